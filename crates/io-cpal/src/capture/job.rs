//! The input callback.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rtrb::Producer;
use stream_core::{AudioBuffer, Format, StreamError};
use timeline_core::Seconds;

use crate::clock::Timekeeper;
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
}

pub(super) struct CaptureJob {
    headers: Producer<Header>,
    samples: Producer<f32>,
    dropped_frame_count: Arc<AtomicU64>,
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
        dropped_frame_count: Arc<AtomicU64>,
        keeper: Timekeeper,
    ) -> Self {
        Self {
            headers,
            samples,
            dropped_frame_count,
            keeper,
            next_time: Seconds::ZERO,
            intake: None,
        }
    }
}

impl Job for CaptureJob {
    fn connect(&mut self, agreement: &Agreement) -> Result<(), DeviceError> {
        let format = agreement.config.format;
        let block = AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT);
        self.intake = Some(Intake { format, block, codec: Codec::new(agreement) });
        Ok(())
    }

    fn run(&mut self, buffer: &mut Buffer<'_>, timing: Timing) -> Result<(), StreamError> {
        let (Some(intake), Buffer::Input(bytes)) = (&mut self.intake, buffer) else {
            return Ok(());
        };
        let (format, frame_size) = (intake.format, intake.codec.frame_size());
        let length = Duration::from_secs((bytes.len() / frame_size) as u64) / format.rate();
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
                _ = self.headers.push(Header { format, frame_count, timestamp: self.next_time });
            }
            self.dropped_frame_count.fetch_add((offered - frame_count) as u64, Relaxed);
            self.next_time += Seconds::from_frames(offered as i64, format.rate());
        }
        Ok(())
    }

    fn disconnect(&mut self) {
        self.keeper.halt();
    }
}
