use std::fmt;
use std::time::Duration;

use stream_core::{Format, SampleEncoding};
use timeline_core::Seconds;

/// Which way audio goes through a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Capture, as from a microphone.
    Input,
    /// Playback, as to a loudspeaker.
    Output,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Input => "input",
            Self::Output => "output",
        })
    }
}

/// A device in the list that [`devices`](crate::devices) gives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// What to give [`DeviceOptions::name`](crate::DeviceOptions::name) to choose it.
    pub name: String,
    /// What the system calls it for people. It need not be unique.
    pub description: String,
    /// The audio layer that it belongs to, such as `ALSA`.
    pub host: &'static str,
    /// Whether it is the one that opens when no name is given.
    pub is_default: bool,
}

/// An audio layer in the list that [`hosts`](crate::hosts) gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HostInfo {
    /// What to give [`DeviceOptions::host`](crate::DeviceOptions::host) to choose it.
    pub name: &'static str,
    /// Whether it answers. A sound server that is not running does not.
    pub is_available: bool,
    /// Whether it is the one that is tried first when none is chosen.
    pub is_default: bool,
}

/// What was agreed with a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceConfig {
    /// The rate and the channels. They are in Frameline's order, whatever the device's own is.
    pub format: Format,
    /// The type of the samples that the device takes or gives.
    pub encoding: SampleEncoding,
    /// The usual size of a callback. Any one may be larger or smaller.
    pub period_frame_count: usize,
}

impl DeviceConfig {
    /// The usual time from one callback to the next.
    pub fn period(&self) -> Duration {
        Seconds::from_frames(self.period_frame_count as i64, self.format.rate()).to_duration()
    }

    /// How long a thread that waits on the callback sleeps between looks. Any number of threads
    /// may wait, so the callback could not wake them without a lock.
    pub(crate) fn poll_interval(&self) -> Duration {
        (self.period() / 8).clamp(Duration::from_micros(500), Duration::from_millis(10))
    }
}

impl fmt::Display for DeviceConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.format, self.encoding)
    }
}
