//! The kernels that are made for one step and one phase, and are faster for it.

use stream_core::SamplesMut;
use timeline_core::TimelineRate;

use super::cursor::Walk;
use super::filter_bank::MAX_DIRECT_STEP;
use super::frames::Frames;
use super::half_band_decimator::HalfBandDecimator;
use super::low_pass::{FilterSpec, Grade};
use super::polyphase::Polyphase;
use super::symmetric_decimator::SymmetricDecimator;

#[derive(Debug)]
pub(super) enum FixedRatio {
    Polyphase(Polyphase),
    Symmetric(SymmetricDecimator),
    HalfBandDecimator(HalfBandDecimator),
}

impl FixedRatio {
    /// Finds or builds the tables for `walk`, unless the interpolated kernel suits it better.
    pub(super) fn new(spec: FilterSpec, step: TimelineRate, walk: Walk) -> Option<Self> {
        // `Fast` is too short to gain by folding.
        if spec.grade != Grade::Fast
            && step.denominator() == 1
            && walk.fraction() == 0
            && let low_pass = spec.low_pass(step.to_f64(), step.to_f64())
            && let Some(table) = SymmetricDecimator::new(
                low_pass,
                step.numerator() as usize,
                spec.grade == Grade::Best,
            )
        {
            return Some(Self::Symmetric(table));
        }
        Polyphase::new(spec, step, walk).map(Self::Polyphase)
    }

    /// How many frames beyond the filter's reach it reads, on either side, at any phase.
    pub(super) fn overread(&self) -> usize {
        match self {
            Self::Polyphase(_) | Self::HalfBandDecimator(_) => Polyphase::overread(MAX_DIRECT_STEP),
            Self::Symmetric(table) => table.overread().max(Polyphase::overread(MAX_DIRECT_STEP)),
        }
    }

    /// Fills `dest` and returns `true`, if the tables fit the phase of `walk`, which has their step.
    pub(super) fn render(&self, frames: Frames<'_>, walk: Walk, dest: SamplesMut<'_>) -> bool {
        match self {
            Self::Polyphase(polyphase) => {
                let Some(place) = polyphase.find(walk) else { return false };
                polyphase.render(frames, place, dest);
            }
            _ if walk.fraction() != 0 => return false,
            Self::Symmetric(table) => table.render(frames, walk.frame(), dest),
            Self::HalfBandDecimator(table) => table.render(frames, walk.frame(), dest),
        }
        true
    }
}
