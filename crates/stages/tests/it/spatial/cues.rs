//! The differences between the ears all round the horizon, from the decoder and from the measurements.
//!
//! `cargo xtask plots` draws them with this same code.

use std::f64::consts::{SQRT_2, TAU};

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;
use stages::spatial::{Bearing, Binaural, Hrtf, ambisonic_gains};
use stream_core::{AudioBuffer, ChannelLayout, Effect, Format};

/// Where Debian's `libmysofa1` and its like on other systems have the set.
pub(crate) const KEMAR_PATH: &str = "/usr/share/libmysofa/MIT_KEMAR_normal_pinna.sofa";
pub(crate) const OCTAVES: [f64; 5] = [500.0, 1e3, 2e3, 4e3, 8e3];
const BIN_HERTZ: f64 = 25.0;

type Spectra = [Vec<Complex64>; 2];

pub(crate) struct Cues {
    /// How much sooner the right ear hears what is below 1 kHz.
    pub(crate) microseconds: f64,
    /// How much louder it hears each octave.
    pub(crate) decibels: [f64; 5],
}

pub(crate) struct Comparison {
    pub(crate) azimuth: f64,
    pub(crate) decoded: Cues,
    /// With the diffuse-field equalisation that the decoder has. That is one filter for both ears, so it
    /// changes no difference at any frequency, only how the frequencies within an octave are weighed.
    pub(crate) direct: Cues,
    pub(crate) unequalised: Cues,
}

fn spectra(responses: [&[f32]; 2], rate: u32, planner: &mut FftPlanner<f64>) -> Spectra {
    responses.map(|response| {
        let mut bins: Vec<_> = response.iter().map(|&it| Complex64::from(f64::from(it))).collect();
        bins.resize((f64::from(rate) / BIN_HERTZ) as usize, Complex64::ZERO);
        planner.plan_fft_forward(bins.len()).process(&mut bins);
        bins
    })
}

fn cues([left, right]: &Spectra, weight: impl Fn(usize) -> f64) -> Cues {
    let bins =
        |low: f64, high: f64| (low / BIN_HERTZ).ceil() as usize..(high / BIN_HERTZ).ceil() as usize;
    let correlation = |&microseconds: &f64| {
        let turn = |bin: usize| Complex64::cis(TAU * bin as f64 * BIN_HERTZ * microseconds / 1e6);
        bins(100.0, 1e3)
            .map(|bin| weight(bin) * (left[bin] * right[bin].conj() * turn(bin)).re)
            .sum::<f64>()
    };
    let lags = (-500..=500).map(|it| f64::from(2 * it)).map(|lag| (correlation(&lag), lag));
    let power = |ear: &[Complex64], centre: f64| {
        bins(centre / SQRT_2, centre * SQRT_2)
            .map(|bin| weight(bin) * ear[bin].norm_sqr())
            .sum::<f64>()
    };
    Cues {
        microseconds: lags.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |it| it.1),
        decibels: OCTAVES.map(|centre| 10.0 * (power(right, centre) / power(left, centre)).log10()),
    }
}

/// For each of the set's 72 directions on the horizon, from -180° to 180°, with a decoder at `rate`.
pub(crate) fn compare(
    hrtf: &Hrtf,
    rate: u32,
) -> Result<Vec<Comparison>, Box<dyn std::error::Error>> {
    let sofa = sofar::reader::OpenOptions::new()
        .sample_rate(44_100.0)
        .normalized(false)
        .open(KEMAR_PATH)?;
    let (set, len, mut planner) = (sofa.hrtf(), sofa.filter_len(), FftPlanner::new());
    let measured = set
        .data_ir
        .values
        .chunks(2 * len)
        .map(|it| spectra([&it[..len], &it[len..]], 44_100, &mut planner));
    let measured: Vec<Spectra> = measured.collect();
    // The set's directions are about evenly spaced.
    let diffuse =
        |bin: usize| measured.iter().flatten().map(|ear| ear[bin].norm_sqr()).sum::<f64>();
    let equaliser: Vec<f64> = (0..500).map(|bin| diffuse(bin).recip()).collect();

    let mut decoder = Binaural::new(hrtf);
    decoder.prepare(Format::new(rate, ChannelLayout::with_mask(16, 0)?)?, 128)?;
    let mut comparisons = Vec::new();
    for (place, direct) in
        set.source_position.values.chunks(3).zip(&measured).filter(|it| it.0[2].abs() < 0.01)
    {
        let azimuth = (-place[1]).atan2(place[0]).to_degrees().round();
        let mut bus = AudioBuffer::new(16, 1_024);
        for (channel, gain) in
            ambisonic_gains(Bearing::from_degrees(azimuth, 0.0)?).into_iter().enumerate()
        {
            bus.channel_mut(channel)[0] = gain;
        }
        decoder.reset();
        (0..1_024)
            .step_by(128)
            .for_each(|start| decoder.process(bus.slice_mut(start..start + 128)));
        comparisons.push(Comparison {
            azimuth: azimuth.into(),
            decoded: cues(&spectra([bus.channel(0), bus.channel(1)], rate, &mut planner), |_| 1.0),
            direct: cues(direct, |bin| equaliser[bin]),
            unequalised: cues(direct, |_| 1.0),
        });
    }
    comparisons.sort_by(|a, b| a.azimuth.total_cmp(&b.azimuth));
    Ok(comparisons)
}
