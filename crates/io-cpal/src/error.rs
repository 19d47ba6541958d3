use std::sync::Arc;
use std::time::Duration;

use stream_core::{Format, LimitError, StreamError};

use crate::Direction;

/// Why a device could not be opened, was lost, or was given up.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError {
    /// No device has this name, or there is no default device.
    #[error("{}", describe_not_found(*direction, name.as_deref(), available))]
    #[non_exhaustive]
    NotFound {
        /// Which kind of device was wanted.
        direction: Direction,
        /// The name that was given, or `None` for the default device.
        name: Option<String>,
        /// The names that would have been found.
        available: Vec<String>,
    },
    /// No host has this name in this build.
    #[error("{}", describe_unknown_host(name, available))]
    #[non_exhaustive]
    UnknownHost {
        /// The name that was given.
        name: String,
        /// The names that would have been found.
        available: Vec<&'static str>,
    },
    /// The host that was chosen does not answer.
    #[error("cannot reach {host}: is it running?")]
    #[non_exhaustive]
    HostUnavailable {
        /// Its name.
        host: &'static str,
    },
    /// The [channel map](crate::DeviceOptions::channel_map) goes past the device's last channel.
    #[error("the channel map needs {needed} channels, but the device has {available}")]
    #[non_exhaustive]
    TooFewChannels {
        /// How many channels it takes to have all that the map names.
        needed: usize,
        /// The most that the device has.
        available: usize,
    },
    /// The [channel map](crate::DeviceOptions::channel_map) names a channel more than once.
    #[error("the channel map names a channel twice")]
    RepeatedChannel,
    /// The system's audio layer reported a failure.
    #[error("{reason}")]
    #[non_exhaustive]
    System {
        /// What it said.
        reason: String,
    },
    /// The device offers no rate, channel count and sample type that Frameline can use.
    #[error("the device has no PCM format of 1 to 64 channels at 1 to 768 kHz")]
    NoUsableFormat,
    /// The device cannot run in the format of the audio, and there is no adapter.
    #[error("the audio is {wanted}, but the nearest that the device offers is {offered}")]
    #[non_exhaustive]
    FormatMismatch {
        /// The format of the audio.
        wanted: Format,
        /// The format of the device.
        offered: Format,
    },
    /// The device neither worked nor reported a failure.
    #[error("the device has not responded for {:.1} s", waited.as_secs_f64())]
    #[non_exhaustive]
    Unresponsive {
        /// How long it was waited for.
        waited: Duration,
    },
    /// The device was lost, and was not back within the
    /// [give-up time](crate::DeviceOptions::give_up_after).
    #[error("the {direction} device was lost and did not come back in {after:?}: {last_error}")]
    #[non_exhaustive]
    GaveUp {
        /// Which kind of device it was.
        direction: Direction,
        /// The give-up time.
        after: Duration,
        /// Why the last attempt failed.
        last_error: Box<DeviceError>,
    },
    /// The stream that was being played, or its adapter, failed.
    #[error(transparent)]
    Stream(Arc<StreamError>),
    /// A stage of the stream that was being played panicked.
    #[error("a stage panicked on the audio thread")]
    Panicked,
    /// The device was stopped before what was waited for came about.
    #[error("the device has been stopped")]
    Stopped,
    /// The call would have had to wait, which a page's one thread cannot do.
    #[error("nothing can be waited for in a browser, where audio moves only between calls")]
    CannotWait,
    /// An option is out of range.
    #[error(transparent)]
    Limit(#[from] LimitError),
}

impl DeviceError {
    pub(crate) fn system(reason: impl std::fmt::Display) -> Self {
        Self::System { reason: reason.to_string().trim_end_matches('.').to_owned() }
    }
}

impl From<StreamError> for DeviceError {
    fn from(error: StreamError) -> Self {
        Self::Stream(Arc::new(error))
    }
}

/// The result is an [`External`](StreamError::External) that downcasts to a [`DeviceError`].
impl From<DeviceError> for StreamError {
    fn from(error: DeviceError) -> Self {
        Self::external(error)
    }
}

/// Names are quoted and escaped, since they come from users and drivers and go to a terminal.
fn describe_not_found(direction: Direction, name: Option<&str>, available: &[String]) -> String {
    let problem = match name {
        Some(name) => format!("there is no {direction} device called {name:?}"),
        None => format!("there is no default {direction} device"),
    };
    let choices: Vec<_> = available.iter().map(|name| format!("{name:?}")).collect();
    match choices.is_empty() {
        true => format!("{problem}, nor any other"),
        false => format!("{problem}: choose one of {}", choices.join(", ")),
    }
}

fn describe_unknown_host(name: &str, available: &[&str]) -> String {
    let choices = available.join(", ");
    match ["jack", "pipewire", "pulseaudio"].iter().find(|it| it.eq_ignore_ascii_case(name)) {
        Some(feature) => format!(
            "this build has no host called {name:?}, which needs the `{feature}` feature: \
             choose one of {choices}"
        ),
        None => format!("there is no host called {name:?}: choose one of {choices}"),
    }
}
