//! Other libraries' mixers, with no device, no effects and their clips in memory.

use std::num::NonZero;

use kira::backend::{Backend, Renderer};
use kira::sound::static_sound::{StaticSoundData, StaticSoundSettings};
use kira::track::MainTrackBuilder;
use kira::{AudioManager, AudioManagerSettings, Frame};
use rodio::Source;
use rodio::buffer::SamplesBuffer;

use super::{Mix, RATE, Scene};
use crate::{BLOCK_FRAME_COUNT, Result};

/// Keeps kira's renderer, for the benchmark to call.
struct Offline(Option<Renderer>);

impl Backend for Offline {
    type Settings = ();
    type Error = std::convert::Infallible;

    fn setup((): (), _: usize) -> std::result::Result<(Self, u32), Self::Error> {
        Ok((Self(None), RATE))
    }

    fn start(&mut self, renderer: Renderer) -> std::result::Result<(), Self::Error> {
        self.0 = Some(renderer);
        Ok(())
    }
}

/// kira, with every voice on its main track.
///
/// # Errors
/// If it refuses a voice.
pub fn kira(scene: &Scene) -> Result<Mix> {
    let mut manager = AudioManager::<Offline>::new(AudioManagerSettings {
        main_track_builder: MainTrackBuilder::new().sound_capacity(scene.voices.len()),
        internal_buffer_size: BLOCK_FRAME_COUNT,
        ..Default::default()
    })?;
    let sound = |[left, right]: &[Vec<f32>; 2]| StaticSoundData {
        sample_rate: scene.work.clip_rate,
        frames: left.iter().zip(right).map(|(&left, &right)| Frame::new(left, right)).collect(),
        settings: StaticSoundSettings::new(),
        slice: None,
    };
    let sounds: Vec<_> = scene.clips.iter().map(sound).collect();
    for voice in &scene.voices {
        let sound = sounds[voice.clip].start_position(voice.head_start.to_f64() * voice.speed);
        manager.play(sound.volume(voice.gain.0).playback_rate(voice.speed))?;
    }
    let mut output = [0.0; 2 * BLOCK_FRAME_COUNT];
    Ok(Box::new(move |listener| {
        let renderer = manager.backend_mut().0.as_mut().ok_or("kira did not start")?;
        renderer.on_start_processing();
        renderer.process(&mut output, 2);
        listener(&output, 2);
        Ok(())
    }))
}

/// rodio's bare mixer, without the controls that its `Player` would add to each voice.
///
/// # Errors
/// If it cannot seek in a clip.
pub fn rodio(scene: &Scene) -> Result<Mix> {
    let stereo = const { NonZero::new(2).unwrap() };
    let (mixer, mut mixed) = rodio::mixer::mixer(stereo, RATE.try_into()?);
    let clip_rate = scene.work.clip_rate.try_into()?;
    let buffer = |[left, right]: &[Vec<f32>; 2]| {
        let samples = left.iter().zip(right).flat_map(|(&left, &right)| [left, right]);
        SamplesBuffer::new(stereo, clip_rate, samples.collect::<Vec<_>>())
    };
    let buffers: Vec<_> = scene.clips.iter().map(buffer).collect();
    for voice in &scene.voices {
        let mut source = buffers[voice.clip].clone().amplify(voice.gain.amplitude());
        source.try_seek(voice.head_start.to_duration().mul_f64(voice.speed))?;
        match voice.speed {
            1.0 => mixer.add(source),
            speed => mixer.add(source.speed(speed as f32)),
        }
    }
    let mut output = [0.0; 2 * BLOCK_FRAME_COUNT];
    Ok(Box::new(move |listener| {
        output.fill_with(|| mixed.next().unwrap_or(0.0));
        listener(&output, 2);
        Ok(())
    }))
}
