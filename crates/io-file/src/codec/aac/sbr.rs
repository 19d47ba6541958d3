//! Telling HE-AAC from the AAC-LC that its header calls it.

use super::config::{Config, without_program};
use super::elements::cut;
use crate::codec::{Codec, Decoder, Setup};

/// HE-AAC doubles the rate of its core, to no more than 48 kHz.
const MAX_CORE_RATE: u32 = 24_000;
/// A packet has at most 768 bytes for each of 8 channels.
const MAX_PACKET_LEN: usize = 8 * 768;
/// By chance one bit in 64 starts what looks right, and each costs a decoding. This many cover an
/// element at 250 kbit/s.
const MAX_TRIAL_COUNT: usize = 192;

impl Codec {
    /// Whether this could be the core of HE-AAC.
    pub(crate) fn may_hide_sbr(&self) -> bool {
        matches!(self.setup, Setup::Aac(_)) && self.format.rate() <= MAX_CORE_RATE
    }

    /// Whether spectral band replication follows the first channels of `packet`. It lies in a fill element,
    /// and only a decoder can tell where elements start: the packet must decode if it is cut there.
    pub(crate) fn has_sbr(&self, packet: &[u8]) -> bool {
        let Some(mut decoder) = self.first_element() else { return false };
        let packet =
            without_program(&packet[..packet.len().min(MAX_PACKET_LEN)]).unwrap_or_default();
        let mut piece = Vec::new();
        let starts =
            (1..8 * packet.len()).filter(|&start| is_sbr_fill(packet, start) == Some(true));
        starts.take(MAX_TRIAL_COUNT).any(|start| {
            cut(packet, 0..start, &mut piece).is_some_and(|audio| decoder.decode(audio).is_some())
        })
    }

    fn first_element(&self) -> Option<Decoder> {
        let Setup::Aac(config) = &self.setup else { return None };
        let config = Config::parse(config).ok()?;
        Decoder::new(&Self::aac(&config.for_element(config.elements.first()?)).ok()?).ok()
    }
}

/// Whether the bits from `start` on are a fill element of SBR data.
fn is_sbr_fill(packet: &[u8], start: usize) -> Option<bool> {
    const FILL: usize = 6;
    let field = |start: usize, len: usize| {
        (start..start + len).try_fold(0, |value, bit| {
            Some(value << 1 | usize::from(packet.get(bit / 8)? >> (7 - bit % 8) & 1))
        })
    };
    (field(start, 3)? == FILL).then_some(())?;
    let (body, len) = match field(start + 3, 4)? {
        15 => (start + 15, 14 + field(start + 7, 8)?),
        len => (start + 7, len),
    };
    // The two types are without and with a CRC.
    let is_sbr = len > 0 && matches!(field(body, 4)?, 13 | 14);
    Some(is_sbr && body + 8 * len < 8 * packet.len())
}
