//! Positions, distance, speakers and ambisonic gains, against their formulas.

mod binaural;
#[cfg(feature = "sofa")]
mod cues;
mod doppler;
#[cfg(feature = "sofa")]
mod sofa;

use std::f64::consts::{PI, TAU};

use stages::spatial::{
    Bearing, DistanceModel, Emitter, Listener, LowPass, Placement, Position, SpeakerPanner,
    ambisonic_gains,
};
use stream_core::test_kit::signal::{SineFit, Tone, decibels};
use stream_core::{ChannelLayout, Decibels, Speaker};

use crate::effect_support::assert_real_time;

fn heard(emitter: Emitter, position: [f32; 3]) -> Placement {
    emitter.place(&Listener::default(), Position::new(position).unwrap())
}

fn panned(layout: ChannelLayout, bearing: Bearing) -> Vec<f32> {
    let mut gains = vec![9.0; layout.channel_count()];
    assert_real_time(|| SpeakerPanner::new(layout).unwrap().gains(bearing, &mut gains));
    gains
}

fn at_azimuth(degrees: f32) -> Bearing {
    Bearing::from_degrees(degrees, 0.0).unwrap()
}

fn random_listener(rng: &mut fastrand::Rng) -> Listener {
    Listener::from_rotation([0.0; 3], [(); 4].map(|()| rng.f32() - 0.5)).unwrap()
}

fn assert_near(actual: &[f32], expected: &[f32], tolerance: f32) {
    let is_near = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near && actual.len() == expected.len(), "{actual:?} for {expected:?}");
}

/// Every named layout but mono, and one with more speakers than any of them.
fn layouts() -> impl Iterator<Item = ChannelLayout> {
    let masks = [0x3, 0xB, 0x7, 0x33, 0x37, 0x607, 0x3F, 0x60F, 0x70F, 0x63F, 0x3FFFF_u32];
    masks
        .into_iter()
        .map(|mask| ChannelLayout::with_mask(mask.count_ones() as usize, mask).unwrap())
}

#[test]
fn distance_gains_are_those_of_web_audio() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2_000 {
        let (near, rolloff, distance) = (0.1 + 5.0 * rng.f32(), 3.0 * rng.f32(), 80.0 * rng.f32());
        let [n, f, r] = [near, 50.0, rolloff].map(f64::from);
        let d = f64::from(distance).clamp(n, f);
        for (model, expected) in [
            (DistanceModel::Inverse, n / (n + r * (d - n))),
            (DistanceModel::Linear, 1.0 - r.min(1.0) * (d - n) / (f - n)),
            (DistanceModel::Exponential, (d / n).powf(-r)),
        ] {
            let emitter = Emitter::new().with_distance(model, near, 50.0).unwrap();
            let placement = heard(
                emitter.with_rolloff(rolloff).unwrap(),
                [0.6 * distance, 0.0, 0.8 * distance],
            );
            assert!((f64::from(placement.gain) - expected).abs() < 1e-6, "{model:?} at {distance}");
        }
    }
}

#[test]
fn a_cone_is_a_straight_line_in_the_angle() {
    let horn = Emitter::new().with_cone(60.0, 180.0, Decibels(-20.0)).unwrap();
    for (angle, expected) in [(0.0, 1.0), (29.0, 1.0), (60.0, 0.55), (91.0, 0.1), (180.0, 0.1)] {
        let (sine, cosine) = f32::to_radians(angle).sin_cos();
        let placement =
            heard(horn.with_facing([3.0 * sine, 0.0, 3.0 * cosine]).unwrap(), [0.0, 0.0, -1.0]);
        assert_near(&[placement.gain], &[expected], 1e-5);
    }
}

#[test]
fn air_and_occlusion_take_what_they_say_from_5_khz() {
    let emitter = Emitter::new().with_air_absorption(Emitter::AIR).unwrap();
    let placement = heard(emitter.with_occlusion(0.5).unwrap(), [101.0, 0.0, 0.0]);
    assert!((decibels(f64::from(placement.gain) * 101.0) + 6.0).abs() < 1e-4);
    for rate in [22_050, 48_000, 192_000] {
        let (pole, mut state) = (LowPass::new(rate).pole(placement.treble), 0.0);
        let mut tone = Tone::new(5e3, rate.into()).amplitude(1.0).samples(9_000);
        for sample in &mut tone {
            state = (1.0 - pole) * *sample + pole * state;
            *sample = state;
        }
        assert!(
            (decibels(SineFit::new(&tone[4_000..], 5e3, rate.into()).amplitude()) + 17.0).abs()
                < 0.01
        );
    }
    assert_eq!(LowPass::new(48_000).pole(heard(Emitter::new(), [500.0; 3]).treble), 0.0);
    assert!(LowPass::new(768_000).pole(heard(emitter, [1e9; 3]).treble) < 1.0);
}

#[test]
fn the_listener_follows_the_axes_of_gltf() {
    // A quarter turn about +y, to the left.
    let listener = Listener::from_rotation([1.0, 2.0, 3.0], [0.0, 2.0, 0.0, 2.0]).unwrap();
    assert_near(&listener.forward(), &[-1.0, 0.0, 0.0], 1e-6);
    let same = Listener::new((1.0, 2.0, 3.0), [-1e-30, 0.0, 0.0], [3e30, 3e30, 0.0]).unwrap();
    for listener in [listener, same] {
        let placement = Emitter::new().place(&listener, Position::new([1.0, 2.0, -2.0]).unwrap());
        assert_near(&placement.bearing.vector(), &at_azimuth(90.0).vector(), 1e-6);
        assert_eq!(placement.distance, 5.0);
    }
}

#[test]
fn a_listener_turns_evenly_by_the_shortest_way() {
    let mut rng = fastrand::Rng::with_seed(2);
    let apart = |a: &Listener, b: &Listener| {
        let [a, b] = [a, b].map(|it| [it.forward(), it.up()].concat());
        a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f32>().sqrt()
    };
    for _ in 0..200 {
        let (from, to) = (random_listener(&mut rng), random_listener(&mut rng));
        assert!(
            apart(&from.toward(&to, 0.0), &from) < 1e-5
                && apart(&from.toward(&to, 0.9999), &to) < 1e-3
        );
        assert!(
            (apart(&from.toward(&to, 0.5), &from) - apart(&from.toward(&to, 0.5), &to)).abs()
                < 1e-4
        );
    }
    let yawed =
        |degrees| Listener::new([0.0; 3], at_azimuth(degrees).vector(), [0.0, 1.0, 0.0]).unwrap();
    assert!(apart(&yawed(170.0).toward(&yawed(-150.0), 0.25), &yawed(180.0)) < 1e-5);
    assert_near(&[yawed(0.0).toward(&yawed(180.0), 0.5).forward()[0].abs()], &[1.0], 1e-5);
}

#[test]
fn bad_vectors_and_settings_are_refused_with_their_cause() {
    let (ahead, up) = ([0.0, 0.0, -1.0], [0.0, 1.0, 0.0]);
    let refusal =
        |position, forward, up| Listener::new(position, forward, up).unwrap_err().to_string();
    assert!(
        refusal([0.0, f32::NAN, 0.0], ahead, up).starts_with("coordinate NaN m is out of range")
    );
    assert_eq!(refusal(up, [0.0; 3], up), "the forward vector is zero, so it has no direction");
    assert_eq!(
        refusal(up, ahead, [f32::INFINITY; 3]),
        "up vector inf is out of range: it must be finite"
    );
    assert_eq!(refusal(up, up, up), "the listener's forward and up vectors are parallel");
    assert!(
        Listener::from_rotation(up, [0.0; 4]).is_err()
            && Position::new([f32::INFINITY; 3]).is_err()
    );
    assert!(Bearing::from_degrees(0.0, 91.0).is_err() && Bearing::new([0.0; 3]).is_err());

    let emitter = Emitter::new();
    assert!(emitter.with_distance(DistanceModel::Linear, 2.0, 2.0).is_err());
    assert!(emitter.with_cone(90.0, 60.0, Decibels::SILENCE).is_err());
    assert!(emitter.with_radius(0.0).is_err() && emitter.with_occlusion(f32::NAN).is_err());
    let error = SpeakerPanner::new(ChannelLayout::with_count(12).unwrap()).unwrap_err();
    assert!(error.to_string().contains("12 unplaced"));
}

#[test]
fn every_layout_has_constant_power_and_no_jumps_even_through_the_listener() {
    let mut rng = fastrand::Rng::with_seed(3);
    for layout in layouts() {
        for miss in [0.0, 0.0, 0.1, 1.0] {
            let [line, side] = [(); 2].map(|()| random_listener(&mut rng).forward());
            let mut last: Option<Vec<f32>> = None;
            for step in -2_000..=2_000 {
                let position =
                    [0, 1, 2].map(|axis| line[axis] * step as f32 / 1e3 + side[axis] * miss);
                let gains = panned(layout, heard(Emitter::new(), position).bearing);
                assert_near(&[gains.iter().map(|it| it * it).sum()], &[1.0], 1e-5);
                assert!(layout.channel_of(Speaker::LowFrequency).is_none_or(|it| gains[it] == 0.0));
                assert_near(&gains, last.as_ref().unwrap_or(&gains), 0.06);
                last = Some(gains);
            }
        }
    }
}

#[test]
fn a_source_at_a_speaker_is_in_that_speaker_alone() {
    let cases: [(u32, &[f32]); 6] = [
        (0x3, &[-90.0, 90.0]),
        (0x7, &[-90.0, 90.0, 0.0]),
        (0x33, &[-45.0, 45.0, -135.0, 135.0]),
        (0x607, &[-30.0, 30.0, 0.0, -110.0, 110.0]),
        (0x707, &[-30.0, 30.0, 0.0, 180.0, -90.0, 90.0]),
        (0x637, &[-30.0, 30.0, 0.0, -150.0, 150.0, -90.0, 90.0]),
    ];
    for (mask, azimuths) in cases {
        for (channel, &azimuth) in azimuths.iter().enumerate() {
            let gains = panned(
                ChannelLayout::with_mask(azimuths.len(), mask).unwrap(),
                at_azimuth(azimuth),
            );
            let alone: Vec<f32> = (0..azimuths.len()).map(|it| f32::from(it == channel)).collect();
            assert_near(&gains, &alone, 1e-6);
        }
    }
    for azimuth in [-60.0, 0.0, 20.0] {
        let (right, left) = f32::to_radians((azimuth + 90.0) / 2.0).sin_cos();
        assert_near(&panned(ChannelLayout::STEREO, at_azimuth(azimuth)), &[left, right], 1e-6);
        assert_near(
            &panned(ChannelLayout::STEREO, at_azimuth(180.0 - azimuth)),
            &[left, right],
            1e-6,
        );
    }
    assert_eq!(panned(ChannelLayout::MONO, at_azimuth(70.0)), [1.0]);
}

/// The share of the power of one second at 48 kHz that lies more than 500 Hz from a tone of 1 kHz.
fn zipper_decibels(samples: &[f32]) -> f64 {
    let mut bins: Vec<_> =
        samples.iter().map(|&it| rustfft::num_complex::Complex64::from(f64::from(it))).collect();
    rustfft::FftPlanner::new().plan_fft_forward(48_000).process(&mut bins);
    let power =
        |bins: &[rustfft::num_complex::Complex64]| bins.iter().map(|it| it.norm_sqr()).sum::<f64>();
    10.0 * ((power(&bins[..500]) + power(&bins[1_500..24_000])) / power(&bins[500..1_500])).log10()
}

/// Two seconds of a tone that circles the head once a second, with its gains found every 32 frames.
fn circling(gains_at: impl Fn(Bearing) -> Vec<f32>) -> Vec<Vec<f32>> {
    let point = |index: usize| {
        let (sine, cosine) = (TAU * index as f64 / 1_500.0 + 0.001).sin_cos();
        gains_at(heard(Emitter::new(), [2.0 * sine as f32, 0.0, 2.0 * cosine as f32]).bearing)
    };
    let points: Vec<_> = (0..=3_000).map(point).collect();
    let tone = Tone::new(1e3, 48e3).samples(96_000);
    let channel = |channel: usize| {
        let sample = |(frame, sample): (usize, &f32)| {
            let (from, to) = (points[frame / 32][channel], points[frame / 32 + 1][channel]);
            sample * (from + (to - from) * (frame % 32) as f32 / 32.0)
        };
        tone.iter().enumerate().map(sample).collect()
    };
    (0..points[0].len()).map(channel).collect()
}

#[test]
fn a_tone_that_circles_the_speakers_has_no_zipper_noise() {
    for layout in [ChannelLayout::STEREO, ChannelLayout::QUAD, ChannelLayout::SURROUND_7_1] {
        let noise = zipper_decibels(&circling(|bearing| panned(layout, bearing))[0][..48_000]);
        println!("zipper {layout}: {noise}");
        assert!(noise < -80.0, "{noise} dB on {layout}");
    }
}

#[test]
fn ambisonic_gains_are_the_harmonics_of_ambix() {
    /// The associated Legendre function, without the Condon-Shortley phase.
    fn legendre(l: i32, m: i32, x: f64) -> f64 {
        match l - m {
            ..0 => 0.0,
            0 => {
                (1..2 * m).step_by(2).map(f64::from).product::<f64>() * (1.0 - x * x).sqrt().powi(m)
            }
            rest => {
                (f64::from(2 * l - 1) * x * legendre(l - 1, m, x)
                    - f64::from(l + m - 1) * legendre(l - 2, m, x))
                    / f64::from(rest)
            }
        }
    }
    let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..100 {
        let (azimuth, elevation) = (360.0 * rng.f32() - 180.0, 180.0 * rng.f32() - 90.0);
        // AmbiX counts its azimuth to the left.
        let (left, height) =
            (-f64::from(azimuth) * PI / 180.0, f64::from(elevation).to_radians().sin());
        let harmonic = |(l, m): (i32, i32)| {
            let norm = (if m == 0 { 1.0 } else { 2.0 } * factorial(l - m.abs())
                / factorial(l + m.abs()))
            .sqrt();
            let angle = f64::from(m.abs()) * left;
            (norm * legendre(l, m.abs(), height) * if m < 0 { angle.sin() } else { angle.cos() })
                as f32
        };
        let expected: Vec<f32> =
            (0..4).flat_map(|l| (-l..=l).map(move |m| (l, m))).map(harmonic).collect();
        assert_near(
            &ambisonic_gains(Bearing::from_degrees(azimuth, elevation).unwrap()),
            &expected,
            1e-6,
        );
    }
    let inside = ambisonic_gains(heard(Emitter::new(), [0.0; 3]).bearing);
    assert_eq!((inside[0], &inside[1..]), (1.0, &[0.0; 15][..]));
}
