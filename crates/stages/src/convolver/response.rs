//! An impulse response, and the same response at another rate.

use stream_core::{AudioBuffer, Format, LimitError, Samples, StreamError};

use super::Convolver;
use crate::resampler::{Quality, look_ahead, resample_planar};

#[derive(Debug)]
pub(super) struct Response {
    pub(super) samples: AudioBuffer,
    pub(super) format: Format,
    /// How many of the frames lie before time 0.
    pub(super) lead_in_frame_count: usize,
}

impl Response {
    pub(super) fn new(format: Format, samples: Samples<'_>) -> Result<Self, StreamError> {
        let (expected, actual) = (format.channel_count(), samples.channel_count());
        if expected != actual {
            return Err(StreamError::ChannelCountMismatch { expected, actual });
        }
        check_length(samples.frame_count() as f64)?;
        if let Some(&bad) = samples.channels().flatten().find(|sample| !sample.is_finite()) {
            let magnitude = f64::from(bad.abs());
            LimitError::check("impulse response sample", magnitude, 0.0..=f32::MAX.into(), "")?;
        }
        let samples = AudioBuffer::from_channels(&samples.channels().collect::<Vec<_>>());
        Ok(Self { samples, format, lead_in_frame_count: 0 })
    }

    pub(super) fn check_length_at(&self, format: Format) -> Result<(), LimitError> {
        let scale = format.frames_per_frame_of(self.format).to_f64();
        check_length((self.samples.frame_count() as f64 * scale).ceil())
    }

    /// The response that has the same gain and delay at the rate of `format`.
    ///
    /// The resampler rings before and after it. Both are kept, since a response often has its peak
    /// in its first frame, and half of that peak would be missing.
    pub(super) fn resampled(&self, format: Format) -> Result<Self, LimitError> {
        let (from_rate, to_rate) = (self.format.rate(), format.rate());
        let scale = format.frames_per_frame_of(self.format);
        let (to_period, from_period) = (scale.numerator() as usize, scale.denominator() as usize);
        let ring = look_ahead(from_rate, to_rate, Quality::High)?;
        let reach = ring + self.lead_in_frame_count;
        let lead_in_frame_count = (reach * to_period).div_ceil(from_period);

        // Whole periods of padding put time 0 on a frame at both rates.
        let period_count = reach.div_ceil(from_period);
        let (before, after) =
            (vec![0.0; period_count * from_period - self.lead_in_frame_count], vec![0.0; ring]);
        let padded: Vec<_> = (self.samples.slice(..).channels())
            .map(|channel| [&before, channel, &after].concat())
            .collect();
        let mut channels = resample_planar(&padded, from_rate, to_rate, Quality::High)?;
        // More frames each second would otherwise add up to more gain.
        let gain = (1.0 / scale.to_f64()) as f32;
        for channel in &mut channels {
            channel.drain(..period_count * to_period - lead_in_frame_count);
            channel.iter_mut().for_each(|sample| *sample *= gain);
        }
        let format = format.with_layout(self.format.layout());
        Ok(Self { samples: AudioBuffer::from_channels(&channels), format, lead_in_frame_count })
    }
}

fn check_length(frame_count: f64) -> Result<(), LimitError> {
    let allowed = 1.0..=Convolver::MAX_FRAME_COUNT as f64;
    LimitError::check("impulse response length", frame_count, allowed, " frames")
}
