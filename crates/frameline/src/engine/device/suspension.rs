//! Letting go of the device: on request, or while there is nothing to play.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use io_cpal::DeviceHandle;
use timeline_core::{Clock, Instant, MonotonicClock};

use crate::engine::{Engine, EngineError, Shared, lock};

/// A shorter timeout would have the housekeeper look all the time.
const MIN_IDLE_TIMEOUT: Duration = Duration::from_millis(100);

/// The reasons why an engine's device is suspended. It runs while there is none.
pub(in crate::engine) struct Suspension {
    device: DeviceHandle,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    is_requested: bool,
    is_idle: bool,
    idle_timeout: Option<Duration>,
    /// When the engine was last found busy, and the end of the sound that it had made by then.
    last_busy: Option<(Instant, i64)>,
}

impl Engine {
    /// Lets go of the device, as an application must when it goes into the background, and returns
    /// at once. The sound fades out, the engine's time stands still, and none of its threads wakes.
    ///
    /// Voices and commands wait for [`resume`](Self::resume), within the engine's
    /// [capacity](crate::Capacity). [`finish`](Self::finish) and [`stop`](Self::stop) resume it too.
    ///
    /// # Errors
    /// If the engine is not on a device, or its output has ended.
    pub fn suspend(&self) -> Result<(), EngineError> {
        self.change_suspension(|state| state.is_requested = true)
    }

    /// Opens the device again, and fades in from the frame at which the sound faded out. It returns
    /// at once, and a device that does not open is waited for as a lost one is.
    ///
    /// # Errors
    /// As [`suspend`](Self::suspend).
    pub fn resume(&self) -> Result<(), EngineError> {
        self.change_suspension(|state| (state.is_requested, state.is_idle) = (false, false))
    }

    /// Has the engine [suspend](Self::suspend) itself when it has had no voice, no sound and no
    /// command for `timeout`, or at most twice that. The next voice or command resumes it, and is
    /// late by the time that the device takes to open.
    ///
    /// A voice counts even while it is paused. The timeout is at least 100 ms, and `None`, the
    /// default, keeps the device open.
    ///
    /// # Errors
    /// As [`suspend`](Self::suspend).
    pub fn suspend_when_idle(
        &self,
        timeout: impl Into<Option<Duration>>,
    ) -> Result<(), EngineError> {
        let shared = Arc::downgrade(&self.shared);
        let chore = move || look_for_idleness(&*shared.upgrade()?);
        self.shared.buses.wakeup.chore.get_or_init(|| Box::new(chore));
        let timeout = timeout.into().map(|timeout| timeout.max(MIN_IDLE_TIMEOUT));
        self.change_suspension(|state| (state.idle_timeout, state.is_idle) = (timeout, false))
    }

    /// Whether the engine has been told to suspend, or has done so because it is idle.
    pub fn is_suspended(&self) -> bool {
        self.shared.driver.suspension().is_some_and(|it| it.device.is_suspended())
    }

    fn change_suspension(&self, change: impl FnOnce(&mut State)) -> Result<(), EngineError> {
        let unsupported = EngineError::Unsupported("only an engine on a device can be suspended");
        let suspension = self.shared.driver.suspension().ok_or(unsupported)?;
        self.check()?;
        suspension.change(|state| {
            state.last_busy = None;
            change(state);
        });
        self.shared.buses.wakeup.wake();
        Ok(())
    }
}

/// The housekeeper's chore. It looks at the buses only if there has been no command.
fn look_for_idleness(shared: &Shared) -> Option<Duration> {
    let suspension = shared.driver.suspension()?;
    let (timeout, last_busy) = {
        let state = lock(&suspension.state);
        (state.idle_timeout.filter(|_| !state.is_requested)?, state.last_busy)
    };
    let now = MonotonicClock.now();
    if let Some((then, _)) = last_busy.filter(|&(then, _)| now < then + timeout) {
        return Some((then + timeout).saturating_duration_since(now));
    }
    suspension.change(|state| {
        let sound_end = shared.counters.sound_end_frame();
        state.is_idle = !shared.buses.wakeup.has_command.swap(false, Ordering::AcqRel)
            && !shared.buses.has_voices()
            && state.last_busy.is_some_and(|(_, earlier_end)| earlier_end == sound_end);
        if !state.is_idle {
            state.last_busy = Some((now, sound_end));
        }
        (!state.is_idle).then_some(timeout)
    })
}

impl Suspension {
    pub(super) fn new(device: DeviceHandle) -> Self {
        Self { device, state: Mutex::default() }
    }

    /// Keeps the device running from now on.
    pub(super) fn end(&self) {
        self.change(|state| *state = State::default());
    }

    fn change<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = lock(&self.state);
        let result = change(&mut state);
        match state.is_requested || state.is_idle {
            true => self.device.suspend(),
            false => self.device.resume(),
        }
        result
    }
}
