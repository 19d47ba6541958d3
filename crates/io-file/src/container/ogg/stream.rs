//! One logical stream, as its pages come.

use std::ops::Range;

use super::page::Page;
use crate::codec::Codec;
use crate::codec::flac::StreamInfo;
use crate::container::listing::is_credible_loss;
use crate::container::{Scan, flac};
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;
use crate::metadata::{Block, Collector};
use crate::packets::{Track, gather};

/// No more is read of a header. The longest that matter, Vorbis codebooks, are a few kilobytes.
const MAX_HEADER_LEN: usize = 1 << 20;
/// How many packets wait for a page that says where they belong.
const MAX_UNPLACED_COUNT: usize = 4096;

type Pieces = Vec<Range<u64>>;

#[derive(Default)]
pub(super) struct Stream {
    pub(super) serial: u32,
    pub(super) has_ended: bool,
    next_sequence: Option<u32>,
    /// The pieces so far of a packet that goes on in the next page.
    pieces: Pieces,
    first_packet: Option<Vec<u8>>,
    /// Present once the headers have been read.
    track: Option<Track>,
    /// Audio packets and their frames, since the last granule position.
    unplaced: Vec<(Pieces, u32)>,
    /// The granule position at the end of the packets in the track.
    position: Option<i64>,
    /// The frames of the packets that were placed last.
    last_len: i64,
    /// The frames to drop at the start and at the end.
    delay: u64,
    padding: u64,
    has_lost_pages: bool,
}

impl Stream {
    pub(super) fn new(serial: u32) -> Self {
        Self { serial, ..Self::default() }
    }

    pub(super) fn has_headers(&self) -> bool {
        self.track.is_some()
    }

    pub(super) fn add_page(
        &mut self,
        input: &mut Input,
        page: &Page,
        may_be_broadcast: bool,
        scan: &mut Scan,
    ) -> Result<(), FileErrorKind> {
        if self.next_sequence.is_some_and(|sequence| sequence != page.sequence) {
            self.place(None, false);
            // A broadcast sends its headers, and then goes on from wherever it is.
            self.has_lost_pages = self.position.is_some() || !may_be_broadcast;
            self.pieces.clear();
            self.track.iter_mut().for_each(Track::restart);
        } else if !page.is_continued {
            self.pieces.clear();
        }
        self.next_sequence = Some(page.sequence.wrapping_add(1));
        self.has_ended = page.is_last;

        let orphan_count = usize::from(page.is_continued && self.pieces.is_empty());
        for (piece, is_end) in page.pieces.iter().skip(orphan_count) {
            self.pieces.push(piece.clone());
            if *is_end {
                let pieces = std::mem::take(&mut self.pieces);
                self.add_packet(input, pieces, scan)?;
            }
        }
        if page.granule.is_some() || self.unplaced.len() > MAX_UNPLACED_COUNT {
            self.place(page.granule, page.is_last);
        }
        Ok(())
    }

    /// Adds the packets that have been placed. Gives the offset of the first one that has not.
    pub(super) fn flush(
        &mut self,
        input: &mut Input,
        scan: &mut Scan,
    ) -> Result<Option<u64>, FileErrorKind> {
        if self.track.as_ref().is_some_and(|track| track.table.packet_count() > 0) {
            self.push(input, scan)?;
        }
        let pieces = self.unplaced.first().map_or(&self.pieces, |(pieces, _)| pieces);
        Ok(pieces.first().map(|piece| piece.start))
    }

    pub(super) fn finish(
        &mut self,
        input: &mut Input,
        scan: &mut Scan,
    ) -> Result<(), FileErrorKind> {
        self.place(None, false);
        self.push(input, scan)
    }

    fn push(&mut self, input: &mut Input, scan: &mut Scan) -> Result<(), FileErrorKind> {
        let Some(track) = &mut self.track else { return Ok(()) };
        let delay = self.delay + track.codec.pre_skip();
        let listed_count = track.taken_count + track.table.frame_count();
        let frame_count = listed_count.saturating_sub(delay + self.padding);
        scan.push_track(input, track, delay, Some(frame_count)).map(drop)
    }

    fn add_packet(
        &mut self,
        input: &mut Input,
        pieces: Pieces,
        scan: &mut Scan,
    ) -> Result<(), FileErrorKind> {
        let mut packet = Vec::new();
        let is_in_head = self.position.is_none() && self.unplaced.is_empty();
        if is_in_head {
            gather(input, &pieces, MAX_HEADER_LEN, &mut packet)?;
        }
        let Some(first) = &self.first_packet else {
            if packet.starts_with(b"OpusHead") {
                self.track = Some(Track::new(Codec::opus(&packet)?));
            }
            self.first_packet = Some(packet);
            return Ok(());
        };
        let is_flac = first.starts_with(b"\x7fFLAC");
        if is_flac && self.track.is_none() {
            // The mapping's header, the native signature and a block header come first.
            let info = StreamInfo::parse(Fields::big(first).rest(17))?;
            self.track = Some(Track::new(Codec::flac(info, flac::channel_mask(&packet))?));
        }
        match packet[..] {
            [kind @ ..=0xFE, ..] if is_flac => note(scan, Block::Flac(kind & 0x7F), 4, pieces),
            _ if packet.starts_with(b"\x03vorbis") => note(scan, Block::VorbisComment, 7, pieces),
            _ if packet.starts_with(b"OpusTags") => note(scan, Block::VorbisComment, 8, pieces),
            _ if packet.starts_with(b"\x05vorbis") && self.track.is_none() => {
                self.track = Some(Track::new(Codec::vorbis(first, packet)?));
            }
            _ => {
                if let Some(track) = &mut self.track
                    && let Some(frame_count) = track.measure(input, &pieces)?
                {
                    self.unplaced.push((pieces, frame_count));
                }
            }
        }
        Ok(())
    }

    /// Lists the packets that wait, and holds them against the granule position at their end.
    fn place(&mut self, granule: Option<i64>, is_last: bool) {
        let Some(track) = &mut self.track else { return };
        if !self.unplaced.is_empty() {
            let len: i64 =
                self.unplaced.iter().map(|&(_, frame_count)| i64::from(frame_count)).sum();
            let stated_start = granule.map(|granule| granule.max(0) - len);
            let mut start = match (self.position, stated_start) {
                (Some(position), _) => position,
                (None, None) => 0,
                // On a page that is also the last, a low granule position trims the end instead.
                (None, Some(..0)) if is_last => 0,
                (None, Some(start)) if self.has_lost_pages && is_credible_loss(start) => 0,
                (None, Some(start)) => {
                    self.delay = start.min(0).unsigned_abs();
                    start
                }
            };
            if std::mem::take(&mut self.has_lost_pages) {
                let lost_count = stated_start.unwrap_or(start).saturating_sub(start);
                // Even an unknown loss is listed, so that it is reported.
                track.table.push_lost(if is_credible_loss(lost_count) {
                    lost_count as u64
                } else {
                    1
                });
                start = stated_start.unwrap_or(start);
            }
            for (pieces, frame_count) in self.unplaced.drain(..) {
                track.table.push_pieces(&pieces, frame_count);
            }
            (self.position, self.last_len) = (Some(start.saturating_add(len)), len);
        }
        let excess = self.position.zip(granule).map(|(end, granule)| end.saturating_sub(granule));
        let padding = excess.filter(|excess| is_last && (0..=self.last_len).contains(excess));
        self.padding = padding.map_or(self.padding, |padding| padding as u64);
    }
}

/// Notes a header packet that is metadata after its first `signature_len` bytes.
fn note(scan: &mut Scan, block: Block, signature_len: usize, pieces: Pieces) {
    scan.note(move |input, collector| {
        let mut packet = Vec::new();
        gather(input, &pieces, signature_len + Collector::MAX_BLOCK_LEN as usize + 1, &mut packet)?;
        collector.add(block, Fields::big(&packet).rest(signature_len));
        Ok(())
    });
}
