//! The compressed codecs: what each needs to be set up, and what it gives.

mod aac;
mod alac;
mod decoder;
pub(crate) mod flac;
#[cfg(feature = "mp3")]
mod mpeg;
pub(crate) mod opus;
mod symphonia;
mod vorbis;

use stream_core::{ChannelLayout, Format, SampleEncoding};

pub(crate) use self::decoder::Decoder;
use crate::audio::layout_of;
use crate::error::FileErrorKind;
use crate::info::FileInfo;

/// Enough of a packet to tell its duration.
pub(crate) const PACKET_PREFIX_LEN: usize = 16;

/// A codec, with what its decoder has to be told.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Setup {
    /// An `AudioSpecificConfig`.
    Aac(Vec<u8>),
    Alac(alac::Config),
    Flac(flac::StreamInfo),
    Mpeg {
        layer: u8,
    },
    Opus(opus::Head),
    Vorbis(vorbis::Headers),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Codec {
    pub(crate) setup: Setup,
    pub(crate) format: Format,
}

impl Codec {
    fn new(setup: Setup, format: Format) -> Result<Self, FileErrorKind> {
        match setup.feature() {
            (format, feature, false) => Err(FileErrorKind::FeatureOff { format, feature }),
            _ => Ok(Self { setup, format }),
        }
    }

    pub(crate) fn flac(info: flac::StreamInfo, mask: Option<u32>) -> Result<Self, FileErrorKind> {
        let flac::Shape { rate, channel_count, .. } = info.shape;
        let format = Format::new(rate, layout_of(channel_count.into(), mask.unwrap_or(0))?)?;
        Self::new(Setup::Flac(info), format)
    }

    pub(crate) fn mpeg(layer: u8, rate: u32, channel_count: usize) -> Result<Self, FileErrorKind> {
        let format = Format::new(rate, ChannelLayout::with_count(channel_count)?)?;
        Self::new(Setup::Mpeg { layer }, format)
    }

    /// The frames in each packet, where the codec leaves no choice.
    pub(crate) fn fixed_packet_len(&self) -> Option<u32> {
        match self.setup {
            Setup::Aac(_) => Some(1024),
            Setup::Mpeg { layer: 1 } => Some(384),
            Setup::Mpeg { layer: 3 } if self.format.rate() < 32_000 => Some(576),
            Setup::Mpeg { .. } => Some(1152),
            _ => None,
        }
    }

    /// The frames of the packet that starts with `prefix`, unless it is not audio. A Vorbis packet's
    /// depend on the packet before, for which `overlap` stands: it is `None` before a first one.
    pub(crate) fn packet_len(&self, prefix: &[u8], overlap: &mut Option<u32>) -> Option<u32> {
        match &self.setup {
            Setup::Alac(config) => config.packet_len(prefix),
            Setup::Flac(_) => flac::FrameHeader::parse(prefix).map(|header| header.frame_count),
            Setup::Opus(_) => opus::packet_len(prefix),
            Setup::Vorbis(headers) => headers.packet_len(prefix, overlap),
            Setup::Aac(_) | Setup::Mpeg { .. } => self.fixed_packet_len(),
        }
    }

    /// The frames that the codec's own header says to drop at the start.
    pub(crate) fn pre_skip(&self) -> u64 {
        match &self.setup {
            Setup::Opus(head) => head.pre_skip.into(),
            _ => 0,
        }
    }

    pub(crate) fn info(&self, frame_count: u64) -> FileInfo {
        let (encoding_name, bits) = match &self.setup {
            Setup::Aac(_) => ("aac", None),
            Setup::Alac(config) => ("alac", Some(config.bits())),
            Setup::Flac(info) => ("flac", Some(info.shape.bits)),
            Setup::Mpeg { layer: 1 } => ("mp1", None),
            Setup::Mpeg { layer: 2 } => ("mp2", None),
            Setup::Mpeg { .. } => ("mp3", None),
            Setup::Opus(_) => ("opus", None),
            Setup::Vorbis(_) => ("vorbis", None),
        };
        let lossless_encoding = bits.map(|bits| match bits {
            ..=8 => SampleEncoding::U8,
            9..=16 => SampleEncoding::S16,
            17..=24 => SampleEncoding::S24,
            _ => SampleEncoding::S32,
        });
        FileInfo { format: self.format, frame_count, encoding_name, lossless_encoding }
    }
}

impl Setup {
    /// The name in prose, the feature, and whether that is on.
    fn feature(&self) -> (&'static str, &'static str, bool) {
        match self {
            Self::Aac(_) => ("AAC", "aac", cfg!(feature = "aac")),
            Self::Alac(_) => ("ALAC", "alac", cfg!(feature = "alac")),
            Self::Flac(_) => ("FLAC", "flac", cfg!(feature = "flac")),
            Self::Mpeg { .. } => ("MP3", "mp3", cfg!(feature = "mp3")),
            Self::Opus(_) => ("Opus", "opus", cfg!(feature = "opus")),
            Self::Vorbis(_) => ("Vorbis", "vorbis", cfg!(feature = "vorbis")),
        }
    }
}

fn bad_config(codec: &'static str) -> FileErrorKind {
    FileErrorKind::malformed(codec, "the header of its codec is damaged")
}
