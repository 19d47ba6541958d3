//! A click every 100.25 ms, which at 44.1 kHz is every 4,421.025 frames.
//!
//! It renders with no device, and measures where the clicks landed. To hear them, open the engine
//! with `Engine::open()`, count from a little after `engine.now()`, and leave out the renderer.

use std::error::Error;

use frameline::sample_resource::PlanarResource;
use frameline::stages::player::SharedResource;
use frameline::{Engine, Format, Seconds, Sound};

const RATE: u32 = 44_100;

fn main() -> Result<(), Box<dyn Error>> {
    let (engine, mut renderer) = Engine::builder().offline(Format::mono(RATE)?)?;
    let click =
        SharedResource::new(PlanarResource::new(vec![vec![0.25, 0.5, 0.25]], f64::from(RATE))?);

    // Times are exact, so the millionth beat is as true as the first.
    let period = Seconds::from_micros(100_250);
    let beats: Vec<Seconds> = (1..=9).map(|beat| period * beat).collect();
    for &beat in &beats {
        engine.play(Sound::resource(click.clone()).start_at(beat))?;
    }

    let mut output = vec![0.0; RATE as usize];
    renderer.render_interleaved(&mut output)?;

    for beat in beats {
        // The click's centre of mass is its middle frame.
        let due = beat.to_frames(RATE).to_f64();
        let around = (due as usize - 500..due as usize + 500)
            .map(|frame| (frame as f64, f64::from(output[frame])));
        let (moment, mass) =
            around.fold((0.0, 0.0), |sums, (frame, it)| (sums.0 + frame * it, sums.1 + it));
        let found = moment / mass - 1.0;
        println!("due at frame {due:9.3}, found at {found:9.3}");
        assert!((found - due).abs() < 1e-3);
    }
    Ok(())
}
