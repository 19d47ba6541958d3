//! ID3 and APE tags, which taggers put in front of and behind files of any format.

use std::io;
use std::ops::Range;

use super::Scan;
use crate::fields::Fields;
use crate::input::Input;
use crate::metadata::Block;

const ID3V1_LEN: u64 = 128;
const ID3V2_HEADER_LEN: u64 = 10;
const APE_HEADER_LEN: u64 = 32;

/// The kind and the length of the tag that starts at `offset`.
fn tag_at(input: &mut Input, offset: u64) -> io::Result<Option<(Block, u64)>> {
    let header = input.bytes(offset, APE_HEADER_LEN as usize)?;
    let id3 = id3v2_len(header, b"ID3").map(|len| (Block::Id3v2, len));
    Ok(id3.or_else(|| Some((Block::Ape, ape_len(header)?))))
}

/// The length of the tag that ends where `bytes` do, and its kind if it is one that is read.
fn tag_ending(input: &mut Input, bytes: Range<u64>) -> io::Result<Option<(Option<Block>, u64)>> {
    let room = bytes.end.saturating_sub(bytes.start);
    let tail = input.bytes(bytes.end - room.min(ID3V1_LEN), room.min(ID3V1_LEN) as usize)?;
    let last = |len: u64| &tail[tail.len().saturating_sub(len as usize)..];
    let tag = (ape_len(last(APE_HEADER_LEN)).map(|len| (Some(Block::Ape), len)))
        .or_else(|| Some((Some(Block::Id3v2), id3v2_len(last(ID3V2_HEADER_LEN), b"3DI")?)))
        .or_else(|| Some((None, lyrics3_len(tail)?)))
        .or_else(|| tail.starts_with(b"TAG").then_some((Some(Block::Id3v1), ID3V1_LEN)));
    Ok(tag.filter(|&(_, len)| len <= room))
}

/// The offset after any tags that start at `offset`.
pub(super) fn skip(input: &mut Input, mut offset: u64) -> io::Result<u64> {
    while let Some((_, len)) = tag_at(input, offset)? {
        offset += len;
    }
    Ok(offset)
}

/// As [`skip`], and notes them.
pub(super) fn note_from(input: &mut Input, mut offset: u64, scan: &mut Scan) -> io::Result<u64> {
    while let Some((block, len)) = tag_at(input, offset)? {
        scan.note_block(block, offset..offset + len);
        offset += len;
    }
    Ok(offset)
}

/// As [`skip`], for the seam between two files that were joined, where an `ID3v1` tag may be too.
pub(super) fn skip_between(input: &mut Input, offset: u64) -> io::Result<u64> {
    let offset = skip(input, offset)?;
    if input.bytes(offset, 3)? == b"TAG" { skip(input, offset + ID3V1_LEN) } else { Ok(offset) }
}

/// Where the tags at the end of the file start, which is no earlier than `start`.
pub(super) fn end_of_content(input: &mut Input, start: u64) -> io::Result<u64> {
    let mut end = input.len();
    while let Some((_, len)) = tag_ending(input, start..end)? {
        end -= len;
    }
    Ok(end)
}

/// Notes the tags that follow a file's audio, which ends at `start`, up to the very end.
pub(super) fn note_after(input: &mut Input, start: u64, scan: &mut Scan) -> io::Result<()> {
    let (start, mut end) = (note_from(input, start, scan)?, input.len());
    while let Some((block, len)) = tag_ending(input, start..end)? {
        block.into_iter().for_each(|block| scan.note_block(block, end - len..end));
        end -= len;
    }
    Ok(())
}

/// The whole length of a Lyrics3 tag, which ends with six digits and its name.
fn lyrics3_len(bytes: &[u8]) -> Option<u64> {
    let digits = bytes.strip_suffix(b"LYRICS200")?.last_chunk::<6>()?;
    Some(str::from_utf8(digits).ok()?.parse::<u64>().ok()? + 15)
}

/// The whole length of an `ID3v2` tag, from its header or footer.
pub(super) fn id3v2_len(bytes: &[u8], marker: &[u8; 3]) -> Option<u64> {
    let &[2..=4, _, flags, a, b, c, d] = bytes.strip_prefix(marker)?.first_chunk()? else {
        return None;
    };
    let body_len = [a, b, c, d].iter().fold(0, |len, &byte| len << 7 | u64::from(byte));
    let footer_len = if flags & 0x10 == 0 { 0 } else { ID3V2_HEADER_LEN };
    ((a | b | c | d) < 0x80).then_some(ID3V2_HEADER_LEN + body_len + footer_len)
}

/// The whole length of an APE tag, from its header or footer.
fn ape_len(bytes: &[u8]) -> Option<u64> {
    let fields = Fields::little(bytes.strip_prefix(b"APETAGEX")?);
    let header_len = if fields.u32(12) >> 31 == 0 { 0 } else { APE_HEADER_LEN };
    Some(u64::from(fields.u32(4)).max(APE_HEADER_LEN) + header_len)
}

/// The encoder delay and the true frame count from an `iTunSMPB` comment anywhere in `bytes`.
#[cfg(feature = "symphonia")]
pub(super) fn itunes_gapless(bytes: &[u8]) -> Option<(u64, u64)> {
    // The value is " 00000000 DELAY PADDING COUNT ..." in hexadecimal.
    let value = crate::fields::after(bytes, b"iTunSMPB")?;
    let value = crate::fields::after(&value[..value.len().min(128)], b"00000000 ")?;
    let mut numbers = value
        .split(|byte| !byte.is_ascii_hexdigit())
        .map(|digits| u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
    let (delay, count) = (numbers.next()??, numbers.nth(1)??);
    (count > 0).then_some((delay, count))
}
