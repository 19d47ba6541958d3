//! A phase vocoder with identity phase locking.
//!
//! Each peak of a grain's spectrum is turned so that it carries on from the grain before, and the
//! bins around it turn with it. The angle is measured and not estimated: it is the phase of the last
//! grain, against that of the audio one hop before this one. That holds for a jump of any size, and
//! needs no trigonometry. One angle serves all channels, so their differences are kept.

use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use stream_core::{AudioBuffer, Format};

use super::input::Input;
use super::schedule::{Grain, Role};
use super::stretcher::{Method, Shape};
use super::{fft_friendly_len, hann};

/// A grain is four hops, or about 107 ms, which parts tones that are 40 Hz apart.
const HOP_TIME: f64 = 0.027;
const OVERLAP: usize = 4;
/// The shape of the analysis window. Its side lobes are turned with the wrong peak, which makes
/// spurs, and its main lobe has to stay narrow.
const KAISER_BETA: f64 = 6.7;
/// Before an onset, a peak whose power has grown by this much belongs to it, and is not turned.
const ATTACK_RISE: f32 = 2.0;
/// With nothing to stretch, each angle unwinds by 0.1 for each hop. That detunes by 0.6 Hz.
const UNWIND: Complex32 = Complex32::new(0.995_004_2, 0.099_833_42);
const NO_TURN: Complex32 = Complex32::new(1.0, 0.0);

pub(super) struct Vocoder {
    shape: Shape,
    fft: Fft,
    synthesis_window: Vec<f32>,
    /// For each channel, the spectrum of the latest grain as it was in the source.
    spectra: Vec<Vec<Complex32>>,
    work: Vec<Complex32>,
    /// What each bin of the latest grain is multiplied by.
    turns: Vec<Complex32>,
    /// The last grain times the conjugate of the audio a hop before this one, over all channels.
    slips: Vec<Complex32>,
    /// Each bin's power over all channels, in this grain and in the audio a hop before it.
    powers: [Vec<f32>; 2],
    last_centre: Option<i64>,
    /// Whether the grain lies one hop after the last in the source too.
    is_adjacent: bool,
    /// Whether any of `turns` is not 1.
    is_turned: bool,
    /// Whether the grain needs no transform, and whether the last needed none.
    is_plain: [bool; 2],
}

struct Fft {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    analysis_window: Vec<f32>,
    time: Vec<f32>,
    scratch: Vec<Complex32>,
}

impl Fft {
    /// Leaves the windowed audio around `centre` in `time`.
    fn take(&mut self, input: &Input, channel: usize, centre: i64) {
        input.copy(channel, centre - self.time.len() as i64 / 2, &mut self.time);
        self.time.iter_mut().zip(&self.analysis_window).for_each(|(it, weight)| *it *= weight);
    }

    fn analyse(&mut self, input: &Input, channel: usize, centre: i64, dest: &mut [Complex32]) {
        self.take(input, channel, centre);
        // A transform fails only for buffers of the wrong length.
        let _ = self.forward.process_with_scratch(&mut self.time, dest, &mut self.scratch);
    }
}

impl Vocoder {
    pub(super) fn new(format: Format) -> Self {
        let hop = fft_friendly_len(HOP_TIME, format.rate());
        let (len, channel_count) = (OVERLAP * hop, format.channel_count());
        let analysis: Vec<f64> = (0..len).map(|it| kaiser(it as f64 / len as f64)).collect();
        let synthesis: Vec<f64> = hann(len).collect();
        // Scaled so that the products of the two windows sum to 1.
        let overlap_sum = |index: usize| -> f64 {
            (index % hop..len).step_by(hop).map(|it| analysis[it] * synthesis[it]).sum()
        };
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
        let spectrum = forward.make_output_vec();
        let scratch_len = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            shape: Shape { len, hop, tolerance: 0, step_count: 3 * channel_count + 1 },
            synthesis_window: (0..len).map(|it| (synthesis[it] / overlap_sum(it)) as f32).collect(),
            fft: Fft {
                forward,
                inverse,
                analysis_window: analysis.iter().map(|&it| it as f32).collect(),
                time: vec![0.0; len],
                scratch: vec![Complex32::ZERO; scratch_len],
            },
            spectra: vec![spectrum.clone(); channel_count],
            turns: vec![NO_TURN; spectrum.len()],
            slips: spectrum.clone(),
            powers: [(); 2].map(|()| vec![0.0; spectrum.len()]),
            work: spectrum,
            last_centre: None,
            is_adjacent: true,
            is_turned: false,
            is_plain: [true; 2],
        }
    }

    fn begin(&mut self, grain: Grain) {
        self.is_adjacent =
            self.last_centre.is_none_or(|it| it + self.shape.hop as i64 == grain.centre);
        self.is_plain = [self.is_adjacent && !self.is_turned, self.is_plain[0]];
        if !self.is_plain[0] {
            self.powers.swap(0, 1);
            self.powers[0].fill(0.0);
            self.slips.fill(Complex32::ZERO);
            if !self.is_adjacent {
                self.powers[1].fill(0.0);
            }
        }
    }

    fn measure_slip(&mut self, input: &Input, channel: usize, centre: i64) {
        let last = &mut self.spectra[channel];
        if let (Some(last_centre), true) = (self.last_centre, self.is_plain[1]) {
            self.fft.analyse(input, channel, last_centre, last);
        }
        self.fft.analyse(input, channel, centre - self.shape.hop as i64, &mut self.work);
        add_power(&mut self.powers[1], &self.work);
        for ((slip, last), before) in self.slips.iter_mut().zip(&*last).zip(&self.work) {
            *slip += last * before.conj();
        }
    }

    /// Gives each peak its angle, and with it the bins down to the valley on each side.
    fn turn_peaks(&mut self, role: Role) {
        let [powers, last_powers] = &self.powers;
        let (mut start, mut is_turned) = (0, false);
        while start < powers.len() {
            let run = |from: usize, goes_on: fn(f32, f32) -> bool| {
                from + powers[from..].windows(2).take_while(|it| goes_on(it[0], it[1])).count()
            };
            let peak = run(start, |now, next| next > now);
            let valley = run(peak, |now, next| next <= now);
            // The valley's own bin goes with its louder neighbour.
            let leans_on = valley > peak && powers.get(valley + 1) > Some(&powers[valley - 1]);
            let end = valley + usize::from(!leans_on);
            let turn = match role {
                Role::Entry | Role::Attack if powers[peak] > ATTACK_RISE * last_powers[peak] => {
                    NO_TURN
                }
                _ if !self.is_adjacent => normalised(self.turns[peak] * self.slips[peak]),
                Role::Copy => unwound(self.turns[peak]),
                _ => self.turns[peak],
            };
            self.turns[start..end].fill(turn);
            is_turned |= turn != NO_TURN;
            start = end;
        }
        self.is_turned = is_turned;
    }

    /// Leaves the grain in the transform's `time`.
    fn synthesise(&mut self, channel: usize) {
        let scale = 1.0 / self.shape.len as f32;
        for ((bin, source), turn) in
            self.work.iter_mut().zip(&self.spectra[channel]).zip(&self.turns)
        {
            *bin = source * turn * scale;
        }
        (self.work[0].im, self.work[self.shape.len / 2].im) = (0.0, 0.0);
        let Fft { inverse, time, scratch, .. } = &mut self.fft;
        let _ = inverse.process_with_scratch(&mut self.work, time, scratch);
    }
}

impl Method for Vocoder {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn restart(&mut self) {
        if std::mem::take(&mut self.is_turned) {
            self.turns.fill(NO_TURN);
        }
        (self.last_centre, self.is_plain) = (None, [true; 2]);
    }

    /// Each channel has a step for each of its three transforms, and the peaks have one.
    fn work(&mut self, step: usize, grain: Grain, input: &Input, sum: &mut AudioBuffer) {
        if step == 0 {
            self.begin(grain);
        }
        let analysis_count = 2 * self.spectra.len();
        if let Some(channel) = step.checked_sub(analysis_count + 1) {
            match self.is_plain[0] {
                true => self.fft.take(input, channel, grain.centre),
                false => self.synthesise(channel),
            }
            let weighted = self.fft.time.iter().zip(&self.synthesis_window).map(|(x, w)| x * w);
            sum.channel_mut(channel).iter_mut().zip(weighted).for_each(|(sum, it)| *sum += it);
            self.last_centre = Some(grain.centre);
        } else if self.is_plain[0] {
        } else if step == analysis_count {
            self.turn_peaks(grain.role);
        } else if step % 2 == 1 {
            self.fft.analyse(input, step / 2, grain.centre, &mut self.spectra[step / 2]);
            add_power(&mut self.powers[0], &self.spectra[step / 2]);
        } else if !self.is_adjacent {
            self.measure_slip(input, step / 2, grain.centre);
        }
    }

    fn unchanged_centre(&self) -> Option<i64> {
        self.last_centre.filter(|_| self.is_plain[0])
    }
}

fn add_power(powers: &mut [f32], spectrum: &[Complex32]) {
    powers.iter_mut().zip(spectrum).for_each(|(power, bin)| *power += bin.norm_sqr());
}

/// The same angle at length 1. Silence has no angle, and is not turned.
fn normalised(turn: Complex32) -> Complex32 {
    let square = turn.norm_sqr();
    if square.is_normal() { turn * square.sqrt().recip() } else { NO_TURN }
}

fn unwound(turn: Complex32) -> Complex32 {
    match turn.im > 0.0 {
        _ if turn.re >= UNWIND.re => NO_TURN,
        true => turn * UNWIND.conj(),
        false => turn * UNWIND,
    }
}

/// A Kaiser window at `position`, which runs from 0 to 1. It is not normalised.
fn kaiser(position: f64) -> f64 {
    // The series of the Bessel function I0(x), whose terms are (x² / 4)^k / k!².
    let quarter_square = KAISER_BETA.powi(2) * position * (1.0 - position);
    let terms = (1..24).scan(1.0, |term, k| {
        *term *= quarter_square / f64::from(k * k);
        Some(*term)
    });
    (1.0 + terms.sum::<f64>()) / KAISER_BETA.exp()
}
