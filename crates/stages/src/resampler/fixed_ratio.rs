//! The kernels that are made for one step and one phase, and are faster for it.

use stream_core::SamplesMut;
use timeline_core::TimelineRate;

use super::cursor::Walk;
use super::folded::FoldedTable;
use super::frames::Frames;
use super::ladder::MAX_DIRECT_STEP;
use super::low_pass::{Grade, Recipe};
use super::periodic::Periodic;

#[derive(Debug)]
pub(super) enum FixedRatio {
    Periodic(Periodic),
    Folded(FoldedTable),
}

impl FixedRatio {
    /// Finds or builds the tables for `walk`, unless the interpolated kernel suits it better.
    pub(super) fn new(recipe: Recipe, step: TimelineRate, walk: Walk) -> Option<Self> {
        // `Fast` is too short to gain by folding.
        if recipe.grade != Grade::Fast
            && step.denominator() == 1
            && walk.fraction() == 0
            && let low_pass = recipe.low_pass(step.to_f64(), step.to_f64())
            && let Some(table) =
                FoldedTable::new(low_pass, step.numerator() as usize, recipe.grade == Grade::Best)
        {
            return Some(Self::Folded(table));
        }
        Periodic::new(recipe, step, walk).map(Self::Periodic)
    }

    /// How many frames beyond the filter's reach it reads, on either side, at any phase.
    pub(super) fn overread(&self) -> usize {
        match self {
            Self::Periodic(_) => Periodic::overread(MAX_DIRECT_STEP),
            Self::Folded(table) => table.overread().max(Periodic::overread(MAX_DIRECT_STEP)),
        }
    }

    /// Fills `dest` and returns `true`, if the tables fit the phase of `walk`, which has their step.
    pub(super) fn render(&self, frames: Frames<'_>, walk: Walk, dest: SamplesMut<'_>) -> bool {
        match self {
            Self::Periodic(periodic) if let Some(place) = periodic.find(walk) => {
                periodic.render(frames, place, dest);
            }
            Self::Folded(table) if walk.fraction() == 0 => table.render(frames, walk.frame(), dest),
            _ => return false,
        }
        true
    }
}
