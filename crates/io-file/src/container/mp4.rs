//! MP4 and QuickTime, plain or fragmented: the first enabled audio track that can be decoded.

mod boxes;
mod description;
mod edits;
mod fragments;
mod media;
mod metadata;
mod tables;

use std::io;
use std::ops::Range;

use self::boxes::{Mp4Box, field_after_dates};
use self::media::Media;
use super::{Scan, find_file};
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;

/// Films have a few dozen at most.
const MAX_TRACK_COUNT: usize = 128;
const SAMPLE_TABLE: [&[u8; 4]; 3] = [b"mdia", b"minf", b"stbl"];

struct Movie {
    bytes: Range<u64>,
    moov: Mp4Box,
    traks: Vec<Mp4Box>,
    /// The offset from which the file's own offsets count.
    origin: u64,
}

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let movie = Movie::read(input, start)?;
    let mut audio_traks = Vec::new();
    for trak in &movie.traks {
        if Fields::big(&trak.read(input, &[b"mdia", b"hdlr"])?).id(8) == *b"soun" {
            let is_enabled = Fields::big(&trak.read(input, &[b"tkhd"])?).u32(0) & 1 != 0;
            audio_traks.push((is_enabled, trak));
        }
    }
    audio_traks.sort_by_key(|&(is_enabled, _)| !is_enabled);
    let mut first_error = None;
    for (_, trak) in audio_traks {
        match movie.list(input, trak, scan) {
            Ok(media) => {
                metadata::note(input, &movie.moov, scan)?;
                edits::apply(input, &movie.moov, trak, media, scan)?;
                return Ok(movie.bytes.end);
            }
            Err(error @ FileErrorKind::Io(_)) => return Err(error),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(match movie.moov.find(input, &[b"cmov"])? {
        Some(_) => FileErrorKind::UnsupportedContainer { format: "compressed QuickTime" },
        None => first_error.unwrap_or(malformed("it has no audio track")),
    })
}

impl Movie {
    fn read(input: &mut Input, start: u64) -> Result<Self, FileErrorKind> {
        let (mut rest, mut moov, mut data_start) = (start..input.len(), None, None);
        let mut end = start;
        while let Some(next) = Mp4Box::take(input, &mut rest)? {
            let is_own =
                matches!(&next.id, b"mdat" | b"moof" | b"styp" | b"free" | b"wide" | b"skip");
            if moov.is_some() && !is_own && find_file(input, next.start)?.is_some() {
                break;
            }
            end = next.body.end;
            match &next.id {
                b"moov" => moov = Some(next),
                b"mdat" => data_start = data_start.or(Some(next.body.start)),
                _ => {}
            }
        }
        let moov = moov.ok_or(malformed(
            "it has no index (`moov` box), so it was cut short or never finished",
        ))?;
        let (mut rest, mut traks) = (moov.body.clone(), Vec::new());
        while traks.len() < MAX_TRACK_COUNT
            && let Some(trak) = Mp4Box::take_next(input, &mut rest, b"trak")?
        {
            traks.push(trak);
        }
        let mut movie = Self { bytes: start..end, moov, traks, origin: start };
        // A tagger that puts ID3 in front may or may not have moved the offsets.
        if start > 0 && data_start.is_some() && movie.least_offset(input)? >= data_start {
            movie.origin = 0;
        }
        Ok(movie)
    }

    /// Where the index says that the first data of any track lies.
    fn least_offset(&self, input: &mut Input) -> io::Result<Option<u64>> {
        let mut offsets = Vec::new();
        for trak in &self.traks {
            if let Some(stbl) = trak.find(input, &SAMPLE_TABLE)? {
                offsets.extend(tables::chunk_offsets(input, &stbl)?.first());
            }
        }
        Ok(offsets.into_iter().min())
    }

    fn list(
        &self,
        input: &mut Input,
        trak: &Mp4Box,
        scan: &mut Scan,
    ) -> Result<Media, FileErrorKind> {
        let stbl =
            trak.find(input, &SAMPLE_TABLE)?.ok_or(malformed("its audio track has no index"))?;
        let time_scale = field_after_dates(&trak.read(input, &[b"mdia", b"mdhd"])?);
        let mut media = Media::new(input, &stbl, time_scale, &self.bytes)?;
        tables::list(input, &stbl, self.origin, &mut media, scan)?;
        if let Some(mvex) = self.moov.find(input, &[b"mvex"])? {
            let track_id = field_after_dates(&trak.read(input, &[b"tkhd"])?);
            fragments::list(input, self, mvex, track_id, &mut media, scan)?;
        }
        media.close(input, scan)?;
        Ok(media)
    }
}

fn malformed(reason: &'static str) -> FileErrorKind {
    FileErrorKind::malformed("MP4", reason)
}
