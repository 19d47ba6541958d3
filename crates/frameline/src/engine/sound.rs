mod build;
mod cut;
pub(crate) mod sequence;
mod sequencer;

use std::fmt;
use std::ops::RangeBounds;
#[cfg(feature = "file")]
use std::path::PathBuf;

use stages::channel_map::ChannelMatrix;
use stages::gain::Ramp;
use stages::mixer::{GainControl, SourceOptions, Speed, When};
use stages::player::{Loops, SharedResource};
use stages::resampler::Quality;
use stream_core::{ChannelLayout, Decibels, Effect, IntoFilter, ReadableStream, StreamError};
use timeline_core::{Clock, Seconds};

pub(super) use self::build::Context;
use self::cut::{Cut, span};
use super::bus::Effects;
use super::stretch::Stretch;
#[cfg(feature = "file")]
use super::{AudioFile, AudioStream, IndexedFile};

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
    deferred: Option<Deferred>,
    voice_effects: Vec<Box<dyn Effect>>,
    clock: Option<Box<dyn Clock>>,
    options: SourceOptions,
    start: Start,
    speed: Speed,
    pan: f32,
    /// Whether a setting has to be applied at the engine's rate, or to its channels.
    needs_own_resampler: bool,
    /// `None` takes the engine's.
    quality: Option<Quality>,
    pub(super) stretch: Option<Stretch>,
}

enum Origin {
    #[cfg(feature = "file")]
    Path(PathBuf),
    #[cfg(feature = "file")]
    File(AudioFile),
    #[cfg(feature = "file")]
    Indexed(IndexedFile),
    #[cfg(feature = "file")]
    Arriving(Box<AudioStream>),
    Resource(SharedResource),
    Stream(ReadableStream),
    Sequence(Vec<Sound>),
}

#[derive(Clone, Copy)]
enum Start {
    OwnTimeline,
    At(When),
    Paused,
}

/// Effects that are too costly to make before the sound is due, and what is known of them.
#[cfg_attr(not(feature = "file"), allow(dead_code, reason = "only a mixdown has these"))]
pub(crate) struct Deferred {
    pub(crate) layout: ChannelLayout,
    /// How long they go on sounding after their input.
    pub(crate) memory: Seconds,
    pub(crate) apply: Box<dyn FnOnce(ReadableStream) -> Result<ReadableStream, StreamError> + Send>,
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

    /// Any number of sounds as one, for an [offline](super::EngineBuilder::offline) engine. Their
    /// [starts](Self::start_at) count from its own, and what lies before that is cut.
    ///
    /// Each file is scanned once, and each sound is opened just before it is due and closed after.
    /// So time, memory and open files follow what sounds at once. Sounds whose frames line up are
    /// summed before they are resampled. If one fails, the sequence does. It cannot seek.
    ///
    /// ```no_run
    /// # #[cfg(feature = "file")] {
    /// use frameline::{Seconds, Sound};
    ///
    /// let beat = |n: i64| Sound::file("kick.wav").start_at(Seconds::from_millis(500 * n));
    /// let hour = Sound::sequence((0..7_200).map(beat));
    /// # }
    /// ```
    pub fn sequence(sounds: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Origin::Sequence(sounds.into_iter().collect())).start_at(When::Now)
    }

    #[cfg(feature = "file")]
    pub(crate) fn indexed(file: IndexedFile) -> Self {
        Self::new(Origin::Indexed(file)).start_at(When::Now)
    }

    fn new(origin: Origin) -> Self {
        let (effects, options) = Default::default();
        Self {
            origin,
            cut: None,
            effects,
            deferred: None,
            voice_effects: Vec::new(),
            clock: None,
            options,
            start: Start::OwnTimeline,
            speed: Speed::NORMAL,
            pan: 0.0,
            needs_own_resampler: false,
            quality: None,
            stretch: None,
        }
    }

    /// Starts at an exact time on the engine's timeline, which may lie between two frames. If that
    /// has passed, the sound fades in at the place it would have reached.
    pub fn start_at(self, when: impl Into<When>) -> Self {
        Self { start: Start::At(when.into()), ..self }
    }

    /// Waits at its beginning until it is [started](super::Voice::start).
    pub fn paused(self) -> Self {
        Self { start: Start::Paused, ..self }
    }

    /// Sets the gain.
    pub fn gain(self, gain: Decibels) -> Self {
        Self { options: self.options.gain(gain), ..self }
    }

    /// Ramps up from silence when it starts.
    pub fn fade_in(self, ramp: Ramp) -> Self {
        Self { options: self.options.fade_in(ramp), needs_own_resampler: true, ..self }
    }

    /// Also applies a [shared gain](super::Bus::add_gain_control) of the bus that it plays on.
    pub fn gain_control(self, control: &GainControl) -> Self {
        Self { options: self.options.gain_control(control), ..self }
    }

    /// Places a mono sound, or balances any other, from -1 (left) to 1 (right).
    pub fn pan(self, pan: f32) -> Self {
        Self { pan, ..self }
    }

    /// Maps its channels to the engine's with `matrix`, not by speaker position.
    pub fn matrix(self, matrix: ChannelMatrix) -> Self {
        Self { options: self.options.matrix(matrix), needs_own_resampler: true, ..self }
    }

    /// Sets the speed, and with it the pitch, within ±8. Below 0 a file or a resource plays from its
    /// end, and positions count from there.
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
        Self { needs_own_resampler: true, ..self }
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

    /// Fades the first and the last of its own frames, before any effect, and then applies `effects`.
    #[cfg(feature = "file")]
    pub(crate) fn shaped(self, fades: [timeline_core::Fixed; 2], effects: Deferred) -> Self {
        Self { deferred: Some(effects), ..self.recut(|cut| Cut { fades, ..cut }) }
    }

    fn recut(self, change: impl FnOnce(Cut) -> Cut) -> Self {
        Self { cut: Some(change(self.cut.unwrap_or_default())), ..self }
    }

    pub(super) fn is_stream(&self) -> bool {
        matches!(self.origin, Origin::Stream(_)) || !self.can_seek()
    }

    pub(super) fn can_seek(&self) -> bool {
        match self.origin {
            #[cfg(feature = "file")]
            Origin::Arriving(_) => false,
            Origin::Sequence(_) => false,
            _ => true,
        }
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

#[cfg(feature = "file")]
impl From<AudioStream> for Sound {
    fn from(stream: AudioStream) -> Self {
        Self::new(Origin::Arriving(Box::new(stream))).start_at(When::Now)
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
