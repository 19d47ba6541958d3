//! A mixer that opens each source just before it sounds, and drops it afterwards.

use std::collections::VecDeque;
use std::slice;

use stages::mixer::{Mixer, SourceOptions};
use stream_core::{
    Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream, StreamError,
};
use timeline_core::{Fixed, Rational};

use super::MixdownError;

/// A long job is cut short, so that it does not open every source within it at once.
const MAX_OPENED_PER_JOB: usize = 8;

type Open = Box<dyn FnOnce() -> Result<ReadableStream, MixdownError> + Send>;

/// A source that has not been opened. Positions are in the sequencer's frames.
pub(super) struct Entry {
    /// The first frame in which it might be heard.
    pub(super) due_frame: i64,
    /// Where its frame 0 lies.
    pub(super) origin: Rational,
    pub(super) options: SourceOptions,
    pub(super) open: Open,
}

/// Reading it opens files, so it is not for an audio thread. It cannot go back in time.
pub(super) struct Sequencer {
    mixer: ReadableStream,
    /// By due frame. That is also the order of the sum, which so does not depend on the jobs.
    pending: VecDeque<Entry>,
}

impl Sequencer {
    pub(super) fn new(format: Format, mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|entry| entry.due_frame);
        Self { mixer: Mixer::new(format).into(), pending: entries.into() }
    }

    /// Drops the sources that have finished. One that failed fails the whole.
    pub(super) fn retire(&mut self) -> Result<(), StreamError> {
        let Some(mixer) = self.mixer.stage_mut::<Mixer>() else { return Ok(()) };
        std::iter::from_fn(|| mixer.take_finished()).find_map(|done| done.error).map_or(Ok(()), Err)
    }

    /// Adds the sources that are due in a job that starts at `start`. Returns where that job ends:
    /// at `end` if it can.
    fn begin_job(&mut self, start: Fixed, end: Fixed) -> Result<Fixed, StreamError> {
        self.retire()?;
        let limit = self.pending.get(MAX_OPENED_PER_JOB).map(|entry| entry.due_frame.into());
        let end = limit.map_or(end, |limit: Fixed| limit.max(start + Fixed::ONE).min(end));
        while let Some(entry) = self.pending.pop_front_if(|entry| entry.due_frame < end.ceil()) {
            let source = (entry.open)().map_err(StreamError::external)?;
            let start_time =
                self.mixer.timeline().ok_or(StreamError::Stopped)?.time_of(entry.origin);
            if let Some(mixer) = self.mixer.stage_mut::<Mixer>() {
                let options = entry.options.start_at(start_time);
                mixer.add(source, options).map_err(StreamError::external)?;
            }
        }
        Ok(end)
    }
}

impl PipelineStage for Sequencer {
    fn name(&self) -> &str {
        "sequencer"
    }

    fn format(&self) -> Format {
        self.mixer.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (mut start, end) = (request.start.floor().into(), request.end().floor().into());
        while start < end {
            let job_end = self.begin_job(start, end)?;
            if let Some(packet) = self.mixer.read(ctx, start, (job_end - start).floor() as usize)? {
                return Ok(Some(packet.forward()));
            }
            start = job_end;
        }
        Ok(None)
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.mixer)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.mixer)
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        // The mixer would fade in a source that it was given only after passing its start.
        self.begin_job(frame - Fixed::ONE, frame)?;
        self.mixer.advance(ctx, frame)
    }

    fn end_frame(&self) -> Option<Fixed> {
        self.mixer.end_frame().filter(|_| self.pending.is_empty())
    }
}
