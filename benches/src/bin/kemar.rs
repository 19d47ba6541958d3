//! Computes the built-in binaural decoder from a SOFA file. `cargo xtask kemar` runs it.

use stages::spatial::Hrtf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, from, to] = &std::env::args_os().collect::<Vec<_>>()[..] else {
        return Err("name the SOFA file, and the file to write".into());
    };
    let hrtf = Hrtf::open_sofa(from)?;
    let taps = (1..=3).flat_map(|order| hrtf.filters(order).channels().flatten());
    Ok(std::fs::write(to, taps.flat_map(|tap| tap.to_le_bytes()).collect::<Vec<_>>())?)
}
