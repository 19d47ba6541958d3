use core::cmp::Ordering;
use core::fmt;
use core::ops::{Add, Mul, Neg, Sub};
use core::str::FromStr;

use crate::TimelineRate;
use crate::rate::{div_rem, gcd};

/// An exact number: a whole part and a fraction in `[0, 1)`, in lowest terms.
///
/// This is what carries positions from one rate to another without rounding. Results are exact
/// while the denominator fits in 64 bits. Past that the fraction is within 2⁻⁶² of the truth, and
/// the whole part is still right. Operators saturate.
///
/// ```
/// use timeline_core::{Rational, TimelineRate};
///
/// let position: Rational = "-0.25".parse()?;
/// assert_eq!((position.floor(), position.fraction()), (-1, TimelineRate::new(3, 4).unwrap()));
/// assert_eq!(position * TimelineRate::whole(8), Rational::from(-2));
/// # Ok::<(), timeline_core::ParseRationalError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Rational {
    whole: i64,
    fraction: TimelineRate,
}

impl Rational {
    /// Zero.
    pub const ZERO: Self = Self::whole(0);

    pub(crate) const fn whole(whole: i64) -> Self {
        Self { whole, fraction: TimelineRate::ZERO }
    }

    /// `numerator / denominator`, or `None` if the denominator is 0.
    pub fn new(numerator: i64, denominator: u64) -> Option<Self> {
        Self::whole(numerator).checked_mul(TimelineRate::whole(denominator).inverse()?)
    }

    /// The greatest whole number that is not greater.
    #[inline]
    pub const fn floor(self) -> i64 {
        self.whole
    }

    /// The least whole number that is not less, saturating.
    #[inline]
    pub const fn ceil(self) -> i64 {
        self.whole.saturating_add(!self.is_whole() as i64)
    }

    /// The distance from [`floor`](Self::floor), in `[0, 1)`.
    #[inline]
    pub const fn fraction(self) -> TimelineRate {
        self.fraction
    }

    /// Whether the fraction is zero.
    #[inline]
    pub const fn is_whole(self) -> bool {
        self.fraction.numerator() == 0
    }

    /// The nearest `f64`, near enough.
    pub fn to_f64(self) -> f64 {
        self.whole as f64 + self.fraction.to_f64()
    }

    /// The sum, or `None` on overflow.
    pub fn checked_add(self, other: Self) -> Option<Self> {
        Self::from_sum(
            i128::from(self.whole) + i128::from(other.whole),
            self.fraction,
            other.fraction,
        )
    }

    /// The difference, or `None` on overflow.
    pub fn checked_sub(self, other: Self) -> Option<Self> {
        let borrow = i128::from(!other.is_whole());
        let whole = i128::from(self.whole) - i128::from(other.whole) - borrow;
        Self::from_sum(whole, self.fraction, other.fraction.complement())
    }

    /// The product, or `None` on overflow.
    pub fn checked_mul(self, rate: TimelineRate) -> Option<Self> {
        let (whole, remainder) = rate.scale_wide(self.whole.into())?;
        if self.is_whole() {
            let fraction = TimelineRate::new(remainder, rate.denominator())?;
            return Some(Self { whole: whole.try_into().ok()?, fraction });
        }
        let own_denominator = u128::from(self.fraction.denominator());
        let denominator = own_denominator * u128::from(rate.denominator());
        let scaled_fraction = u128::from(self.fraction.numerator()) * u128::from(rate.numerator());
        let (carried, rest) = div_rem(scaled_fraction, denominator);
        Self::from_numerators(
            whole.checked_add(carried as i128)?,
            [rest, u128::from(remainder) * own_denominator],
            denominator,
        )
    }

    /// `whole + a + b`, for two fractions below 1.
    pub(crate) fn from_sum(whole: i128, a: TimelineRate, b: TimelineRate) -> Option<Self> {
        if a.numerator() == 0 || b.numerator() == 0 {
            let fraction = if a.numerator() == 0 { b } else { a };
            return Some(Self { whole: whole.try_into().ok()?, fraction });
        }
        let common = gcd(a.denominator(), b.denominator());
        let (a_factor, b_factor) = (b.denominator() / common, a.denominator() / common);
        let wide = |x: u64, y: u64| u128::from(x) * u128::from(y);
        Self::from_numerators(
            whole,
            [wide(a.numerator(), a_factor), wide(b.numerator(), b_factor)],
            wide(a.denominator(), a_factor),
        )
    }

    /// `whole + (a + b) / denominator`, for two numerators below the denominator.
    fn from_numerators(whole: i128, [a, b]: [u128; 2], denominator: u128) -> Option<Self> {
        let carries = a >= denominator - b;
        let numerator = if carries { a - (denominator - b) } else { a + b };
        let whole = whole.checked_add(carries.into())?.try_into().ok()?;
        Some(Self { whole, fraction: narrow(numerator, denominator)? })
    }

    pub(crate) fn limit(negative: bool) -> Self {
        Self::whole(if negative { i64::MIN } else { i64::MAX })
    }
}

/// A fraction below 1 with 64-bit terms: exact if its lowest terms fit.
fn narrow(mut numerator: u128, mut denominator: u128) -> Option<TimelineRate> {
    if denominator > u128::from(u64::MAX) {
        let (mut common, mut rest) = (denominator, numerator);
        while rest != 0 {
            (common, rest) = (rest, common % rest);
        }
        (numerator, denominator) = (numerator / common, denominator / common);
        let excess = 64_u32.saturating_sub(denominator.leading_zeros());
        denominator >>= excess;
        numerator = (numerator >> excess).min(denominator - 1);
    }
    TimelineRate::new(numerator as u64, denominator as u64)
}

impl Default for Rational {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<i64> for Rational {
    #[inline]
    fn from(whole: i64) -> Self {
        Self::whole(whole)
    }
}

impl Add for Rational {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        self.checked_add(other).unwrap_or(Self::limit(other.whole < 0))
    }
}

impl Sub for Rational {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.checked_sub(other).unwrap_or(Self::limit(other.whole >= 0))
    }
}

impl Neg for Rational {
    type Output = Self;
    fn neg(self) -> Self {
        Self::ZERO - self
    }
}

impl Mul<TimelineRate> for Rational {
    type Output = Self;
    fn mul(self, rate: TimelineRate) -> Self {
        self.checked_mul(rate).unwrap_or(Self::limit(self.whole < 0))
    }
}

impl Ord for Rational {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.whole, self.fraction).cmp(&(other.whole, other.fraction))
    }
}

impl PartialOrd for Rational {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for Rational {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_whole() {
            true => write!(f, "{}", self.whole),
            false => write!(f, "{} + {}", self.whole, self.fraction),
        }
    }
}

/// Shows a rounded decimal. `Debug` shows the exact value.
impl fmt::Display for Rational {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.to_f64(), f)
    }
}

/// Why text is not a [`Rational`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParseRationalError {
    /// It is not digits with an optional sign and an optional point.
    NotADecimal,
    /// It has more than 18 digits before the point, or after it.
    TooManyDigits,
}

impl fmt::Display for ParseRationalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotADecimal => "expected a decimal number such as 1.5",
            Self::TooManyDigits => "at most 18 digits are allowed on each side of the point",
        })
    }
}

impl core::error::Error for ParseRationalError {}

/// Parses a decimal such as `-12.25` exactly, not through a float.
impl FromStr for Rational {
    type Err = ParseRationalError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const MAX_DIGITS: usize = 18;
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, decimals) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let mut digits = whole.bytes().chain(decimals.bytes()).peekable();
        if digits.peek().is_none() || !digits.all(|byte| byte.is_ascii_digit()) {
            return Err(ParseRationalError::NotADecimal);
        }
        let (whole, decimals) = (whole.trim_start_matches('0'), decimals.trim_end_matches('0'));
        if whole.len().max(decimals.len()) > MAX_DIGITS {
            return Err(ParseRationalError::TooManyDigits);
        }
        let value = |digits: &str| digits.bytes().fold(0, |sum, d| sum * 10 + i64::from(d - b'0'));
        let fraction = Self::new(value(decimals), 10_u64.pow(decimals.len() as u32));
        let magnitude = Self::whole(value(whole)) + fraction.unwrap_or_default();
        Ok(if text.starts_with('-') { -magnitude } else { magnitude })
    }
}
