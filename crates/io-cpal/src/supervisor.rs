//! The thread that keeps a job running, on one stream after another.
//!
//! It sleeps until a callback or the handle wakes it, or it is time to look for a stall.

mod watchdog;

use std::convert::Infallible;
use std::mem::{replace, take};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Wake, Waker};
use std::thread::{self, JoinHandle, Thread};
use std::time::Duration;

use timeline_core::Instant;

use self::watchdog::{Verdict, Watchdog};
use crate::connection::{self, CLOSE_TIMEOUT, Connection, Job, Opened};
use crate::negotiate::Capabilities;
use crate::{DeviceError, DeviceEvent, DeviceHandle, DeviceOptions, Direction};

/// How often the supervisor looks while it waits for a worker, or for a new stream to get going.
const TICK: Duration = Duration::from_millis(20);
/// How long a sound server has to show that it is alive.
const SERVER_TIMEOUT: Duration = Duration::from_secs(1);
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
        let supervisor = Supervisor {
            options,
            direction,
            connection,
            handle: handle.clone(),
            outage: None,
            is_suspended: false,
            has_told_of_priority: false,
        };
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

/// Unparks the calling thread. That is an atomic swap, and at most one call that does not wait.
fn unparker() -> Waker {
    struct Unparker(Thread);

    impl Wake for Unparker {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    Arc::new(Unparker(thread::current())).into()
}

struct Supervisor {
    options: DeviceOptions,
    direction: Direction,
    connection: Connection,
    handle: DeviceHandle,
    outage: Option<Outage>,
    /// Whether [`DeviceEvent::Suspended`] is the last word on the device.
    is_suspended: bool,
    has_told_of_priority: bool,
}

/// Why a stream has to go.
enum End {
    Lost(DeviceError),
    Suspended,
}

/// Lasts until audio moves again, so a device that opens and fails at once is reported only once.
struct Outage {
    start: Instant,
    back_off: Duration,
    last_error: DeviceError,
}

impl Supervisor {
    fn run(mut self, opened: Opened) {
        self.handle.subscribe(&unparker());
        // An adapter is the caller's code, and those who wait must hear of its panic.
        let ended = catch_unwind(AssertUnwindSafe(|| self.keep_running(opened)));
        let Err(reason) = ended.unwrap_or(Err(DeviceError::Panicked));
        self.handle.end(reason);
    }

    fn keep_running(&mut self, mut opened: Opened) -> Result<Infallible, DeviceError> {
        loop {
            let end = self.watch(&opened);
            let (mut job, outcome) = opened.link.detach();
            outcome?;
            match end? {
                End::Lost(error) => self.note_failure(error),
                End::Suspended => self.suspend()?,
            }
            opened = self.reopen(&mut *job)?;
            opened.link.attach(job);
        }
    }

    /// Waits until the stream has to go. An error here is final.
    fn watch(&mut self, Opened { agreement, link }: &Opened) -> Result<End, DeviceError> {
        link.subscribe(&unparker());
        let stall_timeout = self.options.stall_timeout.max(4 * agreement.config.period());
        let mut watchdog = Watchdog::new(stall_timeout, self.now());
        // Whether the server has stopped calling back on purpose, as for a suspended sink.
        let mut is_held = false;
        loop {
            let running = self.handle.check_not_stopping();
            self.handle.add_xruns(link.take_new_xrun_count());
            running?;
            if link.job_failed.load(Relaxed) {
                // The job has the real reason, and gives it when it is detached.
                return Err(DeviceError::Stopped);
            }
            if let Some(fault) = link.fault() {
                return Ok(End::Lost(DeviceError::system(fault)));
            }
            match watchdog.look(link, self.now()) {
                Verdict::Running => is_held = false,
                Verdict::Suspect if agreement.is_server => match self.ask_server()? {
                    Some(Err(error)) => return Ok(End::Lost(error)),
                    _ => continue,
                },
                Verdict::Quiet | Verdict::Suspect => {}
                Verdict::Stalled(_)
                    if agreement.is_server && matches!(self.ask_server()?, Some(Ok(_))) =>
                {
                    watchdog.forgive();
                    is_held = true;
                    self.note_suspension();
                    continue;
                }
                Verdict::Stalled(error) | Verdict::Dead(error) => return Ok(End::Lost(error)),
            }
            if self.handle.is_suspended() {
                link.is_draining.store(true, Relaxed);
            }
            if link.has_drained.load(Relaxed) || (is_held && link.is_draining.load(Relaxed)) {
                return Ok(End::Suspended);
            }
            if !is_held && self.handle.clock().is_moving() {
                if self.outage.take().is_some() {
                    self.handle.post(DeviceEvent::Reopened(agreement.config));
                } else if take(&mut self.is_suspended) {
                    self.handle.post(DeviceEvent::Resumed(agreement.config));
                }
            }
            if link.rerouted.swap(false, Relaxed) {
                self.handle.post(DeviceEvent::Rerouted);
            }
            if link.realtime_denied.load(Relaxed) && !replace(&mut self.has_told_of_priority, true)
            {
                self.handle.post(DeviceEvent::RealtimeDenied);
            }
            let is_starting = !is_held && (self.outage.is_some() || self.is_suspended);
            self.options.backend.park(if is_starting { TICK } else { watchdog.interval() });
        }
    }

    /// What a sound server says of the device, if it answers in time. The outer error is final.
    fn ask_server(&self) -> Result<Option<Result<Capabilities, DeviceError>>, DeviceError> {
        let Ok(answer) = connection::inquire(self.options.clone(), self.direction) else {
            return Ok(None);
        };
        for _ in 0..SERVER_TIMEOUT.as_millis() / TICK.as_millis() {
            match connection::receive(&answer, TICK) {
                None => self.handle.check_not_stopping()?,
                answered => return Ok(answered),
            }
        }
        Ok(None)
    }

    /// Lets go of the device until it is wanted again. An error here is final.
    fn suspend(&mut self) -> Result<(), DeviceError> {
        self.connection.close(CLOSE_TIMEOUT);
        self.note_suspension();
        self.handle.wait_while_suspended()
    }

    fn note_suspension(&mut self) {
        self.outage = None;
        if !replace(&mut self.is_suspended, true) {
            self.handle.post(DeviceEvent::Suspended);
        }
    }

    fn note_failure(&mut self, error: DeviceError) {
        if let Some(outage) = &mut self.outage {
            outage.back_off = (outage.back_off * 2).min(MAX_BACK_OFF);
            outage.last_error = error;
        } else {
            let (start, last_error) = (self.now(), error.clone());
            self.outage = Some(Outage { start, back_off: FIRST_BACK_OFF, last_error });
            self.is_suspended = false;
            self.handle.post(DeviceEvent::Lost(error));
        }
    }

    /// Tries until there is a stream that `job` can use. An error here is final.
    fn reopen(&mut self, job: &mut dyn Job) -> Result<Opened, DeviceError> {
        loop {
            let back_off = self.outage.as_ref().map_or(Duration::ZERO, |outage| outage.back_off);
            let due = self.now() + back_off;
            // Many devices can be open only once, so the old stream has to go first.
            while !self.handle.is_suspended() && (!self.connection.close(TICK) || self.now() < due)
            {
                self.pause(due.saturating_duration_since(self.now()))?;
            }
            if self.handle.is_suspended() {
                self.suspend()?;
                continue;
            }
            let attempt = match Connection::begin(self.options.clone(), self.direction) {
                Ok(connection) => self.await_opening(connection)?,
                Err(error) => Err(error),
            };
            match attempt.and_then(|opened| Ok((job.connect(&opened.agreement)?, opened))) {
                Ok((has_lost_audio, opened)) => {
                    self.handle.add_xruns(has_lost_audio.into());
                    return Ok(opened);
                }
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

    /// Sleeps for at most `time`, and fails if it is time to stop or to give up.
    fn pause(&self, mut time: Duration) -> Result<(), DeviceError> {
        self.handle.check_not_stopping()?;
        if let (Some(outage), Some(after)) = (&self.outage, self.options.give_up_after) {
            let left = after.saturating_sub(self.now().saturating_duration_since(outage.start));
            if left.is_zero() {
                let last_error = Box::new(outage.last_error.clone());
                return Err(DeviceError::GaveUp { direction: self.direction, after, last_error });
            }
            time = time.min(left);
        }
        self.options.backend.park(time);
        Ok(())
    }

    fn now(&self) -> Instant {
        self.options.backend.now()
    }
}
