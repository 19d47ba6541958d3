use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use io_cpal::{DeviceEvent, DeviceHandle, Direction};
use stream_core::{Decibels, Samples};
use timeline_core::{Clock, Seconds};

/// When nobody collects the peaks, the oldest make way.
const MAX_PEAK_COUNT: usize = 1_024;

/// Follows a session from any thread, and can bring it to an end.
#[derive(Clone)]
pub struct SessionHandle(Arc<Shared>);

struct Shared {
    position: Box<dyn Fn() -> Seconds + Send + Sync>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    devices: Vec<(Direction, DeviceHandle)>,
    /// When each stretch of audio starts, and its largest sample.
    peaks: VecDeque<(Seconds, f32)>,
    is_finishing: bool,
}

impl SessionHandle {
    /// How much has been heard, or captured. It stands still while the device is away.
    pub fn position(&self) -> Seconds {
        (self.0.position)()
    }

    /// The largest sample that has been heard, or captured, since the last call, if any has.
    pub fn take_peak(&self) -> Option<Decibels> {
        let position = self.position();
        let peaks = &mut self.state().peaks;
        let due = std::iter::from_fn(|| peaks.pop_front_if(|(start, _)| *start <= position));
        due.map(|(_, peak)| peak).reduce(f32::max).map(Decibels::from_amplitude)
    }

    /// Takes an event of one of the session's devices, and tells which device had it.
    pub fn next_event(&self) -> Option<(Direction, DeviceEvent)> {
        let state = self.state();
        state
            .devices
            .iter()
            .find_map(|(direction, device)| Some((*direction, device.next_event()?)))
    }

    /// Whether every device is working.
    pub fn is_connected(&self) -> bool {
        self.state().devices.iter().all(|(_, device)| device.is_connected())
    }

    /// Asks the session to end well, and returns at once. What is heard fades out, and a recording
    /// is completed. A device that is away or suspended at this moment is waited for no longer.
    pub fn finish(&self) {
        let mut state = self.state();
        state.is_finishing = true;
        let devices = state.devices.iter().map(|(_, device)| device);
        devices.filter(|device| !device.is_connected()).for_each(DeviceHandle::stop);
    }

    pub(super) fn new(position: impl Fn() -> Seconds + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared { position: Box::new(position), state: Mutex::default() }))
    }

    /// A session whose position is that of an input device.
    pub(super) fn following(input: &DeviceHandle) -> Self {
        let clock = input.clock();
        let handle = Self::new(move || clock.now().into());
        handle.add_device(Direction::Input, input);
        handle
    }

    pub(super) fn add_device(&self, direction: Direction, device: &DeviceHandle) {
        self.state().devices.push((direction, device.clone()));
    }

    pub(super) fn add_peak(&self, start: Seconds, samples: Samples<'_>) {
        let peak = samples.channels().flatten().fold(0.0, |peak, sample| sample.abs().max(peak));
        let peaks = &mut self.state().peaks;
        if peaks.len() == MAX_PEAK_COUNT {
            peaks.pop_front();
        }
        peaks.push_back((start, peak));
    }

    pub(super) fn is_finishing(&self) -> bool {
        self.state().is_finishing
    }

    pub(super) fn xrun_count(&self) -> u64 {
        self.state().devices.iter().map(|(_, device)| device.xrun_count()).sum()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for SessionHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionHandle").field("position", &self.position()).finish_non_exhaustive()
    }
}
