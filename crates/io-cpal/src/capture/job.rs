//! The input callback.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rtrb::Producer;
use stream_core::{AudioBuffer, Format, StreamError};
use timeline_core::Seconds;

use crate::clock::{Timekeeper, frames_in};
use crate::codec::{BLOCK_FRAME_COUNT, Codec};
use crate::connection::{Buffer, Job, Timing};
use crate::negotiate::Agreement;
use crate::{DeviceError, ring};

/// Describes the next frames in the ring of samples. It is pushed after them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub(super) format: Format,
    pub(super) frame_count: usize,
    pub(super) timestamp: Seconds,
    /// How much the device lost just before them.
    pub(super) dropout: Seconds,
}

/// Frames that were lost.
#[derive(Debug, Default)]
pub(super) struct Losses {
    /// For want of room in the rings.
    pub(super) dropped: AtomicU64,
    /// By the device.
    pub(super) in_dropouts: AtomicU64,
}

pub(super) struct CaptureJob {
    headers: Producer<Header>,
    samples: Producer<f32>,
    losses: Arc<Losses>,
    keeper: Timekeeper,
    /// The time of the next frame to come.
    next_time: Seconds,
    intake: Option<Intake>,
}

/// The part of the job that belongs to one device stream.
struct Intake {
    format: Format,
    block: AudioBuffer,
    codec: Codec,
}

impl CaptureJob {
    pub(super) fn new(
        headers: Producer<Header>,
        samples: Producer<f32>,
        losses: Arc<Losses>,
        keeper: Timekeeper,
    ) -> Self {
        Self { headers, samples, losses, keeper, next_time: Seconds::ZERO, intake: None }
    }
}

impl Job for CaptureJob {
    fn connect(&mut self, agreement: &Agreement) -> Result<bool, DeviceError> {
        let format = agreement.config.format;
        let block = AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT);
        self.intake = Some(Intake { format, block, codec: Codec::new(agreement) });
        Ok(false)
    }

    fn run(&mut self, buffer: &mut Buffer<'_>, timing: Timing) -> Result<(), StreamError> {
        let (Some(intake), Buffer::Input(bytes)) = (&mut self.intake, buffer) else {
            return Ok(());
        };
        let (format, frame_size) = (intake.format, intake.codec.frame_size());
        let (length, lost_count) = (timing.length, frames_in(timing.dropout, format.rate()));
        let mut dropout = Seconds::from_frames(lost_count, format.rate());
        self.next_time += dropout;
        self.losses.in_dropouts.fetch_add(lost_count.unsigned_abs(), Relaxed);
        // The buffer's last frame cannot have been captured later than now, whatever a host says.
        let delay = timing.delay.max(length);
        self.keeper.observe(timing, self.next_time.to_instant() + delay, length, delay);
        for bytes in bytes.chunks(BLOCK_FRAME_COUNT * frame_size) {
            let offered = bytes.len() / frame_size;
            let mut frame_count = 0;
            if !self.headers.is_full() {
                intake.codec.decode(bytes, intake.block.slice_mut(..offered));
                frame_count = ring::write(&mut self.samples, intake.block.slice(..offered));
            }
            if frame_count > 0 {
                let timestamp = self.next_time;
                _ = self.headers.push(Header { format, frame_count, timestamp, dropout });
            }
            dropout = Seconds::ZERO;
            self.losses.dropped.fetch_add((offered - frame_count) as u64, Relaxed);
            self.next_time += Seconds::from_frames(offered as i64, format.rate());
        }
        Ok(())
    }

    fn has_drained(&self) -> bool {
        true
    }

    fn disconnect(&mut self) {
        self.keeper.halt();
    }
}
