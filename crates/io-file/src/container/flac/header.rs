use std::ops::Range;

use symphonia::core::checksum::Crc8Ccitt;
use symphonia::core::io::Monitor;

use crate::fields::Fields;

pub(super) const MAX_HEADER_LEN: usize = 16;

/// The header of one FLAC frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameHeader {
    /// The fields that do not change within a stream.
    kind: [u8; 4],
    /// The number of the frame, or with variable block sizes that of its first sample.
    number: u64,
    pub(crate) frame_count: u32,
}

impl FrameHeader {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let &[0xFF, sync @ (0xF8 | 0xF9), sizes, channels, first] = bytes.first_chunk()? else {
            return None;
        };
        // The number is coded like UTF-8, with up to 7 bytes.
        let (number_len, number) = match first.leading_ones() {
            0 => (1, first),
            len @ 2..=7 => (len as usize, first & (0x7F >> len)),
            _ => return None,
        };
        let mut len = 4 + number_len;
        let number = (bytes.get(5..len)?.iter())
            .fold(u64::from(number), |number, &byte| number << 6 | u64::from(byte & 0x3F));
        let frame_count = match sizes >> 4 {
            0 => return None,
            1 => 192,
            code @ 2..=5 => 144 << code,
            code @ (6 | 7) => {
                let field_len = usize::from(code - 5);
                len += field_len;
                Fields::big(bytes).uint(len - field_len, field_len) as u32 + 1
            }
            code => 1 << code,
        };
        len += match sizes & 0xF {
            12 => 1,
            13 | 14 => 2,
            _ => 0,
        };
        let mut crc = Crc8Ccitt::new(0);
        crc.process_buf_bytes(bytes.get(..=len)?);
        let last_channel = if channels >> 4 < 8 { channels >> 4 } else { 1 };
        let kind = [sync, sizes & 0xF, last_channel, channels & 0xF];
        (crc.crc() == 0).then_some(Self { kind, number, frame_count })
    }

    /// Whether both can be of one stream.
    pub(super) fn is_like(self, other: Self) -> bool {
        self.kind == other.kind
    }

    pub(super) fn frames(self, block_frame_count: u64) -> Range<u64> {
        let is_fixed = self.kind[0] & 1 == 0;
        let start = if is_fixed { self.number * block_frame_count } else { self.number };
        start..start + u64::from(self.frame_count)
    }
}
