use super::{SampleEncoding, finite};
use crate::SamplesMut;

impl SampleEncoding {
    /// Converts interleaved `bytes` into `dest`, for as many whole frames as both have.
    ///
    /// NaN and infinite samples become 0. Returns how many there were.
    ///
    /// ```
    /// use stream_core::{AudioBuffer, SampleEncoding};
    ///
    /// let mut buffer = AudioBuffer::new(2, 1);
    /// SampleEncoding::S16.decode(&[0x00, 0x40, 0x00, 0x80], buffer.slice_mut(..));
    /// assert_eq!((buffer.channel(0), buffer.channel(1)), (&[0.5][..], &[-1.0][..]));
    /// ```
    pub fn decode(self, bytes: &[u8], dest: SamplesMut<'_>) -> u64 {
        const I32_TO_FLOAT: f32 = 1.0 / (1_u32 << 31) as f32;
        let mut count = 0;
        match self {
            Self::U8 => deinterleave(bytes, dest, |[byte]| (f32::from(byte) - 128.0) / 128.0),
            Self::S16 => deinterleave(bytes, dest, |b| f32::from(i16::from_le_bytes(b)) / 32_768.0),
            Self::S24 => deinterleave(bytes, dest, |[low, middle, high]| {
                i32::from_le_bytes([0, low, middle, high]) as f32 * I32_TO_FLOAT
            }),
            Self::S32 => deinterleave(bytes, dest, |b| i32::from_le_bytes(b) as f32 * I32_TO_FLOAT),
            Self::F32 => deinterleave(bytes, dest, |b| finite(f32::from_le_bytes(b), &mut count)),
            Self::F64 => {
                deinterleave(bytes, dest, |b| finite(f64::from_le_bytes(b) as f32, &mut count));
            }
        }
        count
    }
}

/// Mono and stereo have loops of their own, which the compiler vectorises.
#[inline(always)]
fn deinterleave<const SIZE: usize>(
    bytes: &[u8],
    mut dest: SamplesMut<'_>,
    mut convert: impl FnMut([u8; SIZE]) -> f32,
) {
    let (samples, _) = bytes.as_chunks::<SIZE>();
    dest.with_slices(|channels| match channels {
        [mono] => mono.iter_mut().zip(samples).for_each(|(out, &sample)| *out = convert(sample)),
        [left, right] => {
            let (frames, _) = samples.as_chunks::<2>();
            for ((left, right), frame) in left.iter_mut().zip(right.iter_mut()).zip(frames) {
                (*left, *right) = (convert(frame[0]), convert(frame[1]));
            }
        }
        _ => {
            let channel_count = channels.len();
            for (index, channel) in channels.iter_mut().enumerate() {
                for (out, frame) in channel.iter_mut().zip(samples.chunks_exact(channel_count)) {
                    *out = convert(frame[index]);
                }
            }
        }
    });
}
