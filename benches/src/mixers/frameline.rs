//! Frameline, through its engine.

use std::ops::Range;

use frameline::{Capacity, Engine, EngineBuilder, Loops, Quality, Renderer, Sound, Voice};
use sample_resource::{PlanarResource, SampleResource, SampleResourceInfo};
use stages::biquad::Biquad;
use stages::player::SharedResource;
use stream_core::{Decibels, Format};

use super::{Clip, Cue, Make, Mixer, RATE, Scene};
use crate::Result;

/// With every setting as it comes.
pub const DEFAULT: Make = |scene, clips| boxed(Engine::builder(), scene, clips, Into::into);
/// At its `fast` quality.
pub const FAST: Make =
    |scene, clips| boxed(Engine::builder().quality(Quality::Fast), scene, clips, Into::into);
/// With no clip cache.
pub const UNCACHED: Make =
    |scene, clips| boxed(Engine::builder().cache_budget(0), scene, clips, Into::into);
/// With clips that it can only ask for a few frames at a time, as it does a streamed file.
pub const STREAMED: Make =
    |scene, clips| boxed(Engine::builder(), scene, clips, |clip| Streamed(clip).into());

type Share = fn(PlanarResource) -> SharedResource;

fn boxed(
    builder: EngineBuilder,
    scene: &Scene,
    clips: &[Clip],
    share: Share,
) -> Result<Box<dyn Mixer>> {
    Ok(Box::new(Frameline::new(builder, scene, clips, share)?))
}

/// An engine, and what a game keeps of it.
#[derive(Debug)]
pub struct Frameline {
    engine: Engine,
    renderer: Renderer,
    clips: Vec<SharedResource>,
    /// The voices so far.
    pub voices: Vec<Voice>,
}

impl Frameline {
    /// Starts an engine, with more room than usual only if the scene needs it.
    ///
    /// # Errors
    /// If the engine refuses a setting or a clip.
    pub fn new(
        mut builder: EngineBuilder,
        scene: &Scene,
        clips: &[Clip],
        share: Share,
    ) -> Result<Self> {
        if let count @ 1_025.. = scene.voice_count {
            builder = builder.capacity(Capacity::new().sources(count).commands(4 * count));
        }
        let (engine, renderer) = builder.renderer(Format::stereo(RATE)?)?;
        let load = |clip: &Clip| PlanarResource::new(clip.clone(), f64::from(scene.clip_rate));
        let clips = clips.iter().map(|clip| Ok(share(load(clip)?))).collect::<Result<_>>()?;
        Ok(Self { engine, renderer, clips, voices: Vec::with_capacity(scene.voice_count) })
    }
}

impl Mixer for Frameline {
    fn play(&mut self, cue: Cue) -> Result {
        let sound = Sound::resource(self.clips[cue.clip].clone()).loops(Loops::Forever);
        let mut sound = sound.gain(cue.gain).pan(cue.pan).speed(cue.speed);
        if let Some(cutoff) = cue.cutoff {
            sound = sound.voice_effect(Biquad::low_pass(cutoff));
        }
        self.voices.push(self.engine.play(sound)?);
        Ok(())
    }

    fn set(&mut self, voice: usize, gain: Decibels, pan: f32, speed: Option<f64>) -> Result {
        let voice = &self.voices[voice];
        voice.set_gain(gain)?;
        voice.set_pan(pan)?;
        Ok(speed.map_or(Ok(()), |speed| voice.set_speed(speed))?)
    }

    fn render(&mut self, output: &mut [[f32; 2]]) -> Result {
        self.renderer.render_interleaved(output.as_flattened_mut())?;
        Ok(())
    }
}

/// A resource that lends none of its samples.
struct Streamed(PlanarResource);

impl SampleResource for Streamed {
    fn info(&self) -> SampleResourceInfo {
        self.0.info()
    }

    fn fill_buffers_f32(&self, buffer: &mut [&mut [f32]], range: Range<usize>, from: u64) -> usize {
        self.0.fill_buffers_f32(buffer, range, from)
    }
}
