use stream_core::{Decibels, LimitError};
use timeline_core::Seconds;

use super::Speed;
use crate::gain::Ramp;

/// When something is to happen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum When {
    /// On the first frame that has not been mixed yet.
    #[default]
    Now,
    /// At this time on the mixer's timeline, which may lie between two frames.
    ///
    /// If that has passed, it happens now and is counted as late. A late start, resume or seek goes
    /// to the place that the source would have reached, and a late ramp still ends on time if it can.
    At(Seconds),
}

impl From<Seconds> for When {
    fn from(time: Seconds) -> Self {
        Self::At(time)
    }
}

/// A change to one source of a mixer. None of them clicks, unless it is given a ramp of no length.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// Ramps to a gain.
    Gain(Decibels, Ramp),
    /// Silences the source, which goes on running, or lets it be heard again.
    Mute(bool),
    /// Moves to a [pan](super::SourceOptions::pan), taking this long.
    Pan(f32, Seconds),
    /// Glides to a speed, taking this long. A player can go through zero and run backwards; it
    /// finishes if it reaches its start.
    Speed(Speed, Seconds),
    /// Starts a source that was added [paused](super::SourceOptions::paused). One that has started
    /// already goes back to its beginning.
    Start,
    /// Fades out, and holds the source where the fade ends. Its filters keep their state.
    Pause,
    /// Fades back in from where the source was held.
    Resume,
    /// Crossfades to this time in the source. It resets the source, so nothing of the old place is
    /// left in any cache or filter. In a mixer that is a source, it reaches all that still are.
    Seek(Seconds),
    /// Fades out, and finishes the source.
    Stop(Ramp),
}

impl Change {
    pub(super) fn validate(self) -> Result<(), LimitError> {
        match self {
            Self::Gain(gain, _) => gain.validate().map(drop),
            Self::Pan(pan, _) => {
                // Rounded so that an error shows 1.1 as typed, not as its nearest `f32`.
                LimitError::check("pan", (f64::from(pan) * 1e7).round() / 1e7, -1.0..=1.0, "")
            }
            Self::Speed(speed, _) => speed.validate().map(drop),
            _ => Ok(()),
        }
    }
}
