#[cfg(feature = "mixer")]
mod in_a_mixer;
mod misses;
mod play_order;
mod queue;
mod resources;

use std::ops::Range;

use sample_resource::{InterleavedResource, PlanarResource};
use stages::player::SharedResource;
use stream_core::{AudioBuffer, MixJobContext, ReadableStream};

const RATE: f64 = 48_000.0;

/// Mono audio that counts through `values`, so that a sample tells where it came from.
fn planar(values: Range<u32>) -> SharedResource {
    PlanarResource::new(vec![counting(values)], RATE).unwrap().into()
}

/// Like [`planar`], but it has to be copied.
fn interleaved(values: Range<u32>) -> SharedResource {
    InterleavedResource::new(counting(values), 1, RATE).unwrap().into()
}

fn counting(values: Range<u32>) -> Vec<f32> {
    values.map(|value| value as f32).collect()
}

/// One job's first channel. The job must neither allocate nor free.
fn job(stream: &mut ReadableStream, ctx: &mut MixJobContext, frames: Range<i64>) -> Vec<f32> {
    let frame_count = (frames.end - frames.start) as usize;
    let mut out = AudioBuffer::new(stream.format().channel_count(), frame_count);
    let before = assert_no_alloc::violation_count();
    assert_no_alloc::assert_no_alloc(|| stream.read_into(ctx, frames.start, out.slice_mut(..)))
        .unwrap();
    assert_eq!(assert_no_alloc::violation_count(), before);
    out.channel(0).to_vec()
}

fn render(stream: impl Into<ReadableStream>, frames: Range<i64>) -> Vec<f32> {
    job(&mut stream.into(), &mut MixJobContext::new(), frames)
}
