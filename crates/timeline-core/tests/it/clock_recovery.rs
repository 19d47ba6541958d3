use std::time::Duration;

use timeline_core::{ClockId, ClockObservation, ClockRecovery, Instant};

/// A clock whose truth is known, observed through noise. Times are in seconds.
struct Device {
    recovery: ClockRecovery,
    rng: fastrand::Rng,
    monotonic: f64,
    reading: f64,
    ppm: f64,
    jitter: f64,
    interval: f64,
}

fn instant(seconds: f64) -> Instant {
    Instant::from_nanos((seconds * 1e9).round() as i64)
}

impl Device {
    fn new(ppm: f64, jitter: f64) -> Self {
        let (recovery, rng) = (ClockRecovery::new(ClockId::unique()), fastrand::Rng::with_seed(1));
        Self { recovery, rng, monotonic: 1_000.0, reading: -3.0, ppm, jitter, interval: 0.01 }
    }

    fn tick_late(&mut self, lateness: f64) -> ClockObservation {
        self.monotonic += self.interval;
        self.reading += self.interval * (1.0 + self.ppm * 1e-6);
        let noise = (self.rng.f64() * 2.0 - 1.0) * self.jitter + lateness;
        self.recovery.observe(instant(self.monotonic + noise), instant(self.reading))
    }

    /// Returns the worst error on the way.
    fn run(&mut self, seconds: f64) -> f64 {
        (0..(seconds / self.interval).round() as usize).fold(0.0, |worst, _| {
            self.tick_late(0.0);
            self.error().abs().max(worst)
        })
    }

    fn error(&self) -> f64 {
        let estimate = self.recovery.snapshot().reading_at(instant(self.monotonic));
        estimate.as_nanos() as f64 * 1e-9 - self.reading
    }
}

#[test]
fn exact_timestamps_give_the_clock_within_a_tenth_of_a_second() {
    for ppm in [-1_000.0, -100.0, 0.0, 100.0, 1_000.0] {
        let mut device = Device::new(ppm, 0.0);
        device.run(0.1);
        assert!((device.recovery.ppm() - ppm).abs() < 2.0, "{}", device.recovery.ppm());
        assert!(device.run(60.0) < 1e-7);
        assert!((device.recovery.snapshot().ppm() - ppm).abs() < 0.002);
    }
}

#[test]
fn jitter_is_averaged_away_at_any_cadence() {
    for (interval, jitter) in [(0.001, 1e-4), (0.01, 1e-4), (0.01, 1e-3), (0.02, 0.02), (0.2, 1e-3)]
    {
        let mut device = Device { interval, ..Device::new(250.0, jitter) };
        device.run(60.0);
        // Five standard deviations of a line through 30 seconds of such points.
        let limit = 5.0 * jitter / 3_f64.sqrt() * 2.0 / (30.0 / interval).sqrt();
        let worst = device.run(120.0);
        assert!(worst < limit, "{worst} s at {interval} s ± {jitter} s");
        assert!((device.recovery.ppm() - 250.0).abs() < limit / 30.0 * 1e6);
        assert_eq!(device.recovery.jump_count(), 0);
        let measured = device.recovery.jitter().as_secs_f64() * 3_f64.sqrt();
        assert!((measured / jitter - 1.0).abs() < 0.3);
    }
}

#[test]
fn callbacks_that_come_in_bursts_are_no_jumps() {
    let mut device = Device::new(-80.0, 2e-5);
    for callback in 0..12_000 {
        device.tick_late(f64::from(3 - callback % 4) * device.interval);
    }
    assert_eq!(device.recovery.jump_count(), 0);
    assert!((device.recovery.ppm() + 80.0).abs() < 5.0, "{}", device.recovery.ppm());
}

#[test]
fn a_thread_that_was_held_up_and_catches_up_leaves_no_trace() {
    let mut device = Device::new(100.0, 1e-5);
    device.run(20.0);
    for behind in (1..=30).rev() {
        assert_eq!(device.tick_late(f64::from(behind) * 0.0099), ClockObservation::Ignored);
    }
    device.tick_late(1.5e-3);
    assert!(device.run(1.0) < 2e-6);
    assert_eq!(device.recovery.jump_count(), 0);
}

#[test]
fn a_jump_is_counted_once_and_keeps_the_rate() {
    for jump in [-86_400.0, -0.005, 0.005, 2.0] {
        let mut device = Device::new(300.0, 1e-4);
        device.run(30.0);
        device.reading += jump;
        let seen: Vec<_> = (0..20).map(|_| device.tick_late(0.0)).collect();
        assert_eq!(seen.iter().filter(|&&seen| seen == ClockObservation::Jumped).count(), 1);
        assert!(device.run(10.0) < 1e-4);
        assert!((device.recovery.ppm() - 300.0).abs() < 1.0);
        assert_eq!(device.recovery.jump_count(), 1);
    }
}

#[test]
fn a_change_of_rate_is_learnt_and_only_a_huge_one_is_a_jump() {
    for ppm in [-200.0, 20.0, 100.0, 2_000.0] {
        let mut device = Device::new(0.0, 1e-4);
        device.run(60.0);
        device.ppm = ppm;
        let worst = device.run(120.0);
        assert!(ppm > 200.0 || (worst < 1e-3 && device.recovery.jump_count() == 0), "{ppm}");
        assert!(device.run(10.0) < 1e-4, "{ppm}: {}", device.error());
        assert!((device.recovery.ppm() - ppm).abs() < 2.0, "{}", device.recovery.ppm());
    }
}

#[test]
fn a_device_at_the_wrong_rate_altogether_is_measured() {
    let mut device = Device::new((48.0 / 44.1 - 1.0) * 1e6, 1e-4);
    device.run(30.0);
    assert!((device.recovery.ppm() - device.ppm).abs() < 10.0, "{}", device.recovery.ppm());
}

#[test]
fn a_stall_is_noticed_and_ends_in_a_jump() {
    let mut device = Device::new(0.0, 0.0);
    assert!(!device.recovery.is_stalled(instant(1e6)));
    device.run(5.0);
    let (stopped, reading) = (instant(device.monotonic), instant(device.reading));
    let after = |millis| stopped + Duration::from_millis(millis);
    assert_eq!(device.recovery.observe(after(200), reading), ClockObservation::Ignored);
    assert_eq!(device.recovery.observe(after(300), reading), ClockObservation::Stalled);

    device.monotonic += 1.0;
    device.run(0.2);
    assert!(!device.recovery.is_stalled(instant(device.monotonic)));
    assert_eq!(device.recovery.jump_count(), 1);
    assert!(device.error().abs() < 1e-7);
}

#[test]
fn nonsense_leaves_a_clock_that_runs_forward_and_a_reset_clears_it() {
    let mut device = Device::new(50.0, 0.0);
    for _ in 0..20_000 {
        let mut any = || Instant::from_nanos(device.rng.i64(..) >> device.rng.u32(0..64));
        device.recovery.observe(any(), any());
        assert!(device.recovery.snapshot().ppm().abs() <= 500_000.0);
    }
    device.recovery.reset();
    device.run(1.0);
    assert!(device.error().abs() < 1e-7);
}
