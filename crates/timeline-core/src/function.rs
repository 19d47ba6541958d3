use crate::{Rational, TimelineRate};

/// A linear map from a reference axis to a subject axis (rule T3).
///
/// It takes `x` to `subject0 + floor((x - reference0) * rate)`, also below zero. Inverting and
/// composing work on the line itself, not on its rounded values, so they add no error.
///
/// ```
/// use timeline_core::{TimelineFunction, TimelineRate};
///
/// let halve = TimelineFunction::new(100, 10, TimelineRate::new(1, 2).unwrap());
/// assert_eq!(halve.checked_apply(13), Some(101));
/// assert_eq!(halve.checked_apply(9), Some(99));
/// assert_eq!(halve.inverse().unwrap().checked_apply(101), Some(12));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TimelineFunction {
    subject0: Rational,
    reference0: i64,
    rate: TimelineRate,
}

impl TimelineFunction {
    /// Maps every value to itself.
    pub const IDENTITY: Self = Self::new(0, 0, TimelineRate::ONE);

    /// The line of slope `rate` that takes `reference0` to `subject0`.
    pub const fn new(subject0: i64, reference0: i64, rate: TimelineRate) -> Self {
        Self::through(Rational::whole(subject0), reference0, rate)
    }

    /// Like [`new`](Self::new), for a line that passes between two whole subject values.
    pub const fn through(subject0: Rational, reference0: i64, rate: TimelineRate) -> Self {
        Self { subject0, reference0, rate }
    }

    /// The exact value at [`reference0`](Self::reference0).
    pub const fn subject0(&self) -> Rational {
        self.subject0
    }

    /// Where the line is anchored.
    pub const fn reference0(&self) -> i64 {
        self.reference0
    }

    /// Subject units per reference unit.
    pub const fn rate(&self) -> TimelineRate {
        self.rate
    }

    /// The value at `x`, rounded down, or `None` on overflow.
    pub fn checked_apply(&self, x: i64) -> Option<i64> {
        self.apply_whole(x).map(Rational::floor)
    }

    /// The value at `x`, rounded down and clamped to the range of `i64`.
    pub fn saturating_apply(&self, x: i64) -> i64 {
        self.checked_apply(x).unwrap_or(Rational::limit(x < self.reference0).floor())
    }

    /// The value at `x` with no rounding, or `None` on overflow.
    pub fn apply_exact(&self, x: Rational) -> Option<Rational> {
        let fraction = (x - x.floor().into()).checked_mul(self.rate)?;
        self.apply_whole(x.floor())?.checked_add(fraction)
    }

    /// The map from subject back to reference, or `None` if the rate is zero or on overflow.
    pub fn inverse(&self) -> Option<Self> {
        let rate = self.rate.inverse()?;
        let anchor = self.subject0.floor();
        let overshoot = (self.subject0 - anchor.into()).checked_mul(rate)?;
        Some(Self::through(Rational::from(self.reference0).checked_sub(overshoot)?, anchor, rate))
    }

    /// The map that applies `inner` and then `self`, or `None` on overflow.
    pub fn compose(&self, inner: &Self) -> Option<Self> {
        let rate = self.rate.checked_mul(inner.rate)?;
        Some(Self::through(self.apply_exact(inner.subject0)?, inner.reference0, rate))
    }

    fn apply_whole(&self, x: i64) -> Option<Rational> {
        let (whole, remainder) =
            self.rate.scale_wide(i128::from(x) - i128::from(self.reference0))?;
        Rational::from_sum(
            whole.checked_add(self.subject0.floor().into())?,
            self.subject0.fraction(),
            TimelineRate::new(remainder, self.rate.denominator())?,
        )
    }
}
