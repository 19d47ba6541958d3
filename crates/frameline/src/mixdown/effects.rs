//! A clip's time-stretch, filters and convolution.
//!
//! They run on the audio's own frames, before the mixer changes their speed and rate. So each
//! frequency and each impulse response is first converted to the rate at which those frames pass.

use stages::biquad::Biquad;
use stages::convolver::Convolver;
use stages::limiter::Limiter;
use stages::resampler::Quality;
use stream_core::{AudioBuffer, Decibels, Format, LimitError};
use timeline_core::{Rounding, Seconds, TimelineRate};

use super::input::Input;
use super::{Clip, MixdownError, Setting, SettingError};
use crate::engine::sequence::{RING_FRAME_COUNT, duration_of};
use crate::engine::stretch::Stretch;
use crate::{Engine, EngineError, Sound, Speed, engine};

/// In cycles of its frequency, how long a Butterworth section takes to decay by 160 dB:
/// ln(10⁸) / (2π / √2).
const FILTER_MEMORY_CYCLES: f64 = 4.2;
const CONVOLVER_BLOCK_FRAME_COUNT: usize = 1_024;

#[derive(Clone, Debug)]
pub(super) struct Effects {
    /// The format of the output.
    pub(super) format: Format,
    pub(super) stretch: Option<Stretch>,
    /// In Hz at the audio's own rate.
    highpass: Option<f64>,
    lowpass: Option<f64>,
    /// How long they go on sounding after their input.
    pub(super) memory: Seconds,
    response: Option<Response>,
}

/// An impulse response, and how it is laid on a clip's frames.
#[derive(Clone, Debug)]
struct Response {
    input: Input,
    /// The time from its first frame to its last.
    span: Seconds,
    /// How many of the clip's frames last as long as one of its own.
    stretch: TimelineRate,
    /// Frames that are added at each end. Resampling makes a response ring there, and cutting that
    /// off would change its gain.
    margin: u64,
    frame_count: u64,
}

impl Effects {
    /// For audio in `format`, of which `frames_per_second` pass in a second of the output.
    pub(super) fn new(
        clip: &Clip,
        format: Format,
        frames_per_second: TimelineRate,
        response: Option<Input>,
        output: Format,
    ) -> Result<Self, (Setting, SettingError)> {
        let (highest, own_highest) =
            (frames_per_second.to_f64() / 2.0, f64::from(format.rate()) / 2.0);
        let speed = highest / own_highest;
        let convert = |setting, frequency: f64| {
            LimitError::check("frequency", frequency, speed..=f64::INFINITY, " Hz")
                .map_err(|error| (setting, error.into()))?;
            match frequency < highest {
                // A biquad keeps 1 Hz from either end.
                true => Ok((frequency / speed).clamp(1.0, own_highest - 1.0)),
                false => Err((setting, SettingError::FrequencyTooHigh { frequency, highest })),
            }
        };
        let has_nothing_to_cut = |hz: &f64| (highest..f64::from(output.rate()) / 2.0).contains(hz);
        let lowpass = clip.lowpass.filter(|hz| !has_nothing_to_cut(hz));
        let cycle_seconds: f64 = clip.highpass.iter().chain(&lowpass).map(|hz| hz.recip()).sum();
        let filter_millis = (1e3 * FILTER_MEMORY_CYCLES * cycle_seconds).ceil() as i64;

        let response = response.map(|input| Response::new(input, format, frames_per_second));
        let response = response.transpose().map_err(|cause| (Setting::Convolve, cause))?;
        let response_frame_count = response.as_ref().map_or(0, |response| response.frame_count);
        let layout = response.as_ref().map(|response| response.input.format.layout());
        let widened = layout.filter(|layout| layout.channel_count() > format.channel_count());
        Ok(Self {
            format: widened.map_or(format, |layout| format.with_layout(layout)),
            stretch: (clip.tempo != 1.into() || clip.pitch != 0.0).then_some(Stretch {
                mode: clip.stretch_mode,
                tempo: clip.tempo.to_f64(),
                pitch: clip.pitch,
            }),
            highpass: clip.highpass.map(|hz| convert(Setting::HighPass, hz)).transpose()?,
            lowpass: lowpass.map(|hz| convert(Setting::LowPass, hz)).transpose()?,
            memory: Seconds::from_millis(filter_millis)
                + duration_of(response_frame_count, frames_per_second),
            response,
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.stretch.is_none()
            && self.highpass.or(self.lowpass).is_none()
            && self.response.is_none()
    }

    /// How much longer the clip becomes.
    pub(super) fn growth(&self) -> Seconds {
        self.response.as_ref().map_or(Seconds::ZERO, |response| response.span)
    }

    /// How many frames late the audio comes out.
    pub(super) fn delay_frame_count(&self) -> u64 {
        self.response.as_ref().map_or(0, |response| response.margin)
    }

    /// For audio at `rate`.
    pub(super) fn build(&self, rate: u32) -> Result<engine::Effects, EngineError> {
        let mut effects = engine::Effects::default();
        let filters = [self.highpass.map(Biquad::high_pass), self.lowpass.map(Biquad::low_pass)];
        filters.into_iter().flatten().for_each(|filter| effects.push(filter));
        if let Some(response) = &self.response {
            let format = Format::new(rate, response.input.format.layout())?;
            let convolver = Convolver::new(format, response.resample()?.slice(..))?;
            effects.push(convolver.with_block(CONVOLVER_BLOCK_FRAME_COUNT)?);
        }
        Ok(effects)
    }
}

impl Response {
    fn new(
        input: Input,
        clip: Format,
        frames_per_second: TimelineRate,
    ) -> Result<Self, SettingError> {
        let (expected, actual) = (clip.channel_count(), input.format.channel_count());
        if expected != actual && expected != 1 && actual != 1 {
            return Err(SettingError::ResponseChannels { expected, actual });
        }
        let last_frame =
            input.all_frames().end.checked_sub(1).ok_or(SettingError::EmptyResponse)?;
        let own_rate =
            TimelineRate::whole(input.format.rate().into()).saturating_mul(input.natural_speed);
        let stretch =
            frames_per_second.saturating_mul(own_rate.inverse().unwrap_or(TimelineRate::ONE));
        let slowest = f64::from(*Format::RATES.start()) / Speed::MAX.to_f64();
        let quantity = "the clip's rate times its speed";
        LimitError::check(quantity, frames_per_second.to_f64(), slowest..=f64::INFINITY, " Hz")?;

        let stretched = |frame_count: u64| {
            let frame_count = i64::try_from(frame_count).unwrap_or(i64::MAX);
            stretch.saturating_scale(frame_count, Rounding::Ceiling).unsigned_abs()
        };
        let margin = match stretch == TimelineRate::ONE {
            true => 0,
            false => stretched(RING_FRAME_COUNT).max(RING_FRAME_COUNT),
        };
        let frame_count = stretched(last_frame).saturating_add(1 + 2 * margin);
        let longest = frame_count.max(last_frame + 1) as f64;
        LimitError::check(
            "response length",
            longest,
            1.0..=Convolver::MAX_FRAME_COUNT as f64,
            " frames",
        )?;
        Ok(Self { span: duration_of(last_frame, own_rate), input, stretch, margin, frame_count })
    }

    /// The response on the clip's frames. An engine does it, since the ratio need not be one of whole
    /// rates: it runs at the nearest rate that it can, and the speed makes up the rest.
    fn resample(&self) -> Result<AudioBuffer, EngineError> {
        let own = self.input.format;
        let nearest = (f64::from(own.rate()) * self.stretch.to_f64()).round() as u32;
        let format =
            Format::new(nearest.clamp(*Format::RATES.start(), *Format::RATES.end()), own.layout())?;
        let step = self.stretch.inverse().unwrap_or(TimelineRate::ONE);
        let speed = Speed::from(step.saturating_mul(format.frames_per_frame_of(own)))
            * self.input.natural_speed.inverse().unwrap_or(TimelineRate::ONE);
        let start = Seconds::from_frames(self.margin as i64, format.rate());
        let sound = self.input.sound().start_at(start).speed(speed).quality(Quality::Best);

        let (_engine, mut renderer, voice) =
            Engine::builder().offline_for(Sound::sequence([sound]), format)?;
        let mut samples = AudioBuffer::new(own.channel_count(), self.frame_count as usize);
        renderer.render(samples.slice_mut(..))?;
        voice.check()?;
        // A response's gain is the sum of its samples, of which there are now more or fewer.
        let scale = step.to_f64() as f32;
        samples.slice_mut(..).channels_mut().flatten().for_each(|sample| *sample *= scale);
        Ok(samples)
    }
}

pub(super) fn limiter(ceiling: Decibels) -> Result<Limiter, MixdownError> {
    Limiter::new(ceiling).map_err(|error| MixdownError::of_output(Setting::Limit, error))
}
