use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use timeline_core::Instant;

use crate::DeviceError;
use crate::connection::Link;

/// How long an unclassified error has to be followed by a callback.
const DOUBT_TIMEOUT: Duration = Duration::from_secs(1);
/// The host spins meanwhile, so this soon it is worth asking whether its server has died.
const SUSPICION_TIME: Duration = Duration::from_millis(50);
const MIN_INTERVAL: Duration = Duration::from_millis(10);
const MAX_INTERVAL: Duration = Duration::from_millis(500);

/// Finds out that a stream's callbacks have stopped.
pub(super) struct Watchdog {
    stall_timeout: Duration,
    last_look: Instant,
    callback_count: u64,
    quiet_for: Duration,
    in_doubt_for: Option<Duration>,
}

pub(super) enum Verdict {
    /// There has been a callback since the last look.
    Running,
    Quiet,
    /// An error has not been followed by a callback yet. This comes once for each error.
    Suspect,
    /// There has been neither a callback nor an error for the whole timeout.
    Stalled(DeviceError),
    Dead(DeviceError),
}

impl Watchdog {
    pub(super) fn new(stall_timeout: Duration, now: Instant) -> Self {
        let (quiet_for, in_doubt_for) = Default::default();
        Self { stall_timeout, last_look: now, callback_count: 0, quiet_for, in_doubt_for }
    }

    /// How soon it has to look again.
    pub(super) fn interval(&self) -> Duration {
        let longest = if self.in_doubt_for.is_some() { SUSPICION_TIME } else { MAX_INTERVAL };
        (self.stall_timeout / 4).clamp(MIN_INTERVAL, longest)
    }

    /// Gives the stream another whole timeout.
    pub(super) fn forgive(&mut self) {
        self.quiet_for = Duration::ZERO;
    }

    pub(super) fn look(&mut self, link: &Link, now: Instant) -> Verdict {
        // A much longer time between looks means that this process was not running, as under a
        // debugger, which is not the device's fault.
        let step = now.saturating_duration_since(self.last_look).min(self.interval() * 3 / 2);
        let callback_count = link.callback_count.load(Relaxed);
        let is_quiet = callback_count == self.callback_count;
        (self.last_look, self.callback_count) = (now, callback_count);
        self.quiet_for = if is_quiet { self.quiet_for + step } else { Duration::ZERO };
        let doubt = self.in_doubt_for.filter(|_| is_quiet).map_or(Duration::ZERO, |it| it + step);
        let was_suspect = self.in_doubt_for >= Some(SUSPICION_TIME);
        self.in_doubt_for = link.is_in_doubt.load(Relaxed).then_some(doubt);

        if self.quiet_for < self.stall_timeout && self.in_doubt_for < Some(DOUBT_TIMEOUT) {
            return match is_quiet {
                true if !was_suspect && self.in_doubt_for >= Some(SUSPICION_TIME) => {
                    Verdict::Suspect
                }
                true => Verdict::Quiet,
                false => Verdict::Running,
            };
        }
        match self.in_doubt_for.and_then(|_| link.take_complaint()) {
            Some(complaint) => Verdict::Dead(DeviceError::system(complaint)),
            None => Verdict::Stalled(DeviceError::Unresponsive { waited: self.stall_timeout }),
        }
    }
}
