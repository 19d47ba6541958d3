use std::ops::Range;

use crate::{AudioBuffer, Chunk, Format, MixJobContext, ReadableStream, Source, StreamError};

/// Reads a stream from start to end, as a [`Source`].
///
/// Chunks are stamped with their time on the stream's timeline. Silence comes as zeros, in chunks
/// of its own that are marked as [gaps](Chunk::is_gap). Audio between frames is moved up to the
/// next whole one.
#[derive(Debug)]
pub struct StreamSource {
    stream: ReadableStream,
    ctx: MixJobContext,
    buffer: AudioBuffer,
    next_frame: i64,
    end_frame: Option<i64>,
    /// What the buffer holds and has not given out: first a gap, then audio.
    gap: Range<usize>,
    audio: Range<usize>,
    full: bool,
    ended: bool,
}

impl StreamSource {
    /// Reads from frame 0 to the stream's [end](ReadableStream::end_frame), or for ever if it has
    /// none, in jobs of up to `block_frame_count` frames.
    pub fn new(stream: impl Into<ReadableStream>, block_frame_count: usize) -> Self {
        let stream = stream.into();
        Self {
            buffer: AudioBuffer::new(stream.format().channel_count(), block_frame_count.max(1)),
            stream,
            ctx: MixJobContext::new(),
            next_frame: 0,
            end_frame: None,
            gap: 0..0,
            audio: 0..0,
            full: false,
            ended: false,
        }
    }

    /// Reads exactly these frames instead, wherever the stream ends.
    #[must_use]
    pub fn with_frames(self, frames: Range<i64>) -> Self {
        Self { next_frame: frames.start, end_frame: Some(frames.end), ..self }
    }

    /// The context of the jobs, for clock snapshots and metrics.
    pub fn context_mut(&mut self) -> &mut MixJobContext {
        &mut self.ctx
    }

    /// The stream, to change between jobs.
    pub fn stream_mut(&mut self) -> &mut ReadableStream {
        &mut self.stream
    }

    /// Gives the stream back.
    pub fn into_stream(self) -> ReadableStream {
        self.stream
    }

    fn frames_left(&self) -> u64 {
        let end = self.end_frame.or_else(|| Some(self.stream.end_frame()?.ceil()));
        end.map_or(u64::MAX, |end| end.max(self.next_frame).abs_diff(self.next_frame))
    }

    fn run_job(&mut self) -> Result<(), StreamError> {
        let wanted = self.frames_left().min(self.buffer.frame_count() as u64) as usize;
        self.audio = match self.stream.read(&mut self.ctx, self.next_frame, wanted)? {
            Some(packet) => {
                let first = (packet.start().ceil() - self.next_frame) as usize;
                packet.copy_to(self.buffer.slice_mut(first..));
                first..first + packet.frame_count()
            }
            None => wanted..wanted,
        };
        self.stream.advance(&mut self.ctx, self.next_frame + self.audio.end as i64)?;
        // The stream may have learnt only in this read where it ends.
        self.gap = 0..self.frames_left().min(self.audio.start as u64) as usize;
        self.buffer.slice_mut(self.gap.clone()).fill(0.0);
        Ok(())
    }
}

impl Source for StreamSource {
    fn is_full(&self) -> bool {
        self.full
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.stream.format())
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        if !self.full && !self.ended {
            self.run_job()?;
            self.full = true;
        }
        Ok(self.full)
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        if !self.full {
            return None;
        }
        let is_gap = !self.gap.is_empty();
        let frames = std::mem::take(if is_gap { &mut self.gap } else { &mut self.audio });
        let timestamp = self.stream.timeline().map(|timeline| timeline.time_of(self.next_frame));
        self.next_frame += frames.len() as i64;
        self.full = !self.audio.is_empty();
        self.ended = !self.full && self.frames_left() == 0;
        let chunk = Chunk::new(self.stream.format(), self.buffer.slice_mut(frames)).ok()?;
        Some(chunk.with_timestamp(timestamp).with_gap(is_gap).with_end_of_stream(self.ended))
    }
}
