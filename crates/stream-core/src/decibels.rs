use std::fmt;
use std::ops::{Add, Neg};

use crate::LimitError;

/// A gain or a level, where 0 is unity or full scale.
///
/// ```
/// use stream_core::Decibels;
///
/// assert_eq!(Decibels(20.0).amplitude(), 10.0);
/// assert_eq!(Decibels(-160.0).amplitude(), 0.0);
/// assert!(Decibels(61.0).validate().is_err());
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Decibels(pub f32);

impl Decibels {
    /// No change.
    pub const UNITY: Self = Self(0.0);
    /// This gain and any below it are silence.
    pub const SILENCE: Self = Self(-160.0);
    /// The greatest gain that can be set.
    pub const MAX: Self = Self(60.0);

    /// The gain that multiplies by `amplitude`, no lower than [`SILENCE`](Self::SILENCE).
    pub fn from_amplitude(amplitude: f32) -> Self {
        Self((20.0 * amplitude.abs().log10()).max(Self::SILENCE.0))
    }

    /// What this gain multiplies by: exactly 1 at unity, and exactly 0 for silence.
    pub fn amplitude(self) -> f32 {
        match self > Self::SILENCE {
            true => 10_f64.powf(f64::from(self.0) / 20.0) as f32,
            false => 0.0,
        }
    }

    /// This gain, if it can be set.
    ///
    /// # Errors
    /// If it is above [`MAX`](Self::MAX), or NaN.
    pub fn validate(self) -> Result<Self, LimitError> {
        // Rounded so that an error shows 60.1 as typed, not as its nearest `f32`.
        let value = (f64::from(self.0) * 1e5).round() / 1e5;
        LimitError::check("gain", value, f64::NEG_INFINITY..=Self::MAX.0.into(), " dB")?;
        Ok(self)
    }
}

impl Add for Decibels {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Neg for Decibels {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl fmt::Display for Decibels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)?;
        f.write_str(" dB")
    }
}
