//! Waiting for the audio thread, where there is one to wait for.

use std::thread;
use std::time::Duration;

use timeline_core::{Clock, Instant, MonotonicClock};

use super::EngineError;

/// In a browser, all runs on the caller's thread, which cannot sleep.
pub(super) const HAS_THREADS: bool = !cfg!(target_family = "wasm");

/// How often a thread that waits for the audio thread looks again. Any number may wait, so that
/// thread could not wake them without a lock.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// When a wait gives up.
pub(super) struct Deadline(Instant);

impl Deadline {
    pub(super) fn after(timeout: Duration) -> Self {
        Self(MonotonicClock.now() + timeout)
    }

    /// Sleeps until it is time to look again. Returns `false` at once if the deadline has passed.
    pub(super) fn pause(&self) -> Result<bool, EngineError> {
        let left = self.0.saturating_duration_since(MonotonicClock.now());
        if left.is_zero() { Ok(false) } else { sleep(left.min(POLL_INTERVAL)).map(|()| true) }
    }
}

/// Sleeps until it is time to look again, in a wait that has no end.
pub(super) fn pause() -> Result<(), EngineError> {
    sleep(POLL_INTERVAL)
}

fn sleep(time: Duration) -> Result<(), EngineError> {
    let error = "nothing can be waited for in a browser, where audio moves only between calls";
    HAS_THREADS.then(|| thread::sleep(time)).ok_or(EngineError::Unsupported(error))
}
