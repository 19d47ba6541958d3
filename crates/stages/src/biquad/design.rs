//! From settings to the coefficients of a state-variable filter with trapezoidal integrators.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use stream_core::{Decibels, Format, LimitError};

use super::Biquad;

/// The share of the amplitude at which a tail counts as over: -160 dB.
const TAIL_LEVEL: f64 = 1e-8;
pub(super) const QS: RangeInclusive<f64> = 0.05..=100.0;
pub(super) const GAINS: RangeInclusive<f64> = -Decibels::MAX.0 as f64..=Decibels::MAX.0 as f64;

#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    LowPass,
    HighPass,
    BandPass,
    Notch,
    AllPass,
    Peak,
    LowShelf,
    HighShelf,
}

impl Shape {
    /// Frequency, Q and, where it has one, gain.
    pub(super) fn parameter_count(self) -> usize {
        2 + usize::from(matches!(self, Self::Peak | Self::LowShelf | Self::HighShelf))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Settings {
    frequency: f64,
    q: f64,
    decibels: f64,
}

impl From<[f64; 3]> for Settings {
    fn from([frequency, q, decibels]: [f64; 3]) -> Self {
        Self { frequency, q, decibels }
    }
}

impl Settings {
    /// Equal to none that can be set.
    pub(super) const NONE: Self = Self { frequency: 0.0, q: 0.0, decibels: 0.0 };
    /// What the settings are checked against until there is a format.
    pub(super) const ANY_RATE: u32 = *Format::RATES.end();

    pub(super) fn check(self, rate: u32) -> Result<(), LimitError> {
        Self::check_frequency(self.frequency, rate)?;
        Self::check_q(self.q)?;
        Self::check_gain(Decibels(self.decibels as f32))
    }

    pub(super) fn check_frequency(frequency: f64, rate: u32) -> Result<(), LimitError> {
        let quantity = "filter frequency (below half the sample rate)";
        LimitError::check(quantity, frequency, frequencies(rate), " Hz")
    }

    pub(super) fn check_q(q: f64) -> Result<(), LimitError> {
        LimitError::check(Biquad::Q, q, QS, "")
    }

    pub(super) fn check_gain(gain: Decibels) -> Result<(), LimitError> {
        LimitError::check(Biquad::GAIN, gain.validate()?.0.into(), GAINS, " dB")
    }
}

/// The highest is as far from the Nyquist frequency as the lowest is from 0: at either, the poles
/// never decay.
pub(super) fn frequencies(rate: u32) -> RangeInclusive<f64> {
    1.0..=f64::from(rate) / 2.0 - 1.0
}

/// `(mix[0] * (s² + damping * s + 1) + mix[1] * s + mix[2]) / (s² + damping * s + 1)`.
///
/// It is stable for any positive `cutoff` and `damping`, and so all the way between two designs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Design {
    /// The pre-warped frequency of the poles.
    cutoff: f64,
    damping: f64,
    /// How much of the input, the band-pass and the low-pass goes to the output.
    mix: [f64; 3],
}

impl Design {
    pub(super) fn new(shape: Shape, settings: Settings, rate: u32) -> Self {
        // A ramp may have begun at the rate before this one.
        let frequency = settings.frequency.min(*frequencies(rate).end());
        let (cutoff, k) = ((PI * frequency / f64::from(rate)).tan(), 1.0 / settings.q);
        let root_gain =
            if settings.decibels == 0.0 { 1.0 } else { 10_f64.powf(settings.decibels / 40.0) };
        let gain = root_gain * root_gain;
        let (cutoff, damping, mix) = match shape {
            Shape::LowPass => (cutoff, k, [0.0, 0.0, 1.0]),
            Shape::HighPass => (cutoff, k, [1.0, -k, -1.0]),
            Shape::BandPass => (cutoff, k, [0.0, k, 0.0]),
            Shape::Notch => (cutoff, k, [1.0, -k, 0.0]),
            Shape::AllPass => (cutoff, k, [1.0, -2.0 * k, 0.0]),
            Shape::Peak => (cutoff, k / root_gain, [1.0, k / root_gain * (gain - 1.0), 0.0]),
            Shape::LowShelf => {
                (cutoff / root_gain.sqrt(), k, [1.0, k * (root_gain - 1.0), gain - 1.0])
            }
            Shape::HighShelf => {
                (cutoff * root_gain.sqrt(), k, [gain, k * (root_gain - gain), 1.0 - gain])
            }
        };
        Self { cutoff, damping, mix }
    }

    /// The design that lies `share` of the way to `target`.
    #[inline(always)]
    pub(super) fn toward(self, target: Self, share: f64) -> Self {
        let step = |from: f64, to: f64| from + (to - from) * share;
        Self {
            cutoff: step(self.cutoff, target.cutoff),
            damping: step(self.damping, target.damping),
            mix: [
                step(self.mix[0], target.mix[0]),
                step(self.mix[1], target.mix[1]),
                step(self.mix[2], target.mix[2]),
            ],
        }
    }

    /// How long the slower pole takes to fall from the filter's greatest gain to silence.
    pub(super) fn ring_out_frame_count(self) -> usize {
        let Self { cutoff: g, damping: k, mix } = self;
        // The poles are the roots of z² + a1 z + a2.
        let a0 = 1.0 + g * (g + k);
        let (a1, a2) = (2.0 * (g * g - 1.0) / a0, (1.0 + g * (g - k)) / a0);
        let radius = match a1 * a1 - 4.0 * a2 {
            ..=0.0 => a2.sqrt(),
            discriminant => (a1.abs() + discriminant.sqrt()) / 2.0,
        };
        let gain = mix[0].abs() + (mix[1].abs() + mix[2].abs()) / k.min(1.0);
        // Poles that meet decay as n rⁿ. A quarter more time covers that, and the zeros add two.
        (1.25 * (TAIL_LEVEL / gain).ln() / radius.ln()).ceil() as usize + 2
    }

    #[inline(always)]
    pub(super) fn taps(self) -> Taps {
        let Self { cutoff: g, damping: k, mix } = self;
        let scale = 1.0 / (1.0 + g * (g + k));
        Taps { leak: -g * (g + k) * scale, first: g * scale, second: g * g * scale, mix }
    }
}

/// A design with its delay-free loop solved.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Taps {
    pub(super) leak: f64,
    pub(super) first: f64,
    pub(super) second: f64,
    pub(super) mix: [f64; 3],
}

impl Taps {
    #[inline]
    pub(super) fn tick(self, input: f32, state: &mut [f64; 2]) -> f32 {
        self.step(input.into(), state) as f32
    }

    #[inline]
    pub(super) fn step(self, input: f64, state: &mut [f64; 2]) -> f64 {
        let drive = input - state[1];
        let band_step = self.leak * state[0] + self.first * drive;
        let low_step = self.first * state[0] + self.second * drive;
        let (band, low) = (state[0] + band_step, state[1] + low_step);
        *state = [band + band_step, low + low_step];
        self.mix[0] * input + self.mix[1] * band + self.mix[2] * low
    }
}
