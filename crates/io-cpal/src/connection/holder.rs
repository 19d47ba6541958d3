//! A [`worker`] opens, holds and closes each stream, and puts each question to the audio layer.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::thread::{self, Thread};
use std::time::Duration;

use super::{Opened, find, start, worker};
use crate::negotiate::Capabilities;
use crate::{DeviceError, DeviceOptions, Direction};

/// How long a device gets to answer a question, or to open for the first time.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a stream is given to close.
pub(crate) const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// What a worker is yet to say.
pub(crate) type Answer<T> = Receiver<Result<T, DeviceError>>;

/// A worker's hold on a stream. Dropping this closes the stream, and waits a little for that.
pub(crate) struct Connection {
    outcome: Answer<Opened>,
    keep_open: Option<Sender<()>>,
    holder: Thread,
    closed: Receiver<()>,
}

impl Connection {
    /// Opens a device, and waits until it runs.
    pub(crate) fn open(
        options: &DeviceOptions,
        direction: Direction,
    ) -> Result<(Self, Opened), DeviceError> {
        options.validate()?;
        let connection = Self::begin(options.clone(), direction)?;
        let opened = await_answer(&connection.outcome)?;
        Ok((connection, opened))
    }

    /// Starts to open a device.
    pub(crate) fn begin(options: DeviceOptions, direction: Direction) -> Result<Self, DeviceError> {
        let (report, outcome) = mpsc::channel();
        let (keep_open, closing) = mpsc::channel();
        let (closed, holder) = worker::run(move || match start(&options, direction) {
            Ok((device, stream, opened)) => {
                let link = Arc::clone(&opened.link);
                _ = report.send(Ok(opened));
                // A dead stream may spin, so it is closed whether or not anybody is watching.
                while closing.try_recv() == Err(TryRecvError::Empty) && link.fault().is_none() {
                    thread::park();
                }
                drop((stream, device));
            }
            Err(error) => _ = report.send(Err(error)),
        })?;
        Ok(Self { outcome, keep_open: Some(keep_open), holder, closed })
    }

    /// How opening went, if that is known within `timeout`.
    pub(crate) fn outcome(&self, timeout: Duration) -> Option<Result<Opened, DeviceError>> {
        receive(&self.outcome, timeout)
    }

    /// Closes the stream. Returns whether that was done within `timeout`.
    pub(crate) fn close(&mut self, timeout: Duration) -> bool {
        if self.keep_open.take().is_some() {
            self.holder.unpark();
        }
        self.closed.recv_timeout(timeout) != Err(RecvTimeoutError::Timeout)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.close(CLOSE_TIMEOUT);
    }
}

/// Like [`capabilities`](super::capabilities), but returns before the answer has come.
pub(crate) fn inquire(
    options: DeviceOptions,
    direction: Direction,
) -> Result<Answer<Capabilities>, DeviceError> {
    Ok(worker::run(move || find(&options, direction)?.capabilities())?.0)
}

/// Puts a question to the audio layer.
pub(crate) fn ask<T: Send + 'static>(
    question: impl FnOnce() -> Result<T, DeviceError> + Send + 'static,
) -> Result<T, DeviceError> {
    await_answer(&worker::run(question)?.0)
}

fn await_answer<T>(answer: &Answer<T>) -> Result<T, DeviceError> {
    receive(answer, ANSWER_TIMEOUT).ok_or(DeviceError::Unresponsive { waited: ANSWER_TIMEOUT })?
}

pub(crate) fn receive<T>(answer: &Answer<T>, timeout: Duration) -> Option<Result<T, DeviceError>> {
    match answer.recv_timeout(timeout) {
        Ok(answer) => Some(answer),
        Err(RecvTimeoutError::Timeout) => None,
        Err(RecvTimeoutError::Disconnected) => {
            Some(Err(DeviceError::system("the system's audio layer panicked")))
        }
    }
}
