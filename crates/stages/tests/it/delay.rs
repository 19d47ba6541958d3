//! The delay against its difference equation.

use std::time::Duration;

use stages::delay::Delay;
use stream_core::test_kit::signal::{SineFit, Tone, peak};
use stream_core::{Effect, Format};

use crate::effect_support::{Rig, assert_conforms, filtered, mono, noise, ramp, stereo};

fn delay(seconds: f64, feedback: f64, mix: f64) -> Delay {
    let delay = Delay::new(Duration::from_millis(1)).unwrap().with_max_time(Duration::from_secs(1));
    let settings = [(Delay::TIME, seconds), (Delay::FEEDBACK, feedback), (Delay::MIX, mix)];
    settings
        .into_iter()
        .fold(delay.unwrap(), |it, (name, value)| it.with_parameter(name, value).unwrap())
}

#[test]
fn echoes_follow_the_equation_and_the_tail_holds_all_above_120_db() {
    let input = noise(1, 60_000, 1.0);
    for (frames, feedback) in [(48, 0.9), (100, -0.5), (257, 0.0), (12_345, 0.3)] {
        let effect = delay(frames as f64 / 48e3, feedback, 0.25);
        let output = filtered(effect, mono(), &[&input], 999).remove(0);
        let mut line: Vec<f64> = input.iter().map(|&it| it.into()).collect();
        line.resize(output.len() + frames, 0.0);
        for frame in 0..line.len() {
            let (dry, echo) = (line[frame], frame.checked_sub(frames).map_or(0.0, |it| line[it]));
            line[frame] += feedback * echo;
            let actual = output.get(frame).copied().unwrap_or(0.0);
            assert!((f64::from(actual) - dry - echo / 2.0).abs() < 2e-6, "{frames} at {frame}");
        }
    }
}

#[test]
fn a_still_time_is_rounded_to_a_frame_and_a_ramp_bends_the_pitch() {
    let input = [Tone::new(1_000.0, 48e3).amplitude(1.0).samples(24_000)];
    let mut rig = Rig::new(delay(100.3 / 48e3, 0.0, 1.0), mono());
    rig.set(Delay::TIME, 1_060.3 / 48e3, 9_600, ramp(9_600.0));
    let output = rig.run(&input, 256).remove(0);
    let exact = Tone::new(1_000.0, 48e3).amplitude(1.0).delay(100.0);
    assert!((200..9_600).all(|it| (f64::from(output[it]) - exact.at(it as f64)).abs() < 1e-7));
    assert!(SineFit::new(&output[9_632..19_168], 900.0, 48e3).sinad_db() > 100.0);
}

#[test]
fn wild_automation_stays_bounded_with_the_same_bits_in_any_blocks() {
    let input = [noise(1, 60_000, 1.0), noise(2, 60_000, 1.0)];
    let render = |size| {
        let (mut rig, mut rng) =
            (Rig::new(delay(0.01, 0.9, 0.5), stereo()), fastrand::Rng::with_seed(1));
        for _ in 0..20 {
            rig.set(
                Delay::TIME,
                0.001 * 1e3_f64.powf(rng.f64()),
                rng.i64(0..60_000),
                ramp(rng.f64() * 3e3),
            );
            rig.set(
                Delay::FEEDBACK,
                rng.f64() * 1.8 - 0.9,
                rng.i64(0..60_000),
                ramp(rng.f64() * 3e3),
            );
            rig.set(Delay::MIX, rng.f64(), rng.i64(0..60_000), ramp(rng.f64() * 3e3));
        }
        rig.run(&input, size)
    };
    let output = render(4_096);
    assert!(peak(&output[0]) < 11.0);
    assert!([1, 47, 300].into_iter().all(|size| render(size) == output));
}

#[test]
fn echoes_end_in_exact_zeros_with_no_denormals_whatever_came_in() {
    for first in [1.0, f32::MAX, f32::INFINITY, f32::NAN] {
        let mut input = vec![0.0; 24_000];
        input[0] = first;
        let output = Rig::new(delay(0.001_01, 0.6, 0.5), mono()).run(&[input], 256).remove(0);
        assert!(!output.iter().any(|sample| sample.is_subnormal()));
        assert!(output[20_000..].iter().all(|&sample| sample == 0.0), "{first}");
    }
}

#[test]
fn times_out_of_range_are_errors() {
    assert_eq!(
        Delay::new(Duration::from_secs(31)).unwrap_err().to_string(),
        "delay time 31 s is out of range: it must be from 0.001 to 30 s"
    );
    let delay = || Delay::new(Duration::from_millis(100)).unwrap();
    assert!(delay().with_parameter(Delay::TIME, 0.21).is_err());
    assert!(delay().with_parameter(Delay::FEEDBACK, 1.0).is_err());
    assert!(delay().with_max_time(Duration::from_millis(99)).is_err());
}

#[test]
fn it_conforms() {
    assert_conforms(stereo(), || delay(0.002_01, 0.3, 0.4));
    assert_conforms(Format::mono(1_000).unwrap(), || delay(0.001, -0.5, 0.4));
}
