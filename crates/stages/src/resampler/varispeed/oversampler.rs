//! Doubles a source's rate, and lifts the treble by as much as the interpolator will dull it.

use std::array;
use std::f64::consts::{FRAC_PI_2, PI};

use fearless_simd::{Simd, SimdBase, SimdFloat, f32x8};

use super::half_band::HalfBand;
use super::interpolator::response;
use crate::resampler::low_pass::AUDIO_BAND;
use crate::resampler::vector::at_vector_level;

const LANES: usize = 8;
/// The pre-emphasis filter's taps on each side, at the doubled rate. It leaves 0.00004 dB of ripple.
const DEGREE: usize = 6;
/// The same in source frames.
const MARGIN: usize = DEGREE / 2;

#[derive(Debug)]
pub(super) struct Oversampler {
    half_band: HalfBand,
    /// From the centre outward.
    emphasis: [f32; DEGREE + 1],
}

impl Oversampler {
    /// The most source frames for one [`run`](Self::run).
    pub(super) const MAX_FRAME_COUNT: usize = 328;
    /// The fewest.
    pub(super) const MIN_FRAME_COUNT: usize = HalfBand::MIN_COUNT;

    pub(super) fn new(half_band: HalfBand) -> Self {
        Self { half_band, emphasis: emphasis().map(|tap| tap as f32) }
    }

    /// How many frames on each side of a frame have a say in its two samples.
    pub(super) fn reach(&self) -> usize {
        self.half_band.reach() + MARGIN
    }

    /// Writes two samples for each frame from `source[first]` on. Beyond its ends it is silence.
    pub(super) fn run(&self, source: &[f32], first: i64, dest: &mut [[f32; 2]]) {
        let (start, length) = (first - self.reach() as i64, dest.len() + 2 * self.reach());
        match usize::try_from(start).ok().and_then(|start| source.get(start..)?.get(..length)) {
            Some(source) => self.run_within(source, dest),
            None => {
                let mut padded = [0.0; Self::MAX_FRAME_COUNT + 2 * (HalfBand::MAX_REACH + MARGIN)];
                copy_padded(source, start, &mut padded[..length]);
                self.run_within(&padded[..length], dest);
            }
        }
    }

    fn run_within(&self, source: &[f32], dest: &mut [[f32; 2]]) {
        let mut halves = [0.0; Self::MAX_FRAME_COUNT + 2 * MARGIN];
        let halves = &mut halves[..dest.len() + 2 * MARGIN];
        self.half_band.interpolate(&source[1..], halves);
        let wholes = &source[self.half_band.reach()..];
        at_vector_level!(simd => self.emphasise(simd, [wholes, halves], dest));
    }

    /// Filters the signal whose even and odd samples are `phases`.
    #[inline(always)]
    fn emphasise<S: Simd>(&self, simd: S, phases: [&[f32]; 2], dest: &mut [[f32; 2]]) {
        let last = dest.len() - LANES;
        for first in (0..dest.len()).step_by(LANES) {
            let first = first.min(last);
            let phases = phases.map(|phase| &phase[first..][..LANES + 2 * MARGIN]);
            let mut samples = [f32x8::splat(simd, 0.0); 2 * DEGREE + 2];
            for (at, samples) in samples.iter_mut().enumerate() {
                *samples = f32x8::from_slice(simd, &phases[at % 2][at / 2..][..LANES]);
            }
            let mut sums = [f32x8::splat(simd, 0.0); 2];
            for (sum, centre) in sums.iter_mut().zip(DEGREE..) {
                for tap in (1..=DEGREE).rev() {
                    let pair = samples[centre - tap] + samples[centre + tap];
                    *sum = pair.mul_add(self.emphasis[tap], *sum);
                }
                *sum = samples[centre].mul_add(self.emphasis[0], *sum);
            }
            let (low, high) = sums[0].interleave(sums[1]);
            let (to_low, to_high) = dest[first..][..LANES].as_flattened_mut().split_at_mut(LANES);
            low.store_slice(to_low);
            high.store_slice(to_high);
        }
    }
}

/// Fills `dest` from `source[first]` on, with silence for what lies beyond either end.
pub(super) fn copy_padded(source: &[f32], first: i64, dest: &mut [f32]) {
    let source = source.get(first.max(0) as usize..).unwrap_or_default();
    let (before, rest) = dest.split_at_mut(dest.len().min((-first).max(0) as usize));
    let (within, after) = rest.split_at_mut(rest.len().min(source.len()));
    before.fill(0.0);
    within.copy_from_slice(&source[..within.len()]);
    after.fill(0.0);
}

/// The filter whose gain is the inverse of the interpolator's at seven frequencies in the band.
///
/// That gain is a polynomial in `u = sin²(ω/2)`, and multiplying by `u` is filtering with
/// `[-¼, ½, -¼]`. So Newton's form of the polynomial gives the taps.
fn emphasis() -> [f64; DEGREE + 1] {
    let top = (AUDIO_BAND * FRAC_PI_2 / 2.0).sin().powi(2);
    // Chebyshev's nodes but for the first two, which make the bass exact.
    let nodes: [f64; DEGREE + 1] = array::from_fn(|node| match node {
        0 | 1 => node as f64 * 0.001,
        _ => top * (1.0 - (PI * (node as f64 - 0.25) / (DEGREE as f64 + 0.25)).cos()) / 2.0,
    });
    let mut differences = nodes.map(|u| 1.0 / response(2.0 * u.sqrt().asin()));
    for order in 1..=DEGREE {
        for node in (order..=DEGREE).rev() {
            let rise = differences[node] - differences[node - 1];
            differences[node] = rise / (nodes[node] - nodes[node - order]);
        }
    }
    nodes.iter().zip(differences).rev().fold([0.0; DEGREE + 1], |taps, (node, difference)| {
        array::from_fn(|tap| {
            let beside = taps[tap.abs_diff(1)] + taps.get(tap + 1).unwrap_or(&0.0);
            (0.5 - node) * taps[tap] - beside / 4.0 + if tap == 0 { difference } else { 0.0 }
        })
    })
}
