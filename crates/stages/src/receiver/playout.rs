//! The clock that a receiver plays by. It never jumps. All times are in seconds.
//!
//! The latency may stray a little and nobody hears it, but any change of pace is wow. So once the
//! sender's clock is known, the pace is all but held for as long as the latency stays near its target.

use timeline_core::{
    ClockId, ClockPublisher, ClockSnapshot, SharedClock, TimelineFunction, TimelineRate,
};

use super::to_instant;

/// For this long the pace follows the estimate of the drift, which is then within a few ppm.
const SETTLING_TIME: f64 = 15.0;
/// The fastest change of pace after that, for each second. Over a second it takes a 1 kHz tone
/// 3 ns RMS from a straight line, which is 94 dB of SINAD.
const CALM_SLEW: f64 = 0.08e-6;
/// An estimate that is further from the pace than this is no noise, and is followed at once.
const CALM_DRIFT: f64 = 40e-6;
/// An error within this is left to the calm pace, which would take [`CALM_TIME`] to remove it.
const CALM_ERROR: f64 = 2e-3;
const CALM_TIME: f64 = 200.0;
/// What lies beyond is removed with this time constant, by up to 2.6 cents of pitch.
const CATCH_UP_TIME: f64 = 1.5;
const MAX_CATCH_UP: f64 = 1_500e-6;

#[derive(Debug)]
pub(super) struct Playout {
    id: ClockId,
    publisher: ClockPublisher,
    /// A monotonic time, and how far ahead of it this clock was then.
    anchor: (f64, f64),
    /// The share by which it runs fast, and the part of that which changes slowly.
    pace: f64,
    calm_pace: f64,
    age: f64,
}

impl Playout {
    pub(super) fn new() -> Self {
        let id = ClockId::unique();
        let publisher = ClockPublisher::new(ClockSnapshot::new(id, TimelineFunction::IDENTITY));
        Self { id, publisher, anchor: (0.0, 0.0), pace: 0.0, calm_pace: 0.0, age: 0.0 }
    }

    pub(super) fn clock(&self) -> SharedClock {
        self.publisher.clock()
    }

    pub(super) fn reading_at(&self, now: f64) -> f64 {
        now + self.anchor.1 + (now - self.anchor.0) * self.pace
    }

    /// The sender may be another one, with another clock.
    pub(super) fn restart(&mut self) {
        self.age = 0.0;
    }

    /// Sets the pace, `elapsed` after the last time. The latency is `error` too long.
    pub(super) fn steer(&mut self, (now, elapsed): (f64, f64), drift: f64, error: f64) {
        self.age += elapsed;
        let is_settling = self.age < SETTLING_TIME;
        let calm_error = error.clamp(-CALM_ERROR, CALM_ERROR);
        let time = if is_settling { 1.0 + self.age * self.age / 2.0 } else { CALM_TIME };
        let change = drift + calm_error / time.max(4.0 * elapsed) - self.calm_pace;
        let limited = |limit: f64| change.clamp(-limit, limit);
        self.calm_pace += match is_settling {
            true => change * elapsed / (elapsed + self.age / 8.0).max(f64::MIN_POSITIVE),
            false => change - limited(CALM_DRIFT) + limited(CALM_SLEW * elapsed),
        };
        let catch_up = (error - calm_error) / CATCH_UP_TIME.max(2.0 * elapsed);

        self.anchor = (now, self.reading_at(now) - now);
        const UNIT: u64 = 1 << 40;
        let pace = self.calm_pace + catch_up.clamp(-MAX_CATCH_UP, MAX_CATCH_UP);
        // A mixer steers no further than this, and would have to re-sync.
        self.pace = pace.clamp(-2_000e-6, 2_000e-6);
        let rate = TimelineRate::new(((1.0 + self.pace) * UNIT as f64) as u64, UNIT);
        let [reading, now] = [self.reading_at(now), now].map(|it| to_instant(it).as_nanos());
        let function = TimelineFunction::new(reading, now, rate.unwrap_or(TimelineRate::ONE));
        self.publisher.publish(ClockSnapshot::new(self.id, function));
    }
}
