//! What the user sees and can do while a device runs: a position, a meter, warnings and Ctrl-C.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use frameline::Seconds;
use frameline::io_cpal::{DeviceEvent, Direction};
use frameline::mixdown::MixdownError;
use frameline::session::{SessionError, SessionHandle};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::failure::Failure;
use crate::{interrupt, terminal};

const TICK: Duration = Duration::from_millis(50);
/// Longer than the longest latency. A session that has not finished by then is stuck on a pipe.
const FINISH_TIMEOUT: Duration = Duration::from_secs(15);
/// The meter's left end. Its right end is full scale.
const FLOOR_DB: f32 = -60.0;
/// 24 dB a second, slow enough for the eye to catch a peak.
const FALL_DB_PER_TICK: f32 = 1.2;
const STEPS_PER_DB: f32 = 10.0;

/// Does `run` while another thread reports on it, and finishes the session on Ctrl-C.
pub(crate) fn watch<T>(
    verb: &'static str,
    session: &SessionHandle,
    duration: Option<Seconds>,
    run: impl FnOnce() -> Result<T, SessionError>,
) -> Result<T, Failure> {
    interrupt::catch()?;
    let (running, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            let (mut line, mut asked_at) = (StatusLine::new(verb, duration), None);
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                if interrupt::is_requested() {
                    session.finish();
                    if asked_at.get_or_insert_with(Instant::now).elapsed() > FINISH_TIMEOUT {
                        drop(line);
                        Failure::Interrupted.report();
                        std::process::exit(1);
                    }
                }
                line.update(session);
            }
            line.report_events(session);
        });
        let _running = running;
        Ok(run()?)
    })
}

/// Warns that `count` things of a kind went wrong, if any did.
pub(crate) fn warn_of(count: u64, what_happened: &str, cure: &str) {
    match count {
        0 => {}
        1 => terminal::warning(format_args!("{what_happened} once: {cure}")),
        _ => terminal::warning(format_args!("{what_happened} {count} times: {cure}")),
    }
}

/// Draws on standard error if that is a terminal, and is erased when dropped.
struct StatusLine {
    bar: ProgressBar,
    verb: &'static str,
    duration: Option<Seconds>,
    level_db: f32,
}

impl StatusLine {
    fn new(verb: &'static str, duration: Option<Seconds>) -> Self {
        let length = (-FLOOR_DB * STEPS_PER_DB) as u64;
        let bar = ProgressBar::with_draw_target(Some(length), ProgressDrawTarget::stderr());
        if let Ok(style) = ProgressStyle::with_template("{prefix}  {wide_bar:.green} {msg}") {
            bar.set_style(style);
        }
        Self { bar: bar.with_finish(ProgressFinish::AndClear), verb, duration, level_db: FLOOR_DB }
    }

    fn update(&mut self, session: &SessionHandle) {
        self.report_events(session);
        let peak_db = session.take_peak().map_or(FLOOR_DB, |peak| peak.0);
        self.level_db = peak_db.max(self.level_db - FALL_DB_PER_TICK).max(FLOOR_DB);
        let verb = if session.is_connected() { self.verb } else { "waiting for the device at" };
        self.bar.set_prefix(match self.duration {
            Some(total) => {
                format!("{verb} {} of {}", clock(session.position().min(total)), clock(total))
            }
            None => format!("{verb} {}", clock(session.position())),
        });
        self.bar.set_message(match self.level_db > FLOOR_DB {
            true => format!("{:+5.1} dB", self.level_db),
            false => "   quiet".to_owned(),
        });
        self.bar.set_position(((self.level_db - FLOOR_DB) * STEPS_PER_DB) as u64);
    }

    fn report_events(&self, session: &SessionHandle) {
        while let Some((direction, event)) = session.next_event() {
            self.bar.suspend(|| report(direction, &event));
        }
    }
}

fn report(direction: Direction, event: &DeviceEvent) {
    match event {
        DeviceEvent::Lost(cause) => terminal::warning(format_args!(
            "lost the {direction} device, and trying to reopen it: {cause}"
        )),
        DeviceEvent::Reopened(config) => {
            terminal::message(format_args!("the {direction} device is back, at {}", config.format));
        }
        DeviceEvent::Suspended => terminal::message(format_args!(
            "the system has suspended the {direction} device: waiting for it"
        )),
        DeviceEvent::Resumed(_) => {
            terminal::message(format_args!("the {direction} device has resumed"));
        }
        DeviceEvent::RealtimeDenied => terminal::message(format_args!(
            "note: the {direction} was refused real-time priority, so a busy machine may interrupt it"
        )),
        // It comes again as the session's error.
        DeviceEvent::Failed(_) => {}
        _ => terminal::warning(event),
    }
}

/// To a tenth of a second.
fn clock(time: Seconds) -> String {
    let mut clock = terminal::clock(time.to_f64());
    clock.truncate(clock.len() - 2);
    clock
}

impl From<SessionError> for Failure {
    fn from(error: SessionError) -> Self {
        match error {
            SessionError::Mixdown(error) => error.into(),
            // This finds the error of a file inside.
            SessionError::Stream(error) => MixdownError::from(error).into(),
            error => Self::Error(error.to_string()),
        }
    }
}
