//! Compressed audio in CAF.

use std::ops::Range;

use super::{Outline, malformed};
use crate::audio::Audio;
use crate::codec::{Codec, CodecKind, Decoder};
use crate::container::mpeg;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;
use crate::packets::{Track, TrackList};
use crate::warning::Warnings;

/// Cookies are under 100 bytes.
const MAX_COOKIE_LEN: u64 = 4096;

pub(super) fn parse(
    input: &mut Input,
    description: Fields<'_>,
    outline: &Outline,
    bytes: Range<u64>,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let Range { start, end } = outline.cookie;
    let cookie = input.copy(start..end.min(start + MAX_COOKIE_LEN))?;
    let codec = match &description.id(8) {
        b"alac" => Codec::alac(&cookie)?,
        b"aac " => Codec::from_descriptor(&cookie)?.ok_or(malformed("its cookie is not AAC's"))?,
        b".mp1" | b".mp2" | b".mp3" => mpeg::codec_at(input, bytes.start)?,
        id => return Err(FileErrorKind::unsupported_id(*id)),
    };
    let table = input.copy(outline.packet_table.clone())?;
    if table.is_empty() {
        return match codec.kind {
            CodecKind::Mpeg { .. } => mpeg::parse_range(input, bytes, None, warnings),
            _ => Err(malformed("it has no packet table, so it was cut short or never finished")),
        };
    }
    let table = Fields::big(&table);
    // Each packet has the numbers that the description leaves at 0, in bytes of 7 bits.
    let mut numbers = table.rest(24).split_inclusive(|&byte| byte < 0x80);
    let mut fixed_or_next = |fixed: u32| match fixed {
        0 => Some(numbers.next()?.iter().fold(0, |n, &byte| n << 7 | u32::from(byte & 0x7F))),
        _ => Some(fixed),
    };
    let (mut track, mut offset, mut last) = (Track::new(codec), bytes.start, 0..0);
    let mut listed_count = 0;
    while listed_count < table.u64(0)
        && let Some(len) = fixed_or_next(description.u32(16)).map(u64::from)
        && let Some(frame_count) = fixed_or_next(description.u32(20))
        && offset + len <= bytes.end
    {
        track.table.push(offset, len, frame_count);
        (last, offset, listed_count) = (offset..offset + len, offset + len, listed_count + 1);
    }
    let stated_count = Some(table.u64(8)).filter(|&count| count > 0);
    track.trim(table.u32(16).into(), stated_count);
    if listed_count < table.u64(0) {
        warnings.truncated(track.frame_count(), stated_count);
    } else if track.codec.kind == CodecKind::Alac && description.u32(20) > 0 {
        trim_last_packet(
            &mut track,
            input.copy(last)?.as_slice(),
            description.u32(20),
            table.u32(16),
        )?;
    }
    TrackList::single(track)
}

/// FFmpeg counts ALAC's short last packet as a whole one, but the packet knows better.
fn trim_last_packet(
    track: &mut Track,
    packet: &[u8],
    full_count: u32,
    delay: u32,
) -> Result<(), FileErrorKind> {
    if let Some(frame_count) = Decoder::new(&track.codec)?.decode(packet) {
        let missing_count = u64::from(full_count).saturating_sub(frame_count as u64);
        let most = track.table.frame_count().saturating_sub(missing_count + u64::from(delay));
        track.trim(delay.into(), Some(most.min(track.frame_count())));
    }
    Ok(())
}
