//! Vorbis: its headers, and how many frames a packet gives without decoding it.

use stream_core::{ChannelLayout, Format};

use super::{Codec, Setup, bad_config};
use crate::error::FileErrorKind;
use crate::fields::Fields;

/// The packet type and "vorbis".
const SIGNATURE_BITS: usize = 7 * 8;
/// Real codebooks unpack to well under a million numbers in all, whatever a header can claim.
const MAX_CODEBOOK_SIZE: usize = 1 << 23;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Headers {
    /// The identification header, and the setup header as mended for Symphonia.
    pub(super) bytes: Vec<u8>,
    /// A quarter of each mode's block size.
    quarter_blocks: Vec<u32>,
}

impl Codec {
    pub(crate) fn vorbis(identification: &[u8], mut setup: Vec<u8>) -> Result<Self, FileErrorKind> {
        let fields = Fields::little(identification);
        let format = Format::new(fields.u32(12), ChannelLayout::with_count(fields.u8(11).into())?)?;
        let mut bits = SetupBits { bytes: &mut setup, position: SIGNATURE_BITS };
        let modes = bits.walk(format.channel_count()).ok_or(bad_config("Vorbis"))?;
        let (short, long) = (fields.u8(28) & 0xF, fields.u8(28) >> 4);
        let quarter_block = |is_long| (1 << if is_long { long } else { short }) / 4;
        let quarter_blocks = modes.into_iter().map(quarter_block).collect();
        let headers = Headers { bytes: [identification, &setup].concat(), quarter_blocks };
        Self::new(Setup::Vorbis(headers), format)
    }
}

impl Headers {
    /// A packet gives a quarter of its own block and of the one before, and a first one nothing.
    pub(super) fn packet_len(&self, prefix: &[u8], previous: &mut Option<u32>) -> Option<u32> {
        let byte = usize::from(*prefix.first().filter(|&byte| byte & 1 == 0)?);
        let mode = byte >> 1 & (self.quarter_blocks.len().next_power_of_two() - 1);
        let quarter_block = *self.quarter_blocks.get(mode)?;
        Some(previous.replace(quarter_block).map_or(0, |previous| previous + quarter_block))
    }
}

/// The bits of a setup header, lowest first. Its parts have no lengths, so the way to the last ones
/// leads through every field.
struct SetupBits<'a> {
    bytes: &'a mut [u8],
    position: usize,
}

impl SetupBits<'_> {
    /// Returns whether each mode has long blocks.
    fn walk(&mut self, channel_count: usize) -> Option<Vec<bool>> {
        let mut room = MAX_CODEBOOK_SIZE;
        let dimensions: Vec<_> =
            (0..=self.take(8)?).map(|_| self.skip_codebook(&mut room)).collect::<Option<_>>()?;
        (0..=self.take(6)?).try_for_each(|_| self.skip(16))?;
        (0..=self.take(6)?).try_for_each(|_| self.skip_floor())?;
        (0..=self.take(6)?).try_for_each(|_| self.mend_residue(&dimensions))?;
        (0..=self.take(6)?).try_for_each(|_| self.mend_mapping(channel_count))?;
        (0..=self.take(6)?).map(|_| Some((self.flag()?, self.skip(40)?).0)).collect()
    }

    /// Returns its dimensions.
    fn skip_codebook(&mut self, room: &mut usize) -> Option<usize> {
        self.skip(24)?;
        let (dimensions, entry_count) = (self.take(16)?, self.take(24)?);
        *room = room.checked_sub(entry_count.checked_mul(dimensions.max(1))?)?;
        let is_ordered = self.flag()?;
        if is_ordered {
            self.skip(5)?;
            let mut left_count = entry_count;
            while left_count > 0 {
                left_count = left_count.checked_sub(self.take(bit_len(left_count))?)?;
            }
        } else {
            let is_sparse = self.flag()?;
            for _ in 0..entry_count {
                if !is_sparse || self.flag()? {
                    self.skip(5)?;
                }
            }
        }
        let value_count = match self.take(4)? {
            0 => return Some(dimensions),
            // The side of the largest lattice that has no more points than there are entries.
            1 if dimensions > 0 => (1..=entry_count)
                .take_while(|side| side.saturating_pow(dimensions as u32) <= entry_count)
                .count(),
            2 => entry_count * dimensions,
            _ => return None,
        };
        self.skip(64)?;
        let value_bits = self.take(4)? + 1;
        self.skip(1 + value_count * value_bits)?;
        Some(dimensions)
    }

    fn skip_floor(&mut self) -> Option<()> {
        if self.take(16)? == 0 {
            self.skip(54)?;
            let book_count = self.take(4)? + 1;
            return self.skip(8 * book_count);
        }
        let classes = (0..self.take(5)?).map(|_| self.take(4)).collect::<Option<Vec<_>>>()?;
        let mut dimensions = Vec::new();
        for _ in 0..classes.iter().max().map_or(0, |last| last + 1) {
            dimensions.push(self.take(3)? + 1);
            let subclass_bits = self.take(2)?;
            self.skip(8 * (usize::from(subclass_bits > 0) + (1 << subclass_bits)))?;
        }
        self.skip(2)?;
        let point_bits = self.take(4)?;
        self.skip(classes.iter().map(|&class| dimensions[class] * point_bits).sum())
    }

    /// One code word gives the classes of several partitions. Where the last word has more than are
    /// left, Symphonia 0.6 writes the surplus over the next channel's, which garbles quad and 7.1.
    /// Encoders fill the surplus with class 0, which has no data, so the residue is made to end
    /// with a whole word.
    fn mend_residue(&mut self, codebook_dimensions: &[usize]) -> Option<()> {
        let (is_interleaved, begin) = (self.take(16)? == 2, self.take(24)?);
        let (end_position, end, partition_len) =
            (self.position, self.take(24)?, self.take(24)? + 1);
        let class_count = self.take(6)? + 1;
        let partitions_per_word = *codebook_dimensions.get(self.take(8)?)?;
        let mut book_counts = Vec::new();
        for _ in 0..class_count {
            let passes = self.take(3)? | if self.flag()? { self.take(5)? << 3 } else { 0 };
            book_counts.push(passes.count_ones() as usize);
        }
        if !is_interleaved && book_counts[0] == 0 {
            let partition_count = end.checked_sub(begin)? / partition_len;
            let partition_count = partition_count.checked_next_multiple_of(partitions_per_word)?;
            let end = partition_count.saturating_mul(partition_len).saturating_add(begin);
            self.put(end_position, 24, end.min((1 << 24) - 1));
        }
        self.skip(8 * book_counts.iter().sum::<usize>())
    }

    /// Channel couplings must be undone from the last to the first, and Symphonia 0.6 goes from the
    /// first to the last. That garbles 5.1, whose couplings share channels, so they are reversed here.
    fn mend_mapping(&mut self, channel_count: usize) -> Option<()> {
        self.skip(16)?;
        let submap_count = if self.flag()? { self.take(4)? + 1 } else { 1 };
        if self.flag()? {
            let (step_count, step_bits) = (self.take(8)? + 1, 2 * bit_len(channel_count - 1));
            let start = self.position;
            let steps =
                (0..step_count).map(|_| self.take(step_bits)).collect::<Option<Vec<_>>>()?;
            for (index, &step) in steps.iter().rev().enumerate() {
                self.put(start + index * step_bits, step_bits, step);
            }
        }
        self.skip(2 + if submap_count > 1 { 4 * channel_count } else { 0 } + 24 * submap_count)
    }

    fn take(&mut self, bit_count: usize) -> Option<usize> {
        let start = self.position;
        self.skip(bit_count)?;
        let bit = |position: usize| usize::from(self.bytes[position / 8] >> (position % 8) & 1);
        Some((start..self.position).rev().fold(0, |value, position| value << 1 | bit(position)))
    }

    /// Replaces a field that has been taken.
    fn put(&mut self, start: usize, bit_count: usize, value: usize) {
        for (bit, position) in (0..bit_count).zip(start..) {
            let (byte, shift) = (&mut self.bytes[position / 8], position % 8);
            *byte = *byte & !(1 << shift) | u8::from(value >> bit & 1 == 1) << shift;
        }
    }

    fn flag(&mut self) -> Option<bool> {
        Some(self.take(1)? == 1)
    }

    fn skip(&mut self, bit_count: usize) -> Option<()> {
        self.position += bit_count;
        (self.position <= 8 * self.bytes.len()).then_some(())
    }
}

fn bit_len(value: usize) -> usize {
    (usize::BITS - value.leading_zeros()) as usize
}
