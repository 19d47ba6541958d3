//! Values that follow a ramp, a vector of frames at a time.
//!
//! The loops here multiply and add with no fused step, so a frame has the same bits in a vector as
//! on its own, and at every vector level.

use std::f64::consts::FRAC_PI_2;

use fearless_simd::dispatch;
use stream_core::Curve;
pub(crate) use stream_core::FrameRamp;
use timeline_core::Rational;

use crate::simd::level;

/// -160 dB, where a ramp in decibels meets silence.
const SILENT_AMPLITUDE: f64 = 1e-8;

/// A value that ramps to a target and stays there.
///
/// It is a pure function of the frame number, so blocks and skipped frames do not change it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    target: f32,
    from: f32,
    /// The first frame that has the target value.
    end_frame: i64,
    curve: Curve,
    start_frame: i64,
    start_fraction: f64,
    progress_per_frame: f64,
}

impl Envelope {
    pub(crate) const fn steady(value: f32) -> Self {
        Self {
            target: value,
            from: value,
            end_frame: i64::MIN,
            curve: Curve::Linear,
            start_frame: 0,
            start_fraction: 0.0,
            progress_per_frame: 0.0,
        }
    }

    /// From `from` at position `start`, and before it, to `target`.
    pub(crate) fn between(from: f32, target: f32, start: Rational, ramp: FrameRamp) -> Self {
        match ramp.frame_count == 0.0 || from == target {
            true => Self::steady(target),
            false => Self {
                target,
                from,
                end_frame: ramp.end_frame(start),
                curve: ramp.curve,
                start_frame: start.floor(),
                start_fraction: start.fraction().to_f64(),
                progress_per_frame: 1.0 / ramp.frame_count,
            },
        }
    }

    /// From position `start` on, leaves the present course for `target`.
    #[inline]
    pub(crate) fn ramp_to(&mut self, target: f32, start: Rational, ramp: FrameRamp) {
        let from = match start.floor() < self.end_frame {
            true => self.value_on_ramp(self.elapsed(start.floor()) + start.fraction().to_f64()),
            false => self.target,
        };
        *self = Self::between(from, target, start, ramp);
    }

    /// Skips the rest of the ramp.
    pub(crate) fn settle(&mut self) {
        *self = Self::steady(self.target);
    }

    #[inline]
    pub(crate) fn target(&self) -> f32 {
        self.target
    }

    /// The first frame from which the value is the target.
    #[inline]
    pub(crate) fn end_frame(&self) -> i64 {
        self.end_frame
    }

    /// The frame at which it reaches zero, if it is heading there.
    pub(crate) fn silent_frame(&self) -> Option<i64> {
        (self.target == 0.0).then_some(self.end_frame)
    }

    /// Multiplies `values`, which belong to the frames from `first_frame` on, by the envelope.
    pub(crate) fn scale(&self, first_frame: i64, values: &mut [f32]) {
        dispatch!(level(), _ => self.apply(first_frame, values, |value, gain| value * gain));
    }

    /// Replaces each of `values` with what `combine` makes of it and the envelope there. It is for a
    /// caller that has chosen the vector level.
    #[inline(always)]
    pub(crate) fn apply(
        &self,
        first_frame: i64,
        values: &mut [f32],
        combine: impl Fn(f32, f32) -> f32,
    ) {
        let count_before =
            |frame: i64| frame.saturating_sub(first_frame).clamp(0, values.len() as i64);
        let end = count_before(self.end_frame);
        let start = count_before(self.start_frame.saturating_add(1)).min(end);
        let (head, rest) = values.split_at_mut(end as usize);
        let (before, ramp) = head.split_at_mut(start as usize);
        before.iter_mut().for_each(|value| *value = combine(*value, self.from));
        rest.iter_mut().for_each(|value| *value = combine(*value, self.target));
        if ramp.is_empty() {
            return;
        }
        let first = (first_frame + start).saturating_sub(self.start_frame) as f64;
        let (pace, lead) = (self.progress_per_frame, self.start_fraction * self.progress_per_frame);
        match self.curve {
            Curve::Linear => {
                let rise = f64::from(self.target) - f64::from(self.from);
                let (base, slope) = (f64::from(self.from) - rise * lead, rise * pace);
                apply_curve(ramp, first, combine, |frame| (base + slope * frame) as f32);
            }
            Curve::Decibels => {
                let curve = self.decibels();
                apply_curve(
                    ramp,
                    first,
                    combine,
                    #[inline(always)]
                    |frame| curve(frame * pace - lead),
                );
            }
            Curve::EqualPower => {
                let curve = self.equal_power();
                apply_curve(
                    ramp,
                    first,
                    combine,
                    #[inline(always)]
                    |frame| curve(frame * pace - lead),
                );
            }
        }
    }

    /// Fills `values`, which lie before the end of a straight ramp. A short one is worked out in `f32`,
    /// at four times the speed, so a value may be off in its last bits.
    #[cfg(feature = "mixer")]
    #[inline(always)]
    pub(crate) fn fill_roughly(&self, first_frame: i64, values: &mut [f32]) {
        let first = first_frame.saturating_sub(self.start_frame);
        if self.progress_per_frame < 1.0 / 1_024.0 || first < 0 {
            return self.apply(first_frame, values, |_, value| value);
        }
        let slope = (f64::from(self.target) - f64::from(self.from)) * self.progress_per_frame;
        let (base, slope) =
            ((f64::from(self.from) - slope * self.start_fraction) as f32, slope as f32);
        for (index, value) in values.iter_mut().enumerate() {
            *value = base + slope * (first as i32 + index as i32) as f32;
        }
    }

    fn elapsed(&self, frame: i64) -> f64 {
        frame.saturating_sub(self.start_frame) as f64 - self.start_fraction
    }

    fn value_on_ramp(&self, elapsed: f64) -> f32 {
        let progress = (elapsed * self.progress_per_frame).min(1.0);
        let (from, target) = (f64::from(self.from), f64::from(self.target));
        match self.curve {
            _ if progress <= 0.0 => self.from,
            Curve::Linear => (from + (target - from) * progress) as f32,
            Curve::Decibels => self.decibels()(progress),
            Curve::EqualPower => self.equal_power()(progress),
        }
    }

    #[inline(always)]
    fn decibels(&self) -> impl Fn(f64) -> f32 {
        let [from, target] = [self.from, self.target].map(|it| f64::from(it).max(SILENT_AMPLITUDE));
        let growth = (target / from).ln();
        #[inline(always)]
        move |progress| (from * exp(growth * progress)) as f32
    }

    #[inline(always)]
    fn equal_power(&self) -> impl Fn(f64) -> f32 {
        let (from, target) = (f64::from(self.from), f64::from(self.target));
        #[inline(always)]
        move |progress| {
            let (old, new) = (from * quarter_sine(1.0 - progress), target * quarter_sine(progress));
            ((old * old + new * new) as f32).sqrt()
        }
    }
}

/// Combines each value with the `curve` at its frame, which counts on from `first`.
#[inline(always)]
fn apply_curve(
    values: &mut [f32],
    first: f64,
    combine: impl Fn(f32, f32) -> f32,
    curve: impl Fn(f64) -> f32,
) {
    for (index, value) in values.iter_mut().enumerate() {
        *value = combine(*value, curve(first + f64::from(index as i32)));
    }
}

/// `eˣ` to eight digits for `x` within ±26: the Taylor series of `x / 256`, squared eight times.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let mut value = 1.0;
    for term in [6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        value = 1.0 + value * (x * (1.0 / (256.0 * term)));
    }
    (0..8).fold(value, |value, _| value * value)
}

/// `sin(x * π/2)` for `x` in `[0, 1]`, to 10⁻¹¹: the Taylor series.
#[inline(always)]
pub(crate) fn quarter_sine(x: f64) -> f64 {
    let (angle, mut rest) = (x * FRAC_PI_2, 1.0);
    for power in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0] {
        rest = 1.0 - angle * angle * (1.0 / (power * (power - 1.0))) * rest;
    }
    angle * rest
}
