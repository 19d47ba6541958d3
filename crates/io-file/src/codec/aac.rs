//! AAC-LC: its configuration, and more than two channels.

use std::ops::Range;

use stream_core::{ChannelLayout, Format};
use symphonia::core::errors::Error;

use super::decoder::Symphonia;
use super::{Codec, CodecKind};
use crate::error::FileErrorKind;
use crate::fields::Fields;

const RATES: [u32; 13] = [
    96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8_000,
    7_350,
];
/// In a configuration: 5 bits of profile, 4 of rate, 4 of channels and 3 flags.
const CHANNELS_SHIFT: u16 = 3;
const CHANNELS_MASK: u16 = 0xF << CHANNELS_SHIFT;

/// The speaker mask of a channel configuration, and the channels of each element of its packets.
fn arrangement(config: u16) -> Option<(u32, &'static [&'static [usize]])> {
    Some(match (config & CHANNELS_MASK) >> CHANNELS_SHIFT {
        1 => (0x4, &[&[0]]),
        2 => (0x3, &[&[0, 1]]),
        3 => (0x7, &[&[2], &[0, 1]]),
        4 => (0x107, &[&[2], &[0, 1], &[3]]),
        5 => (0x37, &[&[2], &[0, 1], &[3, 4]]),
        6 => (0x3F, &[&[2], &[0, 1], &[4, 5], &[3]]),
        // The standard gives 7 a second pair in front, but encoders use it for the usual 7.1.
        7 | 12 => (0x63F, &[&[2], &[0, 1], &[6, 7], &[4, 5], &[3]]),
        11 => (0x70F, &[&[2], &[0, 1], &[5, 6], &[4], &[3]]),
        _ => return None,
    })
}

impl Codec {
    /// From an `AudioSpecificConfig`.
    pub(crate) fn aac(config: &[u8]) -> Result<Self, FileErrorKind> {
        let unsupported = |codec: &str| FileErrorKind::UnsupportedCodec { codec: codec.into() };
        let fields = Fields::big(config);
        let (head, extension) = (fields.u16(0), fields.uint(2, 3));
        // A sync word, the profile number of spectral band replication, and "present".
        let has_sbr = extension >> 7 == (0x2B7 << 6 | 5 << 1 | 1);
        match head >> 11 {
            0 => return Err(CodecKind::Aac.bad_config()),
            2 if !has_sbr && head & 4 == 0 => {}
            2 if !has_sbr => return Err(unsupported("AAC with 960-frame packets")),
            2 | 5 | 29 => return Err(unsupported("HE-AAC")),
            profile => return Err(unsupported(&format!("MPEG-4 audio object type {profile}"))),
        }
        let rate = RATES.get(usize::from(head >> 7 & 0xF));
        let rate = *rate.ok_or_else(|| unsupported("AAC at a rate of its own"))?;
        let (mask, _) =
            arrangement(head).ok_or_else(|| unsupported("AAC with a channel layout of its own"))?;
        let format =
            Format::new(rate, ChannelLayout::with_mask(mask.count_ones() as usize, mask)?)?;
        Self::new(CodecKind::Aac, format, None, &(head & !7).to_be_bytes())
    }

    /// From an MPEG-4 elementary stream descriptor. `None` if it is for MPEG audio, whose frames
    /// describe themselves.
    pub(crate) fn from_descriptor(descriptor: &[u8]) -> Result<Option<Self>, FileErrorKind> {
        let damaged = || CodecKind::Aac.bad_config();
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
            id => Err(FileErrorKind::UnsupportedCodec {
                codec: format!("MPEG-4 object type {id:#04x}"),
            }),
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

/// Decodes more than two channels, which Symphonia refuses, as several mono and stereo streams.
///
/// A packet is a row of elements of one or two channels, with no lengths: only a decoder can tell
/// where one ends. It reports an error as soon as it has read the 7-bit header of an element too
/// many, so the shortest part of the packet that gives that error shows where the next one starts.
pub(super) struct Surround {
    elements: Vec<Element>,
    piece: Vec<u8>,
}

struct Element {
    channels: &'static [usize],
    decoder: Symphonia,
    /// Takes the trials, which would spoil the overlap that the real decoder keeps.
    scout: Symphonia,
    planes: Vec<Vec<f32>>,
}

impl Surround {
    pub(super) fn new(config: &[u8]) -> Option<Self> {
        let config = Fields::big(config).u16(0);
        let elements = arrangement(config)?.1.iter().map(|&channels| {
            let config = config & !CHANNELS_MASK | (channels.len() as u16) << CHANNELS_SHIFT;
            let new = || Symphonia::new(CodecKind::Aac, &config.to_be_bytes());
            let planes = vec![Vec::new(); channels.len()];
            Some(Element { channels, decoder: new()?, scout: new()?, planes })
        });
        Some(Self { elements: elements.collect::<Option<_>>()?, piece: Vec::new() })
    }

    pub(super) fn decode(&mut self, packet: &[u8], planes: &mut [Vec<f32>]) -> Option<()> {
        let (mut start, last) = (0, self.elements.len() - 1);
        for (index, element) in self.elements.iter_mut().enumerate() {
            let end = match index == last {
                true => 8 * packet.len(),
                false => element.find_end(packet, start, &mut self.piece)?,
            };
            element.decoder.decode(cut(packet, start..end, &mut self.piece)?).ok()?;
            element.decoder.copy_to(&mut element.planes).then_some(())?;
            for (&channel, plane) in element.channels.iter().zip(&mut element.planes) {
                std::mem::swap(&mut planes[channel], plane);
            }
            start = end;
        }
        Some(())
    }
}

impl Element {
    /// The bit at which the next element starts.
    fn find_end(&mut self, packet: &[u8], start: usize, piece: &mut Vec<u8>) -> Option<usize> {
        const HEADER_BITS: usize = 7;
        let whole_len = cut(packet, start..8 * packet.len(), piece)?.len() - END.len();
        let (mut too_short, mut enough) = (0, whole_len);
        while enough - too_short > 1 {
            let len = too_short.midpoint(enough);
            match self.scout.decode(&piece[..len]) {
                Ok(()) | Err(Error::IoError(_)) => too_short = len,
                Err(_) => enough = len,
            }
        }
        // The header ends in that last byte. Any cut inside it leaves an element too many.
        let latest = (8 * packet.len()).checked_sub(8 * (whole_len - enough) + HEADER_BITS)?;
        (latest.saturating_sub(7)..=latest).rev().find(|&end| {
            cut(packet, start..end, piece).is_some_and(|piece| self.scout.decode(piece).is_ok())
        })
    }
}

/// Three set bits end a packet.
const END: [u8; 1] = [0xFF];

/// Makes a packet of some of the bits of another. Empty fill elements come first, as many as leave
/// each bit at its place in its byte.
fn cut<'a>(packet: &[u8], bits: Range<usize>, piece: &'a mut Vec<u8>) -> Option<&'a [u8]> {
    const EMPTY_FILL: u64 = 0b110_0000;
    let bytes = packet.get(bits.start / 8..bits.end.div_ceil(8)).filter(|_| !bits.is_empty())?;
    let (skipped, fill_count) = (bits.start % 8, bits.start.wrapping_neg() % 8);
    let fills = (0..fill_count).fold(0, |fills, _| fills << 7 | EMPTY_FILL);
    let head = fills << (8 - skipped) | u64::from(bytes[0] & (0xFF >> skipped));
    piece.clear();
    piece.extend(&head.to_be_bytes()[7 - 7 * fill_count / 8..]);
    piece.extend(&bytes[1..]);
    *piece.last_mut()? |= (1 << (bits.end.wrapping_neg() % 8)) - 1;
    piece.extend(END);
    Some(piece)
}
