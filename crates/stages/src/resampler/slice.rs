//! A whole clip in one call.

use stream_core::{AudioBuffer, ChannelLayout, Format, LimitError, Samples, SamplesMut};
use timeline_core::Rounding;

use super::Quality;
use super::method::Method;
use super::sampler::Sampler;

/// Converts a clip from one rate to another. Its channels are interleaved.
///
/// Output frame `n` is the clip at time `n / to_rate`, so there is no delay to trim. There are as
/// many frames as begin before the clip ends. At equal rates they are a copy. Samples that are not
/// finite count as 0, and so do those that a last, incomplete frame lacks.
///
/// ```
/// use stages::resampler::{Quality, resample};
///
/// let second_of_stereo = vec![0.5; 2 * 44_100];
/// let converted = resample(&second_of_stereo, 2, 44_100, 48_000, Quality::High)?;
/// assert_eq!(converted.len(), 2 * 48_000);
/// assert!((converted[48_000] - 0.5).abs() < 1e-6);
/// # Ok::<(), stream_core::LimitError>(())
/// ```
///
/// # Errors
/// If a rate is outside [`Format::RATES`], or there are not 1 to 64 channels.
pub fn resample(
    samples: &[f32],
    channel_count: usize,
    from_rate: u32,
    to_rate: u32,
    quality: Quality,
) -> Result<Vec<f32>, LimitError> {
    let frame_count = samples.len().div_ceil(channel_count.max(1));
    let job = Job::new(channel_count, frame_count, from_rate, to_rate, quality)?;
    let mut output = vec![0.0; job.output_frame_count * channel_count];
    job.run(
        |first, mut dest| {
            for (channel, dest) in dest.channels_mut().enumerate() {
                let samples = samples[first * channel_count..].chunks(channel_count);
                fill_finite(dest, samples.map_while(|frame| frame.get(channel)));
            }
        },
        |first, rendered| {
            for (channel, rendered) in rendered.channels().enumerate() {
                let frames = output[first * channel_count..].chunks_exact_mut(channel_count);
                frames.zip(rendered).for_each(|(frame, &sample)| frame[channel] = sample);
            }
        },
    );
    Ok(output)
}

/// Like [`resample`], for a clip with a slice for each channel. Short channels count as padded with
/// silence to the longest.
///
/// # Errors
/// If a rate is outside [`Format::RATES`], or there are not 1 to 64 channels.
pub fn resample_planar(
    channels: &[impl AsRef<[f32]>],
    from_rate: u32,
    to_rate: u32,
    quality: Quality,
) -> Result<Vec<Vec<f32>>, LimitError> {
    let frame_count = channels.iter().map(|channel| channel.as_ref().len()).max().unwrap_or(0);
    let job = Job::new(channels.len(), frame_count, from_rate, to_rate, quality)?;
    let mut output: Vec<_> =
        channels.iter().map(|_| Vec::with_capacity(job.output_frame_count)).collect();
    job.run(
        |first, mut dest| {
            for (dest, channel) in dest.channels_mut().zip(channels) {
                fill_finite(dest, channel.as_ref().get(first..).unwrap_or_default().iter());
            }
        },
        |_, rendered| {
            for (output, rendered) in output.iter_mut().zip(rendered.channels()) {
                output.extend_from_slice(rendered);
            }
        },
    );
    Ok(output)
}

/// Copies as many `samples` as fit, with zeros for those that are missing or not finite.
fn fill_finite<'a>(dest: &mut [f32], samples: impl Iterator<Item = &'a f32>) {
    dest.fill(0.0);
    for (dest, &sample) in dest.iter_mut().zip(samples) {
        *dest = if sample.is_finite() { sample } else { 0.0 };
    }
}

struct Job {
    sampler: Sampler,
    block: AudioBuffer,
    input_frame_count: i64,
    output_frame_count: usize,
}

impl Job {
    fn new(
        channel_count: usize,
        frame_count: usize,
        from_rate: u32,
        to_rate: u32,
        quality: Quality,
    ) -> Result<Self, LimitError> {
        let allowed = 1.0..=ChannelLayout::MAX_CHANNEL_COUNT as f64;
        LimitError::check("channel count", channel_count as f64, allowed, "")?;
        let (from, to) = (Format::mono(from_rate)?, Format::mono(to_rate)?);
        let (step, scale) = (from.frames_per_frame_of(to), to.frames_per_frame_of(from));
        let method = Method::between_whole_frames(from, to, quality, &(step..=step));
        let input_frame_count = frame_count as i64;
        Ok(Self {
            sampler: Sampler::new(channel_count, method, step, step),
            block: AudioBuffer::new(channel_count, Sampler::BLOCK_FRAME_COUNT),
            input_frame_count,
            output_frame_count: scale.saturating_scale(input_frame_count, Rounding::Ceiling)
                as usize,
        })
    }

    /// Each of `read` and `write` is told the number of the first frame that it is given.
    fn run(
        mut self,
        mut read: impl FnMut(usize, SamplesMut<'_>),
        mut write: impl FnMut(usize, Samples<'_>),
    ) {
        let (mut read_end, mut done) = (0, 0);
        while done < self.output_frame_count {
            let frame_count = self.sampler.max_frame_count().min(self.output_frame_count - done);
            let mut block = self.block.slice_mut(..frame_count);
            let needed = self.sampler.needed(block.frame_count());
            let first = needed.start.max(read_end);
            read_end = needed.end.min(self.input_frame_count);
            if let Ok(count @ 1..) = usize::try_from(read_end - first) {
                self.sampler
                    .append(&needed, first.into(), count, |dest| read(first as usize, dest));
            }
            self.sampler.render(block.slice_mut(..));
            write(done, block.as_samples());
            done += block.frame_count();
        }
    }
}
