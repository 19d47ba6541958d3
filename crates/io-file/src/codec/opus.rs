//! Opus: its header (RFC 7845), and how many frames a packet gives (RFC 6716).

#[cfg(feature = "opus")]
mod multistream;

use stream_core::{ChannelLayout, Format};

#[cfg(feature = "opus")]
pub(super) use self::multistream::OpusDecoder;
use super::{Codec, Setup, bad_config};
use crate::error::FileErrorKind;
use crate::fields::Fields;

/// Opus is decoded at this rate, whatever the encoder was given.
pub(crate) const RATE: u32 = 48_000;
/// 120 ms.
const MAX_PACKET_FRAME_COUNT: u32 = 5760;
/// In a mapping, a channel that no stream feeds.
const SILENT: u8 = 255;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Head {
    pub(super) pre_skip: u16,
    /// In 256ths of a decibel.
    gain: i16,
    stream_count: u8,
    /// The first streams have two channels each.
    coupled_count: u8,
    /// For each channel in WAV order, its index among the channels of all streams.
    mapping: Vec<u8>,
}

/// For each channel in WAV order, its index in the order of Vorbis, which Opus shares.
pub(crate) fn vorbis_order(channel_count: usize) -> Option<&'static [usize]> {
    Some(match channel_count {
        1 => &[0],
        2 => &[0, 1],
        3 => &[0, 2, 1],
        4 => &[0, 1, 2, 3],
        5 => &[0, 2, 1, 3, 4],
        6 => &[0, 2, 1, 5, 3, 4],
        7 => &[0, 2, 1, 6, 5, 3, 4],
        8 => &[0, 2, 1, 7, 5, 6, 3, 4],
        _ => return None,
    })
}

impl Codec {
    /// From an `OpusHead` packet.
    pub(crate) fn opus(head: &[u8]) -> Result<Self, FileErrorKind> {
        Self::opus_fields(Fields::little(head.strip_prefix(b"OpusHead").unwrap_or_default()))
    }

    /// For mono or stereo in a container that may have no header for it.
    pub(crate) fn plain_opus(channel_count: u8) -> Result<Self, FileErrorKind> {
        Self::opus_fields(Fields::little(&[0, channel_count, 0, 0, 0, 0, 0, 0, 0, 0, 0]))
    }

    /// From what follows the signature of an `OpusHead`. MP4's `dOps` is that, in big-endian order.
    pub(crate) fn opus_fields(fields: Fields<'_>) -> Result<Self, FileErrorKind> {
        // The high four bits of the version mark a change that old readers cannot follow.
        if fields.rest(10).is_empty() || fields.u8(0) > 15 {
            return Err(bad_config("Opus"));
        }
        let (channel_count, family) = (usize::from(fields.u8(1)), fields.u8(10));
        let usual = ChannelLayout::with_count(channel_count)?;
        let table = match (family, channel_count) {
            (0, 1) => &[1, 0, 0],
            (0, 2) => &[1, 1, 0, 1][..],
            (1 | 2 | 255, _) => fields.rest(11).get(..2 + channel_count).unwrap_or_default(),
            (0, _) => &[],
            _ => {
                return Err(FileErrorKind::unsupported(format!("Opus of channel family {family}")));
            }
        };
        let &[stream_count @ 1..=255, coupled_count, ref mapping @ ..] = table else {
            return Err(bad_config("Opus"));
        };
        let coded_count = u16::from(stream_count) + u16::from(coupled_count);
        let is_coded = |&index: &u8| index == SILENT || u16::from(index) < coded_count;
        if coupled_count > stream_count || coded_count > 255 || !mapping.iter().all(is_coded) {
            return Err(bad_config("Opus"));
        }
        let (layout, mapping) = match vorbis_order(channel_count) {
            Some(order) if family < 2 => (usual, order.iter().map(|&at| mapping[at]).collect()),
            // Ambisonics, and channels of no stated meaning.
            _ => (ChannelLayout::with_mask(channel_count, 0)?, mapping.to_vec()),
        };
        let (pre_skip, gain) = (fields.u16(2), fields.u16(8) as i16);
        let head = Head { pre_skip, gain, stream_count, coupled_count, mapping };
        Self::new(Setup::Opus(head), Format::new(RATE, layout)?)
    }
}

/// The first byte has the duration of the packet's Opus frames, and their number or where that is.
pub(super) fn packet_len(prefix: &[u8]) -> Option<u32> {
    let config = usize::from(prefix.first()? >> 3);
    let frame_len = match config {
        ..12 => [480, 960, 1920, 2880][config % 4],
        12..16 => 480 << (config % 2),
        _ => 120 << (config % 4),
    };
    let count = match prefix[0] & 3 {
        0 => 1,
        1 | 2 => 2,
        _ => prefix.get(1)? & 0x3F,
    };
    Some(frame_len * u32::from(count)).filter(|len| (1..=MAX_PACKET_FRAME_COUNT).contains(len))
}
