use std::collections::VecDeque;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Waker;
use std::time::Duration;

use timeline_core::Clock;

use crate::clock::{frame_at, time_of};
use crate::{DeviceClock, DeviceConfig, DeviceError};

/// When nobody collects events, the oldest make way.
const MAX_EVENT_COUNT: usize = 64;
const CAN_WAIT: bool = !cfg!(target_family = "wasm");

/// Something that happened to a device. Xruns are only [counted](DeviceHandle::xrun_count).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum DeviceEvent {
    /// The device failed or went quiet, and is being reopened. This comes once for each outage.
    Lost(DeviceError),
    /// The device is back, and audio is moving again.
    Reopened(DeviceConfig),
    /// Audio has halted, and its time with it: [on request](DeviceHandle::suspend), or because a
    /// sound server has suspended the device. It is never given up meanwhile.
    Suspended,
    /// Audio is moving again after being suspended.
    Resumed(DeviceConfig),
    /// The system moved the stream to another device. Audio carries on.
    Rerouted,
    /// The audio thread was refused real-time priority. Audio carries on. This comes only once.
    RealtimeDenied,
    /// Audio has stopped for good. No event follows.
    Failed(DeviceError),
}

impl fmt::Display for DeviceEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lost(error) => write!(f, "lost the device, and trying to reopen it: {error}"),
            Self::Reopened(config) => write!(f, "the device is back, at {config}"),
            Self::Suspended => f.write_str("the device is suspended"),
            Self::Resumed(config) => write!(f, "the device has resumed, at {config}"),
            Self::Rerouted => f.write_str("the system moved the audio to another device"),
            Self::RealtimeDenied => f.write_str("the audio thread was refused real-time priority"),
            Self::Failed(error) => error.fmt(f),
        }
    }
}

/// Watches a device from any thread, through every loss and reopening.
///
/// Dropping a handle changes nothing. Most methods take a lock that the audio thread never touches:
/// on an audio thread, use only the [`clock`](Self::clock).
#[derive(Clone)]
pub struct DeviceHandle(Arc<Shared>);

struct Shared {
    /// The rate in which positions are counted.
    rate: u32,
    clock: DeviceClock,
    xrun_count: AtomicU64,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    config: DeviceConfig,
    is_connected: bool,
    events: VecDeque<DeviceEvent>,
    supervisor: Option<Waker>,
    stop_requested: bool,
    suspend_requested: bool,
    /// Why audio has ended, once the callback has run for the last time.
    end: Option<DeviceError>,
}

impl DeviceHandle {
    /// What was agreed with the device when it last opened.
    pub fn config(&self) -> DeviceConfig {
        self.state().config
    }

    /// The device's clock.
    pub fn clock(&self) -> DeviceClock {
        self.0.clock.clone()
    }

    /// The frame that is being heard, or captured, at this moment. It never goes back, and it stands
    /// still while the device is away.
    ///
    /// It is counted at the rate of the stream that is played, or at which capture began.
    #[doc(alias = "heard_frame", alias = "position")]
    pub fn current_frame(&self) -> i64 {
        frame_at(self.0.clock.now(), self.0.rate)
    }

    /// How long a frame takes between the callback and the outside world, at most, as the device
    /// last reported it.
    pub fn latency(&self) -> Duration {
        self.0.clock.latency()
    }

    /// How often the device ran out of audio to play, or of room to record. That includes dropouts
    /// which the host did not report, but its timestamps show.
    pub fn xrun_count(&self) -> u64 {
        self.0.xrun_count.load(Relaxed)
    }

    /// Whether the device is working: it is not lost, suspended, stopped or given up.
    pub fn is_connected(&self) -> bool {
        self.state().is_connected
    }

    /// Checks that audio has not ended. A lost device that is still being waited for passes.
    ///
    /// # Errors
    /// The reason why it ended, which is [`Stopped`](DeviceError::Stopped) if that was asked for.
    pub fn check(&self) -> Result<(), DeviceError> {
        self.state().end.clone().map_or(Ok(()), Err)
    }

    /// Takes the oldest event, if there is one. Each event goes to one handle only.
    pub fn next_event(&self) -> Option<DeviceEvent> {
        self.state().events.pop_front()
    }

    /// Like [`next_event`](Self::next_event), but waits up to `timeout` unless audio has ended.
    /// In a browser it does not wait.
    pub fn wait_event(&self, timeout: Duration) -> Option<DeviceEvent> {
        let has_news = |state: &State| !state.events.is_empty() || state.end.is_some();
        self.wait_until(timeout, has_news).events.pop_front()
    }

    /// Waits until the device has confirmed that all before `frame` has been heard, or captured.
    /// It is then safe to stop.
    ///
    /// # Errors
    /// If audio ends first.
    pub fn wait_for_frame(&self, frame: i64) -> Result<(), DeviceError> {
        // A period more covers the error in the delay that the device reports.
        let time = time_of(frame, self.0.rate) + self.config().period();
        self.wait_for(|| (self.0.clock.confirmed() >= time).then_some(()))
    }

    /// Asks for the device to be closed, and returns at once. Whatever waits on it is woken: a
    /// [`Capture`](crate::Capture) ends its stream, and the rest fail with
    /// [`Stopped`](DeviceError::Stopped).
    pub fn stop(&self) {
        self.request(|state| state.stop_requested = true);
    }

    /// Asks for the device to be let go until [`resume`](Self::resume), and returns at once.
    ///
    /// Playback fades out over 5 ms, and the device is closed when that has been heard. Its clock
    /// then stands still, no thread wakes for it, and [`DeviceEvent::Suspended`] tells so.
    pub fn suspend(&self) {
        self.request(|state| state.suspend_requested = true);
    }

    /// Asks for a [suspended](Self::suspend) device to be opened again, and returns at once.
    ///
    /// Playback fades in from the frame at which it faded out. A device that does not open is
    /// [lost](DeviceEvent::Lost).
    pub fn resume(&self) {
        self.request(|state| state.suspend_requested = false);
    }

    /// Whether it has been asked to [suspend](Self::suspend), and not yet to resume.
    pub fn is_suspended(&self) -> bool {
        self.state().suspend_requested
    }

    pub(crate) fn new(rate: u32, config: DeviceConfig, clock: DeviceClock) -> Self {
        let state = State {
            config,
            is_connected: true,
            events: VecDeque::new(),
            supervisor: None,
            stop_requested: false,
            suspend_requested: false,
            end: None,
        };
        let (state, changed) = (Mutex::new(state), Condvar::new());
        Self(Arc::new(Shared { rate, clock, xrun_count: AtomicU64::new(0), state, changed }))
    }

    /// Waits for the callback to bring about something that `look` can see.
    pub(crate) fn wait_for<T>(
        &self,
        mut look: impl FnMut() -> Option<T>,
    ) -> Result<T, DeviceError> {
        loop {
            // Checked first, so that the look sees all that the last callback did.
            let (running, was_closed) = (self.check(), self.state().is_closed());
            if let Some(found) = look() {
                return Ok(found);
            }
            running?;
            CAN_WAIT.then_some(()).ok_or(DeviceError::CannotWait)?;
            let limit = if was_closed { Duration::MAX } else { self.config().poll_interval() };
            let has_news = |state: &State| state.end.is_some() || state.is_closed() != was_closed;
            drop(self.wait_until(limit, has_news));
        }
    }

    /// Has `supervisor` woken at each request.
    pub(crate) fn subscribe(&self, supervisor: &Waker) {
        self.state().supervisor = Some(supervisor.clone());
    }

    pub(crate) fn check_not_stopping(&self) -> Result<(), DeviceError> {
        if self.state().stop_requested { Err(DeviceError::Stopped) } else { Ok(()) }
    }

    /// Fails if a stop is asked for first.
    pub(crate) fn wait_while_suspended(&self) -> Result<(), DeviceError> {
        drop(self.wait_until(Duration::MAX, |it| it.stop_requested || !it.suspend_requested));
        self.check_not_stopping()
    }

    pub(crate) fn add_xruns(&self, count: u64) {
        self.0.xrun_count.fetch_add(count, Relaxed);
    }

    pub(crate) fn post(&self, event: DeviceEvent) {
        self.update(|state| {
            match &event {
                DeviceEvent::Lost(_) | DeviceEvent::Suspended => state.is_connected = false,
                DeviceEvent::Reopened(config) | DeviceEvent::Resumed(config) => {
                    (state.is_connected, state.config) = (true, *config);
                }
                DeviceEvent::Failed(error) => state.end_with(error.clone()),
                DeviceEvent::Rerouted | DeviceEvent::RealtimeDenied => {}
            }
            if state.events.len() == MAX_EVENT_COUNT {
                state.events.pop_front();
            }
            state.events.push_back(event);
        });
    }

    pub(crate) fn end(&self, reason: DeviceError) {
        match reason {
            DeviceError::Stopped => self.update(|state| state.end_with(reason)),
            failure => self.post(DeviceEvent::Failed(failure)),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state());
        self.0.changed.notify_all();
    }

    fn request(&self, change: impl FnOnce(&mut State)) {
        self.update(|state| {
            change(state);
            state.supervisor.iter().for_each(Waker::wake_by_ref);
        });
    }

    fn wait_until(&self, limit: Duration, done: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        if !CAN_WAIT {
            return self.state();
        }
        let waited = self.0.changed.wait_timeout_while(self.state(), limit, |state| !done(state));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}

impl State {
    /// Whether there will be no callback until it is resumed.
    fn is_closed(&self) -> bool {
        self.suspend_requested && !self.is_connected
    }

    fn end_with(&mut self, reason: DeviceError) {
        (self.is_connected, self.end) = (false, Some(reason));
    }
}

impl fmt::Debug for DeviceHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeviceHandle")
            .field("config", &self.config())
            .field("is_connected", &self.is_connected())
            .field("current_frame", &self.current_frame())
            .finish_non_exhaustive()
    }
}
