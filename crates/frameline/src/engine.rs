//! The engine: a tree of mixers on an audio thread, and handles to it for every other thread.
//!
//! ```text
//! voices --> bus mixer --> effects --> meter --+
//! voices -------------------------------------+--> master mixer --> effects --> meter
//!                                                                                  |
//!                        driver <-- root stage <-- meter <-- master's fader <------+
//! ```

#[cfg(feature = "file")]
mod audio_file;
#[cfg(feature = "file")]
mod audio_stream;
mod builder;
mod bus;
mod bus_state;
mod clocks;
mod controls;
#[cfg(feature = "device")]
mod device;
mod driver;
mod ending;
mod error;
mod housekeeping;
mod mix_thread;
mod overlap;
#[cfg(feature = "file")]
mod playlist;
mod receiver;
mod renderer;
mod root;
mod sound;
pub(crate) mod stretch;
mod voice;
mod waiting;

use std::fmt;
#[cfg(feature = "file")]
use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use stages::meter::Levels;
use stages::mixer::Capacity;
use stream_core::Format;
use timeline_core::Seconds;

#[cfg(feature = "file")]
pub use self::audio_file::AudioFile;
#[cfg(feature = "file")]
pub use self::audio_stream::{AudioStream, StreamMonitor};
pub use self::builder::EngineBuilder;
pub use self::bus::{Bus, BusOptions};
use self::bus_state::BusList;
use self::driver::Driver;
pub use self::error::EngineError;
use self::housekeeping::Housekeeper;
pub use self::mix_thread::MixThread;
#[cfg(feature = "file")]
pub use self::playlist::{CurrentTrack, Playlist, PlaylistEvent, Repeat, ReplayGainMode, TrackId};
pub use self::renderer::Renderer;
use self::root::Counters;
pub use self::root::Stats;
use self::sound::Context;
pub use self::sound::Sound;
pub use self::voice::Voice;
#[cfg(feature = "file")]
pub(crate) use self::{
    audio_file::{Catalog, IndexedFile},
    bus::Effects,
    overlap::BATCH_SAMPLE_COUNT,
    sound::{Deferred, sequence},
};

/// Mixes voices on an audio thread, for a device, a sink or your own callback.
///
/// Its timeline has frame 0 at time 0, and every time that you give or get is on it. For things to
/// line up exactly, take [`now`](Self::now), add a few jobs' worth of time, and give them all that.
///
/// Dropping it cuts the sound off. [`finish`](Self::finish) and [`stop`](Self::stop) end it cleanly.
pub struct Engine {
    shared: Arc<Shared>,
    master: Bus,
    levels: Levels,
    _housekeeper: Option<Housekeeper>,
}

/// What the handles of one engine have in common.
struct Shared {
    context: Context,
    capacity: Capacity,
    /// The most frames by which any bus so far is mixed ahead of the output.
    max_lead: AtomicI64,
    driver: Box<dyn Driver>,
    counters: Arc<Counters>,
    buses: Arc<BusList>,
}

impl Shared {
    fn now(&self) -> Seconds {
        let frame = match self.counters.mixed_frame() {
            0 => 0,
            mixed_frame => mixed_frame + self.max_lead.load(Ordering::Relaxed),
        };
        Seconds::from_frames(frame, self.context.format.rate())
    }

    fn heard_time(&self) -> Seconds {
        Seconds::from_frames(self.driver.heard_frame(), self.context.format.rate())
    }

    /// Whether the whole mix has ended and been heard. No job may follow to tell the last voices.
    fn has_played_out(&self) -> bool {
        self.counters.end_frame().is_some_and(|end| end <= self.driver.heard_frame())
    }
}

/// No lock here guards a state that a panic could leave half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Engine {
    /// Chooses the engine's settings, and then what drives it.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// The format of the mix, which never changes.
    pub fn format(&self) -> Format {
        self.shared.context.format
    }

    /// The bus that all others lead to.
    pub fn master(&self) -> &Bus {
        &self.master
    }

    /// Plays `sound` on the master.
    ///
    /// # Errors
    /// As [`Bus::play`].
    pub fn play(&self, sound: impl Into<Sound>) -> Result<Voice, EngineError> {
        self.master.play(sound)
    }

    /// Plays the file at `path` on the master, now.
    ///
    /// # Errors
    /// As [`Bus::play`].
    #[cfg(feature = "file")]
    pub fn play_file(&self, path: impl AsRef<Path>) -> Result<Voice, EngineError> {
        self.play(Sound::file(path.as_ref()))
    }

    /// Adds a submix to the master.
    ///
    /// # Errors
    /// As [`Bus::add_bus`].
    pub fn add_bus(&self, options: BusOptions) -> Result<Bus, EngineError> {
        self.master.add_bus(options)
    }

    /// The first time that no bus has mixed yet. Anything earlier may be too late to change.
    ///
    /// A bus with a look-ahead effect is mixed early, and this is ahead of the output by as much.
    pub fn now(&self) -> Seconds {
        self.shared.now()
    }

    /// The frame that is being heard, which is behind [`now`](Self::now) by the output's latency.
    pub fn heard_frame(&self) -> i64 {
        self.shared.driver.heard_frame()
    }

    /// The time of [`heard_frame`](Self::heard_frame).
    pub fn heard_time(&self) -> Seconds {
        self.shared.heard_time()
    }

    /// The peak and RMS levels of the output.
    pub fn levels(&self) -> &Levels {
        &self.levels
    }

    /// How long jobs take, and what has gone wrong in them.
    pub fn stats(&self) -> Stats {
        self.shared.counters.stats(self.shared.driver.xrun_count())
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.shared.driver.stop();
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine").field("format", &self.format()).finish_non_exhaustive()
    }
}
