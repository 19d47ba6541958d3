//! A hum that can be moved from side to side.

use frameline::sample_resource::PlanarResource;
use frameline::{Engine, Loops, Sound, Voice};

use crate::Result;

pub(crate) struct Scene(Voice);

impl Scene {
    pub(crate) fn new(engine: &Engine) -> Result<Self> {
        let wave = (0..240).map(|index| (index as f32 * std::f32::consts::TAU / 240.0).sin() / 4.0);
        let hum = Sound::resource(PlanarResource::new(vec![wave.collect()], 48_000.0)?);
        Ok(Self(engine.play(hum.loops(Loops::Forever))?))
    }

    pub(crate) fn move_source(&mut self, [x, _, z]: [f32; 3]) -> Result {
        Ok(self.0.set_pan(x / x.hypot(z).max(1.0))?)
    }
}
