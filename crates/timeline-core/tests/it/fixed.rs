use timeline_core::{Fixed, Rational};

use crate::support::{assert_exact, for_many_cases, positive, signed};

#[test]
fn t1_a_position_is_64_bits_of_which_13_are_fraction() {
    assert_eq!((size_of::<Fixed>(), Fixed::FRACTION_BITS, Fixed::ONE.raw()), (8, 13, 8_192));
    assert_eq!((Fixed::MIN.floor(), Fixed::MAX.ceil()), (-(1 << 50), 1 << 50));
    let position = Fixed::from_f64(-2.25);
    assert_eq!((position.floor(), position.ceil(), position.fraction().to_f64()), (-3, -2, 0.75));
    assert_eq!(position.to_string(), "-2.25");
}

#[test]
fn t1_floats_round_to_nearest_and_saturate() {
    assert_eq!([0.1, -0.1].map(|frames| Fixed::from_f64(frames).raw()), [819, -819]);
    assert_eq!(Fixed::from_f64(0.7 / 8_192.0).raw(), 1);
    assert_eq!(
        [f64::NAN, f64::INFINITY, 1e300, -1e300].map(Fixed::from_f64),
        [Fixed::ZERO, Fixed::MAX, Fixed::MAX, Fixed::MIN],
    );
}

#[test]
fn t1_arithmetic_agrees_with_wide_integers() {
    let clamp = |raw: i128| Fixed::from_raw(raw.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
    let checked = |raw: i128| i64::try_from(raw).ok().map(Fixed::from_raw);
    for_many_cases(|rng| {
        let (a, b) = (Fixed::from_raw(signed(rng, 63)), Fixed::from_raw(signed(rng, 63)));
        let (wide_a, wide_b) = (i128::from(a.raw()), i128::from(b.raw()));
        assert_eq!((a + b, a.checked_add(b)), (clamp(wide_a + wide_b), checked(wide_a + wide_b)));
        assert_eq!((a - b, a.checked_sub(b)), (clamp(wide_a - wide_b), checked(wide_a - wide_b)));
        assert_eq!(-a, clamp(-wide_a));
        assert_eq!(i128::from(a.floor()), wide_a.div_euclid(8_192));
        assert_eq!(i128::from(a.ceil()), -(-wide_a).div_euclid(8_192));
        assert_eq!(Fixed::from_frames(b.raw()), clamp(wide_b * 8_192));
        let frame_count = positive(rng, 64);
        let later = clamp(wide_a + i128::from(frame_count) * 8_192);
        assert_eq!(a.plus_frames(frame_count as usize), later);
        assert_exact(a.into(), wide_a, 8_192);
    });
}

#[test]
fn t1_exact_numbers_round_either_way() {
    for_many_cases(|rng| {
        let (numerator, denominator) = (signed(rng, 49), positive(rng, 64));
        let frames = Rational::new(numerator, denominator).unwrap();
        let (raw, denominator) = (i128::from(numerator) * 8_192, i128::from(denominator));
        assert_eq!(i128::from(Fixed::floor_of(frames).raw()), raw.div_euclid(denominator));
        assert_eq!(i128::from(Fixed::ceil_of(frames).raw()), -(-raw).div_euclid(denominator));
    });
    assert_eq!(Fixed::ceil_of(i64::MAX.into()), Fixed::MAX);
    assert_eq!(Fixed::floor_of(i64::MIN.into()), Fixed::MIN);
}
