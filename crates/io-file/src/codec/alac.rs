//! Apple Lossless.

use stream_core::Format;

use super::decoder::Engine;
use super::symphonia::Symphonia;
use super::{Codec, Setup, bad_config};
use crate::audio::layout_of;
use crate::error::FileErrorKind;
use crate::fields::Fields;

/// An `ALACSpecificConfig`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Config([u8; 24]);

impl Codec {
    pub(crate) fn alac(mut cookie: &[u8]) -> Result<Self, FileErrorKind> {
        // The old form wraps the configuration in the headers of two boxes.
        for id in [b"frma", b"alac"] {
            if Fields::big(cookie).id(4) == *id {
                cookie = Fields::big(cookie).rest(12);
            }
        }
        let config = Config(*cookie.first_chunk().ok_or(bad_config("ALAC"))?);
        let (fields, channel_count) = (Fields::big(cookie), cookie[9].into());
        if !(8..=32).contains(&config.bits()) || !(1..=1 << 16).contains(&fields.u32(0)) {
            return Err(bad_config("ALAC"));
        }
        // ALAC fixes the speakers for each number of channels, and three are not the usual ones.
        let mask = match channel_count {
            4 => 0x107,
            7 => 0x13F,
            8 => 0xFF,
            _ => 0,
        };
        let format = Format::new(fields.u32(20), layout_of(channel_count, mask)?)?;
        Self::new(Setup::Alac(config), format)
    }
}

impl Config {
    pub(super) fn bits(&self) -> u8 {
        self.0[5]
    }

    /// A packet opens with an element's type and tag, 12 zeros, and a flag that it is short. If so,
    /// its length comes three bits later.
    pub(super) fn packet_len(&self, prefix: &[u8]) -> Option<u32> {
        let (bits, full_len) = (Fields::big(prefix).uint(0, 7), Fields::big(&self.0).u32(0));
        let len = if bits >> 36 & 1 == 1 { (bits >> 1) as u32 } else { full_len };
        (bits >> 37 & 0xFFF == 0 && len <= full_len).then_some(len)
    }
}

pub(super) struct AlacDecoder(Symphonia);

impl AlacDecoder {
    pub(super) fn new(config: &Config) -> Option<Self> {
        Symphonia::alac(&config.0).map(Self)
    }
}

impl Engine for AlacDecoder {
    fn decode(&mut self, packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()> {
        self.0.decode(packet, planes)?;
        if planes.len() > 6 {
            // Symphonia has the surround pair last, as if it were at the sides.
            planes[4..].rotate_right(2);
        }
        Some(())
    }

    fn reset(&mut self) {}
}
