//! MP4 and `QuickTime`, plain or fragmented: the first audio track that can be decoded.

mod boxes;
mod samples;

use self::boxes::{Mp4Box, field_after_dates, rows};
use self::samples::Samples;
use super::{mpeg, tags};
use crate::audio::Audio;
use crate::codec::Codec;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;
use crate::packets::{Track, TrackList};
use crate::warning::Warnings;

/// An `iTunSMPB` item is about 200 bytes.
const MAX_ITEM_LEN: u64 = 1024;

pub(super) fn parse(
    input: &mut Input,
    start: u64,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let malformed = |reason| FileErrorKind::malformed("MP4", reason);
    let file = start..input.len();
    let moov = Mp4Box::take_next(input, &mut file.clone(), b"moov")?
        .ok_or(malformed("it has no index (`moov` box), so it was cut short or never finished"))?;
    let (mut tracks, mut first_error) = (moov.body.clone(), None);
    let (trak, stbl, codec) = loop {
        let Some(trak) = Mp4Box::take_next(input, &mut tracks, b"trak")? else {
            return Err(first_error.unwrap_or(malformed("it has no audio track")));
        };
        let is_audio = Fields::big(&trak.read(input, &[b"mdia", b"hdlr"])?).id(8) == *b"soun";
        if is_audio && let Some(stbl) = trak.find(input, &[b"mdia", b"minf", b"stbl"])? {
            match codec(input, &stbl) {
                Ok(codec) => break (trak, stbl, codec),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
    };

    let time_scale = field_after_dates(&trak.read(input, &[b"mdia", b"mdhd"])?);
    let mut samples = Samples::new(Track::new(codec), time_scale, input.len());
    samples.add_tables(input, &stbl)?;
    if let Some(mvex) = moov.find(input, &[b"mvex"])? {
        let track_id = field_after_dates(&trak.read(input, &[b"tkhd"])?);
        samples.add_fragments(input, file, mvex, track_id)?;
    }

    let movie_scale = field_after_dates(&moov.read(input, &[b"mvhd"])?);
    let edit = Edit::parse(&trak.read(input, &[b"edts", b"elst"])?);
    let mut delay = samples.frames(edit.start, time_scale);
    let mut frame_count = samples.frames(samples.duration, time_scale).saturating_sub(delay);
    let mut stated_count = edit.duration.map(|duration| samples.frames(duration, movie_scale));
    // An edit's length is in the movie's time scale, often milliseconds. It overrules the exact
    // durations of the packets only where it differs by more than its own rounding.
    if let Some(count) = stated_count
        && count.saturating_add(samples.frames(1, movie_scale)) <= frame_count
    {
        frame_count = count;
    }
    // A file that was remuxed can keep a comment that no longer holds; its edit is then newer.
    if let Some((itunes_delay, count)) = itunes_gapless(input, &moov)?
        && (delay == 0 || delay == itunes_delay)
    {
        (delay, frame_count, stated_count) = (itunes_delay, count, Some(count));
    }
    samples.track.trim(delay, Some(frame_count));
    if samples.is_cut {
        warnings.truncated(samples.track.frame_count(), stated_count);
    }
    TrackList::single(samples.track)
}

fn codec(input: &mut Input, stbl: &Mp4Box) -> Result<Codec, FileErrorKind> {
    let missing = || FileErrorKind::malformed("MP4", "its audio track has no description");
    let mut entries = stbl.find(input, &[b"stsd"])?.ok_or_else(missing)?.skip(8).body;
    let entry = Mp4Box::take(input, &mut entries)?.ok_or_else(missing)?;
    // QuickTime has two longer versions of the entry, and wraps the codec's box in a `wave` box.
    let fields_len = match Fields::big(input.bytes(entry.body.start, 10)?).u16(8) {
        1 => 44,
        2 => 64,
        _ => 28,
    };
    let id = entry.id;
    let entry = entry.skip(fields_len);
    let entry = entry.find(input, &[b"wave"])?.unwrap_or(entry);
    // Each of these boxes opens with a version and flags.
    let mut config = |id| entry.read(input, &[id]).map(|body| Fields::big(&body).rest(4).to_vec());
    match &id {
        b"mp4a" => match Codec::from_descriptor(&config(b"esds")?)? {
            Some(codec) => Ok(codec),
            None => mpeg_codec(input, stbl),
        },
        b".mp3" => mpeg_codec(input, stbl),
        b"alac" => Codec::alac(&config(b"alac")?),
        b"fLaC" => Codec::flac(Fields::big(&config(b"dfLa")?).rest(4), None),
        _ => Err(FileErrorKind::unsupported_id(id)),
    }
}

/// MPEG audio has no configuration but the header of its first frame.
fn mpeg_codec(input: &mut Input, stbl: &Mp4Box) -> Result<Codec, FileErrorKind> {
    let (stco, co64) = (stbl.read(input, &[b"stco"])?, stbl.read(input, &[b"co64"])?);
    let offset = Fields::big(&stco).uint(8, 4).max(Fields::big(&co64).u64(8));
    mpeg::codec_at(input, offset)
}

/// The part of a track that is played.
#[derive(Default)]
struct Edit {
    /// In the track's time scale.
    start: u64,
    /// In the movie's time scale.
    duration: Option<u64>,
}

impl Edit {
    fn parse(elst: &[u8]) -> Self {
        let len = if elst.first() == Some(&1) { 8 } else { 4 };
        // An edit that starts at -1 only delays the track against the others.
        let mut edits = rows(elst, 2 * len + 4).filter(|row| row.u8(len) < 0x80);
        let Some(first) = edits.next() else { return Self::default() };
        let duration = Some(first.uint(0, len)).filter(|&duration| duration > 0);
        Self { start: first.uint(len, len), duration: duration.filter(|_| edits.next().is_none()) }
    }
}

fn itunes_gapless(input: &mut Input, moov: &Mp4Box) -> std::io::Result<Option<(u64, u64)>> {
    let Some(meta) = moov.find(input, &[b"udta", b"meta"])? else { return Ok(None) };
    // MP4 gives this box a version and flags, and QuickTime does not.
    let version_len = if input.bytes(meta.body.start, 4)? == [0; 4] { 4 } else { 0 };
    let Some(mut items) = meta.skip(version_len).find(input, &[b"ilst"])? else { return Ok(None) };
    while let Some(Mp4Box { body, .. }) = Mp4Box::take_next(input, &mut items.body, b"----")? {
        let item = input.bytes(body.start, (body.end - body.start).min(MAX_ITEM_LEN) as usize)?;
        if let Some(gapless) = tags::itunes_gapless(item) {
            return Ok(Some(gapless));
        }
    }
    Ok(None)
}
