//! Which of a source's positions each output frame has.

use timeline_core::{Rational, TimelineRate};

use super::cursor::{Walk, to_walk_units};
use super::path::Path;

/// Positions that come from a change of speed are multiples of one over this.
const GRID: u64 = 1 << 32;

/// A source's position as a function of the output's: a straight line, or a glide into one.
///
/// A start or a seek places it exactly. A change of speed carries on from the nearest 2⁻³² of a
/// frame, and so takes none of the slow exact arithmetic, whose terms would also grow for ever.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Playhead {
    path: Path,
    /// The output frame of the path's index 0.
    anchor: i64,
    /// Source frames for each of the output's, after any glide. It is never zero.
    step: TimelineRate,
    /// An output position and the source's there, if it was placed.
    origin: Option<(Rational, Rational)>,
}

impl Playhead {
    /// Through `source` at the output's position `dest`.
    pub(crate) fn new(dest: Rational, source: Rational, step: TimelineRate) -> Self {
        let at_anchor = match dest.is_whole() {
            true => source,
            false => source + (Rational::from(dest.ceil()) - dest) * step,
        };
        let path = Path::steady(Walk::new(at_anchor, step));
        Self { path, anchor: dest.ceil(), step, origin: Some((dest, source)) }
    }

    /// Carries on from `dest` at another step.
    #[inline]
    pub(crate) fn bent(&self, dest: Rational, step: TimelineRate) -> Self {
        if !dest.is_whole() {
            return Self::new(dest, tidied(self.source_at(dest)), step);
        }
        let position = on_grid(self.path.at(self.index_of(dest.floor())).position);
        let path = Path::steady(Walk { position, step: to_walk_units(step), curve: 0 });
        Self { path, anchor: dest.floor(), step, origin: None }
    }

    /// Sets out at the first of `steps`, and reaches the second `frame_count` frames later. That is
    /// the playhead's own step, or zero.
    pub(crate) fn with_glide(self, [from, to]: [f64; 2], frame_count: f64) -> Self {
        let units = |step: f64| (step * Walk::ONE as f64) as i128;
        let line = self.path.at(0);
        // The path begins at the first whole frame.
        let lead =
            self.origin.map_or(0.0, |(dest, _)| (Rational::from(self.anchor) - dest).to_f64());
        let (glided, slope) = (lead.min(frame_count), (to - from) / frame_count);
        let distance = from * lead + slope * glided * (lead - glided / 2.0);
        let position = line.position + units(distance - self.step.to_f64() * lead);
        let first = Walk { position, step: units((from + slope * glided).max(0.0)), curve: 0 };
        let end_step = if to == 0.0 { 0 } else { line.step };
        Self { path: Path::gliding(first, end_step, frame_count - glided), origin: None, ..self }
    }

    /// The step after any glide.
    #[inline]
    pub(crate) fn step(&self) -> TimelineRate {
        self.step
    }

    #[inline]
    pub(crate) fn is_gliding(&self) -> bool {
        self.path.is_gliding()
    }

    /// The output's position at which it was placed, or last changed its speed.
    pub(crate) fn since(&self) -> Rational {
        self.origin.map_or(self.anchor.into(), |(dest, _)| dest)
    }

    #[inline]
    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    #[inline]
    pub(super) fn index_of(&self, frame: i64) -> i64 {
        frame.saturating_sub(self.anchor).clamp(-Path::MAX_INDEX, Path::MAX_INDEX)
    }

    /// How far the source is ahead, if its frames fall exactly on the output's.
    #[inline]
    pub(crate) fn whole_offset(&self) -> Option<i64> {
        let first = self.path.at(0);
        (first.is_copy() && !self.is_gliding()).then(|| first.frame().saturating_sub(self.anchor))
    }

    /// The source's frame at or before its position at `frame`.
    #[inline]
    pub(crate) fn source_frame(&self, frame: i64) -> i64 {
        self.path.frame(self.index_of(frame))
    }

    pub(crate) fn source_at(&self, dest: impl Into<Rational>) -> Rational {
        let dest = dest.into();
        let (from, source, step) = self.tangent(dest.floor());
        source + (dest - from) * step
    }

    /// The output's position at which the source reaches `source`. In a glide it is rounded up.
    pub(crate) fn dest_at(&self, source: Rational) -> Rational {
        if !self.is_gliding() {
            let (dest, from, step) = self.tangent(self.anchor);
            return dest + (source - from) * step.inverse().unwrap_or(TimelineRate::ONE);
        }
        let position = Walk::new(source, self.step).position;
        let (mut before, mut reached) = (-Path::MAX_INDEX, Path::MAX_INDEX);
        while before + 1 < reached {
            let middle = before.midpoint(reached);
            *(if self.path.at(middle).position < position { &mut before } else { &mut reached }) =
                middle;
        }
        self.anchor.saturating_add(reached).into()
    }

    /// The straight line that it follows at `frame`: a position of the output, the source's there,
    /// and the step.
    pub(crate) fn tangent(&self, frame: i64) -> (Rational, Rational, TimelineRate) {
        match self.origin {
            Some((dest, source)) => (dest, source, self.step),
            None if !self.is_gliding() => {
                (self.anchor.into(), to_rational(self.path.at(0).position), self.step)
            }
            None => {
                let walk = self.path.at(self.index_of(frame));
                let step = TimelineRate::new(((walk.step >> 32) as u64).max(1), GRID);
                (frame.into(), to_rational(walk.position), step.unwrap_or(self.step))
            }
        }
    }

    /// Roughly, from the output's position `dest` on: the source's position, its step, the step's
    /// rise for each frame, and the frames for which that lasts.
    #[inline]
    pub(crate) fn motion(&self, dest: Rational) -> [f64; 4] {
        let index = self.index_of(dest.ceil());
        let (walk, step) = (self.path.at(index), self.path.step(index));
        let lead = if dest.is_whole() { 0.0 } else { 1.0 - dest.fraction().to_f64() };
        let fraction = (walk.fraction() >> 11) as f64 / (1_u64 << 53) as f64;
        let (step, rise, frame_count) = match (self.path.glide_end() - index.max(0)) as f64 {
            ..=0.0 if !self.is_gliding() => (self.step.to_f64(), 0.0, 0.0),
            ..=0.0 => (step, 0.0, 0.0),
            left => (step, (self.path.step(i64::MAX) - step) / left, left),
        };
        [walk.frame() as f64 + fraction - lead * step, step, rise, frame_count]
    }
}

/// Rounds up, so that a position on a whole frame never falls into the one before. What a path has
/// gained by its own rounding does not count.
#[inline]
fn on_grid(position: i128) -> i128 {
    const UNIT: i128 = Walk::ONE / GRID as i128;
    position.wrapping_add(UNIT - UNIT / 16) & -UNIT
}

fn to_rational(position: i128) -> Rational {
    let position = on_grid(position);
    let fraction = Rational::new((position as u64 >> 32) as i64, GRID);
    Rational::from((position >> 64) as i64) + fraction.unwrap_or_default()
}

/// `position`, moved onto the grid if its terms have grown large.
pub(crate) fn tidied(position: Rational) -> Rational {
    match position.fraction().denominator() {
        ..=GRID => position,
        _ => Rational::from(position.floor()) + to_rational(to_walk_units(position.fraction())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rate(numerator: u64, denominator: u64) -> TimelineRate {
        TimelineRate::new(numerator, denominator).unwrap()
    }

    #[test]
    fn a_change_of_speed_that_ends_on_a_whole_frame_can_be_copied_again() {
        let slow = Playhead::new(0.into(), 0.into(), rate(4, 5));
        assert_eq!(slow.bent(1_000.into(), TimelineRate::ONE).whole_offset(), Some(-200));
        assert_eq!(slow.bent(1_001.into(), TimelineRate::ONE).whole_offset(), None);
    }

    #[test]
    fn a_glide_between_frames_follows_the_formula() {
        for length in [0.25, 1.5, 100.0, 220.5] {
            let line = Playhead::new(Rational::new(21, 2).unwrap(), 7.into(), rate(2, 1));
            let glide = line.with_glide([0.5, 2.0], length);
            for frame in 11..300 {
                let (elapsed, position) = (frame as f64 - 10.5, glide.source_at(frame));
                let glided = elapsed.min(length);
                let expected =
                    7.0 + 0.5 * elapsed + 1.5 / length * glided * (elapsed - glided / 2.0);
                // A glide of under a frame is over before the path begins.
                let is_exact = frame > 11 || length != 1.5;
                assert!(
                    !is_exact || (position.to_f64() - expected).abs() < 1e-9,
                    "{length}, {frame}"
                );
                assert_eq!(glide.dest_at(position - Rational::new(1, 99).unwrap()).ceil(), frame);
            }
        }
    }
}
