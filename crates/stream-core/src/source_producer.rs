use std::fmt;

use timeline_core::Fixed;

use crate::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, Source, StreamError,
};

/// Plays a [`Source`] as a stream.
///
/// Chunks lie end to end from frame 0, unless a timestamp puts one a frame or more later. The
/// stream ends when the source does, and a [gap](crate::Chunk::is_gap) gives no packet. A source
/// cannot go back, so after a reset the frames already passed are silent.
///
/// Reading calls [`Source::fill`], and makes room for the largest chunk so far. Use this offline,
/// not on an audio thread.
pub struct SourceProducer<S> {
    source: S,
    format: Format,
    buffer: AudioBuffer,
    /// Where the chunk in the buffer lies.
    start: Fixed,
    frame_count: usize,
    ended: bool,
}

impl<S: Source + Send + 'static> SourceProducer<S> {
    /// Plays `source`, all of whose chunks must be in the format of the first.
    ///
    /// # Errors
    /// If the source fails, or cannot tell its format.
    pub fn new(mut source: S) -> Result<Self, StreamError> {
        source.fill()?;
        let format = source.output_format().ok_or(StreamError::Uninitialised)?;
        let buffer = AudioBuffer::default();
        Ok(Self { source, format, buffer, start: Fixed::ZERO, frame_count: 0, ended: false })
    }

    /// The source.
    pub fn source(&self) -> &S {
        &self.source
    }

    fn buffered_end(&self) -> Fixed {
        self.start.plus_frames(self.frame_count)
    }

    fn take_chunk(&mut self) -> Result<(), StreamError> {
        let end = self.buffered_end();
        self.source.fill()?;
        if let Some(actual) = self.source.output_format().filter(|actual| *actual != self.format) {
            return Err(StreamError::FormatMismatch { expected: self.format, actual });
        }
        let Some(chunk) = self.source.take() else {
            self.ended = true;
            return Ok(());
        };
        if chunk.frame_count() > self.buffer.frame_count() {
            self.buffer = AudioBuffer::new(self.format.channel_count(), chunk.frame_count());
        }
        self.buffer.slice_mut(..).copy_from(chunk.samples());
        let stamped =
            chunk.timestamp().map(|time| Fixed::floor_of(time.to_frames(self.format.rate())));
        self.start = stamped.filter(|&stamped| stamped >= end + Fixed::ONE).unwrap_or(end);
        self.frame_count = chunk.frame_count();
        if chunk.is_gap() {
            (self.start, self.frame_count) = (self.start.plus_frames(self.frame_count), 0);
        }
        self.ended = chunk.is_end_of_stream();
        Ok(())
    }
}

impl<S: Source + Send + 'static> PipelineStage for SourceProducer<S> {
    fn name(&self) -> &str {
        "source"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        _: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        loop {
            match request.cached(self.start, self.frame_count) {
                None if !self.ended && self.buffered_end() < request.end() => self.take_chunk()?,
                audio => return Ok(audio),
            }
        }
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.buffer.channel(index)
    }

    fn end_frame(&self) -> Option<Fixed> {
        self.ended.then(|| self.buffered_end())
    }
}

impl<S> fmt::Debug for SourceProducer<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SourceProducer").field("format", &self.format).finish_non_exhaustive()
    }
}
