//! Source positions through a glide, in the form that kernels step through.

use std::ops::Range;

use timeline_core::Fixed;

use super::cursor::Walk;

/// A source position for every index: a line, then a parabola from index 0, then a line again.
///
/// All the arithmetic is exact, so a position does not depend on which others were asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Path {
    glide: Walk,
    /// The first index after the glide.
    glide_end: i64,
    /// Counted from `glide_end`.
    after: Walk,
}

impl Path {
    /// Indexes up to this can be doubled as often as any step needs: 370 years at 48 kHz.
    pub(super) const MAX_INDEX: i64 = 1 << 49;

    pub(super) fn steady(line: Walk) -> Self {
        Self { glide: line, glide_end: 0, after: line }
    }

    /// A path that leaves `line` for `end_step` evenly over `length` indexes, which need not be whole.
    pub(super) fn gliding(line: Walk, end_step: i128, length: f64) -> Self {
        let (rise, length) = ((end_step - line.step) as f64, length.min(Self::MAX_INDEX as f64));
        if length < 1.0 {
            let position = line.position - (rise * length / 2.0) as i128;
            return Self::steady(Walk { position, step: end_step, curve: 0 });
        }
        let (curve, glide_end) = (rise / length / 2.0, length.ceil() as i64);
        let glide = Walk { curve: curve as i128, ..line };
        let overrun = (curve * (glide_end as f64 - length).powi(2)) as i128;
        let position = glide.moved_by(glide_end).position - overrun;
        Self { glide, glide_end, after: Walk { position, step: end_step, curve: 0 } }
    }

    #[inline]
    pub(super) fn is_gliding(&self) -> bool {
        self.glide_end > 0
    }

    pub(super) fn glide_end(&self) -> i64 {
        self.glide_end
    }

    /// The path from `index` on, as far as [`piece_end`](Self::piece_end).
    #[inline]
    pub(super) fn at(&self, index: i64) -> Walk {
        match index {
            _ if index >= self.glide_end => {
                Walk { curve: 0, ..self.after }.moved_by(index - self.glide_end)
            }
            0.. => self.glide.moved_by(index),
            ..0 => Walk { curve: 0, ..self.glide }.moved_by(index),
        }
    }

    /// The first index after `index` that is on another piece.
    #[inline]
    pub(super) fn piece_end(&self, index: i64) -> i64 {
        match index {
            _ if !self.is_gliding() || index >= self.glide_end => i64::MAX,
            ..0 => 0,
            0.. => self.glide_end,
        }
    }

    /// The frame at or before the position of `index`.
    #[inline]
    pub(super) fn frame(&self, index: i64) -> i64 {
        self.at(index).frame()
    }

    /// The frames that a kernel of `reach` needs for `indexes`, on any grid.
    #[inline]
    pub(super) fn needed(&self, indexes: Range<i64>, reach: usize) -> Range<i64> {
        let frame = |index| self.frame(index).clamp(-Walk::MAX_FRAME, Walk::MAX_FRAME);
        frame(indexes.start) - reach as i64..frame(indexes.end - 1) + reach as i64 + 2
    }

    /// The step at `index`, in frames.
    #[inline]
    pub(super) fn step(&self, index: i64) -> f64 {
        let (first, last) = (to_f64(self.glide.step), to_f64(self.after.step));
        match index {
            _ if index >= self.glide_end => last,
            ..=0 => first,
            _ => first + (last - first) * (index as f64 / self.glide_end as f64),
        }
    }

    #[inline]
    pub(super) fn max_step(&self) -> f64 {
        to_f64(self.glide.step.max(self.after.step))
    }

    /// The same path at twice the rate, so that index `2n` lies where `n` did.
    pub(super) fn doubled(&self) -> Self {
        let doubled = |it: Walk| Walk { step: it.step >> 1, curve: it.curve >> 2, ..it };
        Self {
            glide: doubled(self.glide),
            glide_end: 2 * self.glide_end,
            after: doubled(self.after),
        }
    }

    /// The same path over audio whose first frame is `frame`, and lies `early` of that.
    #[inline]
    pub(super) fn counted_from(&self, frame: i64, early: Fixed) -> Self {
        let moved = |it: Walk| it.counted_from(frame).shifted(early);
        Self { glide: moved(self.glide), after: moved(self.after), ..*self }
    }
}

/// A step in frames. Going by way of `i64` avoids a slow conversion in software.
#[inline]
fn to_f64(step: i128) -> f64 {
    (step >> 34) as i64 as f64 / (Walk::ONE >> 34) as f64
}
