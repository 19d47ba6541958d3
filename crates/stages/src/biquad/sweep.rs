//! A section whose design changes on every frame.
//!
//! The designs of a run of frames are solved first, on vectors. What is left for each frame is a
//! two-by-two matrix, whose chain of waits is two operations long.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x2};
use stream_core::{Line, SamplesMut};

use super::FLUSH_FRAME_COUNT as MAX_FRAME_COUNT;
use super::design::Design;
use super::state_space::State;
use crate::simd::level;

/// For each frame, the weights of the two integrators and the input in the next value of each
/// integrator, and in the output.
type Weights = [[[f64; MAX_FRAME_COUNT]; 3]; 3];

/// Filters `samples`, with a design that goes from one to the other as `line` does.
pub(super) fn run(
    [from, to]: [Design; 2],
    line: Line,
    mut samples: SamplesMut<'_>,
    states: &mut [State],
) {
    dispatch!(level(), simd => {
        let mut weights: Weights = [[[0.0; MAX_FRAME_COUNT]; 3]; 3];
        #[allow(clippy::needless_range_loop, reason = "it is the last of three indices")]
        for frame in 0..samples.frame_count().min(MAX_FRAME_COUNT) {
            let taps = from.toward(to, line.progress(frame)).taps();
            let band = [1.0 + taps.leak, -taps.first, taps.first];
            let low = [taps.first, 1.0 - taps.second, taps.second];
            for term in 0..3 {
                let unit = |it: usize| f64::from(term == it);
                weights[0][term][frame] = 2.0 * band[term] - unit(0);
                weights[1][term][frame] = 2.0 * low[term] - unit(1);
                weights[2][term][frame] =
                    taps.mix[0] * unit(2) + taps.mix[1] * band[term] + taps.mix[2] * low[term];
            }
        }
        let mut channels = samples.channels_mut().zip(states);
        while let Some(first) = channels.next() {
            run_pair(simd, &weights, first, channels.next());
        }
    });
}

/// One channel in each lane.
#[inline(always)]
fn run_pair<S: Simd>(
    simd: S,
    weights: &Weights,
    (left, left_state): (&mut [f32], &mut State),
    right: Option<(&mut [f32], &mut State)>,
) {
    let mut spare = ([0.0; MAX_FRAME_COUNT], State::default());
    let (right, right_state) = right.unwrap_or((&mut spare.0, &mut spare.1));
    let mut band = f64x2::load_array(simd, [left_state.integrators[0], right_state.integrators[0]]);
    let mut low = f64x2::load_array(simd, [left_state.integrators[1], right_state.integrators[1]]);
    for (frame, (left, right)) in (0..MAX_FRAME_COUNT).zip(left.iter_mut().zip(right)) {
        let input = f64x2::load_array(simd, [f64::from(*left), f64::from(*right)]);
        let mut sums = [input; 3];
        for (sum, row) in sums.iter_mut().zip(weights) {
            *sum = band.mul_add(row[0][frame], low.mul_add(row[1][frame], input * row[2][frame]));
        }
        (band, low) = (sums[0], sums[1]);
        (*left, *right) = (sums[2][0] as f32, sums[2][1] as f32);
    }
    (left_state.integrators, right_state.integrators) = ([band[0], low[0]], [band[1], low[1]]);
}
