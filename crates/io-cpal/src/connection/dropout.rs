//! Finds dropouts from timestamps, since several hosts report none.
//!
//! A buffer's *lag* is its timestamp less the length of all the audio before it. That changes only
//! as slowly as clocks drift, until audio is lost: it then grows by what was lost, and stays there.

use std::time::Duration;

use super::Timestamps;
use crate::Direction;
use crate::quirks::Precision;

/// Seconds by which a rough timestamp may be off, beyond what the size of a buffer explains. An
/// input is allowed more, since a false alarm there puts silence in a recording.
const OUTPUT_JITTER: f64 = 0.02;
const INPUT_JITTER: f64 = 0.04;
/// A sound server's latency is still settling for this many callbacks.
const WARM_UP_COUNT: u32 = 3;
/// An xrun may be reported on another thread, and be seen this many callbacks before its effect.
const REPORT_LIFE: u32 = 2;
/// The weight of each lag in the running mean of rough ones.
const SMOOTHING: f64 = 0.125;

pub(super) struct DropoutDetector {
    precision: Precision,
    direction: Direction,
    last: Option<(Timestamps, f64)>,
    /// The seconds by which the last lag was above the usual one.
    excess: f64,
    was_late: bool,
    warm_up_left: u32,
    report_life_left: u32,
}

impl DropoutDetector {
    pub(super) fn new(precision: Precision, direction: Direction) -> Self {
        Self {
            precision,
            direction,
            last: None,
            excess: 0.0,
            was_late: false,
            warm_up_left: WARM_UP_COUNT,
            report_life_left: 0,
        }
    }

    /// Notes that the host has reported an xrun.
    pub(super) fn expect(&mut self) {
        self.report_life_left = REPORT_LIFE;
    }

    /// How much was lost before this buffer, if anything, and whether the host has reported that.
    pub(super) fn observe(
        &mut self,
        times: Timestamps,
        length: Duration,
    ) -> Option<(Duration, bool)> {
        let length = length.as_secs_f64();
        let (last, last_length) = self.last.replace((times, length))?;
        let elapsed = times.now.saturating_duration_since(last.now).as_secs_f64();
        let step = match self.precision {
            Precision::Smoothed => elapsed,
            _ => (times.first_frame.as_nanos() - last.first_frame.as_nanos()) as f64 / 1e9,
        };
        self.excess += step - last_length;
        let is_reported = self.report_life_left > 0;
        self.report_life_left = self.report_life_left.saturating_sub(1);

        let longer = length.max(last_length);
        let is_lost = if self.precision == Precision::Exact {
            // A change of buffer size changes the latency too.
            self.excess > longer / 2.0 + 2.0 * (length - last_length).abs()
        } else if is_reported {
            self.excess > longer / 2.0
        } else {
            // Buffers that have queued up come in a burst. Lateness that outlasts it is a loss.
            let is_in_step = (0.4 * length.min(last_length)..=2.5 * longer).contains(&elapsed);
            if self.warm_up_left > 0 && elapsed <= 2.5 * longer {
                self.warm_up_left -= u32::from(is_in_step);
                self.excess = 0.0;
            }
            let is_late = self.excess > self.tolerance(longer);
            std::mem::replace(&mut self.was_late, is_late) && is_late && is_in_step
        };

        let lost = match self.precision {
            Precision::Smoothed if length > 0.0 => (self.excess / length).round() * length,
            _ => self.excess,
        };
        if is_lost || self.precision == Precision::Exact {
            (self.excess, self.was_late) = (0.0, false);
        } else if !self.was_late {
            self.excess *= 1.0 - SMOOTHING;
        }
        is_lost.then(|| (Duration::from_secs_f64(lost), is_reported))
    }

    fn tolerance(&self, length: f64) -> f64 {
        match self.direction {
            Direction::Input => INPUT_JITTER + length,
            Direction::Output => OUTPUT_JITTER + length / 4.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use timeline_core::Instant;

    use super::*;

    /// The index and the milliseconds of each loss in buffers of 50 ms, given when each came and
    /// what lag it had.
    fn losses(precision: Precision, buffers: impl Iterator<Item = (i64, i64)>) -> Vec<(i64, u128)> {
        let mut detector = DropoutDetector::new(precision, Direction::Input);
        let at = |millis| Instant::from_nanos(millis * 1_000_000);
        let observe = |(index, (now, lag))| {
            let first_frame = at(index * 50 + lag);
            let times = Timestamps { now: at(now), delay: Duration::ZERO, first_frame };
            let (lost, _) = detector.observe(times, Duration::from_millis(50))?;
            Some((index, (lost + Duration::from_micros(500)).as_millis()))
        };
        (0..).zip(buffers).filter_map(observe).collect()
    }

    /// A reader that stalls after 20 buffers until 2.5 s, while `queued` of them can wait for it.
    fn stalled(queued: i64) -> impl Iterator<Item = (i64, i64)> {
        let lost = 1_550 - 50 * queued;
        (0..100).map(move |index| match index {
            ..20 => (index * 50, 0),
            _ if index < 20 + queued => (2_500, 2_500 - index * 50),
            _ => (index * 50 + lost, lost),
        })
    }

    #[test]
    fn a_loss_is_placed_after_the_buffers_that_had_queued_up() {
        assert_eq!(losses(Precision::Estimated, stalled(10)), [(30, 1_050)]);
    }

    #[test]
    fn a_stall_that_the_queue_rides_out_is_no_loss() {
        assert_eq!(losses(Precision::Estimated, stalled(31)), []);
    }

    #[test]
    fn jitter_and_drift_are_no_loss() {
        let mut random = fastrand::Rng::with_seed(1);
        let buffers = (0..100_000).map(|index| {
            let lag = index / 20 + random.i64(0..45);
            (index * 50 + lag, lag)
        });
        assert_eq!(losses(Precision::Estimated, buffers), []);
    }

    #[test]
    fn exact_timestamps_show_a_single_buffer_at_once() {
        let lag = |index| if index < 7 { 0 } else { 50 };
        let buffers = (0..20).map(|index| (index * 50 + lag(index), lag(index)));
        assert_eq!(losses(Precision::Exact, buffers), [(7, 50)]);
    }

    #[test]
    fn timestamps_that_a_filter_has_smoothed_are_ignored_and_whole_periods_are_lost() {
        let late = |index| if index < 10 { 0 } else { 207 };
        let buffers = (0..40).map(|index| (index * 50 + late(index), 70 * index));
        assert_eq!(losses(Precision::Smoothed, buffers), [(11, 200)]);
    }
}
