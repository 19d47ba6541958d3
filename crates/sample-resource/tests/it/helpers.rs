use std::panic::catch_unwind;

use sample_resource::helpers::{
    fill_buffers_deinterleaved, fill_buffers_deinterleaved_bytes, fill_buffers_interleaved,
    fill_buffers_interleaved_bytes,
};
use sample_resource::{I24, Sample};

const UNTOUCHED: f32 = 9.0;

#[test]
fn integers_are_divided_by_half_their_range() {
    assert_eq!([0_u8, 128, 192, 255].map(u8::to_f32), [-1.0, 0.0, 0.5, 127.0 / 128.0]);
    assert_eq!([i8::MIN, 0, 64].map(i8::to_f32), [-1.0, 0.0, 0.5]);
    assert_eq!([0_u16, 32_768, 49_152].map(u16::to_f32), [-1.0, 0.0, 0.5]);
    assert_eq!([i16::MIN, 1, 16_384].map(i16::to_f32), [-1.0, 1.0 / 32_768.0, 0.5]);
    let packed = [[0, 0, 0x80], [0xFF; 3], [0, 0, 0x40]].map(I24);
    assert_eq!(packed.map(I24::to_f32), [-1.0, -1.0 / 8_388_608.0, 0.5]);
    assert_eq!([i32::MIN, 0, 1 << 30].map(i32::to_f32), [-1.0, 0.0, 0.5]);
}

#[test]
fn floats_are_kept_unless_they_are_not_finite() {
    assert_eq!([1.5, f32::NAN, f32::NEG_INFINITY].map(f32::to_f32), [1.5, 0.0, 0.0]);
    assert_eq!([-0.25, f64::NAN, 1e300].map(f64::to_f32), [-0.25, 0.0, 0.0]);
}

#[test]
fn x2_every_helper_writes_what_a_plain_loop_does_and_nothing_else() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..2_000 {
        let (channel_count, frames) = (rng.usize(1..5), rng.usize(0..40));
        let planar: Vec<Vec<i16>> =
            (0..channel_count).map(|_| (0..frames).map(|_| rng.i16(..)).collect()).collect();
        let interleaved: Vec<i16> =
            (0..frames).flat_map(|frame| planar.iter().map(move |c| c[frame])).collect();
        // One byte in front puts the samples at an odd address.
        let to_bytes = |samples: &[i16]| -> Vec<u8> {
            [0].into_iter().chain(samples.iter().flat_map(|s| s.to_le_bytes())).collect()
        };
        let planar_bytes: Vec<_> = planar.iter().map(|channel| to_bytes(channel)).collect();
        let planar_bytes: Vec<_> = planar_bytes.iter().map(|bytes| &bytes[1..]).collect();
        let bytes = &to_bytes(&interleaved)[1..];

        let (start, first) = (rng.usize(0..45), rng.usize(0..10));
        let range = first..rng.usize(first..=30);
        let count = range.len().min(frames.saturating_sub(start));
        let blank = vec![[UNTOUCHED; 30]; rng.usize(0..6)];
        let mut expected = blank.clone();
        for (dest, source) in expected.iter_mut().zip(&planar) {
            (0..count).for_each(|i| dest[first + i] = f32::from(source[start + i]) / 32_768.0);
        }
        for helper in 0..4 {
            let mut actual = blank.clone();
            let out = &mut actual.iter_mut().map(|c| &mut c[..]).collect::<Vec<_>>();
            let (range, at, width) = (range.clone(), start as u64, channel_count);
            let written = match helper {
                0 => fill_buffers_interleaved(out, range, at, width, frames, &interleaved),
                1 => fill_buffers_interleaved_bytes::<i16>(out, range, at, width, frames, bytes),
                2 => fill_buffers_deinterleaved(out, range, at, frames, &planar),
                _ => fill_buffers_deinterleaved_bytes::<i16>(out, range, at, frames, &planar_bytes),
            };
            assert_eq!((written, &actual), (count, &expected), "helper {helper}");
        }
    }
}

#[test]
fn x2_a_resource_ends_at_its_stated_length_or_where_its_data_does() {
    let out = &mut [&mut [UNTOUCHED; 4][..]];
    assert_eq!(fill_buffers_interleaved(out, 0..4, 0, 1, 2, &[0.5_f32; 4]), 2);
    assert_eq!(fill_buffers_interleaved(out, 0..4, 0, 2, 100, &[0.5_f32; 7]), 3);
    assert_eq!(fill_buffers_interleaved(out, 0..4, 0, 0, 100, &[0.5_f32; 7]), 0);
    assert_eq!(fill_buffers_interleaved(out, 0..4, u64::MAX, 1, 4, &[0.5_f32; 4]), 0);
    assert_eq!(fill_buffers_interleaved_bytes::<I24>(out, 0..4, 0, 1, 100, &[0; 8]), 2);
    assert_eq!(fill_buffers_deinterleaved(out, 0..4, 0, 100, &[&[0_u8; 3][..], &[0]]), 1);
}

#[test]
fn x4_a_range_outside_any_buffer_panics_even_if_nothing_would_be_written() {
    for start_frame in [0, 100] {
        let interleaved = catch_unwind(|| {
            let out = &mut [&mut [0.0; 4][..], &mut [0.0; 3]];
            fill_buffers_interleaved(out, 0..4, start_frame, 1, 4, &[0_i16; 4])
        });
        let planar = catch_unwind(|| {
            let out = &mut [&mut [0.0; 4][..], &mut [0.0; 3]];
            fill_buffers_deinterleaved(out, 0..4, start_frame, 4, &[[0_i16; 4]])
        });
        for result in [interleaved, planar] {
            let message = result.unwrap_err().downcast::<String>().unwrap();
            assert_eq!(*message, "the range 0..4 lies outside a buffer of 3 frames");
        }
    }
}
