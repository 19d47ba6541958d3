use std::sync::Arc;

use io_file::FileError;
use stages::player::PlayerError;
use stream_core::{LimitError, StreamError};
use timeline_core::Seconds;

use super::Mixdown;
use crate::EngineError;

/// Why a mixdown could not be arranged or rendered.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MixdownError {
    /// There is nothing to mix.
    #[error("there are no clips to mix")]
    NoClips,
    /// A setting is out of range, or does not suit its clip's audio.
    #[error("{}{cause}", clip.as_ref().map_or(String::new(), |clip| format!("{clip}: ")))]
    #[non_exhaustive]
    Setting {
        /// The name of the clip, unless the setting is the output's.
        clip: Option<String>,
        /// Which setting it is.
        setting: Setting,
        /// What is wrong with it.
        cause: SettingError,
    },
    /// A clip reaches further from time 0 than [`Mixdown::MAX_HOURS`].
    #[error(
        "{clip}: it would reach {:.1} hours, and a mix is limited to {} hours: \
         check its start, speed and loops",
        time.to_f64() / 3_600.0,
        Mixdown::MAX_HOURS
    )]
    #[non_exhaustive]
    TooLong {
        /// The name of the clip.
        clip: String,
        /// Its start or its end.
        time: Seconds,
    },
    /// A file could not be read or written.
    #[error(transparent)]
    File(#[from] FileError),
    /// A file was replaced between being arranged and being played.
    #[error("{name}: its format or length changed while it was in use")]
    #[non_exhaustive]
    FileChanged {
        /// The file's path.
        name: String,
    },
    /// A resource cannot be played.
    #[error("{name}: {cause}")]
    #[non_exhaustive]
    Resource {
        /// The name that was given for it.
        name: String,
        /// Why not.
        cause: PlayerError,
    },
    /// A streamed resource did not wait for its audio, so the render would have a hole.
    #[error("a resource missed its cache: to be rendered, it has to wait for its audio")]
    CacheMiss,
    /// The sink or a stage failed.
    #[error(transparent)]
    Stream(StreamError),
    /// The [progress callback](super::Render::on_progress) asked to stop.
    #[error("the render was cancelled")]
    Cancelled,
}

/// A setting of a [`Clip`](super::Clip) or a [`Mixdown`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is named for the method that sets it")]
pub enum Setting {
    Gain,
    Pan,
    FadeIn,
    FadeOut,
    PlayFrom,
    PlayTo,
    Speed,
    Loops,
    HighPass,
    LowPass,
    Convolve,
    Rate,
    Limit,
    Block,
    Normalize,
    Tempo,
    Pitch,
    Crossfade,
}

/// What is wrong with a [`Setting`].
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SettingError {
    /// The value is outside what is supported for any audio.
    #[error(transparent)]
    OutOfRange(#[from] LimitError),
    /// The speed is 0.
    #[error("at speed 0 the clip would never end")]
    ZeroSpeed,
    /// The part to play holds no frame.
    #[error("the part from frame {from} to frame {to} is empty: it must end after it starts")]
    #[non_exhaustive]
    EmptyPart {
        /// Its first frame.
        from: u64,
        /// The frame that it stops before.
        to: u64,
    },
    /// The part to play starts at or after the end of the audio.
    #[error("the part starts at frame {from}, but the audio has only {frame_count} frames")]
    #[non_exhaustive]
    PastEnd {
        /// The part's first frame.
        from: u64,
        /// The length of the audio.
        frame_count: u64,
    },
    /// A filter's frequency is not below half of the rate at which the clip plays.
    #[error("{frequency} Hz is too high: at its rate and speed the clip ends at {highest} Hz")]
    #[non_exhaustive]
    FrequencyTooHigh {
        /// The filter's frequency, in Hz.
        frequency: f64,
        /// The frequency that it must stay below.
        highest: f64,
    },
    /// The impulse response is empty.
    #[error("the impulse response has no frames")]
    EmptyResponse,
    /// The impulse response has neither one channel nor as many as the clip.
    #[error("the impulse response has {actual} channels: it must have 1, or the clip's {expected}")]
    #[non_exhaustive]
    ResponseChannels {
        /// The clip's channels.
        expected: usize,
        /// The response's channels.
        actual: usize,
    },
    /// The mix cannot be normalised, since it is silent or too short.
    #[error("the mix has no loudness to measure: that takes 400 ms above -70 LUFS")]
    NoLoudness,
    /// A crossfade is longer than one of its two clips. Before the first clip there is nothing.
    #[error(
        "{length:.3} is too long: the shorter of this clip and the one before it lasts {longest:.3}"
    )]
    #[non_exhaustive]
    CrossfadeTooLong {
        /// The length of the crossfade.
        length: Seconds,
        /// The most that fits.
        longest: Seconds,
    },
}

/// Through text, so that an error shows 1.1 as typed and not as its nearest `f32`.
pub(super) fn as_typed(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(f64::NAN)
}

impl MixdownError {
    pub(super) fn of_clip(clip: &impl ToString, (setting, cause): (Setting, SettingError)) -> Self {
        Self::Setting { clip: Some(clip.to_string()), setting, cause }
    }

    pub(super) fn of_output(setting: Setting, cause: LimitError) -> Self {
        Self::Setting { clip: None, setting, cause: cause.into() }
    }
}

/// Unwraps an error of a file, an engine or a mixdown that has travelled through a stream or a sink.
impl From<StreamError> for MixdownError {
    fn from(error: StreamError) -> Self {
        let StreamError::External(error) = error else { return Self::Stream(error) };
        let own = error.downcast().map(|error| *error);
        own.or_else(|error| error.downcast().map(|error| Self::File(*error)))
            .or_else(|error| error.downcast::<EngineError>().map(|error| (*error).into()))
            .unwrap_or_else(|error| Self::Stream(StreamError::External(error)))
    }
}

impl From<EngineError> for MixdownError {
    fn from(error: EngineError) -> Self {
        match error {
            EngineError::File(error) => Self::File(error),
            EngineError::FileChanged { path } => {
                Self::FileChanged { name: path.display().to_string() }
            }
            EngineError::Stream(error) => error.into(),
            EngineError::Failed(error) => {
                Arc::try_unwrap(error).unwrap_or_else(StreamError::external).into()
            }
            error => Self::Stream(StreamError::external(error)),
        }
    }
}
