//! Where the audio ends, whatever the `data` chunk claims.

use std::io;
use std::ops::Range;

use super::chunks::{Chunk, Dialect};
use crate::container::scan::MIN_STRAY_LEN;
use crate::container::tags;
use crate::input::Input;

/// How much of the end of a file without a true data size is searched for tags. It has room for
/// a cover picture.
const MAX_TRAILER_LEN: u64 = 1 << 20;
/// More chunks than any tool appends; it keeps the search linear.
const MAX_TRAILER_CHUNK_COUNT: usize = 32;

#[derive(Debug)]
pub(super) struct Extent {
    pub(super) bytes: Range<u64>,
    /// The length that the file claims, unless that is a placeholder.
    pub(super) stated_len: Option<u64>,
    /// How many bytes follow the audio that are neither chunks nor tags.
    pub(super) stray_len: u64,
}

impl Extent {
    pub(super) fn of(input: &mut Input, dialect: Dialect, data: Chunk) -> io::Result<Self> {
        let stated = |data: Chunk, stray_len| Self {
            bytes: data.body..data.end(),
            stated_len: Some(data.len),
            stray_len,
        };
        if data.end() <= input.len() {
            if is_followed_by_metadata(input, dialect, data)? {
                return Ok(stated(data, 0));
            }
            if !is_placeholder(data.len) {
                // A writer that knows no RF64 lets the size wrap at 4 GiB.
                let wrapped_len = (input.len() - data.end()) >> 32 << 32;
                let data = Chunk { len: data.len + wrapped_len, ..data };
                let stray_len = input.len() - data.end();
                let is_quiet =
                    stray_len < MIN_STRAY_LEN || is_followed_by_metadata(input, dialect, data)?;
                return Ok(stated(data, if is_quiet { 0 } else { stray_len }));
            }
        }
        let end = tags::end_of_content(input, data.body)?;
        let end = start_of_trailer(input, dialect, data.body..end)?;
        let stated_len = (!is_placeholder(data.len)).then_some(data.len);
        Ok(Self { bytes: data.body..end, stated_len, stray_len: 0 })
    }
}

/// Whether a size is one that tools write before they know the real one: 0, or just under or at
/// 2 GiB (`GStreamer` 0x7FFF0000, SoX 0x7FFFF000, arecord 0x80000000), 4 GiB or 2^63.
pub(super) fn is_placeholder(len: u64) -> bool {
    matches!(len, 0 | 0x7FFF_0000..=0x8000_0000 | 0xFFFF_0000..=0xFFFF_FFFF | 0x7FFF_FFFF_FFFF_0000..)
}

/// Whether `data` is followed by nothing, by a chunk or by a tag.
fn is_followed_by_metadata(input: &mut Input, dialect: Dialect, data: Chunk) -> io::Result<bool> {
    let mut offset = dialect.offset_after(input, data)?;
    // Four letters and a size that fits can be chance, so unknown chunks must lead somewhere.
    for _ in 0..MAX_TRAILER_CHUNK_COUNT {
        if offset >= input.len()
            || tags::skip(input, offset)? > offset
            || tags::end_of_content(input, offset)? == offset
        {
            return Ok(true);
        }
        match dialect.chunk_at(input, offset)? {
            Some(chunk) if chunk.is_known() => return Ok(true),
            Some(chunk) if chunk.is_sound(input.len()) => {
                offset = dialect.offset_after(input, chunk)?;
            }
            _ => break,
        }
    }
    Ok(false)
}

/// The start of a run of chunks, or of an `ID3v2` tag, that ends exactly where `bytes` do.
fn start_of_trailer(input: &mut Input, dialect: Dialect, bytes: Range<u64>) -> io::Result<u64> {
    let (mut start, end) = (bytes.start.max(bytes.end.saturating_sub(MAX_TRAILER_LEN)), bytes.end);
    while start < end {
        // In pieces that overlap by a header, to keep the buffer small.
        let piece = input.bytes(start, crate::input::MAX_READ_LEN)?;
        let piece_len = (end - start).min(crate::input::MAX_READ_LEN as u64 - 24) as usize;
        let mut chunks = Vec::new();
        for index in (0..piece_len).filter(|&index| piece[index] >= b'A' && piece[index] <= b's') {
            let offset = start + index as u64;
            if tags::id3v2_len(&piece[index..], b"ID3") == Some(end - offset) {
                return first_run_to(end, &chunks, input, dialect).map(|run| run.unwrap_or(offset));
            }
            let chunk = dialect.chunk_in(&piece[index..], offset);
            let chunk = chunk.filter(|chunk| chunk.end() <= end && chunk.is_known());
            chunks.extend(chunk.map(|chunk| (offset, chunk)));
        }
        if let Some(offset) = first_run_to(end, &chunks, input, dialect)? {
            return Ok(offset);
        }
        start += piece_len as u64;
    }
    Ok(end)
}

/// The offset of the first of `candidates` from which chunks follow one another up to `end`.
fn first_run_to(
    end: u64,
    candidates: &[(u64, Chunk)],
    input: &mut Input,
    dialect: Dialect,
) -> io::Result<Option<u64>> {
    for &(start, mut chunk) in candidates.iter().take(MAX_TRAILER_CHUNK_COUNT) {
        for _ in 0..MAX_TRAILER_CHUNK_COUNT {
            let offset = dialect.offset_after(input, chunk)?;
            if chunk.end() == end || offset == end {
                return Ok(Some(start));
            }
            match dialect.chunk_at(input, offset)? {
                Some(next) if next.is_sound(end) => chunk = next,
                _ => break,
            }
        }
    }
    Ok(None)
}
