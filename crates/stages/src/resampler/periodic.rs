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

mod sums;
mod table;

use std::sync::Arc;

use fearless_simd::{Simd, SimdBase, f32x8};
use stream_core::SamplesMut;
use timeline_core::TimelineRate;

use self::sums::{Blended, Plain, Precise, TileSum};
use self::table::{PeriodicTable, Place, ROW_TAPS, TILE_FRAMES};
use super::cache::Cache;
use super::cursor::Walk;
use super::frames::Frames;
use super::low_pass::{Grade, LowPass, Recipe};
use super::vector::{VectorKernel, copy_lanes};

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
        // A blend of tables 1/1024 of a frame apart adds no noise, and takes 0.00001 dB off 20 kHz.
        let grid_bits = 1024_u64.div_ceil(period).next_power_of_two().ilog2();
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
        Pass { periodic: self, place }.run_on_all(frames, dest);
    }
}

struct Pass<'a> {
    periodic: &'a Periodic,
    /// Of the first output frame, with the origin counted from the start of a channel.
    place: Place,
}

impl VectorKernel for Pass<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, sources: [&[f32]; N], dests: [&mut [f32]; N]) {
        match &self.periodic.blend {
            Some((next, amount)) => {
                self.run_tiles(simd, &Blended { next, amount: *amount }, sources, dests);
            }
            None if self.periodic.table.is_precise() => {
                self.run_tiles(simd, &Precise, sources, dests);
            }
            None => self.run_tiles(simd, &Plain, sources, dests),
        }
    }

    /// Fetching the weights is the limit for one channel. A whole number of turns later it meets
    /// the same weights again, so its second half can be the partner of its first.
    fn run_on_one(&self, source: &[f32], dest: &mut [f32]) {
        let table = &self.periodic.table;
        let turn_count = dest.len().div_ceil(2 * table.frames_per_turn());
        let (first, second) =
            dest.split_at_mut(dest.len().min(turn_count * table.frames_per_turn()));
        let (paired, alone) = first.split_at_mut(second.len());
        let place = table.after(self.place, second.len());
        if !second.is_empty() {
            let later = &source[turn_count * table.source_frame_count() as usize..];
            self.dispatch([source, later], [paired, second]);
        }
        Self { place, ..*self }.dispatch([source], [alone]);
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn run_tiles<S: Simd, T: TileSum<S, N>, const N: usize>(
        &self,
        simd: S,
        tile_sum: &T,
        sources: [&[f32]; N],
        mut dests: [&mut [f32]; N],
    ) {
        let table = &*self.periodic.table;
        let Place { mut origin, output } = self.place;
        let (mut tile, mut lane) = (output / TILE_FRAMES, output % TILE_FRAMES);
        let (mut done, frame_count) = (0, dests[0].len());
        // Adding across lanes is a chain of waits. Put off by a tile, it hides behind that tile.
        let mut unfinished = None;
        while done < frame_count {
            let first = (origin + table.first_tap(tile)) as usize;
            let taps =
                sources.map(|source| &source[first..].as_chunks().0[..table.rows_per_tile()]);
            let count = (table.frame_count(tile) - lane).min(frame_count - done);
            let share = Share { lane, count, dest_index: done };
            let sums = tile_sum.sum(simd, table, tile, taps);
            if let Some((sums, share)) = unfinished.replace((sums, share)) {
                share.store(T::totals(simd, sums), &mut dests);
            }
            (done, tile, lane) = (done + count, tile + 1, 0);
            if tile == table.tile_count() {
                (tile, origin) = (0, origin + table.source_frame_count());
            }
        }
        if let Some((sums, share)) = unfinished {
            share.store(T::totals(simd, sums), &mut dests);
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
