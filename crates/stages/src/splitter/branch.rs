use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use stream_core::{Format, MixJobContext, PipelineStage, Produced, ReadRequest, StreamError};
use timeline_core::{ClockId, Fixed};

use crate::frame_ring::RingReader;

/// A branch's presentation delay, from which the splitter learns how far it reads ahead.
#[derive(Debug, Default)]
pub(super) struct SharedDelay(AtomicU64);

impl SharedDelay {
    pub(super) fn get(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }

    fn set(&self, delay: Duration) {
        self.0.store(delay.as_nanos().try_into().unwrap_or(u64::MAX), Ordering::Relaxed);
    }
}

/// One copy of a [`Splitter`](super::Splitter)'s stream.
///
/// Inside a path of the [`Join`](super::Join) it never misses a frame. It may also be read
/// elsewhere, after the join in the same job or later on another thread. Frames that the join has
/// not reached or no longer keeps are then silent, and each run of them counts as an underflow.
#[derive(Debug)]
pub struct Branch {
    reader: RingReader,
    clock: Option<ClockId>,
    delay: Arc<SharedDelay>,
    missed_frame_count: u64,
}

impl Branch {
    pub(super) fn new(reader: RingReader, clock: Option<ClockId>, delay: Arc<SharedDelay>) -> Self {
        Self { reader, clock, delay, missed_frame_count: 0 }
    }

    /// How many frames were asked for too early or too late.
    pub fn missed_frame_count(&self) -> u64 {
        self.missed_frame_count
    }
}

impl PipelineStage for Branch {
    fn name(&self) -> &str {
        "branch"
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
        ctx.metrics_mut().underflow_count += u64::from(served.underflowed);
        self.missed_frame_count = self.missed_frame_count.saturating_add(served.missed_frame_count);
        Ok(served.audio)
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.reader.buffer.channel(index)
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.delay.set(delay);
    }

    fn end_frame(&self) -> Option<Fixed> {
        self.reader.final_end().map(Fixed::from)
    }

    fn clock(&self) -> Option<ClockId> {
        self.clock
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        self.delay.set(Duration::ZERO);
    }
}
