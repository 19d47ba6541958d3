use std::fmt;
use std::ops::{Bound, RangeBounds};
#[cfg(feature = "file")]
use std::path::PathBuf;

use stages::channel_map::ChannelMatrix;
use stages::gain::Ramp;
use stages::mixer::{GainControl, SourceOptions, Speed, VoiceEffects, When};
use stages::player::{Loops, Player, PlayerSettings, SharedResource};
use stages::resampler::Quality;
use stream_core::{Decibels, Effect, IntoFilter, ReadableStream};
use timeline_core::{Clock, ClockId, Seconds};

#[cfg(feature = "file")]
use super::AudioFile;
use super::bus::Effects;
use super::bus_state::VoiceResources;
use super::ending::Kind;
use super::voice::ClipInfo;
use super::{EngineError, Shared};

/// Something to play, and how to play it. Nothing is opened or checked until it is played.
///
/// ```
/// use frameline::sample_resource::PlanarResource;
/// use frameline::{Decibels, Seconds, Sound};
///
/// let hum = PlanarResource::new(vec![vec![0.0; 96_000]], 48_000.0)?;
/// let sound = Sound::resource(hum)
///     .loop_region(Seconds::from_millis(500)..)
///     .gain(Decibels(-6.0))
///     .start_at(Seconds::from(3));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Sound {
    origin: Origin,
    /// `None` until something is set, as only a player can obey it.
    cut: Option<Cut>,
    effects: Effects,
    voice_effects: Vec<Box<dyn Effect>>,
    clock: Option<Box<dyn Clock>>,
    options: SourceOptions,
    speed: Speed,
    /// `None` takes the engine's.
    quality: Option<Quality>,
}

enum Origin {
    #[cfg(feature = "file")]
    Path(PathBuf),
    #[cfg(feature = "file")]
    File(AudioFile),
    Resource(SharedResource),
    Stream(ReadableStream),
}

type Span = (Bound<Seconds>, Bound<Seconds>);

/// Which parts of a resource play, and how often.
#[derive(Default)]
struct Cut {
    region: Option<Span>,
    loop_region: Option<Span>,
    loops: Option<Loops>,
    is_reversed: bool,
    #[cfg(feature = "file")]
    takes_file_loop: bool,
}

/// A sound that is ready for a mixer.
pub(super) struct Built {
    pub(super) stream: ReadableStream,
    pub(super) options: SourceOptions,
    pub(super) voice_effects: Option<VoiceEffects>,
    pub(super) resources: VoiceResources,
    pub(super) clip: Option<ClipInfo>,
}

impl Sound {
    /// The file at `path`, which starts now. To play one file often, open it once as an
    /// [`AudioFile`].
    #[cfg(feature = "file")]
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::new(Origin::Path(path.into())).start_at(When::Now)
    }

    /// A sample resource, which starts now. One with no rate plays at the engine's.
    pub fn resource(resource: impl Into<SharedResource>) -> Self {
        Self::new(Origin::Resource(resource.into())).start_at(When::Now)
    }

    /// Any stage or stream, such as a synthesiser or a mixer. Its frame 0 is heard now.
    pub fn stream(stream: impl Into<ReadableStream>) -> Self {
        Self::live(stream).start_at(When::Now)
    }

    /// A stream whose frames have times of their own, such as a packet queue. It plays where its
    /// timeline puts it: on its [clock](Self::clock) if it names one, and else on the engine's.
    pub fn live(stream: impl Into<ReadableStream>) -> Self {
        Self::new(Origin::Stream(stream.into()))
    }

    fn new(origin: Origin) -> Self {
        let (effects, options) = Default::default();
        Self {
            origin,
            cut: None,
            effects,
            voice_effects: Vec::new(),
            clock: None,
            options,
            speed: Speed::NORMAL,
            quality: None,
        }
    }

    /// Starts at an exact time on the engine's timeline, which may lie between two frames. If that
    /// has passed, the sound fades in at the place it would have reached.
    pub fn start_at(self, when: impl Into<When>) -> Self {
        Self { options: self.options.start_at(when), ..self }
    }

    /// Waits at its beginning until it is [started](super::Voice::start).
    pub fn paused(self) -> Self {
        Self { options: self.options.paused(), ..self }
    }

    /// Sets the gain.
    pub fn gain(self, gain: Decibels) -> Self {
        Self { options: self.options.gain(gain), ..self }
    }

    /// Ramps up from silence when it starts.
    pub fn fade_in(self, ramp: Ramp) -> Self {
        Self { options: self.options.fade_in(ramp), ..self }
    }

    /// Also applies a [shared gain](super::Bus::add_gain_control) of the bus that it plays on.
    pub fn gain_control(self, control: &GainControl) -> Self {
        Self { options: self.options.gain_control(control), ..self }
    }

    /// Places a mono sound, or balances any other, from -1 (left) to 1 (right).
    pub fn pan(self, pan: f32) -> Self {
        Self { options: self.options.pan(pan), ..self }
    }

    /// Maps its channels to the engine's with `matrix`, not by speaker position.
    pub fn matrix(self, matrix: ChannelMatrix) -> Self {
        Self { options: self.options.matrix(matrix), ..self }
    }

    /// Sets the speed, and with it the pitch: from 0 to 8. See also [`reversed`](Self::reversed).
    pub fn speed(self, speed: impl Into<Speed>) -> Self {
        Self { speed: speed.into(), ..self }
    }

    /// Resamples at this quality, not the engine's.
    pub fn quality(self, quality: Quality) -> Self {
        Self { quality: Some(quality), ..self }
    }

    /// Adds a filter, an effect or a closure after those added before. It runs at the sound's own
    /// rate, before its speed and gain. Its latency is made up for, and its tail is heard whole.
    pub fn effect<Kind>(mut self, effect: impl IntoFilter<Kind>) -> Self {
        self.effects.push(effect);
        self
    }

    /// Adds an effect or a closure that runs at the engine's rate, after the speed and before the
    /// gain, so its frequencies and times are those that are heard. Its tail is heard whole.
    ///
    /// For a pitched voice this costs less than [`effect`](Self::effect). It cannot have a latency or
    /// a block size, or change the layout.
    pub fn voice_effect(mut self, effect: impl Effect + 'static) -> Self {
        self.voice_effects.push(Box::new(effect));
        self
    }

    /// Marks it with bits whose meaning you choose, such as music or speech. A bus's
    /// [levels](stages::meter::Levels::usage) tell which it is playing.
    pub fn usage(self, usage: u32) -> Self {
        Self { options: self.options.usage(usage), ..self }
    }

    /// Gives the clock that the stream [runs on](ReadableStream::clock), so that the engine can
    /// keep it in place however that drifts. A stream that names a clock is refused without it. An
    /// engine can follow 31 clocks at a time.
    pub fn clock(self, clock: impl Clock + 'static) -> Self {
        Self { clock: Some(Box::new(clock)), ..self }
    }

    /// Plays only the frames of a file or resource that begin within these times.
    pub fn region(self, times: impl RangeBounds<Seconds>) -> Self {
        self.recut(|cut| Cut { region: Some(span(&times)), ..cut })
    }

    /// Plays the region from its end to its start.
    pub fn reversed(self) -> Self {
        self.recut(|cut| Cut { is_reversed: true, ..cut })
    }

    /// Repeats the region, or the [loop region](Self::loop_region), with no seam.
    pub fn loops(self, loops: Loops) -> Self {
        self.recut(|cut| Cut { loops: Some(loops), ..cut })
    }

    /// Repeats only these times of the file or resource. What comes before them is an intro. They
    /// repeat for ever, unless you set the number of [loops](Self::loops).
    pub fn loop_region(self, times: impl RangeBounds<Seconds>) -> Self {
        self.recut(|cut| Cut { loop_region: Some(span(&times)), ..cut })
    }

    /// Repeats the first [loop](io_file::Metadata::loops) that its file states, in place of any
    /// [loop region](Self::loop_region), and as often as the file says unless you set the
    /// [loops](Self::loops). A sound with no such loop repeats as a whole, for ever. A loop that does
    /// not run forwards is refused.
    #[cfg(feature = "file")]
    #[doc(alias = "smpl", alias = "LOOPSTART")]
    pub fn loop_from_file(self) -> Self {
        self.recut(|cut| Cut { takes_file_loop: true, loop_region: Some(span(&..)), ..cut })
    }

    fn recut(self, change: impl FnOnce(Cut) -> Cut) -> Self {
        Self { cut: Some(change(self.cut.unwrap_or_default())), ..self }
    }

    pub(super) fn is_stream(&self) -> bool {
        matches!(self.origin, Origin::Stream(_))
    }

    /// `set_up` gets the player, if there is one.
    pub(super) fn build(
        self,
        shared: &Shared,
        set_up: impl FnOnce(&mut Player) -> Result<(), EngineError>,
    ) -> Result<Built, EngineError> {
        if self.speed.is_backwards() {
            return Err(EngineError::Unsupported(
                "a sound cannot start at a negative speed: make it reversed instead",
            ));
        }
        let mut resources = VoiceResources::default();
        let mut options = self.options;
        let from_resource = |resource: SharedResource, cut: Option<Cut>| {
            let resource = resource.with_default_rate(shared.format.rate());
            let rate = resource.format()?.rate();
            // An effect lends no samples of the clip's own.
            if self.effects.is_empty() {
                options = std::mem::take(&mut options).cached(&shared.clips, &resource);
            }
            let mut player = Player::new(resource, &cut.unwrap_or_default().into_settings(rate))?;
            set_up(&mut player)?;
            let (natural_speed, pinner) = (player.natural_speed(), player.pinner());
            let clip = ClipInfo { rate, frame_count: player.frame_count(), natural_speed, pinner };
            Ok::<_, EngineError>((ReadableStream::new(player), Some(clip)))
        };
        let (stream, clip) = match self.origin {
            #[cfg(feature = "file")]
            Origin::Path(path) => {
                let file = resources.file.insert(AudioFile::open_for(&path, shared.is_offline)?);
                from_resource(file.clone().into(), self.cut.map(|cut| cut.of(file)).transpose()?)?
            }
            #[cfg(feature = "file")]
            Origin::File(file) => {
                let file = resources.file.insert(file.for_engine(shared.is_offline)?);
                from_resource(file.clone().into(), self.cut.map(|cut| cut.of(file)).transpose()?)?
            }
            Origin::Resource(resource) => from_resource(resource, self.cut)?,
            Origin::Stream(stream) if self.cut.is_none() => (stream, None),
            Origin::Stream(_) => {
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
        resources._clock = self.clock.map(|clock| shared.clocks.lease(clock)).transpose()?;
        let speed = clip.as_ref().map_or(self.speed, |it| it.corrected(self.speed));
        let options = options.speed(speed).quality(self.quality.unwrap_or(shared.quality));
        resources.kind = stream.end_frame().map_or(Kind::Endless, |_| Kind::Finite);
        let stream = self.effects.apply(stream)?;
        let empty = VoiceEffects::new(shared.format.with_layout(stream.format().layout()));
        let voice_effects =
            Some(self.voice_effects.into_iter().try_fold(empty, VoiceEffects::with_boxed)?);
        Ok(Built { stream, options, voice_effects, resources, clip })
    }
}

fn span(times: &impl RangeBounds<Seconds>) -> Span {
    (times.start_bound().cloned(), times.end_bound().cloned())
}

impl Cut {
    /// With the loop of `file`, if that was asked for.
    #[cfg(feature = "file")]
    fn of(self, file: &AudioFile) -> Result<Self, EngineError> {
        let stated = file.metadata().loops.first().filter(|_| self.takes_file_loop);
        let Some(stated) = stated else { return Ok(self) };
        if stated.direction != io_file::LoopDirection::Forward {
            return Err(EngineError::Unsupported("the file's loop does not run forwards"));
        }
        // Many files end their loop one frame past the audio.
        let [start, end] = [stated.frames.start, stated.frames.end].map(|frame| {
            Seconds::from_frames(
                frame.min(file.info().frame_count()) as i64,
                file.info().format().rate(),
            )
        });
        let count = (stated.play_count > 0).then_some(Loops::Times(stated.play_count.into()));
        Ok(Self { loop_region: Some(span(&(start..end))), loops: self.loops.or(count), ..self })
    }

    fn into_settings(self, rate: u32) -> PlayerSettings {
        let first_frame_from = |time: Seconds| time.to_frames(rate).ceil().max(0).unsigned_abs();
        let first_frame_after =
            |time: Seconds| (time.to_frames(rate).floor().max(-1) as u64).wrapping_add(1);
        let frames = |(start, end): Span| {
            let start = match start {
                Bound::Included(time) => Bound::Included(first_frame_from(time)),
                Bound::Excluded(time) => Bound::Included(first_frame_after(time)),
                Bound::Unbounded => Bound::Unbounded,
            };
            let end = match end {
                Bound::Included(time) => Bound::Excluded(first_frame_after(time)),
                Bound::Excluded(time) => Bound::Excluded(first_frame_from(time)),
                Bound::Unbounded => Bound::Unbounded,
            };
            (start, end)
        };
        let mut settings = PlayerSettings::new().reversed(self.is_reversed);
        if let Some(region) = self.region {
            settings = settings.region(frames(region));
        }
        if let Some(region) = self.loop_region {
            settings = settings.loop_region(frames(region)).loops(Loops::Forever);
        }
        if let Some(loops) = self.loops {
            settings = settings.loops(loops);
        }
        settings
    }
}

#[cfg(feature = "file")]
impl From<&AudioFile> for Sound {
    fn from(file: &AudioFile) -> Self {
        Self::new(Origin::File(file.clone())).start_at(When::Now)
    }
}

#[cfg(feature = "file")]
impl From<AudioFile> for Sound {
    fn from(file: AudioFile) -> Self {
        Self::from(&file)
    }
}

impl From<SharedResource> for Sound {
    fn from(resource: SharedResource) -> Self {
        Self::resource(resource)
    }
}

impl fmt::Debug for Sound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sound").field("options", &self.options).finish_non_exhaustive()
    }
}
