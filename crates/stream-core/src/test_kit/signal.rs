//! Test tones, and measurements of what became of them.
//!
//! Frequencies are in hertz and rates in frames per second. All arithmetic is in `f64`, so the only
//! noise in a measurement is that of the `f32` samples themselves, about 153 dB below a loud tone.
//!
//! ```
//! use stream_core::test_kit::signal::{SineFit, Tone};
//!
//! let samples = Tone::new(1_000.0, 48_000.0).amplitude(0.5).delay(0.25).samples(4_800);
//! let fit = SineFit::new(&samples, 1_000.0, 48_000.0);
//! assert!((fit.amplitude() - 0.5).abs() < 1e-6);
//! assert!((fit.delay() - 0.25).abs() < 1e-6);
//! assert!(fit.sinad_db() > 145.0);
//! ```

use std::f64::consts::TAU;

/// A sine wave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tone {
    cycles_per_frame: f64,
    amplitude: f64,
    delay: f64,
}

impl Tone {
    /// A tone at 0.9 of full scale that rises through zero at frame 0.
    pub fn new(frequency: f64, rate: f64) -> Self {
        Self { cycles_per_frame: frequency / rate, amplitude: 0.9, delay: 0.0 }
    }

    /// Sets the peak value.
    #[must_use]
    pub fn amplitude(self, amplitude: f64) -> Self {
        Self { amplitude, ..self }
    }

    /// Sets the frame at which the tone rises through zero.
    #[must_use]
    pub fn delay(self, delay: f64) -> Self {
        Self { delay, ..self }
    }

    /// The value at `frame`, which may lie between samples.
    pub fn at(&self, frame: f64) -> f64 {
        self.amplitude * (TAU * ((frame - self.delay) * self.cycles_per_frame).fract()).sin()
    }

    /// The samples of frames `0..frame_count`.
    pub fn samples(&self, frame_count: usize) -> Vec<f32> {
        (0..frame_count).map(|frame| self.at(frame as f64) as f32).collect()
    }
}

/// The sine of a known frequency that is closest to some samples, by least squares.
///
/// The samples need not hold a whole number of cycles. Whatever is not that sine, a constant offset
/// included, counts as noise. With fewer than two samples every figure is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SineFit {
    tone: Tone,
    residual_rms: f64,
}

impl SineFit {
    /// Fits samples that lie at frames 0, 1, 2 and so on.
    pub fn new(samples: &[f32], frequency: f64, rate: f64) -> Self {
        Self::at_frames(samples, frequency, rate, |index| index as f64)
    }

    /// Fits samples of which number `i` lies at `frame_of(i)`: a part cut from a longer signal, or
    /// one read at a changing speed.
    pub fn at_frames(
        samples: &[f32],
        frequency: f64,
        rate: f64,
        frame_of: impl Fn(usize) -> f64,
    ) -> Self {
        let tone = Tone::new(frequency, rate);
        let basis: Vec<(f64, f64)> = (0..samples.len())
            .map(|index| (TAU * (frame_of(index) * tone.cycles_per_frame).fract()).sin_cos())
            .collect();
        let sum = |term: &dyn Fn(f64, f64, f64) -> f64| -> f64 {
            basis.iter().zip(samples).map(|(&(sin, cos), &y)| term(sin, cos, y.into())).sum()
        };

        // The normal equations of y = a sin + b cos.
        let (ss, sc, cc) = (sum(&|s, _, _| s * s), sum(&|s, c, _| s * c), sum(&|_, c, _| c * c));
        let (sy, cy) = (sum(&|s, _, y| s * y), sum(&|_, c, y| c * y));
        let determinant = ss * cc - sc * sc;
        let (a, b) = ((sy * cc - cy * sc) / determinant, (cy * ss - sy * sc) / determinant);

        let residual_energy = sum(&|s, c, y| (y - a * s - b * c).powi(2));
        Self {
            tone: tone.amplitude(a.hypot(b)).delay(-b.atan2(a) / (TAU * tone.cycles_per_frame)),
            residual_rms: (residual_energy / samples.len() as f64).sqrt(),
        }
    }

    /// The sine's peak value.
    pub fn amplitude(&self) -> f64 {
        self.tone.amplitude
    }

    /// The frame nearest to 0 at which the sine rises through zero.
    pub fn delay(&self) -> f64 {
        self.tone.delay
    }

    /// The root mean square of the samples less the sine.
    pub fn residual_rms(&self) -> f64 {
        self.residual_rms
    }

    /// The ratio of the sine to noise and distortion, in dB.
    pub fn sinad_db(&self) -> f64 {
        decibels(self.amplitude() / 2f64.sqrt() / self.residual_rms)
    }
}

/// A ratio of amplitudes in dB.
pub fn decibels(ratio: f64) -> f64 {
    20.0 * ratio.log10()
}

/// The root mean square of `samples`; 0 if there are none.
pub fn rms(samples: &[f32]) -> f64 {
    let energy: f64 = samples.iter().map(|&sample| f64::from(sample).powi(2)).sum();
    (energy / samples.len().max(1) as f64).sqrt()
}

/// The largest magnitude in `samples`; NaN if one of them is, so that no comparison passes.
pub fn peak(samples: &[f32]) -> f32 {
    samples.iter().map(|sample| sample.abs()).max_by(f32::total_cmp).unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_tone_counts_as_noise_at_its_own_level() {
        let (loud, quiet) = (Tone::new(997.0, 48e3), Tone::new(5e3, 48e3).amplitude(0.9e-3));
        let mixed: Vec<f32> =
            (0..10_000).map(|n| (loud.at(n.into()) + quiet.at(n.into())) as f32).collect();
        assert!((SineFit::new(&mixed, 997.0, 48e3).sinad_db() - 60.0).abs() < 0.01);
    }

    #[test]
    fn part_of_a_cycle_is_enough() {
        let samples = Tone::new(20.0, 48e3).delay(-100.5).samples(1_500);
        let fit = SineFit::at_frames(&samples[500..], 20.0, 48e3, |index| index as f64 + 500.0);
        assert!((fit.amplitude() - 0.9).abs() < 1e-6 && (fit.delay() + 100.5).abs() < 1e-4);
    }

    #[test]
    fn levels() {
        assert_eq!((rms(&[3.0, -3.0]), peak(&[0.5, -0.75]), decibels(0.1)), (3.0, 0.75, -20.0));
        assert!(peak(&[1.0, f32::NAN, 2.0]).is_nan());
    }
}
