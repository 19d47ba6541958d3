use core::fmt;
use core::ops::{Add, AddAssign, Neg, Sub, SubAssign};

use ::fixed::types::I51F13;

use crate::{Rational, TimelineRate};

/// A signed frame position with 13 fraction bits (rule T1).
///
/// A frame's position is its left edge. The range is ±2⁵⁰ frames: 46 years at 768 kHz.
/// Operators saturate.
///
/// ```
/// use timeline_core::Fixed;
///
/// let position = Fixed::from_f64(100.25) + Fixed::from_frames(2);
/// assert_eq!((position.floor(), position.ceil()), (102, 103));
/// assert_eq!(position.fraction().raw(), 8192 / 4);
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fixed(I51F13);

impl Fixed {
    /// The number of bits below the point.
    pub const FRACTION_BITS: u32 = I51F13::FRAC_NBITS;
    /// Frame 0.
    pub const ZERO: Self = Self(I51F13::ZERO);
    /// One frame.
    pub const ONE: Self = Self(I51F13::ONE);
    /// The earliest position.
    pub const MIN: Self = Self(I51F13::MIN);
    /// The latest position.
    pub const MAX: Self = Self(I51F13::MAX);

    const RAW_PER_FRAME: i64 = 1 << Self::FRACTION_BITS;
    pub(crate) const FRAMES_TO_RAW: TimelineRate = TimelineRate::whole(1 << Self::FRACTION_BITS);
    pub(crate) const RAW_TO_FRAMES: TimelineRate =
        TimelineRate::new(1, 1 << Self::FRACTION_BITS).unwrap();

    /// The left edge of a whole frame, saturating.
    #[inline]
    pub const fn from_frames(frames: i64) -> Self {
        Self::from_raw(frames.saturating_mul(Self::RAW_PER_FRAME))
    }

    /// A position in units of 1/8192 frame.
    #[inline]
    pub const fn from_raw(raw: i64) -> Self {
        Self(I51F13::from_bits(raw))
    }

    /// The nearest position to `frames`, saturating. NaN gives zero.
    pub fn from_f64(frames: f64) -> Self {
        let limit = if frames > 0.0 { Self::MAX } else { Self::MIN };
        let fallback = if frames.is_nan() { Self::ZERO } else { limit };
        I51F13::checked_from_num(frames).map_or(fallback, Self)
    }

    /// The last position at or before `frames`, saturating.
    pub fn floor_of(frames: Rational) -> Self {
        Self::from_raw((frames * Self::FRAMES_TO_RAW).floor())
    }

    /// The first position at or after `frames`, saturating.
    pub fn ceil_of(frames: Rational) -> Self {
        Self::from_raw((frames * Self::FRAMES_TO_RAW).ceil())
    }

    /// The position in units of 1/8192 frame.
    #[inline]
    pub const fn raw(self) -> i64 {
        self.0.to_bits()
    }

    /// The last whole frame at or before this position.
    #[inline]
    pub const fn floor(self) -> i64 {
        self.raw() >> Self::FRACTION_BITS
    }

    /// The first whole frame at or after this position.
    #[inline]
    pub const fn ceil(self) -> i64 {
        self.floor() + !self.is_whole() as i64
    }

    /// The distance from [`floor`](Self::floor), in `[0, 1)`.
    #[inline]
    pub const fn fraction(self) -> Self {
        Self(self.0.frac())
    }

    /// Whether this is the left edge of a whole frame.
    #[inline]
    pub const fn is_whole(self) -> bool {
        self.fraction().raw() == 0
    }

    /// The position `frame_count` frames later, saturating.
    #[inline]
    pub fn plus_frames(self, frame_count: usize) -> Self {
        let length = (frame_count as u64).saturating_mul(Self::RAW_PER_FRAME as u64);
        Self::from_raw(self.raw().saturating_add_unsigned(length))
    }

    /// The sum, or `None` on overflow.
    pub fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    /// The difference, or `None` on overflow.
    pub fn checked_sub(self, other: Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }

    /// The nearest `f64`.
    pub fn to_f64(self) -> f64 {
        self.0.to_num()
    }
}

impl From<i64> for Fixed {
    #[inline]
    fn from(frames: i64) -> Self {
        Self::from_frames(frames)
    }
}

impl From<Fixed> for Rational {
    fn from(position: Fixed) -> Self {
        Self::from(position.raw()) * Fixed::RAW_TO_FRAMES
    }
}

impl Add for Fixed {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Fixed {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Neg for Fixed {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

impl AddAssign for Fixed {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Fixed {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl fmt::Display for Fixed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl fmt::Debug for Fixed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
