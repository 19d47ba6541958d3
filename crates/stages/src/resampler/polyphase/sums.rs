//! The three ways to sum a tile.

use fearless_simd::{Simd, SimdBase, SimdFloat, SimdNarrow, SimdSplit, SimdWiden};
use fearless_simd::{f32x4, f32x8, f32x16, f64x8};

use super::table::{PolyphaseTable, ROW_TAPS, Row};
use crate::resampler::vector::{Aligned, add_pairs, add_pairs_in_halves};

/// For each of `N` channels, the source frames under each row of a tile.
type Taps<'a, const N: usize> = [&'a [[f32; ROW_TAPS]]; N];

pub(super) trait TileSum<S: Simd, const N: usize> {
    /// For each channel, the tile's frames.
    fn sum(&self, simd: S, table: &PolyphaseTable, tile: usize, taps: Taps<'_, N>)
    -> [f32x8<S>; N];
}

/// For each channel, adds up the four partial sums of each of a tile's frames.
#[inline(always)]
fn totals<S: Simd, const N: usize>(simd: S, sums: [[f32x16<S>; 2]; N]) -> [f32x8<S>; N] {
    let mut totals = [f32x8::splat(simd, 0.0); N];
    for (total, [low, high]) in totals.iter_mut().zip(sums) {
        let ((a, b), (c, d)) = (low.split(), high.split());
        let (low, high) = (add_pairs_in_halves(simd, a, b), add_pairs_in_halves(simd, c, d));
        *total = add_pairs_in_halves(simd, low, high);
    }
    totals
}

/// Partial sums in `f32`, to which rows are added in pairs.
///
/// Each multiply-add waits for the last one on its sum. The widest vectors make too few sums to
/// hide that, so with them each row of a pair has sums of its own.
struct RowPairs<S: Simd, const N: usize> {
    simd: S,
    sums: [[[f32x16<S>; 2]; N]; 2],
}

impl<S: Simd, const N: usize> RowPairs<S, N> {
    const IS_SPLIT: bool = S::f32s::LEN == 16;

    #[inline(always)]
    fn new(simd: S) -> Self {
        Self { simd, sums: [[[f32x16::splat(simd, 0.0); 2]; N]; 2] }
    }

    /// Adds the first or the second row of a pair, as `side` is 0 or 1.
    #[inline(always)]
    fn add(&mut self, side: usize, weights: [f32x16<S>; 2], taps: [&[f32; ROW_TAPS]; N]) {
        let sums = &mut self.sums[if Self::IS_SPLIT { side } else { 0 }];
        for ([low, high], taps) in sums.iter_mut().zip(taps) {
            let samples = repeat(self.simd, taps);
            (*low, *high) = (weights[0].mul_add(samples, *low), weights[1].mul_add(samples, *high));
        }
    }

    #[inline(always)]
    fn finish(self) -> [[f32x16<S>; 2]; N] {
        let [mut sums, others] = self.sums;
        if Self::IS_SPLIT {
            for (sum, other) in sums.as_flattened_mut().iter_mut().zip(others.as_flattened()) {
                *sum += *other;
            }
        }
        sums
    }
}

#[inline(always)]
fn repeat<S: Simd>(simd: S, taps: &[f32; ROW_TAPS]) -> f32x16<S> {
    f32x16::block_splat(f32x4::load_array_ref(simd, taps))
}

#[inline(always)]
fn load<S: Simd>(simd: S, Aligned(row): &Row<f32>) -> [f32x16<S>; 2] {
    [f32x16::from_slice(simd, &row[..16]), f32x16::from_slice(simd, &row[16..])]
}

/// One table, in `f32`.
pub(super) struct Plain;

impl<S: Simd, const N: usize> TileSum<S, N> for Plain {
    #[inline(always)]
    fn sum(
        &self,
        simd: S,
        table: &PolyphaseTable,
        tile: usize,
        taps: Taps<'_, N>,
    ) -> [f32x8<S>; N] {
        let mut sums = RowPairs::new(simd);
        let (pairs, rest) = table.rows(tile).as_chunks::<2>();
        let paired_taps = taps.map(|taps| &taps.as_chunks::<2>().0[..pairs.len()]);
        #[allow(clippy::needless_range_loop, reason = "an iterator leaves bounds checks in")]
        for index in 0..pairs.len() {
            for side in 0..2 {
                sums.add(
                    side,
                    load(simd, &pairs[index][side]),
                    paired_taps.map(|it| &it[index][side]),
                );
            }
        }
        if let [last] = rest {
            sums.add(0, load(simd, last), taps.map(|taps| &taps[2 * pairs.len()]));
        }
        totals(simd, sums.finish())
    }
}

/// Weights that lie `amount` of the way to those of the `next` table.
pub(super) struct Blended<'a> {
    pub(super) next: &'a PolyphaseTable,
    pub(super) amount: f32,
}

impl<S: Simd, const N: usize> TileSum<S, N> for Blended<'_> {
    #[inline(always)]
    fn sum(
        &self,
        simd: S,
        table: &PolyphaseTable,
        tile: usize,
        taps: Taps<'_, N>,
    ) -> [f32x8<S>; N] {
        let mut sums = RowPairs::new(simd);
        for (index, (row, next)) in table.rows(tile).iter().zip(self.next.rows(tile)).enumerate() {
            let ([a, b], [next_a, next_b]) = (load(simd, row), load(simd, next));
            let weights =
                [(next_a - a).mul_add(self.amount, a), (next_b - b).mul_add(self.amount, b)];
            sums.add(0, weights, taps.map(|taps| &taps[index]));
        }
        totals(simd, sums.sums[0])
    }
}

/// One table, with the large weights at its centre in `f64`. The tails are small, and so are their
/// rounding errors in `f32` if they are summed from the far ends inward.
pub(super) struct Precise;

impl<S: Simd, const N: usize> TileSum<S, N> for Precise {
    #[inline(always)]
    fn sum(
        &self,
        simd: S,
        table: &PolyphaseTable,
        tile: usize,
        taps: Taps<'_, N>,
    ) -> [f32x8<S>; N] {
        let (rows, centre) = (table.rows(tile), table.centre_rows(tile));
        let tail = (rows.len() - centre.len()) / 2;
        let mut tails = RowPairs::new(simd);
        let later = rows.len() - tail;
        let (first_rows, last_rows) = (&rows[..tail], &rows[later..][..tail]);
        let first_taps = taps.map(|taps| &taps[..tail]);
        let last_taps = taps.map(|taps| &taps[later..][..tail]);
        for inward in 0..tail {
            let outward = tail - 1 - inward;
            tails.add(0, load(simd, &first_rows[inward]), first_taps.map(|taps| &taps[inward]));
            tails.add(1, load(simd, &last_rows[outward]), last_taps.map(|taps| &taps[outward]));
        }

        let mut sums = [[f64x8::splat(simd, 0.0); 4]; N];
        let tails = tails.finish();
        for (channel, sums) in sums.iter_mut().enumerate() {
            let ([low, high], taps) = (tails[channel], taps[channel]);
            for (Aligned(row), taps) in centre.iter().zip(&taps[tail..]) {
                let samples = repeat(simd, taps).widen().0;
                for (sum, weights) in sums.iter_mut().zip(row.as_chunks().0) {
                    *sum = f64x8::load_array_ref(simd, weights).mul_add(samples, *sum);
                }
            }
            // The tails come last, so that the centre need not wait for them.
            let ((a, b), (c, d)) = (low.widen(), high.widen());
            *sums = [sums[0] + a, sums[1] + b, sums[2] + c, sums[3] + d];
        }

        let mut totals = [f32x8::splat(simd, 0.0); N];
        for (total, &[a, b, c, d]) in totals.iter_mut().zip(&sums) {
            let (low, high) = add_pairs(add_pairs(a, b), add_pairs(c, d)).split();
            let (low, high) = low.deinterleave(high);
            *total = low.narrow(high);
        }
        totals
    }
}
