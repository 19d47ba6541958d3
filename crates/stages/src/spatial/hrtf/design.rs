//! From measured responses to the filters of a decoder, one frequency at a time.
//!
//! Sixteen harmonics cannot follow the phase round a head above about 1 kHz. So from there up each
//! frequency asks for the measured level, at whatever phase the frequency below arrived at. The error is
//! weighed against the level, so that the far ear counts as much as the near one. Later rounds then lean
//! on the directions of the horizon where the difference between the ears is still wrong, and the best
//! round is kept.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2, TAU};
use std::ops::RangeInclusive;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;
use stream_core::LimitError;

use super::least_squares::{LeastSquares, Row, Solution, evaluate};
use super::{Hrtf, Measurement, TAP_COUNT};
use crate::spatial::SpatialError;
use crate::spatial::ambisonics::{harmonics, order_mates};
use crate::spatial::geometry::{Vector, dot};

const FFT_LEN: usize = 2 * TAP_COUNT;
const BIN_COUNT: usize = FFT_LEN / 2 + 1;
const BIN_HERTZ: f64 = Hrtf::RATE as f64 / FFT_LEN as f64;
/// The first bin, at 190 Hz, that a measuring loudspeaker can be trusted with. Below it a head makes less
/// and less difference.
const FIRST_MEASURED_BIN: usize = 2;
/// The first bin above 1 kHz.
const FIRST_MAGNITUDE_BIN: usize = 11;
/// The equaliser lifts nothing by more than 30 dB against the loudest frequency.
const MAX_LIFT: f64 = 30.0;
/// Points spread evenly over the sphere, each of which lends its weight to the nearest measurement.
const POINT_COUNT: usize = 2_000;
/// A point that is further than this from any measurement, in radians, is in a gap. It is then a
/// direction of its own, with this weight.
const GAP: (f32, f64) = (0.2, 0.25);
/// The horizon, where most sounds are and hearing is sharpest, has this much more weight, out to about
/// this height.
const HORIZON: (f64, f64) = (100.0, 0.05);
const ROUND_COUNT: usize = 10;
/// The bins by whose octaves the best round is chosen: about 500 Hz to 8 kHz.
const JUDGED_BINS: RangeInclusive<usize> = 5..=86;
/// How much of an error between the ears a round corrects, and the decibels from which it adds weight.
const CORRECTION: (f64, f64) = (0.2, 1.5);
/// The taps over which the filters fade in and out.
const FADES: [usize; 2] = [16, 64];

/// For each ear, each bin and each direction.
type Table<T> = [Vec<Vec<T>>; 2];

/// What the decoder should give.
pub(super) struct Targets {
    rows: Vec<Row>,
    /// How near each direction is to the horizon, from 0 to 1.
    on_horizon: Vec<f64>,
    spectra: Table<Complex64>,
    /// The mean power in the octave around each bin.
    levels: Table<f64>,
    weights: Table<f64>,
    /// For each bin: 1, or less where the equaliser has reached its limit.
    diffuse_levels: Vec<f64>,
}

/// Each direction of the fit, with its measurement and its weight.
fn directions(measurements: &[Measurement<'_>]) -> Result<Vec<(Vector, usize, f64)>, LimitError> {
    let (mut weights, mut directions) = (vec![0.0; measurements.len()], Vec::new());
    for index in 0..POINT_COUNT {
        // A spiral that turns by the golden angle.
        let up = 1.0 - (2 * index + 1) as f64 / POINT_COUNT as f64;
        let (sine, cosine) = (index as f64 * PI * (3.0 - 5_f64.sqrt())).sin_cos();
        let level = (1.0 - up * up).sqrt();
        let point = [level * sine, up, level * cosine].map(|it| it as f32);
        let nearness = measurements.iter().map(|it| dot(it.bearing.vector, point));
        match nearness.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((nearest, cosine)) if cosine < GAP.0.cos() => {
                directions.push((point, nearest, GAP.1));
            }
            Some((nearest, _)) => weights[nearest] += 1.0,
            None => {}
        }
    }
    let count = weights.iter().filter(|&&weight| weight > 0.0).count() as f64;
    LimitError::check("number of measured directions", count, 16.0..=f64::INFINITY, "")?;
    // Only a set that is denser than the points is thinned out.
    let least = f64::from(measurements.len() <= POINT_COUNT);
    for (index, weight) in
        weights.into_iter().enumerate().filter(|(_, weight)| weight + least > 0.0)
    {
        directions.push((measurements[index].bearing.vector, index, weight + least));
    }
    Ok(directions)
}

fn table<T>(count: usize, value: impl Fn(usize, usize, usize) -> T) -> Table<T> {
    [0, 1].map(|ear| {
        (0..BIN_COUNT).map(|bin| (0..count).map(|it| value(ear, bin, it)).collect()).collect()
    })
}

/// The mean of `powers` over the octave around each bin.
fn octave_means(powers: &Table<f64>) -> Table<f64> {
    let mut sums = powers.clone();
    for sums in &mut sums {
        sums.insert(0, vec![0.0; sums[0].len()]);
        for bin in 0..BIN_COUNT {
            let (below, rest) = sums.split_at_mut(bin + 1);
            rest[0].iter_mut().zip(&below[bin]).for_each(|(sum, below)| *sum += below);
        }
    }
    table(powers[0][0].len(), |ear, bin, it| {
        let (low, high) =
            ((bin as f64 / SQRT_2) as usize, BIN_COUNT.min((bin as f64 * SQRT_2) as usize + 1));
        // The floor is for bins above the measurements' own band.
        ((sums[ear][high][it] - sums[ear][low][it]) / (high - low) as f64).max(1e-9)
    })
}

impl Targets {
    pub(super) fn new(rate: u32, measurements: &[Measurement<'_>]) -> Result<Self, SpatialError> {
        let directions = directions(measurements)?;
        let count = directions.len();
        // At this length the measurements' bins are those of the filters, whatever their rate.
        let len = (f64::from(rate) / BIN_HERTZ).round() as usize;
        let fft = FftPlanner::new().plan_fft_forward(len);
        let mut spectra = table(count, |_, _, _| Complex64::ZERO);
        for (index, &(_, measurement, _)) in directions.iter().enumerate() {
            let Measurement { responses, delays, .. } = measurements[measurement];
            for ear in 0..2 {
                let mut bins = vec![Complex64::ZERO; len];
                responses[ear]
                    .iter()
                    .enumerate()
                    .for_each(|(n, &it)| bins[n % len].re += f64::from(it));
                fft.process(&mut bins);
                let turn = -TAU * f64::from(delays[ear]) / len as f64;
                for (bin, value) in bins.iter().enumerate().take(BIN_COUNT.min(len.div_ceil(2))) {
                    spectra[ear][bin][index] = value * Complex64::cis(turn * bin as f64);
                }
            }
        }
        if spectra.iter().any(|ear| ear.iter().flatten().all(|it| *it == Complex64::ZERO)) {
            return Err(SpatialError::BadHrtf("all the responses of an ear are silent".into()));
        }
        let areas: Vec<f64> = directions.iter().map(|it| it.2).collect();
        let diffuse_levels = equalise(&mut spectra, &areas);

        let height = |it: &(Vector, _, _)| f64::from(it.0[1]) / HORIZON.1;
        let on_horizon: Vec<f64> =
            directions.iter().map(|it| (-height(it).powi(2)).exp()).collect();
        let levels = octave_means(&table(count, |ear, bin, it| spectra[ear][bin][it].norm_sqr()));
        // Nothing counts as more than 30 dB below the diffuse field.
        let weights = table(count, |ear, bin, it| {
            areas[it] * (1.0 + HORIZON.0 * on_horizon[it]) / (levels[ear][bin][it] + 1e-3)
        });
        let rows = directions.iter().map(|it| harmonics(it.0).map(f64::from)).collect();
        Ok(Self { rows, on_horizon, spectra, levels, weights, diffuse_levels })
    }

    /// The taps of all the filters for a bus of `channel_count` channels.
    pub(super) fn fit(&self, channel_count: usize) -> Vec<f32> {
        let count = self.rows.len();
        let (mut weights, mut planner) = (self.weights.clone(), FftPlanner::new());
        let mut magnitudes = table(count, |ear, bin, it| self.spectra[ear][bin][it].norm());
        // Below the third order there is too little freedom to correct one direction and spare the rest.
        let round_count = if channel_count == 16 { ROUND_COUNT } else { 1 };
        let mut best = (f64::INFINITY, Vec::new());
        for _ in 0..round_count {
            let mut solutions =
                [0, 1].map(|ear| self.sweep(ear, &weights[ear], &magnitudes[ear], channel_count));
            self.restore_diffuse_field(&mut solutions);
            let filters = solutions.each_mut().map(|it| shorten(it, channel_count, &mut planner));
            let worst = self.correct(&solutions, &mut weights, &mut magnitudes);
            if worst < best.0 || best.1.is_empty() {
                best = (worst, filters.concat());
            }
        }
        best.1
    }

    /// A fit that is weighed against the level comes out too quiet, so it is equalised once more.
    fn restore_diffuse_field(&self, [left, right]: &mut [Vec<Solution>; 2]) {
        for ((left, right), wanted) in left.iter_mut().zip(right).zip(&self.diffuse_levels) {
            let power = |channel: usize| {
                (left[channel].norm_sqr() + right[channel].norm_sqr())
                    / (2 * order_mates(channel).len()) as f64
            };
            let level = (0..left.len()).map(power).sum::<f64>().sqrt().max(1e-9);
            left.iter_mut().chain(right).for_each(|weight| *weight *= wanted / level);
        }
    }

    /// Leans against the errors between the ears on the horizon, and returns the worst in decibels.
    fn correct(
        &self,
        solutions: &[Vec<Solution>; 2],
        weights: &mut Table<f64>,
        magnitudes: &mut Table<f64>,
    ) -> f64 {
        let is_near = |it: usize| self.on_horizon[it] > 1e-3;
        let heard = |ear: usize, bin: usize, it: usize| match is_near(it) {
            true => evaluate(&solutions[ear][bin], &self.rows[it]).norm_sqr(),
            false => 0.0,
        };
        let (levels, mut worst) = (octave_means(&table(self.rows.len(), heard)), 0.0);
        for bin in 0..BIN_COUNT {
            for it in (0..self.rows.len()).filter(|&it| is_near(it)) {
                let [left, right] =
                    [0, 1].map(|ear| levels[ear][bin][it] / self.levels[ear][bin][it]);
                let error = 10.0 * (left / right).log10() * self.on_horizon[it];
                let gain = 10_f64.powf(CORRECTION.0 * error / 40.0);
                for (ear, gain) in [gain.recip(), gain].into_iter().enumerate() {
                    magnitudes[ear][bin][it] *= gain;
                    weights[ear][bin][it] *= (error.abs() / CORRECTION.1).clamp(1.0, 4.0);
                }
                if JUDGED_BINS.contains(&bin) {
                    worst = error.abs().max(worst);
                }
            }
        }
        worst
    }

    /// The solution for each bin of one ear, from the lowest up.
    fn sweep(
        &self,
        ear: usize,
        weights: &[Vec<f64>],
        magnitudes: &[Vec<f64>],
        channel_count: usize,
    ) -> Vec<Solution> {
        let mut solutions = vec![Solution::default(); BIN_COUNT];
        for bin in FIRST_MEASURED_BIN..BIN_COUNT {
            let equations = LeastSquares::new(&self.rows, &weights[bin], channel_count);
            let refine = |last: Solution| {
                equations.solve(|it| {
                    phase_of(evaluate(&last[..channel_count], &self.rows[it])) * magnitudes[bin][it]
                })
            };
            solutions[bin] = match bin < FIRST_MAGNITUDE_BIN {
                true => equations.solve(|it| self.spectra[ear][bin][it]),
                false => refine(refine(solutions[bin - 1])),
            };
        }
        for bin in 0..FIRST_MEASURED_BIN {
            let share = bin as f64 / FIRST_MEASURED_BIN as f64;
            solutions[bin] = solutions[FIRST_MEASURED_BIN].map(|it| it * share);
            solutions[bin][0] += 1.0 - share;
        }
        solutions
    }
}

fn phase_of(value: Complex64) -> Complex64 {
    let magnitude = value.norm_sqr().sqrt();
    if magnitude > 0.0 { value / magnitude } else { Complex64::ONE }
}

/// Divides by what all directions share: the level of the diffuse field, and the phase of their mean.
/// That takes out the loudspeaker, the ear canal and the time of flight. Returns the level that
/// is left in each bin.
fn equalise(spectra: &mut Table<Complex64>, areas: &[f64]) -> Vec<f64> {
    let total: f64 = areas.iter().sum();
    let mean = |bin: usize, of: fn(Complex64) -> Complex64| {
        let both = spectra.iter().flat_map(|ear| ear[bin].iter().zip(areas));
        both.map(|(&value, area)| of(value) * area).sum::<Complex64>() / (2.0 * total)
    };
    let shared: Vec<_> = (0..BIN_COUNT)
        .map(|bin| (mean(bin, |it| it.norm_sqr().into()).re.sqrt(), phase_of(mean(bin, |it| it))))
        .collect();
    let floor = shared.iter().map(|it| it.0).fold(0.0, f64::max) / MAX_LIFT;
    for (values, (level, phase)) in spectra.iter_mut().flat_map(|ear| ear.iter_mut().zip(&shared)) {
        values.iter_mut().for_each(|value| *value *= phase.conj() / level.max(floor));
    }
    let left = |(bin, (level, _)): (usize, &(f64, _))| {
        if bin < FIRST_MEASURED_BIN { 1.0 } else { (level / floor).min(1.0) }
    };
    shared.iter().enumerate().map(left).collect()
}

/// Returns the taps for `solutions`, at -3 dB, and changes those to what the taps really give.
fn shorten(
    solutions: &mut [Solution],
    channel_count: usize,
    planner: &mut FftPlanner<f64>,
) -> Vec<f32> {
    let fade = |frames: usize, length: usize| {
        (FRAC_PI_2 * (frames as f64 / length as f64).min(1.0)).sin().powi(2)
    };
    let mut taps = Vec::new();
    for channel in 0..channel_count {
        let mirrored = |bin: usize| match solutions.get(bin) {
            Some(solution) => solution[channel],
            None => solutions[FFT_LEN - bin][channel].conj(),
        };
        let mut values: Vec<_> = (0..FFT_LEN).map(mirrored).collect();
        planner.plan_fft_inverse(FFT_LEN).process(&mut values);
        values.rotate_right(Hrtf::LATENCY_FRAME_COUNT);
        for (tap, value) in values.iter_mut().enumerate() {
            let window = fade(tap + 1, FADES[0]) * fade(TAP_COUNT.saturating_sub(tap), FADES[1]);
            *value = (value.re * window / FFT_LEN as f64).into();
        }
        taps.extend(values[..TAP_COUNT].iter().map(|it| (it.re / SQRT_2) as f32));
        planner.plan_fft_forward(FFT_LEN).process(&mut values);
        solutions.iter_mut().zip(values).for_each(|(solution, value)| solution[channel] = value);
    }
    taps
}
