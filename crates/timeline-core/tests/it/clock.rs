use core::time::Duration;

use timeline_core::{Clock, ClockId, Instant, SyntheticClock, TimelineRate};

use crate::support::rate;

#[test]
fn t5_a_snapshot_relates_its_clock_to_the_monotonic_one() {
    let mut clock = SyntheticClock::new();
    clock.advance(Duration::from_secs(1));
    let before = clock.snapshot();
    clock.set_rate(rate(999, 1_000));
    clock.advance(Duration::from_secs(1));

    let (monotonic, reading) = (Instant::from_nanos(2_000_000_000), clock.now());
    assert_eq!(reading.as_nanos(), 1_999_000_000);
    assert_eq!(clock.snapshot().monotonic_at(reading), Some(monotonic));
    assert!((clock.snapshot().ppm() + 1_000.0).abs() < 1e-6);
    assert_eq!(before.reading_at(monotonic), monotonic, "a snapshot does not follow its clock");
}

#[test]
fn a_synthetic_clock_jumps_and_stops_under_one_id() {
    let mut clock = SyntheticClock::new();
    let id = clock.id();
    clock.jump_to(Instant::from_nanos(-50));
    clock.advance(Duration::from_nanos(20));
    clock.set_rate(TimelineRate::ZERO);
    clock.advance(Duration::from_secs(1));
    assert_eq!((clock.now().as_nanos(), clock.id()), (-30, id));
    assert_eq!(clock.snapshot().monotonic_at(Instant::ZERO), None);
    assert!(id != ClockId::MONOTONIC && id != SyntheticClock::new().id());
}

#[test]
#[cfg(feature = "std")]
fn the_monotonic_clock_counts_real_time() {
    let clock = timeline_core::MonotonicClock;
    let start = clock.now();
    std::thread::sleep(Duration::from_millis(2));
    assert!(clock.now().saturating_duration_since(start) >= Duration::from_millis(2));
    assert_eq!(clock.id(), ClockId::MONOTONIC);
}
