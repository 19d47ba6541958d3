use timeline_core::Rational;

use crate::gain::envelope::FrameRamp;
use crate::mixer::command::Pace;

/// A velocity on its way to another, in a straight line. It is a function of the mixer's position.
#[derive(Clone, Copy, Debug)]
pub(super) struct Glide {
    target: Pace,
    under_way: Option<Slope>,
}

#[derive(Clone, Copy, Debug)]
struct Slope {
    from: f64,
    start: Rational,
    ramp: FrameRamp,
}

/// The part of a glide that lies in one direction.
pub(super) struct Leg {
    /// The steps at its two ends.
    pub(super) steps: [f64; 2],
    pub(super) frame_count: f64,
}

impl Glide {
    pub(super) fn steady(pace: Pace) -> Self {
        Self { target: pace, under_way: None }
    }

    pub(super) fn target(&self) -> Pace {
        self.target
    }

    /// From position `start` on, leaves the present course for `target`.
    #[inline]
    pub(super) fn head_for(&mut self, target: Pace, start: Rational, ramp: FrameRamp) {
        let from = self.velocity_at(start);
        let is_needed = ramp.frame_count > 0.0 && from != target.velocity;
        *self = Self { target, under_way: is_needed.then_some(Slope { from, start, ramp }) };
    }

    /// Skips the rest of the glide.
    pub(super) fn settle(&mut self) {
        self.under_way = None;
    }

    #[inline]
    pub(super) fn is_steady_at(&self, pace: Pace, at: Rational) -> bool {
        pace == self.target && self.remainder(at).is_none()
    }

    /// The share of the glide that is still to come at position `at`, if there is any.
    #[inline]
    fn remainder(&self, at: Rational) -> Option<(&Slope, f64)> {
        let slope = self.under_way.as_ref().filter(|it| at.ceil() < it.ramp.end_frame(it.start))?;
        Some((slope, (1.0 - (at - slope.start).to_f64() / slope.ramp.frame_count).clamp(0.0, 1.0)))
    }

    #[inline]
    fn velocity_at(&self, at: Rational) -> f64 {
        let to = self.target.velocity;
        self.remainder(at).map_or(to, |(slope, left)| to + (slope.from - to) * left)
    }

    /// The frame at which the glide passes through zero, if that is after `at`.
    #[inline]
    fn turning_frame(&self, at: Rational) -> Option<i64> {
        let Slope { from, start, ramp } =
            self.under_way.filter(|it| it.from * self.target.velocity < 0.0)?;
        let until_turn = ramp.with_length(ramp.frame_count * from / (from - self.target.velocity));
        Some(until_turn.end_frame(start)).filter(|&frame| at.ceil() < frame)
    }

    /// Whether it moves backwards just after `at`, unless it stands still there.
    #[inline]
    pub(super) fn is_backwards_at(&self, at: Rational) -> Option<bool> {
        match (self.remainder(at), self.target.velocity) {
            (Some((slope, _)), 0.0) => Some(slope.from < 0.0),
            (None, 0.0) => None,
            (_, to) => Some((to < 0.0) != self.turning_frame(at).is_some()),
        }
    }

    /// What is left from `at` to the turn or the end, whichever is first.
    #[inline]
    pub(super) fn leg_from(&self, at: Rational) -> Option<Leg> {
        let (slope, left) = self.remainder(at)?;
        let (from, to) = (self.velocity_at(at), self.target.velocity);
        let frame_count = left * slope.ramp.frame_count;
        Some(match self.turning_frame(at) {
            Some(_) => {
                Leg { steps: [from.abs(), 0.0], frame_count: frame_count * from / (from - to) }
            }
            None => Leg { steps: [from.abs(), to.abs()], frame_count },
        })
    }

    /// The frame at which the leg from `at` ends.
    #[inline]
    pub(super) fn leg_end_frame(&self, at: Rational) -> Option<i64> {
        let (slope, _) = self.remainder(at)?;
        Some(self.turning_frame(at).unwrap_or(slope.ramp.end_frame(slope.start)))
    }
}
