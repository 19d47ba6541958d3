//! The network's delay lines, and the mix across them.

use std::ops::Range;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

pub(super) const LINE_COUNT: usize = 16;
/// The frames in one step of the network, which works on vectors along time.
pub(super) const TILE: usize = 32;

/// A tile is two of the widest vectors.
pub(super) const HALVES: [Range<usize>; 2] = [0..16, 16..TILE];

pub(super) type Tile = [f32; TILE];

/// A tile for each line. Vectors that straddle cache lines are slow to store.
#[repr(align(64))]
pub(super) struct Rows(pub(super) [Tile; LINE_COUNT]);

/// A delay line of one length, which is written a tile at a time.
#[derive(Clone, Debug)]
pub(super) struct Ring {
    samples: Vec<f32>,
    /// The ring, which starts on a cache line. After it comes a copy of as much of its start as a
    /// window can need.
    frames: Range<usize>,
    /// Where the next tile goes, and how far after that the window starts.
    head: usize,
    slack: usize,
}

impl Ring {
    /// Its window starts `reach` frames before the next tile, and is `window_len` frames long.
    pub(super) fn new(reach: usize, window_len: usize) -> Self {
        let len = reach.next_multiple_of(TILE);
        let samples = vec![0.0_f32; len + window_len.next_multiple_of(TILE) + 16];
        let head = samples.as_ptr().align_offset(align_of::<Rows>()).min(16);
        Self { samples, frames: head..head + len, head, slack: len - reach }
    }

    pub(super) fn reset(&mut self) {
        self.samples.fill(0.0);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, tile: &Tile) {
        let (head, Range { start, end }) = (self.head, self.frames.clone());
        self.head = if head + TILE == end { start } else { head + TILE };
        let samples = &mut self.samples[head..];
        samples[..TILE].copy_from_slice(tile);
        if let Some(copy) = samples.get_mut(end - start..end - start + TILE) {
            copy.copy_from_slice(tile);
        }
    }

    /// The tile that starts `offset` frames into the window.
    #[inline(always)]
    pub(super) fn tile(&self, offset: usize) -> &[f32] {
        &self.samples[self.head + self.slack + offset..][..TILE]
    }
}

/// Mixes every line into every other by a Hadamard matrix, which has a gain of 4.
#[inline(always)]
pub(super) fn mix<S: Simd>(simd: S, rows: &mut [Tile; LINE_COUNT]) {
    // The rows as a square of four by four: along it, and then across.
    for (group_step, step) in [(4, 1), (1, 4)] {
        for first in (0..4).map(|group| group * group_step) {
            for frames in HALVES {
                let [a, b, c, d] = [first, first + step, first + 2 * step, first + 3 * step];
                let w = f32x16::from_slice(simd, &rows[a][frames.clone()]);
                let x = f32x16::from_slice(simd, &rows[b][frames.clone()]);
                let y = f32x16::from_slice(simd, &rows[c][frames.clone()]);
                let z = f32x16::from_slice(simd, &rows[d][frames.clone()]);
                let (w, x, y, z) = (w + x, w - x, y + z, y - z);
                (w + y).store_slice(&mut rows[a][frames.clone()]);
                (x + z).store_slice(&mut rows[b][frames.clone()]);
                (w - y).store_slice(&mut rows[c][frames.clone()]);
                (x - z).store_slice(&mut rows[d][frames]);
            }
        }
    }
}
