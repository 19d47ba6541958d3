use timeline_core::{Rational, Seconds};

/// The shape of a ramp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    /// A straight line: in amplitude for a gain, and on its [`Scale`](crate::Scale) for a parameter.
    Linear,
    /// Equal ratios in equal times. For a parameter that can be negative, such as one that is in
    /// decibels already, that is a straight line.
    #[doc(alias = "exponential")]
    Decibels,
    /// A quarter of a sine, so that a rise and a fall add up to constant power.
    EqualPower,
}

/// A ramp at a sample rate, as `stages::gain::Ramp::in_frames` gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameRamp {
    /// How long it takes.
    pub frame_count: f64,
    /// Its shape.
    pub curve: Curve,
}

impl FrameRamp {
    /// No ramp: the value changes between two frames.
    pub const STEP: Self = Self { frame_count: 0.0, curve: Curve::Linear };

    /// A ramp that lasts for `duration` at `rate` frames a second. A negative length counts as none.
    pub fn new(duration: Seconds, curve: Curve, rate: u32) -> Self {
        // Dividing last keeps a whole number of frames whole.
        let (seconds, rate) = (duration.max(Seconds::ZERO).as_rational(), f64::from(rate));
        let part =
            seconds.fraction().numerator() as f64 * rate / seconds.fraction().denominator() as f64;
        Self { frame_count: seconds.floor() as f64 * rate + part, curve }
    }

    /// The same shape with another length.
    #[must_use]
    pub const fn with_length(self, frame_count: f64) -> Self {
        Self { frame_count, ..self }
    }

    /// The first frame that is not before the end of this ramp from `start`.
    #[inline]
    pub fn end_frame(self, start: Rational) -> i64 {
        // The margin is for fractions whose sum is whole, but not in `f64`.
        let length = start.fraction().to_f64() + self.frame_count - 1e-9;
        start.floor().saturating_add((length as i64).saturating_add(i64::from(length > 0.0)))
    }
}
