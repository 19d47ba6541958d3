//! The convolver against direct convolution in `f64`.

use stages::convolver::Convolver;
use stages::simd::VectorLevel;
use stream_core::test_kit::signal::Tone;
use stream_core::{AudioBuffer, ChannelLayout, Effect, Format, Samples, SamplesMut};

use crate::effect_support::{assert_conforms, assert_real_time, filtered, mono, noise, stereo};

fn convolver(response: &[impl AsRef<[f32]>]) -> Convolver {
    let format = mono().with_layout(ChannelLayout::with_count(response.len()).unwrap());
    Convolver::new(format, AudioBuffer::from_channels(response).slice(..)).unwrap()
}

/// Noise that keeps the level of other noise, and is as loud at its end as at its start.
fn room(seed: u64, frame_count: usize) -> Vec<f32> {
    noise(seed, frame_count, (3.0 / frame_count as f32).sqrt())
}

fn assert_convolved(actual: &[f32], input: &[f32], response: &[f32]) {
    let mut expected = vec![0.0; input.len() + response.len() - 1];
    for (start, &sample) in input.iter().enumerate().filter(|(_, sample)| **sample != 0.0) {
        for (sum, &tap) in expected[start..].iter_mut().zip(response) {
            *sum += f64::from(sample) * f64::from(tap);
        }
    }
    assert_eq!(actual.len(), expected.len());
    for (frame, (&actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!((f64::from(actual) - expected).abs() < 1e-5, "{actual} for {expected} at {frame}");
    }
}

#[test]
fn it_matches_direct_convolution_on_either_side_of_every_boundary() {
    let input = noise(1, 1_500, 1.0);
    // Blocks of 16 take a second tier past 1,024 frames, and a third past 16,896.
    for length in [1, 2, 15, 16, 17, 1_024, 1_025, 1_280, 1_281, 16_896, 16_897, 20_481] {
        let response = room(length as u64, length);
        let output =
            filtered(convolver(&[&response]).with_block(16).unwrap(), mono(), &[&input], 99);
        assert_convolved(&output[0], &input, &response);
    }
    let response = room(2, 9_000);
    let output = filtered(convolver(&[&response]).with_block(45).unwrap(), mono(), &[&input], 99);
    assert_convolved(&output[0], &input, &response);
}

#[test]
fn a_three_second_stereo_response_matches_over_its_whole_tail() {
    // A loud burst, and then clicks for longer than the response, so that every ring wraps.
    let input = [3, 4].map(|seed| {
        let mut input = noise(seed, 160_000, 1.0);
        let quiet = input.iter_mut().enumerate().filter(|(n, _)| *n > 600 && n % 1_999 != 0);
        quiet.for_each(|(_, sample)| *sample = 0.0);
        input
    });
    let response = [5, 6].map(|seed| noise(seed, 144_000, 0.05));
    let output = filtered(convolver(&response), stereo(), &input, 256);
    (0..2).for_each(|side| assert_convolved(&output[side], &input[side], &response[side]));
}

#[test]
fn one_channel_on_either_side_serves_all_on_the_other() {
    let (input, response) = ([1, 2].map(|n| noise(n, 300, 1.0)), [3, 4].map(|n| room(n, 17_000)));
    let shared = filtered(convolver(&response[..1]), stereo(), &input, 256);
    let spread = filtered(convolver(&response), mono(), &input[..1], 256);
    for side in 0..2 {
        assert_convolved(&shared[side], &input[side], &response[0]);
        assert_convolved(&spread[side], &input[0], &response[side]);
    }
}

#[test]
fn the_bits_are_the_same_for_any_chunk_size_and_vector_level() {
    let (input, convolver) = ([noise(1, 5_000, 1.0)], convolver(&[room(2, 20_000)]));
    let expected = filtered(convolver.clone(), mono(), &input, 256);
    for (level, size) in VectorLevel::available().flat_map(|level| [(level, 1), (level, 441)]) {
        assert!(
            level.run(|| filtered(convolver.clone(), mono(), &input, size)).unwrap() == expected
        );
    }
}

#[test]
fn f2_a_reset_forgets_every_tier() {
    let mut convolver = convolver(&[room(1, 20_000)]).with_block(16).unwrap();
    convolver.prepare(mono(), 16).unwrap();
    let mut runs = [noise(2, 32_000, 1.0), noise(2, 32_000, 1.0)];
    assert_real_time(|| {
        for run in &mut runs {
            run.chunks_mut(16)
                .for_each(|block| convolver.process(SamplesMut::from_planar(block, 1)));
            convolver.reset();
        }
    });
    assert!(runs[0] == runs[1]);
}

#[test]
fn a_response_at_another_rate_keeps_its_gain_and_its_timing() {
    for rate in [22_050, 44_100, 44_101, 96_000] {
        let mut echo = [0.0; 101];
        (echo[0], echo[100]) = (1.0, 0.5);
        let format = Format::mono(rate).unwrap();
        let mut convolver = Convolver::new(format, Samples::from_planar(&echo, 1)).unwrap();
        convolver.prepare(mono(), 256).unwrap();
        let latency = convolver.timing().latency_frame_count;

        let tone = Tone::new(7_000.0, 48e3).amplitude(0.5);
        let output = filtered(convolver, mono(), &[tone.samples(3_000)], 256);
        for frame in 1_000..2_000 {
            let delay = 100.0 * 48e3 / f64::from(rate);
            let expected = tone.at(frame as f64) + 0.5 * tone.at(frame as f64 - delay);
            let error = f64::from(output[0][frame + latency]) - expected;
            assert!(error.abs() < 1e-5, "{error} at {rate} Hz");
        }
    }
}

#[test]
fn a_response_that_cannot_be_used_is_an_error() {
    let refusal = |format: Format, samples: &[f32]| {
        Convolver::new(format, Samples::from_planar(samples, 1)).unwrap_err().to_string()
    };
    assert!(refusal(mono(), &[]).starts_with("impulse response length 0 frames is out of range"));
    assert!(refusal(mono(), &[1.0, f32::NAN]).starts_with("impulse response sample NaN"));
    assert_eq!(refusal(stereo(), &[1.0]), "expected 2 channels, but got 1");
    assert!(convolver(&[[1.0]]).with_block(15).is_err());

    let slow = Convolver::new(Format::mono(1_000).unwrap(), AudioBuffer::new(1, 400_000).slice(..));
    let error = slow.unwrap().output_layout(mono()).unwrap_err();
    assert!(error.to_string().starts_with("impulse response length 19200000 frames"), "{error}");

    let quad = mono().with_layout(ChannelLayout::QUAD);
    let error = convolver(&[[1.0], [1.0]]).output_layout(quad).unwrap_err();
    assert_eq!(error.to_string(), "expected 2 channels, but got 4");
}

#[test]
fn it_conforms() {
    let convolver = convolver(&[room(1, 1_500), room(2, 1_500)]).with_block(16).unwrap();
    assert_conforms(stereo(), || convolver.clone());
    assert_conforms(Format::mono(44_100).unwrap(), || convolver.clone());
}
