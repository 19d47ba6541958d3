//! Bare streams of frames: MP3 and its older layers, and AAC in ADTS.
//!
//! Frames carry no time, so the only way to know where one belongs is to count from the start.

mod header;

use std::io;
use std::ops::Range;

use self::header::{HEADER_LEN, Header, InfoTag};
use super::tags;
use crate::audio::Audio;
use crate::codec::Codec;
use crate::error::FileErrorKind;
use crate::input::Input;
use crate::packets::{PacketTable, Track, TrackList};
use crate::warning::Warnings;

/// How much junk may come before the first frame.
const MAX_JUNK_LEN: u64 = 1 << 20;
/// Chance makes a header about every 5,000 bytes, but this many matching ones in a row less than
/// once in 10^18.
const SYNC_FRAME_COUNT: usize = 4;
/// The layer III filter bank delays its output by this much, on top of the encoder's delay.
const DECODER_DELAY: u64 = 529;
/// iTunes writes its gapless comment before any picture.
const MAX_COMMENT_OFFSET: u64 = 16 << 10;

pub(super) fn is_present(input: &mut Input) -> io::Result<bool> {
    Ok(find_frame(input, 0..input.len(), MAX_JUNK_LEN)?.is_some())
}

/// The codec of the frame at `offset`, for containers that hold MPEG audio.
pub(super) fn codec_at(input: &mut Input, offset: u64) -> Result<Codec, FileErrorKind> {
    let header = header_at(input, offset, u64::MAX)?;
    header.ok_or(FileErrorKind::malformed("MP3", "its first frame is missing"))?.kind.codec()
}

pub(super) fn parse(
    input: &mut Input,
    start: u64,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let gapless = tags::itunes_gapless(input.bytes(0, start.min(MAX_COMMENT_OFFSET) as usize)?);
    let end = tags::end_of_content(input, start)?;
    parse_range(input, start..end, gapless, warnings)
}

pub(super) fn parse_range(
    input: &mut Input,
    bytes: Range<u64>,
    mut itunes_gapless: Option<(u64, u64)>,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let mut next = find_frame(input, bytes.clone(), MAX_JUNK_LEN)?;
    let mut audio = TrackList::default();
    // Each round is one of the files that were joined to make this one.
    while let Some((mut offset, header)) = next {
        let tag = InfoTag::parse(header, input.bytes(offset, header.len as usize)?);
        if tag.is_some() {
            offset += header.len;
        }
        let tag = tag.unwrap_or_default();
        let mut run = Run::scan(input, offset..bytes.end, header, 0)?;
        // With a variable bit rate the length of a damaged stretch is a guess, which the tag's
        // count puts right, unless it is so far off that the file must also be cut short.
        let error = tag.packet_count.map_or(0, |count| count as i64 - run.packet_count as i64);
        if error != 0 && error.unsigned_abs() <= 4 * run.lost_count + 4 * run.gap_count {
            run = Run::scan(input, offset..bytes.end, header, error)?;
        }

        let packet_len = u64::from(header.frame_count);
        let mut track = Track::new(header.kind.codec()?);
        track.table = run.table;
        let mut stated_count = tag.packet_count.map(|count| count * packet_len);
        if let Some((delay, padding)) = tag.delay_and_padding {
            stated_count = stated_count.map(|count| count.saturating_sub(delay + padding));
            let has_more = tag.packet_count.is_some_and(|count| count < run.packet_count);
            track.trim(delay + DECODER_DELAY, stated_count.filter(|_| !has_more));
        } else if let Some((delay, frame_count)) = itunes_gapless {
            let is_mpeg = matches!(header.kind, header::Kind::Mpeg { .. });
            let delay = delay.saturating_add(if is_mpeg { DECODER_DELAY } else { 0 });
            track.trim(delay, Some(frame_count));
        }
        itunes_gapless = None;
        // Some encoders count the tag's own frame.
        if run.is_cut || tag.packet_count > Some(run.packet_count + 1) {
            let before = audio.frame_count();
            warnings.truncated(before + track.frame_count(), stated_count.map(|n| before + n));
        }
        next = run.next;
        if !audio.append(track, warnings) {
            break;
        }
    }
    audio.finish(FileErrorKind::NotAudio)
}

/// Frames of one kind, up to the next info tag.
#[derive(Default)]
struct Run {
    table: PacketTable,
    /// With the lost ones.
    packet_count: u64,
    lost_count: u64,
    /// How many stretches of bytes were not frames.
    gap_count: u64,
    /// Whether the last frame is incomplete.
    is_cut: bool,
    next: Option<(u64, Header)>,
}

impl Run {
    /// `correction` is added to the estimated number of lost packets.
    fn scan(
        input: &mut Input,
        bytes: Range<u64>,
        first: Header,
        mut correction: i64,
    ) -> io::Result<Self> {
        let mut run = Self::default();
        let (mut offset, mut good_len, mut good_count) = (bytes.start, 0, 0);
        let mut current = header_at(input, offset, bytes.end)?.filter(|h| h.kind == first.kind);
        loop {
            let mut end = offset + current.map_or(0, |header| header.len);
            let after_tags = tags::skip_between(input, end)?;
            let next = match header_at(input, after_tags, bytes.end)? {
                Some(header) if header.kind == first.kind => Some((after_tags, header)),
                _ if end == bytes.end => None,
                // From inside the frame, in case it is its own length that is wrong.
                _ => {
                    let start = if after_tags > end { after_tags } else { offset + 1 };
                    find_frame(input, start..bytes.end, u64::MAX)?
                }
            };
            match current {
                Some(header) if end <= next.map_or(bytes.end, |(offset, _)| offset) => {
                    let framing_len = header.framing_len;
                    run.table.push(
                        offset + framing_len,
                        header.len - framing_len,
                        first.frame_count,
                    );
                    run.packet_count += 1;
                    (good_len, good_count) = (good_len + header.len, good_count + 1);
                    end = after_tags;
                }
                Some(_) => (run.is_cut, end) = (next.is_none(), offset),
                None => end = after_tags,
            }
            let Some((next_offset, header)) = next else { return Ok(run) };
            let frame = input.bytes(next_offset, header.len as usize)?;
            if header.kind != first.kind || InfoTag::parse(header, frame).is_some() {
                run.next = next;
                return Ok(run);
            }
            if next_offset > end {
                let mean_len = (good_len + header.len) / (good_count + 1);
                let estimate = (next_offset - end + mean_len / 2) / mean_len;
                let lost_count = estimate.saturating_add_signed(correction);
                correction -= lost_count as i64 - estimate as i64;
                run.table.push_lost(lost_count * u64::from(first.frame_count));
                run.packet_count += lost_count;
                run.lost_count += lost_count;
                run.gap_count += 1;
            }
            (offset, current) = (next_offset, Some(header));
        }
    }
}

fn header_at(input: &mut Input, offset: u64, end: u64) -> io::Result<Option<Header>> {
    Ok(Header::parse(input.bytes(offset, HEADER_LEN)?).filter(|_| offset < end))
}

/// The first frame, within `max_distance` of the start, that the frames after it confirm.
fn find_frame(
    input: &mut Input,
    bytes: Range<u64>,
    max_distance: u64,
) -> io::Result<Option<(u64, Header)>> {
    let (mut start, limit) = (bytes.start, bytes.start.saturating_add(max_distance).min(bytes.end));
    while let Some(offset) = input.find_byte(start, limit, 0xFF)? {
        start = offset + 1;
        let Some(first) = header_at(input, offset, bytes.end)? else { continue };
        let (mut end, mut count) = (offset + first.len, 1);
        while count < SYNC_FRAME_COUNT
            && let Some(next) = header_at(input, end, bytes.end)?.filter(|h| h.kind == first.kind)
        {
            (end, count) = (end + next.len, count + 1);
        }
        // Two in a row are enough where a stream is expected to start, or to end.
        let edge_count = usize::from(offset == bytes.start) + usize::from(end == bytes.end);
        if count == SYNC_FRAME_COUNT || count + edge_count >= 3 && edge_count > 0 {
            return Ok(Some((offset, first)));
        }
    }
    Ok(None)
}
