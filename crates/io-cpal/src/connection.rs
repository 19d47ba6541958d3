//! One life of a device's stream, from opening to closing.
//!
//! Any call into the system's audio layer can hang, as when a sound server is frozen. So each stream
//! is opened, held and closed by a thread of its own, which nobody waits for without a limit.

mod link;

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

pub(crate) use self::link::{Buffer, Job, Link, Timing};
use crate::backend::{Device, Stream};
use crate::negotiate::{Agreement, Capabilities};
use crate::{DeviceError, DeviceOptions, Direction};

/// How long a device gets to answer a question, or to open for the first time.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long dropping a connection waits for its stream to close.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// A stream that is running.
#[derive(Clone)]
pub(crate) struct Opened {
    pub(crate) agreement: Agreement,
    pub(crate) link: Arc<Link>,
}

/// The thread that holds a stream. Dropping this closes the stream, and waits a little for that.
pub(crate) struct Connection {
    /// Gives the outcome of opening, and hangs up once the stream is closed.
    outcome: Receiver<Result<Opened, DeviceError>>,
    keep_open: Option<Sender<()>>,
}

impl Connection {
    /// Opens a device, and waits until it runs.
    pub(crate) fn open(
        options: &DeviceOptions,
        direction: Direction,
    ) -> Result<(Self, Opened), DeviceError> {
        options.validate()?;
        let connection = Self::begin(options.clone(), direction)?;
        let opened = connection.outcome(ANSWER_TIMEOUT);
        Ok((connection, opened.ok_or(DeviceError::Unresponsive { waited: ANSWER_TIMEOUT })??))
    }

    /// Starts to open a device.
    pub(crate) fn begin(options: DeviceOptions, direction: Direction) -> Result<Self, DeviceError> {
        let (report, outcome) = mpsc::channel();
        let (keep_open, closing) = mpsc::channel();
        spawn(move || match start(&options, direction) {
            Ok((device, stream, opened)) => {
                _ = report.send(Ok(opened));
                _ = closing.recv();
                drop((stream, device));
            }
            Err(error) => _ = report.send(Err(error)),
        })?;
        Ok(Self { outcome, keep_open: Some(keep_open) })
    }

    /// How opening went, if that is known within `timeout`.
    pub(crate) fn outcome(&self, timeout: Duration) -> Option<Result<Opened, DeviceError>> {
        receive(&self.outcome, timeout)
    }

    /// Closes the stream. Returns whether that was done within `timeout`.
    pub(crate) fn close(&mut self, timeout: Duration) -> bool {
        self.keep_open = None;
        loop {
            if let Err(error) = self.outcome.recv_timeout(timeout) {
                return error == RecvTimeoutError::Disconnected;
            }
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.close(CLOSE_TIMEOUT);
    }
}

/// What the device that `options` names can do.
pub(crate) fn capabilities(
    options: &DeviceOptions,
    direction: Direction,
) -> Result<Capabilities, DeviceError> {
    options.validate()?;
    let options = options.clone();
    ask(move || find(&options, direction)?.capabilities())
}

/// Puts a question to the audio layer, on a thread that is left behind if no answer comes.
pub(crate) fn ask<T: Send + 'static>(
    question: impl FnOnce() -> Result<T, DeviceError> + Send + 'static,
) -> Result<T, DeviceError> {
    let (report, answer) = mpsc::channel();
    spawn(move || _ = report.send(question()))?;
    receive(&answer, ANSWER_TIMEOUT).ok_or(DeviceError::Unresponsive { waited: ANSWER_TIMEOUT })?
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<(), DeviceError> {
    let thread = thread::Builder::new().name("device-stream".into());
    thread.spawn(work).map(drop).map_err(DeviceError::system)
}

fn receive<T>(
    answer: &Receiver<Result<T, DeviceError>>,
    timeout: Duration,
) -> Option<Result<T, DeviceError>> {
    match answer.recv_timeout(timeout) {
        Ok(answer) => Some(answer),
        Err(RecvTimeoutError::Timeout) => None,
        Err(RecvTimeoutError::Disconnected) => {
            Some(Err(DeviceError::system("the system's audio layer panicked")))
        }
    }
}

fn find(options: &DeviceOptions, direction: Direction) -> Result<Box<dyn Device>, DeviceError> {
    if let Some(device) = options.backend.find(direction, options.name.as_deref()) {
        return Ok(device);
    }
    let available = options.backend.list(direction)?.into_iter().map(|info| info.name).collect();
    Err(DeviceError::NotFound { direction, name: options.name.clone(), available })
}

fn start(
    options: &DeviceOptions,
    direction: Direction,
) -> Result<(Box<dyn Device>, Stream, Opened), DeviceError> {
    let device = find(options, direction)?;
    let mut agreement = device.capabilities()?.negotiate(&options.wishes)?;
    let link = Arc::new(Link::new(agreement.config.encoding));
    let stream = device.start(&agreement, &link)?;
    if let Some(frame_count @ 1..) = stream.period_frame_count {
        agreement.config.period_frame_count = frame_count;
    }
    Ok((device, stream, Opened { agreement, link }))
}
