use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use timeline_core::Instant;

use crate::DeviceError;
use crate::connection::Link;

/// How long an unclassified error has to be followed by a callback.
const DOUBT_TIMEOUT: Duration = Duration::from_secs(1);
/// The most that one look adds to a wait. A longer time between looks means that this process was
/// not running, as under a debugger, which is not the device's fault.
const MAX_STEP: Duration = Duration::from_millis(100);

/// Finds out that a stream's callbacks have stopped.
pub(super) struct Watchdog {
    stall_timeout: Duration,
    last_look: Instant,
    callback_count: u64,
    quiet_for: Duration,
    in_doubt_for: Duration,
}

impl Watchdog {
    pub(super) fn new(stall_timeout: Duration, now: Instant) -> Self {
        let (quiet_for, in_doubt_for) = Default::default();
        Self { stall_timeout, last_look: now, callback_count: 0, quiet_for, in_doubt_for }
    }

    /// Why the stream is lost, if it is.
    pub(super) fn look(&mut self, link: &Link, now: Instant) -> Option<DeviceError> {
        let step = now.saturating_duration_since(self.last_look).min(MAX_STEP);
        let callback_count = link.callback_count.load(Relaxed);
        let is_quiet = callback_count == self.callback_count;
        let is_in_doubt = is_quiet && link.is_in_doubt.load(Relaxed);
        (self.last_look, self.callback_count) = (now, callback_count);
        self.quiet_for = if is_quiet { self.quiet_for + step } else { Duration::ZERO };
        self.in_doubt_for = if is_in_doubt { self.in_doubt_for + step } else { Duration::ZERO };

        let is_lost = self.quiet_for >= self.stall_timeout || self.in_doubt_for >= DOUBT_TIMEOUT;
        is_lost.then(|| match link.complaint.take().filter(|_| is_in_doubt) {
            Some(complaint) => DeviceError::system(complaint),
            None => DeviceError::Unresponsive { waited: self.stall_timeout },
        })
    }
}
