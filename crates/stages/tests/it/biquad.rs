//! Biquads against the direct form of their formulas, and against the analogue magnitudes.

use std::f64::consts::{PI, TAU};

use stages::biquad::Biquad;
use stream_core::test_kit::signal::{SineFit, Tone, peak};
use stream_core::{Decibels, Effect, EffectFilter, Format, SamplesMut, Sink};

use crate::effect_support::{
    Rig, assert_conforms, assert_real_time, filtered, mono, noise, ramp, stereo,
};

const SHAPE_COUNT: usize = 8;

fn section(shape: usize, frequency: f64, q: f64, gain: f32) -> Biquad {
    let section = match shape {
        0 => Biquad::low_pass(frequency),
        1 => Biquad::high_pass(frequency),
        2 => Biquad::peak(frequency, Decibels(gain)),
        3 => Biquad::low_shelf(frequency, Decibels(gain)),
        4 => Biquad::high_shelf(frequency, Decibels(gain)),
        5 => Biquad::band_pass(frequency),
        6 => Biquad::notch(frequency),
        _ => Biquad::all_pass(frequency),
    };
    section.with_q(q)
}

/// The analogue prototype under the bilinear transform, run in direct form.
fn reference(shape: usize, frequency: f64, q: f64, gain: f32, input: &[f32]) -> Vec<f64> {
    let a = 10_f64.powf(f64::from(gain) / 40.0);
    // The factors of s², s and 1.
    let (numerator, denominator) = match shape {
        0 => ([0.0, 0.0, 1.0], [1.0, 1.0 / q, 1.0]),
        1 => ([1.0, 0.0, 0.0], [1.0, 1.0 / q, 1.0]),
        2 => ([1.0, a / q, 1.0], [1.0, 1.0 / (a * q), 1.0]),
        3 => ([a, a * a.sqrt() / q, a * a], [a, a.sqrt() / q, 1.0]),
        4 => ([a * a, a * a.sqrt() / q, a], [1.0, a.sqrt() / q, a]),
        5 => ([0.0, 1.0 / q, 0.0], [1.0, 1.0 / q, 1.0]),
        6 => ([1.0, 0.0, 1.0], [1.0, 1.0 / q, 1.0]),
        _ => ([1.0, -1.0 / q, 1.0], [1.0, 1.0 / q, 1.0]),
    };
    let k = 1.0 / (PI * frequency / 48_000.0).tan();
    let digital = |[s2, s1, s0]: [f64; 3]| {
        [s2 * k * k + s1 * k + s0, 2.0 * (s0 - s2 * k * k), s2 * k * k - s1 * k + s0]
    };
    let (b, a) = (digital(numerator), digital(denominator));
    let (mut x, mut y) = ([0.0; 3], [0.0; 2]);
    let tick = |&sample: &f32| {
        x = [sample.into(), x[0], x[1]];
        y = [(b[0] * x[0] + b[1] * x[1] + b[2] * x[2] - a[1] * y[0] - a[2] * y[1]) / a[0], y[0]];
        y[0]
    };
    input.iter().map(tick).collect()
}

fn prepared(mut biquad: Biquad) -> Biquad {
    biquad.prepare(mono(), 48_000).unwrap();
    biquad
}

#[test]
fn every_shape_matches_its_formula_and_its_tail_ends_in_silence() {
    let (mut rng, input) = (fastrand::Rng::with_seed(1), noise(1, 2_000, 1.0));
    for trial in 0..200 {
        let (shape, frequency) = (trial % SHAPE_COUNT, 40.0 * 590_f64.powf(rng.f64()));
        let q = if trial < 25 { 0.5 } else { 0.2 * 40_f64.powf(rng.f64()) };
        let gain = rng.f32() * 48.0 - 24.0;
        let output = &filtered(section(shape, frequency, q, gain), mono(), &[&input], 256)[0];

        let mut padded = input.clone();
        padded.resize(output.len() + 1_000, 0.0);
        let expected = reference(shape, frequency, q, gain, &padded);
        let case = format!("shape {shape}, {frequency} Hz, Q {q}, {gain} dB");
        for (&actual, expected) in output.iter().zip(&expected) {
            let error = (f64::from(actual) - expected).abs();
            assert!(error < 1e-7 * expected.abs().max(1.0), "{case}: {actual} for {expected}");
        }
        assert!(expected[output.len()..].iter().all(|cut| cut.abs() < 1e-8), "{case}");
    }
}

#[test]
fn the_default_is_butterworth() {
    for frequency in [100.0, 1_000.0, 4_000.0, 20_000.0] {
        let input = Tone::new(frequency, 48e3).amplitude(1.0).samples(9_600);
        let ratio = (PI * frequency / 48e3).tan() / (PI * 1e3 / 48e3).tan();
        for (biquad, ratio) in
            [(Biquad::low_pass(1e3), ratio), (Biquad::high_pass(1e3), 1.0 / ratio)]
        {
            let output = filtered(biquad, mono(), &[&input], 256);
            let amplitude = SineFit::new(&output[0][4_800..9_600], frequency, 48e3).amplitude();
            assert!((amplitude * (1.0 + ratio.powi(4)).sqrt() - 1.0).abs() < 1e-5);
        }
    }
}

#[test]
fn a_change_from_another_thread_glides_and_arrives() {
    let mut biquad = prepared(Biquad::peak(5_000.0, Decibels(-18.0)));
    let mut samples = Tone::new(200.0, 48e3).amplitude(0.1).samples(19_200);
    let (before, after) = samples.split_at_mut(4_860);
    biquad.process(SamplesMut::from_planar(before, 1));
    let handle = biquad.handle();
    let change = move || {
        handle.set_frequency(200.0).and(handle.set_gain(Decibels(12.0))).and(handle.set_q(1.0))
    };
    std::thread::spawn(change).join().unwrap().unwrap();
    assert_real_time(|| biquad.process(SamplesMut::from_planar(after, 1)));

    let amplitude = SineFit::new(&samples[14_400..], 200.0, 48e3).amplitude();
    assert!((amplitude / 0.1 - 10_f64.powf(0.6)).abs() < 1e-4);
    // A click would bend the wave far more than the final tone does.
    let bends: Vec<f32> = samples[1_000..].windows(3).map(|x| x[0] - 2.0 * x[1] + x[2]).collect();
    assert!(f64::from(peak(&bends)) < 4.0 * amplitude * (TAU * 200.0 / 48e3).powi(2));
    let settled = prepared(section(2, 200.0, 1.0, 12.0));
    assert_eq!(biquad.timing(), settled.timing());
}

#[test]
fn it_stays_bounded_while_it_is_swept_wildly() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut biquad = prepared(Biquad::low_pass(1e3));
    for mut block in (0..500).map(|seed| noise(seed, 100, 1.0)) {
        biquad.handle().set_frequency(23_999_f64.powf(rng.f64())).unwrap();
        biquad.process(SamplesMut::from_planar(&mut block, 1));
        assert!(peak(&block) < 3.0);
    }
}

#[test]
fn every_shape_stays_bounded_in_fast_sweeps_with_the_same_bits_in_any_blocks() {
    let input = [noise(1, 3_000, 1.0), noise(2, 3_000, 1.0)];
    for (shape, q) in (0..SHAPE_COUNT).flat_map(|shape| [(shape, 0.7), (shape, 30.0)]) {
        let render = |size| {
            let mut rig = Rig::new(section(shape, 1e3, q, 6.0), stereo());
            let mut rng = fastrand::Rng::with_seed(3);
            for start in (0..3_000).step_by(50) {
                let frequency = 20.0 * 1e3_f64.powf(rng.f64());
                rig.set(Biquad::FREQUENCY, frequency, start, ramp(rng.f64() * 80.0));
            }
            rig.run(&input, size)
        };
        let output = render(3_000);
        // A resonance of Q gathers about √Q of noise.
        assert!(f64::from(peak(&output[1])) < 6.0 * q.max(1.0).sqrt(), "shape {shape}, Q {q}");
        assert!([1, 13, 256].into_iter().all(|size| render(size) == output), "shape {shape}");
    }
}

#[test]
fn a_sweep_is_within_80_db_of_a_filter_that_is_designed_on_every_frame() {
    let (mut rig, input) = (Rig::new(Biquad::low_pass(200.0), mono()), noise(1, 12_000, 1.0));
    rig.set(Biquad::FREQUENCY, 3_200.0, 1_001, ramp(9_600.0));
    let (mut band, mut low) = (0.0, 0.0);
    for (frame, &actual) in rig.run(&[&input], 256)[0].iter().enumerate() {
        let frequency = 200.0 * 16_f64.powf(((frame as f64 - 1_001.0) / 9_600.0).clamp(0.0, 1.0));
        let (g, k) = ((PI * frequency / 48e3).tan(), 2_f64.sqrt());
        let high = (f64::from(input[frame]) - (g + k) * band - low) / (1.0 + g * (g + k));
        let expected = low + g * (band + g * high);
        (band, low) = (band + 2.0 * g * high, 2.0 * expected - low);
        assert!((f64::from(actual) - expected).abs() < 1e-4, "at {frame}");
    }
}

#[test]
fn a_handle_is_a_ramp_of_20_ms_on_the_setting_that_it_names() {
    let input = [noise(1, 2_000, 1.0)];
    let [mut by_handle, mut by_host] =
        [(); 2].map(|()| Rig::new(section(2, 500.0, 1.0, 6.0), mono()));
    for rig in [&mut by_handle, &mut by_host] {
        rig.set(Biquad::GAIN, -12.0, 0, ramp(700.0));
        rig.run(&[&input[0][..101]], 64);
    }
    by_handle.filter.effect().handle().set_frequency(4e3).unwrap();
    by_host.set(Biquad::FREQUENCY, 4e3, 101, ramp(960.0));
    assert_eq!(by_handle.run(&input, 100), by_host.run(&input, 77));
    assert!(by_host.controls.set(Biquad::FREQUENCY, 24e3, ramp(0.0)).is_err());
    assert!(Biquad::notch(50.0).with_parameter(Biquad::GAIN, 1.0).is_err());
}

#[test]
fn silence_and_bad_samples_leave_exact_zeros_and_no_denormals() {
    for first in [1.0, f32::NAN, f32::INFINITY] {
        let mut samples = vec![0.0; 48_000];
        samples[0] = first;
        prepared(Biquad::low_pass(500.0)).process(SamplesMut::from_planar(&mut samples, 1));
        assert!(!samples.iter().any(|sample| sample.is_subnormal()));
        assert_eq!(peak(&samples[2_000..]), 0.0);
    }
}

#[test]
fn settings_out_of_range_are_errors() {
    let refusal = |biquad| {
        let mut filter = EffectFilter::new(biquad);
        assert!(!filter.query_input(mono()));
        filter.set_input(mono(), 64).unwrap_err().to_string()
    };
    assert_eq!(
        refusal(Biquad::low_pass(24_000.0)),
        "filter frequency (below half the sample rate) 24000 Hz is out of range: it must be from 1 \
         to 23999 Hz"
    );
    assert!(refusal(Biquad::high_pass(f64::NAN)).contains("NaN Hz"));
    assert!(refusal(Biquad::low_pass(100.0).with_q(0.0)).starts_with("filter Q 0 "));
    assert!(refusal(Biquad::peak(100.0, Decibels(-61.0))).starts_with("filter gain -61 dB"));

    let handle = prepared(Biquad::low_pass(100.0)).handle();
    assert!(handle.set_frequency(30_000.0).is_err() && handle.set_q(101.0).is_err());
    assert!(handle.set_gain(Decibels(f32::NAN)).is_err());
}

#[test]
fn every_shape_conforms() {
    let three = Format::new(44_100, stream_core::ChannelLayout::with_count(3).unwrap()).unwrap();
    for shape in 0..SHAPE_COUNT {
        assert_conforms([stereo(), three][shape % 2], || section(shape, 900.0, 2.0, 6.0));
    }
}

#[test]
fn channels_do_not_mix() {
    let three = mono().with_layout(stream_core::ChannelLayout::with_count(3).unwrap());
    let input = [1, 2, 3].map(|seed| noise(seed, 500, 1.0));
    let alone = |channel| filtered(Biquad::high_pass(2e3), mono(), &[channel], 7).remove(0);
    assert_eq!(filtered(Biquad::high_pass(2e3), three, &input, 100), input.each_ref().map(alone));
}
