//! The reverb, measured as a room is: from its impulse response.

use std::f64::consts::TAU;

use stages::biquad::Biquad;
use stages::reverb::Reverb;
use stages::simd::VectorLevel;
use stream_core::test_kit::signal::{Tone, decibels, peak, rms};
use stream_core::{ChannelLayout, Effect, Format};

use crate::effect_support::{Channels, Rig, assert_conforms, filtered, mono, noise, ramp, stereo};

const PRESETS: [fn() -> Reverb; 4] = [Reverb::room, Reverb::plate, Reverb::hall, Reverb::cathedral];

fn with(reverb: Reverb, settings: &[(&str, f64)]) -> Reverb {
    settings.iter().fold(reverb, |it, (name, value)| it.with_parameter(name, *value).unwrap())
}

/// For a click in every channel, with the whole tail.
fn response(reverb: Reverb, format: Format) -> Channels {
    filtered(reverb, format, &vec![[1.0]; format.channel_count()], 1_024)
}

/// About an octave around `frequency`.
fn band(samples: &[f32], frequency: f64, rate: u32) -> Vec<f32> {
    let pass = |samples: Vec<f32>, _| {
        filtered(
            Biquad::band_pass(frequency).with_q(1.4),
            Format::mono(rate).unwrap(),
            &[samples],
            4_096,
        )
        .remove(0)
    };
    (0..3).fold(samples.to_vec(), pass)
}

/// T30 of ISO 3382: twice the time in which the energy that is still to come falls from -5 to -35 dB.
fn decay_time(samples: &[f32], rate: u32) -> f64 {
    let mut left = 0.0;
    let mut curve: Vec<f64> = samples
        .iter()
        .rev()
        .map(|&x| {
            left += f64::from(x).powi(2);
            left
        })
        .collect();
    curve.reverse();
    let frame_at =
        |decibels: f64| curve.partition_point(|&it| it > left * 10_f64.powf(decibels / 10.0));
    2.0 * (frame_at(-35.0) - frame_at(-5.0)) as f64 / f64::from(rate)
}

fn correlation(a: &[f32], b: &[f32]) -> f64 {
    let sum: f64 = a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum();
    sum / (rms(a) * rms(b) * (a.len() as f64 * b.len() as f64).sqrt())
}

#[test]
fn the_decay_is_within_a_tenth_of_the_setting_and_the_level_is_unity() {
    let mut worst: f64 = 0.0;
    for (index, decay) in [0.3, 0.5, 1.0, 2.0, 5.0, 10.0].into_iter().enumerate() {
        for (preset, rate) in PRESETS
            .into_iter()
            .zip([48_000, 44_100, 22_050, 96_000].into_iter().cycle().skip(index))
        {
            let reverb = with(preset(), &[(Reverb::DECAY, decay), (Reverb::DAMPING, 0.0)]);
            for side in response(reverb, Format::stereo(rate).unwrap()) {
                worst = worst.max((decay_time(&side, rate) / decay - 1.0).abs());
                let level = decibels(rms(&side) * (side.len() as f64).sqrt());
                assert!(level.abs() < 1.0, "{level} dB for {decay} s");
                assert!(peak(&side[side.len() - 100..]) < 1e-6);
            }
        }
    }
    println!("decay: {worst}");
    assert!(worst < 0.1);
}

#[test]
fn damping_shortens_the_treble_and_leaves_the_middle() {
    for decay in [1.0, 10.0] {
        let left = &response(with(Reverb::hall(), &[(Reverb::DECAY, decay)]), mono())[0];
        let [low, middle, high] =
            [500.0, 1e3, 16e3].map(|it| decay_time(&band(left, it, 48_000), 48_000) / decay);
        println!("damping: {low} {middle} {high}, broadband {}", decay_time(left, 48_000) / decay);
        assert!((low - 1.0).abs() < 0.1 && (middle - 1.0).abs() < 0.1 && (high - 0.5).abs() < 0.1);
    }
}

#[test]
fn the_sides_are_uncorrelated_at_any_lag_and_width_draws_them_together() {
    for (preset, decay) in PRESETS.into_iter().flat_map(|it| [(it, 0.3), (it, 1.0), (it, 2.0)]) {
        let sides = response(with(preset(), &[(Reverb::DECAY, decay)]), stereo());
        let at_lag = |lag: usize| correlation(&sides[0][lag..], &sides[1][48..]).abs();
        let worst = (0..=96).map(at_lag).fold(0.0, f64::max);
        println!("correlation: {worst}");
        assert!(worst < 0.1);
    }
    let wide = response(Reverb::room(), stereo());
    let [half, none] =
        [0.5, 0.0].map(|it| response(with(Reverb::room(), &[(Reverb::WIDTH, it)]), stereo()));
    assert!((correlation(&half[0], &half[1]) - 0.6).abs() < 0.05);
    assert!(none[0] == none[1] && decibels(rms(&none[0]) / rms(&wide[0])).abs() < 0.5);
}

#[test]
fn the_tail_is_as_dense_as_noise_and_no_resonance_stands_out() {
    for preset in PRESETS {
        let left =
            &response(with(preset(), &[(Reverb::DAMPING, 0.0), (Reverb::PRE_DELAY, 0.0)]), mono())
                [0];
        // In Gaussian noise, 31.7% of the samples lie further out than the RMS level.
        for window in left[4_800..19_200].chunks(960) {
            let level = rms(window) as f32;
            let density =
                window.iter().filter(|it| it.abs() > level).count() as f64 / 960.0 / 0.317;
            assert!(density > 0.8, "{density}");
        }

        // In noise, the greatest of 2,000 bins is 9 dB above their mean, and 12 dB once in a thousand.
        let late = &left[left.len() / 4..][..8_192];
        let power = |bin: usize| {
            let (step, mut states) = (2.0 * (TAU * bin as f64 / 8_192.0).cos(), (0.0, 0.0));
            late.iter()
                .for_each(|&x| states = (f64::from(x) + step * states.0 - states.1, states.0));
            states.0.powi(2) + states.1.powi(2) - step * states.0 * states.1
        };
        let powers: Vec<f64> = (20..2_020).map(power).collect();
        let crest =
            powers.iter().fold(0.0, |a: f64, &b| a.max(b)) / (powers.iter().sum::<f64>() / 2e3);
        println!("crest: {}", 10.0 * crest.log10());
        assert!(10.0 * crest.log10() < 12.0);
    }
}

#[test]
fn the_pre_delay_moves_the_response_and_the_mix_keeps_the_dry_sound() {
    let [early, late] = [0.01, 0.11]
        .map(|it| response(with(Reverb::room(), &[(Reverb::PRE_DELAY, it)]), mono()).remove(0));
    assert!(peak(&early[..480]) == 0.0 && peak(&early[..960]) > 0.0);
    assert_eq!(late[4_800..], early);
    let mixed =
        response(with(Reverb::room(), &[(Reverb::PRE_DELAY, 0.01), (Reverb::MIX, 0.125)]), mono());
    assert_eq!(mixed[0][0], 1.0);
    assert!(mixed[0].iter().zip(&early).skip(1).all(|(mixed, wet)| *mixed == wet * 0.25));
}

#[test]
fn every_parameter_ramps_smoothly_with_the_same_bits_in_any_blocks() {
    let input = [0.0, 9.0].map(|delay| Tone::new(100.0, 48e3).delay(delay).samples(24_000));
    let render = |size| {
        let mut rig = Rig::new(Reverb::room(), stereo());
        let changes = [
            (Reverb::DECAY, 4.0),
            (Reverb::DAMPING, 0.9),
            (Reverb::WIDTH, 0.2),
            (Reverb::PRE_DELAY, 0.01),
            (Reverb::MIX, 0.3),
        ];
        for (index, (name, value)) in changes.into_iter().enumerate() {
            rig.set(name, value, 12_001 + 2_003 * index as i64, ramp(960.0));
        }
        rig.run(&input, size)
    };
    let output = render(4_096);
    let bends: Vec<f32> = output[0][9_600..].windows(3).map(|x| x[0] - 2.0 * x[1] + x[2]).collect();
    assert!(peak(&bends) < 0.01 * peak(&output[0]), "{}", peak(&bends));
    assert!([1, 23, 256].into_iter().all(|size| render(size) == output));
    for level in VectorLevel::available() {
        assert!(level.run(|| render(256)).unwrap() == output, "{level}");
    }
}

#[test]
fn the_tail_ends_in_exact_zeros_with_no_denormals_whatever_came_in() {
    for first in [1.0, 1e-39, f32::MAX, f32::INFINITY, f32::NAN] {
        let mut input = vec![0.0; 144_000];
        input[..64].fill(first);
        let output = Rig::new(with(Reverb::room(), &[(Reverb::DECAY, 0.1)]), mono())
            .run(&[input], 256)
            .remove(0);
        assert!(!output.iter().any(|sample| sample.is_subnormal()));
        // Longer than any path inside, so all its state has come out.
        assert!(output[120_000..].iter().all(|&sample| sample == 0.0), "{first}");
    }
}

#[test]
fn it_takes_up_to_sixteen_channels_and_leaves_out_the_low_frequency_one() {
    let surround = response(Reverb::room(), mono().with_layout(ChannelLayout::SURROUND_5_1));
    assert!(peak(&surround[3]) == 0.0 && correlation(&surround[2], &surround[5]).abs() < 0.1);
    let error =
        Reverb::hall().output_layout(mono().with_layout(ChannelLayout::with_count(17).unwrap()));
    assert!(error.unwrap_err().to_string().starts_with("reverb channel count 17 is out of range"));
    assert!(Reverb::hall().with_size(0.0).is_err());
    let tiny = filtered(
        Reverb::hall().with_size(0.1).unwrap(),
        Format::mono(1_000).unwrap(),
        &[noise(1, 999, 1.0)],
        7,
    );
    assert!((0.1..3.0).contains(&peak(&tiny[0])));
}

#[test]
fn it_conforms() {
    assert_conforms(stereo(), || with(Reverb::room(), &[(Reverb::DECAY, 0.1), (Reverb::MIX, 0.4)]));
}
