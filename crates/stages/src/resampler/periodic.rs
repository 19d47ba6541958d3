//! The kernel for a fixed step `M / L` with small terms, whose weights repeat every `L` frames.
//!
//! Eight output frames make a tile, and share one stretch of the source. A row of a tile holds the
//! weights that four source frames have in each of the eight. The kernel repeats those four frames
//! across a vector and multiplies, so one load of the source serves all eight, and the sums across
//! lanes come only once, at the end of the tile.
//!
//! ```text
//!                    output 0   output 1   output 2       output 7
//! tile 0, row 0    [ w w w w  | 0 w w w  | 0 0 w w  | … | 0 0 0 0 ]  × source frames 0..4
//!         row 1    [ w w w w  | w w w w  | w w w w  | … | 0 0 0 w ]  × source frames 4..8
//!         …
//!         last     [ 0 0 0 0  | w 0 0 0  | w w 0 0  | … | w w w w ]
//! tile 1, row 0    …
//! ```
//!
//! A frame's tile and lane follow from its position alone, so blocks do not change its value.
//!
//! Positions fall on multiples of `1 / L`, plus a *sub-phase* that the start decides. Tables are
//! made for a fine grid of sub-phases, and a start between two of them blends the two.

mod table;

use std::sync::Arc;

use fearless_simd::{Simd, SimdBase, SimdFloat, SimdNarrow, SimdSplit, SimdWiden};
use fearless_simd::{f32x4, f32x8, f32x16, f64x8};
use stream_core::SamplesMut;
use timeline_core::TimelineRate;

use self::table::{PeriodicTable, Place, ROW_TAPS, Row, TILE_FRAMES};
use super::cache::Cache;
use super::cursor::Walk;
use super::low_pass::{Grade, LowPass, Recipe};
use super::vector::{Aligned, VectorKernel, add_pairs, copy_lanes};
use super::window::Frames;

/// Sub-phases closer than this, in units of 2⁻⁶⁴, are the same. It is above a walk's own error.
const TOLERANCE: u64 = 1 << 35;

/// The tables for one step and one sub-phase.
#[derive(Debug)]
pub(super) struct Periodic {
    sub_phase: u64,
    table: Arc<PeriodicTable>,
    /// The table for the next sub-phase on the grid, and how far toward it this one lies.
    blend: Option<(Arc<PeriodicTable>, f32)>,
}

impl Periodic {
    /// Finds or builds the tables for `walk`, unless the interpolated kernel suits it better.
    pub(super) fn new(recipe: Recipe, step: TimelineRate, walk: Walk) -> Option<Self> {
        // Longer periods crowd the caches, when each of many voices has a pitch of its own.
        let max_period = if recipe.grade == Grade::Fast { 160 } else { 640 };
        let period = step.denominator();
        if period > max_period || step == TimelineRate::ZERO || walk.is_copy() {
            return None;
        }
        // Between tables 1/4096 of a frame apart, blending is wrong by less than -144 dB.
        let grid_bits = (4096 / period).next_power_of_two().ilog2();
        let sub_phase =
            walk.fraction().wrapping_mul(period).wrapping_add(TOLERANCE / 2) & !(TOLERANCE - 1);
        let (slot, beyond) = (sub_phase >> (64 - grid_bits), sub_phase << grid_bits);
        let table = |slot: u64| {
            static TABLES: Cache<(Recipe, TimelineRate, u64), PeriodicTable> = Cache::new();
            TABLES.get_or_build((recipe, step, slot), || {
                let low_pass = recipe.low_pass(step.to_f64(), step.to_f64());
                let sub_phase = slot as f64 / f64::from(1 << grid_bits);
                PeriodicTable::new(low_pass, step, sub_phase, recipe.grade == Grade::Best)
            })
        };
        let blend = match beyond {
            0 => None,
            _ if recipe.grade == Grade::Best => return None,
            _ => Some((table(slot + 1), beyond as f32 / u64::MAX as f32)),
        };
        Some(Self { sub_phase, table: table(slot), blend })
    }

    /// The table that keeps one frame in `factor`.
    pub(super) fn decimator(low_pass: LowPass, factor: u64, precise: bool) -> Self {
        let table = PeriodicTable::new(low_pass, TimelineRate::whole(factor), 0.0, precise);
        Self { sub_phase: 0, table: Arc::new(table), blend: None }
    }

    /// How many frames beyond its reach it reads at a step of at most `max_step`, on either side.
    pub(super) const fn overread(max_step: usize) -> usize {
        TILE_FRAMES * max_step + ROW_TAPS
    }

    /// Whether the tables serve `walk`, which has their step, and if so where in them it starts.
    #[inline]
    pub(super) fn find(&self, walk: Walk) -> Option<Place> {
        let scaled = i128::from(walk.fraction()) * i128::from(self.table.step.denominator());
        let phase = scaled - i128::from(self.sub_phase) + i128::from(TOLERANCE);
        ((phase as u64) < 2 * TOLERANCE)
            .then(|| self.table.place(walk.frame(), (phase >> 64) as i64))
    }

    pub(super) fn render(&self, frames: Frames<'_>, place: Place, dest: SamplesMut<'_>) {
        let place = Place { origin: place.origin - frames.first, ..place };
        Pass { periodic: self, place }.run_on_all(frames.samples, dest);
    }
}

struct Pass<'a> {
    periodic: &'a Periodic,
    /// Of the first output frame, with the origin counted from the start of a channel.
    place: Place,
}

impl VectorKernel for Pass<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(
        &self,
        simd: S,
        sources: [&[f32]; N],
        mut dests: [&mut [f32]; N],
    ) {
        let Periodic { table, blend, .. } = self.periodic;
        let Place { mut origin, output } = self.place;
        let (mut tile, mut lane) = (output / TILE_FRAMES, output % TILE_FRAMES);
        let (mut done, frame_count) = (0, dests[0].len());
        // Adding across lanes is a chain of waits. Put off by a tile, it hides behind that tile.
        let mut unfinished = None;
        while done < frame_count {
            let (rows, first) = (table.rows(tile), (origin + table.first_tap(tile)) as usize);
            let taps = sources.map(|source| &source[first..].as_chunks().0[..rows.len()]);
            let count = (table.frame_count(tile) - lane).min(frame_count - done);
            let share = Share { lane, count, dest_index: done };
            if table.is_precise() {
                share.store(sum_precise(simd, table, tile, taps), &mut dests);
            } else {
                let sums = match blend {
                    Some((next, amount)) => {
                        sum_blended(simd, [rows, next.rows(tile)], *amount, taps)
                    }
                    None => sum_plain(simd, rows, taps),
                };
                if let Some((sums, share)) = unfinished.replace((sums, share)) {
                    share.store(sums.totals(simd), &mut dests);
                }
            }
            (done, tile, lane) = (done + count, tile + 1, 0);
            if tile == table.tile_count() {
                (tile, origin) = (0, origin + table.source_frame_count());
            }
        }
        if let Some((sums, share)) = unfinished {
            share.store(sums.totals(simd), &mut dests);
        }
    }
}

/// The lanes of a tile that are wanted, and where they go.
#[derive(Clone, Copy)]
struct Share {
    lane: usize,
    count: usize,
    dest_index: usize,
}

impl Share {
    #[inline(always)]
    fn store<S: Simd, const N: usize>(self, values: [f32x8<S>; N], dests: &mut [&mut [f32]; N]) {
        for (dest, values) in dests.iter_mut().zip(values) {
            let dest = &mut dest[self.dest_index..];
            match dest.first_chunk_mut() {
                // Spare lanes are overwritten by the next tile.
                Some(dest) if self.lane == 0 => values.store_array(dest),
                _ => copy_lanes(&values.to_array()[self.lane..][..self.count], dest),
            }
        }
    }
}

/// For each of `N` channels, the source frames under each row of a tile.
type Taps<'a, const N: usize> = [&'a [[f32; ROW_TAPS]]; N];

/// For each of `N` channels, four partial sums for each of a tile's frames.
struct Sums<S: Simd, const N: usize>([[f32x16<S>; 2]; N]);

impl<S: Simd, const N: usize> Sums<S, N> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self([[f32x16::splat(simd, 0.0); 2]; N])
    }

    #[inline(always)]
    fn add(&mut self, simd: S, weights: [f32x16<S>; 2], taps: Taps<'_, N>, row: usize) {
        for ([low, high], taps) in self.0.iter_mut().zip(taps) {
            let samples = f32x16::block_splat(f32x4::load_array_ref(simd, &taps[row]));
            (*low, *high) = (weights[0].mul_add(samples, *low), weights[1].mul_add(samples, *high));
        }
    }

    #[inline(always)]
    fn totals(self, simd: S) -> [f32x8<S>; N] {
        let ([a, b], [c, d]) = (self.0[0], self.0[N - 1]);
        let mut totals = [f32x8::splat(simd, 0.0); N];
        (totals[0], totals[N - 1]) = add_pairs(add_pairs(a, b), add_pairs(c, d)).split();
        totals
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, Aligned(row): &Row<f32>) -> [f32x16<S>; 2] {
    [f32x16::from_slice(simd, &row[..16]), f32x16::from_slice(simd, &row[16..])]
}

#[inline(always)]
fn sum_plain<S: Simd, const N: usize>(simd: S, rows: &[Row<f32>], taps: Taps<'_, N>) -> Sums<S, N> {
    // Each multiply-add waits for the last one on its sum. The widest vectors make too few sums to
    // hide that, so there the odd rows have sums of their own.
    let is_split = S::f32s::LEN == 16;
    let (mut even, mut odd) = (Sums::new(simd), Sums::new(simd));
    let pairs = rows.as_chunks::<2>().0;
    let paired_taps = taps.map(|taps| &taps.as_chunks::<2>().0[..pairs.len()]);
    for index in 0..pairs.len() {
        let taps = paired_taps.map(|taps| &taps[index][..]);
        even.add(simd, load(simd, &pairs[index][0]), taps, 0);
        if is_split { &mut odd } else { &mut even }.add(
            simd,
            load(simd, &pairs[index][1]),
            taps,
            1,
        );
    }
    if let [last] = &rows[2 * pairs.len()..] {
        even.add(simd, load(simd, last), taps, rows.len() - 1);
    }
    if is_split {
        for (even, odd) in even.0.as_flattened_mut().iter_mut().zip(odd.0.as_flattened()) {
            *even += *odd;
        }
    }
    even
}

#[inline(always)]
fn sum_blended<S: Simd, const N: usize>(
    simd: S,
    [rows, next_rows]: [&[Row<f32>]; 2],
    amount: f32,
    taps: Taps<'_, N>,
) -> Sums<S, N> {
    let mut sums = Sums::new(simd);
    for (index, (row, next)) in rows.iter().zip(next_rows).enumerate() {
        let ([a, b], [next_a, next_b]) = (load(simd, row), load(simd, next));
        let weights = [(next_a - a).mul_add(amount, a), (next_b - b).mul_add(amount, b)];
        sums.add(simd, weights, taps, index);
    }
    sums
}

/// Only the large weights at the centre need `f64`. The tails are small, and so are their rounding
/// errors if each is summed from its far end.
#[inline(always)]
fn sum_precise<S: Simd, const N: usize>(
    simd: S,
    table: &PeriodicTable,
    tile: usize,
    taps: Taps<'_, N>,
) -> [f32x8<S>; N] {
    let (rows, centre) = (table.rows(tile), table.centre_rows(tile));
    let tail = (rows.len() - centre.len()) / 2;
    let (mut before, mut after) = (Sums::new(simd), Sums::new(simd));
    let (first_rows, last_rows) = (&rows[..tail], &rows[rows.len() - tail..][..tail]);
    let first_taps = taps.map(|taps| &taps[..tail]);
    let last_taps = taps.map(|taps| &taps[rows.len() - tail..][..tail]);
    for (index, row) in first_rows.iter().enumerate() {
        before.add(simd, load(simd, row), first_taps, index);
    }
    for (index, row) in last_rows.iter().enumerate().rev() {
        after.add(simd, load(simd, row), last_taps, index);
    }

    let mut totals = [f32x8::splat(simd, 0.0); N];
    for (channel, total) in totals.iter_mut().enumerate() {
        let (before, after) = (before.0[channel], after.0[channel]);
        let ((a, b), (c, d)) = ((before[0] + after[0]).widen(), (before[1] + after[1]).widen());
        let mut sums = [a, b, c, d];
        for (Aligned(row), taps) in centre.iter().zip(&taps[channel][tail..]) {
            let samples = f32x16::block_splat(f32x4::load_array_ref(simd, taps)).widen().0;
            for (sum, weights) in sums.iter_mut().zip(row.as_chunks().0) {
                *sum = f64x8::load_array_ref(simd, weights).mul_add(samples, *sum);
            }
        }
        let (low, high) =
            add_pairs(add_pairs(sums[0], sums[1]), add_pairs(sums[2], sums[3])).split();
        *total = low.narrow(high);
    }
    totals
}
