//! AAC-LC.

mod config;
mod elements;
mod sbr;

use self::config::Config;
pub(super) use self::elements::AacDecoder;
use super::{Codec, Setup, bad_config};
use crate::error::FileErrorKind;
use crate::fields::Fields;

impl Codec {
    /// From an `AudioSpecificConfig`.
    pub(crate) fn aac(config: &[u8]) -> Result<Self, FileErrorKind> {
        Self::new(Setup::Aac(config.to_vec()), Config::parse(config)?.format)
    }

    /// From the two bytes of an `AudioSpecificConfig` that an ADTS header has. Where they name no
    /// channels, `packet` has to open with a program config element.
    pub(crate) fn adts(config: u16, packet: &[u8]) -> Result<Self, FileErrorKind> {
        let mut config = config.to_be_bytes().to_vec();
        if config[1] & 0x78 == 0 {
            let reason = "it does not start with the packet that lists its channels";
            let program = config::program_of(packet);
            config.extend(program.ok_or(FileErrorKind::malformed("ADTS", reason))?);
        }
        Self::aac(&config)
    }

    /// For a container that has no more than a rate and a number of channels.
    pub(crate) fn plain_aac(rate: u32, channel_count: u8) -> Result<Self, FileErrorKind> {
        Self::aac(&config::plain(rate, channel_count).ok_or(bad_config("AAC"))?)
    }

    /// From an MPEG-4 elementary stream descriptor. `None` if it is for MPEG audio, whose frames
    /// describe themselves.
    pub(crate) fn from_descriptor(descriptor: &[u8]) -> Result<Option<Self>, FileErrorKind> {
        let damaged = || bad_config("AAC");
        let stream = Fields::big(descriptor_body(descriptor, 3).ok_or_else(damaged)?);
        // An id and flags, then a dependency, a URL and a clock, each if its flag is set.
        let has = |flag: u8| usize::from(stream.u8(2) & flag != 0);
        let url = 3 + 2 * has(0x80);
        let len = url + has(0x40) * (1 + usize::from(stream.u8(url))) + 2 * has(0x20);
        let decoder = Fields::big(descriptor_body(stream.rest(len), 4).ok_or_else(damaged)?);
        match decoder.u8(0) {
            0x40 | 0x66..=0x68 => {
                Self::aac(descriptor_body(decoder.rest(13), 5).ok_or_else(damaged)?).map(Some)
            }
            0x69 | 0x6B => Ok(None),
            0xA5 | 0xA6 => Err(FileErrorKind::unsupported("AC-3")),
            0xA9..=0xAC => Err(FileErrorKind::unsupported("DTS")),
            id => Err(FileErrorKind::unsupported(format!("MPEG-4 object type {id:#04x}"))),
        }
    }
}

/// A descriptor is a tag, a length in bytes of 7 bits each, and a body.
fn descriptor_body(bytes: &[u8], tag: u8) -> Option<&[u8]> {
    let bytes = bytes.strip_prefix(&[tag])?;
    let (len, body) = bytes.split_at(1 + bytes.iter().take(4).position(|&byte| byte < 0x80)?);
    let len = len.iter().fold(0, |len, &byte| len << 7 | usize::from(byte & 0x7F));
    Some(&body[..len.min(body.len())])
}
