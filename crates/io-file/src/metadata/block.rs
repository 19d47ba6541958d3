use super::{Collector, ape, id3, riff};
use crate::fields::ByteOrder;

/// A kind of block, and which of its bytes are given.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Block {
    /// All 128 bytes.
    Id3v1,
    /// The whole tag, from `ID3` on.
    Id3v2,
    /// The whole tag, with its header or footer or both.
    Ape,
    /// The body of any chunk of a WAV file.
    Riff([u8; 4], ByteOrder),
    /// The body of any chunk of an AIFF file.
    #[cfg(feature = "aiff")]
    Aiff([u8; 4]),
    /// The body of any chunk of a CAF file.
    #[cfg(feature = "caf")]
    Caf([u8; 4]),
    /// The body of any FLAC metadata block, with its type.
    #[cfg(feature = "symphonia")]
    Flac(u8),
    /// From the length of the vendor string on.
    #[cfg(feature = "symphonia")]
    VorbisComment,
    /// The body of an `ilst` box.
    #[cfg(feature = "symphonia")]
    Mp4Items,
    /// The body of a `chpl` box.
    #[cfg(feature = "symphonia")]
    Mp4Chapters,
}

/// Takes the bytes of a block.
pub(super) type Parser = fn(&mut Collector, &[u8]);

/// Chunks that hold metadata which is not read.
const UNREAD_CHUNKS: [&[u8; 4]; 10] =
    [b"iXML", b"axml", b"chna", b"_PMX", b"cart", b"acid", b"inst", b"plst", b"basc", b"regn"];

impl Block {
    /// The id of a chunk that is known to be metadata, though there is no parser for it.
    pub(super) fn unread_id(self) -> Option<[u8; 4]> {
        let id = match self {
            Self::Riff(id, _) => id,
            #[cfg(feature = "aiff")]
            Self::Aiff(id) => id,
            #[cfg(feature = "caf")]
            Self::Caf(id) => id,
            _ => return None,
        };
        UNREAD_CHUNKS.contains(&&id).then_some(id)
    }

    /// `None` if it is no metadata.
    pub(super) fn parser(self) -> Option<Parser> {
        match self {
            Self::Id3v1 => Some(id3::parse_v1),
            Self::Id3v2 => Some(id3::parse_v2),
            Self::Ape => Some(ape::parse),
            Self::Riff(id, order) => riff::parser(id, order),
            #[cfg(feature = "aiff")]
            Self::Aiff(id) => super::apple::aiff::parser(id),
            #[cfg(feature = "caf")]
            Self::Caf(id) => super::apple::caf::parser(id),
            #[cfg(feature = "symphonia")]
            Self::Flac(kind) => super::vorbis::flac_parser(kind),
            #[cfg(feature = "symphonia")]
            Self::VorbisComment => Some(super::vorbis::parse_comments),
            #[cfg(feature = "symphonia")]
            Self::Mp4Items => Some(super::mp4::parse_items),
            #[cfg(feature = "symphonia")]
            Self::Mp4Chapters => Some(super::mp4::parse_chapters),
        }
    }
}
