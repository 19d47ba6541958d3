//! The design of the filters: a sinc under a Kaiser window.
//!
//! Frequencies are fractions of the source's Nyquist frequency, and distances are in source frames.
//!
//! ```text
//! gain  ------------.
//!                   :\
//!                   : \ cutoff
//!                   :  \____________
//!       0         pass  stop
//! ```

use std::f64::consts::PI;

/// 20 kHz at a rate of 44.1 kHz.
pub(super) const AUDIO_BAND: f64 = 20_000.0 / 22_050.0;

/// The qualities that are windowed sincs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Grade {
    Fast,
    High,
    Best,
}

/// All that decides a filter, apart from the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Recipe {
    pub(super) grade: Grade,
    /// Both rates are known to be 48 kHz or more. That leaves twice the room above 20 kHz, and so
    /// halves the filter.
    pub(super) roomy: bool,
}

impl Recipe {
    /// The Kaiser window's shape. Each unit takes the stop band about 9 dB further down.
    fn beta(self) -> f64 {
        match self.grade {
            Grade::Fast => 8.4,
            Grade::High => 14.0,
            Grade::Best => 16.4,
        }
    }

    /// The shortest filter that serves every step from `least` to `greatest`.
    pub(super) fn low_pass(self, least: f64, greatest: f64) -> LowPass {
        let band = if self.roomy { 20_000.0 / 24_000.0 } else { AUDIO_BAND };
        let audio = band / least.max(1.0);
        let first_image = 2.0 - audio;
        let nyquist = 1.0 / greatest.max(1.0);
        let (pass, stop) = match self.grade {
            // Flat to 16 kHz, and nothing folds back below that.
            Grade::Fast => (0.8 * audio, first_image.min((2.0 - 0.8 * band) * nyquist)),
            // Just below a step of 1 nothing can alias, and what lies above the audio band has its
            // images above the output's audio band. Only those of the band itself have to go.
            Grade::High if least >= AUDIO_BAND && greatest <= 1.0 => (audio, first_image),
            Grade::High | Grade::Best => (audio, nyquist),
        };
        // The slope spans `beta / (π half_width)` on each side of the cutoff. The pass band may
        // droop a little (0.1 dB for `Fast`, 0.01 dB otherwise), so it needs only this much of that.
        const PASS_SIDE: f64 = 0.79;
        let beta = self.beta();
        LowPass::new(stop, beta, ((1.0 + PASS_SIDE) * beta / (PI * (stop - pass))).ceil() as usize)
    }

    /// The filter that comes before keeping one frame in `factor`. It is flat over the lower half
    /// of the new band, and lets nothing fold into that half.
    pub(super) fn decimator(self, factor: usize) -> LowPass {
        // Stricter than the filter after it, so that the two together still make the grade.
        let beta = self.beta() + 1.0;
        LowPass::new(1.5 / factor as f64, beta, (2.0 * beta / PI).ceil() as usize * factor)
    }
}

/// A continuous impulse response with unit gain at 0 Hz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct LowPass {
    stop: f64,
    beta: f64,
    half_width: usize,
}

impl LowPass {
    fn new(stop: f64, beta: f64, half_width: usize) -> Self {
        Self { stop, beta, half_width }
    }

    /// The response is zero from this distance on.
    pub(super) fn half_width(&self) -> usize {
        self.half_width
    }

    /// The filter made long enough to fill whole vectors. The extra taps widen the pass band.
    pub(super) fn padded_to(self, tap_multiple: usize) -> Self {
        Self { half_width: self.half_width.next_multiple_of(tap_multiple / 2), ..self }
    }

    /// Where the gain is one half.
    pub(super) fn cutoff(&self) -> f64 {
        self.stop - self.beta / (PI * self.half_width as f64)
    }

    /// The weight of a frame as a function of its distance from the position being sampled.
    pub(super) fn response(&self) -> impl Fn(f64) -> f64 + use<> {
        let (cutoff, beta, half_width) = (self.cutoff(), self.beta, self.half_width as f64);
        let scale = cutoff / bessel_i0(beta * beta);
        move |distance| {
            let inside = 1.0 - (distance / half_width).powi(2);
            let angle = PI * cutoff * distance;
            let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
            if inside > 0.0 { scale * sinc * bessel_i0(beta * beta * inside) } else { 0.0 }
        }
    }
}

/// The modified Bessel function I₀(x), from x². Good to 13 digits for x up to 18.
fn bessel_i0(x_squared: f64) -> f64 {
    /// The power series: 1 / (4ᵏ k!²).
    const SERIES: [f64; 30] = {
        let (mut series, mut k) = ([1.0; 30], 1);
        while k < series.len() {
            series[k] = series[k - 1] / (4 * k * k) as f64;
            k += 1;
        }
        series
    };
    SERIES.iter().rev().fold(0.0, |sum, term| sum * x_squared + term)
}
