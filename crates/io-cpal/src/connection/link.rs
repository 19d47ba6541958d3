//! What runs in a stream's callbacks.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use cpal::ErrorKind;
use crossbeam_utils::atomic::AtomicCell;
use stream_core::{SampleEncoding, StreamError};
use timeline_core::Instant;

use crate::negotiate::Agreement;
use crate::slot::Slot;
use crate::{DeviceError, codec};

/// More errors than this with no audio between them are a storm.
const STORM_ERROR_COUNT: u64 = 8;
/// What each error of a storm costs the thread that reports it, which would otherwise spin.
const STORM_PAUSE: Duration = Duration::from_millis(5);

/// A callback's interleaved samples.
pub(crate) enum Buffer<'a> {
    Input(&'a [u8]),
    Output(&'a mut [u8]),
}

/// When a callback happened.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    pub(crate) now: Instant,
    /// The time until the buffer's first frame is heard, or since it was captured.
    pub(crate) delay: Duration,
    /// How many xruns this stream has had.
    pub(crate) xrun_count: u64,
}

/// The work of the callback. It outlives connections.
pub(crate) trait Job: Send {
    /// Prepares for a new stream. This may allocate.
    fn connect(&mut self, agreement: &Agreement) -> Result<(), DeviceError>;

    /// Serves one callback, on the audio thread.
    fn run(&mut self, buffer: &mut Buffer<'_>, timing: Timing) -> Result<(), StreamError>;

    /// The stream has gone.
    fn disconnect(&mut self);
}

struct Work {
    job: Box<dyn Job>,
    /// How the last callback went. The outer error is a panic.
    outcome: thread::Result<Result<(), StreamError>>,
}

/// Where a stream's callbacks meet its job and its supervisor.
pub(crate) struct Link {
    encoding: SampleEncoding,
    work: Slot<Work>,
    /// Set once the job must not run again.
    retired: AtomicBool,
    errors_in_a_row: AtomicU64,
    /// Why the stream is dead.
    pub(crate) fault: OnceLock<cpal::Error>,
    /// The latest error that cpal could not classify. Such an error may pass: ALSA's PulseAudio
    /// plug-in gives them until the server has first told it the latency. It is also all that a dead
    /// server gives.
    pub(crate) complaint: AtomicCell<Option<Box<cpal::Error>>>,
    /// Whether there has been a complaint since the last callback.
    pub(crate) is_in_doubt: AtomicBool,
    /// Whether the job has failed. It keeps the reason.
    pub(crate) job_failed: AtomicBool,
    pub(crate) callback_count: AtomicU64,
    pub(crate) xrun_count: AtomicU64,
    pub(crate) rerouted: AtomicBool,
    pub(crate) realtime_denied: AtomicBool,
}

impl Link {
    pub(super) fn new(encoding: SampleEncoding) -> Self {
        Self {
            encoding,
            work: Slot::empty(),
            retired: AtomicBool::new(false),
            errors_in_a_row: AtomicU64::new(0),
            fault: OnceLock::new(),
            complaint: AtomicCell::new(None),
            is_in_doubt: AtomicBool::new(false),
            job_failed: AtomicBool::new(false),
            callback_count: AtomicU64::new(0),
            xrun_count: AtomicU64::new(0),
            rerouted: AtomicBool::new(false),
            realtime_denied: AtomicBool::new(false),
        }
    }

    /// Gives the callback its job. Until then it plays silence, or ignores its input.
    pub(crate) fn attach(&self, job: Box<dyn Job>) {
        self.work.put(Work { job, outcome: Ok(Ok(())) });
    }

    /// Takes back the attached job, with the reason if it failed.
    pub(crate) fn detach(&self) -> (Box<dyn Job>, Result<(), DeviceError>) {
        self.retired.store(true, Relaxed);
        let Work { mut job, outcome } = self.work.reclaim();
        job.disconnect();
        (job, outcome.map_or(Err(DeviceError::Panicked), |result| Ok(result?)))
    }

    /// The data callback.
    pub(crate) fn on_data(&self, mut buffer: Buffer<'_>, now: Instant, delay: Duration) {
        self.callback_count.fetch_add(1, Relaxed);
        self.errors_in_a_row.store(0, Relaxed);
        self.is_in_doubt.store(false, Relaxed);
        let timing = Timing { now, delay, xrun_count: self.xrun_count.load(Relaxed) };
        let serve = |work: &mut Work| {
            work.outcome = catch_unwind(AssertUnwindSafe(|| work.job.run(&mut buffer, timing)));
            let failed = !matches!(work.outcome, Ok(Ok(())));
            if failed {
                self.retired.store(true, Relaxed);
                self.job_failed.store(true, Relaxed);
            }
            !failed
        };
        let served = !self.retired.load(Relaxed) && self.work.lend(serve) == Some(true);
        if let (false, Buffer::Output(bytes)) = (served, buffer) {
            codec::silence(self.encoding, bytes);
        }
    }

    /// The error callback.
    pub(crate) fn on_error(&self, error: cpal::Error) {
        match error.kind() {
            ErrorKind::Xrun => _ = self.xrun_count.fetch_add(1, Relaxed),
            ErrorKind::DeviceChanged => self.rerouted.store(true, Relaxed),
            ErrorKind::RealtimeDenied => self.realtime_denied.store(true, Relaxed),
            ErrorKind::BackendError => {
                self.complaint.store(Some(Box::new(error)));
                self.is_in_doubt.store(true, Relaxed);
            }
            _ => {
                self.retired.store(true, Relaxed);
                _ = self.fault.set(error);
            }
        }
        if self.errors_in_a_row.fetch_add(1, Relaxed) >= STORM_ERROR_COUNT {
            thread::sleep(STORM_PAUSE);
        }
    }
}
