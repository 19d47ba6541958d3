//! The top of the engine's tree, which does a consumer's book-keeping for any driver.

use std::slice;
use std::sync::Arc;
use std::sync::atomic::{
    AtomicBool, AtomicI64, AtomicU64,
    Ordering::{Acquire, Relaxed, Release},
};
use std::time::Duration;

use stream_core::{
    Format, JobMetrics, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    SharedMetrics, StreamError,
};
use timeline_core::{Clock, Fixed, Instant, MonotonicClock};

use super::bus_state::{BusList, SourceRecord};
use super::clocks::Clocks;

/// How the engine's jobs have gone since it started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The number of jobs.
    pub job_count: u64,
    /// How long the last job took.
    pub last_job_time: Duration,
    /// How long the slowest job took.
    pub worst_job_time: Duration,
    /// How long all the jobs took. Against [`Engine::now`](super::Engine::now), it gives the load.
    pub total_job_time: Duration,
    /// How often the output ran dry because a job came too late.
    pub xrun_count: u64,
    /// Underflows, cache misses, late commands and the like.
    pub metrics: JobMetrics,
}

/// All of an engine's stages, for a driver to read.
pub(super) struct Tree {
    pub(super) stream: ReadableStream,
    pub(super) master: SourceRecord,
}

/// What the root publishes after each job, and the length that it is given.
#[derive(Default)]
pub(super) struct Counters {
    mixed_frame: AtomicI64,
    /// Where the last packet of the mix ended.
    sound_end_frame: AtomicI64,
    /// Where the whole mix ended, once `has_ended`.
    end_frame: AtomicI64,
    has_ended: AtomicBool,
    /// Where the output is to end, if `has_length`.
    length: AtomicI64,
    has_length: AtomicBool,
    /// Whether it ends with the mix even if that comes before its length.
    pub(super) is_stopping: AtomicBool,
    job_count: AtomicU64,
    last_nanos: AtomicU64,
    worst_nanos: AtomicU64,
    total_nanos: AtomicU64,
    metrics: SharedMetrics,
}

impl Counters {
    pub(super) fn mixed_frame(&self) -> i64 {
        self.mixed_frame.load(Relaxed)
    }

    #[cfg(feature = "device")]
    pub(super) fn sound_end_frame(&self) -> i64 {
        self.sound_end_frame.load(Relaxed)
    }

    pub(super) fn end_frame(&self) -> Option<i64> {
        self.has_ended.load(Acquire).then(|| self.end_frame.load(Relaxed))
    }

    pub(super) fn set_length(&self, frame_count: i64) {
        self.length.store(frame_count, Relaxed);
        self.has_length.store(true, Release);
    }

    fn length(&self) -> Option<Fixed> {
        self.has_length.load(Acquire).then(|| self.length.load(Relaxed).into())
    }

    pub(super) fn stats(&self, xrun_count: u64) -> Stats {
        let time = |nanos: &AtomicU64| Duration::from_nanos(nanos.load(Relaxed));
        Stats {
            job_count: self.job_count.load(Relaxed),
            last_job_time: time(&self.last_nanos),
            worst_job_time: time(&self.worst_nanos),
            total_job_time: time(&self.total_nanos),
            xrun_count,
            metrics: self.metrics.load(),
        }
    }

    fn record(&self, end_frame: i64, time: Duration, metrics: JobMetrics) {
        let nanos = time.as_nanos() as u64;
        self.mixed_frame.store(end_frame, Relaxed);
        self.job_count.fetch_add(1, Relaxed);
        self.last_nanos.store(nanos, Relaxed);
        self.worst_nanos.fetch_max(nanos, Relaxed);
        self.total_nanos.fetch_add(nanos, Relaxed);
        self.metrics.store(metrics);
    }
}

/// Passes the mix on. A job runs from its first read to the advance that ends it.
pub(super) struct Root {
    mix: ReadableStream,
    clocks: Clocks,
    counters: Arc<Counters>,
    buses: Arc<BusList>,
    job_start: Option<Instant>,
}

impl Root {
    pub(super) fn new(
        mix: ReadableStream,
        clocks: Clocks,
        counters: Arc<Counters>,
        buses: Arc<BusList>,
    ) -> Self {
        Self { mix, clocks, counters, buses, job_start: None }
    }
}

impl Drop for Root {
    /// The meters fall silent, and what has finished since the housekeeper went is freed.
    fn drop(&mut self) {
        self.mix.idle();
        self.buses.tidy();
    }
}

impl PipelineStage for Root {
    fn name(&self) -> &str {
        "engine"
    }

    fn format(&self) -> Format {
        self.mix.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        if self.job_start.is_none() {
            self.job_start = Some(MonotonicClock.now());
            self.clocks.take_snapshots(ctx);
        }
        let end = self.counters.length().map_or(request.end(), |end| end.min(request.end()));
        let frame_count = (end - request.start).floor().max(0) as usize;
        let packet = self.mix.read(ctx, request.start, frame_count)?;
        if let Some(packet) = &packet {
            self.counters.sound_end_frame.store(packet.end().ceil(), Relaxed);
        }
        Ok(packet.map(|packet| packet.forward()))
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.mix)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.mix)
    }

    fn end_frame(&self) -> Option<Fixed> {
        match (self.counters.length(), self.mix.end_frame()) {
            (Some(length), Some(end)) if self.counters.is_stopping.load(Relaxed) => {
                Some(end.min(length))
            }
            (length, end) => length.or(end),
        }
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        self.mix.advance(ctx, frame)?;
        if let Some(end) = self.end_frame().filter(|&end| end <= frame) {
            self.counters.end_frame.store(end.ceil(), Relaxed);
            self.counters.has_ended.store(true, Release);
        }
        if let Some(start) = self.job_start.take() {
            let time = MonotonicClock.now().saturating_duration_since(start);
            self.counters.record(frame.floor(), time, ctx.metrics());
            self.buses.after_job();
        }
        Ok(())
    }
}
