//! The edges: interleaved little-endian bytes to and from planar `f32`.

mod decode;
mod encode;

use std::fmt;

pub use encode::Encoder;

/// How a sample is stored outside the pipeline. Bytes are little-endian and channels interleaved.
///
/// Integers are scaled by 2^(bits-1), so their lowest value is exactly -1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SampleEncoding {
    /// Unsigned 8 bits, centred on 128.
    U8,
    /// Signed 16 bits.
    S16,
    /// Signed 24 bits, packed in three bytes.
    S24,
    /// Signed 32 bits.
    S32,
    /// 32-bit float, not clamped.
    F32,
    /// 64-bit float, not clamped.
    F64,
}

impl SampleEncoding {
    /// The size of one sample.
    pub const fn bytes_per_sample(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::S16 => 2,
            Self::S24 => 3,
            Self::S32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// Whether samples are floats, which can pass full scale.
    pub const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The short name, such as `s16`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::U8 => "u8",
            Self::S16 => "s16",
            Self::S24 => "s24",
            Self::S32 => "s32",
            Self::F32 => "f32",
            Self::F64 => "f64",
        }
    }
}

impl fmt::Display for SampleEncoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// `sample`, or 0 if it is NaN or infinite, which is then counted.
#[inline(always)]
fn finite(sample: f32, non_finite_count: &mut u64) -> f32 {
    *non_finite_count += u64::from(!sample.is_finite());
    if sample.is_finite() { sample } else { 0.0 }
}
