//! The frame headers of MPEG audio and of ADTS, and the tag that an MP3's first frame may hold.

use crate::codec::Codec;
use crate::error::FileErrorKind;
use crate::fields::Fields;

/// An ADTS header without its checksum; an MPEG audio header is 4 bytes.
pub(super) const HEADER_LEN: usize = 7;

/// What stays the same in all frames of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Mpeg {
        layer: u8,
        rate: u32,
        channel_count: u8,
    },
    /// The two bytes of an `AudioSpecificConfig`.
    Adts {
        config: u16,
    },
}

impl Kind {
    pub(super) fn codec(self) -> Result<Codec, FileErrorKind> {
        match self {
            Self::Mpeg { layer, rate, channel_count } => {
                Codec::mpeg(layer, rate, channel_count.into())
            }
            Self::Adts { config } => Codec::aac(&config.to_be_bytes()),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub(super) kind: Kind,
    /// The length of the frame with its header.
    pub(super) len: u64,
    /// How much of the frame is not for the decoder.
    pub(super) framing_len: u64,
    pub(super) frame_count: u32,
}

impl Header {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let bits = Fields::big(bytes).uint(0, HEADER_LEN);
        let field = |start: u32, len: u32| (bits >> (56 - start - len)) as u32 & ((1 << len) - 1);
        if field(0, 11) != 0x7FF {
            return None;
        }
        let (version, layer) = (field(11, 2), 4 - field(13, 2) as u8);
        if layer == 4 {
            let (profile, rate_index, channels) = (field(16, 2), field(18, 4), field(23, 3));
            let config = ((profile + 1) << 11 | rate_index << 7 | channels << 3) as u16;
            let (len, framing_len) = (field(30, 13).into(), if field(15, 1) == 0 { 9 } else { 7 });
            let header = Self { kind: Kind::Adts { config }, len, framing_len, frame_count: 1024 };
            return (version >= 2 && rate_index < 13 && len > framing_len).then_some(header);
        }
        let rate_divisor = [Some(4), None, Some(2), Some(1)][version as usize]?;
        let rate = [44_100, 48_000, 32_000].get(field(20, 2) as usize)? / rate_divisor;
        let kilobit_rates: [u32; 14] = match (rate_divisor, layer) {
            (1, 1) => [32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448],
            (1, 2) => [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
            (1, _) => [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
            (_, 1) => [32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256],
            _ => [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
        };
        let bit_rate = 1000 * kilobit_rates.get(field(16, 4).checked_sub(1)? as usize)?;
        let (frame_count, slot_len) = match (layer, rate_divisor) {
            (1, _) => (384, 4),
            (2, _) | (_, 1) => (1152, 1),
            _ => (576, 1),
        };
        let len = (frame_count / 8 / slot_len * bit_rate / rate + field(22, 1)) * slot_len;
        let kind = Kind::Mpeg { layer, rate, channel_count: if field(24, 2) == 3 { 1 } else { 2 } };
        Some(Self { kind, len: len.into(), framing_len: 0, frame_count })
    }
}

/// A Xing, Info or VBRI tag. The frame that holds it has no audio.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct InfoTag {
    pub(super) packet_count: Option<u64>,
    /// The frames that the encoder added before and after the audio.
    pub(super) delay_and_padding: Option<(u64, u64)>,
}

impl InfoTag {
    pub(super) fn parse(header: Header, frame: &[u8]) -> Option<Self> {
        let Kind::Mpeg { layer: 3, channel_count, .. } = header.kind else { return None };
        let frame = Fields::big(frame);
        if frame.id(36) == *b"VBRI" {
            return Some(Self { packet_count: Some(frame.u32(50).into()), ..Self::default() });
        }
        let side_info_len = match (header.frame_count, channel_count) {
            (1152, 2) => 32,
            (1152, _) | (_, 2) => 17,
            _ => 9,
        };
        // Encoders disagree on whether the header's checksum moves the tag.
        let tag = [4, 6]
            .map(|header_len| Fields::big(frame.rest(header_len + side_info_len)))
            .into_iter()
            .find(|tag| matches!(&tag.id(0), b"Xing" | b"Info"))?;
        let flags = tag.u32(4);
        // Packet count, byte count, seek table and quality, each if its flag is set.
        let field_lens = [4, 4, 100, 4].into_iter().enumerate();
        let len: usize = field_lens.map(|(bit, len)| len * (flags >> bit & 1) as usize).sum();
        let lame = Fields::big(tag.rest(8 + len));
        let gapless = lame.uint(21, 3);
        let has_gapless = matches!(&lame.id(0), b"LAME" | b"L3.9" | b"Lavf" | b"Lavc" | b"GOGO");
        Some(Self {
            packet_count: Some(tag.u32(8).into()).filter(|&count| flags & 1 != 0 && count > 0),
            delay_and_padding: has_gapless.then_some((gapless >> 12, gapless & 0xFFF)),
        })
    }
}
