//! One block of all channels.

use stream_core::Format;
use symphonia::core::checksum::{Crc8Ccitt, Crc16Ansi};
use symphonia::core::io::Monitor;

use super::bits::BitWriter;
use super::predictor::Analyser;
use super::subframe::Subframe;

/// The rates that have the codes from 1 on.
const RATES: [u32; 11] =
    [88_200, 176_400, 192_000, 8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000];
const LEFT: usize = 0;
const RIGHT: usize = 1;
const MID: usize = 2;
const SIDE: usize = 3;
/// The ways to store stereo, with their codes.
const PAIRS: [(u32, [usize; 2]); 4] =
    [(1, [LEFT, RIGHT]), (8, [LEFT, SIDE]), (9, [SIDE, RIGHT]), (10, [MID, SIDE])];

pub(super) struct FrameEncoder {
    format: Format,
    sample_len: usize,
    /// One for each channel, and for mid and side if there are two.
    subframes: Vec<Subframe>,
    analyser: Analyser,
    bits: BitWriter,
}

impl FrameEncoder {
    pub(super) fn new(format: Format, sample_len: usize) -> Self {
        let count = if format.channel_count() == 2 { 4 } else { format.channel_count() };
        let subframes = (0..count).map(|_| Subframe::default()).collect();
        Self {
            format,
            sample_len,
            subframes,
            analyser: Analyser::default(),
            bits: BitWriter::default(),
        }
    }

    /// `pcm` is signed, and has at least a frame.
    pub(super) fn encode(&mut self, number: u64, pcm: &[u8]) -> &[u8] {
        match self.sample_len {
            1 => self.deinterleave::<1>(pcm),
            2 => self.deinterleave::<2>(pcm),
            3 => self.deinterleave::<3>(pcm),
            _ => self.deinterleave::<4>(pcm),
        }
        let (channel_count, depth) = (self.format.channel_count(), 8 * self.sample_len as u32);
        let is_stereo = channel_count == 2;
        if is_stereo && let [left, right, mid, side] = &mut self.subframes[..] {
            let pairs = left.samples.iter().zip(&right.samples);
            mid.set(pairs.clone().map(|(left, right)| (left + right) >> 1));
            side.set(pairs.map(|(left, right)| left - right));
        }
        for (index, subframe) in self.subframes.iter_mut().enumerate() {
            subframe.plan(depth + u32::from(is_stereo && index == SIDE), &mut self.analyser);
        }
        let cost = |(_, pair): &&(u32, [usize; 2])| -> u64 {
            pair.iter().map(|&index| self.subframes[index].bit_count()).sum()
        };
        let pair = PAIRS.iter().filter(|_| is_stereo).min_by_key(cost);

        self.put_header(number, pair.map_or(channel_count as u32 - 1, |&(code, _)| code));
        for channel in 0..channel_count {
            self.subframes[pair.map_or(channel, |(_, pair)| pair[channel])].write(&mut self.bits);
        }
        let mut crc = Crc16Ansi::new(0);
        crc.process_buf_bytes(self.bits.align());
        self.bits.put(crc.crc().into(), 16);
        self.bits.align()
    }

    fn deinterleave<const LEN: usize>(&mut self, pcm: &[u8]) {
        let channel_count = self.format.channel_count();
        let frames = pcm.as_chunks::<LEN>().0.chunks_exact(channel_count);
        for (channel, subframe) in self.subframes[..channel_count].iter_mut().enumerate() {
            subframe.set(frames.clone().map(|frame| {
                let mut bytes = [0; 4];
                bytes[4 - LEN..].copy_from_slice(&frame[channel]);
                (i32::from_le_bytes(bytes) >> (32 - 8 * LEN)).into()
            }));
        }
    }

    fn put_header(&mut self, number: u64, channel_code: u32) {
        let (rate, frame_count) = (self.format.rate(), self.subframes[0].samples.len() as u32);
        // Each is a code, and the value and width of a field that follows the number.
        let size = if frame_count == 4_096 { (12, 0, 0) } else { (7, frame_count - 1, 16) };
        let rate = match RATES.iter().position(|&own| own == rate) {
            Some(index) => (index as u32 + 1, 0, 0),
            None if rate <= 0xFFFF => (13, rate, 16),
            None if rate.is_multiple_of(10) && rate / 10 <= 0xFFFF => (14, rate / 10, 16),
            // Only the stream's header can state it.
            None => (0, 0, 0),
        };
        let depth_code = [1, 4, 6, 7][self.sample_len - 1];
        let bits = &mut self.bits;
        bits.clear();
        bits.put(
            0xFFF8 << 16 | size.0 << 12 | rate.0 << 8 | channel_code << 4 | depth_code << 1,
            32,
        );
        put_number(bits, number);
        bits.put(size.1, size.2);
        bits.put(rate.1, rate.2);
        let mut crc = Crc8Ccitt::new(0);
        crc.process_buf_bytes(bits.align());
        bits.put(crc.crc().into(), 8);
    }
}

/// In the way of UTF-8, where a first byte and `n` more hold `5n + 6` bits.
fn put_number(bits: &mut BitWriter, number: u64) {
    if number < 0x80 {
        return bits.put(number as u32, 8);
    }
    let more_count = (number.ilog2() - 1) / 5;
    bits.put(0xFF80 >> more_count & 0xFF | (number >> (6 * more_count)) as u32, 8);
    for index in (0..more_count).rev() {
        bits.put(0x80 | (number >> (6 * index)) as u32 & 0x3F, 8);
    }
}
