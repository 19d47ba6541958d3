//! The ways to find a value between frames, behind one interface.

use std::ops::Range;

use stream_core::SamplesMut;

use super::cursor::Walk;
use super::fixed_ratio::FixedRatio;
use super::frames::Frames;
use super::interpolated::InterpolatedTable;

#[cfg(test)]
mod tests;

#[derive(Clone, Copy, Debug)]
pub(super) enum Kernel<'a> {
    Hold,
    Linear,
    /// The fixed-ratio tables are for the walk's step. They are used where they fit its phase too.
    Sinc(&'a InterpolatedTable, Option<&'a FixedRatio>),
}

impl Kernel<'_> {
    /// How many frames after the one that a position lies in have a say in its value. No more do
    /// before it.
    pub(super) fn reach(self) -> usize {
        match self {
            Self::Hold => 0,
            Self::Linear => 1,
            Self::Sinc(table, _) => table.reach(),
        }
    }

    /// Fills `dest` with the values of `frames` along `walk`.
    pub(super) fn render(self, frames: Frames<'_>, walk: Walk, mut dest: SamplesMut<'_>) {
        match self {
            _ if walk.is_copy() => {
                for (source, dest) in frames.channels().zip(dest.channels_mut()) {
                    dest.copy_from_slice(&source[frames.offset_of(walk.frame())..][..dest.len()]);
                }
            }
            Self::Hold => render_pairs(frames, walk, dest, |before, _, _| before),
            Self::Linear => render_pairs(frames, walk, dest, |before, after, fraction| {
                before + (after - before) * to_f64(fraction) as f32
            }),
            Self::Sinc(table, fixed) => {
                if !fixed.is_some_and(|fixed| fixed.render(frames, walk, dest.slice_mut(..))) {
                    table.render(frames, walk, dest);
                }
            }
        }
    }

    /// What the frames in `range` alone add to one channel at the first position of `walk`. Slow.
    pub(super) fn part(
        self,
        frames: Frames<'_>,
        range: Range<i64>,
        walk: Walk,
        channel: usize,
    ) -> f64 {
        let kernel = if walk.is_copy() { Self::Hold } else { self };
        let (centre, reach) = (walk.frame(), kernel.reach() as i64);
        let first_tap = centre + 1 - reach.max(1);
        let range = range.start.max(first_tap)..range.end.min(centre + 1 + reach);
        if range.is_empty() {
            return 0.0;
        }
        let samples = &frames.channel(channel)[frames.offset_of(range.start)..];
        let taps = (range.start - first_tap) as usize..(range.end - first_tap) as usize;
        match kernel {
            Self::Hold => samples[0].into(),
            Self::Linear => {
                let weights = [1.0 - to_f64(walk.fraction()), to_f64(walk.fraction())];
                taps.zip(samples).map(|(tap, &sample)| weights[tap] * f64::from(sample)).sum()
            }
            Self::Sinc(table, _) => table.partial_sum(walk.fraction(), taps, samples),
        }
    }
}

#[inline(always)]
fn to_f64(fraction: u64) -> f64 {
    (fraction >> 11) as i64 as f64 / (1_u64 << 53) as f64
}

/// Renders with a function of the frames on both sides of each position, and its fraction.
fn render_pairs(
    frames: Frames<'_>,
    walk: Walk,
    mut dest: SamplesMut<'_>,
    between: impl Fn(f32, f32, u64) -> f32,
) {
    for (source, dest) in frames.channels().zip(dest.channels_mut()) {
        let mut walk = walk;
        for dest in dest {
            let offset = frames.offset_of(walk.frame());
            *dest = between(source[offset], source[offset + 1], walk.fraction());
            walk = walk.skip(1);
        }
    }
}
