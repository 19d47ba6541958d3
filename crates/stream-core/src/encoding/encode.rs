use super::{SampleEncoding, finite};
use crate::Samples;

/// Turns planar `f32` into interleaved bytes, and counts what did not fit.
///
/// Integers are rounded to nearest and clamped. Dither is triangular, one step each way, and is a
/// function of the frame number and channel alone, so block sizes do not change the result.
///
/// ```
/// use stream_core::{Encoder, SampleEncoding, Samples};
///
/// let mut encoder = Encoder::new(SampleEncoding::U8);
/// let mut bytes = [0; 3];
/// encoder.encode(Samples::from_planar(&[-1.0, 0.5, 2.0], 1), &mut bytes);
/// assert_eq!((bytes, encoder.clipped_count()), ([0, 192, 255], 1));
/// ```
#[derive(Clone, Debug)]
pub struct Encoder {
    encoding: SampleEncoding,
    clipped_count: u64,
    non_finite_count: u64,
}

impl Encoder {
    /// An encoder that has counted nothing yet.
    pub fn new(encoding: SampleEncoding) -> Self {
        Self { encoding, clipped_count: 0, non_finite_count: 0 }
    }

    /// The encoding that it writes.
    pub fn encoding(&self) -> SampleEncoding {
        self.encoding
    }

    /// How many samples were clamped. Floats never are.
    pub fn clipped_count(&self) -> u64 {
        self.clipped_count
    }

    /// How many samples were NaN or infinite, and were written as 0.
    pub fn non_finite_count(&self) -> u64 {
        self.non_finite_count
    }

    /// Encodes as many whole frames as both sides have, with no dither.
    pub fn encode(&mut self, samples: Samples<'_>, bytes: &mut [u8]) {
        match self.encoding {
            SampleEncoding::U8 => self.integers::<1>(samples, bytes, |_, _| 0.0),
            SampleEncoding::S16 => self.integers::<2>(samples, bytes, |_, _| 0.0),
            SampleEncoding::S24 => self.integers::<3>(samples, bytes, |_, _| 0.0),
            SampleEncoding::S32 => self.integers::<4>(samples, bytes, |_, _| 0.0),
            SampleEncoding::F32 => self.floats(samples, bytes, f32::to_le_bytes),
            SampleEncoding::F64 => self.floats(samples, bytes, |x| f64::from(x).to_le_bytes()),
        }
    }

    /// Like [`encode`](Self::encode), with dither if the encoding has 16 bits or fewer.
    /// `first_frame` is the number of the first frame in the whole output.
    pub fn encode_dithered(&mut self, samples: Samples<'_>, first_frame: u64, bytes: &mut [u8]) {
        let noise = |frame: usize, channel| dither(first_frame.wrapping_add(frame as u64), channel);
        match self.encoding {
            SampleEncoding::U8 => self.integers::<1>(samples, bytes, noise),
            SampleEncoding::S16 => self.integers::<2>(samples, bytes, noise),
            _ => self.encode(samples, bytes),
        }
    }

    #[inline(always)]
    fn floats<const SIZE: usize>(
        &mut self,
        samples: Samples<'_>,
        bytes: &mut [u8],
        to_bytes: impl Fn(f32) -> [u8; SIZE],
    ) {
        let mut non_finite_count = 0;
        interleave(samples, bytes, |sample, _, _| to_bytes(finite(sample, &mut non_finite_count)));
        self.non_finite_count += non_finite_count;
    }

    #[inline(always)]
    fn integers<const SIZE: usize>(
        &mut self,
        samples: Samples<'_>,
        bytes: &mut [u8],
        noise: impl Fn(usize, usize) -> f64,
    ) {
        // Adding 1.5 * 2^52 leaves the nearest integer in the low bits of an `f64`. Unlike
        // `round`, that is one instruction on every processor.
        const ROUNDER: f64 = (3_u64 << 51) as f64;
        let full_scale = (1_u64 << (8 * SIZE - 1)) as f64;
        let offset = if SIZE == 1 { full_scale } else { 0.0 };
        let (mut clipped_count, mut non_finite_count) = (0, 0);
        interleave(samples, bytes, |sample, frame, channel| {
            let scaled = f64::from(finite(sample, &mut non_finite_count)) * full_scale;
            clipped_count += u64::from((scaled < -full_scale - 0.5) | (scaled >= full_scale - 0.5));
            let clamped = (scaled + noise(frame, channel)).clamp(-full_scale, full_scale - 1.0);
            let integer = (clamped + (ROUNDER + offset)).to_le_bytes();
            std::array::from_fn::<u8, SIZE, _>(|index| integer[index])
        });
        self.clipped_count += clipped_count;
        self.non_finite_count += non_finite_count;
    }
}

/// Triangular noise in (-1, 1): the difference of the two halves of a hash. With 32 bits the loop
/// still vectorises, and a channel's noise repeats only after a day at 48 kHz.
#[inline(always)]
fn dither(frame: u64, channel: usize) -> f64 {
    // Steps of the golden ratio keep the channels' sequences far apart.
    let mut hash = (frame as u32).wrapping_add((channel as u32 + 1).wrapping_mul(0x9E37_79B9));
    hash = (hash ^ (hash >> 16)).wrapping_mul(0x7FEB_352D);
    hash = (hash ^ (hash >> 15)).wrapping_mul(0x846C_A68B);
    hash ^= hash >> 16;
    f64::from((hash >> 16) as i32 - (hash & 0xFFFF) as i32) / 65_536.0
}

/// Calls `convert(sample, frame, channel)`. Stereo has a loop of its own, which the compiler
/// vectorises.
#[inline(always)]
fn interleave<const SIZE: usize>(
    samples: Samples<'_>,
    bytes: &mut [u8],
    mut convert: impl FnMut(f32, usize, usize) -> [u8; SIZE],
) {
    let (encoded, _) = bytes.as_chunks_mut::<SIZE>();
    if samples.channel_count() == 2 {
        let pairs = samples.channel(0).iter().zip(samples.channel(1));
        for (frame, (out, (&left, &right))) in
            encoded.as_chunks_mut().0.iter_mut().zip(pairs).enumerate()
        {
            *out = [convert(left, frame, 0), convert(right, frame, 1)];
        }
        return;
    }
    for (index, channel) in samples.channels().enumerate() {
        let frames = encoded.chunks_exact_mut(samples.channel_count());
        for (frame, (out, &sample)) in frames.zip(channel).enumerate() {
            out[index] = convert(sample, frame, index);
        }
    }
}
