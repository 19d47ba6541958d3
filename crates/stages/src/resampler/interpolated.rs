//! The kernel for any step: a dot product with weights that are interpolated for each position.
//!
//! The way from one source frame to the next is cut into slices. Within a slice, each tap's weight
//! is a polynomial in the position `t`. A block holds the terms for one vector of taps:
//!
//! ```text
//!            block 0: taps 0..8         block 1: taps 8..16
//! slice 0  [ 8 × t⁰ | t¹ | t² | t³ ]  [ 8 × t⁰ | t¹ | t² | t³ ]  ...
//! slice 1  [ 8 × t⁰ | t¹ | t² | t³ ]  [ 8 × t⁰ | t¹ | t² | t³ ]  ...
//! ```
//!
//! With cubics, two dozen slices do what a thousand would with straight lines. That keeps a table
//! in the nearest caches and quick to build, which matters because a glide passes through dozens.

use std::array;
use std::f64::consts::PI;
use std::ops::Range;

use fearless_simd::{Simd, SimdBase, SimdFloat, SimdNarrow, SimdSplit, f32x4, f32x8, f64x4};
use stream_core::SamplesMut;

use super::cursor::Walk;
use super::frames::Frames;
use super::low_pass::{Grade, LowPass};
use super::vector::{Aligned, VectorKernel, add_pairs, copy_lanes};

/// A filter's weights for every position, at the precision that a grade needs.
#[derive(Debug)]
pub(super) enum InterpolatedTable {
    Fast(Slices<f32, 8, 2>),
    High(Slices<f32, 8, 4>),
    Best(Slices<f64, 4, 4>),
}

/// Evaluates `$work` with `$slices` bound to whichever kind `$table` holds.
macro_rules! with_slices {
    ($table:expr, $slices:ident => $work:expr) => {
        match $table {
            InterpolatedTable::Fast($slices) => $work,
            InterpolatedTable::High($slices) => $work,
            InterpolatedTable::Best($slices) => $work,
        }
    };
}

impl InterpolatedTable {
    /// A filter must have a multiple of this many taps, which fills the vectors of every grade.
    pub(super) const TAP_MULTIPLE: usize = 8;

    pub(super) fn new(low_pass: LowPass, grade: Grade) -> Self {
        // Enough slices to put the error of interpolation 85, 144 and 161 dB below a 20 kHz tone.
        match grade {
            Grade::Fast => Self::Fast(Slices::new(low_pass, 72.0, |weight| weight as f32)),
            Grade::High => Self::High(Slices::new(low_pass, 24.0, |weight| weight as f32)),
            Grade::Best => Self::Best(Slices::new(low_pass, 40.0, |weight| weight)),
        }
    }

    /// Half the number of taps.
    pub(super) fn reach(&self) -> usize {
        with_slices!(self, slices => slices.reach)
    }

    /// The weighted sum of `samples`, which are those under some of the `taps` of one position.
    pub(super) fn partial_sum(&self, fraction: u64, taps: Range<usize>, samples: &[f32]) -> f64 {
        with_slices!(self, slices => slices.partial_sum(fraction, taps, samples))
    }

    pub(super) fn render(&self, frames: Frames<'_>, walk: Walk, dest: SamplesMut<'_>) {
        let first_taps = walk.counted_from(frames.first + self.reach() as i64 - 1);
        Pass { table: self, first_taps }.run_on_all(frames, dest);
    }
}

#[derive(Debug)]
pub(super) struct Slices<T, const LANES: usize, const TERMS: usize> {
    reach: usize,
    slice_count: u64,
    blocks_per_slice: usize,
    blocks: Vec<Aligned<[[T; LANES]; TERMS]>>,
}

impl<T: Copy + Into<f64>, const LANES: usize, const TERMS: usize> Slices<T, LANES, TERMS> {
    /// `density` is the number of slices for a filter that passes the whole band.
    fn new(low_pass: LowPass, density: f64, round: fn(f64) -> T) -> Self {
        let reach = low_pass.half_width();
        let slice_count = (density * low_pass.cutoff()).ceil() as usize;
        // Each polynomial meets the response at Chebyshev's nodes, for the least worst error.
        let nodes: [f64; TERMS] =
            array::from_fn(|node| 0.5 * (PI * (node as f64 + 0.5) / TERMS as f64).cos());
        let basis = lagrange_basis(nodes);
        let mut at_nodes = nodes.map(|_| vec![0.0; 2 * reach]);
        let mut blocks = Vec::with_capacity(slice_count * 2 * reach / LANES);
        for slice in 0..slice_count {
            for (weights, t) in at_nodes.iter_mut().zip(nodes) {
                let fraction = (slice as f64 + 0.5 + t) / slice_count as f64;
                low_pass.weigh(1.0 - reach as f64 - fraction, weights);
            }
            let term = |tap: usize, power: usize| {
                round((0..TERMS).map(|node| at_nodes[node][tap] * basis[node][power]).sum())
            };
            blocks.extend((0..2 * reach).step_by(LANES).map(|first| {
                Aligned(array::from_fn(|power| array::from_fn(|lane| term(first + lane, power))))
            }));
        }
        Self { reach, slice_count: slice_count as u64, blocks_per_slice: 2 * reach / LANES, blocks }
    }

    /// The slice that `fraction` lies in, and `t`, from -2³¹ to 2³¹ across it.
    #[inline(always)]
    fn locate(&self, fraction: u64) -> (usize, i32) {
        let scaled = (fraction >> 32) * self.slice_count;
        ((scaled >> 32) as usize, scaled as i32 ^ i32::MIN)
    }

    fn partial_sum(&self, fraction: u64, taps: Range<usize>, samples: &[f32]) -> f64 {
        let (slice, t) = self.locate(fraction);
        let blocks = &self.blocks[slice * self.blocks_per_slice..];
        let t = f64::from(t) * T_SCALE;
        let products = taps.zip(samples).map(|(tap, &sample)| {
            let terms = blocks[tap / LANES].0.iter().rev();
            terms.fold(0.0, |sum, term| sum * t + term[tap % LANES].into()) * f64::from(sample)
        });
        products.sum()
    }

    /// `block_count` is `blocks_per_slice`, given apart so that it can be a constant.
    #[inline(always)]
    fn run<S: Simd, V: Taps<S, LANES, Element = T>, const N: usize>(
        &self,
        simd: S,
        block_count: usize,
        mut first_taps: Walk,
        (sources, mut dests): ([&[f32]; N], [&mut [f32]; N]),
    ) {
        // The frames that fill up the last group may lie anywhere, so starts are held in bounds.
        // With lengths that are plainly equal, that also does away with the bounds checks.
        let sources = sources.map(|source| &source[..sources[0].len()]);
        let last_start = sources[0].len().strict_sub(block_count.strict_mul(LANES));
        let last_block = self.blocks.len().strict_sub(block_count);
        let all_blocks = &self.blocks[..];
        for done in (0..dests[0].len()).step_by(GROUP) {
            let mut sums = [[V::splat_t(simd, 0); GROUP]; N];
            for frame in 0..GROUP {
                let (slice, t) = self.locate(first_taps.fraction());
                let t = V::splat_t(simd, t);
                let blocks = &all_blocks[last_block.min(slice * block_count)..][..block_count];
                let start = last_start.min(first_taps.frame() as usize);
                let taps = sources.map(|source| &source[start..].as_chunks().0[..block_count]);
                for block in 0..block_count {
                    let Aligned(terms) = &blocks[block];
                    let mut weights = V::from_slice(simd, &terms[TERMS - 1]);
                    for term in terms[..TERMS - 1].iter().rev() {
                        weights = weights.mul_add(t, V::from_slice(simd, term));
                    }
                    for (sums, taps) in sums.iter_mut().zip(taps) {
                        sums[frame] = weights.mul_add(V::load(simd, &taps[block]), sums[frame]);
                    }
                }
                first_taps = first_taps.skip(1);
            }
            for (dest, sums) in dests.iter_mut().zip(sums) {
                let (dest, totals) = (&mut dest[done..], V::totals(sums));
                match dest.first_chunk_mut() {
                    Some(dest) => totals.store_array(dest),
                    None => copy_lanes(&totals.to_array()[..dest.len()], dest),
                }
            }
        }
    }
}

/// The output frames whose sums across lanes are taken together.
const GROUP: usize = 4;

/// Brings `t` into the range from -0.5 to 0.5.
const T_SCALE: f64 = 1.0 / (1_u64 << 32) as f64;

/// For each node, the terms of the polynomial that is 1 there and 0 at the others.
fn lagrange_basis<const TERMS: usize>(nodes: [f64; TERMS]) -> [[f64; TERMS]; TERMS] {
    nodes.map(|node| {
        let one = array::from_fn(|power| f64::from(power == 0));
        nodes.iter().filter(|&&other| other != node).fold(one, |terms: [f64; TERMS], other| {
            let below = |power: usize| power.checked_sub(1).map_or(0.0, |power| terms[power]);
            array::from_fn(|power| (below(power) - other * terms[power]) / (node - other))
        })
    })
}

struct Pass<'a> {
    table: &'a InterpolatedTable,
    /// Where in a channel each output frame's taps begin.
    first_taps: Walk,
}

impl VectorKernel for Pass<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, sources: [&[f32]; N], dests: [&mut [f32]; N]) {
        use InterpolatedTable::{Best, Fast, High};
        let (walk, io) = (self.first_taps, (sources, dests));
        match self.table {
            // Steps near 1, from 48 and from 44.1 kHz. So short a loop is worth unrolling.
            Fast(it) if it.blocks_per_slice == 2 => it.run::<S, f32x8<S>, N>(simd, 2, walk, io),
            Fast(it) if it.blocks_per_slice == 3 => it.run::<S, f32x8<S>, N>(simd, 3, walk, io),
            Fast(it) => it.run::<S, f32x8<S>, N>(simd, it.blocks_per_slice, walk, io),
            High(it) => it.run::<S, f32x8<S>, N>(simd, it.blocks_per_slice, walk, io),
            Best(it) => it.run::<S, f64x4<S>, N>(simd, it.blocks_per_slice, walk, io),
        }
    }
}

/// A vector of `LANES` taps.
trait Taps<S: Simd, const LANES: usize>: SimdFloat<S> {
    fn splat_t(simd: S, t: i32) -> Self;
    fn load(simd: S, samples: &[f32; LANES]) -> Self;
    /// The sum of each vector's lanes, added in the same order for all.
    fn totals(sums: [Self; GROUP]) -> f32x4<S>;
}

impl<S: Simd> Taps<S, 8> for f32x8<S> {
    #[inline(always)]
    fn splat_t(simd: S, t: i32) -> Self {
        Self::splat(simd, t as f32 * T_SCALE as f32)
    }

    #[inline(always)]
    fn load(simd: S, samples: &[f32; 8]) -> Self {
        Self::load_array_ref(simd, samples)
    }

    #[inline(always)]
    fn totals(sums: [Self; GROUP]) -> f32x4<S> {
        let [(a0, a1), (b0, b1), (c0, c1), (d0, d1)] =
            [sums[0].split(), sums[1].split(), sums[2].split(), sums[3].split()];
        let ((ac0, ac1), (bd0, bd1)) =
            ((a0 + a1).interleave(c0 + c1), (b0 + b1).interleave(d0 + d1));
        let (low, high) = (ac0 + ac1).interleave(bd0 + bd1);
        low + high
    }
}

impl<S: Simd> Taps<S, 4> for f64x4<S> {
    #[inline(always)]
    fn splat_t(simd: S, t: i32) -> Self {
        Self::splat(simd, f64::from(t) * T_SCALE)
    }

    #[inline(always)]
    fn load(simd: S, samples: &[f32; 4]) -> Self {
        Self::load_array(simd, samples.map(f64::from))
    }

    #[inline(always)]
    fn totals([a, b, c, d]: [Self; GROUP]) -> f32x4<S> {
        let (low, high) = add_pairs(add_pairs(a, b), add_pairs(c, d)).split();
        low.narrow(high)
    }
}
