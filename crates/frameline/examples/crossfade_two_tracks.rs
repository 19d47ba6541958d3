//! Crossfades from one track into another at constant power, streaming both from the disk.
//!
//! `cargo run --example crossfade_two_tracks -- first.flac second.mp3 out.wav`, or with no arguments
//! to have it make two tracks. To hear it live, open the engine with `Engine::open()`, add
//! `engine.now()` to the times, and end with `engine.finish()`.

use std::error::Error;
use std::path::{Path, PathBuf};

use frameline::io_file::{WavOptions, WavWriter};
use frameline::stream_core::{AudioBuffer, Samples};
use frameline::{Change, Engine, Format, Ramp, SampleEncoding, Seconds, Sound, SourceState};

fn crossfade(first: &Path, second: &Path, output: &Path) -> Result<(), Box<dyn Error>> {
    let format = Format::stereo(48_000)?;
    let (engine, mut renderer) = Engine::builder().offline(format)?;
    let fade = Ramp::equal_power(Seconds::from(4));

    let outgoing = engine.play_file(first)?;
    let length = outgoing.duration().ok_or("the first track has no end")?;
    let join = (length - fade.duration()).max(Seconds::ZERO);
    outgoing.change_at(join, Change::Stop(fade))?;
    let incoming = engine.play(Sound::file(second).start_at(join).fade_in(fade))?;

    let mut writer = WavWriter::create(output, format, WavOptions::new(SampleEncoding::F32))?;
    let mut block = AudioBuffer::new(format.channel_count(), 1_024);
    while [&outgoing, &incoming].iter().any(|voice| voice.state() != SourceState::Finished) {
        renderer.render(block.slice_mut(..))?;
        writer.write(block.slice(..))?;
    }
    // These return at once, and would tell of a file that failed on the way.
    outgoing.wait()?;
    incoming.wait()?;
    writer.finish()?;
    println!("{} lasts {:.1}, and crosses over at {join:.1}", output.display(), engine.now());
    Ok(())
}

/// A minute of a sine, which is too long to be kept in memory.
fn make_track(path: &Path, frequency: f64) -> Result<(), Box<dyn Error>> {
    let phase = |frame: i32| std::f64::consts::TAU * frequency * f64::from(frame) / 44_100.0;
    let samples: Vec<f32> = (0..60 * 44_100).map(|frame| 0.5 * phase(frame).sin() as f32).collect();
    let mut writer =
        WavWriter::create(path, Format::mono(44_100)?, WavOptions::new(SampleEncoding::S16))?;
    writer.write(Samples::from_planar(&samples, 1))?;
    writer.finish()?;
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    match &std::env::args_os().skip(1).map(PathBuf::from).collect::<Vec<_>>()[..] {
        [first, second, output] => crossfade(first, second, output),
        [] => {
            let directory = tempfile::tempdir()?;
            let [first, second, output] =
                ["a.wav", "b.wav", "out.wav"].map(|it| directory.path().join(it));
            make_track(&first, 220.0)?;
            make_track(&second, 330.0)?;
            crossfade(&first, &second, &output)
        }
        _ => Err("give two tracks and an output, or nothing".into()),
    }
}
