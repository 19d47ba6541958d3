//! The binaural decoder: its rotation, its level, and heads of any rate.

use std::f64::consts::TAU;

use stages::spatial::{
    Bearing, Binaural, Emitter, Hrtf, Listener, Measurement, Position, ambisonic_gains,
};
use stream_core::test_kit::signal::{SineFit, Tone, decibels};
use stream_core::{ChannelLayout, Effect, Filter, Format, FrameRamp};

use super::{assert_near, at_azimuth, circling, random_listener, zipper_decibels};
use crate::effect_support::{Channels, Rig, assert_conforms, noise, ramp};

fn bus(rate: u32, channel_count: usize) -> Format {
    Format::new(rate, ChannelLayout::with_mask(channel_count, 0).unwrap()).unwrap()
}

fn encoded(samples: &[f32], bearing: Bearing, channel_count: usize) -> Channels {
    let channel = |gain: &f32| samples.iter().map(|sample| sample * gain).collect();
    ambisonic_gains(bearing)[..channel_count].iter().map(channel).collect()
}

fn turn(rig: &mut Rig<Binaural>, listener: &Listener, start: i64, ramp: FrameRamp) {
    for change in Binaural::turn(&rig.controls, listener, ramp).unwrap() {
        rig.filter.effect_host().unwrap().schedule(change, start).unwrap();
    }
}

/// A tone at each ear, once the latency is taken off.
fn at_the_ears(hrtf: &Hrtf, format: Format, bearing: Bearing, frequency: f64) -> [SineFit; 2] {
    let (mut rig, rate) = (Rig::new(Binaural::new(hrtf), format), f64::from(format.rate()));
    let tone = Tone::new(frequency, rate).amplitude(1.0).samples(4_096);
    let output = rig.run(&encoded(&tone, bearing, format.channel_count()), 1_024);
    let latency = rig.filter.timing().latency_frame_count;
    let fit = |ear: &[f32]| {
        SineFit::at_frames(&ear[2_000 + latency..][..1_500], frequency, rate, |it| {
            (2_000 + it) as f64
        })
    };
    [fit(&output[0]), fit(&output[1])]
}

#[test]
fn turning_the_head_is_the_same_as_moving_the_source_at_every_order() {
    let (mut rng, input) = (fastrand::Rng::with_seed(1), noise(1, 512, 1.0));
    for channel_count in [4, 9, 16, 16, 16] {
        let (listener, direction) = (random_listener(&mut rng), random_listener(&mut rng).up());
        let rig = || Rig::new(Binaural::new(&Hrtf::kemar()), bus(48_000, channel_count));
        let mut turned = rig();
        turn(&mut turned, &listener, 0, FrameRamp::STEP);
        let actual =
            turned.run(&encoded(&input, Bearing::new(direction).unwrap(), channel_count), 100);
        let bearing = Emitter::new().place(&listener, Position::new(direction).unwrap()).bearing;
        assert_near(
            &actual.concat(),
            &rig().run(&encoded(&input, bearing, channel_count), 512).concat(),
            2e-5,
        );
    }
}

#[test]
fn sound_from_all_round_is_flat_at_minus_3_db_and_the_bass_is_on_time() {
    let mut rng = fastrand::Rng::with_seed(2);
    for (rate, channel_count) in [(48_000, 16), (44_100, 9), (96_000, 4)] {
        for frequency in [40.0, 200.0, 700.0, 2_500.0, 6e3, 12e3] {
            // The corners of an icosahedron, turned at random.
            let listener = random_listener(&mut rng);
            let corners = (0..12).map(|it| {
                let mut corner = [0.0, [-1.0, 1.0][it % 2], [-1.618, 1.618][it / 2 % 2]];
                corner.rotate_left(it / 4);
                Emitter::new().place(&listener, Position::new(corner).unwrap()).bearing
            });
            let ears = corners.flat_map(|it| {
                at_the_ears(&Hrtf::kemar(), bus(rate, channel_count), it, frequency)
            });
            let level =
                decibels((ears.map(|it| it.amplitude().powi(2)).sum::<f64>() / 24.0).sqrt());
            println!("diffuse {channel_count} {frequency}: {level}");
            assert!(
                (level + 3.0).abs() < 0.5,
                "{level} dB at {frequency} Hz in {channel_count} channels"
            );
        }
        let [left, _] =
            at_the_ears(&Hrtf::kemar(), bus(rate, channel_count), at_azimuth(0.0), 200.0);
        assert!((left.delay() / f64::from(rate)).abs() < 1e-4, "{}", left.delay());
    }
}

#[test]
fn neither_a_circling_tone_nor_a_turning_head_makes_zipper_noise() {
    let rig = || Rig::new(Binaural::new(&Hrtf::kemar()), bus(48_000, 16));
    let circled = rig().run(&circling(|bearing| ambisonic_gains(bearing).to_vec()), 256);

    let (mut rig, mut turned) = (rig(), Vec::new());
    let frame = encoded(&Tone::new(1e3, 48e3).samples(960), at_azimuth(0.0), 16);
    for index in 0..100 {
        let forward = at_azimuth((index % 50) as f32 * 7.2).vector();
        turn(
            &mut rig,
            &Listener::new([0.0; 3], forward, [0.0, 1.0, 0.0]).unwrap(),
            960 * index,
            ramp(960.0),
        );
        turned.append(&mut rig.run(&frame, 960)[0]);
    }
    let noises = [&circled[0], &turned].map(|it| zipper_decibels(&it[24_000..72_000]));
    println!("zipper on headphones: {noises:?}");
    assert!(noises.iter().all(|&it| it < -80.0));
}

/// Two ears with no head between them, 0.6 ms apart, behind a loudspeaker that is late and inverted.
fn bare_ears(
    rate: u32,
    count: usize,
    is_delay_apart: bool,
) -> Result<Hrtf, stages::spatial::SpatialError> {
    let mut rng = fastrand::Rng::with_seed(3);
    let directions: Vec<_> = (0..count).map(|_| random_listener(&mut rng).up()).collect();
    let delays = |direction: [f32; 3]| {
        [1.0, -1.0].map(|side| (2e-3 + side * direction[0] * 3e-4) * rate as f32)
    };
    let click = |delay: f32| -> Vec<f32> {
        let delay = if is_delay_apart { 20.0 } else { f64::from(delay) };
        let bell = |frame: u32| -(-(f64::from(frame) - delay).powi(2) / 2.0).exp() as f32;
        (0..rate / 200).map(bell).collect()
    };
    let responses: Vec<_> = directions.iter().map(|&it| delays(it).map(click)).collect();
    let measure = |(&direction, [left, right]): (&[f32; 3], &'_ [Vec<f32>; 2])| {
        let [to_left, to_right] = delays(direction).map(|it| it * f32::from(is_delay_apart));
        (Bearing::new(direction).unwrap(), left.clone(), right.clone(), to_left, to_right)
    };
    let parts: Vec<_> = directions.iter().zip(&responses).map(measure).collect();
    let measurements: Vec<_> = parts
        .iter()
        .map(|it| Measurement::new(it.0, &it.1, &it.2).with_delays(it.3, it.4))
        .collect();
    Hrtf::from_measurements(rate, &measurements)
}

#[test]
fn a_head_that_was_measured_at_any_rate_keeps_its_delays() {
    for (rate, is_delay_apart) in [(16_000, false), (96_000, true)] {
        let hrtf = bare_ears(rate, 400, is_delay_apart).unwrap();
        assert!(hrtf.filters(3).channels().flatten().all(|tap| tap.abs() < 10.0));
        for azimuth in [-90.0, 30.0] {
            let [left, right] = at_the_ears(&hrtf, bus(48_000, 16), at_azimuth(azimuth), 500.0);
            let exact = 3e-4 * (f64::from(azimuth) * TAU / 360.0).sin() * 48e3;
            assert!(
                (left.delay() - exact).abs() < 1.5 && (right.delay() + exact).abs() < 1.5,
                "{} for {exact}",
                left.delay()
            );
            assert!((decibels(left.amplitude()) + 3.0).abs() < 1.0);
        }
    }
}

#[test]
fn bad_measurements_and_bad_buses_are_refused() {
    let error = bare_ears(48_000, 5, false).unwrap_err().to_string();
    assert_eq!(error, "number of measured directions 5 is out of range: it must be at least 16");
    let refusal = |rate, left: &[f32]| {
        let all: Vec<_> = (0..36)
            .map(|it| Measurement::new(at_azimuth(it as f32 * 10.0), left, &[1.0]))
            .collect();
        Hrtf::from_measurements(rate, &all).unwrap_err().to_string()
    };
    assert!(refusal(48_000, &[f32::NAN]).ends_with("a response has the sample NaN"));
    assert!(refusal(48_000, &[]).ends_with("an ear are silent"));
    assert!(refusal(0, &[1.0]).starts_with("sample rate 0 Hz"));
    let error = Binaural::new(&Hrtf::kemar()).output_layout(bus(48_000, 6)).unwrap_err();
    assert_eq!(error.to_string(), "expected 9 channels, but got 6");
}

#[test]
fn it_conforms() {
    for format in [bus(48_000, 16), bus(44_100, 4)] {
        assert_conforms(format, || {
            Binaural::new(&Hrtf::kemar()).with_parameter(Binaural::FORWARD[0], 1.0).unwrap()
        });
    }
}
