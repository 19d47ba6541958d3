//! Finds attacks in the source, to the frame.

use std::collections::VecDeque;

use super::input::Input;

/// Energy is measured in cells of this length, in seconds.
const CELL_TIME: f64 = 1.0 / 1500.0;
/// A cell is compared with what came this many cells before, so that an attack may take 5 ms.
const DELAY_CELL_COUNT: usize = 8;
/// How much more energy than the recent peak makes an onset: 6 dB.
const RISE: f32 = 4.0;
/// The recent peak falls by 200 dB a second. Each pulse of a 35 Hz buzz then stays under [`RISE`].
const FALL_PER_CELL: f32 = 0.9698;
/// Onsets are at least this many cells apart: 40 ms.
const SPACING_CELL_COUNT: i64 = 60;
/// The least energy that counts for each frame, which is a step of -90 dB.
const FLOOR: f32 = 1e-9;
/// More than can lie in the [`Input`] at once.
const CAPACITY: usize = 64;

/// It looks for a sudden rise in the energy of the first difference, which stresses the treble.
pub(super) struct Onsets {
    found: VecDeque<i64>,
    /// The first frame of the next cell.
    frame: i64,
    /// The latest onset, even if it has been taken.
    latest: i64,
    /// The falling peak after each of the last cells, the latest first.
    peaks: [f32; DELAY_CELL_COUNT],
    /// A cell of one channel, with the frame before it.
    samples: Vec<f32>,
    energies: Vec<f32>,
}

impl Onsets {
    pub(super) fn new(rate: u32) -> Self {
        let cell_len = (CELL_TIME * f64::from(rate)).round().max(1.0) as usize;
        Self {
            found: VecDeque::with_capacity(CAPACITY),
            frame: 0,
            latest: i64::MIN,
            peaks: [0.0; DELAY_CELL_COUNT],
            samples: vec![0.0; cell_len + 1],
            energies: vec![0.0; cell_len],
        }
    }

    pub(super) fn restart(&mut self, frame: i64) {
        self.found.clear();
        (self.frame, self.latest, self.peaks) = (frame, i64::MIN, [0.0; DELAY_CELL_COUNT]);
    }

    /// The earliest that has not been taken.
    pub(super) fn next(&self) -> Option<i64> {
        self.found.front().copied()
    }

    pub(super) fn take(&mut self) {
        self.found.pop_front();
    }

    /// Looks through what is new in `input`. The source's `end` counts as an onset, so that the
    /// output is at its full level up to its own.
    pub(super) fn scan(&mut self, input: &Input, end: Option<i64>) {
        let cell_len = self.energies.len() as i64;
        while self.frame + cell_len <= input.end() {
            let cell = self.frame..self.frame + cell_len;
            let energy = self.measure(input);
            let floor = FLOOR * cell_len as f32;
            let rises_over = |peak: f32| energy > RISE * peak.max(floor);
            let is_apart = cell.start >= self.latest.saturating_add(SPACING_CELL_COUNT * cell_len);
            let onset = match end.filter(|end| cell.contains(end)) {
                Some(end) => is_apart.then_some(end),
                None if is_apart => {
                    rises_over(self.peaks[DELAY_CELL_COUNT - 1]).then(|| self.edge())
                }
                // What was found is only the ringing or the noise before the attack itself.
                None if rises_over(self.peaks[0]) => self.found.pop_back().map(|_| self.edge()),
                None => None,
            };
            if let Some(onset) = onset.filter(|_| self.found.len() < CAPACITY) {
                self.found.push_back(onset);
                self.latest = onset;
            }
            self.peaks.rotate_right(1);
            self.peaks[0] = energy.max(floor).max(self.peaks[1] * FALL_PER_CELL);
            self.frame = cell.end;
        }
    }

    fn measure(&mut self, input: &Input) -> f32 {
        self.energies.fill(0.0);
        for channel in 0..input.channel_count() {
            input.copy(channel, self.frame - 1, &mut self.samples);
            let steps = self.samples[1..].iter().zip(&self.samples).map(|(now, last)| now - last);
            self.energies.iter_mut().zip(steps).for_each(|(energy, step)| *energy += step * step);
        }
        self.energies.iter().sum()
    }

    /// The frame at which the cell first comes near its greatest energy.
    fn edge(&self) -> i64 {
        let greatest = self.energies.iter().copied().fold(0.0, f32::max);
        self.frame + self.energies.iter().position(|&it| it >= greatest / 4.0).unwrap_or(0) as i64
    }
}
