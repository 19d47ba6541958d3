//! The decoder against the MIT KEMAR measurements, and SOFA files that are of no use.

use stages::spatial::Hrtf;

use super::cues::{Comparison, Cues, KEMAR_PATH, compare};

fn kemar_file() -> Vec<u8> {
    std::fs::read(KEMAR_PATH).expect("libmysofa's data should be installed")
}

#[test]
fn the_delay_and_the_level_between_the_ears_are_those_of_direct_convolution() {
    let loaded = Hrtf::open_sofa(KEMAR_PATH).unwrap();
    assert_is_built_in(&loaded);
    for (hrtf, rate) in [(Hrtf::kemar(), 48_000), (loaded, 44_100)] {
        let comparisons = compare(&hrtf, rate).unwrap();
        assert_eq!(comparisons.len(), 72);
        let worst = |reference: fn(&Comparison) -> &Cues, cue: &dyn Fn(&Cues) -> f64| {
            comparisons
                .iter()
                .map(|it| (cue(&it.decoded) - cue(reference(it))).abs())
                .fold(0.0, f64::max)
        };
        let delays = [
            worst(|it| &it.direct, &|it| it.microseconds),
            worst(|it| &it.unequalised, &|it| it.microseconds),
        ];
        let levels =
            [0, 1, 2, 3, 4].map(|octave| worst(|it| &it.direct, &|it| it.decibels[octave]));
        let raw =
            [0, 1, 2, 3, 4].map(|octave| worst(|it| &it.unequalised, &|it| it.decibels[octave]));
        println!(
            "{rate} Hz: {delays:?} µs, {levels:.2?} dB, and {raw:.2?} dB with no equalisation"
        );
        assert!(delays.iter().all(|&it| it < 100.0) && levels.iter().all(|&it| it < 3.0));
        let right = comparisons.iter().find(|it| it.azimuth == 90.0).unwrap();
        assert!(right.decoded.microseconds > 600.0 && right.decoded.decibels[4] > 10.0);
    }
}

/// The rounds of the third order magnify rounding, which differs between machines. Its cues stand for it.
fn assert_is_built_in(loaded: &Hrtf) {
    let built_in = Hrtf::kemar();
    for order in 1..=2 {
        let pairs = built_in
            .filters(order)
            .channels()
            .flatten()
            .zip(loaded.filters(order).channels().flatten());
        let worst = pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        assert!(worst < 1e-3, "off by {worst} at order {order}: run `cargo xtask kemar`");
    }
}

#[test]
fn a_file_that_is_of_no_use_is_refused_with_the_reason() {
    let (file, refusal) =
        (kemar_file(), |bytes: &[u8]| Hrtf::from_sofa(bytes).unwrap_err().to_string());
    assert!(
        refusal(b"RIFF").contains("not a SOFA file") && refusal(&[]).contains("not a SOFA file")
    );
    for len in [8, 100, 3_000, 20_000, file.len() / 2] {
        assert!(
            refusal(&file[..len]).contains("damaged or cut short"),
            "{}",
            refusal(&file[..len])
        );
    }
    let mut other = file.clone();
    let name = file.windows(19).position(|it| it == b"SimpleFreeFieldHRIR").unwrap();
    other[name + 17..name + 19].copy_from_slice(b"\x1bF");
    assert!(
        refusal(&other).contains(r#"the convention is "SimpleFreeFieldHR\u{1b}F""#),
        "{}",
        refusal(&other)
    );
    let error = Hrtf::open_sofa("no such.sofa").unwrap_err().to_string();
    assert!(error.starts_with(r#"cannot read the SOFA file "no such.sofa": "#), "{error}");
}
