//! Where in the source each output frame lies.

use timeline_core::{Fixed, Rational, TimelineRate};

/// Source positions, in the form that kernels step through: the `n`th is
/// `position + step * n + curve * n²`, with 64 fraction bits. Only a glide has a curve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Walk {
    pub(super) position: i128,
    pub(super) step: i128,
    pub(super) curve: i128,
}

impl Walk {
    pub(super) const ONE: i128 = 1 << 64;
    /// No stream has audio this far out, and half as far still fits in a `Fixed`.
    pub(super) const MAX_FRAME: i64 = 3 << 49;

    pub(super) fn new(position: Rational, step: TimelineRate) -> Self {
        let frame = position.floor().clamp(-Self::MAX_FRAME, Self::MAX_FRAME);
        let position = (i128::from(frame) << 64) + to_walk_units(position.fraction());
        Self { position, step: to_walk_units(step), curve: 0 }
    }

    /// From one whole frame on, in whole steps.
    pub(super) fn whole(frame: i64, step: i64) -> Self {
        Self { position: i128::from(frame) << 64, step: i128::from(step) << 64, curve: 0 }
    }

    /// The frame at or before the first position.
    #[inline(always)]
    pub(super) fn frame(self) -> i64 {
        (self.position >> 64) as i64
    }

    /// How far the first position lies past [`frame`](Self::frame), in units of 2⁻⁶⁴.
    #[inline(always)]
    pub(super) fn fraction(self) -> u64 {
        self.position as u64
    }

    /// Whether the positions are consecutive whole frames.
    pub(super) fn is_copy(self) -> bool {
        self.step == Self::ONE && self.fraction() == 0 && self.curve == 0
    }

    /// The walk without its first `count` positions.
    #[inline(always)]
    pub(super) fn skip(self, count: usize) -> Self {
        self.moved_by(count as i64)
    }

    /// The same walk, counted from its position number `count`.
    #[inline(always)]
    pub(super) fn moved_by(self, count: i64) -> Self {
        // It wraps only far beyond any audio.
        let bend = self.curve.wrapping_mul(count.into());
        let distance = (self.step + bend).wrapping_mul(count.into());
        Self { position: self.position.wrapping_add(distance), step: self.step + 2 * bend, ..self }
    }

    /// The walk with every position `distance` later.
    #[inline(always)]
    pub(super) fn shifted(self, distance: Fixed) -> Self {
        let distance = i128::from(distance.raw()) << (64 - Fixed::FRACTION_BITS);
        Self { position: self.position + distance, ..self }
    }

    /// The same walk, with `frame` as frame 0.
    pub(super) fn counted_from(self, frame: i64) -> Self {
        Self { position: self.position - (i128::from(frame) << 64), ..self }
    }

    /// The same walk over a source whose rate has been halved `octaves` times.
    pub(super) fn decimated(self, octaves: u32) -> Self {
        Self {
            position: self.position >> octaves,
            step: self.step >> octaves,
            curve: self.curve >> octaves,
        }
    }

    /// How many positions of a walk with no curve lie before `frame`, saturating.
    pub(super) fn count_before(self, frame: i64) -> usize {
        match u128::try_from((i128::from(frame) << 64) - self.position) {
            Ok(0) | Err(_) => 0,
            Ok(_) if self.step == 0 => usize::MAX,
            Ok(distance) => distance.div_ceil(self.step as u128).try_into().unwrap_or(usize::MAX),
        }
    }
}

/// An exact source position that moves on by an exact step.
///
/// Exact sums are slow, so the cursor counts frames from an exact anchor, and keeps a [`Walk`] from
/// there for the kernels. The anchor moves up at fixed intervals. That holds the walk within 2⁻⁴³
/// frames of the truth for ever, and makes it the same however the frames were split into blocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cursor {
    /// `None` from a change of step until the next anchor.
    anchor: Option<Rational>,
    step: TimelineRate,
    frames_since_anchor: usize,
    walk: Walk,
}

impl Cursor {
    const FRAMES_PER_ANCHOR: usize = 1 << 20;

    pub(super) fn new(position: Rational, step: TimelineRate) -> Self {
        Self { anchor: Some(position), ..Self::along(Walk::new(position, step), step) }
    }

    /// A cursor that has only `walk` to go by. `step` is what its kernel is chosen for.
    pub(super) fn along(walk: Walk, step: TimelineRate) -> Self {
        Self { anchor: None, step, frames_since_anchor: 0, walk }
    }

    /// Carries on from where the walk stands, at another step. Exact sums of ever new steps would
    /// soon outgrow any denominator, so from here on the position is the walk's own.
    pub(super) fn set_step(&mut self, step: TimelineRate) {
        *self = Self::along(Walk { step: to_walk_units(step), ..self.walk }, step);
    }

    pub(super) fn position(&self) -> Rational {
        match (self.anchor, self.frames_since_anchor) {
            (Some(anchor), 0) => anchor,
            (Some(anchor), frame_count) => anchor + Rational::from(frame_count as i64) * self.step,
            (None, _) => {
                let fraction = Rational::new((self.walk.fraction() >> 32) as i64, 1 << 32);
                Rational::from(self.walk.frame()) + fraction.unwrap_or_default()
            }
        }
    }

    pub(super) fn step(&self) -> TimelineRate {
        self.step
    }

    /// The positions of the next [`max_frame_count`](Self::max_frame_count) frames.
    pub(super) fn walk(&self) -> Walk {
        self.walk
    }

    /// How far the cursor can [`advance`](Self::advance) at once: at least one frame.
    pub(super) fn max_frame_count(&self) -> usize {
        Self::FRAMES_PER_ANCHOR - self.frames_since_anchor
    }

    pub(super) fn advance(&mut self, frame_count: usize) {
        self.frames_since_anchor += frame_count;
        self.walk = self.walk.skip(frame_count);
        if self.frames_since_anchor >= Self::FRAMES_PER_ANCHOR {
            *self = Self::new(self.position(), self.step);
        }
    }
}

/// Rounding up means that a position on a whole frame never falls into the frame before.
pub(super) fn to_walk_units(ratio: TimelineRate) -> i128 {
    let units = (u128::from(ratio.numerator()) << 64).div_ceil(ratio.denominator().into());
    units.min(1 << (64 + 32)) as i128
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_year_from_44_1_to_48_khz_ends_on_the_exact_frame() {
        const SECONDS: i64 = 365 * 24 * 3600;
        let mut cursor = Cursor::new(Rational::ZERO, TimelineRate::new(44_100, 48_000).unwrap());
        let mut left = SECONDS as u64 * 48_000;
        while left > 0 {
            let frame_count = left.min(cursor.max_frame_count() as u64);
            cursor.advance(frame_count as usize);
            left -= frame_count;
        }
        assert_eq!(cursor.position(), Rational::from(SECONDS * 44_100));
        assert_eq!(cursor.walk().frame(), SECONDS * 44_100);
        assert!(cursor.walk().fraction() < 1 << (64 - 43));
    }
}
