//! A filter that delays by ten frames, and can be given one flaw.

use stream_core::{AudioBuffer, Chunk, Filter, FilterTiming, Format, Sink, Source, StreamError};
use timeline_core::Seconds;

pub(crate) const LATENCY: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    ForgetsBetweenChunks,
    NeverEmpties,
    ResetKeepsHistory,
    ResetStaysFull,
    DropsItsTail,
    CallsItsTailAGap,
    HidesItsLatency,
    DropsTheEndMark,
    DropsTimestamps,
    InventsTimestamps,
    RepeatsATimestamp,
    OverwritesWhenFull,
    SpoiledByARefusal,
    Allocates,
    SetInputKeepsHistory,
}

#[derive(Default)]
pub(crate) struct Delay {
    flaw: Option<Flaw>,
    format: Option<Format>,
    history: AudioBuffer,
    output: AudioBuffer,
    /// The frame count of the output, while the filter is full.
    ready: Option<usize>,
    timestamp: Option<Seconds>,
    is_last: bool,
    is_gap: bool,
}

impl Delay {
    pub(crate) fn flawed(flaw: Flaw) -> Self {
        Self { flaw: Some(flaw), ..Self::default() }
    }

    fn has(&self, flaw: Flaw) -> bool {
        self.flaw == Some(flaw)
    }

    fn forget_if(&mut self, condition: bool) {
        if condition {
            self.history.slice_mut(..).fill(0.0);
        }
    }
}

impl Sink for Delay {
    fn query_input(&self, _: Format) -> bool {
        true
    }

    fn set_input(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        if self.format != Some(format) || !self.has(Flaw::SetInputKeepsHistory) {
            self.history = AudioBuffer::new(format.channel_count(), LATENCY);
        }
        self.output = AudioBuffer::new(format.channel_count(), max_frame_count + LATENCY);
        (self.format, self.ready) = (Some(format), None);
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        self.format
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        let format = self.format.ok_or(StreamError::Uninitialised)?;
        if self.is_full() && !self.has(Flaw::OverwritesWhenFull) {
            self.forget_if(self.has(Flaw::SpoiledByARefusal));
            return Err(StreamError::FilterFull);
        }
        let count = chunk.frame_count();
        if chunk.format() != format {
            self.set_input(chunk.format(), count)?;
        }
        if self.has(Flaw::Allocates) {
            self.history = self.history.clone();
        }
        self.forget_if(self.has(Flaw::ForgetsBetweenChunks));
        self.output.slice_mut(..).copy_from(self.history.slice(..));
        self.output.slice_mut(LATENCY..).copy_from(chunk.samples());
        self.history.slice_mut(..).copy_from(self.output.slice(count..));

        let has_tail = chunk.is_end_of_stream() && !self.has(Flaw::DropsItsTail);
        self.ready = Some(if has_tail { count + LATENCY } else { count });
        self.is_last = chunk.is_end_of_stream() && !self.has(Flaw::DropsTheEndMark);
        self.is_gap = chunk.is_gap() && self.has(Flaw::CallsItsTailAGap);
        self.timestamp = match self.flaw {
            Some(Flaw::DropsTimestamps) => None,
            Some(Flaw::InventsTimestamps) => Some(Seconds::ZERO),
            Some(Flaw::RepeatsATimestamp) => chunk.timestamp().map(|_| Seconds::from(7)),
            _ => chunk.timestamp(),
        };
        Ok(())
    }
}

impl Source for Delay {
    fn is_full(&self) -> bool {
        self.ready.is_some()
    }

    fn output_format(&self) -> Option<Format> {
        self.format
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let count = self.ready?;
        self.ready = self.has(Flaw::NeverEmpties).then_some(0);
        let chunk = Chunk::new(self.format?, self.output.slice_mut(..count)).ok()?;
        Some(
            chunk
                .with_gap(self.is_gap)
                .with_timestamp(self.timestamp)
                .with_end_of_stream(self.is_last),
        )
    }
}

impl Filter for Delay {
    fn reset(&mut self) {
        self.forget_if(!self.has(Flaw::ResetKeepsHistory));
        self.ready = self.ready.filter(|_| self.has(Flaw::ResetStaysFull));
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_latency(if self.has(Flaw::HidesItsLatency) { 0 } else { LATENCY })
    }
}
