//! Planar `f32` to and from a device's buffer: native byte order, 24 bits in four bytes, and the
//! device's own order of channels.

use std::ops::Range;

use stream_core::{Encoder, SampleEncoding, Samples, SamplesMut};

use crate::negotiate::Agreement;

/// The most frames that are converted at once. Larger callbacks are served in pieces.
pub(crate) const BLOCK_FRAME_COUNT: usize = 2048;

/// How a host orders surround channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChannelOrder {
    /// Front, centre, low frequency, back, side: as in a WAV file, and in Frameline.
    Wave,
    /// Front, back, centre, low frequency, side.
    Alsa,
}

#[derive(Debug)]
pub(crate) struct Codec {
    encoder: Encoder,
    channel_count: usize,
    /// The channels, centre to back right, that the device has in another order.
    reordered: Option<Range<usize>>,
    /// One block as [`SampleEncoding`] lays it out.
    packed: Vec<u8>,
}

impl Codec {
    pub(crate) fn new(agreement: &Agreement) -> Self {
        let encoding = agreement.config.encoding;
        let channel_count = agreement.config.format.channel_count();
        let is_reordered =
            agreement.order == ChannelOrder::Alsa && (5..=8).contains(&channel_count);
        Self {
            encoder: Encoder::new(encoding),
            channel_count,
            reordered: is_reordered.then_some(2..channel_count.min(6)),
            packed: vec![0; BLOCK_FRAME_COUNT * channel_count * encoding.bytes_per_sample()],
        }
    }

    /// The size of a frame in the device's buffer.
    pub(crate) fn frame_size(&self) -> usize {
        self.channel_count * container_size(self.encoder.encoding())
    }

    /// Fills `bytes` from as many frames of `samples`, at most a block.
    pub(crate) fn encode(&mut self, samples: Samples<'_>, first_frame: u64, bytes: &mut [u8]) {
        let encoding = self.encoder.encoding();
        let size = encoding.bytes_per_sample();
        let packed = &mut self.packed[..bytes.len() / container_size(encoding) * size];
        match needs_dither(samples, encoding) {
            true => self.encoder.encode_dithered(samples, first_frame, packed),
            false => self.encoder.encode(samples, packed),
        }
        if let Some(Range { start, end }) = self.reordered {
            for frame in packed.chunks_exact_mut(self.channel_count * size) {
                frame[start * size..end * size].rotate_right(2 * size);
            }
        }
        if encoding == SampleEncoding::S24 {
            for (out, &[low, middle, high]) in
                bytes.as_chunks_mut().0.iter_mut().zip(packed.as_chunks().0)
            {
                *out = (i32::from_le_bytes([0, low, middle, high]) >> 8).to_ne_bytes();
            }
        } else {
            swap_on_big_endian(packed, size);
            bytes.copy_from_slice(packed);
        }
    }

    /// Converts `bytes`, at most a block, into `dest`.
    pub(crate) fn decode(&mut self, bytes: &[u8], dest: SamplesMut<'_>) {
        let encoding = self.encoder.encoding();
        let size = encoding.bytes_per_sample();
        let packed = &mut self.packed[..bytes.len() / container_size(encoding) * size];
        if encoding == SampleEncoding::S24 {
            for (out, &sample) in packed.as_chunks_mut().0.iter_mut().zip(bytes.as_chunks().0) {
                let [low, middle, high, _] = i32::from_ne_bytes(sample).to_le_bytes();
                *out = [low, middle, high];
            }
        } else {
            packed.copy_from_slice(bytes);
            swap_on_big_endian(packed, size);
        }
        if let Some(Range { start, end }) = self.reordered {
            for frame in packed.chunks_exact_mut(self.channel_count * size) {
                frame[start * size..end * size].rotate_left(2 * size);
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

fn swap_on_big_endian(bytes: &mut [u8], sample_size: usize) {
    if cfg!(target_endian = "big") {
        bytes.chunks_exact_mut(sample_size).for_each(<[u8]>::reverse);
    }
}
