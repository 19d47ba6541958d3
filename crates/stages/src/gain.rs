//! Gains, and the ramps that lead from one to another.

#[cfg_attr(not(feature = "mixer"), allow(dead_code, reason = "the mixer uses the rest"))]
pub(crate) mod envelope;
mod filter;

use stream_core::{Curve, FrameRamp};
use timeline_core::Seconds;

pub use filter::{Gain, GainHandle};

/// How a gain gets to its new value. Every ramp ends exactly on its target.
///
/// ```
/// use std::time::Duration;
/// use stages::gain::Ramp;
/// use timeline_core::Seconds;
///
/// let crossfade = Ramp::equal_power(Duration::from_secs(2));
/// assert_eq!(crossfade.duration(), Seconds::from(2));
/// assert_eq!(Ramp::default(), Ramp::linear(Seconds::from_millis(5)));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ramp {
    duration: Seconds,
    curve: Curve,
}

impl Ramp {
    /// No ramp: the gain changes between two frames, which may click.
    pub const STEP: Self = Self { duration: Seconds::ZERO, curve: Curve::Linear };

    /// A straight line in amplitude.
    pub fn linear(duration: impl Into<Seconds>) -> Self {
        Self::new(duration.into(), Curve::Linear)
    }

    /// A straight line in decibels, on which silence counts as -160 dB.
    pub fn decibels(duration: impl Into<Seconds>) -> Self {
        Self::new(duration.into(), Curve::Decibels)
    }

    /// A quarter of a sine, so that a fade in and a fade out add up to constant power.
    pub fn equal_power(duration: impl Into<Seconds>) -> Self {
        Self::new(duration.into(), Curve::EqualPower)
    }

    /// How long the ramp takes. A negative length counts as none.
    pub fn duration(self) -> Seconds {
        self.duration
    }

    /// The same shape with another length.
    #[must_use]
    pub fn with_duration(self, duration: impl Into<Seconds>) -> Self {
        Self::new(duration.into(), self.curve)
    }

    /// The ramp at `rate` frames a second, as the automation of an effect takes it.
    pub fn in_frames(self, rate: u32) -> FrameRamp {
        FrameRamp::new(self.duration, self.curve, rate)
    }

    fn new(duration: Seconds, curve: Curve) -> Self {
        Self { duration: duration.max(Seconds::ZERO), curve }
    }
}

/// Just long enough not to click: 5 ms, linear.
impl Default for Ramp {
    fn default() -> Self {
        Self::linear(Seconds::from_millis(5))
    }
}
