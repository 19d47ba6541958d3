use super::{Chunk, EffectHost, Sink, Source};
use crate::{LimitError, SamplesMut, StreamError};

/// How a filter's output lies in time against its input, so that a host can make up for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FilterTiming {
    /// The size of the blocks that it wants to be fed, or `None` if any will do.
    pub block_frame_count: Option<usize>,
    /// How many frames later a sound comes out than it went in.
    pub latency_frame_count: usize,
    /// How many frames it goes on sounding after its input has stopped, not counting the latency.
    pub ring_out_frame_count: usize,
    /// The most frames by which its output falls short of its input until the stream ends. A filter
    /// that waits for later input, and so has no latency, declares the wait here.
    pub look_ahead_frame_count: usize,
}

impl FilterTiming {
    /// The greatest block, latency or look-ahead that a host takes: 87 s at 48 kHz.
    pub const MAX_FRAME_COUNT: usize = 1 << 22;

    /// Any block size, no latency and no tail.
    pub const fn new() -> Self {
        Self {
            block_frame_count: None,
            latency_frame_count: 0,
            ring_out_frame_count: 0,
            look_ahead_frame_count: 0,
        }
    }

    /// Asks for blocks of exactly this many frames.
    #[must_use]
    pub const fn with_block(self, frame_count: usize) -> Self {
        Self { block_frame_count: Some(frame_count), ..self }
    }

    /// Declares the latency.
    #[must_use]
    pub const fn with_latency(self, frame_count: usize) -> Self {
        Self { latency_frame_count: frame_count, ..self }
    }

    /// Declares the length of the tail.
    #[must_use]
    pub const fn with_ring_out(self, frame_count: usize) -> Self {
        Self { ring_out_frame_count: frame_count, ..self }
    }

    /// Declares how much input it holds back.
    #[must_use]
    pub const fn with_look_ahead(self, frame_count: usize) -> Self {
        Self { look_ahead_frame_count: frame_count, ..self }
    }

    /// This timing, if a host can take it.
    ///
    /// # Errors
    /// If the block is empty, or anything but the tail is above
    /// [`MAX_FRAME_COUNT`](Self::MAX_FRAME_COUNT).
    pub fn validate(self) -> Result<Self, LimitError> {
        let check = |quantity, frame_count: usize, min| {
            let allowed = min..=Self::MAX_FRAME_COUNT as f64;
            LimitError::check(quantity, frame_count as f64, allowed, " frames")
        };
        check("filter block", self.block_frame_count.unwrap_or(1), 1.0)?;
        check("filter latency", self.latency_frame_count, 0.0)?;
        check("filter look-ahead", self.look_ahead_frame_count, 0.0)?;
        Ok(self)
    }
}

/// A sink and a source in one. A chunk in may give none, one or many out (rule F1).
///
/// [`set_input`](Sink::set_input) is where it allocates; after that it neither allocates nor blocks
/// on chunks in that format, and [`output_format`](Source::output_format) tells what it makes of
/// them. Giving a full filter a chunk is an error that loses nothing (rule F4). At the end of a
/// stream it gives out its tail and marks its own last chunk (rule F3).
pub trait Filter: Sink + Source + Send {
    /// Makes the filter empty, and drops its history and all that it refers to (rule F2). It keeps
    /// its format, and neither allocates nor frees.
    fn reset(&mut self);

    /// The block size, latency and tail for the present input format, in output frames.
    fn timing(&self) -> FilterTiming {
        FilterTiming::new()
    }

    /// Processes `chunk` and gives all the output to `sink` (rule F6).
    ///
    /// # Errors
    /// The first error of the filter or the sink.
    fn process_to(&mut self, chunk: Chunk<'_>, sink: &mut dyn Sink) -> Result<(), StreamError> {
        self.drain_to(sink)?;
        self.process(chunk)?;
        self.drain_to(sink)
    }

    /// Replaces `samples` with their output, if an empty filter can do that at once and in the same
    /// format. Returns whether it has. A host that tries this first saves two copies.
    fn process_in_place(&mut self, samples: SamplesMut<'_>) -> bool {
        let _ = samples;
        false
    }

    /// The way to automate its effect, if it is an [`EffectFilter`](super::EffectFilter) that has a
    /// format. A filter that wraps one can pass this on.
    fn effect_host(&mut self) -> Option<EffectHost<'_>> {
        None
    }

    /// Feeds the filter from `source` until it is full. Returns `false` if the source ran out first.
    ///
    /// # Errors
    /// The first error of the source or the filter.
    fn get_from(&mut self, source: &mut dyn Source) -> Result<bool, StreamError> {
        while !self.fill()? {
            source.fill()?;
            let Some(chunk) = source.take() else { return Ok(false) };
            self.process(chunk)?;
        }
        Ok(true)
    }

    /// Runs all that `source` has through the filter and into `sink`.
    ///
    /// # Errors
    /// The first error of any of the three.
    fn transform(
        &mut self,
        source: &mut dyn Source,
        sink: &mut dyn Sink,
    ) -> Result<(), StreamError> {
        self.drain_to(sink)?;
        while source.fill()? {
            let Some(chunk) = source.take() else { break };
            self.process_to(chunk, sink)?;
        }
        Ok(())
    }
}
