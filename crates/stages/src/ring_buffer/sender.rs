use std::sync::Arc;

use stream_core::{AudioBuffer, Format, PacketTags, SampleEncoding, Samples, SamplesMut};

use crate::frame_ring::RingWriter;
use crate::live::{self, Feedback, SendError, SenderStatus};

const SCRATCH_FRAME_COUNT: usize = 512;

/// Feeds a [`RingBuffer`](super::RingBuffer) from any thread. Dropping it ends the stream after the
/// last frame written.
///
/// Writing never allocates, locks or waits, so a device's callback may do it. Like a device, it
/// overwrites the oldest frames, read or not. A sender that can wait should first ask for the
/// [`free_frame_count`](Self::free_frame_count).
#[derive(Debug)]
pub struct RingSender {
    format: Format,
    writer: RingWriter,
    feedback: Arc<Feedback>,
    scratch: AudioBuffer,
    non_finite_count: u64,
}

impl RingSender {
    pub(super) fn new(format: Format, writer: RingWriter, feedback: Arc<Feedback>) -> Self {
        let scratch = AudioBuffer::new(format.channel_count(), SCRATCH_FRAME_COUNT);
        Self { format, writer, feedback, scratch, non_finite_count: 0 }
    }

    /// The stream's format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Writes planar audio from `frame` on. Frames skipped since the last write are silent.
    ///
    /// # Errors
    /// If `frame` is before the [`written_end`](Self::written_end), the stream is gone, or the audio
    /// is longer than the ring or has other channels.
    pub fn write(&mut self, frame: i64, samples: Samples<'_>) -> Result<(), SendError> {
        let frame_count = live::planar_frame_count(self.format, samples)?;
        self.write_with(frame, frame_count, |done, dest| {
            live::copy_finite(samples.slice(done..), dest)
        })
    }

    /// Like [`write`](Self::write), for interleaved audio.
    ///
    /// # Errors
    /// As [`write`](Self::write), and if the bytes end within a frame.
    pub fn write_encoded(
        &mut self,
        frame: i64,
        encoding: SampleEncoding,
        bytes: &[u8],
    ) -> Result<(), SendError> {
        let frame_count = live::encoded_frame_count(self.format, encoding, bytes)?;
        self.write_with(frame, frame_count, |done, dest| {
            encoding.decode(&bytes[done * (bytes.len() / frame_count)..], dest)
        })
    }

    /// `fill` is told how many frames are done, and returns how many samples were not finite.
    fn write_with(
        &mut self,
        frame: i64,
        frame_count: usize,
        fill: impl Fn(usize, SamplesMut<'_>) -> u64,
    ) -> Result<(), SendError> {
        self.feedback.check(frame.into(), frame_count, self.writer.capacity())?;
        if let Some(written_end) = self.written_end().filter(|&end| frame < end) {
            return Err(SendError::BeforeWritten { frame, written_end });
        }
        self.writer.skip_to(frame);
        for done in (0..frame_count).step_by(SCRATCH_FRAME_COUNT) {
            let count = SCRATCH_FRAME_COUNT.min(frame_count - done);
            self.non_finite_count += fill(done, self.scratch.slice_mut(..count));
            let channels = self.scratch.slice(..count).channels();
            self.writer.write(frame + done as i64, count, channels, PacketTags::default());
        }
        Ok(())
    }

    /// The frame after the last one written, if any has been since the last flush.
    pub fn written_end(&self) -> Option<i64> {
        Some(self.writer.written()?.end)
    }

    /// How many frames can follow the last one written before an unread one is overwritten.
    pub fn free_frame_count(&self) -> usize {
        let unread = self.writer.written().map_or(0, |written| {
            let position = self.status().position.map_or(written.start, |at| at.floor());
            written.end - position.clamp(written.start, written.end)
        });
        self.writer.capacity().saturating_sub(usize::try_from(unread).unwrap_or(usize::MAX))
    }

    /// Drops all that has been written. The next write may start at any frame.
    pub fn flush(&mut self) {
        self.writer.clear();
    }

    /// The lead time, the position and the underflows so far.
    pub fn status(&self) -> SenderStatus {
        self.feedback.status(self.non_finite_count)
    }

    /// Ends the stream after the last frame written, as dropping the sender does.
    pub fn close(self) {}
}
