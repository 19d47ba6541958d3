//! What the packet queue and the ring buffer have in common.

mod concealer;

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Duration;

use stream_core::{Format, LimitError, SampleEncoding, Samples, SamplesMut};
use timeline_core::Fixed;

pub(crate) use self::concealer::Concealer;

/// What a sender knows of the stream that it feeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SenderStatus {
    /// How long before it is heard a frame must have been sent (rule R14).
    pub lead_time: Duration,
    /// How far the stream has been read, once it has. Audio before this comes too late.
    pub position: Option<Fixed>,
    /// Times that audio was not there when it was due. They also count in the job's metrics.
    pub underflow_count: u64,
    /// Frames that those underflows cost.
    pub missed_frame_count: u64,
    /// NaN and infinite samples that were sent, and became 0.
    pub non_finite_count: u64,
}

/// Why audio could not be sent. None of it was, and the caller still has it.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SendError {
    /// Every packet of the queue is waiting to be played.
    #[error("the queue is full: all {packet_count} packets are waiting to be played")]
    Full {
        /// The size of the queue.
        packet_count: usize,
    },
    /// The stream was dropped, so nothing will be played.
    #[error("the stream that this sender feeds is gone")]
    Disconnected,
    /// A ring buffer is written in order.
    #[error("cannot write frame {frame}: the ring buffer has been written up to {written_end}")]
    BeforeWritten {
        /// Where the write began.
        frame: i64,
        /// The first frame that can still be written.
        written_end: i64,
    },
    /// The samples have another number of channels than the stream.
    #[error("expected {expected} channels, but got {actual}")]
    ChannelCountMismatch {
        /// The stream's channels.
        expected: usize,
        /// The samples' channels.
        actual: usize,
    },
    /// The bytes end in the middle of a frame.
    #[error("{byte_count} bytes are not a whole number of {bytes_per_frame}-byte frames")]
    PartialFrame {
        /// How many bytes were given.
        byte_count: usize,
        /// The size of a frame.
        bytes_per_frame: usize,
    },
    /// The audio is too long, or lies past the range of positions.
    #[error(transparent)]
    Limit(#[from] LimitError),
}

/// What a stage tells its sender.
#[derive(Debug)]
pub(crate) struct Feedback {
    lead_nanos: AtomicU64,
    /// Raw `Fixed`, and `Fixed::MIN` while unknown.
    position: AtomicI64,
    underflow_count: AtomicU64,
    missed_frame_count: AtomicU64,
    disconnected: AtomicBool,
}

impl Feedback {
    pub(crate) fn new() -> Self {
        Self {
            lead_nanos: AtomicU64::new(0),
            position: AtomicI64::new(Fixed::MIN.raw()),
            underflow_count: AtomicU64::new(0),
            missed_frame_count: AtomicU64::new(0),
            disconnected: AtomicBool::new(false),
        }
    }

    pub(crate) fn set_lead_time(&self, lead_time: Duration) {
        self.lead_nanos.store(lead_time.as_nanos().try_into().unwrap_or(u64::MAX), Relaxed);
    }

    pub(crate) fn set_position(&self, position: Fixed) {
        self.position.store(position.raw(), Release);
    }

    pub(crate) fn add_underflows(&self, underflow_count: u64, missed_frame_count: u64) {
        self.underflow_count.fetch_add(underflow_count, Relaxed);
        self.missed_frame_count.fetch_add(missed_frame_count, Relaxed);
    }

    pub(crate) fn disconnect(&self) {
        self.disconnected.store(true, Relaxed);
    }

    pub(crate) fn status(&self, non_finite_count: u64) -> SenderStatus {
        let position = Fixed::from_raw(self.position.load(Acquire));
        SenderStatus {
            lead_time: Duration::from_nanos(self.lead_nanos.load(Relaxed)),
            position: (position != Fixed::MIN).then_some(position),
            underflow_count: self.underflow_count.load(Relaxed),
            missed_frame_count: self.missed_frame_count.load(Relaxed),
            non_finite_count,
        }
    }

    /// Checks that audio at `start` can be sent at all.
    pub(crate) fn check(
        &self,
        start: Fixed,
        frame_count: usize,
        max_frame_count: usize,
    ) -> Result<(), SendError> {
        // Half the range of `Fixed`, so that no sum or difference of two positions saturates.
        const MAX_FRAME: f64 = (1_u64 << 49) as f64;
        if self.disconnected.load(Relaxed) {
            return Err(SendError::Disconnected);
        }
        LimitError::check("start frame", start.to_f64(), -MAX_FRAME..=MAX_FRAME, "")?;
        let allowed = 0.0..=max_frame_count as f64;
        Ok(LimitError::check("length", frame_count as f64, allowed, " frames")?)
    }
}

pub(crate) fn planar_frame_count(format: Format, samples: Samples<'_>) -> Result<usize, SendError> {
    let (expected, actual) = (format.channel_count(), samples.channel_count());
    match expected == actual {
        true => Ok(samples.frame_count()),
        false => Err(SendError::ChannelCountMismatch { expected, actual }),
    }
}

pub(crate) fn encoded_frame_count(
    format: Format,
    encoding: SampleEncoding,
    bytes: &[u8],
) -> Result<usize, SendError> {
    let bytes_per_frame = encoding.bytes_per_sample() * format.channel_count();
    match bytes.len().is_multiple_of(bytes_per_frame) {
        true => Ok(bytes.len() / bytes_per_frame),
        false => Err(SendError::PartialFrame { byte_count: bytes.len(), bytes_per_frame }),
    }
}

/// Copies `source` with 0 for NaN and infinite samples, and returns how many those were.
pub(crate) fn copy_finite(source: Samples<'_>, mut dest: SamplesMut<'_>) -> u64 {
    let mut non_finite_count = 0;
    for (dest, source) in dest.channels_mut().zip(source.channels()) {
        for (dest, &sample) in dest.iter_mut().zip(source) {
            non_finite_count += u64::from(!sample.is_finite());
            *dest = if sample.is_finite() { sample } else { 0.0 };
        }
    }
    non_finite_count
}
