//! Whole jobs on devices: [`Play`] a mixdown, [`Record`] an input, or [`Monitor`] one.
//!
//! Each is opened, gives out a [`SessionHandle`] for other threads, and then runs to its end on the
//! caller's. All survive the loss of a device, and convert if it comes back in another format.
//!
//! ```no_run
//! # #[cfg(feature = "file")] {
//! use frameline::io_cpal::DeviceOptions;
//! use frameline::io_file::{WavOptions, WavWriter};
//! use frameline::session::Record;
//! use frameline::Seconds;
//!
//! let record = Record::open(&DeviceOptions::new())?.duration(Seconds::from(10));
//! let mut file = WavWriter::record("take.wav", record.format(), WavOptions::default())?;
//! record.run(&mut file)?;
//! file.finish()?;
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod handle;
mod input;
mod monitor;
#[cfg(feature = "file")]
mod play;
mod record;

use std::time::Duration;

use io_cpal::{DeviceError, Direction};
use stream_core::{LimitError, StreamError};

pub use self::handle::SessionHandle;
pub use self::monitor::{Monitor, MonitorReport};
#[cfg(feature = "file")]
pub use self::play::{Play, PlayReport};
pub use self::record::{Record, RecordReport};
use crate::EngineError;

/// How long what is heard takes to fade out, when a session is asked to finish.
const FADE_TIME: Duration = Duration::from_millis(150);
/// Audio is passed on in hundredths of a second, so that a sink which blocks holds up neither the
/// meter nor a request to finish.
const PIECES_PER_SECOND: usize = 100;

/// Why a session could not begin, or ended early.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SessionError {
    /// A device could not be opened.
    #[error("cannot open the {direction} device: {cause}")]
    #[non_exhaustive]
    Open {
        /// Which device it was.
        direction: Direction,
        /// Why not.
        cause: DeviceError,
    },
    /// A device was given up.
    #[error(transparent)]
    Device(#[from] DeviceError),
    /// The mix could not be arranged or rendered.
    #[cfg(feature = "file")]
    #[error(transparent)]
    Mixdown(crate::mixdown::MixdownError),
    /// A setting is out of range.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// The sink or a stage failed.
    #[error(transparent)]
    Stream(StreamError),
}

impl SessionError {
    fn opening(direction: Direction) -> impl Fn(DeviceError) -> Self {
        move |cause| Self::Open { direction, cause }
    }
}

/// Unwraps an error of a device that has travelled through a source or a sink.
impl From<StreamError> for SessionError {
    fn from(error: StreamError) -> Self {
        error.downcast_ref().cloned().map_or(Self::Stream(error), Self::Device)
    }
}

impl From<EngineError> for SessionError {
    fn from(error: EngineError) -> Self {
        match error {
            EngineError::Device(error) => Self::Device(error),
            EngineError::Stopped => Self::Device(DeviceError::Stopped),
            EngineError::Limit(error) => Self::Limit(error),
            EngineError::Stream(error) => error.into(),
            error => Self::Stream(StreamError::external(error)),
        }
    }
}
