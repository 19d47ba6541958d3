//! The filter bank: shared tables that serve any step, and the choice among them.
//!
//! A step above 1 needs a lower cut-off, so each level of the filter bank is a table for a narrow range
//! of steps. Levels are built on a control thread and never freed, so an audio thread finds them
//! with one atomic load. Above a step of 4 the source is decimated first, which bounds the filter bank.
//!
//! ```text
//! step   0        0.907   1                2                4          8          16
//! level  |    0     |  1  |2|3|4| ...      |     ...    |65|
//! decimation                               '- then these --'|   by 2   |   by 4   | ...
//! ```

use std::ops::RangeInclusive;
use std::sync::{Arc, LazyLock, OnceLock};

use super::cache::Cache;
use super::fixed_ratio::FixedRatio;
use super::half_band_decimator::HalfBandDecimator;
use super::interpolated::InterpolatedTable;
use super::kernel::Kernel;
use super::low_pass::{AUDIO_BAND, FilterSpec, Grade, HALF_BAND_WIDTH, LowPass};
use super::polyphase::Polyphase;

pub(super) const MAX_DIRECT_STEP: usize = 4;
/// From this step on, the output's whole band lies where the half-band filter is flat.
const MIN_HALF_BAND_STEP: f64 = 2.75;
const MAX_LEVELS_PER_OCTAVE: usize = 32;
/// The level for a step of 1.
const UNITY: usize = 1;
const MAX_LEVEL_COUNT: usize = UNITY + 1 + 2 * MAX_LEVELS_PER_OCTAVE;
/// Enough for 768 kHz to 1 kHz at eight times the speed.
const MAX_OCTAVES: u32 = 11;

/// The filter that halves a source's rate `octaves` times in one go.
#[derive(Debug)]
pub(super) struct Decimator {
    pub(super) octaves: u32,
    table: InterpolatedTable,
    on_grid: FixedRatio,
}

impl Decimator {
    fn new(spec: FilterSpec, octaves: u32) -> Self {
        // In `f32`, the sum of more than a few hundred taps is too noisy for `High`.
        let is_long = spec.grade == Grade::High && octaves > 3;
        let precision = if is_long { Grade::Best } else { spec.grade };
        let low_pass = Self::design(spec, octaves);
        Self {
            octaves,
            table: InterpolatedTable::new(low_pass, precision),
            on_grid: FixedRatio::Polyphase(Polyphase::decimator(
                low_pass,
                1 << octaves,
                precision == Grade::Best,
            )),
        }
    }

    fn half_band() -> &'static Self {
        static HALF_BAND: LazyLock<Decimator> = LazyLock::new(|| Decimator {
            octaves: 1,
            table: InterpolatedTable::new(LowPass::half_band(), Grade::High),
            on_grid: FixedRatio::HalfBandDecimator(HalfBandDecimator::new()),
        });
        &HALF_BAND
    }

    fn design(spec: FilterSpec, octaves: u32) -> LowPass {
        spec.decimator(1 << octaves).padded_to(InterpolatedTable::TAP_MULTIPLE)
    }

    pub(super) fn kernel(&self) -> Kernel<'_> {
        Kernel::Sinc(&self.table, Some(&self.on_grid))
    }
}

/// The tables for one step.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub(super) decimator: Option<&'static Decimator>,
    /// A level is never freed, so a route to one can be dropped on an audio thread.
    pub(super) table: Arc<InterpolatedTable>,
}

impl Route {
    /// How many source frames on each side of a position have a say in its value.
    pub(super) fn reach(&self) -> usize {
        total_reach(self.table.reach(), self.decimator.map(|it| (it.octaves, it.table.reach())))
    }

    /// How many times the source's rate is halved before the table is used.
    pub(super) fn octaves(&self) -> u32 {
        self.decimator.map_or(0, |decimator| decimator.octaves)
    }
}

fn total_reach(reach: usize, decimation: Option<(u32, usize)>) -> usize {
    decimation.map_or(reach, |(octaves, first_reach)| ((reach + 1) << octaves) + first_reach)
}

/// Every table of one spec.
#[derive(Debug)]
pub(super) struct FilterBank {
    spec: FilterSpec,
    levels: [OnceLock<Arc<InterpolatedTable>>; MAX_LEVEL_COUNT],
    decimators: [OnceLock<Box<Decimator>>; MAX_OCTAVES as usize],
}

impl FilterBank {
    pub(super) fn of(spec: FilterSpec) -> &'static Self {
        const fn pair(grade: Grade) -> [FilterBank; 2] {
            [
                FilterBank::new(FilterSpec { grade, roomy: false }),
                FilterBank::new(FilterSpec { grade, roomy: true }),
            ]
        }
        static FILTER_BANKS: [[FilterBank; 2]; 3] =
            [pair(Grade::Fast), pair(Grade::High), pair(Grade::Best)];
        &FILTER_BANKS[spec.grade as usize][usize::from(spec.roomy)]
    }

    const fn new(spec: FilterSpec) -> Self {
        Self {
            spec,
            levels: [const { OnceLock::new() }; _],
            decimators: [const { OnceLock::new() }; _],
        }
    }

    pub(super) fn recipe(&self) -> FilterSpec {
        self.spec
    }

    /// Builds whatever `steps` need and is not there yet.
    pub(super) fn prepare(&self, steps: &RangeInclusive<f64>) {
        let (first, last) = (self.locate(*steps.start()), self.locate(*steps.end()));
        for octaves in first.0..=last.0 {
            let lowest =
                if octaves == first.0 { first.1 } else { self.top_level() / 2 + UNITY + 1 };
            let highest = if octaves == last.0 { last.1 } else { self.top_level() };
            for level in lowest..=highest {
                self.level(level);
            }
            self.decimator(octaves);
        }
    }

    /// The route for `step`, which is built if it has to be.
    pub(super) fn build_route(&'static self, step: f64) -> Route {
        let (octaves, level) = self.locate(step);
        Route { decimator: self.decimator(octaves), table: Arc::clone(self.level(level)) }
    }

    /// A route off the filter bank that serves all of `steps`, which must have a
    /// [`single_reach`](Self::single_reach).
    pub(super) fn build_single_route(&'static self, steps: &RangeInclusive<f64>) -> Route {
        static TABLES: Cache<(FilterSpec, u64, u64), InterpolatedTable> = Cache::new();
        let low_pass = self.single_design(steps);
        let key = (self.spec, steps.start().to_bits(), steps.end().to_bits());
        let table = TABLES.get_or_build(key, || InterpolatedTable::new(low_pass, self.spec.grade));
        let decimator = match self.takes_half_band(steps) {
            true => Some(Decimator::half_band()),
            false => self.decimator(self.single_octaves(steps)),
        };
        Route { decimator, table }
    }

    /// The reach of one filter for all of `steps`, unless their levels are shorter.
    pub(super) fn single_reach(&self, steps: &RangeInclusive<f64>) -> Option<usize> {
        // The steps' range comes out of the slope, of which there is 9% at the least.
        let is_narrow = *steps.end() <= 1.05 * steps.start().max(1.0)
            && self.octaves(*steps.start()) == self.octaves(*steps.end());
        let low_pass = is_narrow.then(|| self.single_design(steps))?;
        let reach = match self.takes_half_band(steps) {
            true => total_reach(low_pass.half_width(), Some((1, HALF_BAND_WIDTH))),
            false => self.reach_of(self.single_octaves(steps), low_pass),
        };
        (reach <= self.max_reach(steps)).then_some(reach)
    }

    /// How many times the source's rate is halved before the one filter for all of `steps`.
    pub(super) fn single_octaves(&self, steps: &RangeInclusive<f64>) -> u32 {
        if self.takes_half_band(steps) { 1 } else { self.octaves(*steps.end()) }
    }

    /// Halving the rate first halves the steep filter, for far less than that saves. `Fast` is too
    /// short to gain, and `Best` cannot afford sums in `f32`.
    fn takes_half_band(&self, steps: &RangeInclusive<f64>) -> bool {
        self.spec.grade == Grade::High
            && *steps.start() >= MIN_HALF_BAND_STEP
            && *steps.end() <= MAX_DIRECT_STEP as f64
    }

    fn single_design(&self, steps: &RangeInclusive<f64>) -> LowPass {
        let factor = f64::from(1 << self.single_octaves(steps));
        let low_pass = self.spec.low_pass(steps.start() / factor, steps.end() / factor);
        low_pass.padded_to(InterpolatedTable::TAP_MULTIPLE)
    }

    /// The nearest route to that for `step` that has been built and reaches no further than
    /// `max_reach`. It neither locks nor allocates.
    pub(super) fn nearest_route(&'static self, step: f64, max_reach: usize) -> Option<Route> {
        let (octaves, mut level) = self.locate(step);
        let decimator = (1..=octaves).rev().find_map(|octaves| self.built_decimator(octaves));
        if decimator.map_or(0, |built| built.octaves) < octaves {
            level = self.top_level();
        }
        // On a tie the higher level wins: duller is better than aliased.
        let outward =
            (0..MAX_LEVEL_COUNT).flat_map(|away| [level + away, level.wrapping_sub(away)]);
        outward
            .filter_map(|level| {
                Some(Route { decimator, table: Arc::clone(self.levels.get(level)?.get()?) })
            })
            .find(|route| route.reach() <= max_reach)
    }

    /// The greatest reach of the routes for `steps`, built or not.
    pub(super) fn max_reach(&self, steps: &RangeInclusive<f64>) -> usize {
        // Reach falls toward a step of 1 and then grows, but for a dip where decimation doubles.
        let (first, last) = (self.locate(*steps.start()), self.locate(*steps.end()));
        let before_dip = if last.0 > first.0 { (last.0 - 1, self.top_level()) } else { last };
        let reaches =
            [first, before_dip, last].map(|(octaves, level)| self.reach_at(octaves, level));
        reaches.into_iter().fold(0, usize::max)
    }

    /// How many times the source's rate is halved for `step`.
    pub(super) fn octaves(&self, step: f64) -> u32 {
        self.locate(step).0
    }

    /// The greatest reach into a decimated source.
    pub(super) fn max_decimated_reach(&self) -> usize {
        self.reach_at(0, self.top_level())
    }

    fn reach_at(&self, octaves: u32, level: usize) -> usize {
        self.reach_of(octaves, self.level_design(level))
    }

    fn reach_of(&self, octaves: u32, low_pass: LowPass) -> usize {
        let first =
            (octaves > 0).then(|| (octaves, Decimator::design(self.spec, octaves).half_width()));
        total_reach(low_pass.half_width(), first)
    }

    /// The octaves of decimation and the level for `step`.
    fn locate(&self, step: f64) -> (u32, usize) {
        if step <= 1.0 {
            // Only `High` has a filter of its own for the steps just below 1.
            let apart = self.spec.grade == Grade::High && step < AUDIO_BAND;
            return (0, if apart { 0 } else { UNITY });
        }
        let height = step.log2();
        let octaves =
            ((height - f64::from(MAX_DIRECT_STEP.ilog2())).ceil() as u32).min(MAX_OCTAVES);
        let above_unity = (height - f64::from(octaves)) * self.levels_per_octave() as f64;
        (octaves, (UNITY + above_unity.ceil() as usize).min(self.top_level()))
    }

    /// A level's range of steps comes out of its filter's slope, so steep filters need many levels.
    fn levels_per_octave(&self) -> usize {
        if self.spec.grade == Grade::Fast { 6 } else { MAX_LEVELS_PER_OCTAVE }
    }

    fn top_level(&self) -> usize {
        UNITY + 2 * self.levels_per_octave()
    }

    fn level_design(&self, level: usize) -> LowPass {
        let top = |level: usize| ((level - UNITY) as f64 / self.levels_per_octave() as f64).exp2();
        let low_pass = match level {
            0 => self.spec.level(0.0, AUDIO_BAND),
            UNITY => self.spec.level(AUDIO_BAND, 1.0),
            _ => self.spec.level(top(level - 1), top(level)),
        };
        low_pass.padded_to(InterpolatedTable::TAP_MULTIPLE)
    }

    fn level(&self, level: usize) -> &Arc<InterpolatedTable> {
        let build = || Arc::new(InterpolatedTable::new(self.level_design(level), self.spec.grade));
        self.levels[level].get_or_init(build)
    }

    fn decimator(&self, octaves: u32) -> Option<&Decimator> {
        let build = || Box::new(Decimator::new(self.spec, octaves));
        Some(self.decimators[octaves.checked_sub(1)? as usize].get_or_init(build))
    }

    fn built_decimator(&self, octaves: u32) -> Option<&Decimator> {
        Some(self.decimators[octaves.checked_sub(1)? as usize].get()?)
    }
}
