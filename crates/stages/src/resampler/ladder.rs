//! The shared tables that serve any step, and the choice among them.
//!
//! A step above 1 needs a lower cut-off, so each rung of the ladder is a table for a narrow range
//! of steps. Rungs are built on a control thread and never freed, so an audio thread finds them
//! with one atomic load. Above a step of 4 the source is decimated first, which bounds the ladder.
//!
//! ```text
//! step   0        0.907   1                2                4          8          16
//! rung   |    0     |  1  |2|3|4| ...      |     ...    |65|
//! decimation                               '- then these --'|   by 2   |   by 4   | ...
//! ```

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use super::interpolated::{InterpolatedTable, TAP_MULTIPLE};
use super::low_pass::{AUDIO_BAND, Grade, LowPass, Recipe};

const MAX_DIRECT_STEP: f64 = 4.0;
const MAX_RUNGS_PER_OCTAVE: usize = 32;
/// The rung for a step of 1.
const UNITY: usize = 1;
const MAX_RUNG_COUNT: usize = UNITY + 1 + 2 * MAX_RUNGS_PER_OCTAVE;
/// Enough for 768 kHz to 1 kHz at eight times the speed.
const MAX_OCTAVES: u32 = 11;

/// The tables for one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Route {
    /// How many times the source's rate is halved first, and the filter that does it in one go.
    pub(super) decimation: Option<(u32, &'static InterpolatedTable)>,
    pub(super) table: &'static InterpolatedTable,
}

impl Route {
    /// How many source frames on each side of a position have a say in its value.
    pub(super) fn reach(&self) -> usize {
        let decimation = self.decimation.map(|(octaves, table)| (octaves, table.reach()));
        total_reach(self.table.reach(), decimation)
    }
}

fn total_reach(reach: usize, decimation: Option<(u32, usize)>) -> usize {
    decimation.map_or(reach, |(octaves, first_reach)| ((reach + 1) << octaves) + first_reach)
}

/// Every table of one recipe.
#[derive(Debug)]
pub(super) struct Ladder {
    recipe: Recipe,
    rungs: [OnceLock<Box<InterpolatedTable>>; MAX_RUNG_COUNT],
    decimators: [OnceLock<Box<InterpolatedTable>>; MAX_OCTAVES as usize],
}

impl Ladder {
    pub(super) fn of(recipe: Recipe) -> &'static Self {
        const fn pair(grade: Grade) -> [Ladder; 2] {
            [
                Ladder::new(Recipe { grade, roomy: false }),
                Ladder::new(Recipe { grade, roomy: true }),
            ]
        }
        static LADDERS: [[Ladder; 2]; 3] =
            [pair(Grade::Fast), pair(Grade::High), pair(Grade::Best)];
        &LADDERS[recipe.grade as usize][usize::from(recipe.roomy)]
    }

    const fn new(recipe: Recipe) -> Self {
        Self {
            recipe,
            rungs: [const { OnceLock::new() }; _],
            decimators: [const { OnceLock::new() }; _],
        }
    }

    pub(super) fn recipe(&self) -> Recipe {
        self.recipe
    }

    /// Builds whatever `steps` need and is not there yet.
    pub(super) fn prepare(&self, steps: RangeInclusive<f64>) {
        let (first, last) = (self.locate(*steps.start()), self.locate(*steps.end()));
        for octaves in first.0..=last.0 {
            let lowest = if octaves == first.0 { first.1 } else { self.top_rung() / 2 + UNITY + 1 };
            let highest = if octaves == last.0 { last.1 } else { self.top_rung() };
            for rung in lowest..=highest {
                self.rung(rung);
            }
            if octaves > 0 {
                self.decimators[octaves as usize - 1]
                    .get_or_init(|| self.table(self.decimator_design(octaves)));
            }
        }
    }

    /// The route for `step`, which is built if it has to be.
    pub(super) fn build_route(&'static self, step: f64) -> Route {
        self.prepare(step..=step);
        let (octaves, rung) = self.locate(step);
        Route { decimation: self.built_decimator(octaves), table: self.rung(rung) }
    }

    /// The nearest route to that for `step` that has been built and reaches no further than
    /// `max_reach`. It neither locks nor allocates.
    pub(super) fn nearest_route(&'static self, step: f64, max_reach: usize) -> Option<Route> {
        let (octaves, mut rung) = self.locate(step);
        let decimation = (1..=octaves).rev().find_map(|octaves| self.built_decimator(octaves));
        if decimation.map_or(0, |(built, _)| built) < octaves {
            rung = self.top_rung();
        }
        // On a tie the higher rung wins: duller is better than aliased.
        let outward = (0..MAX_RUNG_COUNT).flat_map(|away| [rung + away, rung.wrapping_sub(away)]);
        outward
            .filter_map(|rung| Some(Route { decimation, table: self.rungs.get(rung)?.get()? }))
            .find(|route| route.reach() <= max_reach)
    }

    /// The reach of the route for `step`, built or not.
    pub(super) fn reach(&self, step: f64) -> usize {
        let (octaves, rung) = self.locate(step);
        self.reach_at(octaves, rung)
    }

    /// The greatest reach of any step up to `max_step`.
    pub(super) fn max_reach(&self, max_step: f64) -> usize {
        let (octaves, rung) = self.locate(max_step);
        let below = octaves.checked_sub(1).map_or(0, |less| self.reach_at(less, self.top_rung()));
        self.reach_at(octaves, rung).max(below).max(self.reach_at(0, 0))
    }

    /// The greatest reach into a decimated source, or `None` if no step up to `max_step` has one.
    pub(super) fn max_decimated_reach(&self, max_step: f64) -> Option<usize> {
        (max_step > MAX_DIRECT_STEP).then(|| self.reach_at(0, self.top_rung()))
    }

    fn reach_at(&self, octaves: u32, rung: usize) -> usize {
        let first = (octaves > 0).then(|| (octaves, self.decimator_design(octaves).half_width()));
        total_reach(self.rung_design(rung).half_width(), first)
    }

    /// The octaves of decimation and the rung for `step`.
    fn locate(&self, step: f64) -> (u32, usize) {
        if step <= 1.0 {
            // Only `High` has a filter of its own for the steps just below 1.
            let apart = self.recipe.grade == Grade::High && step < AUDIO_BAND;
            return (0, if apart { 0 } else { UNITY });
        }
        let height = step.log2();
        let octaves = ((height - MAX_DIRECT_STEP.log2()).ceil() as u32).min(MAX_OCTAVES);
        let above_unity = (height - f64::from(octaves)) * self.rungs_per_octave() as f64;
        (octaves, (UNITY + above_unity.ceil() as usize).min(self.top_rung()))
    }

    /// A rung's range of steps comes out of its filter's slope, so steep filters need many rungs.
    fn rungs_per_octave(&self) -> usize {
        if self.recipe.grade == Grade::Fast { 6 } else { MAX_RUNGS_PER_OCTAVE }
    }

    fn top_rung(&self) -> usize {
        UNITY + 2 * self.rungs_per_octave()
    }

    fn rung_design(&self, rung: usize) -> LowPass {
        let top = |rung: usize| ((rung - UNITY) as f64 / self.rungs_per_octave() as f64).exp2();
        let low_pass = match rung {
            0 => self.recipe.low_pass(0.0, AUDIO_BAND),
            UNITY => self.recipe.low_pass(AUDIO_BAND, 1.0),
            _ => self.recipe.low_pass(top(rung - 1), top(rung)),
        };
        low_pass.padded_to(TAP_MULTIPLE)
    }

    fn decimator_design(&self, octaves: u32) -> LowPass {
        self.recipe.decimator(1 << octaves).padded_to(TAP_MULTIPLE)
    }

    fn rung(&self, rung: usize) -> &InterpolatedTable {
        self.rungs[rung].get_or_init(|| self.table(self.rung_design(rung)))
    }

    fn built_decimator(&self, octaves: u32) -> Option<(u32, &InterpolatedTable)> {
        Some((octaves, self.decimators[octaves.checked_sub(1)? as usize].get()?))
    }

    fn table(&self, low_pass: LowPass) -> Box<InterpolatedTable> {
        Box::new(InterpolatedTable::new(low_pass, self.recipe.grade))
    }
}
