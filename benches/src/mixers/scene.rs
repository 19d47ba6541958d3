use fastrand::Rng;
use stream_core::Decibels;

use super::Cue;
use crate::BLOCK_FRAME_COUNT;

/// The samples of each channel.
pub type Clip = Vec<Vec<f32>>;

/// What a game sets for every voice, on each of its frames.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    /// Nothing.
    Still,
    /// The gain and the pan.
    Moving,
    /// The speed too.
    Doppler,
}

/// Work for a mixer.
#[derive(Clone, Copy, Debug)]
pub struct Scene {
    /// How many voices play.
    pub voice_count: usize,
    /// The rate of the clips that they share.
    pub clip_rate: u32,
    /// Whether the clips have two channels, not one.
    pub is_stereo: bool,
    /// The frames in a block of output.
    pub block_frame_count: usize,
    /// The slowest and the fastest that a voice may begin.
    pub speeds: [f64; 2],
    /// What changes.
    pub motion: Motion,
    /// Whether each voice has a low-pass.
    pub is_filtered: bool,
    /// Whether all voices start in one block. Those that share a clip then read the same memory,
    /// and all have the same resampling phase, which a game cannot count on.
    pub starts_together: bool,
}

impl Scene {
    /// Mono voices at 44.1 kHz that are left alone.
    pub const STILL: Self = Self {
        voice_count: 256,
        clip_rate: 44_100,
        is_stereo: false,
        block_frame_count: BLOCK_FRAME_COUNT,
        speeds: [1.0; 2],
        motion: Motion::Still,
        is_filtered: false,
        starts_together: false,
    };
    /// The length of each clip.
    pub const CLIP_SECONDS: usize = 2;
    const CLIP_COUNT: usize = 64;

    /// The number of channels in a clip.
    pub fn channel_count(&self) -> usize {
        1 + usize::from(self.is_stereo)
    }

    /// Different clips of noise.
    pub fn clips(&self) -> Vec<Clip> {
        let (mut rng, frame_count) =
            (Rng::with_seed(1), Self::CLIP_SECONDS * self.clip_rate as usize);
        let mut channel = || (0..frame_count).map(|_| rng.f32() - 0.5).collect();
        let clip = |_| (0..self.channel_count()).map(|_| channel()).collect();
        (0..Self::CLIP_COUNT.min(self.voice_count)).map(clip).collect()
    }

    /// How each voice begins.
    pub fn cues(&self) -> Vec<Cue> {
        let mut rng = Rng::with_seed(2);
        let cue = |index| Cue {
            clip: index % Self::CLIP_COUNT,
            gain: Decibels(-36.0 + 6.0 * rng.f32()),
            pan: 1.2 * rng.f32() - 0.6,
            speed: self.speed_at(rng.f64()),
            cutoff: self.is_filtered.then_some(1e3 + 7e3 * rng.f64()),
        };
        (0..self.voice_count).map(cue).collect()
    }

    /// The speed that lies this far, from 0 to 1, through the scene's range.
    pub(super) fn speed_at(&self, place: f64) -> f64 {
        let [slowest, fastest] = self.speeds;
        slowest + (fastest - slowest) * place
    }
}
