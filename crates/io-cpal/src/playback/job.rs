//! The output callback.

use std::sync::Arc;
use std::time::Duration;

use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream, SharedMetrics, StreamError};
use timeline_core::Clock;

use super::tape::{Tape, TapeReader};
use crate::DeviceError;
use crate::clock::{Timekeeper, frame_at, frames_in, time_of};
use crate::codec::{BLOCK_FRAME_COUNT, Codec};
use crate::connection::{Buffer, Job, Timing};
use crate::negotiate::Agreement;
use crate::options::Adapter;

pub(super) struct PlayJob {
    tape: Arc<Tape>,
    adapter: Option<Adapter>,
    keeper: Timekeeper,
    other_clocks: Vec<Box<dyn Clock>>,
    ctx: MixJobContext,
    metrics: Arc<SharedMetrics>,
    feed: Option<Feed>,
}

/// The part of the job that belongs to one device stream.
struct Feed {
    /// The tape, in the device's format.
    stream: ReadableStream,
    next_frame: i64,
    block: AudioBuffer,
    codec: Codec,
}

impl PlayJob {
    pub(super) fn new(
        tape: Arc<Tape>,
        adapter: Option<Adapter>,
        keeper: Timekeeper,
        other_clocks: Vec<Box<dyn Clock>>,
        metrics: Arc<SharedMetrics>,
    ) -> Self {
        let mut ctx = MixJobContext::new();
        ctx.set_consumer_clock(keeper.clock().id());
        Self { tape, adapter, keeper, other_clocks, ctx, metrics, feed: None }
    }

    fn tape_in(&self, format: Format) -> Result<ReadableStream, DeviceError> {
        let mut stream = ReadableStream::new(TapeReader::new(Arc::clone(&self.tape)));
        if let Some(adapt) = self.adapter.as_ref().filter(|_| stream.format() != format) {
            stream = adapt(stream, format)?;
        }
        match stream.format() == format {
            true => Ok(stream),
            false => Err(DeviceError::FormatMismatch { wanted: stream.format(), offered: format }),
        }
    }
}

impl Job for PlayJob {
    fn connect(&mut self, agreement: &Agreement) -> Result<(), DeviceError> {
        let format = agreement.config.format;
        let mut stream = self.tape_in(format)?;
        // A guess, until the device reports its delay.
        stream.set_presentation_delay(agreement.config.period());
        self.feed = Some(Feed {
            stream,
            next_frame: frame_at(self.keeper.clock().confirmed(), format.rate()),
            block: AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT),
            codec: Codec::new(agreement),
        });
        Ok(())
    }

    fn run(&mut self, buffer: &mut Buffer<'_>, timing: Timing) -> Result<(), StreamError> {
        let (Some(feed), Buffer::Output(bytes)) = (&mut self.feed, buffer) else { return Ok(()) };
        let (rate, frame_size) = (feed.stream.format().rate(), feed.codec.frame_size());
        let length = Duration::from_secs((bytes.len() / frame_size) as u64) / rate;
        let heard = time_of(feed.next_frame - frames_in(timing.delay, rate), rate);
        let latency = timing.delay + length;
        self.ctx.set_snapshot(self.keeper.observe(timing, heard, length, latency))?;
        for clock in &self.other_clocks {
            self.ctx.set_snapshot(clock.snapshot())?;
        }
        // Live producers need the worst case, and telling them walks the whole tree.
        if latency > feed.stream.presentation_delay() {
            feed.stream.set_presentation_delay(latency);
        }
        for bytes in bytes.chunks_mut(BLOCK_FRAME_COUNT * frame_size) {
            let frame_count = bytes.len() / frame_size;
            let block = feed.block.slice_mut(..frame_count);
            feed.stream.read_into(&mut self.ctx, feed.next_frame, block)?;
            feed.codec.encode(feed.block.slice(..frame_count), feed.next_frame as u64, bytes);
            feed.next_frame += frame_count as i64;
        }
        self.metrics.store(self.ctx.metrics());
        Ok(())
    }

    fn disconnect(&mut self) {
        self.feed = None;
        self.keeper.halt();
    }
}
