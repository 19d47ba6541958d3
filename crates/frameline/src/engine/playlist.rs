//! A list of files that play one after the other. Each is a voice of the playlist's own bus, and is
//! started by a timed command.

mod driver;
mod joint;
mod schedule;
mod tracks;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use stages::time_stretch::{StretchHandle, StretchMode};
use stream_core::LimitError;
use timeline_core::Seconds;

use self::driver::Core;
use self::schedule::{Schedule, Settings};
pub use self::tracks::TrackId;
use super::{AudioFile, Bus, Engine, EngineError, waiting};

const MAX_CROSSFADE_SECONDS: f64 = 60.0;

/// Plays files of any formats, rates and channels in turn: gapless, or with crossfades.
///
/// It plays whenever it has a track to play and is not paused. Only the tracks that sound, or will
/// within two seconds, are open. Clone it for other threads. Dropping it lets it play to its end.
///
/// ```no_run
/// use frameline::{Engine, PlaylistEvent};
///
/// # let (engine, _renderer) = Engine::builder().renderer(frameline::Format::stereo(48_000)?)?;
/// let playlist = engine.add_playlist()?;
/// for path in ["one.flac", "two.mp3", "three.opus"] {
///     playlist.append(path)?;
/// }
/// playlist.wait()?;
/// while let Some(event) = playlist.next_event() {
///     if let PlaylistEvent::Failed(_, error) = event {
///         eprintln!("{error}");
///     }
/// }
/// # Ok::<(), frameline::EngineError>(())
/// ```
#[derive(Clone)]
pub struct Playlist {
    core: Arc<Core>,
    /// Tells the core that someone may still add to it.
    _handle: Arc<()>,
}

/// What follows a track that has played to its end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeat {
    /// The next, if there is one.
    #[default]
    Off,
    /// The same again.
    One,
    /// The next, or the first after the last.
    All,
}

/// Which of a file's ReplayGain tags sets its gain. If it has only the other kind, that does. The
/// gain is held down so that the peak that it states does not clip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReplayGainMode {
    /// Neither.
    #[default]
    Off,
    /// Every track is as loud as the others.
    Track,
    /// The tracks of an album keep their levels against each other.
    Album,
}

/// Something that has happened to a [`Playlist`].
#[derive(Debug)]
#[non_exhaustive]
pub enum PlaylistEvent {
    /// A track has begun to be heard. A seek or a pause within it is no new beginning.
    Started(TrackId),
    /// A track cannot be opened, which is found out ahead of its turn, or it failed while it played.
    /// It is passed over from now on, unless you [skip to it](Playlist::skip_to).
    Failed(TrackId, EngineError),
    /// The last track has been heard or passed over.
    Finished,
}

/// The track that a [`Playlist`] is at.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CurrentTrack {
    /// Which one it is.
    pub id: TrackId,
    /// The place that is being heard, in the file's own time.
    pub position: Seconds,
    /// Its file, with the length and the tags, once that has been opened.
    pub file: Option<AudioFile>,
}

impl Engine {
    /// Adds an empty playlist to the master.
    ///
    /// # Errors
    /// As [`Bus::add_playlist`].
    pub fn add_playlist(&self) -> Result<Playlist, EngineError> {
        self.master.add_playlist()
    }
}

impl Bus {
    /// Adds an empty playlist that leads to this bus. [`Engine::finish`] waits for its tracks.
    ///
    /// # Errors
    /// If this bus is full, the engine has stopped, or a thread cannot be started.
    pub fn add_playlist(&self) -> Result<Playlist, EngineError> {
        let handle = Arc::new(());
        Ok(Playlist { core: Core::start(self, Arc::downgrade(&handle))?, _handle: handle })
    }
}

/// None of these waits for a file. Each is an error if a value is out of range or a track is not in
/// the list, or once the engine has stopped, or has been finished and come to the last track.
#[expect(clippy::missing_errors_doc, reason = "the block's own text covers them all")]
impl Playlist {
    /// Adds a file at the end. If the playlist had finished, it goes on with this.
    pub fn append(&self, path: impl Into<PathBuf>) -> Result<TrackId, EngineError> {
        self.core.edit(|schedule, _| schedule.tracks.insert(path.into(), None))
    }

    /// Adds a file just before `next`.
    pub fn insert_before(
        &self,
        next: TrackId,
        path: impl Into<PathBuf>,
    ) -> Result<TrackId, EngineError> {
        self.core.edit(|schedule, _| schedule.tracks.insert(path.into(), Some(next)))
    }

    /// Takes a track out. If it is playing, the next one starts.
    pub fn remove(&self, track: TrackId) -> Result<(), EngineError> {
        self.core.edit(|schedule, now| schedule.remove(track, now))
    }

    /// Goes to the next track, whatever is being repeated.
    #[doc(alias = "next")]
    pub fn skip(&self) -> Result<(), EngineError> {
        self.change(Schedule::skip)
    }

    /// Goes to the track before, or to the beginning if this is the first.
    #[doc(alias = "previous")]
    pub fn go_back(&self) -> Result<(), EngineError> {
        self.change(Schedule::go_back)
    }

    /// Goes to the beginning of `track`.
    pub fn skip_to(&self, track: TrackId) -> Result<(), EngineError> {
        self.core.edit(|schedule, now| schedule.skip_to(track, now))
    }

    /// Goes to `position` in the current track, or on to the next track if that is past its end.
    /// There has to be a current track.
    pub fn seek(&self, position: impl Into<Seconds>) -> Result<(), EngineError> {
        let position = position.into();
        LimitError::check("position", position.to_f64(), 0.0..=f64::INFINITY, " s")?;
        self.core.edit(|schedule, now| schedule.seek(position, now))
    }

    /// Fades out and holds. All else can be done meanwhile.
    pub fn pause(&self) -> Result<(), EngineError> {
        self.change(|schedule, now| schedule.set_paused(true, now))
    }

    /// Carries on from where it was held.
    pub fn resume(&self) -> Result<(), EngineError> {
        self.change(|schedule, now| schedule.set_paused(false, now))
    }

    /// Sets what follows a track.
    pub fn set_repeat(&self, repeat: Repeat) -> Result<(), EngineError> {
        self.set(|settings| settings.repeat = repeat)
    }

    /// Overlaps the tracks at equal power, by up to 60 s and by at most half of either. At 0, which
    /// is the default, they are gapless.
    pub fn set_crossfade(&self, duration: impl Into<Seconds>) -> Result<(), EngineError> {
        let duration = duration.into();
        LimitError::check("crossfade", duration.to_f64(), 0.0..=MAX_CROSSFADE_SECONDS, " s")?;
        self.set(|settings| settings.crossfade = duration)
    }

    /// Levels the tracks by their tags, the current one included.
    pub fn set_replay_gain(&self, mode: ReplayGainMode) -> Result<(), EngineError> {
        self.set(|settings| settings.replay_gain = mode)
    }

    /// Sets the [tempo](super::Sound::tempo) of this track and all others.
    pub fn set_tempo(&self, tempo: f64) -> Result<(), EngineError> {
        LimitError::check("tempo", tempo, StretchHandle::TEMPOS, "")?;
        self.set(|settings| settings.stretch.tempo = tempo)
    }

    /// Sets the [pitch shift](super::Sound::pitch) of this track and all others.
    pub fn set_pitch(&self, semitones: f64) -> Result<(), EngineError> {
        LimitError::check("pitch shift", semitones, StretchHandle::PITCHES, " semitones")?;
        self.set(|settings| settings.stretch.pitch = semitones)
    }

    /// Says whether tempo and pitch are changed as for music, which is the default, or for speech.
    pub fn set_stretch_mode(&self, mode: StretchMode) -> Result<(), EngineError> {
        self.set(|settings| settings.stretch.mode = mode)
    }

    fn set(&self, change: impl FnOnce(&mut Settings)) -> Result<(), EngineError> {
        self.core.edit(|schedule, now| schedule.change_settings(change, now))
    }

    fn change(&self, change: impl FnOnce(&mut Schedule, Seconds)) -> Result<(), EngineError> {
        self.core.edit(|schedule, now| {
            change(schedule, now);
            Ok(())
        })
    }
}

impl Playlist {
    /// The track that is being heard, or that is held or about to start. In a crossfade it is the later.
    pub fn current(&self) -> Option<CurrentTrack> {
        self.core.as_heard().current(self.core.heard_time())
    }

    /// Every track, in order.
    pub fn tracks(&self) -> Vec<(TrackId, PathBuf)> {
        self.core.as_heard().tracks.to_vec()
    }

    /// The file of `track`, if that is in the list.
    pub fn path(&self, track: TrackId) -> Option<PathBuf> {
        self.core.as_heard().tracks.path(track).cloned()
    }

    /// The oldest event that has not been taken. The latest 4,096 are kept.
    pub fn next_event(&self) -> Option<PlaylistEvent> {
        self.core.as_heard().next_event()
    }

    /// Whether it has been [paused](Self::pause).
    pub fn is_paused(&self) -> bool {
        self.core.as_heard().is_paused()
    }

    /// Whether all has been heard, and no track is left to play.
    pub fn is_finished(&self) -> bool {
        self.core.as_heard().is_finished()
    }

    /// The bus that the tracks play on, for their gain, pan and levels.
    pub fn bus(&self) -> &Bus {
        &self.core.bus
    }

    /// Waits until it [is finished](Self::is_finished), which is never while it repeats or is paused.
    /// With a [`Renderer`](super::Renderer), another thread must keep rendering meanwhile.
    ///
    /// # Errors
    /// If the engine or a bus stops or fails first. A track that fails is only an event.
    pub fn wait(&self) -> Result<(), EngineError> {
        loop {
            // Asked first, since an engine may stop just after it has played the last track.
            let running = self.core.check();
            if self.is_finished() {
                return Ok(());
            }
            running?;
            waiting::pause()?;
        }
    }
}

impl fmt::Debug for Playlist {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let current = self.current().map(|it| (it.id, it.position));
        f.debug_struct("Playlist").field("current", &current).finish_non_exhaustive()
    }
}
