use core::sync::atomic::{AtomicUsize, Ordering};
use core::time::Duration;

use crate::{Instant, TimelineFunction, TimelineRate};

/// Names a clock. Streams whose clocks have one id never drift apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClockId(usize);

impl ClockId {
    /// The system's monotonic clock, against which all others are described.
    pub const MONOTONIC: Self = Self(0);

    /// An id that no other clock in this process has.
    pub fn unique() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(1);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// How a clock stood against the monotonic clock at one moment (rule T5).
///
/// Stages get these in their job's context and never read a clock, so a job sees one consistent
/// time and can be replayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClockSnapshot {
    id: ClockId,
    monotonic_to_clock: TimelineFunction,
}

impl ClockSnapshot {
    /// The monotonic clock's own snapshot.
    pub const MONOTONIC: Self = Self::new(ClockId::MONOTONIC, TimelineFunction::IDENTITY);

    /// Describes clock `id` by a map from monotonic nanoseconds to its own.
    pub const fn new(id: ClockId, monotonic_to_clock: TimelineFunction) -> Self {
        Self { id, monotonic_to_clock }
    }

    /// The clock described.
    pub const fn id(&self) -> ClockId {
        self.id
    }

    /// The map from monotonic nanoseconds to this clock's.
    pub const fn monotonic_to_clock(&self) -> TimelineFunction {
        self.monotonic_to_clock
    }

    /// What this clock reads when the monotonic clock reads `monotonic`.
    pub fn reading_at(&self, monotonic: Instant) -> Instant {
        Instant::from_nanos(self.monotonic_to_clock.saturating_apply(monotonic.as_nanos()))
    }

    /// What the monotonic clock reads when this one reads `reading`, or `None` if this one has stopped.
    pub fn monotonic_at(&self, reading: Instant) -> Option<Instant> {
        let clock_to_monotonic = self.monotonic_to_clock.inverse()?;
        Some(Instant::from_nanos(clock_to_monotonic.saturating_apply(reading.as_nanos())))
    }

    /// How much faster than the monotonic clock this one runs, in parts per million.
    pub fn ppm(&self) -> f64 {
        (self.monotonic_to_clock.rate().to_f64() - 1.0) * 1e6
    }
}

/// A source of time.
pub trait Clock: Send {
    /// The present reading.
    fn now(&self) -> Instant;

    /// How the clock stands against the monotonic clock. This is called on the audio thread, so
    /// it must not allocate, lock or wait.
    fn snapshot(&self) -> ClockSnapshot;

    /// The clock's id, which never changes.
    fn id(&self) -> ClockId {
        self.snapshot().id()
    }
}

/// The system's monotonic clock. Its zero is the first time that this process reads it.
#[cfg(feature = "std")]
#[derive(Clone, Copy, Debug, Default)]
pub struct MonotonicClock;

#[cfg(feature = "std")]
impl Clock for MonotonicClock {
    fn now(&self) -> Instant {
        Instant::ZERO + crate::system_time::elapsed()
    }

    fn snapshot(&self) -> ClockSnapshot {
        ClockSnapshot::MONOTONIC
    }
}

/// A clock that moves only when told to, for offline work and simulations.
///
/// ```
/// use core::time::Duration;
/// use timeline_core::{Clock, SyntheticClock, TimelineRate};
///
/// let mut clock = SyntheticClock::new();
/// clock.set_rate(TimelineRate::new(1_000_100, 1_000_000).unwrap()); // 100 ppm fast
/// clock.advance(Duration::from_secs(1));
/// assert_eq!(clock.now().as_nanos(), 1_000_100_000);
/// ```
#[derive(Clone, Debug)]
pub struct SyntheticClock {
    snapshot: ClockSnapshot,
    monotonic_now: Instant,
}

impl SyntheticClock {
    /// A new clock that reads zero and keeps pace with monotonic time.
    pub fn new() -> Self {
        let snapshot = ClockSnapshot::new(ClockId::unique(), TimelineFunction::IDENTITY);
        Self { snapshot, monotonic_now: Instant::ZERO }
    }

    /// Lets `elapsed` of simulated monotonic time pass.
    pub fn advance(&mut self, elapsed: Duration) {
        self.monotonic_now = self.monotonic_now + elapsed;
    }

    /// From now on, runs at `rate` times the pace of monotonic time.
    pub fn set_rate(&mut self, rate: TimelineRate) {
        self.anchor(self.now(), rate);
    }

    /// Makes the clock read `reading` now, as when someone sets it.
    pub fn jump_to(&mut self, reading: Instant) {
        self.anchor(reading, self.snapshot.monotonic_to_clock.rate());
    }

    fn anchor(&mut self, reading: Instant, rate: TimelineRate) {
        self.snapshot.monotonic_to_clock =
            TimelineFunction::new(reading.as_nanos(), self.monotonic_now.as_nanos(), rate);
    }
}

impl Default for SyntheticClock {
    fn default() -> Self {
        Self::new()
    }
}

impl Clock for SyntheticClock {
    fn now(&self) -> Instant {
        self.snapshot.reading_at(self.monotonic_now)
    }

    fn snapshot(&self) -> ClockSnapshot {
        self.snapshot
    }
}
