//! Gating, over any number of blocks in constant memory.

use std::fmt;
use std::ops::Range;

pub(super) const ABSOLUTE_GATE: f64 = -70.0;
/// From here, so that blocks which a gain would lift past the gate are known, up to +60 LUFS.
const LOWEST: f64 = -140.0;
const BINS_PER_LU: f64 = 50.0;
const BIN_COUNT: usize = 10_000;

pub(super) fn lufs_of(power: f64) -> f64 {
    10.0 * power.log10() - 0.691
}

/// Bins keep their blocks' exact power, so their width shows only in the one that a gate cuts.
#[derive(Clone)]
pub(super) struct Histogram {
    bins: Box<[Bin]>,
    /// All other bins are empty.
    used: Range<usize>,
}

#[derive(Clone, Copy, Default)]
struct Bin {
    count: u64,
    power_sum: f64,
}

impl Bin {
    fn total(bins: &[Self]) -> Self {
        bins.iter().fold(Self::default(), |total, bin| Self {
            count: total.count + bin.count,
            power_sum: total.power_sum + bin.power_sum,
        })
    }

    fn lufs(self) -> f64 {
        lufs_of(self.power_sum / self.count.max(1) as f64)
    }
}

fn index_of(lufs: f64) -> usize {
    (((lufs - LOWEST) * BINS_PER_LU) as usize).min(BIN_COUNT - 1)
}

impl Histogram {
    pub(super) fn new() -> Self {
        Self { bins: vec![Bin::default(); BIN_COUNT].into(), used: 0..0 }
    }

    pub(super) fn add(&mut self, power: f64) {
        let lufs = lufs_of(power);
        if lufs >= LOWEST {
            let index = index_of(lufs);
            self.bins[index].count += 1;
            self.bins[index].power_sum += power;
            let start = if self.used.is_empty() { index } else { self.used.start.min(index) };
            self.used = start..self.used.end.max(index + 1);
        }
    }

    fn above(&self, gate: f64) -> &[Bin] {
        let cut = index_of(gate);
        let first = cut + usize::from(self.bins[cut].lufs() <= gate);
        self.bins.get(first.max(self.used.start)..self.used.end).unwrap_or_default()
    }

    /// What is above the absolute gate, and within `reach` of the loudness of all that is.
    fn gated(&self, absolute_gate: f64, reach: f64) -> &[Bin] {
        self.above(absolute_gate.max(Bin::total(self.above(absolute_gate)).lufs() - reach))
    }

    pub(super) fn integrated(&self, absolute_gate: f64) -> f64 {
        Bin::total(self.gated(absolute_gate, 10.0)).lufs()
    }

    /// From the 10th percentile to the 95th.
    pub(super) fn range(&self) -> f64 {
        let bins = self.gated(ABSOLUTE_GATE, 20.0);
        let percentile = |share: f64| {
            let rank = (Bin::total(bins).count.checked_sub(1)? as f64 * share).round() as u64;
            let mut count = 0;
            let bin = bins.iter().find(|bin| {
                count += bin.count;
                count > rank
            });
            bin.map(|bin| bin.lufs())
        };
        percentile(0.95).zip(percentile(0.1)).map_or(0.0, |(high, low)| high - low)
    }
}

impl fmt::Debug for Histogram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Histogram").field("used", &self.used).finish_non_exhaustive()
    }
}
