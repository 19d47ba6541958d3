//! Every kernel, at every vector level, against a plain sum in `f64`.

use stream_core::AudioBuffer;
use timeline_core::{Rational, TimelineRate};

use super::*;
use crate::resampler::cursor::Cursor;
use crate::resampler::half_band_decimator::HalfBandDecimator;
use crate::resampler::low_pass::{FilterSpec, Grade, LowPass};
use crate::simd::VectorLevel;

const FRAME_COUNT: usize = 301;

/// Each grade, and how far from the reference it may be on full-scale noise.
const GRADES: [(Grade, f64); 3] = [(Grade::Fast, 2e-4), (Grade::High, 1e-6), (Grade::Best, 1e-7)];

/// Checks `render` on a pair of channels and a single one.
fn check(
    low_pass: LowPass,
    cursor: Cursor,
    tolerance: f64,
    render: impl Fn(Frames<'_>, Walk, SamplesMut<'_>),
) {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise = [(); 3].map(|()| (0..2_400).map(|_| 2.0 * rng.f32() - 1.0).collect::<Vec<_>>());
    let source = AudioBuffer::from_channels(&noise);
    let frames = Frames::new(source.slice(..), -600);
    let (start, step) = (cursor.position().to_f64(), cursor.step().to_f64());
    let reach = low_pass.half_width() as i64;
    let expected: Vec<[f64; 3]> = (0..FRAME_COUNT)
        .map(|index| {
            let position = start + index as f64 * step;
            let taps = position.floor() as i64 - reach..=position.floor() as i64 + reach;
            taps.fold([0.0; 3], |sums, frame| {
                let weight = low_pass.reference(frame as f64 - position);
                [0, 1, 2]
                    .map(|it| sums[it] + weight * f64::from(noise[it][frames.offset_of(frame)]))
            })
        })
        .collect();

    for level in VectorLevel::available() {
        let mut dest = AudioBuffer::new(3, FRAME_COUNT);
        level.run(|| render(frames, cursor.walk(), dest.slice_mut(..))).unwrap();
        for (channel, actual) in dest.slice(..).channels().enumerate() {
            for (index, (&actual, expected)) in actual.iter().zip(&expected).enumerate() {
                let error = (f64::from(actual) - expected[channel]).abs();
                assert!(
                    error < tolerance,
                    "{level}, {low_pass:?}, step {step}, frame {index}: {error:e}"
                );
            }
        }
    }
}

fn cursor(start: (i64, u64), step: (u64, u64)) -> Cursor {
    Cursor::new(
        Rational::new(start.0, start.1).unwrap(),
        TimelineRate::new(step.0, step.1).unwrap(),
    )
}

#[test]
fn interpolated_kernels_match_the_reference() {
    for (grade, tolerance) in GRADES {
        for step in [(10_007, 10_009), (27_183, 10_000)] {
            let cursor = cursor((-37, 7), step);
            let step = cursor.step().to_f64();
            let low_pass = FilterSpec { grade, roomy: false }.low_pass(step, step);
            let low_pass = low_pass.padded_to(InterpolatedTable::TAP_MULTIPLE);
            let table = InterpolatedTable::new(low_pass, grade);
            check(low_pass, cursor, tolerance, |frames, walk, dest| {
                table.render(frames, walk, dest);
            });
        }
    }
}

#[test]
fn fixed_ratio_kernels_match_the_reference() {
    let on_a_table = [
        (cursor((-441, 160), (147, 160)), false),
        (cursor((0, 1), (160, 147)), false),
        (cursor((1, 4), (1, 1)), false),
        (cursor((5, 2), (2, 1)), true),
        (cursor((-3, 1), (2, 1)), true),
        (cursor((1, 1), (3, 1)), false),
        (cursor((2, 1), (4, 1)), true),
    ];
    let blended = [(cursor((1, 7), (147, 160)), false), (cursor((99_999, 100_000), (1, 1)), true)];
    for (grade, tolerance) in GRADES {
        let blended = if grade == Grade::Best { &[][..] } else { &blended };
        for &(cursor, roomy) in on_a_table.iter().chain(blended) {
            let (spec, step) = (FilterSpec { grade, roomy }, cursor.step());
            let tables = FixedRatio::new(spec, step, cursor.walk()).unwrap();
            let low_pass = spec.low_pass(step.to_f64(), step.to_f64());
            check(low_pass, cursor, tolerance, |frames, walk, dest| {
                assert!(tables.render(frames, walk, dest), "the tables should fit");
            });
        }
    }
}

#[test]
fn the_half_band_kernel_matches_the_reference() {
    let tables = FixedRatio::HalfBandDecimator(HalfBandDecimator::new());
    check(LowPass::half_band(), cursor((-3, 1), (2, 1)), 1e-6, |frames, walk, dest| {
        assert!(tables.render(frames, walk, dest), "the tables should fit");
    });
}

#[test]
fn a_lone_channel_has_the_bits_of_a_pair_from_any_lane_and_for_any_length() {
    let mut rng = fastrand::Rng::with_seed(2);
    let noise: Vec<f32> = (0..3_000).map(|_| rng.f32() - 0.5).collect();
    let source = AudioBuffer::from_channels(&[&noise; 3]);
    for step in [(147, 160), (160, 147), (3, 2), (7, 5), (1, 3)] {
        let cursor = cursor((0, 1), step);
        let spec = FilterSpec { grade: Grade::High, roomy: false };
        let tables = FixedRatio::new(spec, cursor.step(), cursor.walk()).unwrap();
        let render = |first: usize, frame_count: usize| {
            let mut dest = AudioBuffer::new(3, frame_count);
            let (frames, walk) = (Frames::new(source.slice(..), -300), cursor.walk().skip(first));
            assert!(tables.render(frames, walk, dest.slice_mut(..)));
            dest
        };
        let whole = render(0, 1_200);
        for _ in 0..200 {
            let longest = rng.usize(1..700);
            let (first, frame_count) = (rng.usize(..500), rng.usize(..=longest));
            let (part, expected) = (render(first, frame_count), &whole.channel(0)[first..]);
            for channel in part.slice(..).channels() {
                assert_eq!(channel, &expected[..frame_count], "{step:?}, from frame {first}");
            }
        }
    }
}
