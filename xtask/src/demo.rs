//! A short piece, mixed from clips at four rates by the `frameline` command.

pub(crate) mod clips;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use crate::process::{Run, cargo};
use crate::workspace::Metadata;
use crate::{Result, system};

const ARRANGEMENT: &str = "mix --rate 48000 --channels 2 --format s24 -o demo.wav \
    --gain -9 --fade-in 1.5 --fade-out 2 chords.wav \
    --at 2 --gain -7 --loop 3 bass.wav \
    --at 2 --gain -9 --pan -0.4 melody.wav \
    --at 2.375 --gain -20 --pan 0.8 --lowpass 2000 melody.wav \
    --at 6 --gain -18 --pan 0.3 --speed -1.5 bell.wav \
    --after --gain -11 --pan 0.3 bell.wav";

pub(crate) fn run(play: bool) -> Result {
    let can_play = play && has_device_headers();
    let features = (!can_play).then_some("--no-default-features");
    cargo("build --release --package frameline-cli").args(features).run()?;
    let metadata = Metadata::of_workspace()?;
    let frameline = metadata.program("release/frameline");
    let directory = metadata.target_directory().join("demo");
    std::fs::create_dir_all(&directory)?;
    for clip in clips::ALL {
        clip.write(&directory)?;
    }

    let start = Instant::now();
    Command::new(&frameline).args(ARRANGEMENT.split_whitespace()).current_dir(&directory).run()?;
    let elapsed = start.elapsed().as_secs_f64();

    let mix = directory.join("demo.wav");
    let reader = hound::WavReader::open(&mix)?;
    let seconds = f64::from(reader.duration()) / f64::from(reader.spec().sample_rate);
    let rates = clips::ALL.map(|clip| clip.rate.to_string()).join(", ");
    println!("Mixed clips at {rates} Hz into {}", mix.display());
    println!(
        "{seconds:.1} s of audio took {:.0} ms, {:.0} times as fast as real time.",
        elapsed * 1e3,
        seconds / elapsed,
    );
    if can_play {
        play_if_possible(&frameline, &mix);
    }
    Ok(())
}

fn has_device_headers() -> bool {
    if !cfg!(target_os = "linux") {
        return true;
    }
    let provided = system::provide(&[system::PKG_CONFIG, system::ALSA_HEADERS]);
    provided.inspect_err(|error| eprintln!("The mix will not be played, as {error}")).is_ok()
}

/// The demo has done its job once the file is there, so a missing device is not a failure.
fn play_if_possible(frameline: &Path, mix: &Path) {
    if Command::new(frameline).arg("play").arg(mix).run().is_err() {
        println!("It could not be played here. Any audio player can open the file.");
    }
}
