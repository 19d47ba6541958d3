//! The edit list, which says what parts of a track are played, and in what order.

use super::boxes::{Mp4Box, field_after_dates, rows};
use super::media::Media;
use super::{malformed, metadata};
use crate::container::Scan;
use crate::container::listing::frames_in;
use crate::error::FileErrorKind;
use crate::input::Input;

/// No codec pads its end by more. Durations that leave out more than that are wrong.
const MAX_PADDING: u64 = 8192;
/// A few bytes of edits could claim years. They may repeat the track this often, and add an hour.
const MAX_REPEAT_COUNT: u64 = 1000;
const MAX_ADDED_SECONDS: u64 = 3600;
const MAX_EDIT_COUNT: usize = 1 << 16;
/// In 16.16 fixed point.
const NORMAL_SPEED: u32 = 1 << 16;

/// In frames.
#[derive(Clone, Copy)]
struct Edit {
    /// `None` for a pause.
    start: Option<u64>,
    /// `None` for all that is left.
    frame_count: Option<u64>,
}

pub(super) fn apply(
    input: &mut Input,
    moov: &Mp4Box,
    trak: &Mp4Box,
    mut media: Media,
    scan: &mut Scan,
) -> Result<(), FileErrorKind> {
    let audio = std::mem::take(&mut media.chain).finish().ok_or(FileErrorKind::NotAudio)?;
    let (info, rate) = (audio.info(), audio.info().format.rate());
    let movie_scale = field_after_dates(&moov.read(input, &[b"mvhd"])?);
    let mut edits = parse(&trak.read(input, &[b"edts", b"elst"])?, &media, movie_scale, rate)?;
    // A last packet that is padded says so by its duration, unless the writer did not know that.
    let stated_end = frames_in(media.duration, media.time_scale, rate);
    let padding = info.frame_count.saturating_sub(stated_end);
    let is_padded = padding <= MAX_PADDING && media.last_duration > 0;
    let end = info.frame_count - if is_padded { padding } else { 0 };
    let (rounding, mut is_exact) = (frames_in(1, movie_scale, rate), false);
    if let [Edit { start: Some(delay), frame_count }] = &mut edits[..] {
        match metadata::itunes_gapless(input, moov)? {
            // A file that was remuxed can keep a comment that no longer holds; its edit is newer.
            Some((itunes_delay, count)) if [0, itunes_delay].contains(delay) => {
                (*delay, *frame_count, is_exact) = (itunes_delay, Some(count), true);
            }
            // FFmpeg 5 states too little for Opus that was not encoded from 48 kHz.
            _ if media.start == 0 => *delay = media.pre_skip.max(*delay),
            _ => {}
        }
    }

    let mut room = (MAX_REPEAT_COUNT * end).saturating_add(MAX_ADDED_SECONDS * u64::from(rate));
    let (mut parts, mut missing_count) = (Vec::new(), 0_u64);
    for (index, &Edit { start, frame_count }) in edits.iter().enumerate() {
        let count = match (start, frame_count) {
            (None, count) => count.unwrap_or(0),
            (Some(start), Some(count)) if is_exact => {
                info.frame_count.saturating_sub(start).min(count)
            }
            // An edit's length is in the movie's time scale, often milliseconds. At the end it
            // overrules the exact durations of the packets only if it differs by more than that.
            (Some(start), Some(count))
                if index + 1 < edits.len()
                    || count.saturating_add(rounding) <= stated_end.saturating_sub(start) =>
            {
                end.saturating_sub(start).min(count)
            }
            (Some(start), _) => end.saturating_sub(start),
        };
        room = room
            .checked_sub(count)
            .ok_or(malformed("its edits make it thousands of times as long"))?;
        parts.push((start, count));
        missing_count =
            missing_count.saturating_add(frame_count.unwrap_or(0).saturating_sub(count));
    }
    for &(start, count) in &parts {
        match start {
            Some(start) => scan.chain.push(audio.clone(), start..start.saturating_add(count))?,
            None => scan.chain.push_silence(info, count, false)?,
        }
    }
    let plays_nothing = parts.iter().all(|&(_, count)| count == 0);
    if media.is_cut || (plays_nothing && missing_count > rounding) {
        scan.truncated(Some(missing_count));
    }
    Ok(())
}

/// Gives at least one edit.
fn parse(
    elst: &[u8],
    media: &Media,
    movie_scale: u32,
    rate: u32,
) -> Result<Vec<Edit>, FileErrorKind> {
    let (len, mut edits) = (if elst.first() == Some(&1) { 8 } else { 4 }, Vec::new());
    for row in rows(elst, 2 * len + 4) {
        let duration = Some(row.uint(0, len)).filter(|&duration| duration > 0);
        let start = (row.u8(len) < 0x80).then(|| row.uint(len, len).saturating_sub(media.start));
        // A speed of 0 holds a picture still, but some writers leave it at that by mistake.
        if start.is_some() && ![0, NORMAL_SPEED].contains(&row.u32(2 * len)) {
            return Err(FileErrorKind::UnsupportedContainer { format: "time-stretched MP4" });
        }
        if edits.len() == MAX_EDIT_COUNT {
            return Err(malformed("it has more than 65,536 edits"));
        }
        // A pause at the start only delays the track against the others.
        if start.is_some() || !edits.is_empty() {
            edits.push(Edit {
                start: start.map(|start| frames_in(start, media.time_scale, rate)),
                frame_count: duration.map(|duration| frames_in(duration, movie_scale, rate)),
            });
        }
    }
    while edits.pop_if(|edit| edit.start.is_none()).is_some() {}
    // Only the last edit can be open, for fragments that were yet to come.
    let last = edits.pop().unwrap_or(Edit { start: Some(0), frame_count: None });
    edits.retain(|edit| edit.frame_count.is_some());
    edits.push(last);
    Ok(edits)
}
