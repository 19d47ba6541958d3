//! The engine with no device. Its output is at 48 kHz here.

mod buses;
mod controls;
mod drivers;
mod endings;
mod faults;
#[cfg(feature = "file")]
mod file_handles;
#[cfg(feature = "file")]
mod files;
mod model;
mod moves;
mod offline;
#[cfg(feature = "file")]
mod playlist;
mod real_time;
mod receiver;
mod settings;
mod speeds;
#[cfg(feature = "file")]
mod streams;
mod stretch;
mod voices;

use std::ops::Range;

use frameline::sample_resource::PlanarResource;
use frameline::{Engine, EngineBuilder, Format, Renderer, Seconds, Sound};

const RATE: u32 = 48_000;
/// The frames in the 5 ms that hide a click.
const FADE: usize = 240;
/// How far a ramp of 100 ms or more may stray from its curve: -80 dB.
const RAMP_ERROR: f64 = 1e-4;
/// What rounding to `f32` may do to a steady gain.
const ROUNDING: f64 = 1e-6;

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

/// The left and the right channel of interleaved samples.
fn sides(samples: &[f32]) -> [Vec<f32>; 2] {
    [0, 1].map(|side| samples.iter().copied().skip(side).step_by(2).collect())
}

/// Checks each sample of `frames` against `model`, which is given the frame's number.
#[track_caller]
fn assert_near(samples: &[f32], frames: Range<usize>, error: f64, model: impl Fn(f64) -> f64) {
    let miss = |frame: &usize| (f64::from(samples[*frame]) - model(*frame as f64)).abs();
    let worst = frames.max_by(|one, other| miss(one).total_cmp(&miss(other))).unwrap();
    assert!(
        miss(&worst) <= error,
        "frame {worst}: {}, not {}",
        samples[worst],
        model(worst as f64)
    );
}

/// Compiles only if handles and errors can cross threads.
const _: () = {
    const fn shared<T: Send + Sync>() {}
    const fn sent<T: Send>() {}
    shared::<(Engine, frameline::Voice, frameline::Bus, frameline::EngineError)>();
    sent::<(Renderer, Sound)>();
};
