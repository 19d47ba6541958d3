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

    /// Drops what has finished, and adds the sources that are due before `end`.
    fn catch_up(&mut self, end: Fixed) -> Result<(), StreamError> {
        self.retire()?;
        while let Some(entry) = self.pending.pop_front_if(|entry| entry.due_frame < end.ceil()) {
            let source = (entry.open)().map_err(StreamError::external)?;
            let start_time =
                self.mixer.timeline().ok_or(StreamError::Stopped)?.time_of(entry.origin);
            if let Some(mixer) = self.mixer.stage_mut::<Mixer>() {
                let options = entry.options.start_at(start_time);
                mixer.add(source, options).map_err(StreamError::external)?;
            }
        }
        Ok(())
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
        let (mut start, mut left_count) = (request.start, request.frame_count);
        while left_count > 0 {
            let limit = self.pending.get(MAX_OPENED_PER_JOB).map(|entry| entry.due_frame);
            let room = limit.map_or(usize::MAX, |limit| (limit - start.floor()).max(1) as usize);
            let frame_count = left_count.min(room);
            self.catch_up(start.plus_frames(frame_count))?;
            if let Some(packet) = self.mixer.read(ctx, start, frame_count)? {
                return Ok(Some(packet.forward()));
            }
            (start, left_count) = (start.plus_frames(frame_count), left_count - frame_count);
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
        self.catch_up(frame)?;
        self.mixer.advance(ctx, frame)
    }

    fn end_frame(&self) -> Option<Fixed> {
        self.mixer.end_frame().filter(|_| self.pending.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use stream_core::test_kit::{Conformance, ScriptedProducer};

    use super::*;

    #[test]
    fn it_keeps_the_stream_contract() {
        let format = Format::mono(48_000).unwrap();
        let entry = |frame: i64| Entry {
            due_frame: frame,
            origin: frame.into(),
            options: SourceOptions::new(),
            open: Box::new(move || {
                Ok(ScriptedProducer::new(format).packet(0, &[[0.5; 90]]).into())
            }),
        };
        let make = || Sequencer::new(format, (0..40).map(|n| entry(n * n * 2)).collect());
        Conformance::new().live().stage(make).unwrap();
    }
}
