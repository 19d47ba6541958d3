//! The filter that stands for the head and the ear, and a channel's weight.

use std::f64::consts::PI;

use stream_core::Speaker;

// BS.1770 gives coefficients for 48 kHz alone. These are the analogue filters whose bilinear
// transforms they are, so that any rate can be served.
const SHELF_FREQUENCY: f64 = 1_681.974_450_955_533;
const SHELF_Q: f64 = 0.707_175_236_955_419_6;
const SHELF_DECIBELS: f64 = 3.999_843_853_973_347;
const SHELF_MIDDLE_EXPONENT: f64 = 0.499_666_774_154_541_6;
const HIGH_PASS_FREQUENCY: f64 = 38.135_470_876_024_44;
const HIGH_PASS_Q: f64 = 0.500_327_037_323_877_3;

/// State below this is cleared, before it decays into denormals.
const REST: f64 = 1e-15;

/// Sums one channel's weighted energy.
#[derive(Clone, Debug)]
pub(super) struct KWeighting {
    sections: [Section; 2],
    weight: f64,
    energy: f64,
}

/// A biquad in transposed direct form II.
#[derive(Clone, Copy, Debug)]
struct Section {
    zeros: [f64; 3],
    poles: [f64; 2],
    state: [f64; 2],
}

impl KWeighting {
    pub(super) fn new(rate: u32, speaker: Option<Speaker>) -> Self {
        use Speaker::*;
        let warp = |frequency: f64| (PI * frequency / f64::from(rate)).tan();
        // The bilinear transform of `high s² + middle s/q + 1`.
        let quadratic = |k: f64, q: f64, high: f64, middle: f64| {
            [high + middle * k / q + k * k, 2.0 * (k * k - high), high - middle * k / q + k * k]
        };
        let section = |zeros, [first, poles @ ..]: [f64; 3]| Section {
            zeros,
            poles: poles.map(|it| it / first),
            state: [0.0; 2],
        };
        let (k, high) = (warp(SHELF_FREQUENCY), 10_f64.powf(SHELF_DECIBELS / 20.0));
        let poles = quadratic(k, SHELF_Q, 1.0, 1.0);
        let zeros = quadratic(k, SHELF_Q, high, high.powf(SHELF_MIDDLE_EXPONENT));
        // The standard leaves this one's zeros unscaled. Meters do so at every rate, though its gain
        // then creeps up at low ones. Where the shelf is out of band, its place takes that back.
        let high_pass = quadratic(warp(HIGH_PASS_FREQUENCY), HIGH_PASS_Q, 1.0, 1.0);
        let shelf = match f64::from(rate) > 2.0 * SHELF_FREQUENCY {
            true => section(zeros.map(|it| it / poles[0]), poles),
            false => section([1.0 / high_pass[0], 0.0, 0.0], [1.0, 0.0, 0.0]),
        };
        let weight = match speaker {
            Some(LowFrequency) => 0.0,
            Some(SideLeft | SideRight | BackLeft | BackRight | BackCenter) => 1.41,
            _ => 1.0,
        };
        Self { sections: [shelf, section([1.0, -2.0, 1.0], high_pass)], weight, energy: 0.0 }
    }

    pub(super) fn add(&mut self, samples: &[f32]) {
        let (mut sections, mut energy) = (self.sections, self.energy);
        for &sample in samples {
            let weighted = sections.iter_mut().fold(sample.into(), |x: f64, it| {
                let y = it.zeros[0] * x + it.state[0];
                it.state[0] = it.zeros[1] * x + it.state[1] - it.poles[0] * y;
                it.state[1] = it.zeros[2] * x - it.poles[1] * y;
                y
            });
            energy += weighted * weighted;
        }
        (self.sections, self.energy) = (sections, energy);
    }

    /// The energy since it was last taken.
    pub(super) fn take(&mut self) -> f64 {
        for section in &mut self.sections {
            if section.state.iter().all(|state| state.abs() < REST) {
                section.state = [0.0; 2];
            }
        }
        self.weight * std::mem::take(&mut self.energy)
    }

    pub(super) fn is_at_rest(&self) -> bool {
        self.sections.iter().all(|section| section.state == [0.0; 2])
    }
}
