//! The limiter: its ceiling, its transparency and its gain curve.

use std::time::Duration;

use stages::limiter::Limiter;
use stream_core::test_kit::signal::{SineFit, Tone, peak};
use stream_core::{Decibels, Format};

use crate::effect_support::{Channels, Rig, assert_conforms, filtered, mono, noise, ramp, stereo};

/// 5 ms at 48 kHz.
const LATENCY: usize = 240;

fn limiter(ceiling: f32) -> Limiter {
    Limiter::new(Decibels(ceiling)).unwrap()
}

/// The output of a limiter at 0 dB, in line with the input.
fn limited(format: Format, input: &[Vec<f32>]) -> Channels {
    let output = filtered(limiter(0.0), format, input, 256);
    output.iter().map(|channel| channel[LATENCY..].to_vec()).collect()
}

#[test]
fn it_stays_under_a_ceiling_that_ramps() {
    let (mut rig, input) = (Rig::new(limiter(0.0), mono()), noise(1, 9_000, 2.0));
    rig.set(Limiter::CEILING, -20.0, 1_000, ramp(2_000.0));
    let output = &rig.run(&[input], 100)[0][LATENCY..];
    for (frame, sample) in output.iter().enumerate() {
        let decibels = -20.0 * ((frame as f64 - 1_000.0) / 2_000.0).clamp(0.0, 1.0);
        assert!(f64::from(sample.abs()) <= 10_f64.powf(decibels / 20.0), "at {frame}");
    }
    assert!(peak(&output[..900]) > 0.95 && peak(&output[4_000..]) > 0.095);
}

#[test]
fn it_never_passes_its_ceiling() {
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let rate = [1_000, 8_000, 44_100, 192_000, 768_000][rng.usize(..5)];
        let ceiling = rng.f32() * -40.0;
        let look_ahead = Duration::from_micros([100, 1_000, 50_000][rng.usize(..3)]);
        let release = Duration::from_millis([1, 50, 10_000][rng.usize(..3)]);
        let limiter = limiter(ceiling).with_look_ahead(look_ahead).unwrap().with_release(release);

        let mut input = [noise(seed, 8_000, 1.0), noise(!seed, 8_000, 1.0)];
        for burst in input.iter_mut().flat_map(|channel| channel.chunks_mut(1 << (seed % 11))) {
            let level = 10_f32.powf(rng.f32() * 5.0 - 3.0);
            burst.iter_mut().for_each(|sample| *sample *= level);
        }
        for (frame, bad) in [f32::MAX, f32::NAN, f32::NEG_INFINITY].into_iter().enumerate() {
            input[0][7_000 + frame] = bad;
        }
        let format = Format::stereo(rate).unwrap();
        let output = filtered(limiter.unwrap(), format, &input, rng.usize(1..700)).concat();
        assert!(f64::from(peak(&output)) <= 10_f64.powf(f64::from(ceiling) / 20.0), "seed {seed}");
    }
}

#[test]
fn quiet_audio_is_unchanged_before_a_peak_and_once_it_has_recovered() {
    let mut input = noise(1, 24_000, 1.0);
    (input[10], input[11], input[12]) = (1.0, -1.0, 1e-40);
    assert_eq!(limited(mono(), &[input.clone()]), [&input[..]]);

    input[1_000] = 100.0;
    let output = &limited(mono(), &[input.clone()])[0];
    assert_eq!(output[..1_000 - LATENCY], input[..1_000 - LATENCY]);
    // Look-ahead, hold and seven times the release.
    let recovered = 1_000 + LATENCY + 1_200 + 7 * 2_400;
    assert_eq!(output[recovered..], input[recovered..]);
}

#[test]
fn the_gain_is_smooth_shared_and_no_lower_than_it_must_be() {
    let mut spike = vec![0.0; 20_000];
    spike[1_000] = 4.0;
    let output = limited(stereo(), &[spike, vec![1.0; 20_000]]);
    let gain = &output[1];
    assert_eq!((output[0][1_000], gain[1_000]), (1.0, 0.25));
    let slopes: Vec<f32> = gain.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let bends: Vec<f32> = slopes.windows(2).map(|pair| pair[1] - pair[0]).collect();
    // Two averages of 121 frames spread a step of 0.75.
    assert!(peak(&slopes) < 0.76 / 121.0 && peak(&bends) < 0.76 / 121.0 / 121.0);
}

#[test]
fn a_loud_bass_tone_is_turned_down_and_not_distorted() {
    let input = Tone::new(20.0, 48e3).amplitude(4.0).samples(24_000);
    let fit = SineFit::new(&limited(mono(), &[input])[0][4_800..19_200], 20.0, 48e3);
    assert!((fit.amplitude() - 1.0).abs() < 1e-5 && fit.sinad_db() > 120.0, "{fit:?}");
}

#[test]
fn settings_out_of_range_are_errors() {
    assert_eq!(
        Limiter::new(Decibels(-130.0)).unwrap_err().to_string(),
        "limiter ceiling -130 dB is out of range: it must be from -120 to 60 dB"
    );
    assert!(Limiter::new(Decibels(f32::NAN)).is_err());
    assert!(limiter(0.0).with_look_ahead(Duration::from_millis(51)).is_err());
    assert!(limiter(0.0).with_release(Duration::ZERO).is_err());
}

#[test]
fn it_conforms_while_it_limits() {
    assert_conforms(stereo(), || limiter(-20.0));
}

#[test]
fn it_can_limit_the_peaks_between_samples() {
    // At a quarter of the rate and this phase, samples are 3 dB below the peaks.
    let tone = Tone::new(12_000.0, 48e3).delay(0.5);
    let input = [tone.amplitude(0.5).samples(2_000), tone.amplitude(1.3).samples(8_000)].concat();
    let make = || limiter(0.0).with_true_peak();
    let [output, in_other_blocks] = [256, 1].map(|size| filtered(make(), mono(), &[&input], size));
    assert_eq!(output, in_other_blocks);
    let output = &output[0][LATENCY + 17..];
    assert_eq!(output[..1_700], input[..1_700]);
    let amplitude = SineFit::new(&output[7_000..9_000], 12_000.0, 48e3).amplitude();
    assert!((0.99..1.001).contains(&amplitude), "{amplitude}");
    assert_conforms(stereo(), make);
}
