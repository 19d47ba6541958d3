//! The thread that keeps a job running, on one stream after another.

mod watchdog;

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use timeline_core::Instant;

use self::watchdog::Watchdog;
use crate::connection::{Connection, Job, Opened};
use crate::{DeviceError, DeviceEvent, DeviceHandle, DeviceOptions, Direction};

/// How often the supervisor looks at the stream.
const TICK: Duration = Duration::from_millis(10);
/// The pause before reopening doubles from the first of these to the second.
const FIRST_BACK_OFF: Duration = Duration::from_millis(25);
const MAX_BACK_OFF: Duration = Duration::from_millis(800);

/// A supervised job. Dropping it stops the job and closes the device.
#[derive(Debug)]
pub(crate) struct Session {
    pub(crate) handle: DeviceHandle,
    thread: Option<JoinHandle<()>>,
}

impl Session {
    /// Runs `job` on the stream that is open, and on its successors.
    pub(crate) fn start(
        options: DeviceOptions,
        direction: Direction,
        (connection, opened): (Connection, Opened),
        mut job: Box<dyn Job>,
        handle: DeviceHandle,
    ) -> Result<Self, DeviceError> {
        job.connect(&opened.agreement)?;
        let link = opened.link.clone();
        link.attach(job);
        let supervisor =
            Supervisor { options, direction, connection, handle: handle.clone(), outage: None };
        let thread = thread::Builder::new().name("device-supervisor".into());
        match thread.spawn(move || supervisor.run(opened)) {
            Ok(thread) => Ok(Self { handle, thread: Some(thread) }),
            Err(error) => {
                drop(link.detach());
                Err(DeviceError::system(error))
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.handle.stop();
        _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Supervisor {
    options: DeviceOptions,
    direction: Direction,
    connection: Connection,
    handle: DeviceHandle,
    outage: Option<Outage>,
}

/// Lasts until audio moves again, so a device that opens and fails at once is reported only once.
struct Outage {
    start: Instant,
    back_off: Duration,
    last_error: DeviceError,
}

impl Supervisor {
    fn run(mut self, opened: Opened) {
        // An adapter is the caller's code, and those who wait must hear of its panic.
        let ended = catch_unwind(AssertUnwindSafe(|| self.keep_running(opened)));
        let Err(reason) = ended.unwrap_or(Err(DeviceError::Panicked));
        self.handle.end(reason);
    }

    fn keep_running(&mut self, mut opened: Opened) -> Result<Infallible, DeviceError> {
        loop {
            let loss = self.watch(&opened);
            let (mut job, outcome) = opened.link.detach();
            outcome?;
            self.note_failure(loss?);
            opened = self.reopen(&mut *job)?;
            opened.link.attach(job);
        }
    }

    /// Waits for the stream to be lost, and tells why. An error here is final.
    fn watch(&mut self, Opened { agreement, link }: &Opened) -> Result<DeviceError, DeviceError> {
        let stall_timeout = self.options.stall_timeout.max(4 * agreement.config.period());
        let (mut watchdog, mut xrun_count) = (Watchdog::new(stall_timeout, self.now()), 0);
        let clock = self.handle.clock();
        loop {
            let running = self.handle.sleep_unless_stopped(TICK);
            let new_xrun_count = link.xrun_count.load(Relaxed) - xrun_count;
            xrun_count += new_xrun_count;
            self.handle.add_xruns(new_xrun_count);
            running?;
            if link.job_failed.load(Relaxed) {
                // The job has the real reason, and gives it when it is detached.
                return Err(DeviceError::Stopped);
            }
            if let Some(fault) = link.fault.get() {
                return Ok(DeviceError::system(fault));
            }
            if clock.is_moving() && self.outage.take().is_some() {
                self.handle.post(DeviceEvent::Reopened(agreement.config));
            }
            if link.rerouted.swap(false, Relaxed) {
                self.handle.post(DeviceEvent::Rerouted);
            }
            if link.realtime_denied.swap(false, Relaxed) {
                self.handle.post(DeviceEvent::RealtimeDenied);
            }
            if let Some(loss) = watchdog.look(link, self.now()) {
                return Ok(loss);
            }
        }
    }

    fn note_failure(&mut self, error: DeviceError) {
        if let Some(outage) = &mut self.outage {
            outage.back_off = (outage.back_off * 2).min(MAX_BACK_OFF);
            outage.last_error = error;
        } else {
            let (start, last_error) = (self.now(), error.clone());
            self.outage = Some(Outage { start, back_off: FIRST_BACK_OFF, last_error });
            self.handle.post(DeviceEvent::Lost(error));
        }
    }

    /// Tries until there is a stream that `job` can use. An error here is final.
    fn reopen(&mut self, job: &mut dyn Job) -> Result<Opened, DeviceError> {
        loop {
            let back_off = self.outage.as_ref().map_or(Duration::ZERO, |outage| outage.back_off);
            let due = self.now() + back_off;
            // Many devices can be open only once, so the old stream has to go first.
            while !self.connection.close(Duration::ZERO) || self.now() < due {
                self.pause(TICK)?;
            }
            let attempt = match Connection::begin(self.options.clone(), self.direction) {
                Ok(connection) => self.await_opening(connection)?,
                Err(error) => Err(error),
            };
            match attempt.and_then(|opened| job.connect(&opened.agreement).map(|()| opened)) {
                Ok(opened) => return Ok(opened),
                Err(error) => self.note_failure(error),
            }
        }
    }

    fn await_opening(
        &mut self,
        connection: Connection,
    ) -> Result<Result<Opened, DeviceError>, DeviceError> {
        self.connection = connection;
        loop {
            // This wait ends the moment that the stream runs, so that it plays little silence.
            match self.connection.outcome(TICK) {
                Some(outcome) => return Ok(outcome),
                None => self.pause(Duration::ZERO)?,
            }
        }
    }

    /// Sleeps for `time`, and fails if it is time to stop or to give up.
    fn pause(&self, time: Duration) -> Result<(), DeviceError> {
        self.handle.sleep_unless_stopped(time)?;
        match (&self.outage, self.options.give_up_after) {
            (Some(outage), Some(after)) if self.now() >= outage.start + after => {
                let last_error = Box::new(outage.last_error.clone());
                Err(DeviceError::GaveUp { direction: self.direction, after, last_error })
            }
            _ => Ok(()),
        }
    }

    fn now(&self) -> Instant {
        self.options.backend.now()
    }
}
