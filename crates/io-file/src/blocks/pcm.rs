//! Samples that are stored one by one.

use stream_core::{SampleEncoding, SamplesMut};

use crate::fields::ByteOrder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pcm {
    Unsigned8,
    /// 1 to 8 bytes, of which the highest `bits` are in use.
    Signed {
        len: usize,
        bits: u32,
        order: ByteOrder,
    },
    /// 24 bits at the low end of 4 little-endian bytes, as ALSA records them.
    Low24,
    Float32(ByteOrder),
    Float64(ByteOrder),
    ALaw,
    MuLaw,
}

impl Pcm {
    /// Signed samples of `len` bytes, if there is such a thing.
    pub(crate) fn signed(len: usize, bits: u32, order: ByteOrder) -> Option<Self> {
        (1..=8).contains(&len).then_some(Self::Signed { len, bits, order })
    }

    /// Float samples of `len` bytes, if there is such a thing.
    pub(crate) fn float(len: usize, order: ByteOrder) -> Option<Self> {
        match len {
            4 => Some(Self::Float32(order)),
            8 => Some(Self::Float64(order)),
            _ => None,
        }
    }

    pub(crate) fn sample_len(self) -> usize {
        match self {
            Self::Unsigned8 | Self::ALaw | Self::MuLaw => 1,
            Self::Signed { len, .. } => len,
            Self::Low24 | Self::Float32(_) => 4,
            Self::Float64(_) => 8,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Signed { len: len @ (1 | 5..), .. } => {
                ["s8", "s16", "s24", "s32", "s40", "s48", "s56", "s64"][len - 1]
            }
            Self::ALaw => "a-law",
            Self::MuLaw => "mu-law",
            _ => self.lossless_encoding().name(),
        }
    }

    pub(super) fn lossless_encoding(self) -> SampleEncoding {
        match self {
            Self::Unsigned8 | Self::Signed { len: 1, .. } => SampleEncoding::U8,
            Self::Signed { len: 2, .. } | Self::ALaw | Self::MuLaw => SampleEncoding::S16,
            Self::Signed { len: 3, .. }
            | Self::Signed { len: 4, bits: 17..=24, .. }
            | Self::Low24 => SampleEncoding::S24,
            Self::Signed { len: 4, .. } => SampleEncoding::S32,
            Self::Float32(_) => SampleEncoding::F32,
            Self::Signed { .. } | Self::Float64(_) => SampleEncoding::F64,
        }
    }

    /// Decodes interleaved `bytes`, and returns how many samples were not finite. The common
    /// codings go straight to `dest`; the others are first rewritten in `scratch` as one of those.
    pub(crate) fn decode(self, bytes: &[u8], scratch: &mut Vec<u8>, dest: SamplesMut<'_>) -> u64 {
        use ByteOrder::{Big, Little};
        use SampleEncoding::{F32, F64, S16, S24, S32, U8};
        let (encoding, bytes) = match self {
            Self::Unsigned8 => (U8, bytes),
            Self::Signed { len: 1, .. } => (U8, rewrite(bytes, scratch, |[byte]| [byte ^ 0x80])),
            Self::Signed { len: 2, order, .. } => (S16, little_endian::<2>(bytes, order, scratch)),
            Self::Signed { len: 3, order, .. } => (S24, little_endian::<3>(bytes, order, scratch)),
            Self::Signed { len: 4, order, .. } => (S32, little_endian::<4>(bytes, order, scratch)),
            Self::Signed { len, order, .. } => {
                scratch.clear();
                for sample in bytes.chunks_exact(len) {
                    let append = |value: i64, &byte: &u8| value << 8 | i64::from(byte);
                    let value = match order {
                        Little => sample.iter().rev().fold(0, append),
                        Big => sample.iter().fold(0, append),
                    };
                    let value = (value << (64 - 8 * len)) as f32 / -(i64::MIN as f32);
                    scratch.extend(value.to_le_bytes());
                }
                (F32, &scratch[..])
            }
            Self::Low24 => (S24, rewrite(bytes, scratch, |[low, mid, high, _]| [low, mid, high])),
            Self::Float32(order) => (F32, little_endian::<4>(bytes, order, scratch)),
            Self::Float64(order) => (F64, little_endian::<8>(bytes, order, scratch)),
            Self::ALaw => (S16, rewrite(bytes, scratch, |[code]| a_law(code).to_le_bytes())),
            Self::MuLaw => (S16, rewrite(bytes, scratch, |[code]| mu_law(code).to_le_bytes())),
        };
        encoding.decode(bytes, dest)
    }
}

fn little_endian<'a, const LEN: usize>(
    bytes: &'a [u8],
    order: ByteOrder,
    scratch: &'a mut Vec<u8>,
) -> &'a [u8] {
    match order {
        ByteOrder::Little => bytes,
        ByteOrder::Big => rewrite(bytes, scratch, |mut sample: [u8; LEN]| {
            sample.reverse();
            sample
        }),
    }
}

fn rewrite<'a, const FROM: usize, const TO: usize>(
    bytes: &[u8],
    scratch: &'a mut Vec<u8>,
    convert: impl Fn([u8; FROM]) -> [u8; TO],
) -> &'a [u8] {
    let (samples, _) = bytes.as_chunks();
    scratch.resize(samples.len() * TO, 0);
    for (out, &sample) in scratch.as_chunks_mut().0.iter_mut().zip(samples) {
        *out = convert(sample);
    }
    scratch
}

/// G.711: a sign, a 3-bit exponent and a 4-bit mantissa, with every other bit inverted.
fn a_law(code: u8) -> i16 {
    let code = code ^ 0x55;
    let mantissa = i16::from(code & 0xF) << 4 | 8;
    let magnitude = match code >> 4 & 7 {
        0 => mantissa,
        exponent => (mantissa | 0x100) << (exponent - 1),
    };
    if code & 0x80 == 0 { -magnitude } else { magnitude }
}

/// G.711: the same fields, all inverted, and a bias that makes the segments meet.
fn mu_law(code: u8) -> i16 {
    const BIAS: i16 = 0x84;
    let code = !code;
    let magnitude = (((i16::from(code & 0xF) << 3) + BIAS) << (code >> 4 & 7)) - BIAS;
    if code & 0x80 == 0 { magnitude } else { -magnitude }
}
