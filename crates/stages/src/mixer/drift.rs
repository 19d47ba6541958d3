//! The control loop that keeps a source on another clock in place.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

use timeline_core::{Instant, Seconds, TimelineRate};

/// The most by which a step is changed: 4 cents of pitch, and far more than crystals differ by.
pub(super) const MAX_CORRECTION: f64 = 2_500e-6;
/// The fastest change of the correction, per second: from none to the most in 0.1 s.
const MAX_SLEW: f64 = 25_000e-6;
/// A larger error, in seconds, is a jump. Steering this much away already takes 4 s.
pub(super) const MAX_ERROR: f64 = 10e-3;

/// The loop's natural frequency in rad/s, while the error is small. A recovered clock wanders by
/// about 1 µs. That bends the output's time by 1 µs × 0.25² a second squared, or 2 ns RMS over a
/// second, where a 1 kHz tone with 80 dB of SINAD allows 16 ns.
const CALM_BANDWIDTH: f64 = 0.25;
/// Each error of this size, in seconds, adds as much bandwidth again, up to the most.
const CALM_ERROR: f64 = 200e-6;
const MAX_BANDWIDTH: f64 = 2.0;

/// How a mixer is following a source that runs on another clock.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DriftStatus {
    /// How much faster than its nominal rate the source is played, in parts per million.
    pub ppm: f64,
    /// How far the source is behind the place that the clocks give it. It is negative if ahead.
    pub error: Seconds,
    /// How often the error passed 10 ms, and the source was put back in place with a fade.
    pub resync_count: u64,
}

/// Turns the drift between two clocks, and a source's error, into a correction of its step.
///
/// The clocks' snapshots give the drift, which is applied as it is. The loop only trims away what
/// error is left, so it can be slow and quiet. It is critically damped, and of the second order, so
/// that a step in the error bends the pitch and does not step it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Controller {
    correction: f64,
    trim: f64,
}

impl Controller {
    /// A controller for a source that is in place. `drift` is the share by which its clock is fast.
    pub(super) fn in_place(drift: f64) -> Self {
        Self { correction: drift.clamp(-MAX_CORRECTION, MAX_CORRECTION), trim: 0.0 }
    }

    /// The frames between updates at `rate`: 10 to 20 ms. Updates fall on multiples of this,
    /// whatever the blocks are.
    pub(super) fn period(rate: u32) -> i64 {
        (rate / 100).next_power_of_two().into()
    }

    /// Sets the correction for the next `interval` seconds, with the source `error` seconds behind.
    pub(super) fn update(&mut self, drift: f64, error: f64, interval: f64) {
        let bandwidth = (CALM_BANDWIDTH * (1.0 + error.abs() / CALM_ERROR)).min(MAX_BANDWIDTH);
        let wanted_trim = bandwidth / 2.0 * error;
        self.trim += (wanted_trim - self.trim) * (2.0 * bandwidth * interval).min(1.0);

        let wanted = (drift + self.trim).clamp(-MAX_CORRECTION, MAX_CORRECTION);
        let slew = MAX_SLEW * interval;
        self.correction += (wanted - self.correction).clamp(-slew, slew);
    }

    /// The `nominal` step, corrected. All such steps share one denominator, so that positions stay
    /// small numbers for ever.
    pub(super) fn step(&self, nominal: f64) -> TimelineRate {
        const UNIT: u64 = 1 << 32;
        let units = (nominal * (1.0 + self.correction) * UNIT as f64).round() as u64;
        TimelineRate::new(units.max(1), UNIT).unwrap_or(TimelineRate::ONE)
    }
}

/// A [`DriftStatus`] that a voice writes and any thread reads.
#[derive(Debug)]
pub(super) struct DriftGauge {
    /// The bits of an `f64`, which is NaN until the first update.
    ppm: AtomicU64,
    error_nanos: AtomicI64,
    resync_count: AtomicU64,
}

impl DriftGauge {
    pub(super) fn new() -> Self {
        Self { ppm: f64::NAN.to_bits().into(), error_nanos: 0.into(), resync_count: 0.into() }
    }

    pub(super) fn publish(&self, controller: &Controller, error: f64) {
        self.error_nanos.store((error * 1e9).round() as i64, Ordering::Relaxed);
        self.ppm.store((controller.correction * 1e6).to_bits(), Ordering::Relaxed);
    }

    pub(super) fn count_resync(&self) {
        self.resync_count.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn read(&self) -> Option<DriftStatus> {
        let ppm = f64::from_bits(self.ppm.load(Ordering::Relaxed));
        (!ppm.is_nan()).then(|| DriftStatus {
            ppm,
            error: Instant::from_nanos(self.error_nanos.load(Ordering::Relaxed)).into(),
            resync_count: self.resync_count.load(Ordering::Relaxed),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_error_short_of_a_jump_is_steered_away_smoothly_with_little_overshoot() {
        const INTERVAL: f64 = 0.01;
        for drift in [-1e-3, 0.0, 1e-3] {
            for first_error in [-MAX_ERROR, -1e-3, 50e-6, 300e-6, 3e-3, MAX_ERROR] {
                let (mut controller, mut error) = (Controller::in_place(drift), first_error);
                for _ in 0..6_000 {
                    let before = controller.correction;
                    controller.update(drift, error, INTERVAL);
                    error += (drift - controller.correction) * INTERVAL;
                    assert!(controller.correction.abs() <= 2_500e-6);
                    assert!((controller.correction - before).abs() <= 250.001e-6);
                    assert!(error / first_error > -0.1, "{first_error} overshot to {error}");
                }
                assert!(error.abs() < 1e-7, "{first_error} left {error}");
            }
        }
    }
}
