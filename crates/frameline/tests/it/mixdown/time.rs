use frameline::Rational;
use frameline::mixdown::{ParseTimeError, Time};

#[test]
fn every_form_is_parsed_exactly() {
    let mut random = fastrand::Rng::with_seed(0);
    for _ in 0..500 {
        let (nanos, sign) =
            (random.i64(0..400_000_000_000_000), random.choice(["", "-", "−"]).unwrap());
        let (seconds, decimals) = (nanos / 1_000_000_000, format!("{:09}", nanos % 1_000_000_000));
        let signed = if sign.is_empty() { nanos } else { -nanos };
        let exact = Rational::new(signed, 1_000_000_000).unwrap();
        for form in [
            format!("{seconds}.{decimals}"),
            format!("{seconds}.{decimals} s"),
            format!("{}.{:06}ms", nanos / 1_000_000, nanos % 1_000_000),
            format!("{}:{:02}.{decimals}", seconds / 60, seconds % 60),
            format!("{}:{:02}:{}.{decimals}", seconds / 3_600, seconds / 60 % 60, seconds % 60),
        ] {
            assert_eq!(format!("{sign}{form}").parse(), Ok(Time::seconds(exact)), "{sign}{form}");
        }
        assert_eq!(format!("{sign}{seconds}.{decimals}f").parse(), Ok(Time::frames(exact)));
    }
}

#[test]
fn anything_else_is_refused() {
    for text in [
        "", "s", "ms", "1m", "1,5", "1e3", "--1", "1:", ":1", "1:-2", "1.5:00", "1:2:3:4", "1:02f",
        "nan",
    ] {
        assert_eq!(text.parse::<Time>(), Err(ParseTimeError::UnknownForm), "{text}");
    }
    assert_eq!("1:60".parse::<Time>(), Err(ParseTimeError::FieldTooLarge));
    assert_eq!("0.1234567890123456789".parse::<Time>(), Err(ParseTimeError::TooManyDigits));
}
