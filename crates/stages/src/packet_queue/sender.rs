use std::sync::Arc;
use std::sync::atomic::Ordering::Release;

use stream_core::{AudioBuffer, Format, SampleEncoding, Samples, SamplesMut};
use timeline_core::Fixed;

use super::shared::{Queued, Shared};
use crate::live::{self, SendError, SenderStatus};

/// Feeds a [`PacketQueue`](super::PacketQueue) from any thread. Dropping it ends the stream after
/// the last packet.
///
/// Sending copies the audio into a packet that the queue has given back. It never allocates, locks
/// or waits, so a device's callback may do it.
#[derive(Debug)]
pub struct PacketSender {
    format: Format,
    max_frame_count: usize,
    shared: Arc<Shared>,
    departures: rtrb::Producer<Queued>,
    spares: rtrb::Consumer<AudioBuffer>,
    flush_count: u64,
    /// The end of all that was sent since the last flush.
    sent_end: Fixed,
    non_finite_count: u64,
}

impl PacketSender {
    pub(super) fn new(
        format: Format,
        max_frame_count: usize,
        shared: Arc<Shared>,
        departures: rtrb::Producer<Queued>,
        spares: rtrb::Consumer<AudioBuffer>,
    ) -> Self {
        Self {
            format,
            max_frame_count,
            shared,
            departures,
            spares,
            flush_count: 0,
            sent_end: Fixed::MIN,
            non_finite_count: 0,
        }
    }

    /// The stream's format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Sends planar audio whose first frame lies at `start`.
    ///
    /// # Errors
    /// If the queue is full or gone, or the audio is too long or has other channels.
    pub fn send(&mut self, start: impl Into<Fixed>, samples: Samples<'_>) -> Result<(), SendError> {
        let frame_count = live::planar_frame_count(self.format, samples)?;
        self.send_with(start.into(), frame_count, |dest| live::copy_finite(samples, dest))
    }

    /// Sends interleaved audio whose first frame lies at `start`. Each packet may have its own
    /// encoding.
    ///
    /// # Errors
    /// If the queue is full or gone, or the audio is too long or ends within a frame.
    pub fn send_encoded(
        &mut self,
        start: impl Into<Fixed>,
        encoding: SampleEncoding,
        bytes: &[u8],
    ) -> Result<(), SendError> {
        let frame_count = live::encoded_frame_count(self.format, encoding, bytes)?;
        self.send_with(start.into(), frame_count, |dest| encoding.decode(bytes, dest))
    }

    /// `fill` returns how many samples were not finite.
    fn send_with(
        &mut self,
        start: Fixed,
        frame_count: usize,
        fill: impl FnOnce(SamplesMut<'_>) -> u64,
    ) -> Result<(), SendError> {
        self.shared.feedback.check(start, frame_count, self.max_frame_count)?;
        if frame_count == 0 {
            return Ok(());
        }
        let full = SendError::Full { packet_count: self.spares.buffer().capacity() };
        let mut samples = self.spares.pop().map_err(|_| full)?;
        self.non_finite_count += fill(samples.slice_mut(..frame_count));
        let packet = Queued { start, frame_count, flush_count: self.flush_count, samples };
        self.sent_end = self.sent_end.max(packet.end());
        self.departures.push(packet).map_err(|_| full)
    }

    /// How many packets can be sent now. Each one that is played, late or flushed adds one.
    pub fn free_packet_count(&self) -> usize {
        self.spares.slots()
    }

    /// Drops all that has been sent and not played. The packets come back with the next job, even
    /// if the stream is paused.
    pub fn flush(&mut self) {
        self.flush_count += 1;
        self.sent_end = Fixed::MIN;
        self.shared.flush_count.store(self.flush_count, Release);
    }

    /// The lead time, the position and the underflows so far.
    pub fn status(&self) -> SenderStatus {
        self.shared.feedback.status(self.non_finite_count)
    }

    /// When frame 0 is presented, in seconds. A pause or a seek moves that.
    #[cfg(feature = "receiver")]
    pub(crate) fn start_time(&self) -> f64 {
        self.shared.start_time.load(std::sync::atomic::Ordering::Relaxed) as f64 * 1e-9
    }

    /// Ends the stream after the last packet, as dropping the sender does.
    pub fn close(self) {}
}

impl Drop for PacketSender {
    fn drop(&mut self) {
        self.shared.end.store(self.sent_end.raw(), Release);
    }
}
