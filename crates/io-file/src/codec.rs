//! The codecs that Symphonia decodes: what each needs to be set up, and what it gives.

mod aac;
mod decoder;
mod flac;
mod vorbis;

use stream_core::{ChannelLayout, Format, SampleEncoding};

pub(crate) use self::decoder::Decoder;
pub(crate) use self::vorbis::VorbisDurations;
use crate::audio::layout_of;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::info::FileInfo;

/// The length of FLAC's `STREAMINFO` block.
pub(crate) const STREAM_INFO_LEN: usize = 34;
const ALAC_CONFIG_LEN: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CodecKind {
    Aac,
    Alac,
    Flac,
    Mpeg { layer: u8 },
    Vorbis,
}

impl CodecKind {
    fn name(self) -> &'static str {
        match self {
            Self::Aac => "aac",
            Self::Alac => "alac",
            Self::Flac => "flac",
            Self::Mpeg { layer: 1 } => "mp1",
            Self::Mpeg { layer: 2 } => "mp2",
            Self::Mpeg { .. } => "mp3",
            Self::Vorbis => "vorbis",
        }
    }

    /// The name in prose, the feature, and whether that is on.
    fn feature(self) -> (&'static str, &'static str, bool) {
        match self {
            Self::Aac => ("AAC", "aac", cfg!(feature = "aac")),
            Self::Alac => ("ALAC", "alac", cfg!(feature = "alac")),
            Self::Flac => ("FLAC", "flac", cfg!(feature = "flac")),
            Self::Mpeg { .. } => ("MP3", "mp3", cfg!(feature = "mp3")),
            Self::Vorbis => ("Vorbis", "vorbis", cfg!(feature = "vorbis")),
        }
    }

    fn bad_config(self) -> FileErrorKind {
        FileErrorKind::malformed(self.feature().0, "the header of its codec is damaged")
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Codec {
    pub(crate) kind: CodecKind,
    pub(crate) format: Format,
    /// Of a lossless codec.
    bits: Option<u8>,
    /// What Symphonia calls extra data.
    config: Vec<u8>,
}

impl Codec {
    fn new(
        kind: CodecKind,
        format: Format,
        bits: Option<u8>,
        config: &[u8],
    ) -> Result<Self, FileErrorKind> {
        match kind.feature() {
            (format, feature, false) => Err(FileErrorKind::FeatureOff { format, feature }),
            _ => Ok(Self { kind, format, bits, config: config.to_vec() }),
        }
    }

    pub(crate) fn flac(stream_info: &[u8], mask: Option<u32>) -> Result<Self, FileErrorKind> {
        let config = stream_info.get(..STREAM_INFO_LEN).ok_or(CodecKind::Flac.bad_config())?;
        // 20 bits of rate, 3 of channels and 5 of depth.
        let fields = Fields::big(config).u32(10);
        let layout = layout_of((fields >> 9 & 7) as usize + 1, mask.unwrap_or(0))?;
        let bits = (fields >> 4 & 31) as u8 + 1;
        Self::new(CodecKind::Flac, Format::new(fields >> 12, layout)?, Some(bits), config)
    }

    pub(crate) fn alac(mut cookie: &[u8]) -> Result<Self, FileErrorKind> {
        // The old form wraps the configuration in the headers of two boxes.
        for id in [b"frma", b"alac"] {
            if Fields::big(cookie).id(4) == *id {
                cookie = Fields::big(cookie).rest(12);
            }
        }
        let config = cookie.get(..ALAC_CONFIG_LEN).ok_or(CodecKind::Alac.bad_config())?;
        let (bits, channel_count) = (config[5], config[9].into());
        if !(8..=32).contains(&bits) {
            return Err(CodecKind::Alac.bad_config());
        }
        // ALAC fixes the speakers for each number of channels, and three are not the usual ones.
        let mask = match channel_count {
            4 => 0x107,
            7 => 0x13F,
            8 => 0xFF,
            _ => 0,
        };
        let format = Format::new(Fields::big(config).u32(20), layout_of(channel_count, mask)?)?;
        Self::new(CodecKind::Alac, format, Some(bits), config)
    }

    pub(crate) fn mpeg(layer: u8, rate: u32, channel_count: usize) -> Result<Self, FileErrorKind> {
        let format = Format::new(rate, ChannelLayout::with_count(channel_count)?)?;
        Self::new(CodecKind::Mpeg { layer }, format, None, &[])
    }

    /// The frames in each packet, where the codec leaves no choice.
    pub(crate) fn fixed_packet_len(&self) -> Option<u32> {
        match self.kind {
            CodecKind::Aac => Some(1024),
            CodecKind::Mpeg { layer: 1 } => Some(384),
            CodecKind::Mpeg { layer: 3 } if self.format.rate() < 32_000 => Some(576),
            CodecKind::Mpeg { .. } => Some(1152),
            CodecKind::Alac | CodecKind::Flac | CodecKind::Vorbis => None,
        }
    }

    pub(crate) fn info(&self, frame_count: u64) -> FileInfo {
        let lossless_encoding = self.bits.map(|bits| match bits {
            ..=8 => SampleEncoding::U8,
            9..=16 => SampleEncoding::S16,
            17..=24 => SampleEncoding::S24,
            _ => SampleEncoding::S32,
        });
        FileInfo {
            format: self.format,
            frame_count,
            encoding_name: self.kind.name(),
            lossless_encoding,
        }
    }
}
