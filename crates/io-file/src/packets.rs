//! Audio in packets whose places are listed in a table.

mod table;

use std::io;
use std::ops::Range;

use stream_core::SamplesMut;

pub(crate) use self::table::PacketTable;
use self::table::{GROUP_LEN, Group, Packet};
use crate::audio::Audio;
use crate::codec::{Codec, CodecKind, Decoder};
use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;
use crate::warning::{FileWarningKind, Warnings};

/// How far back an MP3 packet can borrow bytes.
const MP3_RESERVOIR_LEN: u64 = 511;
/// The most of an MP3 packet that cannot be lent: header, checksum and side information.
const MP3_OVERHEAD_LEN: u64 = 38;

/// The packets of one encoder's run, and the part of their frames that is audio.
pub(crate) struct Track {
    pub(crate) codec: Codec,
    pub(crate) table: PacketTable,
    delay: u64,
    max_frame_count: u64,
}

impl Track {
    pub(crate) fn new(codec: Codec) -> Self {
        Self { codec, table: PacketTable::default(), delay: 0, max_frame_count: u64::MAX }
    }

    /// Drops `delay` frames, and keeps at most `frame_count` after them.
    pub(crate) fn trim(&mut self, delay: u64, frame_count: Option<u64>) {
        (self.delay, self.max_frame_count) = (delay, frame_count.unwrap_or(u64::MAX));
    }

    pub(crate) fn frame_count(&self) -> u64 {
        self.table.frame_count().saturating_sub(self.delay).min(self.max_frame_count)
    }

    /// The packet from which a fresh decoder gives packet `index` exactly its samples.
    fn lead_in(&self, index: usize, group: &mut Group) -> usize {
        match self.codec.kind {
            CodecKind::Alac | CodecKind::Flac => index,
            CodecKind::Vorbis => index.saturating_sub(1),
            // Substituted noise depends on every packet since the decoder's start. So that it is
            // the same after a seek, the decoder always starts afresh for each group.
            CodecKind::Aac => (index - index % GROUP_LEN).saturating_sub(1),
            CodecKind::Mpeg { .. } => {
                // One packet for the transform's overlap, and one for the filter bank.
                let (mut first, mut lent_len) = (index.saturating_sub(2), 0);
                while first > 0 && lent_len < MP3_RESERVOIR_LEN {
                    first -= 1;
                    let len = self.table.packet(first, group).len();
                    lent_len += len.saturating_sub(MP3_OVERHEAD_LEN).max(1);
                }
                first
            }
        }
    }
}

/// Tracks of one format, end to end.
#[derive(Default)]
pub(crate) struct TrackList {
    /// Each with the frame at which it starts.
    tracks: Vec<(u64, Track)>,
}

impl TrackList {
    pub(crate) fn single(track: Track) -> Result<Box<dyn Audio>, FileErrorKind> {
        Self { tracks: vec![(0, track)] }.finish(FileErrorKind::NotAudio)
    }

    /// Adds a track, unless its format differs from the first one's.
    pub(crate) fn append(&mut self, track: Track, warnings: &mut Warnings) -> bool {
        let (frame, info) = (self.frame_count(), track.codec.info(0));
        let fits = self.tracks.first().is_none_or(|(_, first)| first.codec.info(0) == info);
        match fits {
            true => self.tracks.push((frame, track)),
            false => warnings.push(FileWarningKind::FormatChange { frame }),
        }
        fits
    }

    pub(crate) fn frame_count(&self) -> u64 {
        self.tracks.last().map_or(0, |(start, track)| start + track.frame_count())
    }

    pub(crate) fn finish(self, if_empty: FileErrorKind) -> Result<Box<dyn Audio>, FileErrorKind> {
        let (_, first) = self.tracks.first().ok_or(if_empty)?;
        let (info, cursor) = (first.codec.info(self.frame_count()), Cursor::new(0, first)?);
        Ok(Box::new(PacketAudio { tracks: self.tracks, info, cursor }))
    }
}

struct PacketAudio {
    tracks: Vec<(u64, Track)>,
    info: FileInfo,
    cursor: Cursor,
}

/// A decoder, and where it stands in its track.
struct Cursor {
    track_index: usize,
    decoder: Decoder,
    group: Group,
    /// The packet that the decoder holds, and its index.
    current: Option<(usize, Packet)>,
    is_damaged: bool,
    bytes: Vec<u8>,
}

impl Cursor {
    fn new(track_index: usize, track: &Track) -> Result<Self, FileErrorKind> {
        let (decoder, group) = (Decoder::new(&track.codec)?, Group::default());
        Ok(Self {
            track_index,
            decoder,
            group,
            current: None,
            is_damaged: false,
            bytes: Vec::new(),
        })
    }

    /// Decodes the packet that holds `frame` of the table, and returns all of its frames.
    fn go_to(&mut self, input: &mut Input, track: &Track, frame: u64) -> io::Result<Range<u64>> {
        if let Some((_, packet)) = &self.current
            && packet.frames.contains(&frame)
        {
            return Ok(packet.frames.clone());
        }
        let target = track.table.index_of(frame, &mut self.group);
        let lead_in = track.lead_in(target, &mut self.group);
        let first = match self.current.take() {
            // Past the first packet of the lead-in, the decoder is in step with it.
            Some((index, _)) if (lead_in + 1..target).contains(&index) => index + 1,
            Some((index, _)) if index + 1 == target && track.codec.kind != CodecKind::Aac => target,
            _ => {
                self.decoder.reset();
                lead_in
            }
        };
        for index in first..=target {
            self.bytes.clear();
            for piece in &track.table.packet(index, &mut self.group).pieces {
                self.bytes.extend(input.bytes(piece.start, (piece.end - piece.start) as usize)?);
            }
            self.is_damaged = self.bytes.is_empty() || self.decoder.decode(&self.bytes).is_none();
            if self.bytes.is_empty() {
                self.decoder.reset();
            }
        }
        let packet = track.table.packet(target, &mut self.group).clone();
        Ok(self.current.insert((target, packet)).1.frames.clone())
    }
}

impl Audio for PacketAudio {
    fn info(&self) -> FileInfo {
        self.info
    }

    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        mut dest: SamplesMut<'_>,
        warnings: &mut Warnings,
    ) -> io::Result<usize> {
        let track_index = self.tracks.partition_point(|&(start, _)| start <= frame) - 1;
        let (track_start, track) = &self.tracks[track_index];
        if self.cursor.track_index != track_index {
            self.cursor = Cursor::new(track_index, track).map_err(io::Error::other)?;
        }
        let table_frame = frame - track_start + track.delay;
        let packet = self.cursor.go_to(input, track, table_frame)?;
        let audio =
            packet.start.max(track.delay)..packet.end.min(track.delay + track.frame_count());
        let frame_count = (audio.end - table_frame).min(dest.frame_count() as u64) as usize;
        let mut dest = dest.slice_mut(..frame_count);
        if self.cursor.is_damaged {
            warnings.damaged(frame - (table_frame - audio.start), audio.end - audio.start);
            dest.fill(0.0);
        } else {
            self.cursor.decoder.copy_to(table_frame - packet.start, dest);
        }
        Ok(frame_count)
    }
}
