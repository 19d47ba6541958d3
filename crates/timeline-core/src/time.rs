use core::fmt;
use core::ops::{Add, AddAssign, Div, Mul, Neg, Sub};
use core::time::Duration;

use crate::{Rational, TimelineRate};

pub(crate) const SECONDS_TO_NANOS: TimelineRate = TimelineRate::whole(1_000_000_000);
pub(crate) const NANOS_TO_SECONDS: TimelineRate = TimelineRate::new(1, 1_000_000_000).unwrap();

/// A reading of some clock: nanoseconds since that clock's zero. Operators saturate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(i64);

impl Instant {
    /// The clock's zero.
    pub const ZERO: Self = Self(0);

    /// The instant `nanos` after the clock's zero.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// Nanoseconds since the clock's zero.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }

    /// The time since `earlier`, or zero if that is later.
    pub fn saturating_duration_since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.max(earlier.0).abs_diff(earlier.0))
    }
}

fn saturating_nanos(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

impl Add<Duration> for Instant {
    type Output = Self;
    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add_unsigned(saturating_nanos(duration)))
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;
    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub_unsigned(saturating_nanos(duration)))
    }
}

/// An exact, signed number of seconds: a length, or a time counted from a timeline's zero.
///
/// A frame at 44.1 kHz does not last a whole number of nanoseconds. This type holds it exactly,
/// so clips laid end to end meet with no gap, however many there are.
///
/// ```
/// use core::time::Duration;
/// use timeline_core::{Rational, Seconds};
///
/// let time = Seconds::from_frames(441, 44_100) + Duration::from_millis(240);
/// assert_eq!(time, Seconds::from_millis(250));
/// assert_eq!(time.to_frames(48_000), Rational::from(12_000));
/// assert_eq!(Seconds::from_f64(0.10025) * 4 / 401, Seconds::from_micros(1_000));
/// assert_eq!(Seconds::from(3) / -2, Seconds::from(1) * -3 + Seconds::from_f64(1.5));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Seconds(Rational);

impl Seconds {
    /// No time, or the timeline's zero.
    pub const ZERO: Self = Self(Rational::ZERO);

    /// A number of milliseconds.
    pub fn from_millis(millis: impl Into<Rational>) -> Self {
        Self::from_frames(millis, 1_000)
    }

    /// A number of microseconds.
    pub fn from_micros(micros: impl Into<Rational>) -> Self {
        Self::from_frames(micros, 1_000_000)
    }

    /// The nearest nanosecond to `seconds`, so that a short decimal is exact. It saturates at 292
    /// years, and NaN gives zero.
    pub fn from_f64(seconds: f64) -> Self {
        Instant((seconds * 1e9 + 0.5_f64.copysign(seconds)) as i64).into()
    }

    /// The length of `frames` at `rate` Hz. A rate of 0 counts as 1.
    pub fn from_frames(frames: impl Into<Rational>, rate: u32) -> Self {
        Self(frames.into() * TimelineRate::new(1, rate.into()).unwrap_or(TimelineRate::ONE))
    }

    /// The number of frames at `rate` Hz that last this long.
    pub fn to_frames(self, rate: u32) -> Rational {
        self.0 * TimelineRate::whole(rate.into())
    }

    /// The number of seconds.
    pub const fn as_rational(self) -> Rational {
        self.0
    }

    /// The nearest `f64`, near enough.
    pub fn to_f64(self) -> f64 {
        self.0.to_f64()
    }

    /// The first nanosecond at or after this time.
    pub fn to_instant(self) -> Instant {
        Instant((self.0 * SECONDS_TO_NANOS).ceil())
    }

    /// This length rounded up to a nanosecond, or zero if it is negative.
    pub fn to_duration(self) -> Duration {
        self.to_instant().saturating_duration_since(Instant::ZERO)
    }
}

impl From<Rational> for Seconds {
    fn from(seconds: Rational) -> Self {
        Self(seconds)
    }
}

impl From<i64> for Seconds {
    fn from(seconds: i64) -> Self {
        Self(seconds.into())
    }
}

impl From<Instant> for Seconds {
    fn from(instant: Instant) -> Self {
        Self(Rational::from(instant.0) * NANOS_TO_SECONDS)
    }
}

impl From<Duration> for Seconds {
    fn from(duration: Duration) -> Self {
        let whole = i64::try_from(duration.as_secs()).unwrap_or(i64::MAX);
        Self::from(whole) + Self::from(Instant(duration.subsec_nanos().into()))
    }
}

impl Add for Seconds {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Add<Duration> for Seconds {
    type Output = Self;
    fn add(self, duration: Duration) -> Self {
        self + Self::from(duration)
    }
}

impl AddAssign for Seconds {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Seconds {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Neg for Seconds {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Mul<TimelineRate> for Seconds {
    type Output = Self;
    fn mul(self, rate: TimelineRate) -> Self {
        Self(self.0 * rate)
    }
}

impl Mul<i64> for Seconds {
    type Output = Self;
    fn mul(self, factor: i64) -> Self {
        (if factor < 0 { -self } else { self }) * TimelineRate::whole(factor.unsigned_abs())
    }
}

/// Exact. Dividing by zero saturates, as the other operators do.
impl Div<i64> for Seconds {
    type Output = Self;
    fn div(self, divisor: i64) -> Self {
        match TimelineRate::new(1, divisor.unsigned_abs()) {
            Some(part) => (if divisor < 0 { -self } else { self }) * part,
            None => Self(Rational::limit(self < Self::ZERO)),
        }
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)?;
        f.write_str(" s")
    }
}
