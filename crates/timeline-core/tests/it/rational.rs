use core::time::Duration;

use timeline_core::{Instant, ParseRationalError, Rational, Seconds};

use crate::support::{any_rate, assert_exact, for_many_cases, positive, rate, signed, terms};

#[test]
fn arithmetic_agrees_with_wide_integers() {
    for_many_cases(|rng| {
        let mut number = |bits| {
            let (numerator, denominator) = (signed(rng, bits), positive(rng, 32));
            let value = Rational::new(numerator, denominator).unwrap();
            (value, i128::from(numerator), i128::from(denominator))
        };
        let ((a, a_top, a_bottom), (b, b_top, b_bottom)) = (number(61), number(30));
        assert_exact(a + b, a_top * b_bottom + b_top * a_bottom, a_bottom * b_bottom);
        assert_exact(a - b, a_top * b_bottom - b_top * a_bottom, a_bottom * b_bottom);
        assert_exact(-a, -a_top, a_bottom);
        assert_eq!(a.cmp(&b), (a_top * b_bottom).cmp(&(b_top * a_bottom)));
        assert_eq!(i128::from(a.ceil()), -(-a_top).div_euclid(a_bottom));

        let factor = any_rate(rng, 32);
        let (top, bottom) = (a_top * terms(factor).0, a_bottom * terms(factor).1);
        match a.checked_mul(factor) {
            Some(product) => assert_exact(product, top, bottom),
            None => assert!(i64::try_from(top.div_euclid(bottom)).is_err()),
        }
    });
}

#[test]
fn past_64_bits_the_whole_part_is_right_and_the_fraction_close() {
    for_many_cases(|rng| {
        let (top, bottom, factor) = (signed(rng, 30), positive(rng, 60), any_rate(rng, 60));
        let Some(product) = Rational::new(top, bottom).unwrap().checked_mul(factor) else { return };
        let (top, bottom) =
            (i128::from(top) * terms(factor).0, i128::from(bottom) * terms(factor).1);
        assert_eq!(i128::from(product.floor()), top.div_euclid(bottom));
        let fraction = top.rem_euclid(bottom) as f64 / bottom as f64;
        assert!((product.fraction().to_f64() - fraction).abs() < 1e-15);
    });
}

#[test]
fn operators_saturate() {
    let (min, max) = (Rational::from(i64::MIN), Rational::from(i64::MAX));
    assert_eq!([max + max, max - min, -min, max * rate(3, 2)], [max; 4]);
    assert_eq!([min + min, min - max, min * rate(3, 2)], [min; 3]);
    assert_eq!((max.checked_add(1.into()), min.checked_sub(1.into())), (None, None));
}

#[test]
fn decimals_parse_exactly() {
    let parse = str::parse::<Rational>;
    assert_exact(parse("0.1").unwrap(), 1, 10);
    assert_exact(parse("-72000.25").unwrap(), -288_001, 4);
    assert_exact(parse("+.5").unwrap(), 1, 2);
    assert_exact(parse("0000000000000000000003.").unwrap(), 3, 1);
    assert_exact(parse("1.000000000000000001000").unwrap(), 10_i128.pow(18) + 1, 10_i128.pow(18));
    for text in ["", ".", "-", "--1", "1.2.3", "1e3", " 1", "١"] {
        assert_eq!(parse(text), Err(ParseRationalError::NotADecimal), "{text:?}");
    }
    for text in ["1234567890123456789", "0.1234567890123456789"] {
        assert_eq!(parse(text), Err(ParseRationalError::TooManyDigits));
    }
}

#[test]
fn clips_laid_end_to_end_meet_exactly() {
    let lengths = [44_100, 48_000, 22_050].map(|rate| Seconds::from_frames(1, rate));
    let total = (0..7_056_000 / 100).flat_map(|_| lengths).fold(Seconds::ZERO, |sum, it| sum + it);
    assert_eq!(total, Seconds::from_millis(1_600 + 1_470 + 3_200));
}

#[test]
fn times_convert_to_and_from_nanoseconds() {
    let frame = Seconds::from_frames(1, 48_000);
    assert_eq!(frame.to_duration(), Duration::from_nanos(20_834));
    assert_eq!(
        ((-frame).to_instant().as_nanos(), (-frame).to_duration()),
        (-20_833, Duration::ZERO)
    );
    assert_eq!(Seconds::from(Duration::new(3, 5)).to_instant(), Instant::from_nanos(3_000_000_005));
    assert_eq!(Instant::ZERO + Duration::MAX, Instant::from_nanos(i64::MAX));
    assert_eq!(Instant::ZERO - Duration::MAX, Instant::from_nanos(i64::MIN));
}
