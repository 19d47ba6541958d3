//! From settings to the coefficients of a state-variable filter with trapezoidal integrators.

use std::f64::consts::PI;

use stream_core::{Decibels, Format, LimitError};

/// The share of the amplitude at which a tail counts as over: -160 dB.
const TAIL_LEVEL: f64 = 1e-8;

#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    LowPass,
    HighPass,
    Peak,
    LowShelf,
    HighShelf,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub(super) frequency: f64,
    pub(super) q: f64,
    pub(super) gain: Decibels,
}

impl Settings {
    /// What the settings are checked against until there is a format.
    pub(super) const ANY_RATE: u32 = *Format::RATES.end();

    pub(super) fn check(self, rate: u32) -> Result<(), LimitError> {
        Self::check_frequency(self.frequency, rate)?;
        Self::check_q(self.q)?;
        Self::check_gain(self.gain)
    }

    pub(super) fn check_frequency(frequency: f64, rate: u32) -> Result<(), LimitError> {
        let quantity = "filter frequency (below half the sample rate)";
        LimitError::check(quantity, frequency, 1.0..=max_frequency(rate), " Hz")
    }

    pub(super) fn check_q(q: f64) -> Result<(), LimitError> {
        LimitError::check("filter Q", q, 0.05..=100.0, "")
    }

    pub(super) fn check_gain(gain: Decibels) -> Result<(), LimitError> {
        let limit = f64::from(Decibels::MAX.0);
        LimitError::check("filter gain", gain.validate()?.0.into(), -limit..=limit, " dB")
    }
}

/// As far from the Nyquist frequency as the lowest is from 0: at either, the poles never decay.
fn max_frequency(rate: u32) -> f64 {
    f64::from(rate) / 2.0 - 1.0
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
        // A handle may have checked the frequency against the rate before this one.
        let frequency = settings.frequency.min(max_frequency(rate));
        let (cutoff, k) = ((PI * frequency / f64::from(rate)).tan(), 1.0 / settings.q);
        let root_gain = 10_f64.powf(f64::from(settings.gain.0) / 40.0);
        let gain = root_gain * root_gain;
        let (cutoff, damping, mix) = match shape {
            Shape::LowPass => (cutoff, k, [0.0, 0.0, 1.0]),
            Shape::HighPass => (cutoff, k, [1.0, -k, -1.0]),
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
    pub(super) fn toward(self, target: Self, share: f64) -> Self {
        let step = |from: f64, to: f64| from + (to - from) * share;
        Self {
            cutoff: self.cutoff * (target.cutoff / self.cutoff).powf(share),
            damping: step(self.damping, target.damping),
            mix: std::array::from_fn(|index| step(self.mix[index], target.mix[index])),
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

    pub(super) fn taps(self) -> Taps {
        let Self { cutoff: g, damping: k, mix } = self;
        let scale = 1.0 / (1.0 + g * (g + k));
        Taps { leak: -g * (g + k) * scale, first: g * scale, second: g * g * scale, mix }
    }
}

/// A design with its delay-free loop solved.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Taps {
    leak: f64,
    first: f64,
    second: f64,
    mix: [f64; 3],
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
