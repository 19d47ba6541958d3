//! Compressed audio in CAF.

use std::ops::Range;

use super::{Outline, malformed};
use crate::codec::{Codec, Setup};
use crate::container::listing::frames_in;
use crate::container::{Scan, flac, mpeg};
use crate::error::FileErrorKind;
use crate::fields::{Fields, after};
use crate::input::Input;
use crate::packets::Track;

/// Cookies are under 100 bytes.
const MAX_COOKIE_LEN: u64 = 4096;

pub(super) fn parse(
    input: &mut Input,
    description: Fields<'_>,
    outline: &Outline,
    bytes: Range<u64>,
    scan: &mut Scan,
) -> Result<(), FileErrorKind> {
    let codec = codec(input, description, outline.cookie.clone(), bytes.start, scan)?;
    let table = input.copy(outline.packet_table.clone())?;
    let (fixed_len, fixed_frame_count) = (description.u32(16), description.u32(20));
    let table = match (&codec.setup, table.is_empty()) {
        (Setup::Mpeg { .. }, true) => return mpeg::parse_range(input, bytes, scan).map(drop),
        (_, true) if fixed_len == 0 => {
            return Err(malformed("it has no packet table, so it was cut short or never finished"));
        }
        _ => Fields::big(&table),
    };
    // Each packet has the numbers that the description leaves at 0, in bytes of 7 bits.
    let mut numbers = table.rest(24).split_inclusive(|&byte| byte < 0x80);
    let mut fixed_or_next = |fixed: u32| match fixed {
        0 => Some(numbers.next()?.iter().fold(0, |n, &byte| n << 7 | u32::from(byte & 0x7F))),
        _ => Some(fixed),
    };
    // Opus is counted at the rate of its encoder, and decoded at its own.
    let (rate, own_rate) = (codec.format.rate(), f64::from_bits(description.u64(0)).round() as u32);
    let own_rate = if matches!(codec.setup, Setup::Opus(_)) { own_rate } else { rate };
    let frames = |count| frames_in(count, own_rate, rate);
    let packet_count = match table.u64(0) {
        0 if fixed_len > 0 => bytes.end.saturating_sub(bytes.start) / u64::from(fixed_len),
        count => count,
    };
    let (mut track, mut offset, mut listed_count) = (Track::new(codec), bytes.start, 0);
    while listed_count < packet_count
        && let Some(len) = fixed_or_next(fixed_len).map(u64::from)
        && let Some(frame_count) = fixed_or_next(fixed_frame_count)
        && offset + len <= bytes.end
    {
        listed_count += 1;
        // FFmpeg counts a short last packet as a whole one, but the packet knows better.
        let stated =
            frames(frame_count.into()).try_into().ok().filter(|_| listed_count < packet_count);
        track.push(input, std::slice::from_ref(&(offset..offset + len)), stated)?;
        offset += len;
    }
    let delay = Some(frames(table.u32(16).into())).filter(|&delay| delay > 0);
    let delay = delay.unwrap_or(track.codec.pre_skip());
    let stated_count = Some(frames(table.u64(8))).filter(|&count| count > 0);
    let missing_count = scan.push_track(input, &mut track, delay, stated_count)?;
    if listed_count < packet_count {
        scan.truncated(missing_count);
    }
    Ok(())
}

/// The first packet is at `offset`.
fn codec(
    input: &mut Input,
    description: Fields<'_>,
    place: Range<u64>,
    offset: u64,
    scan: &mut Scan,
) -> Result<Codec, FileErrorKind> {
    let cookie = input.copy(place.start..place.end.min(place.start + MAX_COOKIE_LEN))?;
    match &description.id(8) {
        b"alac" => Codec::alac(&cookie),
        b"aac " => Codec::from_descriptor(&cookie)?.ok_or(malformed("its cookie is not AAC's")),
        b".mp1" | b".mp2" | b".mp3" => mpeg::codec_at(input, offset),
        // FFmpeg stores the usual header. Apple's cookie has nothing that a decoder needs.
        b"opus" if cookie.starts_with(b"OpusHead") => Codec::opus(&cookie),
        b"opus" => match description.u32(24) {
            count @ (1 | 2) => Codec::plain_opus(count as u8),
            _ => Err(FileErrorKind::unsupported("surround Opus with no channel mapping")),
        },
        b"flac" => {
            // The cookie is MP4's box, with a version and flags.
            let blocks = after(&cookie, b"dfLa").ok_or(malformed("its cookie is not FLAC's"))?;
            let start = place.start + (cookie.len() - blocks.len()) as u64 + 4;
            flac::Head::take(input, &mut (start..place.end), scan)?.codec()
        }
        id => Err(FileErrorKind::unsupported_id(*id)),
    }
}
