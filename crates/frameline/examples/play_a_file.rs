//! Plays a file on the default device, to its end: `cargo run --example play_a_file -- song.flac`

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("give the file to play")?;
    let engine = frameline::Engine::open()?;
    engine.play_file(path)?.wait()?;
    Ok(())
}
