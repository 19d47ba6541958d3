//! Bodies for [`fill_buffers_f32`](crate::SampleResource::fill_buffers_f32) that keep rules X2
//! and X4.
//!
//! Each takes that method's three arguments, and then the stored audio. If the data holds fewer
//! than `frames` frames, the resource ends where the data does.

use core::ops::Range;

use crate::Sample;

/// How many frames a fill should write, if the resource is `len_frames` long.
///
/// # Panics
/// If `buffer_range` lies outside any of the buffers (rule X4).
#[inline]
#[track_caller]
pub fn frames_to_fill(
    buffer: &[&mut [f32]],
    buffer_range: &Range<usize>,
    start_frame: u64,
    len_frames: u64,
) -> usize {
    for channel in buffer {
        assert!(
            channel.get(buffer_range.clone()).is_some(),
            "the range {buffer_range:?} lies outside a buffer of {} frames",
            channel.len(),
        );
    }
    len_frames.saturating_sub(start_frame).min(buffer_range.len() as u64) as usize
}

/// Fills from `data`, in which each frame is `channels` samples in a row.
///
/// # Panics
/// If `buffer_range` lies outside any of the buffers (rule X4).
#[track_caller]
pub fn fill_buffers_interleaved<T: Sample>(
    buffer: &mut [&mut [f32]],
    buffer_range: Range<usize>,
    start_frame: u64,
    channels: usize,
    frames: usize,
    data: &[T],
) -> usize {
    interleaved(buffer, buffer_range, start_frame, channels, frames, data, T::to_f32)
}

/// Like [`fill_buffers_interleaved`], from little-endian bytes at any alignment.
///
/// # Panics
/// If `buffer_range` lies outside any of the buffers (rule X4).
#[track_caller]
pub fn fill_buffers_interleaved_bytes<T: Sample>(
    buffer: &mut [&mut [f32]],
    buffer_range: Range<usize>,
    start_frame: u64,
    channels: usize,
    frames: usize,
    data: &[u8],
) -> usize {
    let data = whole_samples::<T>(data);
    interleaved(buffer, buffer_range, start_frame, channels, frames, data, decode::<T>)
}

/// Fills from `data`, which has one slice for each channel.
///
/// # Panics
/// If `buffer_range` lies outside any of the buffers (rule X4).
#[track_caller]
pub fn fill_buffers_deinterleaved<T: Sample>(
    buffer: &mut [&mut [f32]],
    buffer_range: Range<usize>,
    start_frame: u64,
    frames: usize,
    data: &[impl AsRef<[T]>],
) -> usize {
    let channels = data.iter().map(AsRef::as_ref);
    deinterleaved(buffer, buffer_range, start_frame, frames, channels, T::to_f32)
}

/// Like [`fill_buffers_deinterleaved`], from little-endian bytes at any alignment.
///
/// # Panics
/// If `buffer_range` lies outside any of the buffers (rule X4).
#[track_caller]
pub fn fill_buffers_deinterleaved_bytes<T: Sample>(
    buffer: &mut [&mut [f32]],
    buffer_range: Range<usize>,
    start_frame: u64,
    frames: usize,
    data: &[impl AsRef<[u8]>],
) -> usize {
    let channels = data.iter().map(|channel| whole_samples::<T>(channel.as_ref()));
    deinterleaved(buffer, buffer_range, start_frame, frames, channels, decode::<T>)
}

fn whole_samples<T: Sample>(bytes: &[u8]) -> &[T::Bytes] {
    let spare = bytes.len().checked_rem(size_of::<T::Bytes>()).unwrap_or(0);
    bytemuck::try_cast_slice(&bytes[..bytes.len() - spare]).unwrap_or(&[])
}

fn decode<T: Sample>(bytes: T::Bytes) -> f32 {
    T::from_le_bytes(bytes).to_f32()
}

#[track_caller]
fn interleaved<S: Copy>(
    buffer: &mut [&mut [f32]],
    buffer_range: Range<usize>,
    start_frame: u64,
    channels: usize,
    frames: usize,
    data: &[S],
    convert: impl Fn(S) -> f32,
) -> usize {
    let frames = frames.min(data.len().checked_div(channels).unwrap_or(0));
    let count = frames_to_fill(buffer, &buffer_range, start_frame, frames as u64);
    if count == 0 {
        return 0;
    }
    let data = &data[start_frame as usize * channels..][..count * channels];
    // Mono and stereo have loops of their own, which the compiler vectorises.
    match (channels, buffer) {
        (1, [mono, ..]) => convert_into(&mut mono[buffer_range], data, convert),
        (2, [left, right, ..]) => {
            let pairs = left[buffer_range.clone()].iter_mut().zip(&mut right[buffer_range]);
            for ((left, right), frame) in pairs.zip(data.as_chunks::<2>().0) {
                (*left, *right) = (convert(frame[0]), convert(frame[1]));
            }
        }
        (_, buffer) => {
            for (index, channel) in buffer.iter_mut().take(channels).enumerate() {
                let dest = channel[buffer_range.clone()].iter_mut();
                dest.zip(data.chunks_exact(channels)).for_each(|(out, f)| *out = convert(f[index]));
            }
        }
    }
    count
}

#[track_caller]
fn deinterleaved<'a, S: Copy + 'a>(
    buffer: &mut [&mut [f32]],
    buffer_range: Range<usize>,
    start_frame: u64,
    frames: usize,
    channels: impl Iterator<Item = &'a [S]> + Clone,
    convert: impl Fn(S) -> f32,
) -> usize {
    let frames = frames.min(channels.clone().map(<[S]>::len).min().unwrap_or(0));
    let count = frames_to_fill(buffer, &buffer_range, start_frame, frames as u64);
    if count > 0 {
        for (dest, channel) in buffer.iter_mut().zip(channels) {
            let source = &channel[start_frame as usize..][..count];
            convert_into(&mut dest[buffer_range.clone()], source, &convert);
        }
    }
    count
}

#[inline]
fn convert_into<S: Copy>(dest: &mut [f32], source: &[S], convert: impl Fn(S) -> f32) {
    dest.iter_mut().zip(source).for_each(|(out, &sample)| *out = convert(sample));
}
