//! Which frames of the source, of the stretcher and of the output go together.

use std::array;

use timeline_core::{Rational, Timeline, TimelineRate};

use super::schedule::Line;
use crate::resampler::Playhead;

const KNOT_COUNT: usize = 32;
/// The `until` of a knot that nothing has followed.
const OPEN: i64 = i64::MAX;

/// A point from which the three counts of frames run on in straight lines.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Knot {
    output: i64,
    stretched: f64,
    source: f64,
    pub(super) tempo: f64,
    pub(super) pitch_ratio: f64,
}

impl Knot {
    /// The three counts are the same at `frame`.
    pub(super) fn through(frame: i64, tempo: f64, pitch_ratio: f64) -> Self {
        Self { output: frame, stretched: frame as f64, source: frame as f64, tempo, pitch_ratio }
    }

    /// Carries on with other settings from the output's `frame`, or from its own if that is later.
    pub(super) fn bent(&self, frame: i64, tempo: f64, pitch_ratio: f64) -> Self {
        let output = frame.max(self.output);
        let stretched = self.stretched + (output - self.output) as f64 * self.pitch_ratio;
        Self { output, stretched, source: self.source_at(output as f64), tempo, pitch_ratio }
    }

    fn source_at(&self, output: f64) -> f64 {
        self.source + (output - self.output as f64) * self.tempo
    }

    /// The first frame of the output that is not before the stretcher's `frame`.
    pub(super) fn output_at(&self, frame: i64) -> i64 {
        self.output_after((frame as f64 - self.stretched) / self.pitch_ratio)
    }

    /// The first frame of the output that is not before the source's `frame`.
    pub(super) fn output_of(&self, frame: i64) -> i64 {
        self.output_after((frame as f64 - self.source) / self.tempo)
    }

    fn output_after(&self, frame_count: f64) -> i64 {
        // A tempo such as 1.1 is no exact `f64`, and its rounding must not add a frame.
        self.output.saturating_add((frame_count - 1e-6).ceil() as i64)
    }

    pub(super) fn line(&self) -> Line {
        Line { frame: self.stretched, source: self.source, slope: self.tempo / self.pitch_ratio }
    }

    pub(super) fn playhead(&self) -> Playhead {
        Playhead::new(self.output.into(), to_rational(self.stretched), to_rate(self.pitch_ratio))
    }

    /// When the source's frames are presented, if the output's are on `timeline`.
    pub(super) fn source_timeline(&self, timeline: Timeline) -> Timeline {
        let time = timeline.time_of(self.output);
        timeline.scaled(to_rate(self.tempo)).through(time, to_rational(self.source))
    }
}

const GRID: u64 = 1 << 30;

fn to_rational(position: f64) -> Rational {
    let fraction = Rational::new(((position - position.floor()) * GRID as f64) as i64, GRID);
    Rational::from(position.floor() as i64) + fraction.unwrap_or(Rational::ZERO)
}

fn to_rate(ratio: f64) -> TimelineRate {
    TimelineRate::new((ratio * GRID as f64) as u64, GRID).unwrap_or(TimelineRate::ONE)
}

/// The latest knots. Those from before a reset stay, since their audio may still be on its way to
/// the listener.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TimeMap {
    /// The latest first, each with the frame of the output at which it ceased to hold.
    knots: [(Knot, i64); KNOT_COUNT],
    count: usize,
    /// How many have come since the last reset.
    current_count: usize,
}

impl TimeMap {
    pub(super) const WORD_COUNT: usize = 4 * KNOT_COUNT + 2;

    fn current(&self) -> &[(Knot, i64)] {
        &self.knots[..self.current_count]
    }

    pub(super) fn latest(&self) -> Option<Knot> {
        Some(self.current().first()?.0)
    }

    pub(super) fn push(&mut self, knot: Knot) {
        if self.latest().is_none_or(|latest| latest.output < knot.output) {
            if self.current_count > 0 {
                self.knots[0].1 = knot.output;
            }
            self.knots.rotate_right(1);
            self.count = KNOT_COUNT.min(self.count + 1);
            self.current_count = KNOT_COUNT.min(self.current_count + 1);
        }
        self.knots[0] = (knot, OPEN);
    }

    /// The output has been reset, when it had been read as far as `progress`.
    pub(super) fn close(&mut self, progress: i64) {
        for (_, until) in &mut self.knots[..std::mem::take(&mut self.current_count)] {
            *until = progress.min(*until);
        }
    }

    /// The knot that holds at the output's `frame`, and the frame up to which it does.
    pub(super) fn knot_at(&self, frame: i64) -> Option<(Knot, i64)> {
        let current = self.current();
        current.iter().find(|(knot, _)| knot.output <= frame).or(current.last()).copied()
    }

    /// The first frame of the output that is not before the source's `frame`.
    pub(super) fn output_of(&self, frame: i64) -> Option<i64> {
        let current = self.current();
        let holding = current.iter().find(|(knot, _)| knot.source <= frame as f64);
        Some(holding.or(current.last())?.0.output_of(frame))
    }

    /// The source's position at the output's `frame`, by the latest knot that was read there, or else
    /// by the one that came nearest.
    pub(super) fn source_at(&self, frame: f64, progress: i64) -> Option<f64> {
        let distance = |&&(knot, until): &&(Knot, i64)| {
            let until = if until == OPEN { progress.max(knot.output) } else { until };
            (knot.output as f64 - frame).max(frame - until as f64).max(0.0) as u64
        };
        Some(self.knots[..self.count].iter().min_by_key(distance)?.0.source_at(frame))
    }

    /// All that [`source_at`](Self::source_at) needs.
    pub(super) fn to_words(self) -> [u64; Self::WORD_COUNT] {
        array::from_fn(|index| match self.knots.get(index / 4) {
            Some(&(Knot { output, source, tempo, .. }, until)) => {
                [output as u64, until as u64, source.to_bits(), tempo.to_bits()][index % 4]
            }
            None => [self.count, self.current_count][index % 4] as u64,
        })
    }

    pub(super) fn from_words(words: [u64; Self::WORD_COUNT]) -> Self {
        let (knots, counts) = words.as_chunks::<4>();
        let knot = |[output, until, source, tempo]: [u64; 4]| {
            let [source, tempo] = [source, tempo].map(f64::from_bits);
            (Knot { output: output as i64, source, tempo, ..Knot::default() }, until as i64)
        };
        let (count, current_count) = (counts[0] as usize, counts[1] as usize);
        Self { knots: array::from_fn(|index| knot(knots[index])), count, current_count }
    }
}
