//! The quality of voices at other speeds than 1, against sines and chirps in `f64`.

use std::f64::consts::{PI, SQRT_2, TAU};

use stages::mixer::{ClipCache, When};
use stages::player::{Loops, SharedResource};
use stages::resampler::Quality;
use stages::simd::VectorLevel;
use stream_core::test_kit::ScriptedProducer;
use stream_core::test_kit::signal::{SineFit, decibels, rms};
use timeline_core::Fixed;

use super::*;

/// A quality, its SINAD and its rejection in dB, and the band within which it is so flat.
type Grade = (Quality, f64, f64, f64);

const GRADES: [Grade; 2] =
    [(Quality::Fast, 75.0, 16_000.0, 0.1), (Quality::High, 125.0, 20_000.0, 0.01)];
const BEST: Grade = (Quality::Best, 145.0, 20_000.0, 0.01);
const RATES: [(u32, u32); 4] =
    [(44_100, 48_000), (48_000, 48_000), (44_100, 44_100), (96_000, 48_000)];
/// Enough for a fade in, and for the longest filter to fill.
const LEAD: usize = 700;
/// Where a glide begins or ends the exact chirp itself spreads across the band's edge, for this long.
const CORNER: usize = 48;

/// A voice that passes the middle of a long tone at frame 0, in either direction.
fn rig_with_tone(
    frequency: f64,
    (from, to): (u32, u32),
    quality: Quality,
    speed: f64,
    reach: f64,
) -> (Rig, SourceHandle, usize) {
    let middle = (reach * f64::from(from) / f64::from(to)) as usize + 3_000;
    let mut rig = Rig::new(Format::mono(to).unwrap());
    let options = SourceOptions::new().speed(speed).quality(quality);
    let source = rig.mixer().add(tone(frequency, from, 2 * middle), options).unwrap();
    let place = Change::Seek(Seconds::from_frames(middle as i64, from));
    rig.mixer().change(&source, When::Now, place).unwrap();
    (rig, source, middle)
}

/// The peak of what lies below `band`, a share of the rate, in dB against the tones' level. The
/// last `gap` below it counts less and less.
fn peak_below(samples: &[f32], band: f64, gap: f64) -> f64 {
    const BETA: f64 = 16.0;
    let i0 = |x: f64| {
        (0..64).map(|it| (x * (PI * (f64::from(it) + 0.5) / 64.0).cos()).exp()).sum::<f64>()
    };
    let (reach, cutoff) = ((BETA / PI / gap).ceil(), band - gap / 2.0);
    let weight = |at: f64| {
        (TAU * cutoff * at).sin() / (PI * at) * i0(BETA * (1.0 - (at / reach).powi(2)).sqrt())
            / i0(BETA)
    };
    let weights: Vec<f64> =
        (0..2 * reach as usize).map(|tap| weight(tap as f64 + 0.5 - reach)).collect();
    let filtered = samples.windows(weights.len()).map(|window| {
        window
            .iter()
            .zip(&weights)
            .map(|(sample, weight)| f64::from(*sample) * weight)
            .sum::<f64>()
            .abs()
    });
    decibels(filtered.reduce(f64::max).expect("the samples are longer than the filter") / 0.9)
}

#[test]
fn steady_speeds_meet_the_table_in_both_directions() {
    let speeds = [0.1, 0.37, 0.8, 0.99, 1.03, 1.06, 1.15, 1.17, 1.33, 1.9, 2.7, 4.1, 5.3, 8.0];
    for (quality, least, band, deviation) in GRADES {
        let (mut worst_sinad, mut worst_gain, mut worst_fold) = (f64::MAX, 0_f64, f64::MIN);
        for ((from, to), (index, speed)) in RATES
            .into_iter()
            .flat_map(|it| speeds.into_iter().enumerate().map(move |speed| (it, speed)))
        {
            let rate = f64::from(to);
            for (number, frequency) in
                [20.0, 997.0, 2_499.0, 7_001.0, 11_003.0, 15_991.0, 18_001.0, 20_000.0, 21_700.0]
                    .into_iter()
                    .enumerate()
            {
                let signed = if (index + number) % 2 == 0 { speed } else { -speed };
                let (mut rig, ..) =
                    rig_with_tone(frequency, (from, to), quality, signed, 2_800.0 * speed);
                let (output, heard) = (rig.render(LEAD + 2_048).split_off(LEAD), frequency * speed);
                let case =
                    format!("{quality:?}, {frequency} Hz at speed {signed}, {from} to {to} Hz");
                if heard <= 20_000.0 && frequency <= 20_000.0 {
                    let fit = SineFit::new(&output, heard, rate);
                    assert!(fit.sinad_db() >= least, "{case}: {} dB", fit.sinad_db());
                    let gain = if heard.max(frequency) <= band {
                        decibels(fit.amplitude() / 0.9)
                    } else {
                        0.0
                    };
                    assert!(gain.abs() <= deviation, "{case}: {gain} dB");
                    (worst_sinad, worst_gain) =
                        (worst_sinad.min(fit.sinad_db()), worst_gain.max(gain.abs()));
                } else if heard > 20_100.0 {
                    let folded = match heard >= rate - band {
                        true => decibels(rms(&output) * SQRT_2 / 0.9),
                        false => peak_below(&output[..600], band / rate, 1_000.0 / rate),
                    };
                    assert!(folded <= -least, "{case}: {folded} dB");
                    worst_fold = worst_fold.max(folded);
                }
            }
        }
        println!(
            "{quality:?}: SINAD {worst_sinad:.1} dB, ±{worst_gain:.5} dB, folded {worst_fold:.1} dB"
        );
    }
}

/// How far a voice has come, in the output's frames, if it glides from `LEAD` on for `length`.
fn distance([first, last]: [f64; 2], length: f64, frame: f64) -> f64 {
    let elapsed = (frame - LEAD as f64).max(0.0);
    let glided = elapsed.min(length);
    first * frame + (last - first) / length * glided * (elapsed - glided / 2.0)
}

fn glide(
    frequency: f64,
    rates: (u32, u32),
    quality: Quality,
    speeds: [f64; 2],
    length: usize,
) -> (Vec<f32>, usize) {
    let reach = (length + 2 * LEAD) as f64 * speeds[0].abs().max(speeds[1].abs());
    let (mut rig, source, middle) = rig_with_tone(frequency, rates, quality, speeds[0], reach);
    let time = |frame: usize| Seconds::from_frames(frame as i64, rates.1);
    rig.mixer().change(&source, time(LEAD), Change::Speed(speeds[1].into(), time(length))).unwrap();
    (rig.render(length + 2 * LEAD), middle)
}

#[test]
fn glides_meet_the_table_against_the_exact_chirp() {
    const LENGTH: usize = 9_000;
    let wide = [[0.1_f64, 8.0], [8.0, 0.1], [-0.1, -8.0], [-2.0, -0.5], [0.9, 1.3], [1.2, 0.8]];
    let cases = GRADES
        .into_iter()
        .flat_map(|grade| wide.map(|it| (grade, it)))
        .chain([(BEST, [0.9, 1.05])]);
    for ((quality, least, band, deviation), speeds) in cases {
        let mut worst = f64::MAX;
        for rates @ (from, to) in RATES {
            // The tone sweeps as far as it can within the band.
            let top = 0.95 * band / speeds[0].abs().max(speeds[1].abs()).max(1.0);
            for frequency in [top / 9.0, top] {
                let (output, middle) = glide(frequency, rates, quality, speeds, LENGTH);
                let place = |frame| {
                    middle as f64
                        + distance(speeds, LENGTH as f64, frame as f64) * f64::from(from)
                            / f64::from(to)
                };
                let pairs: Vec<_> = (LEAD + CORNER..LEAD + LENGTH - CORNER)
                    .chain(LEAD + LENGTH + CORNER..output.len())
                    .map(|frame| {
                        (
                            f64::from(output[frame]),
                            Tone::new(frequency, from.into()).at(place(frame)),
                        )
                    })
                    .collect();
                let sum = |term: &dyn Fn(f64, f64) -> f64| {
                    pairs.iter().map(|it| term(it.0, it.1)).sum::<f64>()
                };
                let gain = sum(&|heard, exact| heard * exact) / sum(&|_, exact| exact * exact);
                let noise = sum(&|heard, exact| (heard - gain * exact).powi(2))
                    / sum(&|_, exact| exact * exact);
                let (sinad, case) = (
                    -10.0 * noise.log10(),
                    format!("{quality:?}, {frequency} Hz at {speeds:?}, {rates:?}"),
                );
                assert!(
                    sinad >= least && decibels(gain).abs() <= deviation,
                    "{case}: {sinad} dB, gain {gain}"
                );
                worst = worst.min(sinad);
            }
        }
        println!("{quality:?} at {speeds:?}: SINAD {worst:.1} dB");
    }
}

#[test]
fn a_tone_that_glides_away_above_the_band_leaves_nothing_in_it() {
    for (quality, least, band, _) in GRADES {
        for (frequency, speeds) in [
            (20_000.0, [1.05, 1.6]),
            (19_000.0, [1.6, 1.11]),
            (14_000.0, [1.5, 8.0]),
            (7_000.0, [-8.0, -3.0]),
        ] {
            let (output, _) = glide(frequency, (44_100, 48_000), quality, speeds, 12_000);
            let left = peak_below(
                &output[LEAD + CORNER..][..12_000 - 2 * CORNER],
                band / 48e3,
                1_000.0 / 48e3,
            );
            println!("{quality:?}, {frequency} Hz at {speeds:?}: {left:.1} dB");
            assert!(left <= -least, "{quality:?}, {frequency} Hz at {speeds:?}: {left} dB");
        }
    }
}

#[test]
fn leaving_the_filter_of_speed_one_does_not_click() {
    for (rates, frequency) in
        [(44_100, 48_000), (48_000, 48_000), (48_000, 44_100), (22_050, 48_000), (96_000, 48_000)]
            .into_iter()
            .flat_map(|rates| [1_000.0, 5_100.0, 9_300.0].map(|it| (rates, it)))
    {
        let mut rig = Rig::new(Format::mono(rates.1).unwrap());
        let source =
            rig.mixer().add(tone(frequency, rates.0, 9_000), SourceOptions::new()).unwrap();
        let change = Change::Speed(1.02.into(), Seconds::from(1));
        rig.mixer().change(&source, Seconds::from_frames(1_001, rates.1), change).unwrap();
        // A click is as loud at the top of the spectrum, which this turns into the bottom.
        let mirrored: Vec<f32> = rig.render(1_600)[500..]
            .iter()
            .zip([1.0, -1.0].iter().cycle())
            .map(|(a, b)| a * b)
            .collect();
        let click = peak_below(&mirrored, 0.2, 0.05);
        assert!(click <= -110.0, "{frequency} Hz, {rates:?}: {click} dB");
    }
}

#[test]
fn every_vector_level_meets_the_table() {
    for (level, speed) in VectorLevel::available().flat_map(|level| [(level, 0.9), (level, 3.1)]) {
        let (mut rig, ..) = rig_with_tone(6_001.0, (44_100, RATE), Quality::High, speed, 9_000.0);
        let output = level.run(|| rig.render(LEAD + 2_048)).unwrap();
        let sinad = SineFit::new(&output[LEAD..], 6_001.0 * speed, RATE.into()).sinad_db();
        assert!(sinad >= 130.0, "{level} at speed {speed}: {sinad} dB");
    }
}

#[test]
fn pitched_packets_between_frames_each_keep_their_grid() {
    let (first, second) =
        (Tone::new(900.0, 48e3).samples(500), Tone::new(5_000.0, 48e3).samples(500));
    let packets = [(Fixed::from_f64(10.25), &first), (Fixed::from_f64(520.75), &second)];
    let render = |packets: &[(Fixed, &Vec<f32>)], block| {
        let source = packets.iter().fold(ScriptedProducer::new(mono()), |it, (start, samples)| {
            it.packet(*start, &[samples])
        });
        Rig { block, ..Rig::playing(source, SourceOptions::new().speed(1.25)).0 }.render(1_000)
    };
    let (both, alone) =
        (render(&packets, 300), [render(&packets[..1], 300), render(&packets[1..], 300)]);
    assert_follows(&both, 0..1_000, 1e-7, |it| {
        (alone[0][it as usize] + alone[1][it as usize]).into()
    });
    assert_follows(&both, 120..300, 2e-6, |frame| Tone::new(900.0, 48e3).at(1.25 * frame - 10.25));
    assert!(both == render(&packets, 1));
}

fn noise(seed: u64, channel_count: usize, frame_count: usize) -> SharedResource {
    let mut rng = fastrand::Rng::with_seed(seed);
    let channels = (0..channel_count).map(|_| (0..frame_count).map(|_| rng.f32() - 0.5).collect());
    PlanarResource::new(channels.collect(), 44_100.0).unwrap().into()
}

fn play_cached(
    rig: &mut Rig,
    cache: &ClipCache,
    clip: &SharedResource,
    options: SourceOptions,
) -> SourceHandle {
    let player =
        Player::new(clip.clone(), &PlayerSettings::new().region(7..).loops(Loops::Forever));
    rig.mixer().add(player.unwrap(), options.cached(cache, clip)).unwrap()
}

#[test]
fn the_cache_does_not_change_a_bit_whenever_it_is_filled() {
    let render = |fill_frame: Option<usize>, block| {
        let (mut rig, cache) = (Rig { block, ..Rig::new(stereo()) }, ClipCache::new(1 << 20));
        for (seed, quality) in [(1, Quality::High), (2, Quality::High), (3, Quality::Fast)] {
            let options = SourceOptions::new().speed(0.9).quality(quality);
            let source = play_cached(&mut rig, &cache, &noise(seed, seed as usize, 3_001), options);
            rig.change(&source, 2_000, Change::Speed(3.0.into(), at(3_000)));
            rig.change(&source, 6_000, Change::Speed(0.3.into(), Seconds::ZERO));
        }
        let before = rig.render_all(fill_frame.unwrap_or(0));
        while fill_frame.is_some() && cache.fill() {}
        assert_eq!(cache.byte_count(), if fill_frame.is_some() { 6 * 3_072 * 8 } else { 0 });
        let after = rig.render_all(8_000 - fill_frame.unwrap_or(0));
        [0, 1].map(|channel| [&before[channel][..], &after[channel]].concat())
    };
    let expected = render(None, 4_096);
    for (fill_frame, block) in [(0, 4_096), (0, 1), (1_234, 127)] {
        assert!(
            render(Some(fill_frame), block) == expected,
            "filled at {fill_frame}, block {block}"
        );
    }
}

#[test]
fn the_cache_keeps_to_its_budget_and_to_clips_that_are_pitched() {
    const CLIP_BYTES: usize = 1_024 * 8;
    let (mut rig, cache) = (Rig::new(mono()), ClipCache::new(8 * CLIP_BYTES));
    let filled_count = || std::iter::repeat_with(|| cache.fill()).take_while(|made| *made).count();
    let (mut clips, pitched): (Vec<_>, _) =
        ((0..9).map(|seed| noise(seed, 1, 1_024)).collect(), || SourceOptions::new().speed(1.1));
    play_cached(&mut rig, &cache, &noise(0, 1, 1_025), pitched());
    let plain = play_cached(&mut rig, &cache, &clips[0], SourceOptions::new());
    assert_eq!(filled_count(), 0, "one clip is too large, and the other is not pitched");

    rig.change(&plain, 0, Change::Speed(2.0.into(), Seconds::ZERO));
    let voices: Vec<_> =
        clips[1..].iter().map(|clip| play_cached(&mut rig, &cache, clip, pitched())).collect();
    assert_eq!(
        (filled_count(), cache.byte_count()),
        (8, 8 * CLIP_BYTES),
        "all that are there are playing"
    );
    rig.mixer().remove(&plain).unwrap();
    assert_eq!((filled_count(), cache.byte_count()), (1, 8 * CLIP_BYTES));

    voices.iter().for_each(|voice| drop(rig.mixer().remove(voice).unwrap()));
    clips.truncate(3);
    assert_eq!((filled_count(), cache.byte_count()), (0, 2 * CLIP_BYTES));
}

#[test]
fn a_source_that_is_no_longer_in_memory_after_an_edit_can_change_speed() {
    let sine = Tone::new(500.0, 44_100.0);
    for (block, speed) in [(64, 7.0), (4_096, 1.0), (4_096, 0.5)] {
        let samples = sine.samples(40_000);
        let (rig, source) =
            Rig::playing(player(44_100, &[samples[..2_000].into()]), SourceOptions::new());
        let mut rig = Rig { block, ..rig };
        let mut output = rig.render(1_000);
        let rest =
            sample_resource::InterleavedResource::new(samples[2_000..].to_vec(), 1, 44_100.0)
                .unwrap();
        rig.mixer()
            .edit_source(&source, |it| it.stage_mut::<Player>().unwrap().append(rest))
            .unwrap()
            .unwrap();
        rig.change(&source, 1_000, Change::Speed(speed.into(), Seconds::ZERO));
        output.extend(rig.render(5_000));
        assert_follows(&output, 100..6_000, 1e-3, |it| {
            sine.at(0.918_75 * (it + (speed - 1.0) * (it - 1_000.0).max(0.0)))
        });
    }
}
