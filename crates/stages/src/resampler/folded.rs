//! The kernel for a whole step from 2 to 4 on whole frames, such as 96 to 48 kHz.
//!
//! Every output frame then has the same weights, and they are symmetric. Adding each frame to its
//! mirror image first halves the multiplications. The source is dealt into one strand for each
//! frame of the step, so that a vector of a strand serves eight consecutive output frames.
//!
//! ```text
//! step 2     strand 0   … x₋₄  x₋₂ [x₀] x₂  x₄ …     y₀ = w₀ x₀ + w₁ (x₁ + x₋₁) + w₂ (x₂ + x₋₂) + …
//!            strand 1   … x₋₃  x₋₁   x₁   x₃ …
//! ```
//!
//! A comb is five weights that lie eight places apart on a strand. For the next eight output frames
//! its teeth fall on the same vectors, one further on, so most loads are used five times.
//!
//! ```text
//! comb, from its nearest place p   [ w(p) | w(p + 8) | w(p + 16) | w(p + 24) | w(p + 32) ]
//! ```

use fearless_simd::{Simd, SimdBase, SimdFloat, dispatch, f32x8};
use stream_core::SamplesMut;

use super::low_pass::LowPass;
use super::vector::copy_lanes;
use super::window::Frames;

const LANES: usize = 8;
const TEETH: usize = 5;
/// The output frames for which the source is dealt at once.
const PASS_FRAMES: usize = 16 * LANES;
/// The most weights on one side of the centre, on one strand.
const MAX_DEPTH: usize = 2 * TEETH * LANES;
const STRAND_LEN: usize = PASS_FRAMES + 2 * MAX_DEPTH;

type Strands = [[f32; STRAND_LEN]; 4];

#[derive(Debug)]
struct Comb {
    weights: [f32; TEETH],
    /// Where in the strands the earliest tooth lies on each side of a pass's first output frame.
    after: u16,
    before: u16,
}

/// One half of a filter, as combs.
#[derive(Debug)]
pub(super) struct FoldedTable {
    step: usize,
    /// How many places of a strand lie before the first output frame's centre.
    depth: usize,
    overread: usize,
    centre: f32,
    /// Smallest weights first, for the least rounding error.
    combs: Vec<Comb>,
}

impl FoldedTable {
    /// `None` if this kernel cannot take the step or a filter that long.
    pub(super) fn new(low_pass: LowPass, step: usize) -> Option<Self> {
        let reach = low_pass.half_width() - 1;
        let depth = reach.div_ceil(step).next_multiple_of(TEETH * LANES);
        if !(2..=4).contains(&step) || depth > MAX_DEPTH {
            return None;
        }
        let mut weights = vec![0.0; depth * step + 1];
        low_pass.weigh(0.0, &mut weights);
        let place = |frame: usize| (frame % step * STRAND_LEN + frame / step) as u16;
        let nearest_teeth =
            (1..weights.len()).filter(|at| ((at - 1) / (step * LANES)).is_multiple_of(TEETH));
        let combs = nearest_teeth.rev().map(|distance| Comb {
            weights: std::array::from_fn(|tooth| weights[distance + tooth * LANES * step] as f32),
            after: place(depth * step + distance),
            before: place(depth * step - distance - (TEETH - 1) * LANES * step),
        });
        let overread = (depth + LANES) * step - reach;
        Some(Self { step, depth, overread, centre: weights[0] as f32, combs: combs.collect() })
    }

    /// How many frames beyond the filter's reach it reads, on either side.
    pub(super) fn overread(&self) -> usize {
        self.overread
    }

    /// Fills `dest` with the values at `first_frame` and at every step after it.
    pub(super) fn render(&self, frames: Frames<'_>, first_frame: i64, dest: SamplesMut<'_>) {
        dispatch!(crate::simd::level(), simd => self.run(simd, frames, first_frame, dest));
    }

    #[inline(always)]
    fn run<S: Simd>(
        &self,
        simd: S,
        frames: Frames<'_>,
        first_frame: i64,
        mut dest: SamplesMut<'_>,
    ) {
        let first = frames.offset_of(first_frame) - self.depth * self.step;
        let strands: &mut Strands = &mut [[0.0; _]; _];
        for (source, dest) in frames.samples.channels().zip(dest.channels_mut()) {
            for (pass, dest) in dest.chunks_mut(PASS_FRAMES).enumerate() {
                let source = &source[first + pass * PASS_FRAMES * self.step..];
                let vector_count = (dest.len() + 2 * self.depth).div_ceil(LANES);
                match self.step {
                    2 => deal::<2>(source, vector_count, strands),
                    3 => deal::<3>(source, vector_count, strands),
                    _ => deal::<4>(source, vector_count, strands),
                }
                // Each sum takes three registers. The widest level has 32, and the others 16.
                match S::f32s::LEN {
                    16 => self.filter::<S, 8>(simd, strands.as_flattened(), dest),
                    _ => self.filter::<S, 4>(simd, strands.as_flattened(), dest),
                }
            }
        }
    }

    #[inline(always)]
    fn filter<S: Simd, const SUMS: usize>(&self, simd: S, strands: &[f32], dest: &mut [f32]) {
        for (tile, dest) in dest.chunks_mut(SUMS * LANES).enumerate() {
            let strands = &strands[tile * SUMS * LANES..];
            let vectors = |place: usize| {
                strands[place..place + (SUMS + TEETH - 1) * LANES].as_chunks::<LANES>().0
            };
            let mut sums = [f32x8::splat(simd, 0.0); SUMS];
            for comb in &self.combs {
                let (after, before) = (vectors(comb.after.into()), vectors(comb.before.into()));
                for tooth in (0..TEETH).rev() {
                    for (index, sum) in sums.iter_mut().enumerate() {
                        let pair = f32x8::load_array_ref(simd, &after[index + tooth])
                            + f32x8::load_array_ref(simd, &before[index + TEETH - 1 - tooth]);
                        *sum = pair.mul_add(comb.weights[tooth], *sum);
                    }
                }
            }
            let mut values = [[0.0; LANES]; SUMS];
            for ((values, sum), centre) in values.iter_mut().zip(sums).zip(vectors(self.depth)) {
                f32x8::load_array_ref(simd, centre).mul_add(self.centre, sum).store_array(values);
            }
            match dest.len() == SUMS * LANES {
                true => dest.copy_from_slice(values.as_flattened()),
                false => copy_lanes(&values.as_flattened()[..dest.len()], dest),
            }
        }
    }
}

/// Deals `source` out to the first `STEP` strands, a frame to each in turn.
#[inline(always)]
fn deal<const STEP: usize>(source: &[f32], vector_count: usize, strands: &mut Strands) {
    let rounds = source.as_chunks::<STEP>().0.as_chunks::<LANES>().0;
    for (index, &rounds) in rounds[..vector_count].iter().enumerate() {
        for (turn, strand) in strands[..STEP].iter_mut().enumerate() {
            strand.as_chunks_mut().0[index] = rounds.map(|round| round[turn]);
        }
    }
}
