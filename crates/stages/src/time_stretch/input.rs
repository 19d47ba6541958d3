//! The latest frames of the source.

use std::ops::Range;

use stream_core::{AudioBuffer, MixJobContext, PacketTags, ReadableStream, StreamError};

/// A ring that is indexed by the source's frame numbers. What it does not hold is silence.
pub(super) struct Input {
    ring: AudioBuffer,
    held: Range<i64>,
    /// The source has been silent from here on.
    sound_end: i64,
    tags: PacketTags,
}

impl Input {
    pub(super) fn new(channel_count: usize, capacity: usize) -> Self {
        let ring = AudioBuffer::new(channel_count, capacity);
        Self { ring, held: 0..0, sound_end: i64::MIN, tags: PacketTags::default() }
    }

    /// Forgets all, and will read the source from `frame` on.
    pub(super) fn restart(&mut self, frame: i64) {
        (self.held, self.sound_end) = (frame..frame, i64::MIN);
    }

    pub(super) fn channel_count(&self) -> usize {
        self.ring.channel_count()
    }

    pub(super) fn end(&self) -> i64 {
        self.held.end
    }

    pub(super) fn is_silent_from(&self, frame: i64) -> bool {
        frame >= self.sound_end
    }

    /// Those of the latest audio.
    pub(super) fn tags(&self) -> PacketTags {
        self.tags
    }

    /// The index of `frame` in the ring, and how many frames up to `end` follow it in one piece.
    fn piece(&self, frame: i64, end: i64) -> Range<usize> {
        let index = frame.rem_euclid(self.ring.frame_count() as i64) as usize;
        index..self.ring.frame_count().min(index + (end - frame) as usize)
    }

    /// Reads `source` up to `end`.
    pub(super) fn fill(
        &mut self,
        source: &mut ReadableStream,
        ctx: &mut MixJobContext,
        end: i64,
    ) -> Result<(), StreamError> {
        while self.held.end < end {
            let (frame, piece) = (self.held.end, self.piece(self.held.end, end));
            self.held.end += piece.len() as i64;
            self.held.start = self.held.start.max(self.held.end - self.ring.frame_count() as i64);
            if let Some(tags) = source.read_into(ctx, frame, self.ring.slice_mut(piece))? {
                (self.tags, self.sound_end) = (tags, self.held.end);
            }
        }
        Ok(())
    }

    /// Fills `dest` with one channel from `start` on.
    pub(super) fn copy(&self, channel: usize, start: i64, dest: &mut [f32]) {
        let end = self.held.end.min(start + dest.len() as i64);
        let mut frame = self.held.start.max(start);
        if end - frame < dest.len() as i64 {
            dest.fill(0.0);
        }
        while frame < end {
            let piece = &self.ring.channel(channel)[self.piece(frame, end)];
            dest[(frame - start) as usize..][..piece.len()].copy_from_slice(piece);
            frame += piece.len() as i64;
        }
    }
}
