//! Where each packet lies, in about five bytes a packet.

use std::ops::Range;

/// Packets are stored as differences, in groups of this many that can each be unpacked alone.
pub(super) const GROUP_LEN: usize = 32;
/// No codec has longer packets, so a container that claims one cannot make up hours of audio.
const MAX_PACKET_FRAME_COUNT: u32 = 1 << 16;
/// That many frames of 8 channels and 32 bits, twice over.
const MAX_PIECE_LEN: u64 = 4 << 20;

#[derive(Clone, Debug, Default)]
pub(super) struct Packet {
    pub(super) frames: Range<u64>,
    /// Several if the packet spans Ogg pages, and none if it is lost.
    pub(super) pieces: Vec<Range<u64>>,
}

impl Packet {
    pub(super) fn len(&self) -> u64 {
        self.pieces.iter().map(|piece| piece.end - piece.start).sum()
    }
}

/// The group that was last unpacked.
#[derive(Default)]
pub(super) struct Group {
    index: Option<usize>,
    packets: Vec<Packet>,
}

#[derive(Default)]
pub(crate) struct PacketTable {
    /// For each packet: its frames, its number of pieces, and each piece's distance from the last
    /// and length. Numbers have 7 bits in each byte.
    numbers: Vec<u8>,
    /// Each group's first frame, and its start in `numbers`.
    groups: Vec<(u64, usize)>,
    packet_count: usize,
    frame_count: u64,
    last_end: u64,
}

impl PacketTable {
    pub(crate) fn frame_count(&self) -> u64 {
        self.frame_count
    }

    pub(crate) fn packet_count(&self) -> usize {
        self.packet_count
    }

    pub(crate) fn push(&mut self, offset: u64, len: u64, frame_count: u32) {
        self.push_pieces(std::slice::from_ref(&(offset..offset + len)), frame_count);
    }

    pub(crate) fn push_pieces(&mut self, pieces: &[Range<u64>], frame_count: u32) {
        self.push_packet(pieces, frame_count.min(MAX_PACKET_FRAME_COUNT).into());
    }

    /// Lists frames whose packets are missing. The decoder starts afresh after them, even if there
    /// are none.
    pub(crate) fn push_lost(&mut self, frame_count: u64) {
        self.push_packet(&[], frame_count);
    }

    /// The packet that holds `frame`, which must be less than the table's frame count.
    pub(super) fn index_of(&self, frame: u64, group: &mut Group) -> usize {
        let group_index = self.groups.partition_point(|&(start, _)| start <= frame) - 1;
        let packets = self.unpack(group_index, group);
        group_index * GROUP_LEN + packets.partition_point(|packet| packet.frames.end <= frame)
    }

    pub(super) fn packet<'a>(&self, index: usize, group: &'a mut Group) -> &'a Packet {
        &self.unpack(index / GROUP_LEN, group)[index % GROUP_LEN]
    }

    fn push_packet(&mut self, pieces: &[Range<u64>], frame_count: u64) {
        if self.packet_count.is_multiple_of(GROUP_LEN) {
            self.groups.push((self.frame_count, self.numbers.len()));
            self.last_end = 0;
        }
        self.push_number(frame_count);
        self.push_number(pieces.len() as u64);
        for piece in pieces {
            let len = (piece.end - piece.start).min(MAX_PIECE_LEN);
            self.push_number(piece.start.wrapping_sub(self.last_end));
            self.push_number(len);
            self.last_end = piece.start + len;
        }
        self.packet_count += 1;
        self.frame_count += frame_count;
    }

    fn push_number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.numbers.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.numbers.push(number as u8);
    }

    fn unpack<'a>(&self, index: usize, group: &'a mut Group) -> &'a [Packet] {
        if group.index.replace(index) != Some(index) {
            let ((mut frame, start), mut end) = (self.groups[index], 0_u64);
            let mut numbers = self.numbers[start..].split_inclusive(|&byte| byte < 0x80);
            let mut next = || {
                let bytes = numbers.next().unwrap_or_default().iter().rev();
                bytes.fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7F))
            };
            let len = GROUP_LEN.min(self.packet_count - index * GROUP_LEN);
            group.packets.resize_with(len, Packet::default);
            for packet in &mut group.packets {
                packet.frames = frame..frame + next();
                frame = packet.frames.end;
                packet.pieces.clear();
                for _ in 0..next() {
                    let start = end.wrapping_add(next());
                    end = start + next();
                    packet.pieces.push(start..end);
                }
            }
        }
        &group.packets
    }
}
