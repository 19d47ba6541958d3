mod handle;
mod link;
mod negotiate;
mod outbox;

use std::fmt;
use std::sync::Arc;

pub use handle::ChainHandle;
use link::{DEFAULT_MAX_FRAME_COUNT, Links};
pub use negotiate::ConverterFactory;
use negotiate::negotiate;
use outbox::Outbox;

use super::{Chunk, Filter, FilterTiming, IntoFilter, Sink, Source};
use crate::{Format, StreamError};

/// Filters in a row, with formats, delays and tails taken care of. It is itself a filter (rule F6).
///
/// - Where a filter or the sink refuses a format, the chain converts to the nearest one that it
///   takes.
/// - Each filter's latency is trimmed, so output frame N is input time N. Tails come out at the end
///   of the stream.
/// - A chunk in another format first drains the chain, as if the stream had ended (rule F5). If the
///   output format changes too, an end-of-stream chunk drains the sink in between (rule K5). Only
///   [`set_input`](Sink::set_input), [`reset`](Filter::reset) and a failure drop audio.
///
/// Setting and changing a format allocate, and so does meeting a new sink. Nothing else does.
/// `stages::converters` has the usual converters, and an example.
pub struct FilterChain {
    converters: Arc<dyn ConverterFactory>,
    links: Links,
    outbox: Outbox,
    max_frame_count: usize,
    /// Whether audio has gone in since the last end of stream.
    is_mid_stream: bool,
    /// Whether the links have been fitted to a sink since they were built.
    is_connected: bool,
    /// The format that was last agreed with a sink. A sink in any other was set by the caller.
    negotiated: Option<Format>,
    /// A failure in [`take`](Source::take), which cannot report it.
    error: Option<StreamError>,
    handle: ChainHandle,
}

impl FilterChain {
    /// A chain with no filters and no format, which gets its converters from `converters`.
    pub fn new(converters: impl ConverterFactory + 'static) -> Self {
        let converters: Arc<dyn ConverterFactory> = Arc::new(converters);
        Self {
            handle: ChainHandle::new(Arc::clone(&converters)),
            converters,
            links: Links::new(),
            outbox: Outbox::default(),
            max_frame_count: DEFAULT_MAX_FRAME_COUNT,
            is_mid_stream: false,
            is_connected: false,
            negotiated: None,
            error: None,
        }
    }

    /// Adds a filter, an effect or a closure at the end. The chain then has no format.
    #[must_use]
    pub fn with<Kind>(mut self, filter: impl IntoFilter<Kind>) -> Self {
        self.uninitialise();
        self.links.add(filter.into_filter());
        self
    }

    /// Adds a conversion to `format` at the end, whatever comes in. The chain then has no format.
    #[must_use]
    pub fn with_conversion(mut self, format: Format) -> Self {
        self.uninitialise();
        self.links.add_conversion(format);
        self
    }

    /// A handle that answers the queries from other threads.
    pub fn handle(&self) -> ChainHandle {
        self.handle.clone()
    }

    /// Agrees on a format with `sink`, and converts to it. [`process_to`](Filter::process_to) and
    /// [`transform`](Filter::transform) do this themselves.
    ///
    /// A sink that the caller has set to another format than the chain's output keeps it, so a file
    /// is written as it was created. Any other sink follows the chain as far as it can.
    ///
    /// # Errors
    /// If the chain has no format or is full, or if there is no format for both.
    pub fn connect(&mut self, sink: &mut dyn Sink) -> Result<(), StreamError> {
        let output = self.links.output_format().ok_or(StreamError::Uninitialised)?;
        let present = sink.input_format();
        if self.is_connected && present == Some(output) {
            return Ok(());
        }
        if self.is_full() {
            return Err(StreamError::FilterFull);
        }
        let chosen = present.filter(|&format| format != output && present != self.negotiated);
        let target = match chosen {
            Some(format) => format,
            None => *self.negotiated.insert(negotiate(output, sink)?),
        };
        let converted = self.links.convert_to(target, &*self.converters);
        self.outbox.prepare(target, self.links.max_output_frame_count());
        self.settle(converted)?;
        if present != Some(target) {
            if let Some(old) = present {
                sink.process(Chunk::end_of_stream(old))?;
            }
            sink.set_input(target, self.links.max_output_frame_count())?;
        }
        self.is_connected = true;
        Ok(())
    }

    fn uninitialise(&mut self) {
        self.reset();
        self.links.unbuild();
        self.publish();
    }

    /// Sets every link up for `input`, and leaves the outbox's backlog alone.
    fn build(&mut self, input: Format) -> Result<(), StreamError> {
        (self.is_mid_stream, self.is_connected) = (false, false);
        match self.links.build(input, self.max_frame_count, &*self.converters) {
            Ok(output) => self.outbox.prepare(output, self.links.max_output_frame_count()),
            Err(error) => {
                self.uninitialise();
                return Err(error);
            }
        }
        self.publish();
        Ok(())
    }

    /// Ends the stream in `old`, and keeps all that comes out of that in the outbox's backlog.
    fn drain(&mut self, old: Format) -> Result<(), StreamError> {
        if !std::mem::take(&mut self.is_mid_stream) {
            return Ok(());
        }
        self.outbox.clear_backlog();
        let drained = self.links.process(Chunk::end_of_stream(old)).and_then(|()| {
            while self.links.pass_on(&mut |chunk| self.outbox.push_backlog(&chunk, false))? {}
            Ok(())
        });
        self.settle(drained)
    }

    fn change_format(&mut self, old: Format, new: Format) -> Result<(), StreamError> {
        let (was_mid_stream, old_output) = (self.is_mid_stream, self.links.output_format());
        self.drain(old)?;
        self.build(new)?;
        if let Some(old_output) = old_output
            && was_mid_stream
            && self.links.output_format() != Some(old_output)
        {
            self.outbox.push_backlog(&Chunk::end_of_stream(old_output), true);
        }
        Ok(())
    }

    /// Has the next chunk ready if there is one, so that `is_full` needs no work to be right.
    fn work_ahead(&mut self) -> Result<(), StreamError> {
        if !self.outbox.has_next() {
            self.links.pass_on(&mut |chunk| self.outbox.set_next(&chunk))?;
        }
        Ok(())
    }

    /// Drops all buffers after a failure (rule K4), and brings the handle up to date.
    fn settle(&mut self, outcome: Result<(), StreamError>) -> Result<(), StreamError> {
        match outcome {
            Ok(()) => self.publish(),
            Err(_) => self.reset(),
        }
        outcome
    }

    fn publish(&self) {
        self.handle.publish(self.input_format(), self.output_format(), self.is_full());
    }

    fn check_error(&mut self) -> Result<(), StreamError> {
        self.error.take().map_or(Ok(()), |error| self.settle(Err(error)))
    }
}

impl Sink for FilterChain {
    /// Whether every filter takes `format`, or one that the converters can make of it. It asks the
    /// factory for those converters, so it may allocate.
    fn query_input(&self, format: Format) -> bool {
        self.links.query_input(format, &*self.converters)
    }

    fn set_input(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        self.reset();
        self.max_frame_count = max_frame_count.clamp(1, FilterTiming::MAX_FRAME_COUNT);
        self.build(format)
    }

    fn input_format(&self) -> Option<Format> {
        self.links.input_format()
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        self.check_error()?;
        let format = self.input_format().ok_or(StreamError::Uninitialised)?;
        if self.is_full() {
            return Err(StreamError::FilterFull);
        }
        if chunk.format() != format {
            self.change_format(format, chunk.format())?;
        }
        self.is_mid_stream = !chunk.is_end_of_stream();
        let outcome = self.links.process(chunk).and_then(|()| self.work_ahead());
        self.settle(outcome)
    }
}

impl Source for FilterChain {
    fn is_full(&self) -> bool {
        self.outbox.format().is_some()
    }

    fn output_format(&self) -> Option<Format> {
        self.outbox.format().or_else(|| self.links.output_format())
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let taken = self.outbox.pop()?;
        if self.error.is_none() {
            self.error = self.work_ahead().err();
        }
        self.publish();
        self.outbox.lend(taken)
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        self.check_error()?;
        Ok(self.is_full())
    }
}

impl Filter for FilterChain {
    fn reset(&mut self) {
        self.links.reset();
        self.outbox.clear();
        (self.is_mid_stream, self.error) = (false, None);
        self.publish();
    }

    /// No latency: what the filters declare becomes look-ahead.
    fn timing(&self) -> FilterTiming {
        self.links.timing()
    }

    /// Also [connects](Self::connect) to `sink`.
    fn process_to(&mut self, chunk: Chunk<'_>, sink: &mut dyn Sink) -> Result<(), StreamError> {
        self.drain_to(sink)?;
        if let Some(old) = self.input_format().filter(|&old| old != chunk.format()) {
            self.drain(old)?;
            self.drain_to(sink)?;
            self.build(chunk.format())?;
        }
        self.connect(sink)?;
        self.process(chunk)?;
        self.drain_to(sink)
    }

    /// Also [connects](Self::connect) to `sink`. A chain with no format takes the source's.
    fn transform(
        &mut self,
        source: &mut dyn Source,
        sink: &mut dyn Sink,
    ) -> Result<(), StreamError> {
        self.drain_to(sink)?;
        while source.fill()? {
            let Some(chunk) = source.take() else { break };
            if self.input_format().is_none() {
                self.set_input(chunk.format(), DEFAULT_MAX_FRAME_COUNT)?;
            }
            self.process_to(chunk, sink)?;
        }
        Ok(())
    }
}

impl fmt::Debug for FilterChain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FilterChain")
            .field("input", &self.input_format())
            .field("output", &self.output_format())
            .field("timing", &self.timing())
            .finish_non_exhaustive()
    }
}
