//! Playing a stream from a device's callback.

mod job;
mod replay;

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use stream_core::{
    Format, JobMetrics, LimitError, MixJobContext, MixThreadId, ReadableStream, SharedMetrics,
    StreamError,
};
use timeline_core::{Clock, ClockId, Fixed};

use self::job::PlayJob;
use self::replay::ReplayBuffer;
use crate::clock::{Timekeeper, time_of};
use crate::connection::{Connection, Opened};
use crate::supervisor::Session;
use crate::{DeviceConfig, DeviceError, DeviceHandle, DeviceOptions, Direction};

/// An output device that is open, and plays silence until it is given a stream.
///
/// Opening comes first so that the stream can be built in the device's [`format`](Self::format).
pub struct Output {
    options: DeviceOptions,
    connection: (Connection, Opened),
    clock_id: ClockId,
    other_clocks: Vec<Box<dyn Clock>>,
}

impl Output {
    /// Opens the device that `options` names.
    ///
    /// # Errors
    /// If there is no such device, it cannot be opened, or an option is out of range.
    pub fn open(options: &DeviceOptions) -> Result<Self, DeviceError> {
        Ok(Self {
            connection: Connection::open(options, Direction::Output)?,
            options: options.clone(),
            clock_id: ClockId::unique(),
            other_clocks: Vec::new(),
        })
    }

    /// What was agreed with the device.
    pub fn config(&self) -> DeviceConfig {
        self.connection.1.agreement.config
    }

    /// The format that needs no [adapter](DeviceOptions::adapter).
    pub fn format(&self) -> Format {
        self.config().format
    }

    /// The id that the device's clock will have.
    pub fn clock_id(&self) -> ClockId {
        self.clock_id
    }

    /// Puts a snapshot of `clock` in the context of every job, beside the device's own, for sources
    /// that run on that clock (rule T5).
    ///
    /// # Errors
    /// If that would be more clocks than a context can hold.
    pub fn add_clock(&mut self, clock: impl Clock + 'static) -> Result<(), DeviceError> {
        let allowed = 0.0..=MixJobContext::MAX_CLOCK_COUNT as f64;
        let count_with_own = self.other_clocks.len() as f64 + 2.0;
        LimitError::check("clock count", count_with_own, allowed, "")?;
        self.other_clocks.push(Box::new(clock));
        Ok(())
    }

    /// Plays `stream` from its position, or from frame 0 if it has none.
    ///
    /// The stream is read once, in order, and is never reset or re-timed, whatever happens to the
    /// device. The device's clock reads `frame / rate` as a frame is heard, which agrees with the
    /// timeline that a new stream has.
    ///
    /// # Errors
    /// If the stream is stopped, or is in another format and cannot be adapted. The error gives the
    /// stream back.
    pub fn start(mut self, stream: impl Into<ReadableStream>) -> Result<Playback, StartError> {
        let mut stream = stream.into();
        if stream.timeline().is_none() {
            return Err(StartError::new(StreamError::Stopped.into(), stream));
        }
        let can_convert = self.options.adapter.is_some();
        let (agreement, format) = (&mut self.connection.1.agreement, stream.format());
        if !can_convert {
            agreement.assume(format.layout());
        }
        let (config, host) = (agreement.config, agreement.host);
        let first_frame = stream.next_readable_frame().map_or(0, Fixed::ceil);
        let start = time_of(first_frame, format.rate());
        let keeper = Timekeeper::new(self.clock_id, start, Arc::clone(&self.options.backend));
        let handle = DeviceHandle::new(format.rate(), config, keeper.clock());
        stream.set_thread(Some(MixThreadId::unique()));
        let replay = ReplayBuffer::new(stream, first_frame, config.period());
        let metrics = Arc::default();
        let job = PlayJob::new(
            Arc::clone(&replay),
            self.options.adapter.clone(),
            keeper,
            self.other_clocks,
            Arc::clone(&metrics),
        );
        let options = self.options.for_reopening(host, format, can_convert);
        match Session::start(options, Direction::Output, self.connection, Box::new(job), handle) {
            Ok(session) => Ok(Playback { session, replay, metrics }),
            Err(error) => Err(StartError::new(error, replay.take_stream())),
        }
    }
}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Output").field("config", &self.config()).finish_non_exhaustive()
    }
}

/// A stream that is being played. Dropping this stops it at once.
#[must_use = "dropping a Playback stops it"]
pub struct Playback {
    session: Session,
    replay: Arc<ReplayBuffer>,
    metrics: Arc<SharedMetrics>,
}

impl Playback {
    /// The device's position, clock, counts and events. Clone it for other threads.
    pub fn handle(&self) -> &DeviceHandle {
        &self.session.handle
    }

    /// What the stages have counted so far.
    pub fn metrics(&self) -> JobMetrics {
        self.metrics.load()
    }

    /// Waits until the stream has [ended](ReadableStream::end_frame) and its last frame has been
    /// heard. The device stays open.
    ///
    /// # Errors
    /// If the stream fails, or the device is stopped or given up first.
    pub fn wait(&self) -> Result<(), DeviceError> {
        self.handle().wait_for_frame(self.handle().wait_for(|| self.replay.passed_end())?)
    }

    /// Reads no more of the stream, and waits until all that was read has been heard. If the stream
    /// is then [taken back](Self::stop) and played again, not a frame is missing.
    ///
    /// # Errors
    /// If the stream fails, or the device is stopped or given up first.
    pub fn drain(&self) -> Result<(), DeviceError> {
        self.handle().wait_for_frame(self.handle().wait_for(|| self.replay.close())?)
    }

    /// Closes the device at once, and gives back the stream, detached (rule R15). What the device
    /// still held is not heard: see [`wait`](Self::wait) and [`drain`](Self::drain).
    pub fn stop(self) -> ReadableStream {
        drop(self.session);
        self.replay.take_stream()
    }
}

impl fmt::Debug for Playback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Playback").field("handle", self.handle()).finish_non_exhaustive()
    }
}

/// A stream could not be started. It can be had back.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct StartError {
    error: DeviceError,
    /// In a mutex only to be `Sync`, which `Box<dyn Error + Send + Sync>` needs of an error.
    stream: Box<Mutex<ReadableStream>>,
}

impl StartError {
    fn new(error: DeviceError, stream: ReadableStream) -> Self {
        Self { error, stream: Box::new(stream.into()) }
    }

    /// What went wrong.
    pub fn error(&self) -> &DeviceError {
        &self.error
    }

    /// The stream, unread.
    pub fn into_stream(self) -> ReadableStream {
        self.stream.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl From<StartError> for DeviceError {
    fn from(error: StartError) -> Self {
        error.error
    }
}
