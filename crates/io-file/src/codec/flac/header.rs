//! The headers of a stream and of its frames.

use symphonia::core::checksum::Crc8Ccitt;
use symphonia::core::io::Monitor;

use crate::codec::bad_config;
use crate::error::FileErrorKind;
use crate::fields::Fields;

/// What kind of samples a stream or a frame has. In a frame, 0 stands for the stream's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) rate: u32,
    pub(crate) channel_count: u8,
    pub(crate) bits: u8,
}

/// The `STREAMINFO` block. What the encoder did not know is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct StreamInfo {
    pub(crate) shape: Shape,
    pub(crate) min_block_len: u16,
    pub(crate) max_block_len: u16,
    pub(crate) frame_count: u64,
    pub(crate) md5: [u8; 16],
}

impl StreamInfo {
    pub(crate) const LEN: usize = 34;

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, FileErrorKind> {
        let fields = Fields::big(bytes);
        let md5 = *fields.rest(18).first_chunk().ok_or(bad_config("FLAC"))?;
        // 20 bits of rate, 3 of channels, 5 of depth and 36 of length.
        let bits = fields.u64(10);
        let shape = Shape {
            rate: (bits >> 44) as u32,
            channel_count: (bits >> 41 & 7) as u8 + 1,
            bits: (bits >> 36 & 31) as u8 + 1,
        };
        let (min_block_len, max_block_len) = (fields.u16(0), fields.u16(2));
        Ok(Self { shape, min_block_len, max_block_len, frame_count: bits & ((1 << 36) - 1), md5 })
    }

    /// Before 2007 this alone told that frames are numbered by their first sample.
    pub(crate) fn has_variable_blocks(&self) -> bool {
        self.min_block_len != self.max_block_len
    }
}

/// Which two of left, right, their mean and their difference a stereo frame holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coupling {
    None,
    LeftSide,
    SideRight,
    MidSide,
}

/// The header of one FLAC frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameHeader {
    shape: Shape,
    pub(super) coupling: Coupling,
    /// Whether `number` is said to count samples, and not FLAC frames.
    pub(crate) is_variable: bool,
    pub(crate) number: u64,
    pub(crate) frame_count: u32,
    pub(crate) len: usize,
}

impl FrameHeader {
    pub(crate) const MAX_LEN: usize = 16;

    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let &[0xFF, sync @ (0xF8 | 0xF9), sizes, layout, first] = bytes.first_chunk()? else {
            return None;
        };
        // The number is coded like UTF-8, with up to 7 bytes.
        let (number_len, number) = match first.leading_ones() {
            0 => (1, first),
            len @ 2..=7 => (len as usize, first & (0x7F >> len)),
            _ => return None,
        };
        let mut len = 4 + number_len;
        let number = bytes.get(5..len)?.iter().try_fold(u64::from(number), |number, &byte| {
            (byte >> 6 == 2).then_some(number << 6 | u64::from(byte & 0x3F))
        })?;
        let mut take = |field_len: usize| {
            len += field_len;
            Fields::big(bytes).uint(len - field_len, field_len) as u32
        };
        let frame_count = match sizes >> 4 {
            0 => return None,
            1 => 192,
            code @ 2..=5 => 144 << code,
            code @ (6 | 7) => take(usize::from(code - 5)) + 1,
            code => 1 << code,
        };
        const RATES: [u32; 12] = [
            0, 88_200, 176_400, 192_000, 8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000,
            96_000,
        ];
        let rate = match sizes & 0xF {
            12 => 1000 * take(1),
            13 => take(2),
            14 => 10 * take(2),
            code => *RATES.get(usize::from(code))?,
        };
        let (channel_count, coupling) = match layout >> 4 {
            code @ 0..8 => (code + 1, Coupling::None),
            8 => (2, Coupling::LeftSide),
            9 => (2, Coupling::SideRight),
            10 => (2, Coupling::MidSide),
            _ => return None,
        };
        let bits = match layout & 0xF {
            code if code % 2 == 1 || code == 6 => return None,
            code => [0, 8, 12, 0, 16, 20, 24, 32][usize::from(code / 2)],
        };
        let mut crc = Crc8Ccitt::new(0);
        crc.process_buf_bytes(bytes.get(..=len)?);
        let (shape, is_variable) = (Shape { rate, channel_count, bits }, sync & 1 == 1);
        let header = Self { shape, coupling, is_variable, number, frame_count, len: len + 1 };
        (crc.crc() == 0).then_some(header)
    }

    /// The frame's shape, in a stream of that `shape`.
    pub(crate) fn shape_in(&self, stream: Shape) -> Shape {
        let Shape { rate, channel_count, bits } = self.shape;
        let rate = if rate == 0 { stream.rate } else { rate };
        Shape { rate, channel_count, bits: if bits == 0 { stream.bits } else { bits } }
    }

    /// The length of the frame if it is not compressed at all, which encoders seldom pass.
    pub(crate) fn verbatim_len(&self, stream: Shape) -> usize {
        let Shape { channel_count, bits, .. } = self.shape_in(stream);
        let subframe_len = 8 + (self.frame_count as usize * usize::from(bits + 1)).div_ceil(8);
        self.len + usize::from(channel_count) * subframe_len
    }
}
