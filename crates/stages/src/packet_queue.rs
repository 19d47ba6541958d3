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

mod received;
mod sender;
mod shared;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::time::Duration;

pub(crate) use received::Received;
pub use sender::PacketSender;
use shared::{Queued, Shared};
use stream_core::{
    AudioBuffer, Format, LimitError, MixJobContext, PacketTags, PipelineStage, Produced,
    ReadRequest, StreamError,
};
use timeline_core::{ClockId, Fixed, Timeline};

use crate::live::{Concealer, Feedback};

/// A producer that plays the packets of a [`PacketSender`], each at its own position.
///
/// - Packets may come in any order, start between frames, and leave gaps, which are silent.
/// - One that continues the audio before it to within a microsecond is joined to it exactly, so
///   timestamps may be rounded to that.
/// - Where two overlap, the one that starts earlier wins, or else the one that was sent first.
/// - Frames that come after the stream has passed them are dropped, and their packet counts as an
///   underflow unless they are duplicates. An empty queue alone is no underflow: it looks the same
///   as a gap.
/// - If the queue runs empty while the sender lives, the audio rings on and fades over 5 ms, and what
///   comes next fades in. A gap before a packet that is waiting is meant, and is exact.
/// - A used packet goes back to the sender to be filled again, so nothing is freed here.
/// - A reset keeps the packets that are waiting. [`PacketSender::flush`] drops them.
#[derive(Debug)]
#[doc(alias = "jitter buffer")]
pub struct PacketQueue {
    format: Format,
    clock: Option<ClockId>,
    tags: PacketTags,
    shared: Arc<Shared>,
    arrivals: rtrb::Consumer<Queued>,
    returns: rtrb::Producer<AudioBuffer>,
    /// In order of their starts. It has room for every packet that there is.
    waiting: VecDeque<Queued>,
    received: Received,
    /// How far rounded timestamps may put a packet from its true place.
    tolerance: Fixed,
    flush_count: u64,
    /// Audio before this can no longer be played.
    passed: Fixed,
    /// The end of the latest audio that was given out.
    played_end: Fixed,
    /// Packets can arrive in hooks that have no context to report to.
    unreported_underflow_count: u64,
    concealer: Concealer,
    /// Whether every gap is a loss. Each is then concealed and counted, and late packets are not.
    conceals_gaps: bool,
    /// When frame 0 is presented, in nanoseconds.
    start_time: i64,
}

/// A microsecond, and a step of `Fixed` for the rounding of each of two positions. It stays below
/// half a frame, past which the nearest frame is another.
fn timestamp_tolerance(format: Format) -> Fixed {
    let microsecond = Fixed::ONE.raw() * i64::from(format.rate()) / 1_000_000;
    Fixed::from_raw((microsecond + 2).min(Fixed::ONE.raw() / 2 - 1))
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
            start_time: AtomicI64::new(0),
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
            received: Received::new(packet_count),
            tolerance: timestamp_tolerance(format),
            flush_count: 0,
            passed: Fixed::MIN,
            played_end: Fixed::MIN,
            unreported_underflow_count: 0,
            concealer: Concealer::declicking(format),
            conceals_gaps: false,
            start_time: 0,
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

    #[cfg(feature = "receiver")]
    pub(crate) fn concealing_gaps(mut self, concealer: Concealer) -> Self {
        (self.concealer, self.conceals_gaps) = (concealer, true);
        self
    }

    fn add_underflow(&mut self, missed_frame_count: u64) {
        self.unreported_underflow_count += 1;
        self.shared.feedback.add_underflows(1, missed_frame_count);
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
            while let Some(packet) = self.waiting.pop_front() {
                self.give_back(packet);
            }
            self.received.forget_from(self.passed);
            if self.conceals_gaps {
                self.concealer.interrupt();
            }
        }
    }

    fn admit(&mut self, mut packet: Queued) {
        if packet.flush_count != self.flush_count {
            return self.give_back(packet);
        }
        packet.start = self.joined(packet.start);
        let late = (self.passed - packet.start).floor().clamp(0, packet.frame_count as i64);
        let missed = late - self.received.frame_count_in(packet.start..packet.start + late.into());
        if missed > 0 && !self.conceals_gaps {
            self.add_underflow(missed as u64);
        }
        self.received.add(packet.start..packet.end());
        let index = self.waiting.partition_point(|other| other.start <= packet.start);
        self.waiting.insert(index, packet);
    }

    /// Where a packet stamped `start` plays. One that adjoins or overlaps the audio played so far,
    /// and is off its grid by no more than rounding, goes onto that grid. Left alone, it would be a
    /// step in phase, and would cost or add a frame where the sliver spans a whole number.
    fn joined(&self, start: Fixed) -> Fixed {
        let gap = start - self.played_end;
        if gap > self.tolerance {
            return start;
        }
        let on_grid = self.played_end + (gap + self.tolerance).floor().into();
        if start - on_grid <= self.tolerance { on_grid } else { start }
    }

    fn give_back(&mut self, packet: Queued) {
        // This cannot fail: the way back has room for every packet.
        let _ = self.returns.push(packet.samples);
    }

    fn pass(&mut self, frame: Fixed) {
        self.passed = self.passed.max(frame);
        self.shared.feedback.set_position(self.passed);
        while let Some(mut packet) = self.waiting.pop_front() {
            packet.start = self.joined(packet.start);
            if packet.end() > frame {
                return self.waiting.push_front(packet);
            }
            self.give_back(packet);
        }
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
        self.pass(request.start);
        // A mixer has by now put the timeline on the stream's own clock.
        self.shared.start_time.store(self.start_time, Relaxed);
        let is_underrun = match self.waiting.is_empty() {
            true => self.shared.end.load(Acquire) == Fixed::MAX.raw(),
            false => self.conceals_gaps,
        };
        let own = self.waiting.front().and_then(|first| {
            let audio = request.uncached(first.start, first.frame_count)?;
            let index = (audio.start() - first.start).floor() as usize;
            Some((audio, first.samples.slice(index..index + audio.frame_count())))
        });
        let was_in_hole = self.concealer.is_in_hole();
        let audio = self.concealer.serve(request, own, is_underrun);
        if self.conceals_gaps && !was_in_hole && self.concealer.is_in_hole() {
            self.add_underflow(0);
        }
        self.report(ctx);
        let Some(audio) = audio else {
            self.passed = request.end();
            return Ok(None);
        };
        self.passed = self.passed.max(audio.start());
        self.played_end = audio.end();
        Ok(Some(audio.with_tags(self.tags)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        let own = || Some(self.waiting.front()?.samples.channel(index));
        self.concealer.channel(index).or_else(own).unwrap_or(&[])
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
        self.received.forget_from(Fixed::MIN);
        self.waiting.iter().for_each(|packet| self.received.add(packet.start..packet.end()));
        self.shared.feedback.set_position(Fixed::MIN);
        self.concealer.reset();
    }

    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        self.start_time = timeline.map_or(0, |it| it.time_of(0).to_instant().as_nanos());
    }

    fn wants_idle(&self) -> bool {
        true
    }

    fn idle(&mut self) {
        self.receive();
    }

    fn clock(&self) -> Option<ClockId> {
        self.clock
    }

    fn end_frame(&self) -> Option<Fixed> {
        let end = Fixed::from_raw(self.shared.end.load(Acquire)).max(self.played_end);
        let end = end.max(self.concealer.tail_end().unwrap_or(end));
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
