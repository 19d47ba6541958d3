//! Converts a second of a tone from 44.1 to 48 kHz in one call, and compares the result with the
//! same tone made at 48 kHz.

use std::f64::consts::TAU;

use stages::resampler::{Quality, look_ahead, resample};
use stream_core::LimitError;

fn second_of_tone(rate: u32) -> Vec<f32> {
    let at = |frame| 0.9 * (TAU * 997.0 * f64::from(frame) / f64::from(rate)).sin();
    (0..rate).map(|frame| at(frame) as f32).collect()
}

fn main() -> Result<(), LimitError> {
    let (input, ideal) = (second_of_tone(44_100), second_of_tone(48_000));
    for quality in [Quality::Linear, Quality::Fast, Quality::High, Quality::Best] {
        let output = resample(&input, 1, 44_100, 48_000, quality)?;

        // There is no delay to trim, so the frames line up. The tone's abrupt ends are left out.
        let errors = output.iter().zip(&ideal).map(|(output, ideal)| (output - ideal).abs());
        let worst = errors.skip(1_000).take(46_000).fold(0.0, f32::max);
        println!(
            "{quality:?}: {} frames, worst error {:.0} dB, look-ahead {} frames",
            output.len(),
            20.0 * worst.log10(),
            look_ahead(44_100, 48_000, quality)?,
        );
    }
    Ok(())
}
