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

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::ring::{HALVES, LINE_COUNT, Ring, Rows, TILE, Tile, mix};
use crate::delay_line::FLUSH_LEVEL;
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
        let gains = (&self.gains, old_gains);
        let Rows(rows) = &mut Rows([[0.0; TILE]; LINE_COUNT]);
        rows.iter_mut().zip(tiles.iter().cycle()).for_each(|(row, tile)| *row = *tile);
        let (in_front, in_loop) = self.rings.split_at_mut(3);
        for (stage, rings) in in_front.iter_mut().enumerate() {
            for (line, (row, ring)) in rows.iter_mut().zip(rings).enumerate() {
                ring.push(row);
                let (delayed, gain) = (ring.tile(0), gain(simd, gains, stage, line));
                for (half, gain) in HALVES.into_iter().zip(gain) {
                    (f32x16::from_slice(simd, &delayed[half.clone()]) * gain)
                        .store_slice(&mut row[half]);
                }
            }
            let echoes = if stage == 2 { &in_loop[0][..] } else { &[] };
            for (line, (row, ring)) in rows.iter_mut().zip(echoes).enumerate() {
                let shelf = [gain(simd, gains, 3, line), gain(simd, gains, 4, line)];
                add_echo(simd, row, (ring, self.tap_spacing), shelf);
            }
            mix(simd, rows);
        }
        in_loop[0].iter_mut().zip(&*rows).for_each(|(ring, row)| ring.push(row));
        // The lines' gains fall with their numbers. The signs of the first row and the last differ in
        // the pattern that best cancels such a slope, so those two are the least correlated.
        for (channel, tile) in tiles.iter_mut().enumerate() {
            *tile = rows[(LINE_COUNT - channel) % LINE_COUNT];
        }
    }
}

/// One line's gain on each frame of a tile. One that has changed moves across it, and does not step.
#[inline(always)]
fn gain<S: Simd>(
    simd: S,
    (new, old): (&Gains, Option<&Gains>),
    stage: usize,
    line: usize,
) -> [f32x16<S>; 2] {
    let Some(old) = old else { return [f32x16::splat(simd, new[stage][line]); 2] };
    let (old, pace) = (old[stage][line], (new[stage][line] - old[stage][line]) / TILE as f32);
    let frames = f32x16::from_fn(simd, |frame| frame as f32 + 1.0);
    [frames * pace + old, (frames + 16.0) * pace + old]
}

/// Adds what comes out of a line of the loop, through its shelf. A sum that is tiny or not finite
/// becomes zero.
#[inline(always)]
fn add_echo<S: Simd>(
    simd: S,
    row: &mut Tile,
    (ring, spacing): (&Ring, usize),
    [treble, more]: [[f32x16<S>; 2]; 2],
) {
    let taps = [
        ring.tile(0),
        ring.tile(spacing),
        ring.tile(2 * spacing),
        ring.tile(3 * spacing),
        ring.tile(4 * spacing),
    ];
    for (index, half) in HALVES.into_iter().enumerate() {
        let mut x = [f32x16::splat(simd, 0.0); 5];
        for (x, tap) in x.iter_mut().zip(taps) {
            *x = f32x16::from_slice(simd, &tap[half.clone()]);
        }
        let low = x[2] * LOW_PASS[0] + (x[1] + x[3]) * LOW_PASS[1] + (x[0] + x[4]) * LOW_PASS[2];
        let sum =
            f32x16::from_slice(simd, &row[half.clone()]) + x[2] * treble[index] + low * more[index];
        let is_kept = sum.abs().simd_ge(FLUSH_LEVEL) & sum.abs().simd_lt(f32::INFINITY);
        is_kept.select(sum, f32x16::splat(simd, 0.0)).store_slice(&mut row[half]);
    }
}
