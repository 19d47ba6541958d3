//! Plays a continuous stream that another thread writes, such as a microphone's.
//!
//! ```
//! use stages::ring_buffer::RingBuffer;
//! use stream_core::{Format, MixJobContext, ReadableStream, Samples};
//!
//! let (mut sender, ring) = RingBuffer::new(Format::mono(48_000)?, 4)?;
//! let (mut stream, mut ctx) = (ReadableStream::new(ring), MixJobContext::new());
//!
//! sender.write(0, Samples::from_planar(&[0.1, 0.2, 0.3], 1))?;
//! sender.write(3, Samples::from_planar(&[0.4, 0.5, 0.6], 1))?;
//!
//! // Frames 0 and 1 have been overwritten, and frame 6 has not been written.
//! let packet = stream.read(&mut ctx, 0, 16)?.unwrap();
//! assert_eq!((packet.start().floor(), packet.channel(0)), (2, &[0.3, 0.4, 0.5, 0.6][..]));
//! assert_eq!(sender.status().missed_frame_count, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod sender;

use std::sync::Arc;
use std::time::Duration;

pub use sender::RingSender;
use stream_core::{
    Format, LimitError, MixJobContext, PacketTags, PipelineStage, Produced, ReadRequest,
    StreamError,
};
use timeline_core::{ClockId, Fixed};

use crate::frame_ring::{RingReader, RingWriter};
use crate::live::{Concealer, Feedback};

/// A producer that plays the latest frames that a [`RingSender`] wrote, each at its own number.
///
/// It never serves a stale or an unwritten frame. Frames that the sender has not reached, or has
/// overwritten, are silent, and each run of them counts as one underflow. Frames before the first
/// write, after the end, or skipped by the sender are silent too, and do not count.
///
/// At an underflow the audio rings on and fades over 5 ms, and what comes next fades in.
#[derive(Debug)]
pub struct RingBuffer {
    reader: RingReader,
    concealer: Concealer,
    feedback: Arc<Feedback>,
    clock: Option<ClockId>,
    tags: PacketTags,
}

impl RingBuffer {
    /// A ring that holds `capacity` frames, and its sender. All of the memory is allocated here.
    ///
    /// # Errors
    /// If the capacity is 0, or would take more than 1 GiB.
    pub fn new(format: Format, capacity: usize) -> Result<(RingSender, Self), LimitError> {
        let writer = RingWriter::new(format, capacity)?;
        let (reader, feedback) = (writer.reader(), Arc::new(Feedback::new()));
        let sender = RingSender::new(format, writer, feedback.clone());
        let concealer = Concealer::declicking(format);
        Ok((sender, Self { reader, concealer, feedback, clock: None, tags: PacketTags::default() }))
    }

    /// Says that the sender counts its frames by `clock`, so that a mixer follows its drift.
    #[must_use]
    pub fn with_clock(mut self, clock: ClockId) -> Self {
        self.clock = Some(clock);
        self
    }

    /// Gives every packet this usage mask (rule R13).
    #[must_use]
    pub fn with_usage(mut self, usage: u32) -> Self {
        self.tags = PacketTags::with_usage(usage);
        self
    }
}

impl PipelineStage for RingBuffer {
    fn name(&self) -> &str {
        "ring buffer"
    }

    fn format(&self) -> Format {
        self.reader.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let served = self.reader.serve(request);
        let own = served.audio.map(|it| (it, self.reader.buffer.slice(..it.frame_count())));
        let underflowed = served.underflowed && !self.concealer.is_in_hole();
        let audio = self.concealer.serve(request, own, served.missed_frame_count > 0);
        if served.missed_frame_count > 0 {
            // What follows a tail will be asked for again.
            let tail = audio.filter(|_| self.concealer.is_in_hole());
            let most = tail.map_or(u64::MAX, |tail| tail.frame_count() as u64);
            ctx.metrics_mut().underflow_count += u64::from(underflowed);
            self.feedback.add_underflows(underflowed.into(), served.missed_frame_count.min(most));
        }
        Ok(audio.map(|audio| audio.with_tags(self.tags)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.concealer.channel(index).unwrap_or_else(|| self.reader.buffer.channel(index))
    }

    fn advance(&mut self, frame: Fixed) {
        self.feedback.set_position(frame);
    }

    fn reset(&mut self) {
        self.feedback.set_position(Fixed::MIN);
        self.concealer.reset();
    }

    fn clock(&self) -> Option<ClockId> {
        self.clock
    }

    fn end_frame(&self) -> Option<Fixed> {
        let end = Fixed::from(self.reader.final_end()?);
        Some(end.max(self.concealer.tail_end().unwrap_or(end)))
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.feedback.set_lead_time(delay);
    }
}

impl Drop for RingBuffer {
    fn drop(&mut self) {
        self.feedback.disconnect();
    }
}
