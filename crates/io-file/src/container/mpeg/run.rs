//! Frames of one kind, up to the next info tag.

use std::io;
use std::ops::Range;

use super::header::{Header, InfoTag, Kind};
use super::{find_frame, header_like};
use crate::container::{Scan, signature, tags};
use crate::error::FileErrorKind;
use crate::input::Input;
use crate::packets::Track;

/// The layer III filter bank delays its output by this much, on top of the encoder's delay.
const DECODER_DELAY: u64 = 529;

pub(super) struct Run {
    /// Where its frames may lie. In a pipe they end at `u64::MAX` until the real end is known.
    pub(super) bytes: Range<u64>,
    first: Header,
    tag: InfoTag,
    itunes_gapless: Option<(u64, u64)>,
    track: Track,
    /// The next frame to be listed, and its header if it has one.
    current: (u64, Option<Header>),
    tally: Tally,
    /// Of the last frame.
    pub(super) end: u64,
    /// The first frame of the run that follows.
    pub(super) next: Option<(u64, Header)>,
}

#[derive(Default)]
struct Tally {
    /// The intact frames, and their bytes.
    good_count: u64,
    good_len: u64,
    lost_count: u64,
    /// How many stretches of bytes were not frames.
    gap_count: u64,
    /// What is still to be added to the estimated number of lost packets.
    correction: i64,
    /// Whether the last frame is incomplete.
    is_cut: bool,
}

impl Run {
    /// `bytes` start with a frame that has the header `first`.
    pub(super) fn new(
        input: &mut Input,
        mut bytes: Range<u64>,
        first: Header,
        itunes_gapless: Option<(u64, u64)>,
    ) -> Result<Self, FileErrorKind> {
        let frame = input.bytes(bytes.start, first.len as usize)?;
        let (tag, track) = (InfoTag::parse(first, frame), Track::new(first.codec(frame)?));
        if tag.is_some() {
            bytes.start += first.len;
        }
        Ok(Self {
            current: (bytes.start, header_like(input, bytes.clone(), first)?),
            end: bytes.start,
            bytes,
            first,
            tag: tag.unwrap_or_default(),
            itunes_gapless,
            track,
            tally: Tally::default(),
            next: None,
        })
    }

    /// Lists one frame, once what follows it is known. Returns whether the run goes on.
    pub(super) fn step(&mut self, input: &mut Input, scan: &mut Scan) -> io::Result<bool> {
        let ((offset, current), first) = (self.current, self.first);
        let mut end = offset + current.map_or(0, |header| header.len);
        let after_tags = tags::skip_between(input, end)?;
        let limit = self.limit(input, scan)?;
        let next = match header_like(input, after_tags..limit, first)? {
            Some(header) => Some((after_tags, header)),
            _ if end == limit || signature::parser_at(input, after_tags)?.is_some() => None,
            // From inside the frame, in case it is its own length that is wrong.
            _ => {
                let start = if after_tags > end { after_tags } else { offset + 1 };
                find_frame(input, start..limit, u64::MAX, Some(first))?
            }
        };
        let begins_run = match next {
            Some((offset, header)) => self.is_over_at(input, offset, header)?,
            None => false,
        };
        let (limit, tally) = (self.limit(input, scan)?, &mut self.tally);
        self.end = end.min(limit);
        match current {
            Some(header) if end <= next.map_or(limit, |(offset, _)| offset) => {
                let (framing_len, table) = (header.framing_len, &mut self.track.table);
                table.push(offset + framing_len, header.len - framing_len, first.frame_count);
                tally.good_len += header.len;
                tally.good_count += 1;
                end = after_tags;
            }
            Some(_) => (tally.is_cut, end) = (next.is_none(), offset),
            None => end = after_tags,
        }
        let Some((next_offset, header)) = next.filter(|_| !begins_run) else {
            self.next = next;
            return Ok(false);
        };
        if next_offset > end {
            let mean_len = (tally.good_len + header.len) / (tally.good_count + 1);
            let estimate = (next_offset - end + mean_len / 2) / mean_len;
            let lost_count = estimate.saturating_add_signed(tally.correction);
            tally.correction -= lost_count as i64 - estimate as i64;
            self.track.table.push_lost(lost_count * u64::from(first.frame_count));
            tally.lost_count += lost_count;
            tally.gap_count += 1;
        }
        self.current = (next_offset, Some(header));
        Ok(true)
    }

    /// As [`Walk::flush`](crate::container::walk::Walk::flush).
    pub(super) fn flush(
        &mut self,
        input: &mut Input,
        scan: &mut Scan,
    ) -> Result<u64, FileErrorKind> {
        let (delay, frame_count) = self.trim();
        let listed_count = self.track.taken_count + self.track.table.frame_count();
        // What the tag calls padding is played after all if more packets come than it has counted.
        let is_in_doubt = self.tag.delay_and_padding.is_some()
            && frame_count.is_some_and(|count| listed_count > delay + count);
        if is_in_doubt || self.track.is_waiting() {
            return Ok(0);
        }
        if self.track.table.packet_count() > 0 {
            scan.push_track(input, &mut self.track, delay, frame_count)?;
        }
        Ok(self.current.0)
    }

    /// Adds the rest of a run that has ended.
    pub(super) fn finish(
        &mut self,
        input: &mut Input,
        scan: &mut Scan,
    ) -> Result<(), FileErrorKind> {
        // With a variable bit rate the length of a damaged stretch is a guess, which the tag's
        // count puts right, unless it is so far off that the file must also be cut short.
        let correction = self.tag.packet_count.map_or(0, |n| n as i64 - self.packet_count() as i64);
        let max_correction = 4 * (self.tally.lost_count + self.tally.gap_count);
        if (1..=max_correction).contains(&correction.unsigned_abs()) && !input.is_pipe() {
            self.current = (self.bytes.start, header_like(input, self.bytes.clone(), self.first)?);
            (self.track.table, self.tally) = Default::default();
            self.tally.correction = correction;
            while self.step(input, scan)? {}
        }
        let (delay, frame_count) = self.trim();
        scan.push_track(input, &mut self.track, delay, frame_count)?;
        // Some encoders count the tag's own frame.
        if self.tally.is_cut || self.tag.packet_count > Some(self.packet_count() + 1) {
            let listed_count = self.track.taken_count.saturating_sub(delay);
            scan.truncated(self.stated_count().map(|count| count.saturating_sub(listed_count)));
        }
        Ok(())
    }

    fn limit(&mut self, input: &mut Input, scan: &mut Scan) -> io::Result<u64> {
        if self.bytes.end == u64::MAX {
            scan.find_content_end(input)?;
            self.bytes.end = scan.content_end;
        }
        Ok(self.bytes.end)
    }

    /// Whether the frame at `offset` is the first of another run.
    fn is_over_at(&self, input: &mut Input, offset: u64, header: Header) -> io::Result<bool> {
        let frame = input.bytes(offset, header.len as usize)?;
        // Channels can change within a stream. If nothing is borrowed then, it is a new one.
        let is_join =
            header.channel_count != self.first.channel_count && header.borrows_nothing(frame);
        Ok(header.kind != self.first.kind || is_join || InfoTag::parse(header, frame).is_some())
    }

    /// With the lost ones.
    fn packet_count(&self) -> u64 {
        self.tally.good_count + self.tally.lost_count
    }

    /// The frames of audio that the tag promises.
    fn stated_count(&self) -> Option<u64> {
        let (delay, padding) = self.tag.delay_and_padding.unwrap_or_default();
        let frame_count = self.tag.packet_count? * u64::from(self.first.frame_count);
        Some(frame_count.saturating_sub(delay + padding))
    }

    /// The frames to drop at the start, and the most to play after them.
    fn trim(&self) -> (u64, Option<u64>) {
        match (self.tag.delay_and_padding, self.itunes_gapless) {
            (Some((delay, _)), _) => {
                let has_more = self.tag.packet_count.is_some_and(|n| n < self.packet_count());
                (delay + DECODER_DELAY, self.stated_count().filter(|_| !has_more))
            }
            (None, Some((delay, frame_count))) => {
                let is_mpeg = matches!(self.first.kind, Kind::Mpeg { .. });
                (delay.saturating_add(if is_mpeg { DECODER_DELAY } else { 0 }), Some(frame_count))
            }
            (None, None) => (0, None),
        }
    }
}
