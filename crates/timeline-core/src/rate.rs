use core::cmp::Ordering;
use core::fmt;

/// Which way a result that is not whole goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rounding {
    /// Toward negative infinity.
    Floor,
    /// Toward positive infinity.
    Ceiling,
    /// Toward zero.
    TowardZero,
}

/// A ratio of two `u64` in lowest terms: subject units per reference unit (rule T2).
///
/// ```
/// use timeline_core::{Rounding, TimelineRate};
///
/// let step = TimelineRate::new(44_100, 48_000).unwrap();
/// assert_eq!((step.numerator(), step.denominator()), (147, 160));
/// assert_eq!(step.checked_scale(-1, Rounding::Floor), Some(-1));
/// assert_eq!(step.checked_scale(-1, Rounding::TowardZero), Some(0));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TimelineRate {
    numerator: u64,
    denominator: u64,
}

impl TimelineRate {
    /// The rate of something that stands still. It has no inverse.
    pub const ZERO: Self = Self::whole(0);
    /// One to one.
    pub const ONE: Self = Self::whole(1);

    /// `numerator / denominator`, or `None` if the denominator is 0.
    pub const fn new(numerator: u64, denominator: u64) -> Option<Self> {
        if denominator == 0 {
            return None;
        }
        Some(match gcd(numerator, denominator) {
            1 => Self { numerator, denominator },
            common => Self { numerator: numerator / common, denominator: denominator / common },
        })
    }

    /// What a fraction below 1 lacks of a whole number. It has the same lowest denominator.
    pub(crate) const fn complement(self) -> Self {
        match self.numerator {
            0 => self,
            numerator => Self { numerator: self.denominator - numerator, ..self },
        }
    }

    /// `numerator / 1`.
    pub const fn whole(numerator: u64) -> Self {
        Self { numerator, denominator: 1 }
    }

    /// The simplest ratio that agrees with `value` to about 12 digits, so that 0.8 is 4/5.
    ///
    /// Gives `None` unless `value` is 0 or between 10⁻⁶ and 10⁶.
    pub fn from_f64(value: f64) -> Option<Self> {
        if value != 0.0 && !(1e-6..=1e6).contains(&value) {
            return None;
        }
        // Cancelling the twos brings both terms within 64 bits, for all but tiny values.
        const SCALE: u128 = 1 << 80;
        let scaled = (value * SCALE as f64) as u128;
        let twos = (scaled | SCALE).trailing_zeros();
        convergents(scaled >> twos, SCALE >> twos)
            .find(|rate| (rate.to_f64() - value).abs() <= value * 1e-12)
    }

    /// The subject's change.
    #[inline]
    pub const fn numerator(self) -> u64 {
        self.numerator
    }

    /// The reference's change, never 0.
    #[inline]
    pub const fn denominator(self) -> u64 {
        self.denominator
    }

    /// The reciprocal, or `None` for zero.
    pub const fn inverse(self) -> Option<Self> {
        match self.numerator {
            0 => None,
            _ => Some(Self { numerator: self.denominator, denominator: self.numerator }),
        }
    }

    /// The product, or `None` if its lowest terms do not fit in 64 bits.
    pub fn checked_mul(self, other: Self) -> Option<Self> {
        let (numerator, denominator) = self.wide_product(other);
        Some(Self {
            numerator: numerator.try_into().ok()?,
            denominator: denominator.try_into().ok()?,
        })
    }

    /// The product: exact if it fits, and otherwise a ratio within one part in 2⁶³ of it.
    ///
    /// It saturates at `u64::MAX` and at `1 / u64::MAX`, so it is zero only if a factor is.
    pub fn saturating_mul(self, other: Self) -> Self {
        let (numerator, denominator) = self.wide_product(other);
        if let (Ok(numerator), Ok(denominator)) = (numerator.try_into(), denominator.try_into()) {
            return Self { numerator, denominator };
        }
        let nearest = convergents(numerator, denominator).last();
        nearest.unwrap_or(Self::whole(u64::MAX)).max(Self { numerator: 1, denominator: u64::MAX })
    }

    /// `value` times this rate, or `None` on overflow.
    pub fn checked_scale(self, value: i64, rounding: Rounding) -> Option<i64> {
        self.rounded(value, rounding)?.try_into().ok()
    }

    /// `value` times this rate, clamped to the range of `i64`.
    pub fn saturating_scale(self, value: i64, rounding: Rounding) -> i64 {
        self.checked_scale(value, rounding).unwrap_or(if value < 0 { i64::MIN } else { i64::MAX })
    }

    /// The nearest `f64`, near enough.
    pub fn to_f64(self) -> f64 {
        self.numerator as f64 / self.denominator as f64
    }

    /// The floor of `value` times this rate, and the remainder over the denominator.
    pub(crate) fn scale_wide(self, value: i128) -> Option<(i128, u64)> {
        let product = value.unsigned_abs().checked_mul(self.numerator.into())?;
        let (quotient, remainder) = div_rem(product, self.denominator.into());
        let (quotient, remainder) = (i128::try_from(quotient).ok()?, remainder as u64);
        Some(match (value < 0, remainder) {
            (false, _) => (quotient, remainder),
            (true, 0) => (-quotient, 0),
            (true, _) => (-quotient - 1, self.denominator - remainder),
        })
    }

    fn rounded(self, value: i64, rounding: Rounding) -> Option<i128> {
        let (floor, remainder) = self.scale_wide(value.into())?;
        let up = match rounding {
            Rounding::Floor => false,
            Rounding::Ceiling => true,
            Rounding::TowardZero => value < 0,
        };
        Some(floor + i128::from(up && remainder != 0))
    }

    /// The product in lowest terms. Cancelling crosswise is enough, as both factors are reduced.
    fn wide_product(self, other: Self) -> (u128, u128) {
        let left = gcd(self.numerator, other.denominator);
        let right = gcd(other.numerator, self.denominator);
        (
            u128::from(self.numerator / left) * u128::from(other.numerator / right),
            u128::from(self.denominator / right) * u128::from(other.denominator / left),
        )
    }
}

/// The convergents of the continued fraction of `rest / unit`, for as long as they fit. Each is in
/// lowest terms, and is closer than any simpler ratio.
fn convergents(mut rest: u128, mut unit: u128) -> impl Iterator<Item = TimelineRate> {
    let (mut previous, mut current) = ((0_u64, 1_u64), (1_u64, 0_u64));
    core::iter::from_fn(move || {
        let (term, remainder) = (unit != 0).then(|| div_rem(rest, unit))?;
        let term = u64::try_from(term).ok()?;
        let next = |last: u64, before: u64| term.checked_mul(last)?.checked_add(before);
        (previous, current) =
            (current, (next(current.0, previous.0)?, next(current.1, previous.1)?));
        (rest, unit) = (unit, remainder);
        Some(TimelineRate { numerator: current.0, denominator: current.1 })
    })
}

/// Stein's algorithm, which shifts where Euclid's divides.
pub(crate) const fn gcd(a: u64, b: u64) -> u64 {
    if a == 0 || b == 0 {
        return a | b;
    }
    let twos = (a | b).trailing_zeros();
    let (a, b) = (a >> a.trailing_zeros(), b >> b.trailing_zeros());
    let (mut small, large) = if a < b { (a, b) } else { (b, a) };
    if small == 1 {
        return 1 << twos;
    }
    // One division saves many steps when the two differ in size.
    let mut other = large % small;
    while other != 0 {
        other >>= other.trailing_zeros();
        (small, other) = (if small < other { small } else { other }, small.abs_diff(other));
    }
    small << twos
}

/// The quotient and the remainder. Division in 128 bits is a call, and is seldom needed.
#[inline]
pub(crate) fn div_rem(dividend: u128, divisor: u128) -> (u128, u128) {
    match (u64::try_from(dividend), u64::try_from(divisor)) {
        (Ok(dividend), Ok(divisor)) => ((dividend / divisor).into(), (dividend % divisor).into()),
        _ => (dividend / divisor, dividend % divisor),
    }
}

impl Ord for TimelineRate {
    fn cmp(&self, other: &Self) -> Ordering {
        let cross = |a: &Self, b: &Self| u128::from(a.numerator) * u128::from(b.denominator);
        cross(self, other).cmp(&cross(other, self))
    }
}

impl PartialOrd for TimelineRate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for TimelineRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.numerator, self.denominator)
    }
}

impl fmt::Debug for TimelineRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
