mod estimate;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use timeline_core::{
    Clock, ClockId, ClockPublisher, ClockSnapshot, Instant, Seconds, SharedClock, TimelineFunction,
    TimelineRate,
};

use self::estimate::Estimate;
use crate::backend::Backend;
use crate::connection::Timing;

/// A device's own time: the frames that it has played or captured, divided by its rate.
///
/// It is recovered from the device's timestamps, so its [`snapshot`](Clock::snapshot) tells the
/// device's drift. It halts while the device is away, and goes on from there at any new rate.
/// [`now`](Clock::now) never goes back. Reading it never allocates, locks or waits.
#[derive(Clone)]
pub struct DeviceClock {
    smooth: SharedClock,
    readings: Arc<Readings>,
    backend: Arc<dyn Backend>,
}

/// Times are in nanoseconds.
#[derive(Default)]
struct Readings {
    /// The furthest that the device has said that it has come.
    confirmed: AtomicI64,
    /// The latest that anyone has been told.
    told: AtomicI64,
    /// How far the clock may run with no further word from the device.
    limit: AtomicI64,
    latency: AtomicU64,
    /// Whether the present stream has got past the place where it began.
    is_moving: AtomicBool,
}

impl DeviceClock {
    pub(crate) fn confirmed(&self) -> Instant {
        Instant::from_nanos(self.readings.confirmed.load(Relaxed))
    }

    pub(crate) fn latency(&self) -> Duration {
        Duration::from_nanos(self.readings.latency.load(Relaxed))
    }

    pub(crate) fn is_moving(&self) -> bool {
        self.readings.is_moving.load(Relaxed)
    }
}

impl Clock for DeviceClock {
    fn now(&self) -> Instant {
        let Readings { told, limit, .. } = &*self.readings;
        let estimate = self.snapshot().reading_at(self.backend.now()).as_nanos();
        let reading = estimate.min(limit.load(Relaxed)).max(self.confirmed().as_nanos());
        Instant::from_nanos(told.fetch_max(reading, Relaxed).max(reading))
    }

    fn snapshot(&self) -> ClockSnapshot {
        self.smooth.snapshot()
    }
}

impl fmt::Debug for DeviceClock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeviceClock").field("snapshot", &self.snapshot()).finish_non_exhaustive()
    }
}

/// The callback's side of a [`DeviceClock`].
pub(crate) struct Timekeeper {
    clock: DeviceClock,
    estimate: Estimate,
    publisher: ClockPublisher,
    xrun_count: u64,
}

impl Timekeeper {
    /// A clock that stands at `start`.
    pub(crate) fn new(id: ClockId, start: Instant, backend: Arc<dyn Backend>) -> Self {
        let publisher = ClockPublisher::new(halted(id, start));
        let nanos = || AtomicI64::new(start.as_nanos());
        let readings =
            Readings { confirmed: nanos(), told: nanos(), limit: nanos(), ..Readings::default() };
        let clock = DeviceClock { smooth: publisher.clock(), readings: readings.into(), backend };
        Self { clock, estimate: Estimate::new(id, start), publisher, xrun_count: 0 }
    }

    pub(crate) fn clock(&self) -> DeviceClock {
        self.clock.clone()
    }

    /// Notes that the device had come to `reading` at a callback that is `length` long.
    pub(crate) fn observe(
        &mut self,
        timing: Timing,
        reading: Instant,
        length: Duration,
        latency: Duration,
    ) -> ClockSnapshot {
        if std::mem::replace(&mut self.xrun_count, timing.xrun_count) != timing.xrun_count {
            self.estimate = Estimate::new(self.clock.id(), reading);
        }
        let snapshot = self.estimate.update(timing.now, reading, length);
        self.publisher.publish(snapshot);

        let readings = &*self.clock.readings;
        if readings.confirmed.fetch_max(reading.as_nanos(), Relaxed) < reading.as_nanos() {
            readings.is_moving.store(true, Relaxed);
        }
        // Twice the length lets the clock run on smoothly through a callback that comes late.
        readings.limit.store((reading + 2 * length).as_nanos(), Relaxed);
        readings.latency.store(latency.as_nanos() as u64, Relaxed);
        snapshot
    }

    /// Stops the clock until the next stream's first callback.
    pub(crate) fn halt(&mut self) {
        let readings = &*self.clock.readings;
        readings.limit.store(i64::MIN, Relaxed);
        readings.is_moving.store(false, Relaxed);
        self.publisher.publish(halted(self.clock.id(), self.clock.now()));
        self.xrun_count = 0;
        self.estimate = Estimate::new(self.clock.id(), self.clock.confirmed());
    }
}

fn halted(id: ClockId, reading: Instant) -> ClockSnapshot {
    ClockSnapshot::new(id, TimelineFunction::new(reading.as_nanos(), 0, TimelineRate::ZERO))
}

/// The first nanosecond of `frame`.
pub(crate) fn time_of(frame: i64, rate: u32) -> Instant {
    Seconds::from_frames(frame, rate).to_instant()
}

/// The frame in which `time` lies.
pub(crate) fn frame_at(time: Instant, rate: u32) -> i64 {
    Seconds::from(time).to_frames(rate).floor()
}

/// The nearest number of frames.
pub(crate) fn frames_in(time: Duration, rate: u32) -> i64 {
    (time.as_secs_f64() * f64::from(rate)).round() as i64
}
