//! A look-ahead peak limiter.

mod gain_curve;

use std::time::Duration;

use stream_core::{
    Decibels, Effect, FilterTiming, FixedDelay, Format, LimitError, Parameter, SamplesMut,
    StreamError,
};

use self::gain_curve::GainCurve;
use crate::true_peak::TruePeak;

/// Keeps every sample at or below a ceiling, as an [`Effect`].
///
/// The gain falls along an S-curve during the look-ahead, so that it is just low enough when a peak
/// arrives. It holds for 25 ms, which keeps it still under a steady tone down to 20 Hz, and then
/// recovers to exactly 1: quiet audio comes through bit for bit. All channels share one gain.
///
/// It limits samples, and the peaks between them [if asked](Self::with_true_peak). Samples
/// that are not finite become 0.
///
/// ```
/// use std::time::Duration;
/// use stages::limiter::Limiter;
/// use stream_core::Decibels;
///
/// let limiter = Limiter::new(Decibels(-1.0))?.with_release(Duration::from_millis(200))?;
/// # Ok::<(), stream_core::LimitError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Limiter {
    ceiling: Parameter,
    look_ahead: Duration,
    release: Duration,
    curve: GainCurve,
    /// One for each channel, if true peaks are limited.
    detectors: Option<Vec<TruePeak>>,
    delay: FixedDelay,
    /// For each frame of a call, first its peak and then its gain.
    levels: Vec<f64>,
}

impl Limiter {
    /// The parameter that no sample passes, from -120 to +60 dB.
    pub const CEILING: &str = "limiter ceiling";

    /// A limiter with 5 ms of look-ahead and a release of 50 ms.
    ///
    /// # Errors
    /// Unless the ceiling is from -120 to +60 dB.
    pub fn new(ceiling: Decibels) -> Result<Self, LimitError> {
        let range = -120.0..=Decibels::MAX.0.into();
        let ceiling = Parameter::new(Self::CEILING, range, ceiling.0.into()).with_unit("dB");
        ceiling.check(ceiling.value())?;
        Ok(Self {
            ceiling,
            look_ahead: Duration::from_millis(5),
            release: Duration::from_millis(50),
            curve: GainCurve::default(),
            detectors: None,
            delay: FixedDelay::default(),
            levels: Vec::new(),
        })
    }

    /// Sets how long before a peak the gain starts to fall, which is also the latency.
    ///
    /// # Errors
    /// Unless it is from 0.1 to 50 ms.
    pub fn with_look_ahead(self, look_ahead: Duration) -> Result<Self, LimitError> {
        LimitError::check("limiter look-ahead", milliseconds(look_ahead), 0.1..=50.0, " ms")?;
        Ok(Self { look_ahead, ..self })
    }

    /// Sets the time constant with which the gain recovers. It is back at 1 within seven of them.
    ///
    /// # Errors
    /// Unless it is from 1 ms to 10 s.
    pub fn with_release(self, release: Duration) -> Result<Self, LimitError> {
        LimitError::check("limiter release", milliseconds(release), 1.0..=10_000.0, " ms")?;
        Ok(Self { release, ..self })
    }

    /// Limits the peaks between samples too, to within 0.1 dB. That adds 17 frames of latency.
    #[must_use]
    pub fn with_true_peak(self) -> Self {
        Self { detectors: Some(Vec::new()), ..self }
    }
}

/// The greatest `f32` that is not above a level.
fn amplitude_up_to(decibels: f64) -> f64 {
    let exact = 10_f64.powf(decibels / 20.0);
    let nearest = exact as f32;
    f64::from(if f64::from(nearest) > exact { nearest.next_down() } else { nearest })
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_nanos() as f64 / 1e6
}

impl Effect for Limiter {
    fn prepare(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        self.curve = GainCurve::new(format.rate(), self.look_ahead, self.release);
        let mut latency = self.curve.latency_frame_count();
        if let Some(detectors) = &mut self.detectors {
            *detectors = vec![TruePeak::new(); format.channel_count()];
            latency += TruePeak::LATENCY;
        }
        self.delay = FixedDelay::new(format.channel_count(), latency);
        self.levels = vec![0.0; max_frame_count];
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        // The lower end of the line keeps every sample under the ramp, and the gain is smoothed anyway.
        let [first, last] = self.ceiling.line().ends();
        let (ceiling, frame_count) = (amplitude_up_to(first.min(last)), samples.frame_count());
        self.levels.iter_mut().take(frame_count).for_each(|level| *level = ceiling);
        for (index, channel) in samples.channels_mut().enumerate() {
            channel.iter_mut().for_each(|it| *it = if it.is_finite() { *it } else { 0.0 });
            let raise = |level: &mut f64, peak: f32| *level = level.max(peak.into());
            match &mut self.detectors {
                Some(detectors) => detectors[index].scan(channel, ceiling as f32, |frame, peak| {
                    raise(&mut self.levels[frame], peak);
                }),
                None => self
                    .levels
                    .iter_mut()
                    .zip(channel)
                    .for_each(|(level, it)| raise(level, it.abs())),
            }
        }
        for level in self.levels.iter_mut().take(frame_count) {
            *level = self.curve.next(ceiling / *level);
        }
        self.delay.process(samples.slice_mut(..));
        for channel in samples.channels_mut() {
            for (sample, gain) in channel.iter_mut().zip(&self.levels) {
                // The error of the `f64` product is far too small to round up past an `f32` ceiling.
                *sample = (f64::from(*sample) * gain) as f32;
            }
        }
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        std::slice::from_mut(&mut self.ceiling)
    }

    fn reset(&mut self) {
        self.curve.reset();
        self.detectors.iter_mut().flatten().for_each(TruePeak::reset);
        self.delay.reset();
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_latency(self.delay.frame_count())
    }
}
