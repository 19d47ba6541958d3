//! What is done to the whole mix, and finding the gain that normalises it.

use stages::limiter::Limiter;
use stages::loudness::{Loudness, LoudnessAnalyzer};
use stream_core::{Decibels, SamplesMut};

use super::{MixdownError, Normalization, Setting, SettingError, effects};
use crate::BusOptions;

const TRUE_PEAK_CEILING: f32 = -1.0;
/// Room for dither, and for what the limiter's own movement adds.
const TRUE_PEAK_MARGIN: f32 = 0.02;
/// In LU.
const TOLERANCE: f32 = 0.03;
/// The most gain that is added to make up for limiting. More would only flatten the audio.
const MAX_MAKE_UP: f32 = 24.0;
const MAX_PASS_COUNT: usize = 10;

/// A gain, a limiter of true peaks and one of samples, in that order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Master {
    gain: Option<Decibels>,
    true_peak_limit: Option<Decibels>,
    pub(super) limit: Option<Decibels>,
}

impl Master {
    pub(super) fn limiting(limit: Option<Decibels>) -> Self {
        Self { limit, ..Self::default() }
    }

    pub(super) fn options(self) -> Result<BusOptions, MixdownError> {
        let mut bus = BusOptions::new();
        if let Some(gain) = self.gain.map(|gain| 10_f32.powf(gain.0 / 20.0)) {
            bus = bus.effect(move |mut samples: SamplesMut<'_>| {
                samples.channels_mut().flatten().for_each(|sample| *sample *= gain);
            });
        }
        let true_peak = self.true_peak_limit.map(effects::limiter).transpose()?;
        let limiters =
            [true_peak.map(Limiter::with_true_peak), self.limit.map(effects::limiter).transpose()?];
        Ok(limiters.into_iter().flatten().fold(bus, BusOptions::effect))
    }

    /// Adds what brings the mix to `target`. `measure` renders all of it through a master.
    pub(super) fn normalize(
        mut self,
        target: f32,
        mut measure: impl FnMut(Self) -> Result<LoudnessAnalyzer, MixdownError>,
    ) -> Result<(Self, Normalization), MixdownError> {
        let plain = measure(Self::default())?;
        let Decibels(plain_gain) = plain.gain_to(target).ok_or(MixdownError::Setting {
            clip: None,
            setting: Setting::Normalize,
            cause: SettingError::NoLoudness,
        })?;
        let peak = plain.loudness().true_peak.0 + plain_gain;
        let mut ceiling =
            (peak > TRUE_PEAK_CEILING).then_some(TRUE_PEAK_CEILING - TRUE_PEAK_MARGIN);
        let is_limited = ceiling.is_some() || self.limit.is_some_and(|limit| peak > limit.0);
        let mut found = Normalization { gain: Decibels(plain_gain), loudness: target, is_limited };
        self.gain = Some(found.gain);

        // Limiting takes some loudness away, which more gain brings back: by the secant method.
        let mut gain = plain_gain;
        for pass in (0..MAX_PASS_COUNT).filter(|_| is_limited) {
            (self.gain, self.true_peak_limit) = (Some(Decibels(gain)), ceiling.map(Decibels));
            let Loudness { integrated, true_peak, .. } = measure(self)?.loudness();
            let slope = (integrated - found.loudness) / (gain - found.gain.0);
            let slope = if pass > 0 && slope.is_finite() { slope.clamp(0.02, 1.0) } else { 0.9 };
            (found.gain, found.loudness) = (Decibels(gain), integrated);

            let (shortfall, excess) = (target - integrated, true_peak.0 - TRUE_PEAK_CEILING);
            if shortfall.abs() > TOLERANCE {
                gain = (gain + shortfall / slope).clamp(plain_gain - 1.0, plain_gain + MAX_MAKE_UP);
            }
            if excess > 0.0 {
                ceiling = Some(ceiling.unwrap_or(TRUE_PEAK_CEILING) - excess - TRUE_PEAK_MARGIN);
            } else if gain == found.gain.0 {
                break;
            }
        }
        Ok((self, found))
    }
}
