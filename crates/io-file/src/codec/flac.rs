//! FLAC (RFC 9639). A native stream has no packets, so its decoder has to tell where a frame ends.
//! Symphonia's does not, nor does it check a frame's CRC or decode the 33 bits of a 32-bit side.

mod header;
mod subframe;

use fearless_simd::{Level, dispatch};
use symphonia::core::checksum::{Crc16Ansi, Md5};
use symphonia::core::io::Monitor;

use self::header::Coupling;
pub(crate) use self::header::{FrameHeader, Shape, StreamInfo};
use self::subframe::Bits;
use super::decoder::Engine;

/// Why a frame was not decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BadFrame {
    /// It goes on past the bytes that were given.
    Incomplete,
    Damaged,
}

pub(crate) struct FlacDecoder {
    info: StreamInfo,
    /// Of the last frame.
    shape: Shape,
    channels: Vec<Vec<i64>>,
    /// `None` if the stream has no MD5, or once that has been checked.
    digest: Option<Digest>,
    has_wrong_md5: bool,
}

impl FlacDecoder {
    pub(crate) fn new(info: StreamInfo) -> Self {
        let digest = Digest { counts_samples: info.has_variable_blocks(), ..Digest::default() };
        let digest = (info.md5 != [0; 16] && info.frame_count > 0).then_some(digest);
        Self { info, shape: info.shape, channels: Vec::new(), digest, has_wrong_md5: false }
    }

    /// Checks the frame that `bytes` start with, and returns its length. Unless its samples are
    /// wanted, that takes no longer than reading its bytes.
    pub(crate) fn read_frame(&mut self, bytes: &[u8], is_wanted: bool) -> Result<usize, BadFrame> {
        let header = FrameHeader::parse(bytes).ok_or(BadFrame::Damaged)?;
        let shape = header.shape_in(self.info.shape);
        let side = match header.coupling {
            Coupling::None => None,
            Coupling::SideRight => Some(0),
            Coupling::LeftSide | Coupling::MidSide => Some(1),
        };
        let frame_count = header.frame_count as usize;
        if self.channels.len() < usize::from(shape.channel_count) {
            self.channels.resize(shape.channel_count.into(), Vec::new());
        }
        let channels = &mut self.channels[..shape.channel_count.into()];
        let mut bits = Bits::new(bytes, 8 * header.len);
        for (index, channel) in channels.iter_mut().enumerate() {
            if is_wanted || channel.len() < frame_count {
                channel.resize(frame_count, 0);
            }
            let depth = u32::from(shape.bits) + u32::from(side == Some(index));
            if subframe::decode(&mut bits, depth, &mut channel[..frame_count], is_wanted).is_none()
            {
                let is_short = bits.byte_len() > bytes.len();
                return Err(if is_short { BadFrame::Incomplete } else { BadFrame::Damaged });
            }
        }
        let len = bits.byte_len() + 2;
        let mut crc = Crc16Ansi::new(0);
        crc.process_buf_bytes(bytes.get(..len).ok_or(BadFrame::Incomplete)?);
        if crc.crc() != 0 {
            return Err(BadFrame::Damaged);
        }
        if !is_wanted {
            return Ok(len);
        }
        self.shape = shape;
        if let [first, second] = channels {
            dispatch!(Level::new(), _ => uncouple(header.coupling, first, second));
        }
        if let Some(digest) = &mut self.digest
            && digest.add(&header, shape.bits, channels) == self.info.frame_count
        {
            self.has_wrong_md5 = digest.md5.md5() != self.info.md5;
            self.digest = None;
        }
        Ok(len)
    }

    /// Fills `dest` from frame `first` of a channel of the last frame, which must have been decoded.
    pub(crate) fn copy_channel(&self, channel: usize, first: usize, dest: &mut [f32]) {
        let scale = 2.0 / (1_u64 << self.shape.bits) as f32;
        for (dest, &sample) in dest.iter_mut().zip(&self.channels[channel][first..]) {
            *dest = sample as i32 as f32 * scale;
        }
    }

    /// Whether every frame has been decoded, in order, and their MD5 is not the stream's.
    pub(crate) fn has_wrong_md5(&self) -> bool {
        self.has_wrong_md5
    }
}

impl Engine for FlacDecoder {
    fn decode(&mut self, packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()> {
        self.read_frame(packet, true).ok()?;
        (planes.len() == usize::from(self.shape.channel_count)).then_some(())?;
        for (channel, plane) in planes.iter_mut().enumerate() {
            plane.resize(self.channels[channel].len(), 0.0);
            self.copy_channel(channel, 0, plane);
        }
        Some(())
    }

    fn reset(&mut self) {}

    fn has_wrong_checksum(&self) -> bool {
        self.has_wrong_md5
    }
}

#[inline(always)]
fn uncouple(coupling: Coupling, first: &mut [i64], second: &mut [i64]) {
    let pairs = first.iter_mut().zip(second);
    match coupling {
        Coupling::None => {}
        Coupling::LeftSide => pairs.for_each(|(left, side)| *side = left.wrapping_sub(*side)),
        Coupling::SideRight => pairs.for_each(|(side, right)| *side = side.wrapping_add(*right)),
        Coupling::MidSide => pairs.for_each(|(mid, side)| {
            let right = mid.wrapping_sub(*side >> 1);
            (*mid, *side) = (right.wrapping_add(*side), right);
        }),
    }
}

/// The MD5 of the stream's first frames. It takes only the frame that is next, so seeks do not
/// spoil it.
#[derive(Default)]
struct Digest {
    md5: Md5,
    block_count: u64,
    frame_count: u64,
    /// Whether frames are numbered by their first sample.
    counts_samples: bool,
    bytes: Vec<u8>,
}

impl Digest {
    /// Returns how many frames it has taken in all.
    fn add(&mut self, header: &FrameHeader, bits: u8, channels: &[Vec<i64>]) -> u64 {
        let counts_samples = self.counts_samples || header.is_variable;
        let next = if counts_samples { self.frame_count } else { self.block_count };
        if header.number == next {
            match bits.div_ceil(8) {
                1 => interleave::<1>(channels, &mut self.bytes),
                2 => interleave::<2>(channels, &mut self.bytes),
                3 => interleave::<3>(channels, &mut self.bytes),
                _ => interleave::<4>(channels, &mut self.bytes),
            }
            self.md5.process_buf_bytes(&self.bytes);
            self.block_count += 1;
            self.frame_count += u64::from(header.frame_count);
        }
        self.frame_count
    }
}

fn interleave<const LEN: usize>(channels: &[Vec<i64>], bytes: &mut Vec<u8>) {
    bytes.resize(LEN * channels.len() * channels[0].len(), 0);
    let samples = bytes.as_chunks_mut::<LEN>().0;
    // Stereo has a loop of its own, with a fixed stride.
    if let [left, right] = channels {
        let frames = samples.as_chunks_mut().0.iter_mut().zip(left.iter().zip(right));
        let low_bytes = |sample: &i64| std::array::from_fn(|index| (sample >> (8 * index)) as u8);
        return frames.for_each(|(frame, (left, right))| *frame = [left, right].map(low_bytes));
    }
    for (index, channel) in channels.iter().enumerate() {
        for (frame, sample) in samples.chunks_exact_mut(channels.len()).zip(channel) {
            frame[index].copy_from_slice(&sample.to_le_bytes()[..LEN]);
        }
    }
}
