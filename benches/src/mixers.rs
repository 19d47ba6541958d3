//! Mixers of many stereo voices, at 48 kHz.

#[cfg(feature = "peers")]
pub mod peers;

use fastrand::Rng;
use fearless_simd::{Level, dispatch};
use sample_resource::PlanarResource;
use stages::mixer::{Mixer, SourceOptions};
use stages::player::{Loops, Player, PlayerSettings, SharedResource};
use stages::resampler::Quality;
use stream_core::test_kit::signal::Tone;
use stream_core::{AudioBuffer, Decibels, Format, MixJobContext, ReadableStream};
use timeline_core::{Rational, Seconds};

use crate::{BLOCK_FRAME_COUNT, Listener, Result};

/// The rate of the mix.
pub const RATE: u32 = 48_000;
/// How many blocks can be mixed before the first voice ends.
pub const BLOCK_COUNT: usize = 64;

const CLIP_COUNT: u32 = 16;

/// A kind of work for a mixer.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    /// A short name.
    pub name: &'static str,
    clip_rate: u32,
    /// How far each voice's speed may be from 1.
    speed_spread: f64,
    quality: Quality,
}

impl Work {
    /// Voices that need only be scaled and added.
    pub const SAME_RATE: Self =
        Self { name: "same-rate", clip_rate: RATE, speed_spread: 0.0, quality: Quality::High };
    /// Voices at 44.1 kHz.
    pub const CONVERTED: Self = Self { name: "44.1-48", clip_rate: 44_100, ..Self::SAME_RATE };
    /// Voices at speeds from 0.8 to 1.2.
    pub const PITCHED: Self =
        Self { name: "pitched", speed_spread: 0.2, quality: Quality::Fast, ..Self::SAME_RATE };
    /// All three.
    pub const ALL: [Self; 3] = [Self::SAME_RATE, Self::CONVERTED, Self::PITCHED];
}

/// Clips of one second, and the voices that play them.
#[derive(Clone, Debug)]
pub struct Scene {
    work: Work,
    clips: Vec<[Vec<f32>; 2]>,
    voices: Vec<Voice>,
}

#[derive(Clone, Copy, Debug)]
struct Voice {
    clip: usize,
    /// How long it has been playing when the mix begins.
    head_start: Seconds,
    gain: Decibels,
    speed: f64,
}

impl Scene {
    /// The frequency of [`Scene::tone`], as it is heard.
    pub const TONE_HZ: f64 = 10e3;

    /// Voices that share 16 clips. Each has its own gain, and began on its own frame of the mix.
    pub fn new(work: Work, voice_count: usize) -> Self {
        let mut rng = Rng::with_seed(1);
        let voice = |index| Voice {
            clip: index % CLIP_COUNT as usize,
            head_start: Seconds::from_frames(rng.i64(0..i64::from(RATE) * 2 / 5), RATE),
            gain: Decibels(-42.0 + 6.0 * rng.f32()),
            speed: 1.0 + work.speed_spread * (2.0 * rng.f64() - 1.0),
        };
        let clips = (1..=CLIP_COUNT).map(|number| clip(work, 110.0 * f64::from(number)));
        Self { work, clips: clips.collect(), voices: (0..voice_count).map(voice).collect() }
    }

    /// One voice, to measure the quality by.
    pub fn tone(work: Work) -> Self {
        let speed = 1.0 + work.speed_spread * 0.625;
        let voice = Voice { clip: 0, head_start: Seconds::ZERO, gain: Decibels(-3.0), speed };
        Self { work, clips: vec![clip(work, Self::TONE_HZ / speed)], voices: vec![voice] }
    }

    /// Moves each voice's start to somewhere between two frames.
    #[must_use]
    pub fn between_frames(mut self) -> Self {
        let mut rng = Rng::with_seed(2);
        for voice in &mut self.voices {
            let fraction = Rational::new(rng.i64(1..1_000), 1_000).unwrap_or_default();
            voice.head_start += Seconds::from_frames(fraction, RATE);
        }
        self
    }

    /// Takes away each voice's gain, which kira works out anew for every frame.
    #[must_use]
    pub fn at_unity(mut self) -> Self {
        self.voices.iter_mut().for_each(|voice| voice.gain = Decibels::UNITY);
        self
    }

    /// The scene in Frameline's mixer.
    ///
    /// # Errors
    /// If the mixer refuses a voice.
    pub fn stream(&self, loops: Loops) -> Result<ReadableStream> {
        let resources = self.clips.iter().map(|clip| resource(clip.to_vec(), self.work.clip_rate));
        let resources = resources.collect::<Result<Vec<_>>>()?;
        let mut mixer = Mixer::new(Format::stereo(RATE)?);
        for voice in &self.voices {
            let settings = PlayerSettings::new().loops(loops);
            let options = SourceOptions::new().start_at(-voice.head_start).gain(voice.gain);
            let player = Player::new(resources[voice.clip].clone(), &settings)?;
            mixer.add(player, options.speed(voice.speed).quality(self.work.quality))?;
        }
        Ok(mixer.into())
    }
}

fn clip(work: Work, frequency: f64) -> [Vec<f32>; 2] {
    let tone = Tone::new(frequency, work.clip_rate.into());
    [tone, tone.delay(10.0)].map(|tone| tone.samples(work.clip_rate as usize))
}

/// A clip in memory, for Frameline's player.
///
/// # Errors
/// If the channels differ in length.
pub fn resource(channels: Vec<Vec<f32>>, rate: u32) -> Result<SharedResource> {
    Ok(PlanarResource::new(channels, f64::from(rate))?.into())
}

/// Mixes the next block.
pub type Mix = Box<dyn FnMut(Listener<'_>) -> Result>;

/// Runs `mix` for a number of blocks, and throws the output away.
///
/// # Errors
/// The mixer's.
pub fn run_blocks(mix: &mut Mix, block_count: usize) -> Result {
    (0..block_count).try_for_each(|_| mix(&mut |samples, _| _ = std::hint::black_box(samples)))
}

/// Frameline's mixer, with a player for each voice.
///
/// # Errors
/// If the mixer refuses a voice.
pub fn frameline(scene: &Scene) -> Result<Mix> {
    Ok(in_blocks(scene.stream(Loops::default())?, BLOCK_FRAME_COUNT))
}

/// Reads a stereo stream from frame 0, as a device's callback would.
pub fn in_blocks(mut stream: ReadableStream, frame_count: usize) -> Mix {
    let (mut ctx, mut output) = (MixJobContext::new(), AudioBuffer::new(2, frame_count));
    let mut next_frame = 0;
    Box::new(move |listener| {
        stream.read_into(&mut ctx, next_frame, output.slice_mut(..))?;
        next_frame += frame_count as i64;
        listener(output.channel(0), 1);
        Ok(())
    })
}

/// The least that a mixer can do: a vectorised loop that scales and adds, with no book-keeping.
///
/// # Errors
/// If the voices would have to be resampled.
pub fn bare_loop(scene: &Scene) -> Result<Mix> {
    if scene.work.clip_rate != RATE || scene.work.speed_spread != 0.0 {
        return Err("a bare loop cannot resample".into());
    }
    let state = |voice: &Voice| {
        (voice.clip, voice.head_start.to_frames(RATE).floor() as usize, voice.gain.amplitude())
    };
    let mut voices: Vec<_> = scene.voices.iter().map(state).collect();
    let (clips, mut output) = (scene.clips.clone(), AudioBuffer::new(2, BLOCK_FRAME_COUNT));
    Ok(Box::new(move |listener| {
        output.slice_mut(..).fill(0.0);
        dispatch!(Level::new(), _ => {
            for (clip, position, gain) in &mut voices {
                for (index, source) in clips[*clip].iter().enumerate() {
                    let (dest, gain) = (output.channel_mut(index), *gain);
                    for (sum, sample) in dest.iter_mut().zip(&source[*position..]) {
                        *sum += sample * gain;
                    }
                }
                *position += BLOCK_FRAME_COUNT;
            }
        });
        listener(output.channel(0), 1);
        Ok(())
    }))
}
