use timeline_core::{Rounding, TimelineRate};

use crate::support::{any_rate, for_many_cases, gcd, positive, rate, signed, terms};

#[test]
fn t2_a_rate_is_in_lowest_terms_and_zero_has_no_inverse() {
    assert_eq!(terms(rate(48_000, 44_100)), (160, 147));
    assert_eq!(rate(0, 7), TimelineRate::ZERO);
    assert_eq!(TimelineRate::new(1, 0), None);
    assert_eq!(rate(2, 3).inverse(), Some(rate(3, 2)));
    assert_eq!(TimelineRate::ZERO.inverse(), None);
    assert_eq!(TimelineRate::ZERO.saturating_mul(rate(2, 3)), TimelineRate::ZERO);
}

#[test]
fn t2_scaling_agrees_with_wide_integers() {
    for_many_cases(|rng| {
        let (rate, value) = (any_rate(rng, 64), signed(rng, 63));
        let (numerator, denominator) = terms(rate);
        let product = i128::from(value) * numerator;
        for (rounding, exact) in [
            (Rounding::Floor, product.div_euclid(denominator)),
            (Rounding::Ceiling, -(-product).div_euclid(denominator)),
            (Rounding::TowardZero, product / denominator),
        ] {
            assert_eq!(rate.checked_scale(value, rounding), exact.try_into().ok());
            let clamped = exact.clamp(i64::MIN.into(), i64::MAX.into());
            assert_eq!(i128::from(rate.saturating_scale(value, rounding)), clamped);
        }
    });
}

#[test]
fn t2_products_are_exact_or_reported() {
    for_many_cases(|rng| {
        let (a, b) = (any_rate(rng, 64), any_rate(rng, 64));
        let wide = |x: u64, y: u64| u128::from(x) * u128::from(y);
        let numerator = wide(a.numerator(), b.numerator());
        let denominator = wide(a.denominator(), b.denominator());
        let common = gcd(numerator, denominator);
        let fits = |term: u128| u64::try_from(term / common).ok();
        let exact = fits(numerator).zip(fits(denominator)).map(|(n, d)| rate(n, d));
        assert_eq!(a.checked_mul(b), exact);

        let saturated = a.saturating_mul(b);
        assert_eq!(saturated, exact.unwrap_or(saturated));
        assert_eq!(saturated, rate(saturated.numerator(), saturated.denominator()));
        let near = (a.to_f64() * b.to_f64()).clamp(1.0 / u64::MAX as f64, u64::MAX as f64);
        assert!((saturated.to_f64() / near - 1.0).abs() < 2e-15, "{a} * {b} gave {saturated}");
    });
}

#[test]
fn t2_products_saturate_at_the_extremes() {
    let (huge, tiny) = (TimelineRate::whole(u64::MAX), rate(1, u64::MAX));
    assert_eq!(huge.saturating_mul(rate(9, 8)), huge);
    assert_eq!(tiny.saturating_mul(rate(8, 9)), tiny);
}

#[test]
fn rates_order_by_value() {
    assert!(rate(u64::MAX - 2, u64::MAX - 1) < rate(u64::MAX - 1, u64::MAX));
    assert!(rate(3, 2) > rate(7, 5));
}

#[test]
fn a_float_gives_back_the_ratio_that_made_it() {
    for_many_cases(|rng| {
        let simple = any_rate(rng, 19);
        assert_eq!(TimelineRate::from_f64(simple.to_f64()), Some(simple));
        let value = (rng.f64() + 1e-6) * positive(rng, 19) as f64;
        assert!((TimelineRate::from_f64(value).unwrap().to_f64() / value - 1.0).abs() < 1.1e-12);
    });
    assert_eq!(TimelineRate::from_f64(0.0), Some(TimelineRate::ZERO));
    assert_eq!([-1.0, 1e-7, 1e7, f64::NAN].map(TimelineRate::from_f64), [None; 4]);
}
