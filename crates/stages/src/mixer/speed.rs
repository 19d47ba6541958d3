use std::fmt;
use std::ops::{Mul, Neg};

use stream_core::LimitError;
use timeline_core::{Rational, TimelineRate};

/// How fast a source plays, which sets its pitch too: 1 is as recorded, and below 0 is backwards.
///
/// It is held as an exact ratio. An `f64` becomes the simplest ratio that agrees with it, so a
/// source at speed 0.8 lasts exactly 5/4 as long.
///
/// ```
/// use stages::mixer::Speed;
/// use timeline_core::TimelineRate;
///
/// assert_eq!(Some(Speed::from(-0.8).magnitude()), TimelineRate::new(4, 5));
/// assert!(Speed::from(8.5).validate().is_err());
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Speed {
    value: f64,
    magnitude: TimelineRate,
}

impl Speed {
    /// As recorded.
    pub const NORMAL: Self = Self { value: 1.0, magnitude: TimelineRate::ONE };
    /// The greatest speed, in either direction.
    pub const MAX: Self = Self { value: 8.0, magnitude: TimelineRate::whole(8) };

    /// The speed without its direction.
    pub fn magnitude(self) -> TimelineRate {
        self.magnitude
    }

    /// Whether it is below zero.
    pub fn is_backwards(self) -> bool {
        self.value < 0.0
    }

    /// The nearest `f64`.
    pub fn to_f64(self) -> f64 {
        self.value
    }

    /// This speed, if it can be set.
    ///
    /// # Errors
    /// If it is beyond ±8, or NaN.
    pub fn validate(self) -> Result<Self, LimitError> {
        LimitError::check("speed", self.value, -Self::MAX.value..=Self::MAX.value, "")?;
        Ok(self)
    }
}

impl Default for Speed {
    fn default() -> Self {
        Self::NORMAL
    }
}

/// Less than a millionth counts as zero.
impl From<f64> for Speed {
    fn from(value: f64) -> Self {
        Self { value, magnitude: TimelineRate::from_f64(value.abs()).unwrap_or(TimelineRate::ZERO) }
    }
}

impl From<f32> for Speed {
    fn from(value: f32) -> Self {
        f64::from(value).into()
    }
}

impl From<i32> for Speed {
    fn from(value: i32) -> Self {
        f64::from(value).into()
    }
}

impl From<TimelineRate> for Speed {
    fn from(magnitude: TimelineRate) -> Self {
        Self { value: magnitude.to_f64(), magnitude }
    }
}

impl From<Rational> for Speed {
    fn from(speed: Rational) -> Self {
        let (value, size) = (speed.to_f64(), speed.max(-speed));
        let (part, denominator) = (size.fraction().numerator(), size.fraction().denominator());
        let numerator = size.floor().unsigned_abs().checked_mul(denominator);
        let exact = numerator.and_then(|n| TimelineRate::new(n.checked_add(part)?, denominator));
        exact.map_or_else(|| value.into(), |magnitude| Self { value, magnitude })
    }
}

impl Neg for Speed {
    type Output = Self;

    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

impl Mul<TimelineRate> for Speed {
    type Output = Self;

    fn mul(self, factor: TimelineRate) -> Self {
        Self {
            value: self.value * factor.to_f64(),
            magnitude: self.magnitude.saturating_mul(factor),
        }
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.value, f)
    }
}
