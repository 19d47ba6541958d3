//! The figures that each quality promises. Run with `--nocapture` to see the measured ones.

use stages::resampler::{Quality, Resampler, look_ahead, resample_planar};
use stages::simd::VectorLevel;
use stream_core::Sink;
use stream_core::test_kit::signal::{SineFit, Tone, decibels, rms};

use super::{Clip, format, push};

const FRAME_COUNT: usize = 2_048;
const AMPLITUDE: f64 = 0.9;

/// In dB. As a promise: the least SINAD, and the greatest deviation and alias.
#[derive(Clone, Copy, Debug)]
struct Figures {
    sinad: f64,
    deviation: f64,
    alias: f64,
}

impl Figures {
    const PERFECT: Self = Self { sinad: f64::INFINITY, deviation: 0.0, alias: f64::NEG_INFINITY };

    fn worse(self, other: Self) -> Self {
        assert!(![other.sinad, other.deviation, other.alias].iter().any(|it| it.is_nan()));
        Self {
            sinad: self.sinad.min(other.sinad),
            deviation: self.deviation.max(other.deviation),
            alias: self.alias.max(other.alias),
        }
    }

    fn meets(self, promise: Self) -> bool {
        self.sinad >= promise.sinad
            && self.deviation <= promise.deviation
            && self.alias <= promise.alias
    }
}

/// They are the same at common, odd and varying ratios.
const PROMISES: [(Quality, Figures); 3] = [
    (Quality::Fast, Figures { sinad: 75.0, deviation: 0.1, alias: -75.0 }),
    (Quality::High, Figures { sinad: 132.0, deviation: 0.01, alias: -130.0 }),
    (Quality::Best, Figures { sinad: 148.0, deviation: 0.01, alias: -148.0 }),
];

/// "20 kHz" for a conversion whose lower rate is `rate`.
fn top_of_band(rate: f64) -> f64 {
    if rate < 44_100.0 { 0.45 * rate } else { 20_000.0 }
}

fn flat_band(quality: Quality, top: f64) -> f64 {
    if quality == Quality::Fast { 0.8 * top } else { top }
}

/// From 20 Hz to `top`, most of them near the edges of the flat bands, where the ripple is.
fn tones_in_band(top: f64) -> Vec<f64> {
    let spread = [0.001, 0.0498, 0.251, 0.403, 0.55, 0.65, 0.7, 0.74, 0.77, 0.8, 0.85, 0.9];
    let edge = (0..8).map(|index| 1.0 - 0.011 * f64::from(index));
    spread.into_iter().chain(edge).map(|share| share * top).collect()
}

/// From just above `lowest` to just below `highest`, most of them near the first side lobes.
fn tones_above(lowest: f64, highest: f64) -> Vec<f64> {
    let near = (0..12).map(|index| lowest * (1.000_01 + 0.0008 * f64::from(index * index)));
    let far = (1..13).map(|index| lowest * (highest / lowest).powf(f64::from(index) / 12.01));
    near.chain(far).filter(|&tone| tone > lowest && tone < highest).collect()
}

fn clip_of(tones: &[f64], rate: u32, frame_count: usize) -> Clip {
    tones.iter().map(|&tone| Tone::new(tone, rate.into()).delay(0.3).samples(frame_count)).collect()
}

fn figures_of(fit: &SineFit, must_be_flat: bool) -> Figures {
    let deviation = if must_be_flat { decibels(fit.amplitude() / AMPLITUDE).abs() } else { 0.0 };
    Figures { sinad: fit.sinad_db(), deviation, ..Figures::PERFECT }
}

fn measure(from: u32, to: u32, quality: Quality) -> Figures {
    let (step, top) = (f64::from(from) / f64::from(to), top_of_band(from.min(to).into()));
    let margin = (look_ahead(from, to, quality).unwrap() as f64 / step) as usize + 2;
    let convert = |tone: f64| {
        let clip = clip_of(&[tone], from, ((FRAME_COUNT + 2 * margin) as f64 * step) as usize);
        resample_planar(&clip, from, to, quality).unwrap()[0][margin..][..FRAME_COUNT].to_vec()
    };
    let in_band = tones_in_band(top).into_iter().map(|tone| {
        figures_of(&SineFit::new(&convert(tone), tone, to.into()), tone <= flat_band(quality, top))
    });
    // `Fast` answers only for what would fold into its flat band.
    let lowest = match quality {
        Quality::Fast => f64::from(to) - flat_band(quality, top),
        _ => f64::from(to) / 2.0,
    };
    let above = tones_above(lowest, f64::from(from) / 2.0).into_iter().map(|tone| Figures {
        alias: decibels(rms(&convert(tone)) * 2_f64.sqrt() / AMPLITUDE),
        ..Figures::PERFECT
    });
    in_band.chain(above).fold(Figures::PERFECT, Figures::worse)
}

fn check(pairs: &[(u32, u32)]) {
    for (quality, promise) in PROMISES {
        let worst = pairs.iter().fold(Figures::PERFECT, |worst, &(from, to)| {
            let figures = measure(from, to, quality);
            assert!(figures.meets(promise), "{quality:?}, {from} to {to} Hz: {figures:.4?}");
            worst.worse(figures)
        });
        println!("{quality:?} at {}: {worst:.4?}", VectorLevel::current());
    }
}

#[test]
fn common_ratios_up() {
    check(&[
        (44_100, 48_000),
        (44_100, 96_000),
        (48_000, 96_000),
        (22_050, 48_000),
        (8_000, 44_100),
        (88_200, 96_000),
        (1_000, 16_000),
    ]);
}

#[test]
fn common_ratios_down() {
    check(&[
        (48_000, 44_100),
        (96_000, 48_000),
        (96_000, 44_100),
        (88_200, 44_100),
        (192_000, 48_000),
        (144_000, 48_000),
        (48_000, 16_000),
        (44_100, 16_000),
        (44_100, 8_000),
        (192_000, 8_000),
    ]);
}

#[test]
fn odd_ratios() {
    check(&[
        (48_000, 48_005),
        (48_005, 48_000),
        (44_100, 44_101),
        (44_101, 44_100),
        (44_351, 44_100),
        (47_629, 44_100),
        (44_100, 47_999),
        (47_999, 44_100),
        (11_025, 47_993),
        (55_567, 44_100),
        (44_001, 16_000),
        (176_399, 44_100),
        (96_001, 11_025),
    ]);
}

#[test]
fn ratios_that_decimate_in_long_sums() {
    check(&[(192_000, 3_000), (130_001, 2_000)]);
}

#[test]
fn every_vector_level() {
    for level in VectorLevel::available() {
        level
            .run(|| {
                check(&[
                    (44_100, 48_000),
                    (48_000, 44_100),
                    (96_000, 48_000),
                    (44_101, 44_100),
                    (44_100, 16_000),
                ]);
            })
            .unwrap();
    }
}

#[test]
fn ratios_that_change_with_every_block() {
    for (quality, promise) in PROMISES {
        let mut worst = Figures::PERFECT;
        for (from, to, depth) in
            [(48_000, 48_000, 0.0025), (44_100, 44_100, 0.0025), (44_100, 48_000, 0.2)]
        {
            let ratio = f64::from(from) / f64::from(to);
            // The tones stay in the band at the greatest speed, and in the part that is flat at all.
            let top = 20_000.0 / (ratio * (1.0 + depth)).max(1.0);
            let flat = flat_band(quality, top);
            let tones = tones_in_band(top);
            let resampler = Resampler::new(to, quality).unwrap();
            let mut resampler = resampler.with_speed_range(1.0 - depth..=1.0 + depth).unwrap();
            resampler.set_input(format(from, tones.len()), 64).unwrap();

            let mut positions = vec![0.0];
            let output = push(&mut resampler, &clip_of(&tones, from, 3_000), |resampler, done| {
                let (known, last) = (positions.len() - 1, positions[positions.len() - 1]);
                let step = ratio * resampler.speed();
                positions.extend((1..=done - known).map(|index| last + index as f64 * step));
                resampler.set_speed(1.0 + depth * (done as f64 / 200.0).sin()).unwrap();
                64
            });
            for (tone, output) in tones.into_iter().zip(output) {
                let frame_of = |index: usize| positions[300 + index];
                let fit =
                    SineFit::at_frames(&output[300..][..FRAME_COUNT], tone, from.into(), frame_of);
                let figures = figures_of(&fit, tone <= flat);
                worst = worst.worse(figures);
            }
        }
        println!("{quality:?}, varying: {worst:.4?}");
        assert!(worst.meets(promise), "{quality:?}: {worst:.4?}");
    }
}

#[test]
fn pitching_up_does_not_alias() {
    for (quality, promise) in PROMISES {
        let resampler = Resampler::new(44_100, quality).unwrap();
        let mut resampler = resampler.with_speed_range(1.0..=8.0).unwrap();
        resampler.set_input(format(44_100, 1), 512).unwrap();
        for speed in [1.3, 2.0, 3.99, 4.01, 8.0] {
            let lowest = if quality == Quality::Fast { 28_100.0 } else { 22_050.0 };
            let clip = clip_of(&[1.001 * lowest / speed], 44_100, (1_000.0 * speed) as usize);
            resampler.set_speed(speed).unwrap();
            let output = push(&mut resampler, &clip, |_, _| 512);
            let alias = decibels(rms(&output[0][200..800]) * 2_f64.sqrt() / AMPLITUDE);
            assert!(alias <= promise.alias, "{quality:?} at speed {speed}: {alias:.1} dB");
        }
    }
}
