//! A network receiver in one call: a jitter buffer with clock recovery and packet loss concealment.
//!
//! ```text
//! packets --> ReceiverInput ---------------------> PacketQueue --> concealment --> mixer
//!                 | arrival times                                                    ^
//!                 +--> Transit --> Target --> Playout --> the clock that it follows -+
//! ```
//!
//! `Transit` learns when each of the sender's frames arrives at the earliest. `Target` chooses how
//! long after that it is heard, and `Playout` is a clock that keeps it so.

mod input;
mod playout;
mod target;
mod transit;

use std::ops::RangeInclusive;
use std::time::Duration;

use stream_core::{Format, LimitError, ReadableStream};
use timeline_core::{Clock, SharedClock};

pub use self::input::{ReceiverInput, ReceiverStats};
use self::playout::Playout;
use crate::live::Concealer;
use crate::packet_queue::PacketQueue;

/// A lost packet is bridged at full level for this long, which is a usual packet's length.
const HOLD_TIME: Duration = Duration::from_millis(20);
/// After that a repeated period would be heard as a buzz, so it fades.
const FADE_TIME: Duration = Duration::from_millis(40);

/// How long after their arrival the packets that come fastest are heard.
///
/// The output's own delay and block are part of it. If they alone take longer, it is raised to fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Latency {
    least: Duration,
    most: Duration,
}

impl Latency {
    /// The longest that can be asked for.
    pub const MAX: Duration = Duration::from_secs(10);

    /// Always this long, to within about 2 ms.
    pub fn fixed(latency: Duration) -> Self {
        Self::adaptive(latency..=latency)
    }

    /// As short within `range` as lets all but about 1 packet in 500 come in time.
    pub fn adaptive(range: RangeInclusive<Duration>) -> Self {
        let (least, most) = range.into_inner();
        Self { least, most }
    }

    fn in_seconds(self) -> Result<RangeInclusive<f64>, LimitError> {
        let [least, most] = [&self.least, &self.most].map(Duration::as_secs_f64);
        LimitError::check("latency", most, 0.0..=Self::MAX.as_secs_f64(), " s")?;
        LimitError::check("least latency", least, 0.0..=most, " s")?;
        Ok(least..=most)
    }
}

/// Adaptive, up to half a second.
impl Default for Latency {
    fn default() -> Self {
        Self::adaptive(Duration::ZERO..=Duration::from_millis(500))
    }
}

/// The stream of what a [`ReceiverInput`] is given. Play it on an engine, or add it to a mixer whose
/// jobs have snapshots of its [`clock`](Self::clock).
///
/// ```
/// use stages::mixer::{Mixer, SourceOptions};
/// use stages::receiver::{Latency, Receiver};
/// use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream, SampleEncoding};
/// use timeline_core::{Clock, Instant};
///
/// let format = Format::mono(48_000)?;
/// let latency = Latency::fixed(std::time::Duration::from_millis(20));
/// let (mut input, receiver) = Receiver::new(format, latency)?;
/// let (clock, mut mixer) = (receiver.clock(), Mixer::new(format));
/// mixer.add(receiver, SourceOptions::new())?;
///
/// input.arriving_at(Instant::ZERO).push_encoded(77_000, SampleEncoding::U8, &[192; 480])?;
///
/// let (mut ctx, mut out) = (MixJobContext::new(), AudioBuffer::new(1, 1_400));
/// ctx.set_snapshot(clock.snapshot())?;
/// ReadableStream::new(mixer).read_into(&mut ctx, 0, out.slice_mut(..))?;
/// assert_eq!([out.channel(0)[900], out.channel(0)[1_300]], [0.0, 0.5]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[doc(alias = "jitter buffer", alias = "RTP")]
pub struct Receiver {
    queue: PacketQueue,
    clock: SharedClock,
}

impl Receiver {
    /// A receiver for audio in `format`, and its input. All of the memory is allocated here.
    ///
    /// # Errors
    /// If the latency is over [`Latency::MAX`], its range is empty, or it would take over 1 GiB.
    pub fn new(format: Format, latency: Latency) -> Result<(ReceiverInput, Self), LimitError> {
        let latencies = latency.in_seconds()?;
        // Packets are cut to 2.5 ms at most. There is room for all that can be waiting, which is twice
        // the latency and an early burst, even if they are of only 1 ms.
        let slot_count = (2e3 * latencies.end()) as usize + 1_000;
        let slot_len = format.rate().div_ceil(400) as usize;
        let (sender, queue) = PacketQueue::new(format, slot_count, slot_len)?;
        let playout = Playout::new();
        let clock = playout.clock();
        let concealer = Concealer::bridging(format, HOLD_TIME, FADE_TIME);
        let queue = queue.with_clock(clock.id()).concealing_gaps(concealer);
        Ok((ReceiverInput::new(sender, slot_len, latencies, playout), Self { queue, clock }))
    }

    /// The clock that the stream runs on, which keeps the sender's pace.
    pub fn clock(&self) -> SharedClock {
        self.clock.clone()
    }
}

impl From<Receiver> for ReadableStream {
    fn from(receiver: Receiver) -> Self {
        receiver.queue.into()
    }
}

fn to_seconds(instant: timeline_core::Instant) -> f64 {
    instant.as_nanos() as f64 * 1e-9
}

fn to_instant(seconds: f64) -> timeline_core::Instant {
    timeline_core::Instant::from_nanos((seconds * 1e9).round() as i64)
}
