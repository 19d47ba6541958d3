//! Changes while it plays, and positions and seeks in the source's time.

use stages::mixer::{Change, Mixer, SourceOptions, When};
use stages::time_stretch::StretchMode::Music;
use stream_core::test_kit::signal::{SineFit, Tone, peak};
use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream};
use timeline_core::Seconds;

use super::{MODES, RATE, Rig, loudest_frame};
use crate::effect_support::{assert_real_time, noise};

#[test]
fn changes_of_tempo_and_pitch_do_not_click() {
    let input = Tone::new(200.0, RATE).amplitude(0.5).samples(600_000);
    for mode in MODES {
        let (mut rig, mut rng) = (Rig::new(&[&input], mode, 1.0, 0.0), fastrand::Rng::with_seed(1));
        for _ in 0..60 {
            rig.read(rng.usize(1..4_000));
            match rng.bool() {
                true => rig.handle.set_tempo((rng.f64() * 4.0 - 2.0).exp2()).unwrap(),
                false => rig.handle.set_pitch(rng.f64() * 24.0 - 12.0).unwrap(),
            }
        }
        // At 400 Hz the tone's slope is 0.026, and a change of pitch bends that by up to three quarters.
        let bends: Vec<_> =
            rig.output[0].windows(3).map(|it| it[0] - 2.0 * it[1] + it[2]).collect();
        assert!(peak(&bends[500..]) < 0.021, "{mode:?}: {}", peak(&bends[500..]));
        for part in rig.output[0][500..].chunks_exact(480) {
            assert!((0.45..0.55).contains(&peak(part)), "{mode:?} has a level of {}", peak(part));
        }
    }
}

#[test]
fn a_change_is_heard_within_its_stated_delay() {
    let input = Tone::new(500.0, RATE).samples(48_000);
    for (mode, delay) in MODES.into_iter().zip([5_300, 1_800]) {
        let mut rig = Rig::new(&[&input], mode, 1.0, 0.0);
        rig.read(10_000);
        rig.handle.set_pitch(12.0).unwrap();
        rig.read(delay + 9_600);
        assert!(SineFit::new(&rig.output[0][10_000 + delay..], 1e3, RATE).sinad_db() > 50.0);
    }
}

#[test]
fn back_at_tempo_1_it_comes_to_copy_again() {
    let input = noise(1, 150_000, 0.5);
    for mode in MODES {
        let mut rig = Rig::new(&[&input], mode, 1.3, 0.0);
        rig.read(20_000);
        rig.handle.set_tempo(1.0).unwrap();
        rig.read(90_000);
        let last = &rig.output[0][100_000..];
        assert!(input.windows(last.len()).any(|it| it == last), "{mode:?}");
    }
}

#[test]
fn the_handle_tells_the_source_time_through_any_changes() {
    let mut input = vec![0.0; 480_000];
    input.iter_mut().step_by(24_000).for_each(|it| *it = 0.8);
    for mode in MODES {
        let (mut rig, mut rng) = (Rig::new(&[&input], mode, 1.0, 0.0), fastrand::Rng::with_seed(2));
        for _ in 0..12 {
            rig.handle.set_tempo((rng.f64() * 2.0 - 1.0).exp2()).unwrap();
            rig.handle.set_pitch(rng.f64() * 6.0 - 3.0).unwrap();
            rig.read(rng.usize(10_000..20_000));
        }
        let mut output = rig.read_to_end(512).remove(0);
        let source_time =
            |frame| rig.handle.source_time(Seconds::from_frames(frame as i64, 48_000));
        assert!((source_time(output.len()).to_f64() - 10.0).abs() < 2.0 / RATE);
        let mut errors = Vec::new();
        for _ in 0..20 {
            let frame = loudest_frame(&output);
            let time = source_time(frame).to_f64();
            assert!(output[frame].abs() > 0.3);
            errors.push((time - (time * 2.0).round() / 2.0).abs());
            output
                .iter_mut()
                .take(frame + 100)
                .skip(frame.saturating_sub(100))
                .for_each(|it| *it = 0.0);
        }
        errors.sort_by(f64::total_cmp);
        // A click that is being placed when the tempo changes keeps the place that it had.
        assert!(errors[15] < 1e-4 && errors[19] < 0.03, "{mode:?}: {errors:?}");
    }
}

#[test]
fn an_announced_seek_goes_to_the_source_time_whatever_the_tempo_does() {
    let mut input = vec![0.0; 441_000];
    input[7 * 44_100 + 22_050] = 0.8;
    let Rig { stream, handle, .. } = Rig::at_rate(44_100, &[input], Music, 0.5, 0.0);
    let mut mixer = Mixer::new(Format::mono(48_000).unwrap());
    let voice = mixer.add(stream, SourceOptions::new().start_at(When::Now)).unwrap();
    handle.announce_seek(Seconds::from(7));
    mixer.change(&voice, Seconds::from(1), Change::Seek(Seconds::from(7))).unwrap();

    let (mut mix, mut ctx) = (ReadableStream::new(mixer), MixJobContext::new());
    let mut output = AudioBuffer::new(1, 72_000);
    assert_real_time(|| {
        mix.read_into(&mut ctx, 0, output.slice_mut(..47_000)).unwrap();
        handle.set_tempo(2.0).unwrap();
        mix.read_into(&mut ctx, 47_000, output.slice_mut(47_000..)).unwrap();
    });
    assert!(loudest_frame(output.channel(0)).abs_diff(60_000) <= 1);
    for (millis, expected) in [(500, 0.25), (1_000, 7.0), (1_250, 7.5)] {
        let place = handle.source_time(voice.position_at(Seconds::from_millis(millis)));
        assert!((place.to_f64() - expected).abs() < 1e-6, "{place:?} at {millis} ms");
    }
}

#[test]
fn after_a_skip_or_a_reset_frame_n_is_still_the_source_at_n_times_the_tempo() {
    let mut input = vec![0.0; 300_000];
    input[240_000] = 0.8;
    let Rig { mut stream, mut ctx, .. } = Rig::new(&[input], Music, 1.5, 0.0);
    let mut output = AudioBuffer::new(1, 2_000);
    for _ in 0..2 {
        stream.read_into(&mut ctx, 0, output.slice_mut(..)).unwrap();
        stream.read_into(&mut ctx, 159_900, output.slice_mut(..)).unwrap();
        assert!((output.channel(0)[100] - 0.8).abs() < 1e-3);
        stream.reset();
    }
}
