//! Taking packets apart into their elements.

use std::ops::Range;

use symphonia::core::errors::Error;

use super::config::{Config, without_program};
use crate::codec::decoder::Engine;
use crate::codec::symphonia::Symphonia;

/// Decodes AAC as a mono or stereo stream for each element, since Symphonia takes no more channels.
///
/// A packet is a row of elements of one or two channels, with no lengths: only a decoder can tell
/// where one ends. It reports an error as soon as it has read the 7-bit header of an element too
/// many, so the shortest part of the packet that gives that error shows where the next one starts.
pub(crate) struct AacDecoder {
    config: Vec<u8>,
    elements: Vec<Element>,
    piece: Vec<u8>,
}

struct Element {
    channels: Vec<usize>,
    decoder: Symphonia,
    /// Takes the trials, which would spoil the overlap that the real decoder keeps. The last
    /// element needs none.
    scout: Option<Symphonia>,
    planes: Vec<Vec<f32>>,
}

impl AacDecoder {
    pub(crate) fn new(bytes: &[u8]) -> Option<Self> {
        let config = Config::parse(bytes).ok()?;
        let elements = config.elements.iter().enumerate().map(|(index, &speakers)| {
            let new = || Symphonia::aac(&config.for_element(speakers));
            let channels =
                speakers.iter().map(|&speaker| config.format.layout().channel_of(speaker));
            Some(Element {
                channels: channels.collect::<Option<_>>()?,
                decoder: new()?,
                scout: if index + 1 < config.elements.len() { Some(new()?) } else { None },
                planes: vec![Vec::new(); speakers.len()],
            })
        });
        let elements = elements.collect::<Option<_>>()?;
        Some(Self { config: bytes.to_vec(), elements, piece: Vec::new() })
    }
}

impl Engine for AacDecoder {
    fn decode(&mut self, packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()> {
        let (packet, mut start) = (without_program(packet)?, 0);
        for element in &mut self.elements {
            let end = match &mut element.scout {
                Some(scout) => find_end(scout, packet, start, &mut self.piece)?,
                None => 8 * packet.len(),
            };
            let piece = cut(packet, start..end, &mut self.piece)?;
            element.decoder.decode(piece, &mut element.planes)?;
            for (&channel, plane) in element.channels.iter().zip(&mut element.planes) {
                std::mem::swap(&mut planes[channel], plane);
            }
            start = end;
        }
        Some(())
    }

    /// Symphonia's own reset leaves the noise generator running.
    fn reset(&mut self) {
        if let Some(new) = Self::new(&self.config) {
            *self = new;
        }
    }
}

/// The bit after the element that starts at bit `start`.
fn find_end(
    scout: &mut Symphonia,
    packet: &[u8],
    start: usize,
    piece: &mut Vec<u8>,
) -> Option<usize> {
    const HEADER_BITS: usize = 7;
    let whole_len = cut(packet, start..8 * packet.len(), piece)?.len() - END.len();
    let (mut too_short, mut enough) = (0, whole_len);
    while enough - too_short > 1 {
        let len = too_short.midpoint(enough);
        match scout.try_packet(&piece[..len]) {
            Ok(()) | Err(Error::IoError(_)) => too_short = len,
            Err(_) => enough = len,
        }
    }
    // The header ends in that last byte. Any cut inside it leaves an element too many.
    let latest = (8 * packet.len()).checked_sub(8 * (whole_len - enough) + HEADER_BITS)?;
    (latest.saturating_sub(7)..=latest).rev().find(|&end| {
        cut(packet, start..end, piece).is_some_and(|piece| scout.try_packet(piece).is_ok())
    })
}

/// Three set bits end a packet.
const END: [u8; 1] = [0xFF];

/// Makes a packet of some of the bits of another. Empty fill elements come first, as many as leave
/// each bit at its place in its byte.
pub(super) fn cut<'a>(
    packet: &[u8],
    bits: Range<usize>,
    piece: &'a mut Vec<u8>,
) -> Option<&'a [u8]> {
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
