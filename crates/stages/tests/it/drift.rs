//! Sources on other clocks than the mixer's.

mod rig;
mod steering;

use self::rig::{Rig, Worst};

/// The capture rate and the drift. Blocks are 441 frames against 512.
const CASES: [(u32, f64); 4] =
    [(48_000, 100.0), (44_100, -100.0), (44_100, 1_000.0), (48_000, -1_000.0)];

#[track_caller]
fn assert_unbroken(rig: &Rig, worst: Worst) {
    assert!(worst.kink < 2e-4, "{worst:?}");
    assert_eq!((rig.underflow_count(), rig.status().resync_count), (0, 0));
}

#[test]
fn with_exact_timestamps_the_error_stays_under_one_frame_from_the_start() {
    for (rate, ppm) in CASES {
        let (mut rig, mut worst) = (Rig::new(rate, ppm, 0.0, 0), Worst::default());
        rig.run(60.0, &mut worst);
        let sinad_db = rig.listen(&mut worst);
        println!("{ppm} ppm: {worst:?}, {sinad_db:.1} dB");
        assert!(worst.error < 1.0 / 48_000.0 && sinad_db > 120.0);
        assert!((rig.status().ppm - ppm).abs() < 0.01, "{:?}", rig.status());
        assert_unbroken(&rig, worst);
    }
}

#[test]
fn with_100_us_of_jitter_the_error_stays_under_100_us_and_a_tone_keeps_80_db() {
    for (seed, (rate, ppm)) in (1..).zip(CASES) {
        let (mut rig, mut worst) = (Rig::new(rate, ppm, 100e-6, seed), Worst::default());
        rig.run(60.0, &mut worst);
        worst.error = 0.0;
        let sinad_db = (0..20).map(|_| rig.listen(&mut worst)).fold(f64::INFINITY, f64::min);
        rig.run(40.0, &mut worst);
        println!("{ppm} ppm: {worst:?}, {sinad_db:.1} dB");
        assert!(worst.error < 100e-6 && sinad_db > 80.0);
        assert!((rig.status().ppm - ppm).abs() < 2.0, "{:?}", rig.status());
        assert_unbroken(&rig, worst);
    }
}

#[test]
fn with_1_ms_of_jitter_there_is_no_underflow() {
    for (seed, (rate, ppm)) in (1..).zip(CASES) {
        let (mut rig, mut worst) = (Rig::new(rate, ppm, 1e-3, seed), Worst::default());
        rig.run(120.0, &mut worst);
        println!("{ppm} ppm: {worst:?}");
        assert_unbroken(&rig, worst);
    }
}

#[test]
fn a_clock_that_changes_its_rate_is_followed_with_no_allocation() {
    let (mut rig, mut worst) = (Rig::new(48_000, -50.0, 100e-6, 1), Worst::default());
    crate::live_support::assert_real_time(|| {
        rig.run(20.0, &mut worst);
        rig.capture.ppm += 100.0;
        rig.run(60.0, &mut worst);
    });
    assert!(worst.error < 1e-3 && (rig.status().ppm - 50.0).abs() < 10.0, "{:?}", rig.status());
    assert_unbroken(&rig, worst);
}
