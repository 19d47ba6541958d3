//! Linear prediction: choosing a predictor for a block, and what it leaves over.
//!
//! All of it is in `f64`, which holds a sum of eight 33-bit samples times 15-bit coefficients
//! exactly. So one vectorised path serves every depth.

use std::f64::consts::PI;

/// As in `flac -5`.
const MAX_ORDER: usize = 8;
const MAX_SHIFT: i32 = 15;
/// The binomial predictors that the format has built in, by order.
const FIXED: [&[i32]; 5] = [&[], &[1], &[2, -1], &[3, -3, 1], &[4, -6, 4, -1]];
/// Separate sums let the compiler use vectors.
const LANES: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Predictor {
    /// The first is for the latest sample.
    pub(super) coefficients: [i32; MAX_ORDER],
    pub(super) order: usize,
    pub(super) shift: i32,
    /// The bits in a coefficient, or 0 if the predictor is built in.
    pub(super) precision: u32,
}

/// Room to work on one channel of a block.
#[derive(Default)]
pub(super) struct Analyser {
    samples: Vec<f64>,
    scratch: Vec<f64>,
    window: Vec<f64>,
}

impl Analyser {
    pub(super) fn load(&mut self, samples: &[i64]) {
        self.samples.clear();
        self.samples.extend(samples.iter().map(|&sample| sample as f64));
        if self.window.len() != samples.len() {
            self.window = tukey_window(samples.len());
        }
    }

    /// The built-in predictor that leaves the least. Each order leaves the differences of the last.
    pub(super) fn fixed(&mut self) -> Predictor {
        self.scratch.clone_from(&self.samples);
        let (mut least, mut order) = (f64::INFINITY, 0);
        for candidate in 0..FIXED.len().min(self.samples.len()) {
            let residual = &mut self.scratch[..self.samples.len() - candidate];
            let mean = sum(residual, residual, |x, _| x.abs()) / residual.len() as f64;
            if mean < least {
                (least, order) = (mean, candidate);
            }
            for index in 1..residual.len() {
                residual[index - 1] = residual[index] - residual[index - 1];
            }
        }
        let mut predictor = Predictor { order, ..Predictor::default() };
        predictor.coefficients[..order].copy_from_slice(FIXED[order]);
        predictor
    }

    /// By the Levinson-Durbin recursion, stopping at the order that promises the fewest bits.
    pub(super) fn fitted(&mut self, depth: u32) -> Option<Predictor> {
        let count = Some(self.samples.len()).filter(|&count| count > MAX_ORDER)?;
        self.scratch.clear();
        self.scratch.extend(self.samples.iter().zip(&self.window).map(|(x, weight)| x * weight));
        let correlation: [f64; MAX_ORDER + 1] = std::array::from_fn(|lag| {
            sum(&self.scratch[lag..], &self.scratch[..count - lag], |a, b| a * b)
        });
        // With 12 bits, decoders of CD audio can sum in 32.
        let precision = if depth <= 17 { 12 } else { 15 };
        let (mut error, mut coefficients) = (correlation[0], [0.0; MAX_ORDER]);
        let mut best = (f64::INFINITY, 0, coefficients);
        for order in 1..=MAX_ORDER {
            if error <= 0.0 {
                break;
            }
            let old = coefficients;
            let predicted: f64 =
                (1..order).map(|lag| old[lag - 1] * correlation[order - lag]).sum();
            let reflection = (correlation[order] - predicted) / error;
            (1..order).for_each(|lag| coefficients[lag - 1] -= reflection * old[order - lag - 1]);
            coefficients[order - 1] = reflection;
            error *= 1.0 - reflection * reflection;
            let sample_bits = 0.5 * (error / (2 * count) as f64).max(1.0).log2();
            let bits =
                sample_bits * (count - order) as f64 + order as f64 * f64::from(depth + precision);
            if bits < best.0 {
                best = (bits, order, coefficients);
            }
        }
        quantise(&best.2[..best.1], precision)
    }

    /// What `predictor` leaves of the samples after its first, with signs folded into the low bit.
    /// Returns whether they fit.
    pub(super) fn residual(&self, predictor: &Predictor, residual: &mut Vec<u32>) -> bool {
        let by_order: [_; MAX_ORDER + 1] = [
            subtract::<0>,
            subtract::<1>,
            subtract::<2>,
            subtract::<3>,
            subtract::<4>,
            subtract::<5>,
            subtract::<6>,
            subtract::<7>,
            subtract::<8>,
        ];
        residual.resize(self.samples.len() - predictor.order, 0);
        by_order[predictor.order](&self.samples, predictor, residual)
    }
}

fn subtract<const ORDER: usize>(
    samples: &[f64],
    predictor: &Predictor,
    residual: &mut [u32],
) -> bool {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    // The decoder rounds its prediction down, so the difference is rounded up.
    const UP: f64 = 0.5 - 0.5 / (1 << MAX_SHIFT) as f64;
    let scale = 0.5_f64.powi(predictor.shift);
    let weights: [f64; ORDER] =
        std::array::from_fn(|index| f64::from(predictor.coefficients[ORDER - 1 - index]) * scale);
    let mut all_bits = 0;
    for (residual, window) in residual.iter_mut().zip(samples.windows(ORDER + 1)) {
        let left =
            weights.iter().zip(window).fold(window[ORDER], |left, (weight, x)| left - weight * x);
        let left = (left + UP + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits());
        let folded = left << 1 ^ (left >> 63).wrapping_neg();
        all_bits |= folded;
        *residual = folded as u32;
    }
    all_bits < 1 << 31
}

fn sum(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let mut sums = [0.0; LANES];
    let mut add = |a: &[f64], b: &[f64]| {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (&a, &b))| *sum += term(a, b));
    };
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    a.iter().zip(b).for_each(|(a, b)| add(a, b));
    add(a_rest, b_rest);
    sums.iter().sum()
}

/// Flat in its middle half.
fn tukey_window(len: usize) -> Vec<f64> {
    let weight = |index: usize| {
        let rise = 4.0 * index.min(len - 1 - index) as f64 / len as f64;
        0.5 - 0.5 * (PI * rise.min(1.0)).cos()
    };
    (0..len).map(weight).collect()
}

/// Carries each rounding error into the next coefficient, which keeps the gain at low frequencies.
fn quantise(coefficients: &[f64], precision: u32) -> Option<Predictor> {
    let largest = coefficients.iter().fold(0.0, |largest: f64, it| largest.max(it.abs()));
    let magnitude = Some(largest).filter(|it| it.is_normal())?.log2().floor() as i32 + 1;
    let shift = Some((precision as i32 - 1 - magnitude).min(MAX_SHIFT)).filter(|&it| it >= 0)?;
    let limit = f64::from(1 << (precision - 1));
    let mut predictor =
        Predictor { order: coefficients.len(), shift, precision, ..Predictor::default() };
    let mut error = 0.0;
    for (quantised, coefficient) in predictor.coefficients.iter_mut().zip(coefficients) {
        error += coefficient * f64::from(1 << shift);
        *quantised = error.round().clamp(-limit, limit - 1.0) as i32;
        error -= f64::from(*quantised);
    }
    Some(predictor)
}
