//! Every kernel, at every vector level, against a plain sum in `f64`.

use stream_core::AudioBuffer;
use timeline_core::{Rational, TimelineRate};

use super::*;
use crate::resampler::cursor::Cursor;
use crate::resampler::low_pass::{Grade, LowPass, Recipe};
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
            let low_pass = Recipe { grade, roomy: false }.low_pass(step, step);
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
            let (recipe, step) = (Recipe { grade, roomy }, cursor.step());
            let tables = FixedRatio::new(recipe, step, cursor.walk()).unwrap();
            let low_pass = recipe.low_pass(step.to_f64(), step.to_f64());
            check(low_pass, cursor, tolerance, |frames, walk, dest| {
                assert!(tables.render(frames, walk, dest), "the tables should fit");
            });
        }
    }
}
