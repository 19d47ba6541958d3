use timeline_core::{
    Clock, ClockId, ClockPublisher, ClockSnapshot, MonotonicClock, Rational, TimelineFunction,
    TimelineRate,
};

/// Every field depends on `n`, so a mix of two snapshots is no snapshot.
fn numbered(id: ClockId, n: i64) -> ClockSnapshot {
    let subject0 = Rational::from(-n) + Rational::new(n, n as u64 + 1).unwrap();
    let rate = TimelineRate::new(n as u64 + 2, n as u64 + 3).unwrap();
    ClockSnapshot::new(id, TimelineFunction::through(subject0, n, rate))
}

#[test]
fn readers_see_only_whole_snapshots_and_in_order() {
    const LAST: i64 = 200_000;
    let id = ClockId::unique();
    let mut publisher = ClockPublisher::new(numbered(id, 0));
    std::thread::scope(|scope| {
        for clock in [publisher.clock(), publisher.clock()] {
            scope.spawn(move || {
                let mut seen = 0;
                while seen < LAST {
                    let snapshot = clock.snapshot();
                    let n = snapshot.monotonic_to_clock().reference0();
                    assert!(n >= seen);
                    assert_eq!(snapshot, numbered(id, n));
                    seen = n;
                }
            });
        }
        (1..=LAST).for_each(|n| publisher.publish(numbered(id, n)));
    });
}

#[test]
fn the_clock_keeps_its_id_and_outlives_its_publisher() {
    let id = ClockId::unique();
    let mut publisher = ClockPublisher::new(numbered(id, 0));
    let clock = publisher.clock();
    let ahead = TimelineFunction::new(1_000, 0, TimelineRate::ONE);
    publisher.publish(ClockSnapshot::new(ClockId::unique(), ahead));
    drop(publisher);

    assert_eq!(clock.snapshot(), ClockSnapshot::new(id, ahead));
    let (before, reading, after) = (MonotonicClock.now(), clock.now(), MonotonicClock.now());
    assert!((before.as_nanos()..=after.as_nanos()).contains(&(reading.as_nanos() - 1_000)));
}
