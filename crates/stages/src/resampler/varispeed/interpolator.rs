//! Reads between the frames of an oversampled source, with eight taps.
//!
//! The taps are a Kaiser-Bessel window, and no sinc. For its length nothing rejects images better,
//! but it droops by 7 dB at the top of the band. The oversampler lifts the treble by as much first.
//!
//! The way from one frame to the next is cut into slices, within each of which a tap's weight is a
//! parabola in the position.

use std::array;
use std::num::Wrapping;

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, i32x8, u64x4};

use crate::prefetch::Region;
use crate::resampler::cursor::Walk;
use crate::resampler::low_pass::bessel_i0;
use crate::resampler::vector::{Aligned, at_vector_level, copy_lanes};

pub(super) const TAPS: usize = 8;
/// The least images over the band (-140 dB), and nearly the least for what lies above it.
const BETA: f64 = 18.8;
const SLICE_BITS: u32 = 6;
const BATCH: usize = 32;
/// How many samples ahead it asks for memory. A little at a time hides behind the arithmetic.
pub(super) const LEAD: usize = 192;

#[derive(Debug)]
pub(super) struct Interpolator {
    /// For each slice and each half of the taps, the constant, linear and square terms.
    slices: [Aligned<[[[f32; TAPS / 2]; 3]; 2]>; 1 << SLICE_BITS],
}

/// The window's gain at `radians` a frame. It is 1 at zero.
pub(super) fn response(radians: f64) -> f64 {
    spectrum(radians) / spectrum(0.0)
}

fn spectrum(radians: f64) -> f64 {
    let root = (BETA.powi(2) - (radians * TAPS as f64 / 2.0).powi(2)).sqrt();
    TAPS as f64 * root.sinh() / root
}

impl Interpolator {
    pub(super) fn new() -> Self {
        let weight = |tap: usize, slice: f64| {
            let half = TAPS as f64 / 2.0;
            let distance = tap as f64 - (half - 1.0) - slice / f64::from(1 << SLICE_BITS);
            bessel_i0(BETA * BETA * (1.0 - (distance / half).powi(2))) / spectrum(0.0)
        };
        // Each parabola meets the window at Chebyshev's nodes, for the least worst error.
        let node = 3_f64.sqrt() / 4.0;
        let node_units = node * (1_u64 << 32) as f64;
        let slices = array::from_fn(|slice| {
            let terms: [[f64; 3]; TAPS] = array::from_fn(|tap| {
                let [a, b, c] = [-node, 0.0, node].map(|t| weight(tap, slice as f64 + 0.5 + t));
                [b, (c - a) / 2.0 / node_units, ((a + c) / 2.0 - b) / node_units.powi(2)]
            });
            Aligned([0, TAPS / 2].map(|first| {
                array::from_fn(|power| array::from_fn(|lane| terms[first + lane][power] as f32))
            }))
        });
        Self { slices }
    }

    /// Fills `dests` from oversampled `sources`, of which the first samples lie at position 0.
    /// Unless `is_precise` the parabolas are taken for lines, which leaves 90 dB.
    #[inline]
    pub(super) fn read<const N: usize>(
        &self,
        sources: [&[f32]; N],
        walk: Walk,
        is_precise: bool,
        dests: [&mut [f32]; N],
    ) {
        // From here on a position is that of the first tap, in oversampled frames.
        let position = 2 * walk.position - (TAPS as i128 / 2 - 1) * Walk::ONE;
        let line = Walk { position, step: 2 * walk.step, curve: 0 };
        let parabola = Walk { curve: 2 * walk.curve, ..line };
        at_vector_level!(simd => match (walk.curve, is_precise) {
            (0, true) => self.run::<_, N, true>(simd, sources, line, dests),
            (0, false) => self.run::<_, N, false>(simd, sources, line, dests),
            (_, true) => self.run::<_, N, true>(simd, sources, parabola, dests),
            (_, false) => self.run::<_, N, false>(simd, sources, parabola, dests),
        });
    }

    /// Three short loops over a batch are faster than one long one, whose steps wait on each other.
    #[inline(always)]
    fn run<S: Simd, const N: usize, const IS_PRECISE: bool>(
        &self,
        simd: S,
        sources: [&[f32]; N],
        walk: Walk,
        mut dests: [&mut [f32]; N],
    ) {
        let sources = sources.map(|source| &source[..sources[0].len()]);
        let Some(last_start) = sources[0].len().checked_sub(TAPS) else { return };
        let (mut position, mut step) = (walk.position, walk.step + walk.curve);
        let mut places = Places::new(simd, walk);
        let mut batch = [0.0; BATCH];
        let mut products = [[f32x4::splat(simd, 0.0); BATCH]; N];
        for done in (0..dests[0].len()).step_by(BATCH) {
            let count = BATCH.min(dests[0].len() - done);
            for source in sources {
                let ahead = source.get(((position >> 64) as usize).saturating_add(LEAD)..);
                Region::of(ahead.unwrap_or_default())
                    .up_to(2 * BATCH * size_of::<f32>())
                    .prefetch();
            }
            for group in batch.as_chunks_mut().0 {
                places.next().store_array(group);
            }
            for (frame, &place) in batch[..count].iter().enumerate() {
                let start = (position >> 64) as usize;
                if start > last_start {
                    return debug_assert!(false, "a position lies outside the source");
                }
                let Aligned(terms) = &self.slices[(position as u64 >> (64 - SLICE_BITS)) as usize];
                let place = f32x4::splat(simd, place);
                let mut weights = [place; 2];
                for (half, weights) in weights.iter_mut().enumerate() {
                    let [constant, linear, square] = &terms[half];
                    let mut slope = f32x4::load_array_ref(simd, linear);
                    if IS_PRECISE {
                        slope = f32x4::load_array_ref(simd, square).mul_add(place, slope);
                    }
                    *weights = slope.mul_add(place, f32x4::load_array_ref(simd, constant));
                }
                for (products, source) in products.iter_mut().zip(sources) {
                    let (low, high) = source[start..start + TAPS].split_at(TAPS / 2);
                    let low = weights[0] * f32x4::from_slice(simd, low);
                    products[frame] = weights[1].mul_add(f32x4::from_slice(simd, high), low);
                }
                (position, step) = (position + step, step + 2 * walk.curve);
            }
            for (dest, products) in dests.iter_mut().zip(&products) {
                let (groups, rest) = dest[done..][..count].as_chunks_mut();
                let products = products.as_chunks().0;
                for (group, products) in groups.iter_mut().zip(products) {
                    totals(products).store_array(group);
                }
                if let (Some(products), 1..) = (products.get(groups.len()), rest.len()) {
                    copy_lanes(&totals(products).to_array()[..rest.len()], rest);
                }
            }
        }
    }
}

/// Where each position lies within its slice, from -2³¹ to 2³¹, four at a time.
struct Places<S: Simd> {
    fractions: u64x4<S>,
    steps: u64x4<S>,
    acceleration: u64,
}

impl<S: Simd> Places<S> {
    #[inline(always)]
    fn new(simd: S, walk: Walk) -> Self {
        let [position, step, curve] =
            [walk.position, walk.step, walk.curve].map(|it| Wrapping((it as u64) << SLICE_BITS));
        let at = |index| position + (step + curve * Wrapping(index)) * Wrapping(index);
        Self {
            fractions: u64x4::load_array(simd, array::from_fn(|it| at(it as u64).0 ^ 1 << 63)),
            steps: u64x4::load_array(
                simd,
                array::from_fn(|it| (at(it as u64 + 4) - at(it as u64)).0),
            ),
            acceleration: (curve << 5).0,
        }
    }

    #[inline(always)]
    fn next(&mut self) -> f32x4<S> {
        let (first, second) = self.fractions.bitcast::<i32x8<S>>().split();
        (self.fractions, self.steps) =
            (self.fractions + self.steps, self.steps + self.acceleration);
        f32x4::float_from(first.unzip_high(second))
    }
}

/// The sum of each vector's lanes, added in the same order for all.
#[inline(always)]
fn totals<S: Simd>(&[a, b, c, d]: &[f32x4<S>; 4]) -> f32x4<S> {
    let ((ac0, ac1), (bd0, bd1)) = (a.interleave(c), b.interleave(d));
    let (low, high) = (ac0 + ac1).interleave(bd0 + bd1);
    low + high
}
