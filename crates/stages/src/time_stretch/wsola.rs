//! Waveform-similarity overlap-add.
//!
//! A grain carries on from the one before for as long as that keeps it near its place. Then it jumps
//! to wherever nearby looks most like that continuation, which for a voice is whole periods away.

use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use stream_core::{AudioBuffer, Format};

use super::input::Input;
use super::schedule::{Grain, Role};
use super::stretcher::{Method, Shape};
use super::{fft_friendly_len, hann};

/// A grain moves by up to this long each way, so a whole period of 62 Hz is searched.
const TOLERANCE_TIME: f64 = 0.008;
/// Before an onset, a grain leaves its exact place only for a correlation as good as a voice's.
const MIN_VOICED_CORRELATION: f32 = 0.7;

pub(super) struct Wsola {
    shape: Shape,
    window: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
    /// All that is searched: four tolerances, as what is looked for is two long.
    time: Vec<f32>,
    spectra: [Vec<Complex32>; 2],
    /// Over all channels: the spectrum of the correlation, and the energy of each frame searched.
    correlation: Vec<Complex32>,
    energies: Vec<f32>,
    template_energy: f32,
    /// Where the latest grain came from.
    centre: Option<i64>,
    /// Where the grain would carry on from the last, while another place is being looked for.
    continuation: Option<i64>,
}

impl Wsola {
    pub(super) fn new(format: Format) -> Self {
        let tolerance = fft_friendly_len(TOLERANCE_TIME, format.rate());
        let (hop, fft_len) = (3 * tolerance / 2, 4 * tolerance);
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(fft_len);
        let inverse = planner.plan_fft_inverse(fft_len);
        let scratch_len = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            shape: Shape { len: 2 * hop, hop, tolerance, step_count: format.channel_count() + 1 },
            window: hann(2 * hop).map(|it| it as f32).collect(),
            scratch: vec![Complex32::ZERO; scratch_len],
            time: vec![0.0; fft_len],
            spectra: [(); 2].map(|()| forward.make_output_vec()),
            correlation: forward.make_output_vec(),
            energies: vec![0.0; fft_len],
            template_energy: 0.0,
            centre: None,
            continuation: None,
            forward,
            inverse,
        }
    }

    fn begin(&mut self, grain: Grain) {
        let continuation = self.centre.map_or(grain.centre, |it| it + self.shape.hop as i64);
        let tolerance = if grain.role == Role::Entry { 0 } else { self.shape.tolerance };
        let is_near = continuation.abs_diff(grain.centre) <= tolerance as u64;
        (self.centre, self.continuation) = (Some(continuation), (!is_near).then_some(continuation));
        if !is_near {
            self.correlation.fill(Complex32::ZERO);
            self.energies.fill(0.0);
            self.template_energy = 0.0;
        }
    }

    /// Adds one channel's correlation, around the middle of the crossfade into the grain.
    fn correlate(&mut self, input: &Input, channel: usize, continuation: i64, centre: i64) {
        let Shape { hop, tolerance, .. } = self.shape;
        let lead = (hop / 2 + tolerance) as i64;
        let [template, searched] = &mut self.spectra;

        let (first_half, second_half) = self.time.split_at_mut(2 * tolerance);
        input.copy(channel, continuation - lead, first_half);
        second_half.fill(0.0);
        self.template_energy += first_half.iter().map(|it| it * it).sum::<f32>();
        // A transform fails only for buffers of the wrong length.
        let _ = self.forward.process_with_scratch(&mut self.time, template, &mut self.scratch);

        input.copy(channel, centre - lead - tolerance as i64, &mut self.time);
        self.energies.iter_mut().zip(&self.time).for_each(|(energy, it)| *energy += it * it);
        let _ = self.forward.process_with_scratch(&mut self.time, searched, &mut self.scratch);
        for ((sum, searched), template) in self.correlation.iter_mut().zip(searched).zip(template) {
            *sum += *searched * template.conj();
        }
    }

    /// The centre near that of `grain` with the greatest normalised correlation.
    fn best_centre(&mut self, grain: Grain) -> i64 {
        let span = 2 * self.shape.tolerance;
        (self.correlation[0].im, self.correlation[span].im) = (0.0, 0.0);
        let Self { inverse, correlation, time, scratch, energies, .. } = self;
        let _ = inverse.process_with_scratch(correlation, time, scratch);

        let sum = |energies: &[f32]| energies.iter().copied().map(f64::from).sum::<f64>();
        // The floor keeps the transform's rounding from passing for a match in silence.
        let floor = 1e-6 * sum(energies) + 1e-30;
        let mut energy = sum(&energies[..span]);
        let least = if grain.role == Role::Entry { MIN_VOICED_CORRELATION } else { 0.0 };
        let least = f64::from(least * time.len() as f32).powi(2) * f64::from(self.template_energy);
        let (mut best_lag, mut best_score) = (self.shape.tolerance, least);
        for (lag, &product) in time[..span].iter().enumerate() {
            let score = f64::from(product * product.abs()) / energy.max(floor);
            if score > best_score {
                (best_lag, best_score) = (lag, score);
            }
            energy += f64::from(energies[lag + span]) - f64::from(energies[lag]);
        }
        grain.centre + best_lag as i64 - self.shape.tolerance as i64
    }
}

impl Method for Wsola {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn restart(&mut self) {
        self.centre = None;
    }

    /// Each channel has a step for its correlation, and the last step splices.
    fn work(&mut self, step: usize, grain: Grain, input: &Input, sum: &mut AudioBuffer) {
        if step == 0 {
            self.begin(grain);
        }
        match self.continuation {
            Some(continuation) if step < input.channel_count() => {
                return self.correlate(input, step, continuation, grain.centre);
            }
            None if step < input.channel_count() => return,
            Some(_) => self.centre = Some(self.best_centre(grain)),
            None => {}
        }
        let start = self.centre.unwrap_or(grain.centre) - self.shape.hop as i64;
        for (index, sum) in sum.slice_mut(..).channels_mut().enumerate() {
            input.copy(index, start, &mut self.time[..self.shape.len]);
            let weighted = self.time.iter().zip(&self.window).map(|(it, weight)| it * weight);
            sum.iter_mut().zip(weighted).for_each(|(sum, it)| *sum += it);
        }
    }

    fn unchanged_centre(&self) -> Option<i64> {
        self.centre
    }
}
