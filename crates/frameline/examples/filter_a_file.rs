//! Pushes a file through a high-pass filter, a reverb and a limiter, into a 48 kHz stereo WAV.
//!
//! `filter_a_file INPUT OUTPUT.wav`. With no arguments it makes its own input, and works in the
//! system's temporary directory.

use std::error::Error;
use std::f32::consts::TAU;
use std::path::{Path, PathBuf};

use io_file::{FileReader, WavOptions, WavWriter};
use stages::biquad::Biquad;
use stages::converters::Converters;
use stages::convolver::Convolver;
use stages::limiter::Limiter;
use stream_core::{AudioBuffer, Decibels, Filter, FilterChain, Format, SampleEncoding, Samples};

fn main() -> Result<(), Box<dyn Error>> {
    let scratch = tempfile::tempdir()?;
    let (input, output) = match &std::env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [input, output] => (input.into(), output.into()),
        [] => (write_a_bell(scratch.path())?, std::env::temp_dir().join("filtered_bell.wav")),
        _ => return Err("usage: filter_a_file [INPUT OUTPUT.wav]".into()),
    };

    let format = Format::stereo(48_000)?;
    let mut reader = FileReader::open(input)?;
    let mut writer = WavWriter::create(&output, format, WavOptions::new(SampleEncoding::S24))?;

    // The chain converts the rate and the channels, trims the limiter's delay and plays the tails.
    // The conversion comes before the limiter, because resampling can raise peaks.
    FilterChain::new(Converters::default())
        .with(Biquad::high_pass(80.0))
        .with_conversion(format)
        .with(Convolver::new(format, small_room().slice(..))?)
        .with(Limiter::new(Decibels(-1.0))?)
        .transform(&mut reader, &mut writer)?;

    let (before, after) = (reader.info(), writer.finish()?);
    println!("read {} frames of {}", before.frame_count(), before.format());
    println!("wrote {} frames of {format} to {}", after.frame_count, output.display());
    Ok(())
}

/// The direct sound, and then half a second of fading noise that differs between the sides.
fn small_room() -> AudioBuffer {
    let (mut rng, mut response) = (fastrand::Rng::with_seed(1), AudioBuffer::new(2, 24_000));
    for side in response.slice_mut(..).channels_mut() {
        for (frame, sample) in side.iter_mut().enumerate() {
            *sample = (rng.f32() - 0.5) * 0.04 * (frame as f32 / -3_500.0).exp();
        }
        side[0] = 1.0;
    }
    response
}

/// Writes a second of a fading 660 Hz tone, in mono at 22.05 kHz.
fn write_a_bell(directory: &Path) -> Result<PathBuf, Box<dyn Error>> {
    let (path, format) = (directory.join("bell.wav"), Format::mono(22_050)?);
    let times = (0..format.rate()).map(|frame| frame as f32 / format.rate() as f32);
    let bell: Vec<f32> =
        times.map(|time| (TAU * 660.0 * time).sin() * (-6.0 * time).exp()).collect();
    let mut writer = WavWriter::create(&path, format, WavOptions::new(SampleEncoding::S16))?;
    writer.write(Samples::from_planar(&bell, 1))?;
    writer.finish()?;
    Ok(path)
}
