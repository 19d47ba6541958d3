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
use fearless_simd::{f32x8, i32x8, u32x8};

use crate::prefetch::Region;
use crate::resampler::cursor::Walk;
use crate::resampler::low_pass::bessel_i0;
use crate::resampler::vector::{Aligned, at_vector_level, copy_lanes};

pub(super) const TAPS: usize = 8;
/// Nearly the least images over the band (-137 dB), and the least for what lies just above it.
const BETA: f64 = 18.7;
const SLICE_BITS: u32 = 6;
const LANES: usize = 8;
/// The vectors of output whose places are worked out together.
const BATCH: usize = 8;
/// How many samples ahead it asks for memory. A little at a time hides behind the arithmetic.
pub(super) const LEAD: usize = 256;

#[derive(Debug)]
pub(super) struct Interpolator {
    /// For each slice, the constant, linear and square terms of the taps.
    slices: [Aligned<[[f32; TAPS]; 3]>; 1 << SLICE_BITS],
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
            Aligned(array::from_fn(|power| terms.map(|terms| terms[power] as f32)))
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
        let walk = Walk { position, step: 2 * walk.step, curve: 2 * walk.curve };
        at_vector_level!(simd => match is_precise {
            true => self.run::<_, N, true>(simd, sources, walk, dests),
            false => self.run::<_, N, false>(simd, sources, walk, dests),
        });
    }

    /// The inner loop has no branch, so that its products stay in registers.
    #[inline(always)]
    fn run<S: Simd, const N: usize, const IS_PRECISE: bool>(
        &self,
        simd: S,
        sources: [&[f32]; N],
        walk: Walk,
        mut dests: [&mut [f32]; N],
    ) {
        let sources = sources.map(|it| &it[walk.frame() as usize..sources[0].len()]);
        let Some(last_start) = sources[0].len().checked_sub(TAPS) else { return };
        let (mut positions, frame_count) = (Positions::new(simd, walk), dests[0].len());
        let mut batch = [Places::default(); BATCH];
        for done in (0..frame_count).step_by(BATCH * LANES) {
            let batch = &mut batch[..BATCH.min((frame_count - done).div_ceil(LANES))];
            for places in &mut *batch {
                positions.next(places);
            }
            let (first, last) = (batch[0].starts[0], batch[batch.len() - 1].starts[LANES - 1]);
            for source in sources {
                let ahead = source.get(first as usize + LEAD..).unwrap_or_default();
                Region::of(ahead)
                    .up_to(last.wrapping_sub(first) as usize * size_of::<f32>())
                    .prefetch();
            }
            for (places, first) in batch.iter().zip((done..).step_by(LANES)) {
                let mut products = [[f32x8::splat(simd, 0.0); LANES]; N];
                #[expect(clippy::needless_range_loop, reason = "it indexes several arrays")]
                for lane in 0..LANES {
                    // Only a lane past the end of `dests` can lie outside the source.
                    let start = (places.starts[lane] as usize).min(last_start);
                    let Aligned([constant, linear, square]) =
                        &self.slices[places.slices[lane] as usize % (1 << SLICE_BITS)];
                    let offset = f32x8::splat(simd, places.offsets[lane]);
                    let mut slope = f32x8::load_array_ref(simd, linear);
                    if IS_PRECISE {
                        slope = f32x8::load_array_ref(simd, square).mul_add(offset, slope);
                    }
                    let weights = slope.mul_add(offset, f32x8::load_array_ref(simd, constant));
                    for channel in 0..N {
                        let samples = &sources[channel][start..start + TAPS];
                        products[channel][lane] = weights * f32x8::from_slice(simd, samples);
                    }
                }
                for (dest, products) in dests.iter_mut().zip(&products) {
                    let totals = totals(simd, products);
                    match dest.get_mut(first..first + LANES) {
                        Some(dest) => totals.store_slice(dest),
                        None => {
                            copy_lanes(
                                &totals.to_array()[..frame_count - first],
                                &mut dest[first..],
                            );
                        }
                    }
                }
            }
        }
    }
}

/// Where each of a vector of output frames lies.
#[derive(Clone, Copy, Default)]
struct Places {
    /// The sample under the first tap, counted from that of the walk's first frame.
    starts: [u32; LANES],
    slices: [u32; LANES],
    /// Within the slice, from -2³¹ to 2³¹.
    offsets: [f32; LANES],
}

/// Steps a vector of positions along a walk.
///
/// A fraction is exact, and wraps. The whole part is the nearest that a rough position allows, which
/// holds for the few hundred frames of a call. So a position does not depend on where the call began.
struct Positions<S: Simd> {
    fractions: Fractions<S>,
    steps: Fractions<S>,
    acceleration: Option<Fractions<S>>,
    rough: i32x8<S>,
    rough_steps: i32x8<S>,
    rough_acceleration: i32,
}

impl<S: Simd> Positions<S> {
    const ROUGH_BITS: u32 = 21;

    #[inline(always)]
    fn new(simd: S, walk: Walk) -> Self {
        let [start, step, curve] =
            [walk.position, walk.step, walk.curve].map(|it| Wrapping(it as u64));
        let at =
            |index: usize| start + (step + curve * Wrapping(index as u64)) * Wrapping(index as u64);
        // Half a frame more makes the shift in `next` round to the nearest.
        let [rough, rough_step, rough_curve] =
            [i128::from(start.0) + Walk::ONE / 2, walk.step, walk.curve]
                .map(|it| (it >> (64 - Self::ROUGH_BITS)) as i32);
        let indexes = i32x8::load_array(simd, array::from_fn(|it| it as i32));
        Self {
            fractions: Fractions::new(simd, array::from_fn(|it| at(it).0)),
            steps: Fractions::new(simd, array::from_fn(|it| (at(it + LANES) - at(it)).0)),
            acceleration: (walk.curve != 0)
                .then_some(Fractions::new(simd, [(curve << 7).0; LANES])),
            rough: (indexes * rough_curve + rough_step) * indexes + rough,
            rough_steps: (indexes * 16 + 64) * rough_curve + 8 * rough_step,
            rough_acceleration: rough_curve << 7,
        }
    }

    #[inline(always)]
    fn next(&mut self, places: &mut Places) {
        let fractions = self.fractions.high;
        let wholes = self.rough.bitcast::<u32x8<S>>() - (fractions >> (32 - Self::ROUGH_BITS));
        (wholes >> Self::ROUGH_BITS).store_array(&mut places.starts);
        (fractions >> (32 - SLICE_BITS)).store_array(&mut places.slices);
        let offsets = ((fractions << SLICE_BITS) ^ (1_u32 << 31)).bitcast::<i32x8<S>>();
        f32x8::float_from(offsets).store_array(&mut places.offsets);
        self.fractions.add(self.steps);
        self.rough += self.rough_steps;
        if let Some(acceleration) = self.acceleration {
            self.steps.add(acceleration);
            self.rough_steps += self.rough_acceleration;
        }
    }
}

/// Numbers of 64 bits in halves. As lanes of `u64`, the compiler takes them out of their vectors.
#[derive(Clone, Copy)]
struct Fractions<S: Simd> {
    high: u32x8<S>,
    low: u32x8<S>,
}

impl<S: Simd> Fractions<S> {
    #[inline(always)]
    fn new(simd: S, values: [u64; LANES]) -> Self {
        Self {
            high: u32x8::load_array(simd, values.map(|it| (it >> 32) as u32)),
            low: u32x8::load_array(simd, values.map(|it| it as u32)),
        }
    }

    #[inline(always)]
    fn add(&mut self, other: Self) {
        let low = self.low + other.low;
        let high = self.high + other.high;
        (self.high, self.low) = (low.simd_lt(other.low).select(high + 1, high), low);
    }
}

/// The sum of each vector's lanes. These shuffles, unlike horizontal adds, are quick everywhere.
#[inline(always)]
fn totals<S: Simd>(simd: S, products: &[f32x8<S>; LANES]) -> f32x8<S> {
    let &[a, b, c, d, e, f, g, h] = products;
    let (a, c, e, g) = (zip(simd, a, b), zip(simd, c, d), zip(simd, e, f), zip(simd, g, h));
    let ((a, b), (c, d)) = (fold(simd, a, c).split(), fold(simd, e, g).split());
    (a + b).combine(c + d)
}

/// In each half, the sums of lanes that lie two apart: those of `a` and of `b` by turns.
#[inline(always)]
fn zip<S: Simd>(simd: S, a: f32x8<S>, b: f32x8<S>) -> f32x8<S> {
    let (a, b) = (a.to_array(), b.to_array());
    f32x8::load_array(simd, [a[0], b[0], a[1], b[1], a[4], b[4], a[5], b[5]])
        + f32x8::load_array(simd, [a[2], b[2], a[3], b[3], a[6], b[6], a[7], b[7]])
}

/// The same sums, with those of `a` first.
#[inline(always)]
fn fold<S: Simd>(simd: S, a: f32x8<S>, b: f32x8<S>) -> f32x8<S> {
    let (a, b) = (a.to_array(), b.to_array());
    f32x8::load_array(simd, [a[0], a[1], b[2], b[3], a[4], a[5], b[6], b[7]])
        + f32x8::load_array(simd, [a[2], a[3], b[0], b[1], a[6], a[7], b[4], b[5]])
}
