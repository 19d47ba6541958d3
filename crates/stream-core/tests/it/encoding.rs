use stream_core::SampleEncoding::{self, F32, F64, S16, S24, S32, U8};
use stream_core::{AudioBuffer, Encoder, Samples};

fn decode(encoding: SampleEncoding, bytes: &[u8], channel_count: usize) -> AudioBuffer {
    let frame_count = bytes.len() / encoding.bytes_per_sample() / channel_count;
    let mut buffer = AudioBuffer::new(channel_count, frame_count);
    assert_eq!(encoding.decode(bytes, buffer.slice_mut(..)), 0);
    buffer
}

/// Encodes `samples`, dithered as if they began at `dither_from`.
fn encode(encoder: &mut Encoder, samples: Samples<'_>, dither_from: Option<u64>) -> Vec<u8> {
    let sample_count = samples.frame_count() * samples.channel_count();
    let mut bytes = vec![0; sample_count * encoder.encoding().bytes_per_sample()];
    match dither_from {
        Some(frame) => encoder.encode_dithered(samples, frame, &mut bytes),
        None => encoder.encode(samples, &mut bytes),
    }
    bytes
}

/// The signed value of each little-endian sample.
fn integers(encoding: SampleEncoding, bytes: &[u8]) -> Vec<i64> {
    let value = |sample: &[u8]| match sample {
        [byte] => i64::from(*byte) - 128,
        [low @ .., top] => {
            low.iter().rfold(i64::from(*top as i8), |sum, &b| sum * 256 + i64::from(b))
        }
        [] => unreachable!(),
    };
    bytes.chunks(encoding.bytes_per_sample()).map(value).collect()
}

fn full_scale(encoding: SampleEncoding) -> f64 {
    2_f64.powi(8 * encoding.bytes_per_sample() as i32 - 1)
}

#[test]
fn integers_are_divided_by_full_scale_and_come_back_unchanged() {
    let mut rng = fastrand::Rng::with_seed(1);
    for encoding in [U8, S16, S24, S32] {
        for channel_count in [1, 2, 3, 64] {
            let mut bytes = vec![0; encoding.bytes_per_sample() * channel_count * 301];
            rng.fill(&mut bytes);
            let buffer = decode(encoding, &bytes, channel_count);
            for (index, value) in integers(encoding, &bytes).into_iter().enumerate() {
                let sample = buffer.channel(index % channel_count)[index / channel_count];
                assert_eq!(sample, (value as f64 / full_scale(encoding)) as f32);
            }
            let mut encoder = Encoder::new(encoding);
            let again = encode(&mut encoder, buffer.slice(..), None);
            assert!(encoding == S32 || (again == bytes && encoder.clipped_count() == 0));
        }
    }
}

#[test]
fn floats_are_rounded_to_nearest_clamped_and_counted() {
    let mut rng = fastrand::Rng::with_seed(2);
    for encoding in [U8, S16, S24, S32] {
        let scale = full_scale(encoding);
        let mut samples = vec![1.0, -1.0, f32::MAX, f32::MIN, (0.5 / scale) as f32, -0.0];
        samples.extend((0..5_000).map(|_| (rng.f32() - 0.5) * 2.2));
        let rounded = samples.iter().map(|&sample| (f64::from(sample) * scale).round_ties_even());
        let clipped = rounded.clone().filter(|value| !(-scale..scale).contains(value)).count();
        let expected: Vec<_> =
            rounded.map(|value| value.clamp(-scale, scale - 1.0) as i64).collect();

        let mut encoder = Encoder::new(encoding);
        let bytes = encode(&mut encoder, Samples::from_planar(&samples, 1), None);
        assert_eq!(integers(encoding, &bytes), expected);
        assert_eq!(encoder.clipped_count(), clipped as u64);
    }
}

#[test]
fn float_encodings_are_interleaved_and_not_clamped() {
    let samples = Samples::from_planar(&[0.1, 3.0, -7.0, 1e-40], 2);
    let interleaved = [0.1_f32, -7.0, 3.0, 1e-40];
    let singles = interleaved.map(f32::to_le_bytes).concat();
    let doubles = interleaved.map(|sample| f64::from(sample).to_le_bytes()).concat();
    for (encoding, bytes) in [(F32, singles), (F64, doubles)] {
        assert_eq!(encode(&mut Encoder::new(encoding), samples, Some(0)), bytes);
        assert!(decode(encoding, &bytes, 2).slice(..).channels().eq(samples.channels()));
    }
}

#[test]
fn what_is_not_a_number_becomes_zero_and_is_counted() {
    let samples = [f32::NAN, 0.5, f32::INFINITY, f32::NEG_INFINITY];
    for encoding in [U8, S16, S24, S32, F32, F64] {
        let mut encoder = Encoder::new(encoding);
        let bytes = encode(&mut encoder, Samples::from_planar(&samples, 1), None);
        assert_eq!(decode(encoding, &bytes, 1).channel(0), [0.0, 0.5, 0.0, 0.0]);
        assert_eq!((encoder.non_finite_count(), encoder.clipped_count()), (3, 0));
    }
    let doubles = [f64::NAN, 0.5, 1e300, f64::NEG_INFINITY].map(f64::to_le_bytes).concat();
    for (encoding, bytes) in [(F32, samples.map(f32::to_le_bytes).concat()), (F64, doubles)] {
        let mut buffer = AudioBuffer::new(1, 4);
        assert_eq!(encoding.decode(&bytes, buffer.slice_mut(..)), 3);
        assert_eq!(buffer.channel(0), [0.0, 0.5, 0.0, 0.0]);
    }
}

#[test]
fn only_whole_frames_that_both_sides_have_are_converted() {
    for channel_count in [2, 3] {
        let mut buffer = AudioBuffer::new(channel_count, 2);
        U8.decode(&vec![192; 2 * channel_count - 1], buffer.slice_mut(..));
        assert!(buffer.slice(..).channels().all(|channel| channel == [0.5, 0.0]));
        let mut bytes = vec![7; 2 * channel_count - 1];
        Encoder::new(U8).encode(buffer.slice(..), &mut bytes);
        assert_eq!(bytes, [vec![192; channel_count], vec![7; channel_count - 1]].concat());
    }
}

/// With triangular dither the error has no mean and a variance of a quarter step squared, whatever
/// the signal. Rectangular dither, or none, fails at some level.
#[test]
fn dither_is_triangular_white_and_different_in_each_channel() {
    const FRAME_COUNT: usize = 100_000;
    for (encoding, level) in [(S16, 0.0), (S16, 0.25), (S16, 100.5), (U8, -3.7)] {
        let samples = vec![(level / full_scale(encoding)) as f32; 2 * FRAME_COUNT];
        let bytes = encode(&mut Encoder::new(encoding), Samples::from_planar(&samples, 2), Some(0));
        let errors: Vec<f64> =
            integers(encoding, &bytes).iter().map(|&n| n as f64 - level).collect();
        let mean_product = |lag: usize| {
            errors.iter().zip(&errors[lag..]).map(|(a, b)| a * b).sum::<f64>() / errors.len() as f64
        };
        assert!((errors.iter().sum::<f64>() / errors.len() as f64).abs() < 0.005);
        assert!((mean_product(0) - 0.25).abs() < 0.005);
        assert!((1..8).all(|lag| mean_product(lag).abs() < 0.003));
        assert!(errors.iter().all(|error| error.abs() < 1.5));
    }
}

#[test]
fn dither_depends_on_the_frame_not_the_block_and_spares_deep_encodings() {
    let samples = [0.123; 3 * 1_000];
    let samples = Samples::from_planar(&samples, 3);
    let encoder = &mut Encoder::new(S16);
    let whole = encode(encoder, samples, Some(0));
    for size in [1, 127] {
        let block = |at: usize| encode(encoder, samples.slice(at..at + size), Some(at as u64));
        assert_eq!((0..1_000).step_by(size).flat_map(block).collect::<Vec<_>>(), whole);
    }
    for encoder in &mut [Encoder::new(S24), Encoder::new(S32)] {
        assert_eq!(encode(encoder, samples, Some(0)), encode(encoder, samples, None));
    }
}
