//! The engine with no device. Its output is at 48 kHz here.

mod buses;
mod drivers;
mod endings;
#[cfg(feature = "file")]
mod files;
mod real_time;
mod voices;

use frameline::sample_resource::PlanarResource;
use frameline::{Engine, EngineBuilder, Format, Renderer, Seconds, Sound};

const RATE: u32 = 48_000;

fn at(frame: i64) -> Seconds {
    Seconds::from_frames(frame, RATE)
}

fn mono() -> Format {
    Format::mono(RATE).unwrap()
}

fn offline(builder: EngineBuilder) -> (Engine, Renderer) {
    builder.offline(mono()).unwrap()
}

fn resource(samples: impl IntoIterator<Item = f32>) -> PlanarResource {
    PlanarResource::new(vec![samples.into_iter().collect()], f64::from(RATE)).unwrap()
}

fn sound(samples: impl IntoIterator<Item = f32>) -> Sound {
    Sound::resource(resource(samples))
}

/// Each sample is its own frame number.
fn counter(frame_count: usize) -> Sound {
    sound((0..frame_count).map(|frame| frame as f32))
}

fn render(renderer: &mut Renderer, frame_count: usize) -> Vec<f32> {
    let mut output = vec![f32::NAN; frame_count * renderer.format().channel_count()];
    renderer.render_interleaved(&mut output).unwrap();
    output
}

/// Compiles only if handles and errors can cross threads.
const _: () = {
    const fn shared<T: Send + Sync>() {}
    const fn sent<T: Send>() {}
    shared::<(Engine, frameline::Voice, frameline::Bus, frameline::EngineError)>();
    sent::<(Renderer, Sound)>();
};
