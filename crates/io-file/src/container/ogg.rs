//! Ogg, holding Vorbis or FLAC, also chained or beside video.

use std::io;
use std::ops::Range;

use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

use super::flac;
use crate::audio::Audio;
use crate::codec::{Codec, VorbisDurations};
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;
use crate::packets::{Track, TrackList};
use crate::warning::Warnings;

const PAGE_HEADER_LEN: usize = 27;
/// No more is read of a packet. The longest that matter, Vorbis codebooks, are a few kilobytes.
const MAX_HEADER_LEN: u64 = 1 << 20;
/// Enough of an audio packet to tell its duration.
const AUDIO_PREFIX_LEN: u64 = 16;

struct Page {
    is_continued: bool,
    is_first: bool,
    is_last: bool,
    /// The stream's position after the last packet that ends on this page.
    granule: i64,
    serial: u32,
    sequence: u32,
    /// The pieces of packets on the page, and whether each ends its packet.
    pieces: Vec<(Range<u64>, bool)>,
    end: u64,
}

impl Page {
    /// The first page from `start` on whose checksum is right.
    fn find(input: &mut Input, mut start: u64) -> io::Result<Option<Self>> {
        while let Some(offset) = input.find_byte(start, u64::MAX, b'O')? {
            if let Some(page) = Self::read(input, offset)? {
                return Ok(Some(page));
            }
            start = offset + 1;
        }
        Ok(None)
    }

    fn read(input: &mut Input, offset: u64) -> io::Result<Option<Self>> {
        let header = input.array::<PAGE_HEADER_LEN>(offset)?;
        let Some(header) = header.filter(|header| header.starts_with(b"OggS\0")) else {
            return Ok(None);
        };
        let lacing_offset = offset + PAGE_HEADER_LEN as u64;
        let mut end = lacing_offset + u64::from(header[26]);
        let mut pieces = Vec::new();
        for lacing in input.bytes(lacing_offset, header[26].into())?.split_inclusive(|&n| n < 255) {
            let start = end;
            end += lacing.iter().map(|&len| u64::from(len)).sum::<u64>();
            pieces.push((start..end, lacing.last() != Some(&255)));
        }
        let mut crc = Crc32::new(0);
        crc.process_buf_bytes(&header[..22]);
        crc.process_buf_bytes(&[0, 0, 0, 0, header[26]]);
        crc.process_buf_bytes(input.bytes(lacing_offset, (end - lacing_offset) as usize)?);
        let fields = Fields::little(&header);
        Ok((end <= input.len() && crc.crc() == fields.u32(22)).then_some(Self {
            is_continued: header[5] & 1 != 0,
            is_first: header[5] & 2 != 0,
            is_last: header[5] & 4 != 0,
            granule: fields.u64(6) as i64,
            serial: fields.u32(14),
            sequence: fields.u32(18),
            pieces,
            end,
        }))
    }
}

pub(super) fn parse(
    input: &mut Input,
    mut offset: u64,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let mut audio = TrackList::default();
    let mut stream: Option<Stream> = None;
    let mut error = FileErrorKind::malformed("Ogg", "it has no audio stream with whole headers");
    loop {
        let page = Page::find(input, offset)?;
        // The first pages of all streams that play together come before any other.
        let is_link_end = |stream: &mut Stream| {
            page.as_ref().is_none_or(|page| page.is_first && stream.packet_count > 1)
        };
        if let Some(Stream { track: Some(track), has_ended, .. }) = stream.take_if(is_link_end) {
            if !audio.append(track, warnings) {
                break;
            }
            if !has_ended {
                warnings.truncated(audio.frame_count(), None);
            }
        }
        let Some(page) = page else { break };
        offset = page.end;
        if let (None, true, Some((first, _))) = (&stream, page.is_first, page.pieces.first()) {
            let codec = match input.bytes(first.start, 5)? {
                b"\x01vorb" | b"\x7fFLAC" => None,
                b"OpusH" => Some("Opus"),
                b"Speex" => Some("Speex"),
                _ => continue,
            };
            match codec {
                Some(codec) => error = FileErrorKind::UnsupportedCodec { codec: codec.into() },
                None => stream = Some(Stream { serial: page.serial, ..Stream::default() }),
            }
        }
        if let Some(stream) = stream.as_mut().filter(|stream| stream.serial == page.serial) {
            stream.add_page(input, &page)?;
        }
    }
    audio.finish(error)
}

/// One logical stream, as its pages come.
#[derive(Default)]
struct Stream {
    serial: u32,
    next_sequence: Option<u32>,
    /// The pieces so far of a packet that goes on in the next page.
    pieces: Vec<Range<u64>>,
    packet_count: u64,
    first_packet: Vec<u8>,
    /// Present once the headers have been read.
    track: Option<Track>,
    vorbis: Option<VorbisDurations>,
    /// The granule position at the end of the packets listed so far.
    position: Option<i64>,
    /// The frames to drop at the start.
    delay: u64,
    has_lost_pages: bool,
    has_ended: bool,
}

impl Stream {
    fn add_page(&mut self, input: &mut Input, page: &Page) -> Result<(), FileErrorKind> {
        if self.next_sequence.is_some_and(|sequence| sequence != page.sequence) {
            self.has_lost_pages = true;
            self.pieces.clear();
            if let Some(vorbis) = &mut self.vorbis {
                vorbis.restart();
            }
        } else if !page.is_continued {
            self.pieces.clear();
        }
        self.next_sequence = Some(page.sequence.wrapping_add(1));
        self.has_ended = page.is_last;

        let orphan_count = usize::from(page.is_continued && self.pieces.is_empty());
        let mut packets = Vec::new();
        for (piece, is_end) in page.pieces.iter().skip(orphan_count) {
            self.pieces.push(piece.clone());
            if *is_end {
                let pieces = std::mem::take(&mut self.pieces);
                let frame_count = self.inspect_packet(input, &pieces)?;
                packets.extend(frame_count.map(|frame_count| (pieces, frame_count)));
            }
        }
        if !packets.is_empty() {
            self.list(page, &packets);
        }
        Ok(())
    }

    /// Takes in a header packet, or gives the frame count of an audio packet.
    fn inspect_packet(
        &mut self,
        input: &mut Input,
        pieces: &[Range<u64>],
    ) -> Result<Option<u32>, FileErrorKind> {
        let max_len = if self.track.is_some() { AUDIO_PREFIX_LEN } else { MAX_HEADER_LEN };
        let mut packet = Vec::new();
        for piece in pieces {
            let len = (piece.end - piece.start).min(max_len - packet.len() as u64);
            packet.extend(input.bytes(piece.start, len as usize)?);
        }
        self.packet_count += 1;
        if self.track.is_some() {
            return Ok(match &mut self.vorbis {
                Some(vorbis) => vorbis.next(&packet),
                None => flac::FrameHeader::parse(&packet).map(|header| header.frame_count),
            });
        }
        if self.packet_count == 1 {
            self.first_packet = packet;
        } else if self.first_packet.starts_with(b"\x7fFLAC") {
            // The mapping's header, the native signature and a block header come first.
            let stream_info = Fields::big(&self.first_packet).rest(17);
            let codec = Codec::flac(stream_info, flac::channel_mask(&packet))?;
            self.track = Some(Track::new(codec));
        } else if packet.starts_with(b"\x05vorbis") {
            let (codec, durations) = Codec::vorbis(&self.first_packet, packet)?;
            (self.track, self.vorbis) = (Some(Track::new(codec)), Some(durations));
        }
        Ok(None)
    }

    /// Lists the audio packets that end on `page`, and holds them against its granule position.
    fn list(&mut self, page: &Page, packets: &[(Vec<Range<u64>>, u32)]) {
        let Some(track) = &mut self.track else { return };
        let page_len: i64 = packets.iter().map(|&(_, frame_count)| i64::from(frame_count)).sum();
        let stated_start = page.granule.max(0) - page_len;
        let mut start = match self.position {
            Some(position) => position,
            // On a page that is also the last, a low granule position trims the end instead.
            None if page.is_last && stated_start < 0 => 0,
            None if self.has_lost_pages && is_credible_loss(stated_start) => 0,
            None => {
                self.delay = stated_start.min(0).unsigned_abs();
                stated_start
            }
        };
        if std::mem::take(&mut self.has_lost_pages) {
            let lost_count = stated_start.saturating_sub(start);
            // Even an unknown loss is listed, since the decoder has to start afresh.
            let is_credible = is_credible_loss(lost_count);
            track.table.push_lost(if is_credible { lost_count as u64 } else { 1 });
            start = stated_start;
        }
        for (pieces, frame_count) in packets {
            track.table.push_pieces(pieces, *frame_count);
        }
        let end = start.saturating_add(page_len);
        self.position = Some(end);
        let padding = if page.is_last { end.saturating_sub(page.granule) } else { 0 };
        let padding = if (0..=page_len).contains(&padding) { padding as u64 } else { 0 };
        let frame_count = track.table.frame_count().saturating_sub(self.delay + padding);
        track.trim(self.delay, Some(frame_count));
    }
}

/// Whether a jump in position is damage. A recording of a broadcast has its headers, and then
/// starts hours in; that is not to become silence.
fn is_credible_loss(frame_count: i64) -> bool {
    // About a minute and a half.
    (1..1 << 22).contains(&frame_count)
}
