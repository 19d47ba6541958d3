//! Half-band filters, which double or halve a rate.
//!
//! Every other tap of such a filter is zero, but for the centre. What is left finds the value
//! halfway between two frames, and is symmetric, so mirrored frames are added before they are weighed.

use std::array;
use std::f64::consts::PI;

use fearless_simd::{Simd, SimdBase, SimdFloat, f32x8};

use crate::resampler::low_pass::bessel_i0;
use crate::resampler::vector::at_vector_level;

const LANES: usize = 8;
/// Vectors of output that are worked on together. With their frames, they fill the registers.
const VECTORS: usize = 4;

/// A sinc under a Kaiser window.
#[derive(Clone, Debug)]
pub(super) struct HalfBand {
    /// From the centre outward.
    weights: [f32; Self::MAX_REACH],
    reach: usize,
}

impl HalfBand {
    pub(super) const MAX_REACH: usize = 48;
    /// The fewest values that [`interpolate`](Self::interpolate) can give.
    pub(super) const MIN_COUNT: usize = VECTORS * LANES;

    /// `reach` is 16, 32 or 48.
    pub(super) fn new(reach: usize, beta: f64) -> Self {
        let weights = array::from_fn(|tap| {
            let distance = tap as f64 + 0.5;
            let inside = (1.0 - (distance / reach as f64).powi(2)).max(0.0);
            let window = bessel_i0(beta * beta * inside) / bessel_i0(beta * beta);
            ((PI * distance).sin() / (PI * distance) * window) as f32
        });
        Self { weights, reach }
    }

    /// How many frames on each side have a say in a value.
    pub(super) fn reach(&self) -> usize {
        self.reach
    }

    /// Makes `dest[i]` the value between `source[i + reach - 1]` and the frame after it.
    pub(super) fn interpolate(&self, source: &[f32], dest: &mut [f32]) {
        at_vector_level!(simd => match self.reach {
            16 => self.run::<_, 16>(simd, source, dest),
            32 => self.run::<_, 32>(simd, source, dest),
            _ => self.run::<_, 48>(simd, source, dest),
        });
    }

    #[inline(always)]
    fn run<S: Simd, const REACH: usize>(&self, simd: S, source: &[f32], dest: &mut [f32]) {
        let last = dest.len() - Self::MIN_COUNT;
        for first in (0..dest.len()).step_by(Self::MIN_COUNT) {
            // The last block steps back over the one before, so that none is cut short.
            let first = first.min(last);
            let source = &source[first..][..Self::MIN_COUNT + 2 * REACH - 1];
            let mut sums = [f32x8::splat(simd, 0.0); VECTORS];
            // Taps that lie a vector apart load the same frames, each for another of the sums.
            for lane in (0..LANES).rev() {
                let length = REACH + Self::MIN_COUNT - LANES;
                let before = &source[LANES - 1 - lane..][..length];
                let after = &source[REACH + lane..][..length];
                for row in (0..REACH / LANES).rev() {
                    let weight = f32x8::splat(simd, self.weights[row * LANES + lane]);
                    for (vector, sum) in sums.iter_mut().enumerate() {
                        let before = &before[REACH + vector * LANES - (row + 1) * LANES..][..LANES];
                        let after = &after[(vector + row) * LANES..][..LANES];
                        let pair = f32x8::from_slice(simd, before) + f32x8::from_slice(simd, after);
                        *sum = pair.mul_add(weight, *sum);
                    }
                }
            }
            for (sum, dest) in sums.iter().zip(dest[first..].as_chunks_mut().0) {
                sum.store_array(dest);
            }
        }
    }
}
