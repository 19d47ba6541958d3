//! The polyphase kernel, for a fixed step `M / L` with small terms, whose weights repeat every `L` frames.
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
//! In memory the outputs of a row lie in the order 0, 4, 1, 5, 2, 6, 3, 7. Then no sum has to cross
//! from one half of a 256-bit vector to the other, which is slow.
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
use self::table::{Place, PolyphaseTable, ROW_TAPS, TILE_FRAMES};
use super::cache::Cache;
use super::cursor::Walk;
use super::frames::Frames;
use super::low_pass::{FilterSpec, Grade, LowPass};
use super::vector::VectorKernel;
use crate::prefetch::Region;

/// How far ahead it asks for the source: a usual block, so that a voice's next one is on its way.
const LEAD_BYTE_COUNT: usize = 1_280;

/// Sub-phases closer than this, in units of 2⁻⁶⁴, are the same. It is above a walk's own error.
const TOLERANCE: u64 = 1 << 35;

/// The tables for one step and one sub-phase.
#[derive(Debug)]
pub(super) struct Polyphase {
    sub_phase: u64,
    table: Arc<PolyphaseTable>,
    /// The table for the next sub-phase on the grid, and how far toward it this one lies.
    blend: Option<(Arc<PolyphaseTable>, f32)>,
}

impl Polyphase {
    /// Finds or builds the tables for `walk`, unless the interpolated kernel suits it better.
    pub(super) fn new(spec: FilterSpec, step: TimelineRate, walk: Walk) -> Option<Self> {
        // Longer periods crowd the caches, when each of many voices has a pitch of its own.
        let max_period = if spec.grade == Grade::Fast { 160 } else { 640 };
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
            static TABLES: Cache<(FilterSpec, TimelineRate, u64), PolyphaseTable> = Cache::new();
            TABLES.get_or_build((spec, step, slot), || {
                let low_pass = spec.low_pass(step.to_f64(), step.to_f64());
                let sub_phase = slot as f64 / f64::from(1 << grid_bits);
                PolyphaseTable::new(low_pass, step, sub_phase, spec.grade == Grade::Best)
            })
        };
        let blend = match beyond {
            0 => None,
            _ if spec.grade == Grade::Best => return None,
            _ => Some((table(slot + 1), beyond as f32 / u64::MAX as f32)),
        };
        Some(Self { sub_phase, table: table(slot), blend })
    }

    /// The table that keeps one frame in `factor`.
    pub(super) fn decimator(low_pass: LowPass, factor: u64, precise: bool) -> Self {
        let table = PolyphaseTable::new(low_pass, TimelineRate::whole(factor), 0.0, precise);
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
        let pass = Pass {
            polyphase: self,
            origin: place.origin - frames.first,
            first_tile: place.output / TILE_FRAMES,
            tile_count: self.table.tiles_for(place.output, dest.frame_count()),
            first_lanes: [place.output % TILE_FRAMES; 2],
        };
        pass.run_on_all(frames, dest);
    }
}

/// The tiles that make some output frames. The first and the last may have lanes that are not wanted.
#[derive(Clone, Copy)]
struct Pass<'a> {
    polyphase: &'a Polyphase,
    /// Where in a channel the turn of the first tile began.
    origin: i64,
    first_tile: usize,
    tile_count: usize,
    /// The first tile's first lane that is wanted, for each channel of a pair.
    first_lanes: [usize; 2],
}

impl VectorKernel for Pass<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, sources: [&[f32]; N], dests: [&mut [f32]; N]) {
        match &self.polyphase.blend {
            Some((next, amount)) => {
                self.run_tiles(simd, &Blended { next, amount: *amount }, sources, dests);
            }
            None if self.polyphase.table.is_precise() => {
                self.run_tiles(simd, &Precise, sources, dests);
            }
            None => self.run_tiles(simd, &Plain, sources, dests),
        }
    }

    /// Fetching the weights is the limit for one channel. A whole number of turns later it meets
    /// the same weights again, so its later tiles can be the partners of its first ones.
    fn run_on_one(&self, source: &[f32], dest: &mut [f32]) {
        let (table, [lane, _]) = (&self.polyphase.table, self.first_lanes);
        if self.tile_count <= table.tile_count() {
            return self.dispatch([source], [dest]);
        }
        let turn_count = self.tile_count.div_ceil(2 * table.tile_count());
        let pair_count = self.tile_count - turn_count * table.tile_count();
        let (early, late) = dest.split_at_mut(turn_count * table.frames_per_turn() - lane);
        let later = &source[turn_count * table.source_frame_count() as usize..];
        let pairs = Self { tile_count: pair_count, first_lanes: [lane, 0], ..*self };
        pairs.dispatch([source, later], [early, late]);

        if let tile_count @ 1.. = self.tile_count - 2 * pair_count {
            let next = self.first_tile + pair_count;
            let (turn, first_tile) = (next / table.tile_count(), next % table.tile_count());
            let origin = self.origin + turn as i64 * table.source_frame_count();
            let done = turn * table.frames_per_turn() + first_tile * TILE_FRAMES
                - (self.first_tile * TILE_FRAMES + lane);
            let rest = Self { origin, first_tile, tile_count, first_lanes: [0; 2], ..*self };
            rest.dispatch([source], [&mut early[done..]]);
        }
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
        let table = &*self.polyphase.table;
        let Self { mut origin, first_tile: mut tile, first_lanes, .. } = *self;
        // The frames of the tiles so far, wanted or not.
        let mut made = 0;
        for _ in 0..self.tile_count {
            let first = (origin + table.first_tap(tile)) as usize;
            let taps =
                sources.map(|source| &source[first..].as_chunks().0[..table.rows_per_tile()]);
            for source in sources {
                Region::of(&source[first]).moved_by(LEAD_BYTE_COUNT).prefetch();
            }
            let totals = tile_sum.sum(simd, table, tile, taps);
            for (channel, dest) in dests.iter_mut().enumerate() {
                store(totals[channel], made as isize - first_lanes[channel] as isize, dest);
            }
            (made, tile) = (made + TILE_FRAMES, tile + 1);
            if tile == table.tile_count() {
                // The next tile overwrites the spare lanes of a turn's last one.
                made -= tile * TILE_FRAMES - table.frames_per_turn();
                (tile, origin) = (0, origin + table.source_frame_count());
            }
        }
    }
}

/// Writes those lanes that fall within `dest`, if the first lies at `index`.
#[inline(always)]
fn store<S: Simd>(values: f32x8<S>, index: isize, dest: &mut [f32]) {
    match dest.get_mut(index as usize..).and_then(<[f32]>::first_chunk_mut) {
        Some(dest) => values.store_array(dest),
        None => store_some(&values.to_array(), index, dest),
    }
}

#[cold]
#[inline(never)]
fn store_some(values: &[f32; TILE_FRAMES], index: isize, dest: &mut [f32]) {
    for (index, &value) in (index..).zip(values) {
        if let Some(dest) = dest.get_mut(index as usize) {
            *dest = value;
        }
    }
}
