//! kira. Its effects belong to tracks, so a voice with a low-pass has a track of its own.

use std::convert::Infallible;

use kira::backend::{Backend, Renderer};
use kira::effect::filter::FilterBuilder;
use kira::sound::static_sound::{StaticSoundData, StaticSoundHandle, StaticSoundSettings};
use kira::track::{MainTrackBuilder, TrackBuilder, TrackHandle};
use kira::{AudioManager, AudioManagerSettings, Capacities, Frame, Tween};
use stream_core::Decibels;

use super::{Clip, Cue, Make, Mixer, RATE};
use crate::Result;

/// With its one way to interpolate.
pub const KIRA: Make = |scene, clips| {
    let manager = AudioManager::new(AudioManagerSettings {
        capacities: Capacities { sub_track_capacity: scene.voice_count, ..Capacities::default() },
        main_track_builder: MainTrackBuilder::new().sound_capacity(scene.voice_count),
        internal_buffer_size: scene.block_frame_count,
        backend_settings: (),
    })?;
    let load = |clip: &Clip| {
        let pairs = clip[0].iter().zip(&clip[clip.len() - 1]);
        StaticSoundData {
            sample_rate: scene.clip_rate,
            frames: pairs.map(|(&left, &right)| Frame::new(left, right)).collect(),
            settings: StaticSoundSettings::new().loop_region(..),
            slice: None,
        }
    };
    let clips = clips.iter().map(load).collect();
    Ok(Box::new(Kira { manager, clips, voices: Vec::with_capacity(scene.voice_count) }))
};

struct Kira {
    manager: AudioManager<Offline>,
    clips: Vec<StaticSoundData>,
    voices: Vec<(StaticSoundHandle, Option<TrackHandle>)>,
}

impl Mixer for Kira {
    fn play(&mut self, cue: Cue) -> Result {
        let sound = self.clips[cue.clip].volume(cue.gain.0).panning(cue.pan);
        let sound = sound.playback_rate(cue.speed);
        self.voices.push(match cue.cutoff {
            None => (self.manager.play(sound)?, None),
            Some(cutoff) => {
                let track = TrackBuilder::new().with_effect(FilterBuilder::new().cutoff(cutoff));
                let mut track = self.manager.add_sub_track(track.sound_capacity(1))?;
                (track.play(sound)?, Some(track))
            }
        });
        Ok(())
    }

    fn set(&mut self, voice: usize, gain: Decibels, pan: f32, speed: Option<f64>) -> Result {
        let (voice, _) = &mut self.voices[voice];
        voice.set_volume(gain.0, Tween::default());
        voice.set_panning(pan, Tween::default());
        if let Some(speed) = speed {
            voice.set_playback_rate(speed, Tween::default());
        }
        Ok(())
    }

    fn render(&mut self, output: &mut [[f32; 2]]) -> Result {
        let renderer = self.manager.backend_mut().0.as_mut().ok_or("kira did not start")?;
        renderer.on_start_processing();
        renderer.process(output.as_flattened_mut(), 2);
        Ok(())
    }
}

/// Keeps kira's renderer, for the benchmark to call.
struct Offline(Option<Renderer>);

impl Backend for Offline {
    type Settings = ();
    type Error = Infallible;

    fn setup((): (), _: usize) -> std::result::Result<(Self, u32), Infallible> {
        Ok((Self(None), RATE))
    }

    fn start(&mut self, renderer: Renderer) -> std::result::Result<(), Infallible> {
        self.0 = Some(renderer);
        Ok(())
    }
}
