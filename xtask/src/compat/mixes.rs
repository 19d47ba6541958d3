//! Today's command mixes what the release's did. Both are built, and run on the same inputs.

use std::f64::consts::{PI, TAU};
use std::path::Path;
use std::process::Command;

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};

use crate::Result;
use crate::ci::all_clear;
use crate::process::{Run, cargo};
use crate::workspace::Metadata;

/// How far a mix may be from the release's.
#[derive(Clone, Copy)]
enum Tolerance {
    /// The samples are only copied.
    Exact,
    /// A kernel may round differently: by -120 dB of full scale.
    Rounding,
    /// A tone at another speed may go through another filter. The figures add up what the two
    /// filters may each do: to its level, and in noise and distortion.
    Quality { level_db: f64, residual_db: f64 },
}

use Tolerance::{Exact, Quality, Rounding};

/// ±0.085 and ±0.1 dB; SINAD of 75.9 and 75 dB.
const FAST: Tolerance = Quality { level_db: 0.185, residual_db: -69.4 };
/// ±0.008 and ±0.01 dB; SINAD of 135.9 and 125 dB.
const HIGH: Tolerance = Quality { level_db: 0.018, residual_db: -122.8 };

/// The arguments of `frameline mix`. The inputs are those of [`write_inputs`].
const MIXES: &[(Tolerance, &str)] = &[
    (Exact, "mono.wav"),
    (Exact, "surround.wav"),
    (Exact, "--format f32 mono.wav"),
    (Exact, "--at 100f --from 0.1 --to 0.2 --loop 3 stereo.wav --after stereo.wav"),
    (Exact, "--at -0.1 --speed -1 mono.wav --at 2 mono.wav"),
    (Rounding, "--gain -6 --pan -0.3 mono.wav --at 0.25 --gain -9 --pan 0.6 stereo.wav"),
    (Rounding, "--fade-in 0.1 --fade-out 0.3 --loop 2 stereo.wav"),
    (Rounding, "--at 10.25f stereo.wav --at 0.10001 stereo.wav"),
    (Rounding, "--rate 48000 --format f32 --to 0.2 mono.wav --after --from 0.2 mono.wav"),
    (Rounding, "--rate 48000 --format f32 --block 61 mono.wav --at 0.013 mono.wav stereo.wav"),
    (Rounding, "--rate 44100 --quality fast stereo.wav"),
    (Rounding, "--rate 44100 --quality best stereo.wav"),
    (Rounding, "--rate 16000 stereo.wav"),
    (Rounding, "--rate 96000 --speed -1 stereo.wav"),
    (Rounding, "--rate 47999 stereo.wav"),
    (Rounding, "--channels 1 stereo.wav"),
    (Rounding, "--channels 2 --format f32 surround.wav"),
    (Rounding, "surround.wav stereo.wav mono.wav"),
    (Rounding, "--highpass 200 --lowpass 4k --fade-out 0.1 stereo.wav"),
    (Rounding, "--convolve room.wav stereo.wav --at 0.3 --convolve room.wav mono.wav"),
    (Rounding, "--limit -3 --gain 12 stereo.wav"),
    (Rounding, "--format s16 --at 0.1 --gain -3 stereo.wav"),
    (Rounding, "--format s16 --no-dither --gain 15 stereo.wav"),
    (Rounding, "--format u8 stereo.wav"),
    (Rounding, "--format s24 --rate 48000 mono.wav"),
    (Rounding, "--format s32 stereo.wav"),
    (Rounding, "--quality best --speed 1.25 tone.wav"),
    (FAST, "--quality fast --speed 1.1 tone.wav"),
    (HIGH, "--speed 1000/1001 tone.wav"),
    (HIGH, "--speed 0.5 --rate 48000 --at 100.5f tone.wav"),
    (HIGH, "--speed -1.5 --channels 2 --pan 0.4 --gain -2 tone.wav"),
    (HIGH, "--speed 3 --rate 48000 tone.wav"),
];

pub(super) fn check(directory: &Path, release: &Path) -> Result {
    const BUILD: &str = "build --locked --package frameline-cli";
    cargo(BUILD).run()?;
    let today = Metadata::of_workspace()?.program("debug/frameline");
    // Its crates have the names of today's, so it needs a target directory of its own.
    let target = directory.join("target");
    cargo(BUILD).current_dir(release).env("CARGO_TARGET_DIR", &target).run()?;
    let released = target.join("debug").join(today.file_name().unwrap_or_default());
    compare_commands(&released, &today)
}

fn compare_commands(released: &Path, today: &Path) -> Result {
    let scratch = tempfile::tempdir()?;
    write_inputs(scratch.path())?;
    let compare = |tolerance, arguments: &str| {
        let mix = |program| {
            let mut command = Command::new(program);
            command.current_dir(&scratch).args(["mix", "-o", "out.wav"]);
            command.args(arguments.split(' ')).read()?;
            Mix::take(&scratch.path().join("out.wav"))
        };
        mix(today)?.compare(&mix(released)?, tolerance)
    };
    let failures = MIXES.iter().filter_map(|&(tolerance, arguments)| {
        compare(tolerance, arguments).err().map(|error| format!("`{arguments}`: {error}"))
    });
    all_clear(&failures.collect::<Vec<_>>())?;
    eprintln!("Each of the {} mixes is as it was.", MIXES.len());
    Ok(())
}

fn write_inputs(directory: &Path) -> Result {
    // 32 bits are float. A signal is a function of the time and the channel.
    let write = |name, channels, rate, bits, seconds, signal: &dyn Fn(f64, f64) -> f64| -> Result {
        let sample_format = if bits == 32 { SampleFormat::Float } else { SampleFormat::Int };
        let spec = WavSpec { channels, sample_rate: rate, bits_per_sample: bits, sample_format };
        let mut writer = WavWriter::create(directory.join(name), spec)?;
        for frame in 0..(f64::from(rate) * seconds) as u32 {
            for channel in 0..channels {
                let sample = signal(f64::from(frame) / f64::from(rate), channel.into());
                match sample_format {
                    SampleFormat::Float => writer.write_sample(sample as f32)?,
                    SampleFormat::Int => writer.write_sample((sample / step(spec)) as i32)?,
                }
            }
        }
        Ok(writer.finalize()?)
    };
    // Each channel has a sweep of its own over the whole band, which starts and ends abruptly.
    let sweep = |time: f64, channel: f64| {
        0.3 * (TAU * time * (50.0 + 300.0 * channel + 20e3 * time) + channel).cos()
    };
    write("mono.wav", 1, 44_100, 16, 0.5, &sweep)?;
    write("stereo.wav", 2, 48_000, 32, 0.5, &sweep)?;
    write("surround.wav", 6, 48_000, 24, 0.25, &sweep)?;
    write("room.wav", 2, 48_000, 32, 0.1, &|time, channel| {
        0.2 * (-50.0 * time).exp() * sweep(5.0 * time, channel)
    })?;
    // Its ends are smooth, so all of it lies where every filter is flat.
    write("tone.wav", 1, 44_100, 32, 1.0, &|time, _| {
        let edge = (10.0 * time.min(1.0 - time)).min(1.0);
        0.9 * (PI / 2.0 * edge).sin().powi(2) * (TAU * 4_567.0 * time).sin()
    })
}

/// The distance between two samples, of which full scale is 1. For floats it counts as none.
fn step(spec: WavSpec) -> f64 {
    match spec.sample_format {
        SampleFormat::Float => 0.0,
        SampleFormat::Int => 0.5_f64.powi(i32::from(spec.bits_per_sample) - 1),
    }
}

struct Mix {
    spec: WavSpec,
    samples: Vec<f64>,
}

impl Mix {
    /// Reads the file and removes it, so that it cannot pass for the next command's.
    fn take(path: &Path) -> Result<Self> {
        let reader = WavReader::open(path)?;
        let spec = reader.spec();
        let samples: hound::Result<_> = match spec.sample_format {
            SampleFormat::Float => reader.into_samples::<f32>().map(|it| Ok(it?.into())).collect(),
            SampleFormat::Int => {
                reader.into_samples::<i32>().map(|it| Ok(f64::from(it?) * step(spec))).collect()
            }
        };
        std::fs::remove_file(path)?;
        Ok(Self { spec, samples: samples? })
    }

    fn compare(&self, released: &Self, tolerance: Tolerance) -> Result {
        let (now, then) = (&self.samples[..], &released.samples[..]);
        let shapes = [(self.spec, now.len()), (released.spec, then.len())];
        if shapes[0] != shapes[1] {
            return Err(
                format!("its format and length are {:?}, not {:?}", shapes[0], shapes[1]).into()
            );
        }
        let errors = || now.iter().zip(then).map(|(now, then)| (now - then).abs());
        let mean_error = errors().sum::<f64>() / now.len() as f64;
        let peak_error = errors().max_by(f64::total_cmp).unwrap_or_default();
        let amplitude = |db: f64| 10_f64.powf(db / 20.0);
        match tolerance {
            Exact => at_most("the peak error", peak_error, 0.0),
            Rounding => {
                // An integer that lay at the edge between two steps may now go the other way.
                at_most("the peak error", peak_error, amplitude(-120.0) + step(self.spec))?;
                at_most("the mean error", mean_error, amplitude(-120.0))
            }
            Quality { level_db, residual_db } => {
                let level_error = amplitude(level_db) - 1.0;
                at_most("the peak error", peak_error, level_error)?;
                // Where the tone is steady, a filter may only scale it.
                let steady = || now.iter().zip(then).skip(now.len() / 3).take(now.len() / 3);
                let energy: f64 = steady().map(|(_, then)| then * then).sum();
                let gain = steady().map(|(now, then)| now * then).sum::<f64>() / energy;
                let residual: f64 = steady().map(|(now, then)| (now - gain * then).powi(2)).sum();
                at_most("the error in level", (gain - 1.0).abs(), level_error)?;
                at_most("the residual", (residual / energy).sqrt(), amplitude(residual_db))
            }
        }
    }
}

fn at_most(what: &str, amplitude: f64, limit: f64) -> Result {
    let [actual, allowed] = [amplitude, limit].map(|amplitude| 20.0 * amplitude.log10());
    match amplitude <= limit {
        true => Ok(()),
        false => Err(format!("{what} is {actual:.1} dB, and may be {allowed:.1}").into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tone(gain: f64, delay: f64, frame_count: u32) -> Mix {
        let sample_format = SampleFormat::Float;
        let spec = WavSpec { channels: 1, sample_rate: 48_000, bits_per_sample: 32, sample_format };
        let sample = |frame| gain * 0.9 * (0.6 * (f64::from(frame) - delay)).sin();
        Mix { spec, samples: (0..frame_count).map(sample).collect() }
    }

    #[test]
    fn each_tolerance_lets_through_only_its_own_differences() {
        let cases = [
            (tone(1.0, 0.0, 900), [true; 4]),
            (tone(1.0 + 5e-7, 0.0, 900), [false, true, true, true]),
            (tone(1.001, 0.0, 900), [false, false, true, true]),
            (tone(1.01, 0.0, 900), [false, false, false, true]),
            (tone(1.0, 1e-4, 900), [false, false, false, true]),
            (tone(1.0, 1e-2, 900), [false; 4]),
            (tone(f64::NAN, 0.0, 900), [false; 4]),
            (tone(1.0, 0.0, 901), [false; 4]),
        ];
        for (index, (mix, expected)) in cases.into_iter().enumerate() {
            let passes = |tolerance| mix.compare(&tone(1.0, 0.0, 900), tolerance).is_ok();
            assert_eq!([Exact, Rounding, HIGH, FAST].map(passes), expected, "case {index}");
        }
    }
}
