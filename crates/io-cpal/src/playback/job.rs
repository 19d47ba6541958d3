//! The output callback.

use std::sync::Arc;
use std::time::Duration;

use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream, SharedMetrics, StreamError};
use timeline_core::Clock;

use super::replay::{ReplayBuffer, ReplayReader};
use crate::DeviceError;
use crate::clock::{Timekeeper, frame_at, frames_in, time_of};
use crate::codec::{BLOCK_FRAME_COUNT, Codec};
use crate::connection::{Buffer, Job, Timing};
use crate::negotiate::Agreement;
use crate::options::Adapter;

/// How long suspending and resuming fade.
const FADE: Duration = Duration::from_millis(5);

pub(super) struct PlayJob {
    replay: Arc<ReplayBuffer>,
    adapter: Option<Adapter>,
    keeper: Timekeeper,
    other_clocks: Vec<Box<dyn Clock>>,
    ctx: MixJobContext,
    metrics: Arc<SharedMetrics>,
    feed: Option<Feed>,
    /// Whether the last device stream was faded out.
    has_faded_out: bool,
}

/// The part of the job that belongs to one device stream.
struct Feed {
    /// The replay buffer, in the device's format.
    stream: ReadableStream,
    next_frame: i64,
    block: AudioBuffer,
    codec: Codec,
    fade_frame_count: i64,
    fade_in_from: Option<i64>,
    /// The next stream starts here too, so that the two fades cover the same frames.
    fade_out_from: Option<i64>,
    has_drained: bool,
}

impl Feed {
    /// Fills `bytes`, at most a block.
    fn render(&mut self, ctx: &mut MixJobContext, bytes: &mut [u8]) -> Result<(), StreamError> {
        let (start, frame_count) = (self.next_frame, bytes.len() / self.codec.frame_size());
        let length = self.fade_frame_count;
        let left = self.fade_out_from.map_or(i64::MAX, |from| from + length - start);
        let audible = left.clamp(0, frame_count as i64) as usize;
        if audible > 0 {
            self.stream.read_into(ctx, start, self.block.slice_mut(..audible))?;
        }
        self.block.slice_mut(audible..frame_count).fill(0.0);
        let risen = self.fade_in_from.map_or(length, |from| start - from);
        if risen < length || self.fade_out_from.is_some() {
            for channel in self.block.slice_mut(..audible).channels_mut() {
                for (index, sample) in (0..).zip(channel) {
                    *sample *= (risen + index).min(left - index).min(length) as f32 / length as f32;
                }
            }
        }
        self.codec.encode(self.block.slice(..frame_count), start as u64, bytes);
        self.next_frame += frame_count as i64;
        Ok(())
    }
}

impl PlayJob {
    pub(super) fn new(
        replay: Arc<ReplayBuffer>,
        adapter: Option<Adapter>,
        keeper: Timekeeper,
        other_clocks: Vec<Box<dyn Clock>>,
        metrics: Arc<SharedMetrics>,
    ) -> Self {
        let mut ctx = MixJobContext::new();
        ctx.set_consumer_clock(keeper.clock().id());
        Self {
            replay,
            adapter,
            keeper,
            other_clocks,
            ctx,
            metrics,
            feed: None,
            has_faded_out: false,
        }
    }

    fn replay_in(&self, format: Format) -> Result<ReadableStream, DeviceError> {
        let mut stream = ReadableStream::new(ReplayReader::new(Arc::clone(&self.replay)));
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
    fn connect(&mut self, agreement: &Agreement) -> Result<bool, DeviceError> {
        let format = agreement.config.format;
        let mut stream = self.replay_in(format)?;
        // A guess, until the device reports its delay.
        stream.set_presentation_delay(agreement.config.period());
        let heard = self.keeper.clock().confirmed();
        let next_frame = frame_at(heard, format.rate());
        self.feed = Some(Feed {
            stream,
            next_frame,
            block: AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT),
            codec: Codec::new(agreement),
            fade_frame_count: frames_in(FADE, format.rate()),
            fade_in_from: self.has_faded_out.then_some(next_frame),
            fade_out_from: None,
            has_drained: false,
        });
        Ok(self.replay.has_forgotten(heard))
    }

    fn run(&mut self, buffer: &mut Buffer<'_>, timing: Timing) -> Result<(), StreamError> {
        let (Some(feed), Buffer::Output(bytes)) = (&mut self.feed, buffer) else { return Ok(()) };
        let rate = feed.stream.format().rate();
        let (mut heard, mut length) =
            (feed.next_frame - frames_in(timing.delay, rate), timing.length);
        let latency = timing.delay + length;
        if timing.is_draining {
            let from = *feed.fade_out_from.get_or_insert(feed.next_frame);
            // A period more covers the error in the delay that the device reports.
            feed.has_drained = heard >= from + feed.fade_frame_count + frames_in(length, rate);
            if heard >= from {
                (heard, length) = (from, Duration::ZERO);
            }
        }
        self.ctx.set_snapshot(self.keeper.observe(
            timing,
            time_of(heard, rate),
            length,
            latency,
        ))?;
        for clock in &self.other_clocks {
            self.ctx.set_snapshot(clock.snapshot())?;
        }
        // Live producers need the worst case, and telling them walks the whole tree.
        if latency > feed.stream.presentation_delay() {
            feed.stream.set_presentation_delay(latency);
        }
        for bytes in bytes.chunks_mut(BLOCK_FRAME_COUNT * feed.codec.frame_size()) {
            feed.render(&mut self.ctx, bytes)?;
        }
        self.metrics.store(self.ctx.metrics());
        Ok(())
    }

    fn has_drained(&self) -> bool {
        self.feed.as_ref().is_none_or(|feed| feed.has_drained)
    }

    fn disconnect(&mut self) {
        self.has_faded_out = self.feed.take().is_some_and(|feed| feed.fade_out_from.is_some());
        self.keeper.halt();
    }
}
