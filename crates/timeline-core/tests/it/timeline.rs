use timeline_core::{Fixed, Instant, Rational, Seconds, Timeline, TimelineFunction, TimelineRate};

use crate::support::{for_many_cases, rate, signed};

#[test]
fn t4_a_timeline_converts_both_ways_as_wide_integers_do() {
    for_many_cases(|rng| {
        let (frames_per_second, anchor) = (rng.u32(1_000..=768_000), signed(rng, 55));
        let anchor_frame = Fixed::from_raw(signed(rng, 55));
        let timeline = Timeline::new(frames_per_second)
            .through(Instant::from_nanos(anchor).into(), anchor_frame);
        let raw_per_second = i128::from(frames_per_second) * 8_192;

        let nanos = signed(rng, 55);
        let elapsed = (i128::from(nanos - anchor) * raw_per_second).div_euclid(1_000_000_000);
        let frame = anchor_frame + Fixed::from_raw(elapsed as i64);
        assert_eq!(timeline.frame_from_presentation_time(Instant::from_nanos(nanos)), frame);
        assert_eq!(timeline.function().checked_apply(nanos), Some(frame.raw()));

        let wait = -(-elapsed * 1_000_000_000).div_euclid(raw_per_second);
        assert_eq!(timeline.presentation_time_from_frame(frame).as_nanos(), anchor + wait as i64);
        assert_eq!(Timeline::from_function(&timeline.function()), Some(timeline));
    });
}

#[test]
fn t4_a_function_that_stands_still_is_no_timeline() {
    assert_eq!(Timeline::from_function(&TimelineFunction::new(0, 0, TimelineRate::ZERO)), None);
}

#[test]
fn t4_a_change_of_rate_is_exact_after_a_year() {
    let start = Seconds::from_frames(Rational::new(401, 4).unwrap(), 48_000);
    let dest = Timeline::new(48_000).through(start, 0);
    let source = dest.scaled(rate(44_100, 48_000));
    let year = 365 * 86_400_i64;
    assert_eq!(source.frame_at(dest.time_of(year * 48_000)), Rational::from(year * 44_100));
    assert_eq!(source.time_of(0), start);
}
