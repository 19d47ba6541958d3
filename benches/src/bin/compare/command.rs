//! The `frameline mix` command beside SoX and FFmpeg, from 44.1 kHz s16 files to 48 kHz f32.

use std::path::Path;
use std::process::{Command, Stdio};

use benches::Result;
use stream_core::test_kit::signal::{SineFit, Tone};

use crate::Row;
use crate::race::{Contender, Role, Turn, best_of, mean_of, race, timed};
use crate::table::{Line, figure};

const TONE_HZ: f64 = 997.0;
const MINUTES: u32 = 5;
const MEMORY_LIMIT_MIB: f64 = 32.0;

pub(crate) fn rows() -> Vec<Row> {
    vec![
        Row::new("command/one-file", || run(1, 1.5)),
        Row::new("command/four-files", || run(4, 3.0)),
        Row::new("scale/length", longer_files),
    ]
}

/// SoX and FFmpeg are given their quickest way: they sum first, and resample only once.
fn run(file_count: usize, target: f64) -> Result<Vec<Line>> {
    let scratch = tempfile::tempdir()?;
    let directory = scratch.path();
    let names: Vec<String> = (1..=file_count).map(|number| format!("{number}.wav")).collect();
    names.iter().try_for_each(|name| write_tone(&directory.join(name), MINUTES))?;
    let each =
        |option: &str| names.iter().map(|name| format!("{option} {name} ")).collect::<String>();

    let (sox_inputs, sum) = match file_count {
        1 => (each(""), String::new()),
        _ => (format!("-m {}", each("-v 1")), format!("amix=inputs={file_count}:normalize=0,")),
    };
    let sox = format!("--buffer 131072 {sox_inputs} -e float -b 32 out.wav rate -h 48000");
    let ffmpeg = format!(
        "-y -nostdin -loglevel error {} -filter_complex {sum}aresample=48000:resampler=soxr \
         -c:a pcm_f32le out.wav",
        each("-i"),
    );
    let commands = [
        ("Frameline", Role::Ours(target), frameline(&each(""), "out.wav")?),
        ("SoX", Role::Peer, command("sox", &sox)),
        ("SoX, threaded", Role::Peer, command("sox", &format!("--multi-threaded {sox}"))),
        ("FFmpeg with soxr", Role::Peer, command("ffmpeg", &ffmpeg)),
    ];
    let enter = |(name, role, mut command): (&str, Role, Command)| {
        let output = directory.join("out.wav");
        execute(command.current_dir(directory))?;
        let quality = format!("SINAD {:.0}", sinad_of(&output)?);
        let turn = Box::new(move || {
            // Freeing the old file's pages is no part of the work.
            std::fs::remove_file(&output)?;
            Ok(timed(|| execute(&mut command))?.0 * 1e3)
        });
        Ok(Contender { name: name.to_owned(), role, quality, turn })
    };
    race(commands.into_iter().map(enter).collect::<Result<_>>()?, 3, "ms")
}

/// To spare the disk, one file stands for all four and the output is thrown away.
fn longer_files() -> Result<Vec<Line>> {
    let scratch = tempfile::tempdir()?;
    let lengths = [MINUTES, 10 * MINUTES];
    let mut peaks = [0.0; 2];
    let mut turns: Vec<Turn<'_>> = Vec::new();
    for (minutes, peak_mib) in lengths.into_iter().zip(&mut peaks) {
        write_tone(&scratch.path().join(format!("{minutes}.wav")), minutes)?;
        let mix = frameline(&format!("{minutes}.wav ").repeat(4), "/dev/null")?;
        let mut watched = command("time", "--format %M");
        watched.arg(mix.get_program()).args(mix.get_args()).current_dir(&scratch);
        let turn = Box::new(move || {
            let (seconds, messages) = timed(|| execute(&mut watched))?;
            let kib: f64 = messages.lines().last().unwrap_or_default().parse()?;
            *peak_mib = f64::max(*peak_mib, kib / 1_024.0);
            Ok(seconds * 1e3)
        });
        turns.push(mean_of((lengths[1] / minutes) as usize, turn));
    }
    let times = best_of(3, &mut turns)?;
    drop(turns);

    let time = Line::new("four files of 50 min against 5 min", figure(times[1], "ms"));
    let memory = lengths.into_iter().zip(peaks).map(|(minutes, peak)| Line {
        target: Some((format!("< {MEMORY_LIMIT_MIB} MiB"), peak < MEMORY_LIMIT_MIB)),
        ..Line::new(format!("peak memory, {minutes} min"), figure(peak, "MiB"))
    });
    Ok([time.with_ratio_up_to(times[1] / times[0], 12.0)].into_iter().chain(memory).collect())
}

pub(crate) fn command(program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.args(arguments.split_whitespace()).stdin(Stdio::null());
    command
}

fn frameline(inputs: &str, output: &str) -> Result<Command> {
    frameline_with(&format!("mix --rate 48000 --format f32 -o {output} {inputs}"))
}

pub(crate) fn frameline_with(arguments: &str) -> Result<Command> {
    Ok(command(std::env::current_exe()?.with_file_name("frameline"), arguments))
}

/// Gives what the command wrote to standard error.
pub(crate) fn execute(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    let messages = String::from_utf8_lossy(&output.stderr).into_owned();
    if output.status.success() {
        Ok(messages)
    } else {
        Err(format!("{command:?}: {messages}").into())
    }
}

fn write_tone(path: &Path, minutes: u32) -> Result {
    let sample_format = hound::SampleFormat::Int;
    let spec =
        hound::WavSpec { channels: 2, sample_rate: 44_100, bits_per_sample: 16, sample_format };
    let second = Tone::new(TONE_HZ, 44_100.0).amplitude(0.24 * 32_768.0).samples(44_100);
    let second: Vec<i16> = second.iter().flat_map(|sample| [sample.round() as i16; 2]).collect();
    let mut writer = hound::WavWriter::create(path, spec)?;
    for _ in 0..60 * minutes {
        let mut block = writer.get_i16_writer(second.len() as u32);
        second.iter().for_each(|&sample| block.write_sample(sample));
        block.flush()?;
    }
    Ok(writer.finalize()?)
}

/// Also checks that the whole job was done. The 16-bit input limits the figure to about 86 dB.
fn sinad_of(path: &Path) -> Result<f64> {
    let mut reader = hound::WavReader::open(path)?;
    let (frame_count, expected) = (reader.duration(), MINUTES * 60 * 48_000);
    if frame_count != expected {
        return Err(format!("the output has {frame_count} frames, not {expected}").into());
    }
    reader.seek(expected - 96_000)?;
    let left = reader.samples::<f32>().step_by(2).take(48_000);
    Ok(SineFit::new(&left.collect::<hound::Result<Vec<_>>>()?, TONE_HZ, 48e3).sinad_db())
}
