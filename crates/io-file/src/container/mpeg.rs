//! Bare streams of frames: MP3 and its older layers, and AAC in ADTS.
//!
//! Frames carry no time, so the only way to know where one belongs is to count from the start.

mod header;
mod run;

use std::io;
use std::ops::Range;

use self::header::{HEADER_LEN, Header};
use self::run::Run;
use super::walk::Walk;
use super::{Scan, tags};
use crate::codec::Codec;
use crate::error::FileErrorKind;
use crate::input::Input;

/// How much junk may come before the first frame.
const MAX_JUNK_LEN: u64 = 1 << 20;
/// Chance makes a header about every 5,000 bytes, but this many matching ones in a row less than
/// once in 10^18.
const SYNC_FRAME_COUNT: usize = 4;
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
    let frames = Frames::bare(input, start, MAX_JUNK_LEN, scan)?;
    let end = frames.ok_or(FileErrorKind::NotAudio)?.finish(input, scan)?;
    scan.check_rest(input, end)?;
    Ok(end)
}

/// For frames inside another container. Returns where the last one ends.
pub(super) fn parse_range(
    input: &mut Input,
    bytes: Range<u64>,
    scan: &mut Scan,
) -> Result<u64, FileErrorKind> {
    let frames = Frames::find(input, bytes, MAX_JUNK_LEN, None)?;
    frames.ok_or(FileErrorKind::NotAudio)?.finish(input, scan)
}

/// Each run is one of the files that were joined to make this one.
pub(super) struct Frames(Run);

impl Frames {
    /// The stream whose first frame is within `max_distance` of `start`.
    pub(super) fn bare(
        input: &mut Input,
        start: u64,
        max_distance: u64,
        scan: &Scan,
    ) -> Result<Option<Self>, FileErrorKind> {
        let tags_len = if scan.frame_count() == 0 { start.min(MAX_COMMENT_OFFSET) } else { 0 };
        let gapless = tags::itunes_gapless(input.bytes(0, tags_len as usize)?);
        Self::find(input, start..scan.content_end, max_distance, gapless)
    }

    fn find(
        input: &mut Input,
        bytes: Range<u64>,
        max_distance: u64,
        itunes_gapless: Option<(u64, u64)>,
    ) -> Result<Option<Self>, FileErrorKind> {
        let first = find_frame(input, bytes.clone(), max_distance, None)?;
        let run = |(offset, header)| Run::new(input, offset..bytes.end, header, itunes_gapless);
        Ok(first.map(run).transpose()?.map(Self))
    }
}

impl Walk for Frames {
    fn step(&mut self, input: &mut Input, scan: &mut Scan) -> Result<Option<u64>, FileErrorKind> {
        let run = &mut self.0;
        // A step of its own, so that the run before has been played if this one cannot be.
        if let Some((offset, header)) = run.next {
            *run = Run::new(input, offset..run.bytes.end, header, None)?;
        } else if !run.step(input, scan)? {
            run.finish(input, scan)?;
            return Ok(run.next.is_none().then_some(run.end));
        }
        Ok(None)
    }

    fn flush(&mut self, input: &mut Input, scan: &mut Scan) -> Result<u64, FileErrorKind> {
        self.0.flush(input, scan)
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
        let edge_count =
            usize::from(offset == bytes.start) + usize::from(end == bytes.end.min(input.len()));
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
