use std::f64::consts::FRAC_PI_2;

use timeline_core::Rational;

use super::{Curve, Ramp};

/// -160 dB, where a ramp in decibels meets silence.
const SILENT_AMPLITUDE: f64 = 1e-8;

/// A value that ramps to a target and stays there.
///
/// It is a pure function of the frame number, so blocks and skipped frames do not change it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    target: f32,
    /// The first frame that has the target value.
    end_frame: i64,
    from: f32,
    curve: Curve,
    start_frame: i64,
    start_fraction: f64,
    progress_per_frame: f64,
}

impl Envelope {
    pub(crate) const fn steady(value: f32) -> Self {
        Self {
            target: value,
            end_frame: i64::MIN,
            from: value,
            curve: Curve::Linear,
            start_frame: 0,
            start_fraction: 0.0,
            progress_per_frame: 0.0,
        }
    }

    /// From position `start` on, leaves the present course for `target`.
    pub(crate) fn ramp_to(&mut self, target: f32, start: Rational, ramp: Ramp, rate: u32) {
        let length = ramp.duration.to_frames(rate);
        let start_fraction = start.fraction().to_f64();
        let from = match start.floor() < self.end_frame {
            true => self.value_on_ramp(start.floor(), start_fraction),
            false => self.target,
        };
        *self = match length == Rational::ZERO || from == target {
            true => Self::steady(target),
            false => Self {
                target,
                end_frame: (start + length).ceil(),
                from,
                curve: ramp.curve,
                start_frame: start.floor(),
                start_fraction,
                progress_per_frame: 1.0 / length.to_f64(),
            },
        };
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

    #[inline]
    pub(crate) fn value_at(&self, frame: i64) -> f32 {
        if frame < self.end_frame { self.value_on_ramp(frame, 0.0) } else { self.target }
    }

    /// Multiplies `values`, which belong to the frames from `first_frame` on, by the envelope.
    pub(crate) fn scale(&self, first_frame: i64, values: &mut [f32]) {
        let ramp_frame_count = self.end_frame.saturating_sub(first_frame).max(0) as u64;
        let (ramp, rest) = values.split_at_mut(ramp_frame_count.min(values.len() as u64) as usize);
        for (value, frame) in ramp.iter_mut().zip(first_frame..) {
            *value *= self.value_on_ramp(frame, 0.0);
        }
        rest.iter_mut().for_each(|value| *value *= self.target);
    }

    #[inline]
    fn value_on_ramp(&self, frame: i64, fraction: f64) -> f32 {
        let elapsed =
            frame.saturating_sub(self.start_frame) as f64 + fraction - self.start_fraction;
        let progress = (elapsed * self.progress_per_frame).clamp(0.0, 1.0);
        let (from, target) = (f64::from(self.from), f64::from(self.target));
        let value = match self.curve {
            Curve::Linear => from + (target - from) * progress,
            Curve::Decibels if progress == 0.0 => from,
            Curve::Decibels => {
                let from = from.max(SILENT_AMPLITUDE);
                from * (target.max(SILENT_AMPLITUDE) / from).powf(progress)
            }
            Curve::EqualPower => {
                let (old, new) =
                    (from * quarter_sine(1.0 - progress), target * quarter_sine(progress));
                (old * old + new * new).sqrt()
            }
        };
        value as f32
    }
}

/// `sin(x * π/2)` for `x` in `[0, 1]`, to 10⁻¹¹: the Taylor series, which is cheap enough to run
/// for every frame.
#[inline]
pub(crate) fn quarter_sine(x: f64) -> f64 {
    let angle = x * FRAC_PI_2;
    let terms = [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0].map(|n: f64| 1.0 / (n * (n - 1.0)));
    angle * terms.iter().fold(1.0, |rest, term| 1.0 - angle * angle * term * rest)
}
