//! The weights of the polyphase kernel, in the layout that its parent module draws.

use timeline_core::TimelineRate;

use crate::resampler::low_pass::LowPass;
use crate::resampler::vector::Aligned;

pub(super) const TILE_FRAMES: usize = 8;
pub(super) const ROW_TAPS: usize = 4;

pub(super) type Row<T> = Aligned<[T; TILE_FRAMES * ROW_TAPS]>;

/// How many of the sinc's lobes, on each side, a precise table holds in `f64`. Those beyond have
/// about 2% of the energy.
const PRECISE_LOBES: f64 = 4.5;
/// And at least this many frames. Near a step of 1 none of the input's own rounding noise is
/// filtered out, which leaves less room for the kernel's.
const MIN_PRECISE_REACH: usize = 10;

/// Where an output frame lies in a table.
#[derive(Clone, Copy, Debug)]
pub(in crate::resampler) struct Place {
    /// The source frame at which this turn through the table began.
    pub(super) origin: i64,
    /// How many output frames ago that was.
    pub(super) output: usize,
}

/// The weights for a whole number of periods.
#[derive(Debug)]
pub(super) struct PolyphaseTable {
    pub(super) step: TimelineRate,
    period_count: i64,
    /// The frame of a period whose phase is `1 / L`.
    unit_phase_frame: i64,
    frame_count: usize,
    /// For each tile, the source frame under its first weights, counted from the origin.
    first_taps: Vec<i64>,
    rows_per_tile: usize,
    rows: Vec<Row<f32>>,
    /// The middle rows of each tile again. There are none unless the table is precise.
    centre_rows_per_tile: usize,
    centre_rows: Vec<Row<f64>>,
}

impl PolyphaseTable {
    /// Output frame `i` lies at `(i M + sub_phase) / L`. The sub-phase, from 0 to 1, has no effect
    /// on the layout.
    pub(super) fn new(
        low_pass: LowPass,
        step: TimelineRate,
        sub_phase: f64,
        precise: bool,
    ) -> Self {
        let (m, l) = (step.numerator() as usize, step.denominator() as usize);
        // The last tile may have lanes to spare. With enough periods they are under 4% of all. More
        // periods would make a larger table, and a turn too long to come round within a block.
        let spare = |frame_count: usize| frame_count.next_multiple_of(TILE_FRAMES) - frame_count;
        let period_count = (1..TILE_FRAMES).find(|count| 25 * spare(count * l) <= count * l);
        let period_count = period_count.unwrap_or(TILE_FRAMES);
        let tile_count = (period_count * l).div_ceil(TILE_FRAMES);

        let reach = low_pass.half_width();
        let rows_per_tile = (2 * reach + ((TILE_FRAMES - 1) * m).div_ceil(l)).div_ceil(ROW_TAPS);
        let precise_reach = MIN_PRECISE_REACH.max((PRECISE_LOBES / low_pass.cutoff()) as usize);
        let tail = reach.saturating_sub(precise_reach) / ROW_TAPS;
        let centre = if precise { tail..rows_per_tile - tail } else { 0..0 };

        let mut table = Self {
            step,
            period_count: period_count as i64,
            unit_phase_frame: (0..l).find(|frame| frame * m % l == 1).unwrap_or(0) as i64,
            frame_count: period_count * l,
            first_taps: Vec::with_capacity(tile_count),
            rows_per_tile,
            rows: Vec::with_capacity(tile_count * rows_per_tile),
            centre_rows_per_tile: centre.len(),
            centre_rows: Vec::with_capacity(tile_count * centre.len()),
        };
        let mut weights = vec![0.0; rows_per_tile * ROW_TAPS];
        let mut rows = vec![Aligned([0.0; _]); rows_per_tile];
        for first_frame in (0..table.frame_count).step_by(TILE_FRAMES) {
            let first_tap = (first_frame * m / l) as i64 + 1 - reach as i64;
            for lane in 0..TILE_FRAMES {
                let distance = first_tap * l as i64 - ((first_frame + lane) * m) as i64;
                low_pass.weigh((distance as f64 - sub_phase) / l as f64, &mut weights);
                for (Aligned(row), weights) in rows.iter_mut().zip(weights.chunks(ROW_TAPS)) {
                    row[(lane % 4 * 2 + lane / 4) * ROW_TAPS..][..ROW_TAPS]
                        .copy_from_slice(weights);
                }
            }
            table.first_taps.push(first_tap);
            table.centre_rows.extend(&rows[centre.clone()]);
            table.rows.extend(rows.iter().map(|row| Aligned(row.0.map(|weight| weight as f32))));
        }
        table
    }

    /// The place of the output frame that lies `phase / L` after the source's `frame`.
    #[inline]
    pub(super) fn place(&self, frame: i64, phase: i64) -> Place {
        let (m, l) = (self.step.numerator() as i64, self.step.denominator() as i64);
        // Divisions are a large part of what a short block costs, so each is left out if it can be.
        let (in_period, period_start) = match (l, phase) {
            (1, _) | (_, 0) => (0, frame + phase),
            _ => {
                let in_period = (phase * self.unit_phase_frame).rem_euclid(l);
                (in_period, frame - (in_period * m - phase) / l)
            }
        };
        let period = match self.period_count {
            1 => 0,
            period_count => period_start.div_euclid(m).rem_euclid(period_count),
        };
        Place { origin: period_start - period * m, output: (period * l + in_period) as usize }
    }

    /// How many tiles it takes to make `frame_count` frames, from a turn's frame `first` on.
    #[inline]
    pub(super) fn tiles_for(&self, first: usize, frame_count: usize) -> usize {
        let Some(last) = frame_count.checked_sub(1).map(|count| first + count) else { return 0 };
        let (turn, in_turn) = (last / self.frame_count, last % self.frame_count);
        turn * self.tile_count() + in_turn / TILE_FRAMES + 1 - first / TILE_FRAMES
    }

    /// How many output frames one turn through the table makes.
    #[inline(always)]
    pub(super) fn frames_per_turn(&self) -> usize {
        self.frame_count
    }

    /// How far one turn through the table moves along the source.
    #[inline(always)]
    pub(super) fn source_frame_count(&self) -> i64 {
        self.period_count * self.step.numerator() as i64
    }

    #[inline(always)]
    pub(super) fn tile_count(&self) -> usize {
        self.first_taps.len()
    }

    #[inline(always)]
    pub(super) fn first_tap(&self, tile: usize) -> i64 {
        self.first_taps[tile]
    }

    #[inline(always)]
    pub(super) fn rows_per_tile(&self) -> usize {
        self.rows_per_tile
    }

    #[inline(always)]
    pub(super) fn rows(&self, tile: usize) -> &[Row<f32>] {
        &self.rows[tile * self.rows_per_tile..][..self.rows_per_tile]
    }

    #[inline(always)]
    pub(super) fn is_precise(&self) -> bool {
        self.centre_rows_per_tile > 0
    }

    #[inline(always)]
    pub(super) fn centre_rows(&self, tile: usize) -> &[Row<f64>] {
        &self.centre_rows[tile * self.centre_rows_per_tile..][..self.centre_rows_per_tile]
    }
}
