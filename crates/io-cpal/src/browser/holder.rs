//! In a browser no call hangs and no thread starts, so the caller holds the stream itself.

use super::{Opened, start};
use crate::backend::Stream;
use crate::{DeviceError, DeviceOptions, Direction};

/// Dropping this closes the stream.
pub(crate) struct Connection {
    _stream: Stream,
}

impl Connection {
    pub(crate) fn open(
        options: &DeviceOptions,
        direction: Direction,
    ) -> Result<(Self, Opened), DeviceError> {
        options.validate()?;
        let (_, _stream, opened) = start(options, direction)?;
        Ok((Self { _stream }, opened))
    }
}

/// Puts a question to the audio layer.
pub(crate) fn ask<T>(question: impl FnOnce() -> Result<T, DeviceError>) -> Result<T, DeviceError> {
    question()
}
