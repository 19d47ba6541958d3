//! When the sender's frames arrive by the fastest way. All times are in seconds.
//!
//! A queue on the way can only add delay. So the earliest packet of each quarter of a second is a far
//! better look at the sender's clock than the others, and congestion and reordering do not touch it.

use timeline_core::{ClockId, ClockRecovery};

use super::{to_instant, to_seconds};

const WINDOW_TIME: f64 = 0.25;
const WINDOW_PACKET_COUNT: u32 = 8;
/// A change of delay that is larger, by half the jitter, is a step and says nothing of the clock.
const MIN_STEP: f64 = 2e-3;
/// A longer delay is taken for congestion until it has lasted this long.
const CONGESTION_TIME: f64 = 2.0;

#[derive(Debug)]
pub(super) struct Transit {
    /// The sender's clock, less `steps`.
    recovery: ClockRecovery,
    /// The sum of the steps in delay, and in the sender's count.
    steps: f64,
    window: Option<Window>,
    /// Whether a window has ended since the start or a restart.
    has_floor: bool,
    congested_since: Option<f64>,
    last_lateness: f64,
    jitter: f64,
}

#[derive(Clone, Copy, Debug)]
struct Window {
    start: f64,
    packet_count: u32,
    /// The earliest packet's lateness, arrival and time at the sender.
    earliest: (f64, f64, f64),
}

impl Transit {
    pub(super) fn new() -> Self {
        Self {
            recovery: ClockRecovery::new(ClockId::unique()),
            steps: 0.0,
            window: None,
            has_floor: false,
            congested_since: None,
            last_lateness: 0.0,
            jitter: 0.0,
        }
    }

    /// The sender's time of the audio that would arrive at `now`, if it came as fast as any.
    pub(super) fn newest_at(&self, now: f64) -> f64 {
        to_seconds(self.recovery.snapshot().reading_at(to_instant(now))) + self.steps
    }

    /// The share by which the sender's clock is fast.
    pub(super) fn drift(&self) -> f64 {
        self.recovery.ppm() * 1e-6
    }

    /// The mean difference in delay from one packet to the next, as RTP defines it.
    pub(super) fn jitter(&self) -> f64 {
        self.jitter
    }

    /// Takes the audio of time `sent` to be on time at `now`. The drift is kept.
    pub(super) fn restart(&mut self, now: f64, sent: f64) {
        self.steps += sent - self.newest_at(now);
        (self.window, self.has_floor, self.congested_since) = (None, false, None);
        self.last_lateness = 0.0;
    }

    /// Takes note of a packet, which is of no use if it is over `slack` late. Gives its lateness, and
    /// whether it ends a window.
    pub(super) fn observe(&mut self, now: f64, sent: f64, slack: f64) -> (f64, bool) {
        let lateness = self.newest_at(now) - sent;
        self.jitter += ((lateness - self.last_lateness).abs() - self.jitter) / 16.0;
        self.last_lateness = lateness;

        let earliest = (lateness, now, sent);
        let window = self.window.get_or_insert(Window { start: now, packet_count: 0, earliest });
        window.packet_count += 1;
        if lateness < window.earliest.0 {
            window.earliest = earliest;
        }
        let is_full = |it: &mut Window| {
            now - it.start >= WINDOW_TIME && it.packet_count >= WINDOW_PACKET_COUNT
        };
        let ended = self.window.take_if(is_full);
        ended.into_iter().for_each(|window| self.end_window(window, slack));
        (lateness, ended.is_some())
    }

    fn end_window(&mut self, window: Window, slack: f64) {
        let (lateness, arrival, sent) = window.earliest;
        let min_step = MIN_STEP + self.jitter / 2.0;
        if self.has_floor && (min_step..slack).contains(&lateness) {
            let since = *self.congested_since.get_or_insert(window.start);
            if window.start - since < CONGESTION_TIME {
                return;
            }
        }
        if !self.has_floor || lateness.abs() > min_step {
            self.steps -= lateness;
            self.last_lateness -= lateness;
        }
        (self.has_floor, self.congested_since) = (true, None);
        self.recovery.observe(to_instant(arrival), to_instant(sent - self.steps));
    }
}
