//! The peaks of the waveform between its samples.
//!
//! BS.1770 oversamples four times, which can still miss a peak by 0.7 dB. A parabola through the
//! highest points brings that under 0.1 dB.

use std::f64::consts::PI;

const FACTOR: usize = 4;
const TAP_COUNT: usize = 32;
/// One more frame than the filter spans, for the point after a frame's last.
const HISTORY_LEN: usize = TAP_COUNT + 1;
/// Two vectors or more on any processor.
const LANES: usize = 16;

/// Finds one channel's peaks.
#[derive(Clone, Debug)]
pub(crate) struct TruePeak {
    /// For the points a quarter, a half and three quarters of the way to the next frame.
    phases: [[f32; TAP_COUNT]; FACTOR - 1],
    /// No peak is more than this many times the largest sample near it.
    most_gain: f32,
    history: [f32; HISTORY_LEN],
}

impl TruePeak {
    /// How many frames after a peak it is found.
    pub(crate) const LATENCY: usize = TAP_COUNT / 2 + 1;
    /// The frames that are worked on at once.
    pub(crate) const BLOCK: usize = 128;

    pub(crate) fn new() -> Self {
        let phases = [1, 2, 3].map(|phase| {
            let taps: [f64; TAP_COUNT] = std::array::from_fn(|tap| {
                let time =
                    tap as f64 - (TAP_COUNT / 2 - 1) as f64 - f64::from(phase) / FACTOR as f64;
                // The square of a parabola is a window close to Hann's.
                let window = (1.0 - (2.0 * time / TAP_COUNT as f64).powi(2)).powi(2);
                window * (PI * time).sin() / (PI * time)
            });
            let sum: f64 = taps.iter().sum();
            taps.map(|tap| (tap / sum) as f32)
        });
        // The parabola adds up to a quarter.
        let most_gain = 1.25 * phases[1].iter().map(|tap| tap.abs()).sum::<f32>();
        Self { phases, most_gain, history: [0.0; _] }
    }

    #[cfg(feature = "limiter")]
    pub(crate) fn reset(&mut self) {
        self.history.fill(0.0);
    }

    #[cfg(feature = "loudness")]
    pub(crate) fn is_at_rest(&self) -> bool {
        self.history.iter().all(|&sample| sample == 0.0)
    }

    /// Calls `found(index, peak)` for each peak above `floor`. It lies within a frame of the one
    /// that is [`LATENCY`](Self::LATENCY) before `samples[index]`.
    pub(crate) fn scan(&mut self, samples: &[f32], floor: f32, mut found: impl FnMut(usize, f32)) {
        for (number, block) in samples.chunks(Self::BLOCK).enumerate() {
            let mut input = [0.0; HISTORY_LEN + Self::BLOCK + LANES];
            input[..HISTORY_LEN].copy_from_slice(&self.history);
            input[HISTORY_LEN..][..block.len()].copy_from_slice(block);
            self.history.copy_from_slice(&input[block.len()..][..HISTORY_LEN]);
            if largest(&input) * self.most_gain <= floor {
                continue;
            }
            // `points[p][i + 1]` is `p` quarters after the frame whose peak is due at `i`.
            let mut points = [[0.0; Self::BLOCK + LANES]; FACTOR];
            points[0].copy_from_slice(&input[TAP_COUNT / 2 - 1..][..Self::BLOCK + LANES]);
            let len = (block.len() + 1).next_multiple_of(LANES);
            for (points, taps) in points[1..].iter_mut().zip(&self.phases) {
                interpolate(&input, taps, &mut points[..len]);
            }
            if largest(points.as_flattened()) * 1.25 <= floor {
                continue;
            }
            for index in 0..block.len() {
                let at = |phase: usize, offset: usize| points[phase][index + offset];
                let around = [at(3, 0), at(0, 1), at(1, 1), at(2, 1), at(3, 1), at(0, 2)];
                let peak =
                    around.windows(3).map(|it| vertex(it[0], it[1], it[2])).fold(0.0, f32::max);
                if peak > floor {
                    found(number * Self::BLOCK + index, peak);
                }
            }
        }
    }
}

fn largest(samples: &[f32]) -> f32 {
    // Magnitudes are in the same order as their bits, and integers vectorise.
    f32::from_bits(samples.iter().map(|it| it.abs().to_bits() as i32).fold(0, i32::max) as u32)
}

fn interpolate(input: &[f32], taps: &[f32; TAP_COUNT], points: &mut [f32]) {
    for (group, points) in points.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let (input, mut sums) = (&input[group * LANES..][..TAP_COUNT + LANES - 1], [0.0; LANES]);
        for (tap, window) in taps.iter().zip(input.windows(LANES)) {
            sums.iter_mut().zip(window).for_each(|(sum, sample)| *sum += tap * sample);
        }
        *points = sums;
    }
}

/// The magnitude of the middle point, or of the parabola's top if that point is the highest.
fn vertex(before: f32, middle: f32, after: f32) -> f32 {
    let [rise, fall] = [before, after].map(|side| (middle - side) * middle.signum());
    match rise > 0.0 && fall >= 0.0 {
        true => middle.abs() + (rise - fall) * ((rise - fall) / (rise + fall)) / 8.0,
        false => middle.abs(),
    }
}
