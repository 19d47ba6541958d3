//! The resampler's three faces, and what their tests share.

mod filter;
mod quality;
mod slice;
mod stage;

use fastrand::Rng;
use stages::resampler::{Quality, Resampler};
use stream_core::{AudioBuffer, ChannelLayout, Chunk, Format, Samples, Sink, Source};

const QUALITIES: [Quality; 5] =
    [Quality::SampleAndHold, Quality::Linear, Quality::Fast, Quality::High, Quality::Best];

/// A pair for each kernel: periodic up and down, folded, interpolated up and down, and decimated
/// into each of those.
const RATE_PAIRS: [(u32, u32); 10] = [
    (44_100, 48_000),
    (48_000, 44_100),
    (96_000, 48_000),
    (8_000, 44_101),
    (48_005, 48_000),
    (48_000, 16_000),
    (44_100, 16_000),
    (192_000, 8_000),
    (44_100, 8_000),
    (96_001, 11_025),
];

/// One `Vec` for each channel.
type Clip = Vec<Vec<f32>>;

fn format(rate: u32, channel_count: usize) -> Format {
    Format::new(rate, ChannelLayout::with_count(channel_count).unwrap()).unwrap()
}

fn noise(rng: &mut Rng, channel_count: usize, frame_count: usize) -> Clip {
    (0..channel_count).map(|_| (0..frame_count).map(|_| rng.f32() - 0.5).collect()).collect()
}

fn extend(clip: &mut Clip, samples: Samples<'_>) {
    clip.resize(samples.channel_count(), Vec::new());
    clip.iter_mut().zip(samples.channels()).for_each(|(clip, more)| clip.extend(more));
}

#[track_caller]
fn assert_same_bits(actual: &Clip, expected: &Clip, case: impl std::fmt::Debug) {
    assert_eq!(actual.len(), expected.len(), "channels, {case:?}");
    for (actual, expected) in actual.iter().zip(expected) {
        assert_eq!(actual.len(), expected.len(), "frames, {case:?}");
        let differs = actual.iter().zip(expected).position(|(a, b)| a.to_bits() != b.to_bits());
        assert_eq!(differs, None, "first frame that differs, {case:?}");
    }
}

/// Pushes all of `input` through. Before each chunk `next_size` gives its length, and may change
/// the speed; it is told how many frames have come out.
fn push(
    resampler: &mut Resampler,
    input: &Clip,
    mut next_size: impl FnMut(&mut Resampler, usize) -> usize,
) -> Clip {
    let format = resampler.input_format().unwrap();
    let mut input = AudioBuffer::from_channels(input);
    let (mut output, mut start) = (vec![Vec::new()], 0);
    while start < input.frame_count() {
        let end = start + next_size(resampler, output[0].len());
        let is_last = end >= input.frame_count();
        let chunk = Chunk::new(format, input.slice_mut(start..end)).unwrap();
        resampler.process(chunk.with_end_of_stream(is_last)).unwrap();
        while let Some(chunk) = resampler.take() {
            extend(&mut output, chunk.samples());
        }
        start = end;
    }
    output
}
