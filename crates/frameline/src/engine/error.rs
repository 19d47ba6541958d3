use std::sync::Arc;

use stages::mixer::{AddError, MixerError};
use stages::player::PlayerError;
use stream_core::{LimitError, StreamError};

/// Why the engine could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EngineError {
    /// The engine has been dropped, or whatever drove it has.
    #[error("the engine has stopped")]
    Stopped,
    /// The time allowed ran out before everything had been heard.
    #[error(
        "the engine has not finished. Voices still playing: {playing_count}; endless loops, open \
         queues and streams: {endless_count}; paused or unstarted voices and buses: {paused_count}"
    )]
    #[non_exhaustive]
    Unfinished {
        /// Voices that will end by themselves.
        playing_count: usize,
        /// Voices that loop for ever, play a queue, or play a stream with no known end.
        endless_count: usize,
        /// Voices and buses that are paused, unstarted or at speed 0.
        paused_count: usize,
    },
    /// A change or a setting does not apply here.
    #[error("{0}")]
    Unsupported(&'static str),
    /// A bus has no room for a sound, or refuses its settings. This gives its stream back.
    #[error(transparent)]
    Refused(#[from] AddError),
    /// A bus refuses a change.
    #[error(transparent)]
    Mixer(#[from] MixerError),
    /// A sound's region or loop does not fit its audio.
    #[error(transparent)]
    Player(#[from] PlayerError),
    /// A value is out of range.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// An effect refuses its input, or a stage or sink has failed.
    #[error(transparent)]
    Stream(#[from] StreamError),
    /// A voice's source, a bus's effect or the engine's sink failed while it played. Every handle is told.
    #[error(transparent)]
    Failed(Arc<StreamError>),
    /// A file cannot be read.
    #[cfg(feature = "file")]
    #[error(transparent)]
    File(#[from] io_file::FileError),
    /// A file of a [sequence](super::Sound::sequence) was replaced after it had been scanned.
    #[cfg(feature = "file")]
    #[error("{path:?}: its format or length changed while it was in use")]
    #[non_exhaustive]
    FileChanged {
        /// Where it is.
        path: std::path::PathBuf,
    },
    /// The device cannot be opened, or was lost and given up.
    #[cfg(feature = "device")]
    #[error(transparent)]
    Device(io_cpal::DeviceError),
    /// The system would not start a thread.
    #[error("cannot start a thread: {0}")]
    Thread(#[source] std::io::Error),
}
