//! Makes a clock that a mixer can steer by out of what devices really report.
//!
//! A sound server's timestamps can be tens of milliseconds off, most of all just after a stream
//! starts. A fit through the first few of them swings about, and each swing would be heard as a
//! resync. So the estimate follows the fit at a bounded pace, and jumps only if audio must have been
//! lost. Once the fit has settled, the two are the same.

use std::time::Duration;

use timeline_core::{
    ClockId, ClockRecovery, ClockSnapshot, Instant, TimelineFunction, TimelineRate,
};

/// How fast the estimate closes in on the fit. Two clocks that do so leave a mixer most of its range.
const MAX_SLEW: f64 = 500e-6;
/// The drift of an ordinary crystal. A fit is half believed when jitter alone could have shown that.
const USUAL_DRIFT: f64 = 200e-6;
const MAX_DRIFT: f64 = 2_500e-6;
/// An error is a jump if it is longer than this, and than two callbacks.
const MIN_JUMP: Duration = Duration::from_millis(10);

pub(super) struct Estimate {
    recovery: ClockRecovery,
    snapshot: ClockSnapshot,
    /// When the last callback came, and how long it was.
    last: Option<(Instant, Duration)>,
    /// When the device was first seen to run.
    running_since: Option<Instant>,
    /// The reading that a device which runs has passed.
    start: Instant,
}

impl Estimate {
    /// For a stream that begins, or begins again, at the reading `start`.
    pub(super) fn new(id: ClockId, start: Instant) -> Self {
        let recovery = ClockRecovery::new(id);
        Self { snapshot: recovery.snapshot(), recovery, last: None, running_since: None, start }
    }

    /// Takes in that the device read `reading` at a callback that came `now` and is `length` long.
    pub(super) fn update(
        &mut self,
        now: Instant,
        reading: Instant,
        length: Duration,
    ) -> ClockSnapshot {
        let (last_time, last_length) = self.last.replace((now, length)).unwrap_or((now, length));
        let elapsed = now.saturating_duration_since(last_time);
        let Some(running_since) = self.running_since else {
            // Callbacks that fill an empty buffer come in a burst, before anything is heard.
            let runs = reading > self.start && elapsed >= last_length / 2;
            self.running_since = runs.then_some(now);
            self.recovery.reset();
            self.recovery.observe(now, reading);
            self.snapshot = self.recovery.snapshot();
            return self.snapshot;
        };
        self.recovery.observe(now, reading);
        let fit = self.recovery.snapshot();

        let expected = self.snapshot.reading_at(now).as_nanos();
        let mut step = fit.reading_at(now).as_nanos().saturating_sub(expected);
        if Duration::from_nanos(step.unsigned_abs()) < MIN_JUMP.max(2 * length) {
            let most = (elapsed.as_nanos() as f64 * MAX_SLEW) as i64;
            step = step.clamp(-most, most);
        }
        let age = now.saturating_duration_since(running_since).as_secs_f64();
        let doubt = self.recovery.jitter().as_secs_f64() / age.max(f64::EPSILON) / USUAL_DRIFT;
        let rate = 1.0 + (fit.ppm() * 1e-6 / (1.0 + doubt * doubt)).clamp(-MAX_DRIFT, MAX_DRIFT);
        let rate = TimelineRate::new((rate * 1e9).round() as u64, 1_000_000_000);
        let rate = rate.unwrap_or(TimelineRate::ONE);
        let line = TimelineFunction::new(expected.saturating_add(step), now.as_nanos(), rate);
        self.snapshot = ClockSnapshot::new(fit.id(), line);
        self.snapshot
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How far the estimate is ahead of monotonic time at each callback, in milliseconds, given
    /// when each came and how far ahead it said that the device was.
    fn leads(length_millis: u64, callbacks: impl IntoIterator<Item = (i64, i64)>) -> Vec<f64> {
        let mut estimate = Estimate::new(ClockId::unique(), Instant::ZERO);
        let lead = |(millis, lead): (i64, i64)| {
            let [now, reading] =
                [millis, millis + lead].map(|it| Instant::from_nanos(it * 1_000_000));
            let snapshot = estimate.update(now, reading, Duration::from_millis(length_millis));
            (snapshot.reading_at(now).as_nanos() - now.as_nanos()) as f64 / 1e6
        };
        callbacks.into_iter().map(lead).collect()
    }

    #[test]
    fn the_burst_that_fills_a_sound_servers_buffer_is_not_believed() {
        let steady = (1..30).map(|index| (index * 333, -38));
        let leads = leads(333, [(5, -5), (5, 0), (15, 0)].into_iter().chain(steady));
        assert!(leads[3..].iter().all(|&lead| lead == -38.0), "{leads:?}");
    }

    #[test]
    fn coarse_timestamps_never_make_it_jump_and_their_mean_is_found() {
        let coarse = |index: i64| (index * 333, [-1, -34, -17][index as usize % 3]);
        let leads = leads(333, (1..600).map(coarse));
        assert!(leads[1..].windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.2), "{leads:?}");
        assert!((leads[598] + 17.3).abs() < 1.0, "{}", leads[598]);
    }

    #[test]
    fn lost_audio_is_a_jump_even_if_no_xrun_is_reported() {
        let leads =
            leads(10, (1..200).map(|index| (index * 10, if index < 100 { 0 } else { -50 })));
        assert_eq!((leads[95], leads[120]), (0.0, -50.0));
    }
}
