//! Turns a sound's settings into what a mixer takes.

use std::sync::Arc;

use stages::mixer::{ClipCache, SourceOptions, VoiceEffects};
use stages::player::{Player, SharedResource};
use stages::resampler::Quality;
use stages::time_stretch::StretchHandle;
use stream_core::{Format, ReadableStream};
use timeline_core::ClockId;

use super::cut::Cut;
use super::{Origin, Sound, Start, sequence};
#[cfg(feature = "file")]
use crate::engine::AudioFile;
use crate::engine::bus_state::VoiceResources;
use crate::engine::clocks::ClockController;
use crate::engine::ending::Kind;
use crate::engine::voice::ClipInfo;
use crate::engine::{EngineError, stretch};

/// What all of an engine's voices are built with.
#[derive(Clone)]
pub(in crate::engine) struct Context {
    pub(in crate::engine) format: Format,
    pub(in crate::engine) quality: Quality,
    pub(in crate::engine) clips: ClipCache,
    pub(in crate::engine) clocks: Arc<ClockController>,
    /// Whether the mix may wait for the disk.
    pub(in crate::engine) is_offline: bool,
}

/// A sound that is ready for a mixer.
pub(in crate::engine) struct Built {
    pub(in crate::engine) stream: ReadableStream,
    pub(in crate::engine) options: SourceOptions,
    pub(in crate::engine) voice_effects: VoiceEffects,
    pub(in crate::engine) resources: VoiceResources,
    pub(in crate::engine) clip: Option<ClipInfo>,
    pub(in crate::engine) stretch: Option<StretchHandle>,
}

/// An origin that has been opened.
enum Opened {
    /// With the frame of the audio at which the resource begins.
    Resource(SharedResource, u64),
    Stream(ReadableStream),
}

impl Sound {
    /// `set_up` gets the player, if there is one.
    pub(in crate::engine) fn build(
        self,
        context: &Context,
        set_up: impl FnOnce(&mut Player) -> Result<(), EngineError>,
    ) -> Result<Built, EngineError> {
        let Self { origin, mut cut, mut options, speed, .. } = self;
        if speed.validate()?.is_backwards() {
            cut.get_or_insert_default().is_reversed ^= true;
        }
        let mut resources = VoiceResources::default();
        let (mut stream, clip) = match origin.open(context, &mut cut, &mut resources)? {
            Opened::Resource(resource, first_frame) => {
                let resource = resource.with_default_rate(context.format.rate());
                let rate = resource.format()?.rate();
                // An effect lends no samples of the clip's own.
                if self.effects.is_empty() && self.stretch.is_none() {
                    options = options.cached(&context.clips, &resource);
                }
                let settings = cut.unwrap_or_default().settings(rate, first_frame);
                let mut player = Player::new(resource, &settings)?;
                set_up(&mut player)?;
                let clip = ClipInfo::new(&player, speed.is_backwards());
                (ReadableStream::new(player), Some(clip))
            }
            Opened::Stream(stream) if cut.is_none() => (stream, None),
            Opened::Stream(_) => {
                return Err(EngineError::Unsupported(
                    "only a file or a resource can be cut, looped or reversed",
                ));
            }
        };
        #[cfg(feature = "file")]
        resources.file.iter().try_for_each(AudioFile::wait_until_ready)?;
        let named = stream.clock().unwrap_or(ClockId::MONOTONIC);
        if named != self.clock.as_ref().map_or(ClockId::MONOTONIC, |clock| clock.id()) {
            return Err(EngineError::Unsupported(
                "a sound must be given the very clock that its stream names, and no other",
            ));
        }
        resources._clock = self.clock.map(|clock| context.clocks.lease(clock)).transpose()?;
        resources.kind = stream.end_frame().map_or(Kind::Endless, |_| Kind::Finite);
        stream = self.effects.apply(stream)?;
        if let Some(deferred) = self.deferred {
            stream = (deferred.apply)(stream)?;
        }
        let (stream, stretch) = stretch::apply(self.stretch, stream)?;
        let options = match self.start {
            Start::OwnTimeline => options,
            Start::At(when) => options.start_at(when),
            Start::Paused => options.paused(),
        };
        let speed = clip.as_ref().map_or(speed, |clip| clip.corrected(speed));
        let options =
            options.speed(speed).pan(self.pan).quality(self.quality.unwrap_or(context.quality));
        let empty = VoiceEffects::new(context.format.with_layout(stream.format().layout()));
        let voice_effects =
            self.voice_effects.into_iter().try_fold(empty, VoiceEffects::with_boxed)?;
        Ok(Built { stream, options, voice_effects, resources, clip, stretch })
    }
}

impl Origin {
    #[cfg_attr(not(feature = "file"), expect(unused_variables, reason = "only files change these"))]
    fn open(
        self,
        context: &Context,
        cut: &mut Option<Cut>,
        resources: &mut VoiceResources,
    ) -> Result<Opened, EngineError> {
        #[cfg(feature = "file")]
        let mut whole = |file: AudioFile| {
            *cut = cut.take().map(|cut| cut.of(file.info(), file.metadata())).transpose()?;
            Ok(Opened::Resource(resources.file.insert(file).resource.clone(), 0))
        };
        match self {
            #[cfg(feature = "file")]
            Self::Path(path) => whole(AudioFile::open_for(&path, context.is_offline)?),
            #[cfg(feature = "file")]
            Self::File(file) => whole(file.for_engine(context.is_offline)?),
            #[cfg(feature = "file")]
            Self::Indexed(file) => {
                if let Some(stream) = file.arriving()? {
                    *cut = None;
                    return Ok(Opened::Stream(stream));
                }
                let (format, frame_count) = (file.info.format(), file.frame_count().unwrap_or(0));
                let cut = cut.get_or_insert_default();
                if cut.takes_file_loop {
                    *cut = cut.clone().of(file.info, &file.metadata()?)?;
                }
                // The player is left to refuse a region or a loop that does not fit all the audio.
                let part = Some(cut.part(format.rate(), frame_count))
                    .filter(|it| it.start < it.end && it.end <= frame_count)
                    .filter(|_| cut.loop_region.is_none())
                    .unwrap_or(0..frame_count);
                resources.part = file.stream(&part)?;
                Ok(match &resources.part {
                    Some(streamed) => {
                        let resource = SharedResource::new(streamed.1.clone());
                        Opened::Resource(resource.with_layout(format.layout()), 0)
                    }
                    None => Opened::Resource(file.load(part.clone())?, part.start),
                })
            }
            #[cfg(feature = "file")]
            Self::Arriving(stream) => Ok(Opened::Stream(stream.into_stream(context.is_offline))),
            Self::Resource(resource) => Ok(Opened::Resource(resource, 0)),
            Self::Stream(stream) => Ok(Opened::Stream(stream)),
            Self::Sequence(sounds) => Ok(Opened::Stream(sequence::build(sounds, context)?.into())),
        }
    }
}
