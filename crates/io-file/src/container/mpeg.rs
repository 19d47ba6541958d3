//! Bare streams of frames: MP3 and its older layers, and AAC in ADTS.
//!
//! Frames carry no time, so the only way to know where one belongs is to count from the start.

mod header;

use std::io;
use std::ops::Range;

use self::header::{HEADER_LEN, Header, InfoTag, Kind};
use super::{Scan, signature, tags};
use crate::codec::Codec;
use crate::error::FileErrorKind;
use crate::input::Input;
use crate::packets::{PacketTable, Track};

/// How much junk may come before the first frame.
const MAX_JUNK_LEN: u64 = 1 << 20;
/// Chance makes a header about every 5,000 bytes, but this many matching ones in a row less than
/// once in 10^18.
const SYNC_FRAME_COUNT: usize = 4;
/// The layer III filter bank delays its output by this much, on top of the encoder's delay.
const DECODER_DELAY: u64 = 529;
/// iTunes writes its gapless comment before any picture.
const MAX_COMMENT_OFFSET: u64 = 16 << 10;

/// From a header and the longest side information, to what the decoder takes.
const FREE_FORMAT_LENS: Range<u64> = 38..2304;

pub(super) fn is_present(input: &mut Input) -> io::Result<bool> {
    Ok(find_frame(input, 0..input.len(), MAX_JUNK_LEN, None)?.is_some())
}

pub(super) fn starts_at(input: &mut Input, offset: u64) -> io::Result<bool> {
    let bytes = offset..input.len();
    let Some((_, first)) = find_frame(input, bytes.clone(), 1, None)? else { return Ok(false) };
    // Nothing says that a stream is to be expected here, so two frames are not enough.
    Ok(count_in_a_row(input, bytes, first)?.0 == SYNC_FRAME_COUNT)
}

/// The codec of the frame at `offset`, for containers that hold MPEG audio.
pub(super) fn codec_at(input: &mut Input, offset: u64) -> Result<Codec, FileErrorKind> {
    let header = Header::parse(input.bytes(offset, HEADER_LEN)?, Some(FREE_FORMAT_LENS.start));
    header.ok_or(FileErrorKind::malformed("MP3", "its first frame is missing"))?.codec(&[])
}

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let tags = input.bytes(0, start.min(MAX_COMMENT_OFFSET) as usize)?;
    let gapless = if scan.chain.frame_count() == 0 { tags::itunes_gapless(tags) } else { None };
    let end = parse_range(input, start..scan.content_end, gapless, scan)?;
    scan.check_rest(input, end)?;
    Ok(end)
}

/// Returns where the last frame ends.
pub(super) fn parse_range(
    input: &mut Input,
    bytes: Range<u64>,
    mut itunes_gapless: Option<(u64, u64)>,
    scan: &mut Scan,
) -> Result<u64, FileErrorKind> {
    let first = find_frame(input, bytes.clone(), MAX_JUNK_LEN, None)?;
    let (mut offset, mut header) = first.ok_or(FileErrorKind::NotAudio)?;
    // Each round is one of the files that were joined to make this one.
    loop {
        let frame = input.bytes(offset, header.len as usize)?;
        let (tag, mut track) = (InfoTag::parse(header, frame), Track::new(header.codec(frame)?));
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
        track.table = run.table;
        let mut stated_count = tag.packet_count.map(|count| count * packet_len);
        let (delay, frame_count) = match (tag.delay_and_padding, itunes_gapless.take()) {
            (Some((delay, padding)), _) => {
                stated_count = stated_count.map(|count| count.saturating_sub(delay + padding));
                let has_more = tag.packet_count.is_some_and(|count| count < run.packet_count);
                (delay + DECODER_DELAY, stated_count.filter(|_| !has_more))
            }
            (None, Some((delay, frame_count))) => {
                let is_mpeg = matches!(header.kind, Kind::Mpeg { .. });
                (delay.saturating_add(if is_mpeg { DECODER_DELAY } else { 0 }), Some(frame_count))
            }
            (None, None) => (0, None),
        };
        let listed_count = track.table.frame_count().saturating_sub(delay);
        scan.push_track(input, track, delay, frame_count)?;
        // Some encoders count the tag's own frame.
        if run.is_cut || tag.packet_count > Some(run.packet_count + 1) {
            scan.truncated(stated_count.map(|count| count.saturating_sub(listed_count)));
        }
        let Some(next) = run.next else { return Ok(run.end) };
        (offset, header) = next;
    }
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
    end: u64,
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
        let mut current = header_like(input, offset..bytes.end, first)?;
        loop {
            let mut end = offset + current.map_or(0, |header| header.len);
            let after_tags = tags::skip_between(input, end)?;
            let next = match header_like(input, after_tags..bytes.end, first)? {
                Some(header) => Some((after_tags, header)),
                _ if end == bytes.end || signature::parser_at(input, after_tags)?.is_some() => None,
                // From inside the frame, in case it is its own length that is wrong.
                _ => {
                    let start = if after_tags > end { after_tags } else { offset + 1 };
                    find_frame(input, start..bytes.end, u64::MAX, Some(first))?
                }
            };
            run.end = end.min(bytes.end);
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
            // Channels can change within a stream. If nothing is borrowed then, it is a new one.
            let is_join =
                header.channel_count != first.channel_count && header.borrows_nothing(frame);
            if header.kind != first.kind || is_join || InfoTag::parse(header, frame).is_some() {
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

/// The header that `bytes` start with, if it can be of the same stream as `first`.
fn header_like(input: &mut Input, bytes: Range<u64>, first: Header) -> io::Result<Option<Header>> {
    let header = Header::parse(input.bytes(bytes.start, HEADER_LEN)?, first.kind.free_len());
    Ok(header.filter(|header| header.kind == first.kind && !bytes.is_empty()))
}

/// The length without padding of the free-format frame at `offset`, which the next header shows.
fn free_len_at(input: &mut Input, offset: u64) -> io::Result<Option<u64>> {
    let parse = |bytes: &[u8]| Header::parse(bytes, Some(FREE_FORMAT_LENS.start));
    let first = parse(input.bytes(offset, HEADER_LEN)?);
    let Some(first) = first.filter(|first| first.kind.free_len().is_some()) else {
        return Ok(None);
    };
    let bytes = input.bytes(offset, FREE_FORMAT_LENS.end as usize + HEADER_LEN)?;
    let mut lens = FREE_FORMAT_LENS.start + 1..FREE_FORMAT_LENS.end.min(bytes.len() as u64);
    let len =
        lens.find(|&len| parse(&bytes[len as usize..]).is_some_and(|it| it.kind == first.kind));
    Ok(len.map(|len| len - (first.len - FREE_FORMAT_LENS.start)))
}

/// The first frame, within `max_distance` of the start, that the frames after it confirm. Free
/// format is easily imitated, so it is only found at the very start, or in the `stream` that it has
/// begun.
fn find_frame(
    input: &mut Input,
    bytes: Range<u64>,
    max_distance: u64,
    stream: Option<Header>,
) -> io::Result<Option<(u64, Header)>> {
    let (mut start, limit) = (bytes.start, bytes.start.saturating_add(max_distance).min(bytes.end));
    while let Some(offset) = input.find_byte(start, limit, 0xFF)? {
        start = offset + 1;
        let free_len = match stream {
            Some(stream) => stream.kind.free_len(),
            None if offset == bytes.start => free_len_at(input, offset)?,
            None => None,
        };
        let Some(first) = Header::parse(input.bytes(offset, HEADER_LEN)?, free_len) else {
            continue;
        };
        let (count, end) = count_in_a_row(input, offset..bytes.end, first)?;
        // Two in a row are enough where a stream is expected to start, or to end.
        let edge_count = usize::from(offset == bytes.start) + usize::from(end == bytes.end);
        if count == SYNC_FRAME_COUNT || count + edge_count >= 3 && edge_count > 0 {
            return Ok(Some((offset, first)));
        }
    }
    Ok(None)
}

/// How many frames like the `first` follow one another, up to what confirms a stream, and their end.
fn count_in_a_row(input: &mut Input, bytes: Range<u64>, first: Header) -> io::Result<(usize, u64)> {
    let (mut count, mut end) = (1, bytes.start + first.len);
    while count < SYNC_FRAME_COUNT
        && let Some(next) = header_like(input, end..bytes.end, first)?
    {
        (count, end) = (count + 1, end + next.len);
    }
    Ok((count, end))
}
