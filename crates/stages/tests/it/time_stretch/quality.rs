use std::f64::consts::TAU;

use realfft::RealFftPlanner;
use stages::time_stretch::StretchMode::{Music, Speech};
use stream_core::test_kit::signal::{SineFit, Tone, decibels, peak};

use super::{MODES, RATE, Rig, energy, loudest_frame, stretched};
use crate::effect_support::noise;

const CHORDS: [&[f64]; 3] =
    [&[261.63, 329.63, 392.0], &[220.0, 277.18, 329.63], &[220.0, 261.63, 329.63, 440.0, 659.26]];

fn chord(frequencies: &[f64], frame_count: usize) -> Vec<f32> {
    let tone = |&hz: &f64| Tone::new(hz, RATE).amplitude(0.15).delay(hz);
    let at = |frame| frequencies.iter().map(|hz| tone(hz).at(frame as f64)).sum::<f64>() as f32;
    (0..frame_count).map(at).collect()
}

/// The loudest line of a second's spectrum that is none of `frequencies`, against the loudest.
fn loudest_spur_db(samples: &[f32], frequencies: &[f64]) -> f64 {
    // A four-term Blackman-Harris window: its main lobe is 4 bins to a side, and the rest is at -92 dB.
    let window = |index: usize| {
        let cosine = |turns: f64| (TAU * turns * index as f64 / RATE).cos();
        0.35875 - 0.48829 * cosine(1.0) + 0.14128 * cosine(2.0) - 0.01168 * cosine(3.0)
    };
    let mut time: Vec<_> = (0..48_000).map(|it| f64::from(samples[it]) * window(it)).collect();
    let fft = RealFftPlanner::new().plan_fft_forward(48_000);
    let mut spectrum = fft.make_output_vec();
    fft.process(&mut time, &mut spectrum).unwrap();
    let loudest = |wants_notes: bool| {
        let is_note = |bin: usize| frequencies.iter().any(|hz| (hz - bin as f64).abs() < 4.5);
        let bins = (0..spectrum.len()).filter(|&bin| is_note(bin) == wants_notes);
        bins.map(|bin| spectrum[bin].norm()).fold(0.0, f64::max)
    };
    decibels(loudest(false) / loudest(true))
}

#[test]
fn a_held_chord_keeps_its_notes_and_has_no_spur_above_minus_50_db() {
    for (tempo, pitch) in [(0.5, 0.0), (1.0 / 1.5, 0.0), (0.75, 0.0), (1.0 / 0.75, 0.0), (1.5, 0.0)]
        .into_iter()
        .chain([(2.0, 0.0), (1.0, 7.0), (1.0, -5.0)])
    {
        let mut worst = f64::MIN;
        for notes in CHORDS {
            let output = stretched(&chord(notes, (72_000.0 * tempo) as usize), Music, tempo, pitch);
            let notes: Vec<_> = notes.iter().map(|hz| hz * f64::exp2(pitch / 12.0)).collect();

            worst = worst.max(loudest_spur_db(&output[12_000..], &notes));
            for hz in notes {
                let level = SineFit::new(&output[12_000..60_000], hz, RATE).amplitude() / 0.15;
                assert!(decibels(level).abs() < 0.3, "{hz} Hz at {tempo} has level {level}");
            }
        }
        println!("chords at tempo {tempo:.2}, pitch {pitch}: loudest spur {worst:.1} dB");
        assert!(worst < -50.0);
    }
}

#[test]
fn a_tone_has_its_pitch_and_level_at_the_limits() {
    let input = Tone::new(1_000.0, RATE).amplitude(0.5).samples(200_000);
    for mode in MODES {
        for (tempo, pitch) in [(0.25, 24.0), (0.25, -24.0), (4.0, 24.0), (4.0, -24.0), (1.0, 0.37)]
        {
            let mut rig = Rig::new(&[&input], mode, tempo, pitch);
            rig.read(36_000);
            let fit = SineFit::new(&rig.output[0][24_000..], 1e3 * f64::exp2(pitch / 12.0), RATE);
            assert!(fit.sinad_db() > 55.0, "{mode:?}, {tempo}, {pitch}: {}", fit.sinad_db());
            assert!((fit.amplitude() - 0.5).abs() < 0.005);
        }
    }
}

/// Clicks about `spacing` frames apart, at no fixed place within a hop.
fn click_frames(spacing: usize) -> Vec<usize> {
    (0..12).map(|index| 9_000 + index * spacing + index * index * 37 % 300).collect()
}

/// The worst timing error in ms, and the loudest sample more than 1 ms from a click, in dB against
/// the quietest click.
fn judge_clicks(output: &[f32], clicks: &[usize], tempo: f64) -> (f64, f64) {
    let (mut rest, mut error, mut quietest) = (output.to_vec(), 0_f64, f32::MAX);
    for &click in clicks {
        let due = click as f64 / tempo;
        let from = due as usize - 600;
        let found = from + loudest_frame(&output[from..from + 1_200]);
        error = error.max((found as f64 - due).abs() / 48.0);
        quietest = quietest.min(output[found].abs());
        rest[found - 48..=found + 48].fill(0.0);
    }

    assert!(quietest > 0.7, "a click has fallen to {quietest} at tempo {tempo}");
    (error, decibels((peak(&rest[1_000..rest.len() - 1_000]) / quietest).max(1e-9).into()))
}

#[test]
fn each_click_comes_once_and_on_time() {
    for (mode, spacing) in [(Music, 24_000), (Music, 6_000), (Speech, 24_000), (Speech, 3_600)] {
        let clicks = click_frames(spacing);
        let mut input = vec![0.0; clicks[11] + 9_000];
        clicks.iter().for_each(|&frame| input[frame] = 0.8);
        for tempo in [0.25, 0.5, 1.0 / 1.5, 0.75, 1.0 / 0.75, 1.5, 2.0] {
            let (error, ghost) = judge_clicks(&stretched(&input, mode, tempo, 0.0), &clicks, tempo);
            println!(
                "{mode:?}, clicks {spacing} apart at {tempo:.2}: {error:.3} ms, {ghost:.0} dB"
            );
            assert!(error < 0.1 && ghost < -100.0);
        }
    }
}

#[test]
fn clicks_over_a_chord_are_on_time_and_leave_it_whole() {
    let clicks = click_frames(12_000);
    let mut input = chord(CHORDS[0], clicks[11] + 9_000);
    clicks.iter().for_each(|&frame| input[frame] += 0.8);
    for tempo in [0.5, 1.0 / 1.5, 0.75, 1.0 / 0.75, 1.5, 2.0] {
        let output = stretched(&input, Music, tempo, 0.0);
        // The second difference all but removes the chord.
        let treble = output.windows(3).map(|it| it[1] - (it[0] + it[2]) / 2.0);
        let treble: Vec<_> = [0.0].into_iter().chain(treble).collect();
        let (error, ghost) = judge_clicks(&treble, &clicks, tempo);
        let spur = loudest_spur_db(&output[12_000..], CHORDS[0]);
        println!(
            "clicks and a chord at {tempo:.2}: {error:.3} ms, {ghost:.0} dB, spur {spur:.0} dB"
        );
        assert!(error < 0.1 && ghost < -50.0 && spur < -50.0);
    }
}

#[test]
fn a_drum_keeps_its_attack_and_has_no_pre_echo() {
    let hit = noise(1, 12_000, 0.8).into_iter().enumerate();
    let hit: Vec<_> = hit.map(|(index, it)| it * (index as f32 / -1_200.0).exp()).collect();
    for (mode, tempo) in MODES.into_iter().flat_map(|it| [(it, 0.5), (it, 0.75), (it, 1.5)]) {
        let output = stretched(&hit.repeat(8), mode, tempo, 0.0);
        for index in 1..8 {
            let due = (index as f64 * 12_000.0 / tempo) as usize;
            let start = (due - 2_000..).find(|&frame| output[frame].abs() > 0.05).unwrap();
            // A splice may move an attack, to keep the pitch periods before it whole.
            assert!(start.abs_diff(due) <= if mode == Speech { 400 } else { 48 });
            let attack = energy(&output[start - 48..start + 480]) / energy(&hit[..480]);
            let before = energy(&output[start - 1_440..start - 48]) / energy(&hit[..480]);
            assert!((0.8..1.2).contains(&attack), "{mode:?} at {tempo}: attack {attack}");
            assert!(before < 1e-4, "{mode:?} at {tempo}: pre-echo {before}");
        }
    }
}

#[test]
fn noise_keeps_its_level() {
    let input = noise(1, 96_000, 0.5);
    for (mode, tempo) in
        MODES.into_iter().flat_map(|it| [(it, 0.5), (it, 0.75), (it, 1.5), (it, 2.0)])
    {
        let db =
            10.0 * (energy(&stretched(&input, mode, tempo, 0.0)) * tempo / energy(&input)).log10();
        println!("{mode:?}, noise at {tempo}: {db:.1} dB");
        assert!(db.abs() < 2.0);
    }
}

#[test]
fn each_sound_keeps_its_place_between_the_channels() {
    // One tone is to the left. The other is louder on the right, and comes later there.
    let tone = |hz, amplitude, delay| Tone::new(hz, RATE).amplitude(amplitude).delay(delay);
    let channel = |tones: [Tone; 2]| -> Vec<f32> {
        (0..72_000)
            .map(|it| tones.iter().map(|tone| tone.at(it.into())).sum::<f64>() as f32)
            .collect()
    };
    let left = channel([tone(330.0, 0.4, 0.0), tone(740.0, 0.1, 0.0)]);
    let right = channel([tone(330.0, 0.1, 0.0), tone(740.0, 0.4, 12.0)]);
    for tempo in [0.75, 1.5] {
        let output = Rig::new(&[&left, &right], Music, tempo, 0.0).read_to_end(512);
        for (hz, ratio, lag) in [(330.0, 0.25, 0.0), (740.0, 4.0, 12.0)] {
            let [left, right] = [0, 1].map(|it| SineFit::new(&output[it][9_600..38_400], hz, RATE));
            assert!((right.amplitude() / left.amplitude() / ratio - 1.0).abs() < 0.01);
            let turns = (right.delay() - left.delay() - lag) * hz / RATE;
            assert!((turns - turns.round()).abs() < 0.002, "{hz} Hz has moved by {turns}");
        }
    }
    // Channels that cancel go on cancelling, and do not hide the sound from the analysis.
    let inverted: Vec<_> = left.iter().map(|it| -it).collect();
    for mode in MODES {
        let output = Rig::new(&[&left, &inverted], mode, 1.5, 2.0).read_to_end(512);
        assert!(output[0].iter().zip(&output[1]).all(|(left, right)| *left == -right));
        assert!((energy(&output[0]) * 1.5 / energy(&left) - 1.0).abs() < 0.1);
    }
}
