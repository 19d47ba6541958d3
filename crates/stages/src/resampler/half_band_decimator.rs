//! The kernel that halves a rate with a half-band filter, in which every other weight is zero.
//!
//! An output frame is its own source frame, and the odd frames around that. Those are gathered into
//! a strand, so that a vector of it serves eight consecutive output frames, and each is added to
//! its mirror image before it is multiplied.
//!
//! ```text
//! y₀ = x₀ / 2 + w₁ (x₁ + x₋₁) + w₃ (x₃ + x₋₃) + … + w₃₁ (x₃₁ + x₋₃₁)
//! ```

use fearless_simd::{Simd, SimdBase, SimdFloat, f32x8};
use stream_core::SamplesMut;

use super::frames::Frames;
use super::low_pass::{HALF_BAND_WIDTH, LowPass};
use super::vector::{at_vector_level, copy_lanes};

const LANES: usize = 8;
/// The weights on one side of the centre that are not zero.
const DEPTH: usize = HALF_BAND_WIDTH / 2;
/// The vectors of output that are summed together.
const GROUP: usize = 4;
/// The output frames for which the strand is gathered at once: a little over half a usual block.
const PASS_FRAMES: usize = 5 * GROUP * LANES;

/// The source frames for a vector of output.
type Round = [[f32; LANES]; 2];

#[derive(Debug)]
pub(super) struct HalfBandDecimator {
    /// From the centre outward.
    weights: [f32; DEPTH],
}

impl HalfBandDecimator {
    pub(super) fn new() -> Self {
        let mut weights = [0.0; HALF_BAND_WIDTH];
        LowPass::half_band().weigh(0.0, &mut weights);
        Self { weights: std::array::from_fn(|index| weights[2 * index + 1] as f32) }
    }

    /// Fills `dest` with the values at `first_frame` and at every second frame after it. It reads
    /// up to two vectors beyond the filter's reach.
    pub(super) fn render(&self, frames: Frames<'_>, first_frame: i64, mut dest: SamplesMut<'_>) {
        let first = frames.offset_of(first_frame) - HALF_BAND_WIDTH;
        for (source, dest) in frames.channels().zip(dest.channels_mut()) {
            for (pass, dest) in dest.chunks_mut(PASS_FRAMES).enumerate() {
                let source = &source[first + 2 * pass * PASS_FRAMES..];
                at_vector_level!(simd => self.run(simd, source, dest));
            }
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, source: &[f32], dest: &mut [f32]) {
        let mut strand = [0.0; PASS_FRAMES + 2 * DEPTH];
        let vector_count = (dest.len() + 2 * DEPTH).div_ceil(LANES);
        let rounds = &source.as_chunks::<LANES>().0.as_chunks::<2>().0[..vector_count];
        for (round, odd) in rounds.iter().zip(strand.as_chunks_mut().0) {
            even_and_odd(simd, round).1.store_array(odd);
        }

        let (groups, rest) = dest.as_chunks_mut::<{ GROUP * LANES }>();
        for (group, dest) in groups.iter_mut().enumerate() {
            let sums = self.filter::<S, GROUP>(simd, rounds, &strand, group * GROUP);
            for (sum, dest) in sums.into_iter().zip(dest.as_chunks_mut().0) {
                sum.store_array(dest);
            }
        }
        for (vector, dest) in rest.chunks_mut(LANES).enumerate() {
            let [sum] = self.filter(simd, rounds, &strand, groups.len() * GROUP + vector);
            match dest.first_chunk_mut() {
                Some(dest) => sum.store_array(dest),
                None => copy_lanes(&sum.to_array()[..dest.len()], dest),
            }
        }
    }

    /// `N` vectors of a pass's output, from its vector `first` on.
    #[inline(always)]
    fn filter<S: Simd, const N: usize>(
        &self,
        simd: S,
        rounds: &[Round],
        strand: &[f32],
        first: usize,
    ) -> [f32x8<S>; N] {
        let odd = &strand[first * LANES..][..2 * DEPTH + N * LANES];
        let mut sums = [f32x8::splat(simd, 0.0); N];
        // Two weights that lie a vector apart meet the same vectors, so they share their loads.
        for near in (0..LANES).rev() {
            for distance in [near + LANES, near] {
                for (index, sum) in sums.iter_mut().enumerate() {
                    let centre = DEPTH + index * LANES;
                    let pair = f32x8::from_slice(simd, &odd[centre + distance..][..LANES])
                        + f32x8::from_slice(simd, &odd[centre - 1 - distance..][..LANES]);
                    *sum = pair.mul_add(self.weights[distance], *sum);
                }
            }
        }
        for (sum, round) in sums.iter_mut().zip(&rounds[first + DEPTH / LANES..][..N]) {
            *sum = even_and_odd(simd, round).0.mul_add(0.5, *sum);
        }
        sums
    }
}

#[inline(always)]
fn even_and_odd<S: Simd>(simd: S, [low, high]: &Round) -> (f32x8<S>, f32x8<S>) {
    f32x8::load_array_ref(simd, low).deinterleave(f32x8::load_array_ref(simd, high))
}
