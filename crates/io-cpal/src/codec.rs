//! Planar `f32` to and from a device's buffer: native byte order, 24 bits in four bytes, and the
//! device's own channels.

use stream_core::{Encoder, SampleEncoding, Samples, SamplesMut};

use crate::channels::ChannelMap;
use crate::negotiate::Agreement;

/// The most frames that are converted at once. Larger callbacks are served in pieces.
pub(crate) const BLOCK_FRAME_COUNT: usize = 2048;

#[derive(Debug)]
pub(crate) struct Codec {
    encoder: Encoder,
    map: ChannelMap,
    /// The size of a frame in the device's buffer.
    frame_size: usize,
    /// Whether the device's buffer is laid out just as `packed` is.
    is_direct: bool,
    /// One block as [`SampleEncoding`] lays it out.
    packed: Vec<u8>,
}

impl Codec {
    pub(crate) fn new(agreement: &Agreement) -> Self {
        let (encoding, map) = (agreement.config.encoding, agreement.channel_map());
        Self {
            encoder: Encoder::new(encoding),
            frame_size: agreement.frame_size(),
            is_direct: encoding != SampleEncoding::S24
                && cfg!(target_endian = "little")
                && map.iter().copied().eq(0..agreement.device_channel_count),
            packed: vec![0; BLOCK_FRAME_COUNT * map.len() * encoding.bytes_per_sample()],
            map,
        }
    }

    /// The size of a frame in the device's buffer.
    pub(crate) fn frame_size(&self) -> usize {
        self.frame_size
    }

    /// Fills `bytes` from as many frames of `samples`, at most a block.
    pub(crate) fn encode(&mut self, samples: Samples<'_>, first_frame: u64, bytes: &mut [u8]) {
        let encoding = self.encoder.encoding();
        let (size, container) = (encoding.bytes_per_sample(), container_size(encoding));
        let packed = &mut self.packed[..bytes.len() / self.frame_size * self.map.len() * size];
        match needs_dither(samples, encoding) {
            true => self.encoder.encode_dithered(samples, first_frame, packed),
            false => self.encoder.encode(samples, packed),
        }
        if self.is_direct {
            return bytes.copy_from_slice(packed);
        }
        silence(encoding, bytes);
        let frames = packed.chunks_exact(self.map.len() * size);
        for (theirs, ours) in bytes.chunks_exact_mut(self.frame_size).zip(frames) {
            for (channel, sample) in self.map.iter().zip(ours.chunks_exact(size)) {
                let out = &mut theirs[channel * container..][..container];
                out[..size].copy_from_slice(sample);
                // The byte that 24 bits leave over takes their sign.
                out[size..].fill((sample[size - 1].cast_signed() >> 7).cast_unsigned());
                if cfg!(target_endian = "big") {
                    out.reverse();
                }
            }
        }
    }

    /// Converts `bytes`, at most a block, into `dest`.
    pub(crate) fn decode(&mut self, bytes: &[u8], dest: SamplesMut<'_>) {
        let encoding = self.encoder.encoding();
        if self.is_direct {
            encoding.decode(bytes, dest);
            return;
        }
        let (size, container) = (encoding.bytes_per_sample(), container_size(encoding));
        let packed = &mut self.packed[..bytes.len() / self.frame_size * self.map.len() * size];
        let frames = packed.chunks_exact_mut(self.map.len() * size);
        for (theirs, ours) in bytes.chunks_exact(self.frame_size).zip(frames) {
            for (channel, out) in self.map.iter().zip(ours.chunks_exact_mut(size)) {
                let sample = &theirs[channel * container..][..container];
                if cfg!(target_endian = "big") {
                    out.copy_from_slice(&sample[container - size..]);
                    out.reverse();
                } else {
                    out.copy_from_slice(&sample[..size]);
                }
            }
        }
        encoding.decode(packed, dest);
    }
}

/// The size of a sample in a device's buffer.
pub(crate) fn container_size(encoding: SampleEncoding) -> usize {
    encoding.bytes_per_sample().next_power_of_two()
}

/// Fills a device's buffer with silence.
pub(crate) fn silence(encoding: SampleEncoding, bytes: &mut [u8]) {
    bytes.fill(if encoding == SampleEncoding::U8 { 128 } else { 0 });
}

/// Whether rounding would change a sample. If not, as with silence or a 16-bit file on a 16-bit
/// device, dither would only add noise.
fn needs_dither(samples: Samples<'_>, encoding: SampleEncoding) -> bool {
    let full_scale = match encoding {
        SampleEncoding::U8 => 128.0,
        SampleEncoding::S16 => 32_768.0,
        _ => return false,
    };
    samples.channels().flatten().any(|sample| (sample * full_scale).fract() != 0.0)
}
