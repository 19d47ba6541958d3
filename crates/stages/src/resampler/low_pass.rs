//! The design of the filters: sincs under a Kaiser window.
//!
//! Frequencies are fractions of the source's Nyquist frequency, and distances are in source frames.
//!
//! A window blurs the cliff of an ideal low-pass into a slope. One sinc makes that slope as gentle
//! at its top, where 0.01 dB is enough, as at its foot, where 135 dB are needed. So a few more
//! sincs, with cut-offs just below the first, square off the top. That saves a sixth of the taps.
//!
//! ```text
//!         ideal          _               windowed
//! gain 1  -------.__.--' |               ----------.
//!                        |                          \
//!      0                 |______                     '-._____
//!                        cutoff                  pass   stop
//! ```

mod slopes;

use std::f64::consts::PI;

use self::slopes::{BEST, FAST, FAST_ROOMY, HIGH, HIGH_DEEP, Slope};

/// 20 kHz at a rate of 44.1 kHz.
pub(super) const AUDIO_BAND: f64 = 20_000.0 / 22_050.0;

/// The half width of [`LowPass::half_band`].
pub(super) const HALF_BAND_WIDTH: usize = 32;

impl Slope {
    /// One sinc, whose pass band is as exact as its stop band is deep: 9 dB for each unit of `beta`.
    const fn flat(beta: f64) -> Self {
        Self { beta, width: 2.0 * beta, spacing: 0.0, gains: &[1.0] }
    }
}

/// The qualities that are windowed sincs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Grade {
    Fast,
    High,
    Best,
}

/// All that decides a filter, apart from the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FilterSpec {
    pub(super) grade: Grade,
    /// Both rates are known to be 48 kHz or more. That leaves twice the room above 20 kHz, and so
    /// halves the filter.
    pub(super) roomy: bool,
}

impl FilterSpec {
    /// The shortest filter that serves every step from `least` to `greatest`.
    pub(super) fn low_pass(self, least: f64, greatest: f64) -> LowPass {
        let (slope, pass, stop) = self.bands(least, greatest);
        LowPass::new(slope, pass, stop)
    }

    /// The steepest slope that makes the grade, and the edges of the pass band and the stop band.
    fn bands(self, least: f64, greatest: f64) -> (&'static Slope, f64, f64) {
        let band = if self.roomy { 20_000.0 / 24_000.0 } else { AUDIO_BAND };
        let audio = band / least.max(1.0);
        let first_image = 2.0 - audio;
        let nyquist = 1.0 / greatest.max(1.0);
        match self.grade {
            // Flat to 16 kHz, and nothing folds back below that.
            Grade::Fast => {
                let slope = if self.roomy { &FAST_ROOMY } else { &FAST };
                (slope, 0.8 * audio, first_image.min((2.0 - 0.8 * band) * nyquist))
            }
            // Just below a step of 1 nothing can alias, and what lies above the audio band has its
            // images above the output's audio band. Only those of the band itself have to go.
            Grade::High if least >= AUDIO_BAND && greatest <= 1.0 => {
                (&HIGH_DEEP, audio, first_image)
            }
            // Just above 1, a tone and its image both lie near the stop band's edge, and add up.
            Grade::High if least < 1.08 && greatest > 1.0 => (&HIGH_DEEP, audio, nyquist),
            Grade::High => (&HIGH, audio, nyquist),
            Grade::Best => (&BEST, audio, nyquist),
        }
    }

    /// Like [`low_pass`](Self::low_pass), for a filter that takes turns with others as the step
    /// changes. Their ripples would differ, and that would be noise, so it has none.
    pub(super) fn level(self, least: f64, greatest: f64) -> LowPass {
        static HIGH: Slope = Slope::flat(14.3);
        static BEST: Slope = Slope::flat(16.6);
        let (slope, pass, stop) = self.bands(least, greatest);
        LowPass::new([slope, &HIGH, &BEST][self.grade as usize], pass, stop)
    }

    /// The filter that comes before keeping one frame in `factor`. It is flat over the lower half
    /// of the new band, and lets nothing fold into that half.
    pub(super) fn decimator(self, factor: usize) -> LowPass {
        // No ripple, and a deeper stop band, so that this and the filter after it make the grade.
        static SLOPES: [Slope; 3] = [Slope::flat(9.4), Slope::flat(15.5), Slope::flat(17.9)];
        LowPass::new(&SLOPES[self.grade as usize], 0.5 / factor as f64, 1.5 / factor as f64)
    }
}

/// A continuous impulse response with unit gain in its pass band.
#[derive(Clone, Copy, Debug)]
pub(super) struct LowPass {
    slope: &'static Slope,
    stop: f64,
    half_width: usize,
}

impl LowPass {
    fn new(slope: &'static Slope, pass: f64, stop: f64) -> Self {
        Self { slope, stop, half_width: (slope.width / (PI * (stop - pass))).ceil() as usize }
    }

    /// The filter of 63 taps whose cut-off is 0.5, so that every other weight is zero. It is flat
    /// up to 0.363, which is 8 kHz at a rate of 44.1 kHz, and 134 dB down from 0.637 on.
    pub(super) fn half_band() -> Self {
        static SLOPE: Slope = Slope::flat(13.8);
        let half_width = HALF_BAND_WIDTH;
        Self { slope: &SLOPE, stop: 0.5 + SLOPE.beta / (PI * half_width as f64), half_width }
    }

    /// The response is zero from this distance on.
    pub(super) fn half_width(&self) -> usize {
        self.half_width
    }

    /// The filter made long enough to fill whole vectors. The extra taps widen the pass band.
    pub(super) fn padded_to(self, tap_multiple: usize) -> Self {
        Self { half_width: self.half_width.next_multiple_of(tap_multiple / 2), ..self }
    }

    /// The highest sinc's cut-off.
    pub(super) fn cutoff(&self) -> f64 {
        self.stop - self.slope.beta / (PI * self.half_width as f64)
    }

    /// Writes the weights of consecutive frames, the first of which lies `first` frames after the
    /// position that is being sampled.
    pub(super) fn weigh(&self, first: f64, weights: &mut [f64]) {
        let Slope { beta, spacing, gains, .. } = *self.slope;
        let half_width = self.half_width as f64;
        let distance_of = |tap: usize| first + tap as f64;
        let nearest = (-first).round() as usize;

        weights.fill(0.0);
        let mut at_nearest = 0.0;
        for (index, gain) in gains.iter().enumerate() {
            let radians = PI * self.cutoff() - index as f64 * spacing / half_width;
            // Turning a point round a circle is many times faster than a sine for each tap.
            let (turn, mut point) = (radians.sin_cos(), (radians * first).sin_cos());
            for weight in &mut *weights {
                *weight += gain * point.0;
                point = (point.0 * turn.1 + point.1 * turn.0, point.1 * turn.1 - point.0 * turn.0);
            }
            // Dividing by a distance near zero would magnify the rounding of those turns.
            let angle = radians * distance_of(nearest);
            at_nearest += gain * radians * if angle == 0.0 { 1.0 } else { angle.sin() / angle };
        }

        let scale = 1.0 / (PI * bessel_i0(beta * beta));
        for (tap, weight) in weights.iter_mut().enumerate() {
            let sincs = if tap == nearest { at_nearest } else { *weight / distance_of(tap) };
            let inside = 1.0 - (distance_of(tap) / half_width).powi(2);
            *weight =
                if inside > 0.0 { scale * sincs * bessel_i0(beta * beta * inside) } else { 0.0 };
        }
    }
}

#[cfg(test)]
impl LowPass {
    /// The response, straight from its definition.
    pub(super) fn reference(&self, distance: f64) -> f64 {
        // I₀(x) is the mean of exp(x cos θ), for which 32 points are plenty.
        let i0 = |x: f64| -> f64 {
            (0..32).map(|point| (x * (PI * (f64::from(point) + 0.5) / 32.0).cos()).exp()).sum()
        };
        let (Slope { beta, spacing, gains, .. }, half_width) = (self.slope, self.half_width as f64);
        let sincs = gains.iter().zip(0..).map(|(gain, index)| {
            let cutoff = self.stop - (beta + f64::from(index) * spacing) / (PI * half_width);
            gain * if distance == 0.0 {
                cutoff
            } else {
                (PI * cutoff * distance).sin() / (PI * distance)
            }
        });
        match 1.0 - (distance / half_width).powi(2) {
            ..=0.0 => 0.0,
            inside => sincs.sum::<f64>() * i0(beta * inside.sqrt()) / i0(*beta),
        }
    }
}

/// The modified Bessel function I₀(x), from x². Good to 12 digits for x up to 19.
#[inline]
pub(super) fn bessel_i0(x_squared: f64) -> f64 {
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
