//! Plays timestamped packets that another thread sends.
//!
//! ```
//! use stages::packet_queue::PacketQueue;
//! use stream_core::{Format, MixJobContext, ReadableStream, SampleEncoding};
//!
//! let (mut sender, queue) = PacketQueue::new(Format::mono(48_000)?, 16, 480)?;
//! let (mut stream, mut ctx) = (ReadableStream::new(queue), MixJobContext::new());
//!
//! sender.send_encoded(100, SampleEncoding::U8, &[192, 64])?;
//! let packet = stream.read(&mut ctx, 0, 128)?.unwrap();
//! assert_eq!((packet.start().floor(), packet.channel(0)), (100, &[0.5, -0.5][..]));
//! drop(packet);
//!
//! // Frame 50 has been passed.
//! sender.send_encoded(50, SampleEncoding::U8, &[192, 64])?;
//! assert!(stream.read(&mut ctx, 128, 128)?.is_none());
//! assert_eq!(sender.status().underflow_count, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod sender;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::time::Duration;

pub use sender::PacketSender;
use stream_core::{
    AudioBuffer, Format, LimitError, MixJobContext, PacketTags, PipelineStage, Produced,
    ReadRequest, StreamError,
};
use timeline_core::{ClockId, Fixed};

use crate::live::Feedback;

/// A producer that plays the packets of a [`PacketSender`], each at its own position.
///
/// - Packets may come in any order, start between frames, and leave gaps, which are silent.
/// - Where two overlap, the one that starts earlier wins, or else the one that was sent first.
/// - Frames that come after the stream has passed them are dropped, and their packet counts as an
///   underflow. An empty queue alone is no underflow: it looks the same as a gap.
/// - A used packet goes back to the sender to be filled again, so nothing is freed here.
/// - A reset keeps the packets that are waiting. [`PacketSender::flush`] drops them.
#[derive(Debug)]
pub struct PacketQueue {
    format: Format,
    clock: Option<ClockId>,
    tags: PacketTags,
    shared: Arc<Shared>,
    arrivals: rtrb::Consumer<Queued>,
    returns: rtrb::Producer<AudioBuffer>,
    /// In order of their starts. It has room for every packet that there is.
    waiting: VecDeque<Queued>,
    flush_count: u64,
    /// Audio before this can no longer be played.
    passed: Fixed,
    /// The end of the latest audio that was given out.
    played_end: Fixed,
    /// Packets can arrive in hooks that have no context to report to.
    unreported_underflow_count: u64,
}

#[derive(Debug)]
struct Queued {
    start: Fixed,
    frame_count: usize,
    /// The flushes before this packet. Any later one drops it.
    flush_count: u64,
    samples: AudioBuffer,
}

#[derive(Debug)]
struct Shared {
    feedback: Feedback,
    flush_count: AtomicU64,
    /// Raw `Fixed`: `MAX` while open, then the end of what was sent, or `MIN` if nothing was.
    end: AtomicI64,
}

impl Queued {
    fn end(&self) -> Fixed {
        self.start.plus_frames(self.frame_count)
    }
}

impl PacketQueue {
    /// A queue for `packet_count` packets of up to `max_frame_count` frames each, and its sender.
    /// All of the memory is allocated here.
    ///
    /// # Errors
    /// If either number is 0, there are more than 65,536 packets, or they hold more than 2²⁸ samples.
    pub fn new(
        format: Format,
        packet_count: usize,
        max_frame_count: usize,
    ) -> Result<(PacketSender, Self), LimitError> {
        LimitError::check("packet count", packet_count as f64, 1.0..=65_536.0, "")?;
        let longest = (1 << 28) / (packet_count * format.channel_count());
        let allowed = 1.0..=longest as f64;
        LimitError::check("packet length", max_frame_count as f64, allowed, " frames")?;

        let shared = Arc::new(Shared {
            feedback: Feedback::new(),
            flush_count: AtomicU64::new(0),
            end: AtomicI64::new(Fixed::MAX.raw()),
        });
        let (departures, arrivals) = rtrb::RingBuffer::new(packet_count);
        let (mut returns, spares) = rtrb::RingBuffer::new(packet_count);
        while !returns.is_full() {
            let _ = returns.push(AudioBuffer::new(format.channel_count(), max_frame_count));
        }
        let sender = PacketSender::new(format, max_frame_count, shared.clone(), departures, spares);
        let queue = Self {
            format,
            clock: None,
            tags: PacketTags::default(),
            shared,
            arrivals,
            returns,
            waiting: VecDeque::with_capacity(packet_count),
            flush_count: 0,
            passed: Fixed::MIN,
            played_end: Fixed::MIN,
            unreported_underflow_count: 0,
        };
        Ok((sender, queue))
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

    /// Takes in what was sent, and carries out flushes.
    fn receive(&mut self) {
        // Counting first bounds the work, however fast the sender refills what comes back.
        for _ in 0..self.arrivals.slots() {
            let Ok(packet) = self.arrivals.pop() else { break };
            self.obey_flush();
            self.admit(packet);
        }
        self.obey_flush();
    }

    fn obey_flush(&mut self) {
        let flush_count = self.shared.flush_count.load(Acquire);
        if std::mem::replace(&mut self.flush_count, flush_count) != flush_count {
            self.retire_while(|_| true);
        }
    }

    fn admit(&mut self, packet: Queued) {
        if packet.flush_count != self.flush_count {
            return self.give_back(packet);
        }
        let late = (self.passed - packet.start).floor().clamp(0, packet.frame_count as i64);
        if late > 0 {
            self.unreported_underflow_count += 1;
            self.shared.feedback.add_underflows(1, late as u64);
        }
        let index = self.waiting.partition_point(|other| other.start <= packet.start);
        self.waiting.insert(index, packet);
    }

    fn retire_while(&mut self, is_done: impl Fn(&Queued) -> bool) {
        while let Some(packet) = self.waiting.pop_front_if(|packet| is_done(packet)) {
            self.give_back(packet);
        }
    }

    fn give_back(&mut self, packet: Queued) {
        // This cannot fail: the way back has room for every packet.
        let _ = self.returns.push(packet.samples);
    }

    fn pass(&mut self, frame: Fixed) {
        self.passed = self.passed.max(frame);
        self.shared.feedback.set_position(self.passed);
        self.retire_while(|packet| packet.end() <= frame);
    }

    fn report(&mut self, ctx: &mut MixJobContext) {
        ctx.metrics_mut().underflow_count += std::mem::take(&mut self.unreported_underflow_count);
    }
}

impl PipelineStage for PacketQueue {
    fn name(&self) -> &str {
        "packet queue"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        self.receive();
        self.report(ctx);
        self.pass(request.start);
        let first = self.waiting.front();
        let Some(audio) = first.and_then(|first| request.uncached(first.start, first.frame_count))
        else {
            self.passed = request.end();
            return Ok(None);
        };
        self.passed = self.passed.max(audio.start());
        self.played_end = audio.end();
        Ok(Some(audio.with_tags(self.tags)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.waiting.front().map_or(&[], |packet| packet.samples.channel(index))
    }

    fn advance(&mut self, frame: Fixed) {
        self.receive();
        self.pass(frame);
    }

    fn advance_sources(&mut self, ctx: &mut MixJobContext, _: Fixed) -> Result<(), StreamError> {
        self.report(ctx);
        Ok(())
    }

    fn reset(&mut self) {
        (self.passed, self.played_end) = (Fixed::MIN, Fixed::MIN);
        self.shared.feedback.set_position(Fixed::MIN);
    }

    fn clock(&self) -> Option<ClockId> {
        self.clock
    }

    fn end_frame(&self) -> Option<Fixed> {
        let end = Fixed::from_raw(self.shared.end.load(Acquire)).max(self.played_end);
        (end != Fixed::MAX).then_some(if end == Fixed::MIN { Fixed::ZERO } else { end })
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.shared.feedback.set_lead_time(delay);
    }
}

impl Drop for PacketQueue {
    fn drop(&mut self) {
        self.shared.feedback.disconnect();
    }
}
