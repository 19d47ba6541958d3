//! Audio in packets whose places are listed in a table.

mod excerpt;
mod table;

use std::io;
use std::ops::Range;
use std::sync::Arc;

use stream_core::SamplesMut;

use self::excerpt::Excerpt;
pub(crate) use self::table::PacketTable;
use self::table::{GROUP_LEN, Group, Packet};
use crate::audio::{Audio, Cursor, Faults};
use crate::codec::{Codec, Decoder, PACKET_PREFIX_LEN, Setup};
use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;

/// How far back an MP3 packet can borrow bytes.
const MP3_RESERVOIR_LEN: u64 = 511;
/// The most of an MP3 packet that cannot be lent: header, checksum and side information.
const MP3_OVERHEAD_LEN: u64 = 38;
/// An Opus decoder never quite forgets its past, but the error in its band energies halves every
/// 20 ms. This is half a second, where the standard asks for 80 ms.
const OPUS_PRE_ROLL: u64 = 24_000;
/// How many packets are searched for the marks of HE-AAC. The first may be empty.
const SBR_PACKET_COUNT: usize = 3;

/// The packets of one encoder's run.
pub(crate) struct Track {
    pub(crate) codec: Codec,
    pub(crate) table: PacketTable,
    /// For [`Codec::packet_len`].
    overlap: Option<u32>,
    /// The frames of the last packet that was measured.
    last_len: Option<u32>,
    /// The frames that have been taken from before those in the table.
    pub(crate) taken_count: u64,
    /// Once packets have been taken from a pipe, their decoder.
    excerpt: Option<Excerpt>,
}

impl Track {
    pub(crate) fn new(codec: Codec) -> Self {
        let table = PacketTable::default();
        Self { codec, table, overlap: None, last_len: None, taken_count: 0, excerpt: None }
    }

    /// Takes the packets that are listed, as audio whose frames count from 0.
    pub(crate) fn take(&mut self, input: &mut Input) -> Result<Arc<dyn Audio>, FileErrorKind> {
        let table = std::mem::take(&mut self.table);
        self.taken_count += table.frame_count();
        if !input.is_pipe() {
            return Ok(Arc::new(Self { table, ..Self::new(self.codec.clone()) }));
        }
        let last = self.excerpt.take().map_or_else(|| Excerpt::new(&self.codec), Ok)?;
        Ok(Arc::new(self.excerpt.insert(last).next(input, &table)?))
    }

    /// Whether a pipe has to bring more packets before the first are taken, so that they can be
    /// searched for the marks of HE-AAC.
    pub(crate) fn is_waiting(&self) -> bool {
        self.is_unsearched() && self.table.packet_count() < SBR_PACKET_COUNT
    }

    fn is_unsearched(&self) -> bool {
        self.excerpt.is_none() && self.codec.may_hide_sbr()
    }

    /// The frames of the next packet, by its own account. One that is damaged counts as long as
    /// the one before. `None` if it is not audio.
    pub(crate) fn measure(
        &mut self,
        input: &mut Input,
        pieces: &[Range<u64>],
    ) -> io::Result<Option<u32>> {
        if let Some(len) = self.codec.fixed_packet_len() {
            return Ok(Some(len));
        }
        let mut prefix = Vec::new();
        gather(input, pieces, PACKET_PREFIX_LEN, &mut prefix)?;
        let len = self.codec.packet_len(&prefix, &mut self.overlap);
        self.last_len = len.or(self.last_len);
        // Vorbis has decoders pass over packets that are empty or of another type.
        let is_ignored = prefix.is_empty() || matches!(self.codec.setup, Setup::Vorbis(_));
        Ok(if is_ignored { len } else { self.last_len })
    }

    /// Lists a packet. Containers round durations, so one that is `stated` spares a look at the
    /// packet only while it repeats the last.
    pub(crate) fn push(
        &mut self,
        input: &mut Input,
        pieces: &[Range<u64>],
        stated: Option<u32>,
    ) -> io::Result<()> {
        if stated.is_none() || stated != self.last_len {
            self.last_len = self.measure(input, pieces)?.or(self.last_len).or(stated);
        }
        self.table.push_pieces(pieces, self.last_len.unwrap_or(0));
        Ok(())
    }

    /// Has the next packet measured as a first one, since some before it are lost.
    pub(crate) fn restart(&mut self) {
        self.overlap = None;
    }

    /// Whether this is HE-AAC that passes for AAC-LC.
    pub(crate) fn hides_sbr(&self, input: &mut Input) -> io::Result<bool> {
        let (mut group, mut bytes, mut count) = (Group::default(), Vec::new(), 0);
        if self.is_unsearched() {
            for index in 0..SBR_PACKET_COUNT.min(self.table.packet_count()) {
                gather(
                    input,
                    &self.table.packet(index, &mut group).pieces,
                    usize::MAX,
                    &mut bytes,
                )?;
                count += usize::from(self.codec.has_sbr(&bytes));
            }
        }
        Ok(count >= SBR_PACKET_COUNT - 1)
    }

    /// The packet from which a fresh decoder gives packet `index` its samples.
    fn lead_in(&self, index: usize, group: &mut Group) -> usize {
        match self.codec.setup {
            Setup::Alac(_) | Setup::Flac(_) => index,
            Setup::Vorbis(_) => index.saturating_sub(1),
            // Substituted noise depends on every packet since the decoder's start. So that it is
            // the same after a seek, the decoder always starts afresh for each group.
            Setup::Aac(_) => (index - index % GROUP_LEN).saturating_sub(1),
            Setup::Mpeg { .. } => {
                // One packet for the transform's overlap, and one for the filter bank.
                let (mut first, mut lent_len) = (index.saturating_sub(2), 0);
                while first > 0 && lent_len < MP3_RESERVOIR_LEN {
                    first -= 1;
                    let len = self.table.packet(first, group).len();
                    lent_len += len.saturating_sub(MP3_OVERHEAD_LEN).max(1);
                }
                first
            }
            Setup::Opus(_) => {
                let start = self.table.packet(index, group).frames.start;
                start.checked_sub(OPUS_PRE_ROLL).map_or(0, |at| self.table.index_of(at, group))
            }
        }
    }
}

/// Replaces `bytes` with up to `max_len` of those in `pieces`.
pub(crate) fn gather(
    input: &mut Input,
    pieces: &[Range<u64>],
    max_len: usize,
    bytes: &mut Vec<u8>,
) -> io::Result<()> {
    bytes.clear();
    for piece in pieces {
        let len = (piece.end - piece.start).min((max_len - bytes.len()) as u64);
        bytes.extend(input.bytes(piece.start, len as usize)?);
    }
    Ok(())
}

impl Audio for Track {
    fn info(&self) -> FileInfo {
        self.codec.info(self.table.frame_count())
    }

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind> {
        Ok(Box::new(TrackCursor {
            decoder: PacketDecoder::new(&self.codec)?,
            track: self,
            group: Group::default(),
            current: None,
            bytes: Vec::new(),
        }))
    }
}

/// A decoder that gives silence for a packet that is lost or damaged.
struct PacketDecoder {
    decoder: Decoder,
    is_damaged: bool,
}

impl PacketDecoder {
    fn new(codec: &Codec) -> Result<Self, FileErrorKind> {
        Ok(Self { decoder: Decoder::new(codec)?, is_damaged: false })
    }

    fn reset(&mut self) {
        self.decoder.reset();
    }

    /// Decodes the packet that is listed with `frames`. One that is lost has no bytes.
    fn decode(&mut self, bytes: &[u8], frames: &Range<u64>) {
        self.is_damaged = if bytes.is_empty() {
            self.decoder.reset();
            true
        } else {
            self.decoder.decode(bytes) != Some((frames.end - frames.start) as usize)
        };
    }

    /// As [`Cursor::read`], from the last packet, which has the frames `packet`.
    fn copy(
        &self,
        packet: Range<u64>,
        frame: u64,
        mut dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> usize {
        let frame_count = (packet.end - frame).min(dest.frame_count() as u64) as usize;
        let mut dest = dest.slice_mut(..frame_count);
        if self.is_damaged {
            faults.damaged.push(packet);
            dest.fill(0.0);
        } else {
            self.decoder.copy_to((frame - packet.start) as usize, dest);
        }
        faults.has_wrong_checksum |= self.decoder.has_wrong_checksum();
        frame_count
    }
}

/// A decoder, and where it stands in its track.
struct TrackCursor {
    track: Arc<Track>,
    decoder: PacketDecoder,
    group: Group,
    /// The index and the frames of the packet that the decoder holds.
    current: Option<(usize, Range<u64>)>,
    bytes: Vec<u8>,
}

impl TrackCursor {
    /// Decodes the packet that holds `frame`, and returns all of its frames.
    fn go_to(&mut self, input: &mut Input, frame: u64) -> io::Result<Range<u64>> {
        if let Some((_, frames)) = &self.current
            && frames.contains(&frame)
        {
            return Ok(frames.clone());
        }
        let track = &*self.track;
        let target = track.table.index_of(frame, &mut self.group);
        let first = match self.current.take() {
            Some((index, _))
                if index + 1 == target && !matches!(track.codec.setup, Setup::Aac(_)) =>
            {
                target
            }
            current => match (current, track.lead_in(target, &mut self.group)) {
                // Past the first packet of the lead-in, the decoder is in step with it.
                (Some((index, _)), lead_in) if (lead_in + 1..target).contains(&index) => index + 1,
                (_, lead_in) => {
                    self.decoder.reset();
                    lead_in
                }
            },
        };
        for index in first..=target {
            let Packet { frames, pieces } = track.table.packet(index, &mut self.group);
            gather(input, pieces, usize::MAX, &mut self.bytes)?;
            self.decoder.decode(&self.bytes, frames);
        }
        let frames = track.table.packet(target, &mut self.group).frames.clone();
        Ok(self.current.insert((target, frames)).1.clone())
    }
}

impl Cursor for TrackCursor {
    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        let packet = self.go_to(input, frame)?;
        Ok(self.decoder.copy(packet, frame, dest, faults))
    }
}
