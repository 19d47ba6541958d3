//! What a converter does to pure tones.

use std::fmt;

use stream_core::test_kit::signal::{SineFit, Tone, decibels, rms};

use crate::Result;
use crate::converters::{Conversion, Converter, Input};

/// The peak value of every test tone.
pub const AMPLITUDE: f64 = 0.9;
/// This many frames go in, or come out if those are fewer.
const FRAME_COUNT: usize = 16_384;
/// Every converter's delay and onset have passed by this output frame.
const SETTLED_FRAME: usize = 4_096;
const LOW_TONES: [f64; 7] = [20.0, 100.0, 997.0, 5e3, 10e3, 15e3, 17e3];
const ALIAS_TONE_COUNT: u32 = 40;
/// Stands in for a changing speed, as the peers do not tell where in the input they are. It is set
/// anew for every block, and is exact in soxr's fixed point.
const HELD_SPEED: f64 = 1.0 + 1.0 / 8_192.0;

/// The worst of each figure, in dB.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    sinad: f64,
    deviation: f64,
    /// `None` if no input tone lies above the output's Nyquist frequency.
    alias: Option<f64>,
}

impl Measured {
    /// Measures the converters that `make` gives, with tones from 20 Hz to 20 kHz and above the
    /// output's Nyquist frequency. Below a rate of 44.1 kHz the band shrinks with the rate.
    ///
    /// # Errors
    /// The converter's.
    pub fn of(
        conversion: Conversion,
        make: &dyn Fn(Conversion) -> Result<Converter>,
    ) -> Result<Self> {
        let held: fn(usize) -> f64 = |_| HELD_SPEED;
        let conversion = Conversion { speed: conversion.speed.and(Some(held)), ..conversion };
        let speed = conversion.speed.map_or(1.0, |_| HELD_SPEED);
        let (from, to) = (f64::from(conversion.from), f64::from(conversion.to));
        let convert = |frequency| convert_tone(&mut make(conversion)?, frequency, conversion);

        let mut worst = Self { sinad: f64::INFINITY, deviation: 0.0, alias: None };
        // Filters ripple most at the top of the band.
        let high_tones = (18_000..=20_000).step_by(125).map(f64::from);
        let scale = (from.min(to) / 44_100.0).min(1.0);
        for frequency in LOW_TONES.into_iter().chain(high_tones).map(|tone| tone * scale) {
            let fit = SineFit::new(&convert(frequency)?, frequency * speed, to);
            worst.sinad = worst.sinad.min(fit.sinad_db());
            worst.deviation = worst.deviation.max(decibels(fit.amplitude() / AMPLITUDE).abs());
        }
        for index in (1..ALIAS_TONE_COUNT).filter(|_| from > to) {
            // Closest together just above the Nyquist frequency, where a filter is weakest.
            let place = (f64::from(index) / f64::from(ALIAS_TONE_COUNT)).powi(2);
            let level = level_db(&convert((to + (from - to) * place) / 2.0)?);
            worst.alias = Some(worst.alias.map_or(level, |alias| alias.max(level)));
        }
        Ok(worst)
    }
}

impl fmt::Display for Measured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SINAD {:.0}, ±{:.3}", self.sinad, self.deviation)?;
        self.alias.map_or(Ok(()), |alias| write!(f, ", alias {alias:.0}"))
    }
}

/// The steady part of what `converter` makes of a tone.
///
/// # Errors
/// The converter's, or if it gives too little.
pub fn convert_tone(
    converter: &mut Converter,
    frequency: f64,
    conversion: Conversion,
) -> Result<Vec<f32>> {
    let Conversion { from, to, .. } = conversion;
    let frame_count = FRAME_COUNT * from.max(to) as usize / to as usize;
    let tone = Tone::new(frequency, from.into()).amplitude(AMPLITUDE).samples(frame_count);
    let mut left = Vec::new();
    converter(&mut Input::new(&tone, conversion), &mut |samples, stride| {
        left.extend(samples.iter().step_by(stride));
    })?;
    if left.len() < 2 * SETTLED_FRAME {
        return Err(format!("only {} frames came out", left.len()).into());
    }
    Ok(left.split_off(SETTLED_FRAME))
}

/// The level of all that came out for a tone, against the tone's own.
pub fn level_db(output: &[f32]) -> f64 {
    decibels(rms(output) * 2_f64.sqrt() / AMPLITUDE)
}
