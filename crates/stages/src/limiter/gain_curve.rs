//! From the gain that each frame can bear to a smooth gain that is never more.

use std::collections::VecDeque;
use std::time::Duration;

/// A gain of 1. Gains are whole numbers, so that running sums never drift and unity is exact.
const UNITY: u64 = 1 << 32;
/// Half a cycle at 20 Hz.
const HOLD: Duration = Duration::from_millis(25);
/// The release aims this far above unity, so that it arrives: after ln(1000) time constants at most.
const RELEASE_OVERSHOOT: f64 = 1e-3;

/// The lowest gain of a window, a release, and two moving averages.
///
/// Every value in the averages' span comes from a window that holds the frame now leaving the delay,
/// so their mean is no more than that frame can bear.
#[derive(Clone, Debug, Default)]
pub(super) struct GainCurve {
    /// The gains that may yet be the window's lowest, rising, each with the frame when it leaves.
    lows: VecDeque<(u64, u64)>,
    window_frame_count: u64,
    frame: u64,
    released: f64,
    release_share: f64,
    /// The inputs of both averages, in a ring.
    history: Vec<[u64; 2]>,
    history_index: usize,
    /// At most `UNITY` times 19,201², for 50 ms at 768 kHz, which is under 2⁶¹.
    sums: [u64; 2],
}

impl GainCurve {
    pub(super) fn new(rate: u32, look_ahead: Duration, release: Duration) -> Self {
        let frames = |duration: Duration| duration.as_secs_f64() * f64::from(rate);
        let half_latency = ((frames(look_ahead) / 2.0).round() as usize).max(1);
        let window_frame_count = 2 * half_latency + 1 + frames(HOLD).ceil() as usize;
        let mut curve = Self {
            lows: VecDeque::with_capacity(window_frame_count),
            window_frame_count: window_frame_count as u64,
            release_share: -(-1.0 / frames(release)).exp_m1(),
            history: vec![[0; 2]; half_latency + 1],
            ..Self::default()
        };
        curve.reset();
        curve
    }

    pub(super) fn latency_frame_count(&self) -> usize {
        2 * (self.history.len() - 1)
    }

    pub(super) fn reset(&mut self) {
        let length = self.history.len() as u64;
        self.lows.clear();
        self.released = UNITY as f64;
        self.history.fill([UNITY, UNITY * length]);
        self.sums = [UNITY * length, UNITY * length * length];
    }

    /// Takes the most that the newest frame can bear, and gives the gain for one a latency older.
    #[inline]
    pub(super) fn next(&mut self, bearable: f64) -> f64 {
        let length = self.history.len() as u64;
        let at_rest = UNITY * length * length;
        if bearable >= 1.0 && self.sums[1] == at_rest {
            return 1.0;
        }

        let lowest = self.lowest((bearable * UNITY as f64) as u64);
        let aim = UNITY as f64 * (1.0 + RELEASE_OVERSHOOT);
        self.released += (aim - self.released) * self.release_share;
        self.released = self.released.min(lowest as f64);

        let mut value = self.released as u64;
        for (sum, oldest) in self.sums.iter_mut().zip(&mut self.history[self.history_index]) {
            *sum = *sum + value - std::mem::replace(oldest, value);
            value = *sum;
        }
        self.history_index += 1;
        if self.history_index == self.history.len() {
            self.history_index = 0;
        }
        value as f64 / at_rest as f64
    }

    #[inline]
    fn lowest(&mut self, gain: u64) -> u64 {
        self.frame += 1;
        self.lows.pop_front_if(|(_, leaves)| *leaves <= self.frame);
        while self.lows.pop_back_if(|(low, _)| *low >= gain).is_some() {}
        self.lows.push_back((gain, self.frame + self.window_frame_count));
        self.lows.front().map_or(gain, |&(low, _)| low)
    }
}
