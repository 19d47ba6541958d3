use timeline_core::{Rational, TimelineFunction, TimelineRate};

use crate::support::{any_rate, assert_exact, for_many_cases, rate, signed, terms};

#[test]
fn t3_a_function_rounds_down_also_below_zero() {
    let function = TimelineFunction::new(0, 0, rate(2, 3));
    let values = [-3, -2, -1, 0, 1, 2, 3].map(|x| function.saturating_apply(x));
    assert_eq!(values, [-2, -2, -1, 0, 0, 1, 2]);
}

#[test]
fn t3_applying_agrees_with_wide_integers() {
    for_many_cases(|rng| {
        let [subject0, reference0, x] = [(); 3].map(|()| signed(rng, 63));
        let rate = any_rate(rng, 62);
        let function = TimelineFunction::new(subject0, reference0, rate);
        let scaled = (i128::from(x) - i128::from(reference0)) * terms(rate).0;
        let exact = i128::from(subject0) + scaled.div_euclid(terms(rate).1);
        assert_eq!(function.checked_apply(x), exact.try_into().ok());
        let clamped = exact.clamp(i64::MIN.into(), i64::MAX.into());
        assert_eq!(i128::from(function.saturating_apply(x)), clamped);
    });
}

#[test]
fn t3_inverting_and_composing_add_no_error() {
    for_many_cases(|rng| {
        let [s1, r1, s2, r2, x] = [(); 5].map(|()| signed(rng, 28));
        let (inner_rate, outer_rate) = (any_rate(rng, 15), any_rate(rng, 15));
        let inner = TimelineFunction::new(s1, r1, inner_rate);
        let both = TimelineFunction::new(s2, r2, outer_rate).compose(&inner).unwrap();

        let [s1, r1, s2, r2, wide_x] = [s1, r1, s2, r2, x].map(i128::from);
        let ((n1, d1), (n2, d2)) = (terms(inner_rate), terms(outer_rate));
        let middle = s1 * d1 + (wide_x - r1) * n1;
        let y = both.apply_exact(x.into()).unwrap();
        assert_exact(y, s2 * d1 * d2 + (middle - r2 * d1) * n2, d1 * d2);
        assert_eq!(both.inverse().unwrap().apply_exact(y), Some(Rational::from(x)));
    });
}

#[test]
fn t3_a_function_that_stands_still_has_no_inverse() {
    let stopped = TimelineFunction::new(5, 0, TimelineRate::ZERO);
    assert_eq!((stopped.checked_apply(i64::MIN), stopped.inverse()), (Some(5), None));
    let steep = TimelineFunction::new(0, 0, TimelineRate::whole(1 << 40));
    assert_eq!(steep.compose(&steep), None);
}
