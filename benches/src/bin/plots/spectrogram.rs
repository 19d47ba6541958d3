//! A spectrogram whose colours are bands of 20 dB.

use std::f64::consts::TAU;

use benches::Result;
use realfft::RealFftPlanner;
use stream_core::test_kit::signal::decibels;

use crate::panel::{HEIGHT, WIDTH};

const BINS_PER_ROW: usize = 2;
const FFT_SIZE: usize = 2 * BINS_PER_ROW * HEIGHT;
const BAND_DB: usize = 20;
/// From full scale down. The last also takes all that is quieter.
const COLOURS: [[u8; 3]; 9] = [
    [252, 253, 191],
    [254, 194, 135],
    [251, 135, 97],
    [229, 80, 100],
    [181, 54, 122],
    [129, 37, 129],
    [79, 18, 123],
    [36, 24, 110],
    [0, 0, 4],
];

pub(crate) fn legend() -> Vec<([u8; 3], String)> {
    let label = |band: usize| match band + 1 < COLOURS.len() {
        true => format!("to -{} dB", (band + 1) * BAND_DB),
        false => "less".to_owned(),
    };
    COLOURS.into_iter().enumerate().map(|(band, colour)| (colour, label(band))).collect()
}

pub(crate) fn png(samples: &[f32]) -> Result<Vec<u8>> {
    // A high power of the Hann window: its leakage falls below every colour within a few rows.
    let hann = |index: usize| 0.5 - 0.5 * (TAU * index as f64 / FFT_SIZE as f64).cos();
    let window: Vec<f64> = (0..FFT_SIZE).map(|index| hann(index).powi(6)).collect();
    let full_scale = window.iter().sum::<f64>() / 2.0;
    let fft = RealFftPlanner::<f64>::new().plan_fft_forward(FFT_SIZE);

    let mut pixels = vec![0; WIDTH * HEIGHT];
    let mut spectrum = fft.make_output_vec();
    for column in 0..WIDTH {
        let part = &samples[column * (samples.len() - FFT_SIZE) / (WIDTH - 1)..];
        let mut windowed: Vec<f64> =
            window.iter().zip(part).map(|(w, &x)| w * f64::from(x)).collect();
        fft.process(&mut windowed, &mut spectrum)?;
        for (row, bins) in spectrum.chunks_exact(BINS_PER_ROW).enumerate() {
            let level =
                decibels(bins.iter().map(|bin| bin.norm()).fold(0.0, f64::max) / full_scale);
            let band = (-level as usize / BAND_DB).min(COLOURS.len() - 1);
            pixels[(HEIGHT - 1 - row) * WIDTH + column] = band as u8;
        }
    }

    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, WIDTH as u32, HEIGHT as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(COLOURS.as_flattened());
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(bytes)
}
