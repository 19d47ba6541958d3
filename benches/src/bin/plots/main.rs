//! Draws each quality's frequency response and sweep, and the binaural decoder's cues, into a
//! directory. `cargo xtask plots` runs it.

mod binaural;
mod panel;
mod spectrogram;

use std::f64::consts::PI;
use std::path::PathBuf;

use benches::Result;
use benches::converters::{Conversion, QUALITIES, frameline};
use benches::quality::{AMPLITUDE, convert_tone, level_db};
use stages::resampler::{Quality, resample};
use stream_core::test_kit::signal::{SineFit, decibels};

use crate::panel::{Axis, Panel};

/// Half of the input's band has to go, and the ratio is not a simple one.
const CONVERSION: Conversion = Conversion::fixed(96_000, 44_100);
const FROM: f64 = CONVERSION.from as f64;
const TO: f64 = CONVERSION.to as f64;
const SWEEP_SECONDS: f64 = 8.0;

fn main() -> Result {
    let directory = PathBuf::from(std::env::args_os().nth(1).ok_or("name a directory")?);
    std::fs::create_dir_all(&directory)?;
    let write = |name: &str, panels: &[Panel]| {
        let path = directory.join(format!("{name}.svg"));
        println!("{}", path.display());
        std::fs::write(&path, panel::side_by_side(panels))
    };
    for (name, quality) in QUALITIES {
        write(name, &[response(name, quality)?, passband(name, quality)?, sweep(name, quality)?])?;
    }
    for (name, panels) in
        ["binaural-low", "binaural-high"].iter().zip(binaural::panels()?.chunks(3))
    {
        write(name, panels)?;
    }
    Ok(())
}

/// What `measure` finds in the output for tones across the whole of `axis`, which is in kHz.
fn curve(quality: Quality, axis: Axis, measure: fn(&[f32], f64) -> f64) -> Result<Vec<(f64, f64)>> {
    const POINT_COUNT: u32 = 300;
    let point = |index| {
        let khz = axis.max * (f64::from(index) + 0.5) / f64::from(POINT_COUNT);
        let output = convert_tone(&mut frameline(CONVERSION, quality)?, khz * 1e3, CONVERSION)?;
        Ok((khz, measure(&output, khz * 1e3)))
    };
    (0..POINT_COUNT).map(point).collect()
}

fn response(name: &str, quality: Quality) -> Result<Panel> {
    let (x, y) =
        (Axis::new("input tone (kHz)", 0.0, 48.0, 8.0), Axis::new("dB", -180.0, 10.0, 30.0));
    let points = curve(quality, x, |output, _| level_db(output))?;
    Ok(Panel::curve(&format!("{name}: all output, 96 to 44.1 kHz"), x, y, &points))
}

fn passband(name: &str, quality: Quality) -> Result<Panel> {
    let (x, y) = (Axis::new("input tone (kHz)", 0.0, 22.0, 4.0), Axis::new("dB", -0.1, 0.1, 0.02));
    let gain = |output: &[f32], hz| decibels(SineFit::new(output, hz, TO).amplitude() / AMPLITUDE);
    Ok(Panel::curve(&format!("{name}: the passband"), x, y, &curve(quality, x, gain)?))
}

fn sweep(name: &str, quality: Quality) -> Result<Panel> {
    // The frequency rises evenly from 0 to the input's Nyquist frequency.
    let sample = |frame: u32| {
        let time = f64::from(frame) / FROM;
        (PI * FROM / 2.0 * time * time / SWEEP_SECONDS).sin() as f32
    };
    let input: Vec<f32> = (0..(SWEEP_SECONDS * FROM) as u32).map(sample).collect();
    let output = resample(&input, 1, CONVERSION.from, CONVERSION.to, quality)?;
    let x = Axis::new("input sweep (kHz)", 0.0, 48.0, 8.0);
    let y = Axis::new("output (kHz)", 0.0, TO / 2e3, 4.0);
    let (png, legend) = (spectrogram::png(&output)?, spectrogram::legend());
    Ok(Panel::image(&format!("{name}: a sweep"), x, y, &png, &legend))
}
