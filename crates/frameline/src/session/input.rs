use std::sync::{Arc, OnceLock};

use io_cpal::Capture;
use stream_core::{Chunk, Filter, FilterChain, Format, Sink, Source, StreamError};

use super::SessionHandle;

/// An input device, converted to one format whatever it comes back in.
///
/// If the device is given up it gives out all that was captured and ends, and tells why
/// [afterwards](Outcome).
pub(super) struct Input {
    pub(super) capture: Capture,
    chain: FilterChain,
    /// The session whose request to finish closes the device.
    closer: Option<SessionHandle>,
    error: Option<StreamError>,
    pub(super) outcome: Arc<OnceLock<Outcome>>,
}

/// What an [`Input`] leaves when it is dropped.
pub(super) struct Outcome {
    pub(super) error: Option<StreamError>,
    pub(super) dropped_frame_count: u64,
    pub(super) dropout_frame_count: u64,
}

impl Input {
    pub(super) fn new(
        capture: Capture,
        mut chain: FilterChain,
        block_frame_count: usize,
        closer: Option<SessionHandle>,
    ) -> Result<Self, StreamError> {
        chain.set_input(capture.format(), block_frame_count)?;
        Ok(Self { capture, chain, closer, error: None, outcome: Arc::default() })
    }
}

impl Source for Input {
    fn is_full(&self) -> bool {
        self.chain.is_full()
    }

    fn output_format(&self) -> Option<Format> {
        self.chain.output_format()
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        self.chain.take()
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        if self.closer.as_ref().is_some_and(SessionHandle::is_finishing) {
            self.capture.handle().stop();
        }
        if self.error.is_none() {
            match self.chain.get_from(&mut self.capture) {
                Err(error) => self.error = Some(error),
                filled => return filled,
            }
            let format = self.chain.input_format().unwrap_or(self.capture.format());
            self.chain.process(Chunk::end_of_stream(format))?;
        }
        self.chain.fill()
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        self.outcome.get_or_init(|| Outcome {
            error: self.error.take(),
            dropped_frame_count: self.capture.dropped_frame_count(),
            dropout_frame_count: self.capture.dropout_frame_count(),
        });
    }
}

/// Gives the error, once the input that shared `outcome` has been dropped.
pub(super) fn counts(outcome: Arc<OnceLock<Outcome>>) -> Result<[u64; 2], StreamError> {
    let Some(it) = Arc::into_inner(outcome).and_then(OnceLock::into_inner) else {
        return Ok([0; 2]);
    };
    it.error.map_or(Ok([it.dropped_frame_count, it.dropout_frame_count]), Err)
}
