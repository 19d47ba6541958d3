//! OpenAL Soft. It pans by position, and leaves a stereo voice where it is. Its low-pass is a shelf.

use std::ffi::CStr;

use openal_loopback::{Buffer, Loopback, Resampler, Source};
use stream_core::Decibels;

use super::{Clip, Cue, Make, Mixer, RATE, Scene};
use crate::Result;

/// With linear interpolation.
pub const LINEAR: Make = |scene, clips| open(c"Linear", scene, clips);
/// With its best sinc resampler that keeps aliases out.
pub const SINC: Make = |scene, clips| open(c"23rd order Sinc", scene, clips);

struct OpenAl {
    device: Loopback,
    resampler: Resampler,
    clips: Vec<Buffer>,
    voices: Vec<Source>,
}

fn open(resampler: &CStr, scene: &Scene, clips: &[Clip]) -> Result<Box<dyn Mixer>> {
    let device = Loopback::open(RATE.try_into()?, scene.voice_count.try_into()?)?;
    let load = |clip: &Clip| {
        let frame = |index| clip.iter().map(move |channel: &Vec<f32>| channel[index]);
        let samples: Vec<f32> = (0..clip[0].len()).flat_map(frame).collect();
        Ok(device.load(&samples, scene.is_stereo, scene.clip_rate.try_into()?)?)
    };
    let clips = clips.iter().map(load).collect::<Result<_>>()?;
    let (resampler, voices) = (device.resampler(resampler)?, Vec::with_capacity(scene.voice_count));
    Ok(Box::new(OpenAl { device, resampler, clips, voices }))
}

impl Mixer for OpenAl {
    fn play(&mut self, cue: Cue) -> Result {
        let source = self.device.add_source(self.clips[cue.clip], self.resampler);
        if cue.cutoff.is_some() {
            self.device.add_low_pass(source, 0.1);
        }
        self.voices.push(source);
        self.set(self.voices.len() - 1, cue.gain, cue.pan, Some(cue.speed))?;
        self.device.play(source);
        Ok(())
    }

    fn set(&mut self, voice: usize, gain: Decibels, pan: f32, speed: Option<f64>) -> Result {
        let source = self.voices[voice];
        self.device.set_gain(source, gain.amplitude());
        // On a circle in front of the listener, so that distance takes nothing away.
        self.device.set_position(source, [pan, 0.0, -(1.0 - pan * pan).max(0.0).sqrt()]);
        if let Some(speed) = speed {
            self.device.set_pitch(source, speed as f32);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result {
        Ok(self.device.check()?)
    }

    fn render(&mut self, output: &mut [[f32; 2]]) -> Result {
        self.device.render(output);
        Ok(())
    }
}
