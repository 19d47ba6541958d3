use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use timeline_core::{ClockId, ClockSnapshot};

use crate::LimitError;

/// What every stage in a mix job may know and report (rule T5).
///
/// A consumer keeps one, puts fresh clock snapshots in it before each job, and reads the metrics
/// afterwards. Only [`new`](Self::new) and `clone` allocate.
#[derive(Clone, Debug)]
pub struct MixJobContext {
    consumer_clock: ClockId,
    snapshots: Box<[Option<ClockSnapshot>]>,
    metrics: JobMetrics,
}

/// Running counts of what went wrong in mix jobs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct JobMetrics {
    /// Times that a live producer had no audio, or had it too late.
    pub underflow_count: u64,
    /// Times that streamed audio had not come from the disk.
    pub cache_miss_count: u64,
    /// Commands that arrived after their time.
    pub late_command_count: u64,
    /// Times that a source's clock jumped and it had to be put back in place.
    pub resync_count: u64,
    /// Sources that failed, and were taken out of a mix.
    pub failed_source_count: u64,
    /// Samples of a sum that were too large for `f32`, and were set to 0.
    pub overflow_count: u64,
}

impl JobMetrics {
    fn counts(&mut self) -> [&mut u64; 6] {
        // With no `..`, a new count does not compile until it is listed here.
        let Self {
            underflow_count,
            cache_miss_count,
            late_command_count,
            resync_count,
            failed_source_count,
            overflow_count,
        } = self;
        [
            underflow_count,
            cache_miss_count,
            late_command_count,
            resync_count,
            failed_source_count,
            overflow_count,
        ]
    }
}

/// [`JobMetrics`] that a consumer stores after each job, for other threads to read. Neither side
/// waits, so the counts in one reading may come from different jobs.
#[derive(Debug, Default)]
pub struct SharedMetrics([AtomicU64; 6]);

impl SharedMetrics {
    /// Publishes `metrics`.
    pub fn store(&self, mut metrics: JobMetrics) {
        for (shared, count) in self.0.iter().zip(metrics.counts()) {
            shared.store(*count, Ordering::Relaxed);
        }
    }

    /// The counts that were last stored.
    pub fn load(&self) -> JobMetrics {
        let mut metrics = JobMetrics::default();
        for (shared, count) in self.0.iter().zip(metrics.counts()) {
            *count = shared.load(Ordering::Relaxed);
        }
        metrics
    }
}

impl MixJobContext {
    /// The most clocks that one job can know, besides the monotonic one.
    pub const MAX_CLOCK_COUNT: usize = 32;

    /// A context for a consumer on the monotonic clock.
    pub fn new() -> Self {
        Self {
            consumer_clock: ClockId::MONOTONIC,
            snapshots: vec![None; Self::MAX_CLOCK_COUNT].into(),
            metrics: JobMetrics::default(),
        }
    }

    /// The clock of the consumer, which stages with no clock of their own follow.
    pub fn consumer_clock(&self) -> ClockId {
        self.consumer_clock
    }

    /// Says which clock the consumer runs on.
    pub fn set_consumer_clock(&mut self, clock: ClockId) {
        self.consumer_clock = clock;
    }

    /// The latest snapshot of `clock`, if the consumer gave one.
    pub fn snapshot(&self, clock: ClockId) -> Option<ClockSnapshot> {
        if clock == ClockId::MONOTONIC {
            return Some(ClockSnapshot::MONOTONIC);
        }
        self.snapshots.iter().flatten().find(|snapshot| snapshot.id() == clock).copied()
    }

    /// Stores a snapshot in place of that clock's last one.
    ///
    /// # Errors
    /// If this would be more than [`MAX_CLOCK_COUNT`](Self::MAX_CLOCK_COUNT) clocks.
    pub fn set_snapshot(&mut self, snapshot: ClockSnapshot) -> Result<(), LimitError> {
        // Slots fill from the front, so a clock's own slot comes before any free one.
        let fits =
            |slot: &Option<ClockSnapshot>| slot.is_none_or(|held| held.id() == snapshot.id());
        let index = self.snapshots.iter().position(fits).unwrap_or(Self::MAX_CLOCK_COUNT);
        let allowed = 0.0..=Self::MAX_CLOCK_COUNT as f64;
        LimitError::check("clock count", index as f64 + 1.0, allowed, "")?;
        self.snapshots[index] = Some(snapshot);
        Ok(())
    }

    /// Forgets every snapshot.
    pub fn clear_snapshots(&mut self) {
        self.snapshots.fill(None);
    }

    /// The counts so far.
    pub fn metrics(&self) -> JobMetrics {
        self.metrics
    }

    /// The counts, for a stage to add to.
    pub fn metrics_mut(&mut self) -> &mut JobMetrics {
        &mut self.metrics
    }
}

impl Default for MixJobContext {
    fn default() -> Self {
        Self::new()
    }
}

/// Names whatever drives a tree: a device's callback, a timer thread or a host (rule R15).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MixThreadId(usize);

impl MixThreadId {
    /// An id that nothing else in this process has.
    pub fn unique() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}
