//! The packets that fragments list.

use std::collections::HashMap;

use super::Movie;
use super::boxes::Mp4Box;
use super::media::{Media, Run};
use crate::container::Scan;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;

/// In a track fragment's header: its data counts from the start of the fragment.
const BASE_IS_MOOF: u32 = 0x2_0000;
/// In a run: the flags of the fields that each packet has.
const PACKET_FIELDS: u32 = 0xF00;

pub(super) fn list(
    input: &mut Input,
    movie: &Movie,
    mut mvex: Mp4Box,
    track_id: u32,
    media: &mut Media,
    scan: &mut Scan,
) -> Result<(), FileErrorKind> {
    // For each track, what holds for packets that do not say otherwise.
    let mut defaults = HashMap::new();
    while let Some(trex) = Mp4Box::take_next(input, &mut mvex.body, b"trex")? {
        let trex = Fields::big(input.bytes(trex.body.start, 20)?);
        let run =
            Run { description: trex.u32(8), duration: trex.u32(12), len: trex.u32(16), count: 1 };
        defaults.insert(trex.u32(4), run);
    }
    let mut rest = movie.bytes.clone();
    while let Some(mut moof) = Mp4Box::take_next(input, &mut rest, b"moof")? {
        // With no base of its own, a track's data follows that of the one before.
        let mut offset = moof.start;
        while let Some(mut traf) = Mp4Box::take_next(input, &mut moof.body, b"traf")? {
            let tfhd = traf.read(input, &[b"tfhd"])?;
            let mut tfhd = FlaggedFields::new(&tfhd);
            let base = match tfhd.take(0x1, 8) {
                Some(base) => base.saturating_add(movie.origin),
                None if tfhd.flags & BASE_IS_MOOF != 0 => moof.start,
                None => offset,
            };
            let mut run: Run = defaults.get(&tfhd.first).copied().unwrap_or_default();
            run.description = tfhd.take_u32(0x2).unwrap_or(run.description);
            run.duration = tfhd.take_u32(0x8).unwrap_or(run.duration);
            run.len = tfhd.take_u32(0x10).unwrap_or(run.len);
            let mut media = (tfhd.first == track_id).then_some(&mut *media);
            if let Some(media) = media.as_mut().filter(|media| media.duration == 0) {
                let tfdt = traf.read(input, &[b"tfdt"])?;
                media.start =
                    Fields::big(&tfdt).uint(4, if tfdt.first() == Some(&1) { 8 } else { 4 });
            }
            offset = base;
            while let Some(trun) = Mp4Box::take_next(input, &mut traf.body, b"trun")? {
                let trun = trun.read(input, &[])?;
                let mut trun = FlaggedFields::new(&trun);
                if let Some(distance) = trun.take_u32(0x1) {
                    offset = base.saturating_add_signed((distance as i32).into());
                }
                let (runs, is_whole) = runs_of(trun, run);
                for run in runs {
                    match &mut media {
                        Some(media) => media.push(input, &mut offset, run, scan)?,
                        None => {
                            offset =
                                offset.saturating_add(u64::from(run.count) * u64::from(run.len));
                        }
                    }
                }
                media.iter_mut().for_each(|media| media.is_cut |= !is_whole);
            }
        }
    }
    Ok(())
}

/// The packets of a `trun` box, and whether it holds as many as it says.
fn runs_of(mut trun: FlaggedFields<'_>, defaults: Run) -> (impl Iterator<Item = Run>, bool) {
    let _first_flags = trun.take_u32(0x4);
    let row_len = 4 * (trun.flags & PACKET_FIELDS).count_ones() as usize;
    let (row_count, count) = match trun.rest.rest(0).len().checked_div(row_len) {
        Some(most) => (most.min(trun.first as usize) as u32, 1),
        None => (trun.first.min(1), trun.first),
    };
    let is_whole = row_count * count == trun.first;
    let runs = (0..row_count).map(move |_| {
        let duration = trun.take_u32(0x100).unwrap_or(defaults.duration);
        let len = trun.take_u32(0x200).unwrap_or(defaults.len);
        let _flags_and_delay = (trun.take_u32(0x400), trun.take_u32(0x800));
        Run { count, len, duration, ..defaults }
    });
    (runs, is_whole)
}

/// A box of flags, one field, and then fields that are there only if their flag is set.
struct FlaggedFields<'a> {
    flags: u32,
    first: u32,
    rest: Fields<'a>,
}

impl<'a> FlaggedFields<'a> {
    fn new(body: &'a [u8]) -> Self {
        let body = Fields::big(body);
        Self { flags: body.u32(0), first: body.u32(4), rest: Fields::big(body.rest(8)) }
    }

    fn take(&mut self, flag: u32, len: usize) -> Option<u64> {
        (self.flags & flag != 0).then(|| {
            let value = self.rest.uint(0, len);
            self.rest = Fields::big(self.rest.rest(len));
            value
        })
    }

    fn take_u32(&mut self, flag: u32) -> Option<u32> {
        self.take(flag, 4).map(|value| value as u32)
    }
}
