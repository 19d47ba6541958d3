//! The compressor against its formula and FFmpeg's, and the ducker.

use std::process::Command;
use std::time::Duration;

use stages::compressor::{Compressor, Ducker};
use stages::effect::EffectStage;
use stream_core::test_kit::ScriptedProducer;
use stream_core::test_kit::signal::{SineFit, Tone, decibels};
use stream_core::{Decibels, Effect};

use crate::effect_support::{
    Rig, assert_conforms, filtered, mono, noise, ramp, read_in_blocks, stereo,
};

fn compressor(threshold: f32, ratio: f64, knee: f64) -> Compressor {
    let compressor = Compressor::new(Decibels(threshold), ratio).unwrap();
    compressor.with_parameter(Compressor::KNEE, knee).unwrap()
}

/// The fit of a tone at `level` dB once the compressor has settled.
fn settled(compressor: Compressor, frequency: f64, level: f64) -> SineFit {
    let input = Tone::new(frequency, 48e3).amplitude(10_f64.powf(level / 20.0)).samples(19_200);
    SineFit::new(&filtered(compressor, mono(), &[input], 256)[0][9_600..], frequency, 48e3)
}

#[test]
fn the_steady_curve_is_the_formula_and_a_tone_is_not_distorted() {
    let mut worst: f64 = 0.0;
    for (ratio, knee, frequency) in [(4.0, 6.0, 997.0), (2.0, 0.0, 40.0), (1e3, 24.0, 5_003.0)] {
        for level in (-45..=6).step_by(3).map(f64::from).chain([-21.0, -20.0, -19.0]) {
            let over = level + 20.0;
            let expected = match over {
                _ if 2.0 * over <= -knee => level,
                _ if 2.0 * over >= knee => -20.0 + over / ratio,
                _ => level + (1.0 / ratio - 1.0) * (over + knee / 2.0).powi(2) / (2.0 * knee),
            };
            let fit = settled(compressor(-20.0, ratio, knee), frequency, level);
            worst = worst.max((decibels(fit.amplitude()) - expected).abs());
            assert!(fit.sinad_db() > 90.0, "{} dB at {level} dB, {frequency} Hz", fit.sinad_db());
        }
    }
    println!("curve: {worst}");
    assert!(worst < 0.01);
}

#[test]
fn the_curve_is_close_to_that_of_ffmpeg() {
    // A second at each level from -36 dB up, in steps of 3 dB. FFmpeg's knee is a ratio: 4 is 12 dB.
    let tone = "aevalsrc='pow(10,(3*floor(t)-36)/20)*sin(2*PI*997*t)':s=48000:d=13";
    let filter = "acompressor=threshold=0.1:ratio=4:knee=4:detection=peak:attack=0.01:release=400";
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-nostdin", "-f", "lavfi", "-i", tone, "-af", filter]);
    let output = ffmpeg.args(["-f", "f32le", "-"]).output().expect("FFmpeg should be installed");
    let theirs: Vec<f32> =
        output.stdout.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)).collect();
    assert_eq!(theirs.len(), 13 * 48_000, "{}", String::from_utf8_lossy(&output.stderr));

    for (step, second) in theirs.chunks(48_000).enumerate() {
        let ours = settled(compressor(-20.0, 4.0, decibels(4.0)), 997.0, 3.0 * step as f64 - 36.0);
        let difference =
            decibels(ours.amplitude() / SineFit::new(&second[24_000..], 997.0, 48e3).amplitude());
        println!("ffmpeg: {difference}");
        assert!(difference.abs() < 0.1, "{difference} dB at step {step}");
    }
}

#[test]
fn attack_and_release_are_time_constants_and_the_gain_comes_back_to_exactly_one() {
    let mut input = vec![0.01; 120_000];
    input[600..12_000].fill(1.0);
    let output = Rig::new(compressor(-20.0, 2.0, 0.0), mono()).run(&[&input], 256).remove(0);
    let reduction = |frame: usize| -decibels((output[frame] / input[frame]).into());
    let left = (-1.0_f64).exp();
    assert!((reduction(600 + 479) - 10.0 * (1.0 - left)).abs() < 1e-3);
    // The peak is held for one more span.
    assert!((reduction(12_600 + 4_799) - 10.0 * left).abs() < 1e-3);
    assert_eq!((&output[..600], &output[100_000..]), (&input[..600], &input[100_000..]));
}

#[test]
fn a_bad_sample_leaves_no_trace_and_no_denormal() {
    for bad in [f32::NAN, f32::INFINITY] {
        let mut input = noise(1, 144_000, 0.01);
        input[10] = bad;
        let output = Rig::new(compressor(-20.0, 4.0, 6.0), mono()).run(&[&input], 256).remove(0);
        assert!(output[11..].iter().all(|sample| sample.is_normal() || *sample == 0.0));
        assert_eq!(output[120_000..], input[120_000..]);
    }
}

#[test]
fn automation_gives_the_same_bits_in_any_blocks_and_make_up_gain_is_on_its_frame() {
    let input = [noise(1, 6_000, 1.0), noise(2, 6_000, 0.1)];
    let ahead = |it: Compressor| it.with_look_ahead(Duration::from_millis(1)).unwrap();
    let render = |size| {
        let mut rig = Rig::new(ahead(compressor(-10.0, 4.0, 6.0)), stereo());
        rig.set(Compressor::THRESHOLD, -30.0, 777, ramp(1_000.0));
        rig.set(Compressor::RATIO, 1.5, 1_500, ramp(2_000.0));
        rig.set(Compressor::RELEASE, 0.001, 3_001, ramp(0.0));
        rig.set(Compressor::MAKEUP, 9.0, 4_000, ramp(500.0));
        rig.run(&input, size)
    };
    assert!([1, 33, 500].into_iter().all(|size| render(size) == render(4_096)));

    let mut rig = Rig::new(ahead(compressor(0.0, 1.0, 0.0)), mono());
    rig.set(Compressor::MAKEUP, 20.0, 100, ramp(0.0));
    assert_eq!(rig.run(&[[0.5; 200]], 64)[0][147..149], [0.5, 5.0]);
}

/// The gain in decibels on each frame of steady music, under a key that sounds from 10,000 to 20,000.
fn gains_under_a_key(effect: impl Effect + 'static, key_level: f32, size: usize) -> Vec<f64> {
    let music = ScriptedProducer::new(mono()).packet(0, &[vec![0.001; 60_000]]);
    let key = ScriptedProducer::new(stereo())
        .packet(10_000, &[vec![0.0; 10_000], vec![key_level; 10_000]]);
    let stage = EffectStage::with_side_chain(music, effect, key).unwrap();
    let output = read_in_blocks(&mut stage.into(), 0..60_000, size).remove(0);
    output.into_iter().map(|sample| decibels((sample / 0.001).into())).collect()
}

#[test]
fn a_side_chain_drives_the_compressor() {
    let gains = gains_under_a_key(compressor(-20.0, 4.0, 6.0), 1.0, 256);
    assert!(gains[9_999] == 0.0 && (gains[19_999] + 15.0).abs() < 1e-3);
}

#[test]
fn a_ducker_is_down_by_its_depth_when_the_key_begins_however_loud_that_is() {
    let ducker =
        || Ducker::new(Decibels(12.0)).unwrap().with_look_ahead(Duration::from_millis(20)).unwrap();
    let gains = gains_under_a_key(ducker(), 0.002, 256);
    assert!(gains[10_000..29_600].iter().all(|gain| (gain + 12.0).abs() < 1e-4));
    assert!(gains[..9_040].iter().chain(&gains[44_001..]).all(|&gain| gain == 0.0));
    assert!((gains[9_519] + 6.0).abs() < 1e-3 && (gains[36_799] + 6.0).abs() < 1e-3);
    assert_eq!(gains, gains_under_a_key(ducker(), 1.0, 7));
    assert!(gains_under_a_key(ducker(), 0.000_9, 256).iter().all(|&gain| gain == 0.0));

    let input = [noise(1, 100, 1.0)];
    assert_eq!(filtered(Ducker::new(Decibels(12.0)).unwrap(), mono(), &input, 9), input);
}

#[test]
fn settings_out_of_range_are_errors() {
    assert_eq!(
        Compressor::new(Decibels(-20.0), 0.5).unwrap_err().to_string(),
        "compressor ratio 0.5 is out of range: it must be from 1 to 1000"
    );
    assert!(Compressor::new(Decibels(f32::NAN), 2.0).is_err());
    assert!(
        Ducker::new(Decibels(-6.0)).unwrap_err().to_string().starts_with("ducking depth -6 dB")
    );
    assert!(compressor(0.0, 2.0, 0.0).with_look_ahead(Duration::from_secs(2)).is_err());
}

#[test]
fn both_conform() {
    let ahead = Duration::from_millis(2);
    assert_conforms(stereo(), || compressor(-20.0, 4.0, 6.0).with_look_ahead(ahead).unwrap());
    assert_conforms(mono(), || Ducker::new(Decibels(9.0)).unwrap().with_look_ahead(ahead).unwrap());
}
