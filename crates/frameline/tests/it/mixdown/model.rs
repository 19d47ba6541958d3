//! Random timelines against simple models.

use frameline::mixdown::{Clip, Mixdown, Time};
use frameline::{ChannelLayout, Decibels, Rational};

use super::{audio, mono, noise, render};

#[track_caller]
fn assert_close(actual: &[f32], expected: &[f64], seed: u64) {
    assert_eq!(actual.len(), expected.len(), "seed {seed}");
    for (frame, (&actual, expected)) in actual.iter().zip(expected).enumerate() {
        let error = (f64::from(actual) - expected).abs();
        assert!(error < 3e-6, "seed {seed}, frame {frame}: {actual}, not {expected}");
    }
}

#[test]
fn clips_on_whole_frames_match_a_plain_sum() {
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut mixdown = Mixdown::new().block(random.usize(1..700));
        let (mut expected, mut previous_end) = (Vec::new(), 0);
        for _ in 0..random.usize(1..30) {
            let samples = noise(&mut random, 200);
            let (from, to) = (random.usize(..100), random.usize(100..=200));
            let (loop_count, is_reversed) = (random.usize(1..4), random.bool());
            let (fade_in, gain) = (random.i64(0..80), random.f32() * -20.0);
            let start = random.bool().then(|| random.i64(-300..3_000));
            let clip = mono(&samples, 8_000.0)
                .play_from(Time::frames(from as i64))
                .play_to(Time::frames(to as i64))
                .speed(if is_reversed { -1 } else { 1 })
                .loops(loop_count as u64)
                .fade_in(Time::frames(fade_in))
                .gain(Decibels(gain));
            mixdown = mixdown.clip(match start {
                Some(frame) => clip.at(Time::frames(frame)),
                None => clip.after_previous(),
            });

            let mut played = samples[from..to].repeat(loop_count);
            if is_reversed {
                played.reverse();
            }
            let start = start.unwrap_or(previous_end);
            previous_end = start + played.len() as i64;
            expected.resize(expected.len().max(previous_end.max(0) as usize), 0.0);
            for (index, sample) in (0..).zip(played).filter(|(index, _)| start + index >= 0) {
                let fade = if index < fade_in { index as f64 / fade_in as f64 } else { 1.0 };
                let amplitude = fade * 10_f64.powf(f64::from(gain) / 20.0);
                expected[(start + index) as usize] += f64::from(sample) * amplitude;
            }
        }
        assert_close(&render(mixdown).channels[0], &expected, seed);
    }
}

/// Drawn from few rates, speeds and phases, so that many clips share a resampler.
fn random_clip(random: &mut fastrand::Rng) -> Clip {
    let channels: Vec<_> =
        (0..random.choice([1, 2, 6]).unwrap()).map(|_| noise(random, 700)).collect();
    let speed = Rational::new(random.choice([2, 2, 3, -2]).unwrap(), 2).unwrap();
    let clip = Clip::new(audio(&channels, random.choice([44_100.0, 16_000.0])))
        .at(Time::millis(10 * random.i64(-2..6)))
        .speed(speed)
        .pan(random.choice([0.0, 0.0, -0.5]).unwrap())
        .gain(Decibels(random.f32() * -9.0 - 6.0));
    match random.u8(..6) {
        0 => clip.low_pass(900.0),
        1 => clip.convolve(audio(&[vec![0.5, 0.0, -0.25]], 22_050.0)),
        _ => clip,
    }
}

#[test]
fn a_mix_is_the_sum_of_its_clips_rendered_alone_whatever_the_block_size() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        // A last clip gives every render the same length.
        let end = mono(&[0.0], 48_000.0).at(Time::millis(130));
        let empty = Mixdown::new().rate(48_000).layout(ChannelLayout::STEREO).clip(end);
        let clips: Vec<_> = (0..16).map(|_| random_clip(&mut random)).collect();

        let mix = render(empty.clone().clips(clips.clone())).channels.concat();
        let mut expected = vec![0.0; mix.len()];
        for clip in &clips {
            let alone = render(empty.clone().clip(clip.clone())).channels.concat();
            expected.iter_mut().zip(alone).for_each(|(sum, sample)| *sum += f64::from(sample));
        }
        assert_close(&mix, &expected, seed);
        let in_other_blocks = render(empty.clips(clips).block(random.usize(1..300)));
        assert!(in_other_blocks.channels.concat() == mix, "seed {seed}");
    }
}
