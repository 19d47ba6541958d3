//! What the delay and the reverb share: a delay line of any length, and the dry/wet mix.

use fearless_simd::dispatch;
use stream_core::{Line, Parameter};

use crate::simd::level;

/// The most frames that are read or written at a time.
pub(crate) const MAX_RUN: usize = 256;
/// Interpolation reads two frames after its position, and those must have been written.
pub(crate) const MIN_DELAY: usize = 3;
/// -400 dB. Below it a sample in a feedback loop becomes zero, long before it could be denormal.
pub(crate) const FLUSH_LEVEL: f32 = 1e-20;
/// How far a tail falls before it counts as over.
pub(crate) const TAIL_DECIBELS: f64 = 120.0;
/// A run and the four frames that interpolation needs can be read from any place without a wrap.
const GUARD: usize = MAX_RUN + 4;

/// A ring of one channel that can be read between frames, by cubic Lagrange interpolation. That never
/// has a gain above 1, so it is safe in a feedback loop.
#[derive(Clone, Debug)]
pub(crate) struct DelayLine {
    /// The ring, and then a copy of its first `GUARD` frames.
    samples: Vec<f32>,
    /// Where the next frame goes.
    head: usize,
}

impl DelayLine {
    pub(crate) fn new(max_delay: f64) -> Self {
        Self { samples: vec![0.0; max_delay.ceil() as usize + MIN_DELAY + 2 * GUARD], head: 0 }
    }

    pub(crate) fn reset(&mut self) {
        self.samples.fill(0.0);
    }

    /// Appends up to `MAX_RUN` frames: `input`, plus `feedback` times `echo`. Any that is tiny or not
    /// finite becomes zero.
    pub(crate) fn push(&mut self, input: &[f32], echo: &[f32], feedback: Line) {
        let (len, start) = (self.samples.len() - GUARD, self.head);
        let end = start + input.len();
        let run = self.samples[start..end].iter_mut().zip(input.iter().zip(echo));
        dispatch!(level(), _ => match feedback.is_steady() {
            true => {
                let feedback = feedback.at(0) as f32;
                run.for_each(|(sample, (input, echo))| *sample = flush(input + echo * feedback));
            }
            false => run.enumerate().for_each(|(frame, (sample, (input, echo)))| {
                *sample = flush(input + echo * feedback.at(frame) as f32);
            }),
        });
        if start < GUARD {
            self.samples.copy_within(start..end.min(GUARD), len + start);
        }
        if end > len {
            self.samples.copy_within(len..end, 0);
        }
        self.head = if end >= len { end - len } else { end };
    }

    /// Fills `dest` with what lies `delay` frames before each of its frames, the first of which lines
    /// up with the frame `back` before the head.
    pub(crate) fn read(&self, delay: Line, back: usize, dest: &mut [f32]) {
        let len = self.samples.len() - GUARD;
        // The oldest of the four frames around a position.
        let from = |whole: usize, frame: usize| match self.head + len + frame - back - whole - 2 {
            index if index >= 2 * len => &self.samples[index - 2 * len..],
            index if index >= len => &self.samples[index - len..],
            index => &self.samples[index..],
        };
        if delay.is_steady() && delay.at(0).fract() == 0.0 {
            return dest.copy_from_slice(&from(delay.at(0) as usize, 0)[2..][..dest.len()]);
        }
        for (frame, sample) in dest.iter_mut().enumerate() {
            let (whole, fraction) = split(delay.at(frame));
            let (x, w) = (&from(whole, frame)[..4], weights(fraction));
            *sample = (x[0] * w[0] + x[3] * w[3]) + (x[1] * w[1] + x[2] * w[2]);
        }
    }
}

/// Turns a parameter in seconds into a delay in frames. Where it rests it is rounded to a whole frame,
/// as interpolation would dull the sound.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DelayTime {
    rate: u32,
    /// Where it last rested.
    still_seconds: f64,
}

impl DelayTime {
    pub(crate) fn new(rate: u32) -> Self {
        Self { rate, still_seconds: 0.0 }
    }

    /// No less than the least delay.
    pub(crate) fn in_frames(self, seconds: f64) -> f64 {
        (seconds * f64::from(self.rate)).max(MIN_DELAY as f64)
    }

    pub(crate) fn follow(&mut self, parameter: &Parameter) -> Line {
        if parameter.line().is_steady() {
            self.still_seconds = parameter.value();
        }
        let rests = [self.still_seconds, parameter.target()];
        parameter.line().map(|seconds| match rests.contains(&seconds) {
            true => self.in_frames(seconds).round(),
            false => self.in_frames(seconds),
        })
    }
}

#[inline(always)]
fn split(delay: f64) -> (usize, f32) {
    let whole = delay as u32;
    (whole as usize, (delay - f64::from(whole)) as f32)
}

/// For four frames, oldest first, at `t` of a frame before the third.
#[inline(always)]
fn weights(t: f32) -> [f32; 4] {
    let (outer, inner) = (t * (t - 1.0) * (1.0 / 6.0), (t + 1.0) * (t - 2.0) * 0.5);
    [outer * (t + 1.0), -inner * t, inner * (t - 1.0), outer * (2.0 - t)]
}

#[inline(always)]
fn flush(sample: f32) -> f32 {
    if (sample.abs() >= FLUSH_LEVEL) & (sample.abs() < f32::INFINITY) { sample } else { 0.0 }
}

/// The parameter that [`blend`] takes.
pub(crate) const fn mix_parameter(name: &'static str, mix: f64) -> Parameter {
    Parameter::new(name, 0.0..=1.0, mix)
}

/// Up to a `mix` of ½ the dry sound is unchanged and the wet one rises. From there the dry one falls.
pub(crate) fn blend(dry: &mut [f32], wet: &[f32], mix: Line) {
    let dry_gain = mix.map(|mix| (2.0 - 2.0 * mix).min(1.0));
    let wet_gain = mix.map(|mix| (2.0 * mix).min(1.0));
    let frames = dry.iter_mut().zip(wet);
    dispatch!(level(), _ => match mix.is_steady() {
        true => {
            let (dry_gain, wet_gain) = (dry_gain.at(0) as f32, wet_gain.at(0) as f32);
            frames.for_each(|(dry, wet)| *dry = *dry * dry_gain + wet * wet_gain);
        }
        false => frames.enumerate().for_each(|(frame, (dry, wet))| {
            *dry = *dry * dry_gain.at(frame) as f32 + wet * wet_gain.at(frame) as f32;
        }),
    });
}
