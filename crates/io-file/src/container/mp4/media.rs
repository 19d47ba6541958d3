//! A track's packets ("samples"), before its edits.

use std::io;
use std::ops::Range;

use super::boxes::Mp4Box;
use super::{description, malformed};
use crate::chain::Chain;
use crate::container::Scan;
use crate::container::listing::{Listing, frames_in};
use crate::container::scan::ALL;
use crate::error::FileErrorKind;
use crate::input::Input;

/// A track that was put together from others has one for each.
const MAX_DESCRIPTION_COUNT: usize = 256;
/// Each change of description sets up a codec.
const MAX_CHANGE_COUNT: usize = 4096;

/// Packets that follow one another and are alike.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    /// Counted from 1.
    pub(super) description: u32,
    pub(super) count: u32,
    /// Of each packet: its bytes, and its time in the track's scale.
    pub(super) len: u32,
    pub(super) duration: u32,
}

pub(super) struct Media {
    pub(super) chain: Chain,
    pub(super) time_scale: u32,
    /// The time of the first packet and the duration of all, in the track's scale.
    pub(super) start: u64,
    pub(super) duration: u64,
    pub(super) last_duration: u32,
    /// What the first codec's header says to drop.
    pub(super) pre_skip: u64,
    /// Whether the tables name packets that the file does not hold.
    pub(super) is_cut: bool,
    descriptions: Vec<Mp4Box>,
    /// The packets since the description last changed, and its number.
    listing: Option<(u32, Listing)>,
    change_count: usize,
    /// The bytes that no packet has claimed yet. Tables whose packets overlap run out of them,
    /// which bounds the work by the size of the file.
    unclaimed_len: u64,
}

impl Media {
    pub(super) fn new(
        input: &mut Input,
        stbl: &Mp4Box,
        time_scale: u32,
        file: &Range<u64>,
    ) -> io::Result<Self> {
        let mut entries = stbl.find(input, &[b"stsd"])?.map_or(0..0, |stsd| stsd.skip(8).body);
        let mut descriptions = Vec::new();
        while descriptions.len() < MAX_DESCRIPTION_COUNT
            && let Some(entry) = Mp4Box::take(input, &mut entries)?
        {
            descriptions.push(entry);
        }
        Ok(Self {
            chain: Chain::default(),
            time_scale,
            start: 0,
            duration: 0,
            last_duration: 0,
            pre_skip: 0,
            is_cut: false,
            descriptions,
            listing: None,
            change_count: 0,
            unclaimed_len: file.end - file.start,
        })
    }

    /// Lists as much of the run at `offset` as the file holds, and moves past it.
    pub(super) fn push(
        &mut self,
        input: &mut Input,
        offset: &mut u64,
        run: Run,
        scan: &mut Scan,
    ) -> Result<(), FileErrorKind> {
        let room = input.len().saturating_sub(*offset).min(self.unclaimed_len);
        self.is_cut |= room == 0;
        if self.is_cut {
            return Ok(());
        }
        let time_scale = self.time_scale;
        let listing = self.listing_for(input, run.description, *offset, scan)?;
        let (format, count, len) =
            (listing.info().format, u64::from(run.count), u64::from(run.len));
        let (whole_len, listed_count) = match listing {
            Listing::Blocks(audio) => {
                // Where each "sample" is a frame, old files give its size as 1, whatever it is.
                let (block_len, block_frame_count) = audio.coding.block(format.channel_count());
                let is_in_frames = run.len == 1 || run.duration == 1;
                let whole_len =
                    if is_in_frames { count / block_frame_count * block_len } else { count * len };
                audio.bytes.push(*offset..*offset + whole_len.min(room));
                (whole_len, count)
            }
            Listing::Packets(track) => {
                let listed_count = count.min(room / len.max(1));
                let stated =
                    frames_in(run.duration.into(), time_scale, format.rate()).try_into().ok();
                for start in (0..listed_count).map(|index| *offset + index * len) {
                    track.push(input, std::slice::from_ref(&(start..start + len)), stated)?;
                }
                (count * len, listed_count)
            }
        };
        self.is_cut = whole_len > room || listed_count < count;
        self.duration = self.duration.saturating_add(listed_count * u64::from(run.duration));
        self.last_duration = run.duration;
        self.unclaimed_len -= whole_len.max(1).max(if len == 0 { count } else { 0 }).min(room);
        *offset += whole_len.min(room);
        Ok(())
    }

    /// Ends the listing. A track with no packets still has a format.
    pub(super) fn close(
        &mut self,
        input: &mut Input,
        scan: &mut Scan,
    ) -> Result<(), FileErrorKind> {
        if self.change_count == 0 {
            self.listing_for(input, 1, u64::MAX, scan)?;
        }
        self.flush(input, scan)
    }

    fn flush(&mut self, input: &mut Input, scan: &mut Scan) -> Result<(), FileErrorKind> {
        let Some((_, mut listing)) = self.listing.take() else { return Ok(()) };
        self.chain.push(listing.take(input, scan)?, ALL)
    }

    /// The listing for packets of a description, of which the next is at `offset`.
    fn listing_for(
        &mut self,
        input: &mut Input,
        number: u32,
        offset: u64,
        scan: &mut Scan,
    ) -> Result<&mut Listing, FileErrorKind> {
        let number = number.min(self.descriptions.len() as u32).max(1);
        if self.listing.as_ref().is_none_or(|&(current, _)| current != number) {
            self.change_count += 1;
            if self.change_count > MAX_CHANGE_COUNT {
                return Err(malformed("its audio changes its description thousands of times"));
            }
            let entry = self.descriptions.get(number as usize - 1);
            let entry = entry.ok_or(malformed("its audio track has no description"))?;
            let new = description::read(input, entry, self.time_scale, offset, scan)?;
            match &mut self.listing {
                // The decoder goes on, with its overlap.
                Some((current, old)) if old.codec().is_some() && old.codec() == new.codec() => {
                    *current = number;
                }
                _ => {
                    if self.change_count == 1 {
                        self.pre_skip = new.codec().map_or(0, |codec| codec.pre_skip());
                    }
                    self.flush(input, scan)?;
                    self.listing = Some((number, new));
                }
            }
        }
        self.listing.as_mut().map(|(_, listing)| listing).ok_or(FileErrorKind::NotAudio)
    }
}
