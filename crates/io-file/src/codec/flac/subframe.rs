//! One channel of a frame: a predictor, and what it gets wrong in Rice codes.
//!
//! Samples are 64 bits wide, so one path serves every depth. Their arithmetic wraps, since damaged
//! data can overflow before the frame's CRC is known.

use fearless_simd::{Level, dispatch};

const MAX_ORDER: usize = 32;
/// Four codes with this Rice parameter fit one load, unless their unary parts are unusually long.
const MAX_SHORT_PARAMETER: u32 = 10;
/// The differences of orders 0 to 4, from the earliest sample to the latest.
const FIXED_PREDICTORS: [&[i64]; 5] = [&[], &[1], &[-1, 2], &[1, -3, 3], &[-1, 4, -6, 4]];

/// Bits, highest first. Past the end they are zeros, which whoever reads them has to notice.
#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Bits<'a> {
    /// How many bits a `peek` gives at least.
    const PEEK_LEN: u32 = 57;

    pub(super) fn new(bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position }
    }

    /// The bytes that have been read, in whole or in part.
    pub(super) fn byte_len(&self) -> usize {
        self.position.div_ceil(8)
    }

    #[inline(always)]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = rest.first_chunk().copied().unwrap_or_else(|| padded(rest));
        u64::from_be_bytes(word) << (self.position % 8)
    }

    fn unsigned(&mut self, len: u32) -> u32 {
        let value = self.peek() >> 1 >> (63 - len);
        self.position += len as usize;
        value as u32
    }

    fn signed(&mut self, len: u32) -> i64 {
        let value = if len == 0 { 0 } else { self.peek() as i64 >> (64 - len) };
        self.position += len as usize;
        value
    }

    /// The number of zeros before the next one.
    fn unary(&mut self) -> Option<u64> {
        let start = self.position;
        while self.peek().leading_zeros() >= Self::PEEK_LEN {
            self.position += Self::PEEK_LEN as usize;
            (self.byte_len() <= self.bytes.len()).then_some(())?;
        }
        self.position += self.peek().leading_zeros() as usize + 1;
        Some((self.position - start - 1) as u64)
    }

    fn rice(&mut self, parameter: u32) -> Option<i64> {
        Some(unfold(self.unary()? << parameter | u64::from(self.unsigned(parameter))))
    }

    /// Numbers of `len` bits each.
    fn fill_with_plain(&mut self, len: u32, out: &mut [i64], is_wanted: bool) -> Option<()> {
        let mut bits = *self;
        self.position += len as usize * out.len();
        (self.byte_len() <= self.bytes.len()).then_some(())?;
        if is_wanted {
            out.fill_with(|| bits.signed(len));
        }
        Some(())
    }

    /// Reads `N` codes from each load of memory, which nearly always holds them.
    #[inline(always)]
    fn fill_with_rice<const N: usize>(&mut self, parameter: u32, out: &mut [i64]) -> Option<()> {
        // A copy can stay in registers.
        let (mut bits, mask) = (*self, (1 << parameter) - 1);
        let (groups, rest) = out.as_chunks_mut::<N>();
        for group in groups {
            let (mut word, mut len) = (bits.peek(), 0);
            for value in &mut *group {
                let zeros = word.leading_zeros();
                let code_len = zeros + 1 + parameter;
                let low = word.rotate_left(code_len) & mask;
                *value = unfold(u64::from(zeros) << parameter | low);
                (word, len) = (word.wrapping_shl(code_len), len + code_len);
            }
            if len <= Self::PEEK_LEN {
                bits.position += len as usize;
            } else {
                *self = bits;
                self.fill_one_by_one(parameter, group)?;
                bits = *self;
            }
        }
        *self = bits;
        self.fill_one_by_one(parameter, rest)
    }

    #[inline(never)]
    fn fill_one_by_one(&mut self, parameter: u32, out: &mut [i64]) -> Option<()> {
        out.iter_mut().try_for_each(|out| self.rice(parameter).map(|value| *out = value))
    }
}

#[cold]
fn padded(bytes: &[u8]) -> [u8; 8] {
    std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))
}

/// The lowest bit is the sign.
#[inline(always)]
fn unfold(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Unless the samples are wanted, `out` is only scratch, and work that reads no bits is left out.
pub(super) fn decode(
    bits: &mut Bits<'_>,
    depth: u32,
    out: &mut [i64],
    is_wanted: bool,
) -> Option<()> {
    let kind = bits.unsigned(7) as usize;
    // Low bits that are 0 in every sample are left out.
    let wasted = if bits.unsigned(1) == 1 { u32::try_from(bits.unary()? + 1).ok()? } else { 0 };
    let depth = depth.checked_sub(wasted).filter(|&depth| depth > 0)?;
    let mut weights = [0; MAX_ORDER];
    let (predictor, shift) = match kind {
        0 => {
            let sample = bits.signed(depth);
            out.iter_mut().take(if is_wanted { usize::MAX } else { 0 }).for_each(|it| *it = sample);
            (&[][..], 0)
        }
        1 => {
            bits.fill_with_plain(depth, out, is_wanted)?;
            (&[][..], 0)
        }
        8..=12 => {
            let predictor = FIXED_PREDICTORS[kind - 8];
            bits.fill_with_plain(depth, out.get_mut(..predictor.len())?, is_wanted)?;
            read_residual(bits, predictor.len(), out, is_wanted)?;
            (predictor, 0)
        }
        32..=63 => {
            let predictor = &mut weights[..kind - 31];
            bits.fill_with_plain(depth, out.get_mut(..predictor.len())?, is_wanted)?;
            let precision = Some(bits.unsigned(4) + 1).filter(|&precision| precision < 16)?;
            let shift = u32::try_from(bits.signed(5)).ok()?;
            predictor.iter_mut().rev().for_each(|weight| *weight = bits.signed(precision));
            read_residual(bits, predictor.len(), out, is_wanted)?;
            (&*predictor, shift)
        }
        _ => return None,
    };
    if is_wanted {
        predict(predictor, shift, out);
    }
    if is_wanted && wasted > 0 {
        out.iter_mut().for_each(|sample| *sample <<= wasted);
    }
    Some(())
}

/// Fills `out`, after its first `order` samples.
fn read_residual(
    bits: &mut Bits<'_>,
    order: usize,
    out: &mut [i64],
    is_wanted: bool,
) -> Option<()> {
    let parameter_len = Some(4 + bits.unsigned(2)).filter(|&len| len <= 5)?;
    let (partition_count, level) = (1 << bits.unsigned(4), Level::new());
    out.len().is_multiple_of(partition_count).then_some(())?;
    for (index, partition) in out.chunks_mut(out.len() / partition_count).enumerate() {
        let partition = partition.get_mut(if index == 0 { order } else { 0 }..)?;
        let parameter = bits.unsigned(parameter_len);
        if parameter + 1 < 1 << parameter_len {
            // Not for vectors: the later levels count zeros and shift in one step each.
            dispatch!(level, _ => match parameter {
                ..=MAX_SHORT_PARAMETER => bits.fill_with_rice::<4>(parameter, partition),
                _ => bits.fill_with_rice::<2>(parameter, partition),
            })?;
        } else {
            let len = bits.unsigned(5);
            bits.fill_with_plain(len, partition, is_wanted)?;
        }
    }
    Some(())
}

/// Adds its prediction to each residual. The orders that encoders use by default get a loop each,
/// which the compiler unrolls.
fn predict(predictor: &[i64], shift: u32, samples: &mut [i64]) {
    macro_rules! by_order {
        ($($order:literal)*) => {
            match predictor.len() {
                0 => {}
                $($order => predict_with(&predictor[..$order], shift, samples),)*
                _ => predict_with(predictor, shift, samples),
            }
        };
    }
    by_order!(1 2 3 4 5 6 7 8 9 10 11 12);
}

#[inline(always)]
fn predict_with(predictor: &[i64], shift: u32, samples: &mut [i64]) {
    let order = predictor.len();
    // Only the latest sample is waited for, so it stays out of memory and is added last.
    let mut latest = samples[order - 1];
    for start in 0..samples.len() - order {
        let window = &mut samples[start..=start + order];
        let terms = predictor[..order - 1].iter().zip(&*window);
        let sum =
            terms.fold(0_i64, |sum, (weight, &past)| sum.wrapping_add(weight.wrapping_mul(past)));
        let sum = sum.wrapping_add(predictor[order - 1].wrapping_mul(latest));
        latest = window[order].wrapping_add(sum >> shift);
        window[order] = latest;
    }
}
