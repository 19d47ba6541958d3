//! Time-stretch of stereo at 48 kHz, beside FFmpeg's `rubberband` filter.

use std::path::Path;

use benches::Result;
use frameline::{Engine, Format, Sound, StretchMode};
use stream_core::AudioBuffer;

use crate::Row;
use crate::command::{command, execute};
use crate::race::{Contender, Role, race, timed};
use crate::table::{Line, figure};

const SECONDS: f64 = 20.0;
/// Small, so that a grain's work would show if it all fell in one block.
const BLOCK_FRAME_COUNT: usize = 128;

pub(crate) fn rows() -> Vec<Row> {
    let row = |tempo: f64| Row::new(format!("stretch/{tempo}"), move || beside_rubberband(tempo));
    [0.5, 0.75, 1.5, 2.0].map(row).into_iter().chain([Row::new("stretch/blocks", blocks)]).collect()
}

/// Pink noise has a peak every few bins, and so is the most work for a phase vocoder.
fn write_noise(directory: &Path) -> Result {
    let noise = |seed| format!("-f lavfi -i anoisesrc=c=pink:r=48000:a=0.2:d={SECONDS}:s={seed}");
    let arguments = format!("-v error {} {} -filter_complex amerge in.wav", noise(1), noise(2));
    execute(command("ffmpeg", &arguments).current_dir(directory)).map(drop)
}

/// Plays the file on an engine, and gives the seconds that each block took.
fn play(directory: &Path, mode: StretchMode, tempo: f64) -> Result<Vec<f64>> {
    let (engine, mut renderer) = Engine::builder().offline(Format::stereo(48_000)?)?;
    engine.play(Sound::file(directory.join("in.wav")).stretch_mode(mode).tempo(tempo))?;
    engine.finish()?;
    let (mut block, mut times) = (AudioBuffer::new(2, BLOCK_FRAME_COUNT), Vec::new());
    while !renderer.has_ended() {
        times.push(timed(|| Ok(renderer.render(block.slice_mut(..))?))?.0);
    }
    match (renderer.next_frame() as f64 - SECONDS * 48e3 / tempo).abs() < 512.0 {
        true => Ok(times),
        false => Err(format!("it ended at frame {}", renderer.next_frame()).into()),
    }
}

/// Both read the file. The time that FFmpeg takes with no filter is not held against it.
fn beside_rubberband(tempo: f64) -> Result<Vec<Line>> {
    let scratch = tempfile::tempdir()?;
    let directory = scratch.path();
    write_noise(directory)?;
    let ours = |name: &str, mode| Contender {
        name: name.to_owned(),
        role: Role::Ours(2.0),
        quality: String::new(),
        turn: Box::new(move || Ok(timed(|| play(directory, mode, tempo))?.0 * 1e3)),
    };
    let ffmpeg = |filter: &str| {
        let mut ffmpeg = command("ffmpeg", &format!("-v error -i in.wav -af {filter} -f null -"));
        timed(|| execute(ffmpeg.current_dir(directory))).map(|(seconds, _)| seconds * 1e3)
    };
    let peer = Contender {
        name: "FFmpeg's `rubberband`".to_owned(),
        role: Role::Peer,
        quality: String::new(),
        turn: Box::new(|| Ok(ffmpeg(&format!("rubberband=tempo={tempo}"))? - ffmpeg("anull")?)),
    };
    let music = ours("Frameline, default", StretchMode::Music);
    race(vec![music, ours("Frameline, speech", StretchMode::Speech), peer], 3, "ms")
}

/// The least of three runs for each block, which leaves out the system's interruptions.
fn blocks() -> Result<Vec<Line>> {
    let scratch = tempfile::tempdir()?;
    write_noise(scratch.path())?;
    let mut lines = Vec::new();
    for mode in [StretchMode::Music, StretchMode::Speech] {
        let mut times = play(scratch.path(), mode, 1.5)?;
        for _ in 1..3 {
            let again = play(scratch.path(), mode, 1.5)?;
            times.iter_mut().zip(again).for_each(|(least, time)| *least = least.min(time));
        }
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let longest = times[1..].iter().copied().fold(0.0, f64::max);
        for (what, seconds) in [("mean", mean), ("first", times[0]), ("longest other", longest)] {
            let name = format!("{mode:?}, {what} block of {BLOCK_FRAME_COUNT}");
            lines.push(Line::new(name, figure(seconds * 1e6, "µs")));
        }
    }
    Ok(lines)
}
