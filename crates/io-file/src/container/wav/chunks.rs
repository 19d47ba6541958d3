//! Stepping from chunk to chunk when sizes and pad bytes cannot be trusted.

use std::io;

use crate::fields::{ByteOrder, Fields};
use crate::input::Input;

/// How far a lost `fmt ` or `data` chunk is searched for. Headers without pictures are a few
/// kilobytes, and this much is searched in about a millisecond.
const MAX_SEARCH_LEN: u64 = 1 << 20;

/// Ids that are too unlikely to appear in audio by chance.
const KNOWN_IDS: [&[u8; 4]; 24] = [
    b"fmt ", b"data", b"fact", b"LIST", b"list", b"JUNK", b"junk", b"PAD ", b"FLLR", b"id3 ",
    b"ID3 ", b"bext", b"iXML", b"axml", b"_PMX", b"cue ", b"smpl", b"inst", b"acid", b"cart",
    b"PEAK", b"levl", b"DISP", b"chna",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    /// Also RF64 and BW64, which differ only by a chunk.
    Riff,
    Rifx,
    /// Ids are GUIDs that start with the RIFF id; sizes are 64 bits and include the header.
    Wave64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Chunk {
    pub(super) id: [u8; 4],
    /// The offset after the chunk's header.
    pub(super) body: u64,
    /// The length of the body, as claimed.
    pub(super) len: u64,
}

impl Chunk {
    pub(super) fn end(self) -> u64 {
        self.body.saturating_add(self.len)
    }

    pub(super) fn is_known(self) -> bool {
        KNOWN_IDS.contains(&&self.id)
    }

    /// Whether this is likely to be a real chunk of a file that ends at `file_end`.
    pub(super) fn is_sound(self, file_end: u64) -> bool {
        self.is_known() || (is_text(&self.id) && self.end() <= file_end)
    }
}

impl Dialect {
    pub(super) fn of(signature: [u8; 4]) -> Self {
        match &signature {
            b"RIFX" => Self::Rifx,
            b"riff" => Self::Wave64,
            _ => Self::Riff,
        }
    }

    pub(super) fn byte_order(self) -> ByteOrder {
        if self == Self::Rifx { ByteOrder::Big } else { ByteOrder::Little }
    }

    pub(super) fn file_header_len(self) -> u64 {
        if self == Self::Wave64 { 40 } else { 12 }
    }

    /// Reads a chunk header from `bytes`, which lie at `offset`.
    pub(super) fn chunk_in(self, bytes: &[u8], offset: u64) -> Option<Chunk> {
        let fields = Fields::new(bytes, self.byte_order());
        let (header_len, len) = match self {
            Self::Riff | Self::Rifx => (8, fields.u32(4).into()),
            Self::Wave64 => (24, fields.u64(16).saturating_sub(24)),
        };
        let chunk = Chunk { id: fields.id(0), body: offset.checked_add(header_len)?, len };
        (bytes.len() as u64 >= header_len).then_some(chunk)
    }

    pub(super) fn chunk_at(self, input: &mut Input, offset: u64) -> io::Result<Option<Chunk>> {
        let header_len = if self == Self::Wave64 { 24 } else { 8 };
        Ok(self.chunk_in(input.bytes(offset, header_len)?, offset))
    }

    /// Where the next chunk starts. A chunk of odd length should be padded, and often is not.
    pub(super) fn offset_after(self, input: &mut Input, chunk: Chunk) -> io::Result<u64> {
        let alignment = if self == Self::Wave64 { 8 } else { 2 };
        let unpadded = chunk.end();
        let padded = unpadded.saturating_add(chunk.len.wrapping_neg() % alignment);
        if padded == unpadded {
            return Ok(padded);
        }
        let file_end = input.len();
        let mut likelihood = |offset| -> io::Result<_> {
            let next = self.chunk_at(input, offset)?;
            Ok(next.map_or((false, false), |next| (next.is_known(), next.is_sound(file_end))))
        };
        Ok(if likelihood(unpadded)? > likelihood(padded)? { unpadded } else { padded })
    }

    pub(super) fn find_fmt_or_data(
        self,
        input: &mut Input,
        mut start: u64,
    ) -> io::Result<Option<Chunk>> {
        let end = start.saturating_add(MAX_SEARCH_LEN);
        let search = |bytes: &[u8]| bytes.iter().position(|byte| matches!(byte, b'f' | b'd'));
        while let Some(offset) = input.find(start, end, search)? {
            if let Some(chunk) = self.chunk_at(input, offset)?
                && matches!(&chunk.id, b"fmt " | b"data")
                // In a comment, the word "data" is followed by text and not by a size.
                && (chunk.end() <= input.len() || !is_text(&(chunk.len as u32).to_le_bytes()))
            {
                return Ok(Some(chunk));
            }
            start = offset + 1;
        }
        Ok(None)
    }
}

fn is_text(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b' '..=b'~'))
}
