//! The mixer. Its output is at 48 kHz here, so the fades that hide clicks last 240 frames.

mod handles;
mod levels;
mod orders;
mod pitched;
mod placement;
mod random;
mod remote;
mod shared_resampler;
mod sources;
mod transport;

use std::ops::Range;

use sample_resource::PlanarResource;
use stages::mixer::{Change, Mixer, SourceHandle, SourceOptions};
use stages::player::{Player, PlayerSettings};
use stream_core::test_kit::signal::Tone;
use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream};
use timeline_core::{Rational, Seconds};

const RATE: u32 = 48_000;
const FADE: usize = 240;

fn mono() -> Format {
    Format::mono(RATE).unwrap()
}

fn stereo() -> Format {
    Format::stereo(RATE).unwrap()
}

/// The time of one of the output's frames.
fn at(frame: impl Into<Rational>) -> Seconds {
    Seconds::from_frames(frame, RATE)
}

fn exactly(decimal: &str) -> Rational {
    decimal.parse().unwrap()
}

fn player(rate: u32, channels: &[Vec<f32>]) -> Player {
    let resource = PlanarResource::new(channels.to_vec(), f64::from(rate)).unwrap();
    Player::new(resource, &PlayerSettings::new()).unwrap()
}

fn constant(value: f32, frame_count: usize) -> Player {
    player(RATE, &[vec![value; frame_count]])
}

/// Each sample is its own frame number.
fn counter(frame_count: usize) -> Player {
    player(RATE, &[(0..frame_count).map(|frame| frame as f32).collect()])
}

fn tone(frequency: f64, rate: u32, frame_count: usize) -> Player {
    player(rate, &[Tone::new(frequency, rate.into()).samples(frame_count)])
}

fn largest_step(samples: &[f32]) -> f32 {
    samples.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max)
}

#[track_caller]
fn assert_follows(samples: &[f32], frames: Range<usize>, error: f64, model: impl Fn(f64) -> f64) {
    for frame in frames {
        let (actual, expected) = (f64::from(samples[frame]), model(frame as f64));
        assert!((actual - expected).abs() <= error, "frame {frame}: {actual}, not {expected}");
    }
}

/// A mixer that is read from frame 0 on.
struct Rig {
    stream: ReadableStream,
    ctx: MixJobContext,
    frame: i64,
    block: usize,
}

impl Rig {
    fn new(format: Format) -> Self {
        Self::around(Mixer::new(format))
    }

    fn around(mixer: Mixer) -> Self {
        Self { stream: mixer.into(), ctx: MixJobContext::new(), frame: 0, block: 300 }
    }

    /// A mono mixer with one source.
    fn playing(source: impl Into<ReadableStream>, options: SourceOptions) -> (Self, SourceHandle) {
        let mut rig = Self::new(mono());
        let handle = rig.mixer().add(source, options).unwrap();
        (rig, handle)
    }

    fn mixer(&mut self) -> &mut Mixer {
        self.stream.stage_mut().unwrap()
    }

    fn change(&mut self, source: &SourceHandle, frame: impl Into<Rational>, change: Change) {
        self.mixer().change(source, at(frame), change).unwrap();
    }

    fn render_into(&mut self, output: &mut AudioBuffer) {
        for start in (0..output.frame_count()).step_by(self.block) {
            let block = output.slice_mut(start..start + self.block);
            self.stream.read_into(&mut self.ctx, self.frame + start as i64, block).unwrap();
        }
        self.frame += output.frame_count() as i64;
    }

    fn render_all(&mut self, frame_count: usize) -> Vec<Vec<f32>> {
        let mut output = AudioBuffer::new(self.stream.format().channel_count(), frame_count);
        self.render_into(&mut output);
        output.slice(..).channels().map(<[f32]>::to_vec).collect()
    }

    fn render(&mut self, frame_count: usize) -> Vec<f32> {
        self.render_all(frame_count).swap_remove(0)
    }
}
