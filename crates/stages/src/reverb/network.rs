//! ```text
//! in -> delays -> mix -> delays -> mix -> delays -> (+) -> mix -+-> out
//!                                                    ^          |
//!                                                    +- shelf <-+- long delays
//! ```
//!
//! The three stages in front turn a click into 4,096 echoes, so the tail is dense from its start.
//! Every delay has the gain that its length earns at the decay time, and every mix is orthogonal. So
//! all paths fall at the same rate, and no resonance outlasts the rest.

use std::array;
use std::f64::consts::LN_10;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::ring::{LINE_COUNT, Ring, TILE, Tile, mix};
use crate::delay_line::flush;
use crate::simd::level;

/// The longest delay of each stage in front, at size 1. The last is the mean of the loop's delays, so
/// the first echoes fill the time until the loop takes over, at the level that it then keeps.
const DIFFUSION_SECONDS: [f64; 3] = [0.008, 0.025, 0.075];
/// The shortest and the longest delay in the loop, at size 1. Together the sixteen last 1.2 s, which
/// gives as many resonances in each hertz.
const LOOP_SECONDS: [f64; 2] = [0.037, 0.131];
/// The middle tap and the two pairs around it of the shelves' low-pass filter. At 48 kHz it passes 99% of
/// 1 kHz, half of 6.7 kHz, and about a tenth at most from 11 kHz up. At higher rates the taps are spaced out.
const LOW_PASS: [f32; 3] = [0.26, 0.23, 0.14];

/// For each line: those of the three stages, the loop's in the treble, and what the bass has more.
type Gains = [[f32; LINE_COUNT]; 5];

#[derive(Clone, Debug)]
pub(super) struct Network {
    /// For the three stages in front, and then the loop.
    delays: [[usize; LINE_COUNT]; 4],
    rings: [[Ring; LINE_COUNT]; 4],
    rate: f64,
    tap_spacing: usize,
    /// The decay and the damping that `gains` are for, unless it has just been reset.
    settings: Option<[f64; 2]>,
    gains: Gains,
}

/// A number in `[0, 1)` that has no pattern in its arguments: a round of multiplying and shifting.
fn scatter(stage: usize, line: usize) -> f64 {
    let mixed = (0..3).fold((stage * LINE_COUNT + line + 1) as u32, |bits, _| {
        (bits ^ bits >> 15).wrapping_mul(0x9E37_79B1)
    });
    f64::from(mixed) / 2_f64.powi(32)
}

/// A place in `[0, 1)` for each line: one in each sixteenth.
fn place(stage: usize, line: usize) -> f64 {
    (line as f64 + scatter(stage + 4, line)) / LINE_COUNT as f64
}

fn is_prime(number: usize) -> bool {
    (2..=number.isqrt()).all(|factor| !number.is_multiple_of(factor))
}

impl Network {
    pub(super) fn new(rate: u32, size: f64) -> Self {
        let (rate, tap_spacing) = (f64::from(rate), ((rate + 24_000) / 48_000).max(1) as usize);
        let frames = |seconds: f64| (seconds * size * rate) as usize;
        let [first, second, third] = array::from_fn(|stage| {
            array::from_fn(|line| frames(DIFFUSION_SECONDS[stage] * place(stage, line)))
        });
        // Distinct primes, so that echoes do not pile up on the same frames.
        let ([shortest, longest], mut primes) = (LOOP_SECONDS, [0; LINE_COUNT]);
        for line in 0..LINE_COUNT {
            let least = frames(shortest * (longest / shortest).powf(place(3, line)));
            let mut candidates = least.max(TILE + 2 * tap_spacing)..;
            primes[line] =
                candidates.find(|&it| is_prime(it) && !primes.contains(&it)).unwrap_or(least);
        }
        // A stage in front is read after it is written, and the loop before.
        let in_front =
            |delays: [usize; LINE_COUNT]| delays.map(|delay| Ring::new(delay + TILE, TILE));
        let in_loop =
            primes.map(|delay| Ring::new(delay + 2 * tap_spacing, TILE + 4 * tap_spacing));
        Self {
            delays: [first, second, third, primes],
            rings: [in_front(first), in_front(second), in_front(third), in_loop],
            rate,
            tap_spacing,
            settings: None,
            gains: Gains::default(),
        }
    }

    pub(super) fn reset(&mut self) {
        self.rings.iter_mut().flatten().for_each(Ring::reset);
        self.settings = None;
    }

    /// The longest way through the stages in front.
    pub(super) fn build_up_frame_count(&self) -> usize {
        self.delays[..3].iter().filter_map(|delays| delays.iter().max()).sum()
    }

    /// Replaces a tile of each channel with its reverberation. `settings` are the decay and the
    /// damping at its end.
    pub(super) fn process(&mut self, tiles: &mut [Tile], settings: [f64; 2]) {
        let mut old_gains = None;
        if self.settings != Some(settings) {
            old_gains = self.settings.replace(settings).map(|_| self.gains);
            self.gains = self.design(settings);
        }
        dispatch!(level(), simd => self.step(simd, tiles, old_gains.as_ref()));
    }

    fn design(&self, [decay, damping]: [f64; 2]) -> Gains {
        let gains_of = |stage: usize, seconds: f64| {
            let slope = (-3.0 * LN_10 / (seconds * self.rate)) as f32;
            self.delays[stage].map(|delay| (slope * delay as f32).exp())
        };
        let power = |gains: &[f32; LINE_COUNT]| {
            gains.iter().map(|it| it * it).sum::<f32>() / LINE_COUNT as f32
        };
        let [first, second, third, bass] = array::from_fn(|stage| gains_of(stage, decay));
        let treble = gains_of(3, decay * (1.0 - damping));
        // Each trip round the loop adds its power to the response.
        let unity =
            ((1.0 - power(&bass)) / (power(&first) * power(&second) * power(&third))).sqrt();
        let shelf = array::from_fn(|line| bass[line] - treble[line]);

        let mut gains = [first.map(|gain| gain * unity), second, third, treble, shelf];
        for (stage, gains) in gains.iter_mut().enumerate() {
            for (line, gain) in gains.iter_mut().enumerate() {
                // A quarter undoes the gain of a mix. The signs keep one mix from undoing another.
                *gain *= if scatter(stage.min(3) + 8, line) < 0.5 { -0.25 } else { 0.25 };
            }
        }
        gains
    }

    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, tiles: &mut [Tile], old_gains: Option<&Gains>) {
        // A gain that has changed moves across the tile, so that it does not step.
        let (new_gains, old_gains) = (&self.gains, old_gains.unwrap_or(&self.gains));
        let gain = |stage: usize, line: usize| {
            let old = old_gains[stage][line];
            let pace = (new_gains[stage][line] - old) / TILE as f32;
            move |frame: usize| old + pace * (frame as i32 + 1) as f32
        };

        let mut rows = [[0.0; TILE]; LINE_COUNT];
        self.rings[0].iter_mut().zip(tiles.iter().cycle()).for_each(|(ring, tile)| ring.push(tile));
        for stage in 0..3 {
            for (line, (row, ring)) in rows.iter_mut().zip(&self.rings[stage]).enumerate() {
                let gain = gain(stage, line);
                for (frame, (sample, delayed)) in row.iter_mut().zip(ring.tile(0)).enumerate() {
                    *sample = delayed * gain(frame);
                }
            }
            let echoes = if stage == 2 { &self.rings[3][..] } else { &[] };
            for (line, (row, ring)) in rows.iter_mut().zip(echoes).enumerate() {
                let (treble, shelf, step) = (gain(3, line), gain(4, line), self.tap_spacing);
                let (a, b, c) = (ring.tile(0), ring.tile(step), ring.tile(2 * step));
                let (d, e) = (ring.tile(3 * step), ring.tile(4 * step));
                for n in 0..TILE {
                    let low = c[n] * LOW_PASS[0]
                        + (b[n] + d[n]) * LOW_PASS[1]
                        + (a[n] + e[n]) * LOW_PASS[2];
                    row[n] = flush(row[n] + c[n] * treble(n) + low * shelf(n));
                }
            }
            mix(simd, &mut rows);
            self.rings[stage + 1].iter_mut().zip(&rows).for_each(|(ring, row)| ring.push(row));
        }
        // The lines' gains fall with their numbers. The signs of the first row and the last differ in
        // the pattern that best cancels such a slope, so those two are the least correlated.
        for (channel, tile) in tiles.iter_mut().enumerate() {
            *tile = rows[(LINE_COUNT - channel) % LINE_COUNT];
        }
    }
}
