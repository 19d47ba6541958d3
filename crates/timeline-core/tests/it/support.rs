//! Random values of every size, and exact fractions in 128 bits to hold the results against.

use fastrand::Rng;
use timeline_core::{Rational, TimelineRate};

pub(crate) fn rate(numerator: u64, denominator: u64) -> TimelineRate {
    TimelineRate::new(numerator, denominator).unwrap()
}

/// Calls `check` many times, with one seeded generator.
pub(crate) fn for_many_cases(mut check: impl FnMut(&mut Rng)) {
    let mut rng = Rng::with_seed(1);
    (0..20_000).for_each(|_| check(&mut rng));
}

/// At least 1. Small values are as likely as large ones, and the largest comes up often.
pub(crate) fn positive(rng: &mut Rng, bits: u32) -> u64 {
    let all_ones = u64::MAX >> (64 - bits);
    let most = all_ones >> rng.u32(..bits);
    if rng.u8(..16) == 0 { all_ones } else { rng.u64(1..=most) }
}

pub(crate) fn signed(rng: &mut Rng, bits: u32) -> i64 {
    let magnitude = positive(rng, bits) as i64;
    [magnitude, magnitude - 1, -magnitude, -magnitude - 1][rng.usize(..4)]
}

pub(crate) fn any_rate(rng: &mut Rng, bits: u32) -> TimelineRate {
    rate(positive(rng, bits), positive(rng, bits))
}

pub(crate) fn terms(rate: TimelineRate) -> (i128, i128) {
    (rate.numerator().into(), rate.denominator().into())
}

pub(crate) fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Asserts that `actual` is exactly `numerator / denominator`, and in lowest terms.
#[track_caller]
pub(crate) fn assert_exact(actual: Rational, numerator: i128, denominator: i128) {
    let rest = numerator.rem_euclid(denominator);
    let common = gcd(rest as u128, denominator as u128) as i128;
    assert_eq!(
        (i128::from(actual.floor()), terms(actual.fraction())),
        (numerator.div_euclid(denominator), (rest / common, denominator / common)),
    );
}
