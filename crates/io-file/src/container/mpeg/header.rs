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
        /// In free format, whose headers have no bit rate: a frame's length without its padding.
        free_len: Option<u64>,
    },
    Adts {
        /// The two bytes of an `AudioSpecificConfig`.
        config: u16,
        has_one_packet: bool,
    },
}

impl Kind {
    pub(super) fn free_len(self) -> Option<u64> {
        match self {
            Self::Mpeg { free_len, .. } => free_len,
            Self::Adts { .. } => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub(super) kind: Kind,
    /// Of MPEG audio.
    pub(super) channel_count: u8,
    /// The length of the frame with its header.
    pub(super) len: u64,
    /// How much of the frame is not for the decoder.
    pub(super) framing_len: u64,
    pub(super) frame_count: u32,
}

impl Header {
    /// Layer III in free format is recognised only with a `free_len`.
    pub(super) fn parse(bytes: &[u8], free_len: Option<u64>) -> Option<Self> {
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
            let kind = Kind::Adts { config, has_one_packet: field(54, 2) == 0 };
            let header = Self { kind, channel_count: 0, len, framing_len, frame_count: 1024 };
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
        let (frame_count, slot_len) = match (layer, rate_divisor) {
            (1, _) => (384, 4),
            (2, _) | (_, 1) => (1152, 1),
            _ => (576, 1),
        };
        let free_len = free_len.filter(|_| layer == 3 && field(16, 4) == 0);
        let slot_count = free_len.or_else(|| {
            let bit_rate = 1000 * kilobit_rates.get(field(16, 4).checked_sub(1)? as usize)?;
            Some((frame_count / 8 / slot_len * bit_rate / rate).into())
        })?;
        let len = (slot_count + u64::from(field(22, 1))) * u64::from(slot_len);
        let (kind, channel_count) =
            (Kind::Mpeg { layer, rate, free_len }, if field(24, 2) == 3 { 1 } else { 2 });
        Some(Self { kind, channel_count, len, framing_len: 0, frame_count })
    }

    /// The codec of the stream whose first `frame` has this header.
    pub(super) fn codec(self, frame: &[u8]) -> Result<Codec, FileErrorKind> {
        match self.kind {
            Kind::Mpeg { layer, rate, .. } => Codec::mpeg(layer, rate, self.channel_count.into()),
            Kind::Adts { config, has_one_packet: true } => {
                Codec::adts(config, Fields::big(frame).rest(self.framing_len as usize))
            }
            Kind::Adts { .. } => {
                Err(FileErrorKind::unsupported("AAC with several packets in each ADTS frame"))
            }
        }
    }

    /// Whether all of the audio of `frame`, which has this header, is in the frame itself.
    pub(super) fn borrows_nothing(self, frame: &[u8]) -> bool {
        let (frame, is_mpeg_1) = (Fields::big(frame), self.frame_count == 1152);
        let side_info = frame.u16(if frame.u8(1) & 1 == 0 { 6 } else { 4 });
        !matches!(self.kind, Kind::Mpeg { layer: 3, .. })
            || side_info >> if is_mpeg_1 { 7 } else { 8 } == 0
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
        let Kind::Mpeg { layer: 3, .. } = header.kind else { return None };
        let frame = Fields::big(frame);
        if frame.id(36) == *b"VBRI" {
            return Some(Self { packet_count: Some(frame.u32(50).into()), ..Self::default() });
        }
        let side_info_len = match (header.frame_count, header.channel_count) {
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
