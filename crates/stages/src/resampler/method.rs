//! From a quality and a range of steps to the kind of filter that serves them.

use std::ops::RangeInclusive;

use stream_core::Format;
use timeline_core::TimelineRate;

use super::Quality;
use super::filter_bank::FilterBank;
use super::kernel::Kernel;
use super::low_pass::{FilterSpec, Grade};

/// A quality, with what its filters need to know of the rates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Filters {
    pub(crate) quality: Quality,
    roomy: bool,
    /// Whether the output's rate is 48 kHz or more.
    #[cfg_attr(not(feature = "mixer"), expect(dead_code, reason = "only voices are pitched"))]
    pub(super) has_roomy_output: bool,
}

impl Filters {
    pub(crate) fn between(source: Format, dest: Format, quality: Quality) -> Self {
        Self {
            quality,
            roomy: source.rate().min(dest.rate()) >= 48_000,
            has_roomy_output: dest.rate() >= 48_000,
        }
    }
}

/// For any rates.
impl From<Quality> for Filters {
    fn from(quality: Quality) -> Self {
        Self { quality, roomy: false, has_roomy_output: false }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Method {
    Hold,
    Linear,
    /// The level of the filter bank that each step calls for.
    FilterBank(&'static FilterBank),
    /// One filter for all of these steps, which lie close together. It is shorter than their levels.
    Single(&'static FilterBank, RangeInclusive<f64>),
}

impl Method {
    /// For these two rates, at these steps only.
    pub(super) fn between(
        source: Format,
        dest: Format,
        quality: Quality,
        steps: &RangeInclusive<TimelineRate>,
    ) -> Self {
        match Self::new(Filters::between(source, dest, quality)) {
            Self::FilterBank(filter_bank) if filter_bank.single_reach(&to_f64(steps)).is_some() => {
                Self::Single(filter_bank, to_f64(steps))
            }
            method => method,
        }
    }

    /// Like [`between`](Self::between), for a source whose frames are all whole.
    pub(super) fn between_whole_frames(
        source: Format,
        dest: Format,
        quality: Quality,
        steps: &RangeInclusive<TimelineRate>,
    ) -> Self {
        let only_copies = *steps == (TimelineRate::ONE..=TimelineRate::ONE);
        if only_copies { Self::Hold } else { Self::between(source, dest, quality, steps) }
    }

    /// For any steps.
    pub(super) fn new(filters: impl Into<Filters>) -> Self {
        let Filters { quality, roomy, .. } = filters.into();
        let grade = match quality {
            Quality::SampleAndHold => return Self::Hold,
            Quality::Linear => return Self::Linear,
            Quality::Fast => Grade::Fast,
            Quality::High => Grade::High,
            Quality::Best => Grade::Best,
        };
        Self::FilterBank(FilterBank::of(FilterSpec { grade, roomy }))
    }

    pub(super) fn filter_bank(&self) -> Option<&'static FilterBank> {
        match *self {
            Self::Hold | Self::Linear => None,
            Self::FilterBank(filter_bank) | Self::Single(filter_bank, _) => Some(filter_bank),
        }
    }

    /// How many times the source's rate is halved for `step`.
    pub(super) fn octaves(&self, step: f64) -> u32 {
        match self {
            Self::Hold | Self::Linear => 0,
            Self::FilterBank(filter_bank) => filter_bank.octaves(step),
            Self::Single(filter_bank, steps) => filter_bank.single_octaves(steps),
        }
    }

    /// The most source frames after a position that have a say in its value, at any of `steps`.
    pub(super) fn reach(&self, steps: &RangeInclusive<TimelineRate>) -> usize {
        match self {
            Self::Hold => Kernel::Hold.reach(),
            Self::Linear => Kernel::Linear.reach(),
            Self::FilterBank(filter_bank) => filter_bank.max_reach(&to_f64(steps)),
            Self::Single(filter_bank, steps) => filter_bank.single_reach(steps).unwrap_or_default(),
        }
    }

    /// Builds the shared tables that a sampler will look for when it changes to one of `steps`.
    pub(super) fn prepare(&self, steps: &RangeInclusive<TimelineRate>) {
        if let Self::FilterBank(filter_bank) = self {
            filter_bank.prepare(&to_f64(steps));
        }
    }
}

fn to_f64(steps: &RangeInclusive<TimelineRate>) -> RangeInclusive<f64> {
    steps.start().to_f64()..=steps.end().to_f64()
}
