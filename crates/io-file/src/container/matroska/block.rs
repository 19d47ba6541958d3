//! A block: a track's number, a time, and one packet or several that are laced together.

use std::io;
use std::ops::Range;

use super::ebml::take_number;
use crate::input::Input;

/// A track number, a time and flags.
const MAX_HEADER_LEN: u64 = 11;
/// Xiph lacing takes a byte for every 255, so this covers 4 MiB of packets.
const MAX_LACING_LEN: u64 = 16 << 10;

pub(super) struct Block {
    pub(super) track_number: u64,
    /// After its cluster's.
    pub(super) time: i16,
    lacing: Lacing,
    rest: Range<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lacing {
    None,
    Xiph,
    Fixed,
    Ebml,
}

impl Block {
    pub(super) fn read(input: &mut Input, body: Range<u64>) -> io::Result<Option<Self>> {
        let mut bytes =
            input.bytes(body.start, (body.end - body.start).min(MAX_HEADER_LEN) as usize)?;
        let mut parse = || {
            let (track_number, len) = take_number(&mut bytes)?;
            let &[high, low, flags] = bytes.first_chunk()?;
            let lacing = [Lacing::None, Lacing::Xiph, Lacing::Fixed, Lacing::Ebml]
                [usize::from(flags >> 1 & 3)];
            let (time, rest) =
                (i16::from_be_bytes([high, low]), body.start + len as u64 + 3..body.end);
            Some(Self { track_number, time, lacing, rest })
        };
        Ok(parse())
    }

    /// `None` if their lengths do not add up.
    pub(super) fn packets(&self, input: &mut Input) -> io::Result<Option<Vec<Range<u64>>>> {
        self.lacing.split(input, self.rest.clone())
    }
}

impl Lacing {
    pub(super) fn split(
        self,
        input: &mut Input,
        bytes: Range<u64>,
    ) -> io::Result<Option<Vec<Range<u64>>>> {
        if self == Self::None {
            return Ok(Some(vec![bytes]));
        }
        let head =
            input.bytes(bytes.start, (bytes.end - bytes.start).min(MAX_LACING_LEN) as usize)?;
        let mut rest = head;
        let Some(lens) = self.take_lens(&mut rest, bytes.end - bytes.start) else {
            return Ok(None);
        };
        let mut start = bytes.start + (head.len() - rest.len()) as u64;
        let mut packets = Vec::with_capacity(lens.len() + 1);
        for len in lens {
            let end = start.saturating_add(len);
            packets.push(std::mem::replace(&mut start, end)..end);
        }
        packets.push(start..bytes.end);
        Ok((start <= bytes.end).then_some(packets))
    }

    /// The lengths of all packets but the last, of which there are `whole_len` bytes with these.
    fn take_lens(self, bytes: &mut &[u8], whole_len: u64) -> Option<Vec<u64>> {
        let (count, mut previous) = (u64::from(*bytes.split_off_first()?), None);
        let mut take_len = || match self {
            Self::Xiph => {
                let digits = bytes.split_off(..=bytes.iter().position(|&byte| byte < 255)?)?;
                Some(digits.iter().map(|&digit| u64::from(digit)).sum())
            }
            Self::Ebml => {
                // After the first, each is a difference, with the middle of its range for 0.
                let (number, len) = take_number(bytes)?;
                let bias = previous.map_or(0, |_| (1 << (7 * len - 1)) - 1);
                previous = Some(number.checked_add(previous.unwrap_or(0))?.checked_sub(bias)?);
                previous
            }
            _ => (whole_len - 1).is_multiple_of(count + 1).then_some((whole_len - 1) / (count + 1)),
        };
        (0..count).map(|_| take_len()).collect()
    }
}
