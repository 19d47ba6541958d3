use stream_core::Decibels;

#[cfg(feature = "player")]
use super::ClipCache;
use super::clip_cache::CachedClip;
use super::{GainControl, Speed, When};
use crate::channel_map::ChannelMatrix;
use crate::gain::Ramp;
#[cfg(feature = "player")]
use crate::player::SharedResource;
use crate::resampler::Quality;

/// How a source joins a mixer (rule R12). Values are checked when the source is added.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SourceOptions {
    pub(super) start: Start,
    pub(super) speed: Speed,
    pub(super) gain: Decibels,
    pub(super) fade_in: Option<Ramp>,
    pub(super) muted: bool,
    pub(super) pan: f32,
    pub(super) quality: Quality,
    pub(super) matrix: Option<ChannelMatrix>,
    pub(super) usage: u32,
    pub(super) controls: Vec<GainControl>,
    #[cfg(feature = "player")]
    cache: Option<(ClipCache, SharedResource)>,
}

// The clip is only named here, and none of its code is called.
impl std::panic::UnwindSafe for SourceOptions {}
impl std::panic::RefUnwindSafe for SourceOptions {}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Start {
    #[default]
    OwnTimeline,
    At(When),
    Paused,
}

impl SourceOptions {
    /// The source plays unchanged, where its own timeline puts it. For a new stream that is with
    /// its frame 0 at time 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts the source's frame 0 at this time.
    ///
    /// If that has passed, the source joins at the place it would have reached, with a 5 ms fade if
    /// the mixer is already running.
    pub fn start_at(self, when: impl Into<When>) -> Self {
        Self { start: Start::At(when.into()), ..self }
    }

    /// Holds the source at its frame 0 until it is [started](super::Change::Start).
    pub fn paused(self) -> Self {
        Self { start: Start::Paused, ..self }
    }

    /// Sets the speed, and with it the pitch.
    pub fn speed(self, speed: impl Into<Speed>) -> Self {
        Self { speed: speed.into(), ..self }
    }

    /// Sets the gain.
    pub fn gain(self, gain: Decibels) -> Self {
        Self { gain, ..self }
    }

    /// Ramps up to the gain from silence, from the source's start on.
    pub fn fade_in(self, ramp: Ramp) -> Self {
        Self { fade_in: Some(ramp), ..self }
    }

    /// Sets whether the source begins muted.
    pub fn muted(self, muted: bool) -> Self {
        Self { muted, ..self }
    }

    /// Places the source from -1 (left) to 1 (right). 0 changes nothing.
    ///
    /// A mono source keeps its power as it moves. Any other is balanced: its far side is turned down.
    pub fn pan(self, pan: f32) -> Self {
        Self { pan, ..self }
    }

    /// Sets how well the source is resampled, where it has to be.
    pub fn quality(self, quality: Quality) -> Self {
        Self { quality, ..self }
    }

    /// Says that the source plays `clip`, so that it can use `cache` while it is pitched.
    #[cfg(feature = "player")]
    pub fn cached(self, cache: &ClipCache, clip: &SharedResource) -> Self {
        Self { cache: Some((cache.clone(), clip.clone())), ..self }
    }

    /// Takes the clip's place in its cache.
    pub(super) fn hold_clip(&mut self) -> Option<CachedClip> {
        #[cfg(feature = "player")]
        if let Some((cache, clip)) = self.cache.take() {
            return cache.hold(&clip, self.quality);
        }
        None
    }

    /// Adds these bits to the [usage mask](stream_core::PacketTags::usage) of its audio.
    pub fn usage(self, usage: u32) -> Self {
        Self { usage, ..self }
    }

    /// Maps the channels with `matrix`, in place of the [usual one](ChannelMatrix::between).
    pub fn matrix(self, matrix: ChannelMatrix) -> Self {
        Self { matrix: Some(matrix), ..self }
    }

    /// Also applies a gain that other sources may share. A source can have several.
    pub fn gain_control(mut self, control: &GainControl) -> Self {
        self.controls.push(control.clone());
        self
    }
}
