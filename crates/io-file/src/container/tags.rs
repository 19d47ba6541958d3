//! ID3 and APE tags, which taggers put in front of and behind files of any format.

use std::io;

use crate::fields::Fields;
use crate::input::Input;

const ID3V1_LEN: u64 = 128;
const ID3V2_HEADER_LEN: u64 = 10;
const APE_HEADER_LEN: u64 = 32;

/// The offset after any tags that start at `offset`.
pub(super) fn skip(input: &mut Input, mut offset: u64) -> io::Result<u64> {
    loop {
        let header = input.bytes(offset, APE_HEADER_LEN as usize)?;
        offset += match (id3v2_len(header, b"ID3"), ape_len(header)) {
            (Some(len), _) | (_, Some(len)) => len,
            _ => return Ok(offset),
        };
    }
}

/// As [`skip`], for the seam between two files that were joined, where an `ID3v1` tag may be too.
#[cfg(feature = "symphonia")]
pub(super) fn skip_between(input: &mut Input, offset: u64) -> io::Result<u64> {
    let offset = skip(input, offset)?;
    if input.bytes(offset, 3)? == b"TAG" { skip(input, offset + ID3V1_LEN) } else { Ok(offset) }
}

/// Where the tags at the end of the file start, which is no earlier than `start`.
pub(super) fn end_of_content(input: &mut Input, start: u64) -> io::Result<u64> {
    let mut end = input.len();
    loop {
        let room = end.saturating_sub(start);
        let tail_len = room.min(ID3V1_LEN);
        let tail = input.bytes(end - tail_len, tail_len as usize)?;
        let last = |len: u64| &tail[tail.len().saturating_sub(len as usize)..];
        let len = ape_len(last(APE_HEADER_LEN))
            .or_else(|| id3v2_len(last(ID3V2_HEADER_LEN), b"3DI"))
            .or_else(|| tail.starts_with(b"TAG").then_some(ID3V1_LEN));
        match len {
            Some(len) if len <= room => end -= len,
            _ => return Ok(end),
        }
    }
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
