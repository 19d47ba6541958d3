//! What runs in a stream's callbacks. Neither of them allocates, locks or sleeps.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::task::Waker;
use std::thread::{self, Thread};
use std::time::Duration;

use cpal::ErrorKind;
use stream_core::{SampleEncoding, StreamError};
use timeline_core::Instant;

use super::dropout::DropoutDetector;
use crate::negotiate::Agreement;
use crate::quirks::{Precision, Quirks};
use crate::slot::Slot;
use crate::{DeviceError, Direction, codec};

/// More errors than this with no audio between them are a storm: the host is spinning.
const STORM_ERROR_COUNT: u64 = 32;
/// A storm that lasts this long kills the stream. Those that pass usually take milliseconds.
const STORM_TIMEOUT: Duration = Duration::from_secs(1);

/// A callback's interleaved samples.
pub(crate) enum Buffer<'a> {
    Input(&'a [u8]),
    Output(&'a mut [u8]),
}

/// When a callback happened.
#[derive(Clone, Copy)]
pub(crate) struct Timestamps {
    pub(crate) now: Instant,
    /// The time until the buffer's first frame is heard, or since it was captured.
    pub(crate) delay: Duration,
    /// When that frame is heard or was captured, on a clock of the host's own.
    pub(crate) first_frame: Instant,
}

/// What a job is told of a callback.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    pub(crate) now: Instant,
    /// As in [`Timestamps`].
    pub(crate) delay: Duration,
    /// How long the buffer lasts.
    pub(crate) length: Duration,
    /// How long a dropout just before the buffer lasted.
    pub(crate) dropout: Duration,
    /// How many xruns this stream has had.
    pub(crate) xrun_count: u64,
    /// Whether the stream is to be closed as soon as the job has drained.
    pub(crate) is_draining: bool,
}

/// The work of the callback. It outlives connections.
pub(crate) trait Job: Send {
    /// Prepares for a new stream. This may allocate. Returns whether audio was lost with the last.
    fn connect(&mut self, agreement: &Agreement) -> Result<bool, DeviceError>;

    /// Serves one callback, on the audio thread.
    fn run(&mut self, buffer: &mut Buffer<'_>, timing: Timing) -> Result<(), StreamError>;

    /// Whether, since it was told to drain, it has come to where closing cuts nothing off.
    fn has_drained(&self) -> bool;

    /// The stream has gone.
    fn disconnect(&mut self);
}

struct Work {
    job: Box<dyn Job>,
    dropouts: DropoutDetector,
    /// The xruns that the detector knows of.
    xrun_count: u64,
    /// How the last callback went. The outer error is a panic.
    outcome: thread::Result<Result<(), StreamError>>,
}

/// Where a stream's callbacks meet its job and its supervisor.
pub(crate) struct Link {
    direction: Direction,
    encoding: SampleEncoding,
    frame_size: usize,
    rate: u32,
    precision: Precision,
    work: Slot<Work>,
    /// The worker that holds the stream, and whatever watches it.
    holder: Thread,
    supervisor: OnceLock<Waker>,
    /// Set once the job must not run again.
    retired: AtomicBool,
    errors_in_a_row: AtomicU64,
    storm_start_nanos: AtomicI64,
    fault: OnceLock<cpal::Error>,
    complaint: Slot<Option<cpal::Error>>,
    /// Whether there has been a [complaint](Self::take_complaint) since the last callback.
    pub(crate) is_in_doubt: AtomicBool,
    /// Whether the job has failed. It keeps the reason.
    pub(crate) job_failed: AtomicBool,
    pub(crate) is_draining: AtomicBool,
    pub(crate) has_drained: AtomicBool,
    pub(crate) callback_count: AtomicU64,
    xrun_count: AtomicU64,
    taken_xrun_count: AtomicU64,
    pub(crate) rerouted: AtomicBool,
    pub(crate) realtime_denied: AtomicBool,
}

impl Link {
    /// For a stream that the calling thread will hold.
    pub(super) fn new(agreement: &Agreement, direction: Direction) -> Self {
        let complaint = Slot::empty();
        complaint.put(None);
        Self {
            direction,
            encoding: agreement.config.encoding,
            frame_size: agreement.frame_size(),
            rate: agreement.config.format.rate(),
            precision: Quirks::of(agreement.host).timestamps,
            work: Slot::empty(),
            holder: thread::current(),
            supervisor: OnceLock::new(),
            retired: AtomicBool::new(false),
            errors_in_a_row: AtomicU64::new(0),
            storm_start_nanos: AtomicI64::new(0),
            fault: OnceLock::new(),
            complaint,
            is_in_doubt: AtomicBool::new(false),
            job_failed: AtomicBool::new(false),
            is_draining: AtomicBool::new(false),
            has_drained: AtomicBool::new(false),
            callback_count: AtomicU64::new(0),
            xrun_count: AtomicU64::new(0),
            taken_xrun_count: AtomicU64::new(0),
            rerouted: AtomicBool::new(false),
            realtime_denied: AtomicBool::new(false),
        }
    }

    /// Gives the callback its job. Until then it plays silence, or ignores its input.
    pub(crate) fn attach(&self, job: Box<dyn Job>) {
        let dropouts = DropoutDetector::new(self.precision, self.direction);
        let xrun_count = self.xrun_count.load(Relaxed);
        self.work.put(Work { job, dropouts, xrun_count, outcome: Ok(Ok(())) });
    }

    /// Has `supervisor` woken whenever the callbacks have news.
    pub(crate) fn subscribe(&self, supervisor: &Waker) {
        self.supervisor.get_or_init(|| supervisor.clone());
    }

    /// Takes back the attached job, with the reason if it failed.
    pub(crate) fn detach(&self) -> (Box<dyn Job>, Result<(), DeviceError>) {
        self.retired.store(true, Relaxed);
        let Work { mut job, outcome, .. } = self.work.reclaim();
        job.disconnect();
        (job, outcome.map_or(Err(DeviceError::Panicked), |result| Ok(result?)))
    }

    /// How many xruns there have been since the last call.
    pub(crate) fn take_new_xrun_count(&self) -> u64 {
        let count = self.xrun_count.load(Relaxed);
        count - self.taken_xrun_count.swap(count, Relaxed)
    }

    /// Why the stream is dead, if it is.
    pub(crate) fn fault(&self) -> Option<&cpal::Error> {
        self.fault.get()
    }

    /// The first error since the last callback that cpal could not classify. Such an error may
    /// pass: ALSA's PulseAudio plug-in gives them until the server has told it the latency. It is
    /// also all that a dead server gives.
    pub(crate) fn take_complaint(&self) -> Option<cpal::Error> {
        self.complaint.lend(Option::take).flatten()
    }

    /// The data callback.
    pub(crate) fn on_data(&self, mut buffer: Buffer<'_>, times: Timestamps) {
        self.callback_count.fetch_add(1, Relaxed);
        self.errors_in_a_row.store(0, Relaxed);
        self.is_in_doubt.store(false, Relaxed);
        let serve = |work: &mut Work| self.serve(work, &mut buffer, times);
        let served = !self.retired.load(Relaxed) && self.work.lend(serve) == Some(true);
        if let (false, Buffer::Output(bytes)) = (served, buffer) {
            codec::silence(self.encoding, bytes);
        }
    }

    /// The error callback.
    pub(crate) fn on_error(&self, error: cpal::Error, now: Instant) {
        let count = self.errors_in_a_row.fetch_add(1, Relaxed);
        if count <= STORM_ERROR_COUNT {
            self.storm_start_nanos.store(now.as_nanos(), Relaxed);
        } else if now >= Instant::from_nanos(self.storm_start_nanos.load(Relaxed)) + STORM_TIMEOUT {
            return self.fail(error);
        } else {
            // Whatever could end the storm needs a processor.
            thread::yield_now();
        }
        match error.kind() {
            ErrorKind::Xrun => self.count_xrun(),
            ErrorKind::DeviceChanged => self.raise(&self.rerouted),
            ErrorKind::RealtimeDenied => self.raise(&self.realtime_denied),
            ErrorKind::BackendError if self.is_in_doubt.load(Relaxed) => {}
            ErrorKind::BackendError => {
                self.complaint.lend(|complaint| *complaint = Some(error));
                self.raise(&self.is_in_doubt);
            }
            _ => self.fail(error),
        }
    }

    /// Returns whether the job has filled or read the buffer.
    fn serve(&self, work: &mut Work, buffer: &mut Buffer<'_>, times: Timestamps) -> bool {
        let size = match buffer {
            Buffer::Input(bytes) => bytes.len(),
            Buffer::Output(bytes) => bytes.len(),
        };
        let length = Duration::from_secs((size / self.frame_size) as u64) / self.rate;
        let mut xrun_count = self.xrun_count.load(Relaxed);
        if xrun_count != work.xrun_count {
            work.dropouts.expect();
        }
        let (dropout, is_counted) =
            work.dropouts.observe(times, length).unwrap_or((Duration::ZERO, true));
        if !is_counted {
            self.count_xrun();
            xrun_count += 1;
        }
        work.xrun_count = xrun_count;

        let (Timestamps { now, delay, .. }, is_draining) = (times, self.is_draining.load(Relaxed));
        let timing = Timing { now, delay, length, dropout, xrun_count, is_draining };
        work.outcome = catch_unwind(AssertUnwindSafe(|| work.job.run(buffer, timing)));
        let failed = !matches!(work.outcome, Ok(Ok(())));
        if failed {
            self.retired.store(true, Relaxed);
            self.raise(&self.job_failed);
        } else if is_draining && work.job.has_drained() {
            self.raise(&self.has_drained);
        }
        !failed
    }

    fn count_xrun(&self) {
        self.xrun_count.fetch_add(1, Relaxed);
        self.wake_supervisor();
    }

    fn fail(&self, error: cpal::Error) {
        self.retired.store(true, Relaxed);
        // Every host makes its error callbacks one at a time, so this never waits for another.
        _ = self.fault.set(error);
        self.holder.unpark();
        self.wake_supervisor();
    }

    fn raise(&self, flag: &AtomicBool) {
        flag.store(true, Relaxed);
        self.wake_supervisor();
    }

    fn wake_supervisor(&self) {
        self.supervisor.get().inspect(|waker| waker.wake_by_ref());
    }
}
