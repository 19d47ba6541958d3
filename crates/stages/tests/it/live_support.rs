//! Helpers for the tests of live producers and the splitter.

use std::ops::Range;

use stream_core::{MixJobContext, ReadableStream, SamplesMut};
use timeline_core::Fixed;

pub(crate) use crate::effect_support::{conformance, mono};

/// Samples that equal their frame numbers.
pub(crate) fn numbered(frames: Range<i64>) -> Vec<f32> {
    frames.map(|frame| frame as f32).collect()
}

pub(crate) fn assert_real_time<T>(work: impl FnOnce() -> T) -> T {
    let result = assert_no_alloc::assert_no_alloc(work);
    assert_eq!(assert_no_alloc::violation_count(), 0);
    result
}

/// The consumer of a mono stream.
pub(crate) struct Reader {
    pub(crate) stream: ReadableStream,
    pub(crate) ctx: MixJobContext,
}

impl Reader {
    pub(crate) fn new(stream: impl Into<ReadableStream>) -> Self {
        Self { stream: stream.into(), ctx: MixJobContext::new() }
    }

    /// One packet's start and samples.
    pub(crate) fn read(&mut self, start: f64, frame_count: usize) -> Option<(f64, Vec<f32>)> {
        let packet =
            self.stream.read(&mut self.ctx, Fixed::from_f64(start), frame_count).unwrap()?;
        Some((packet.start().to_f64(), packet.channel(0).to_vec()))
    }

    /// A whole job, which must not allocate or free.
    pub(crate) fn job(&mut self, start: i64, frame_count: usize) -> Vec<f32> {
        let mut samples = vec![f32::NAN; frame_count];
        let dest = SamplesMut::from_planar(&mut samples, 1);
        assert_real_time(|| self.stream.read_into(&mut self.ctx, start, dest)).unwrap();
        samples
    }

    pub(crate) fn underflow_count(&self) -> u64 {
        self.ctx.metrics().underflow_count
    }
}
