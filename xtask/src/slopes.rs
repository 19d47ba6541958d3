//! Derives the constants of the resampler's filters.
//!
//! A filter is a few sincs under one Kaiser window. Around the cut-off its response is the same for
//! any length, if frequencies are in radians per half width. The response is linear in the sincs'
//! gains, so a linear program finds those with the least ripple in the pass band, for a stop band of
//! a given depth. The window's `beta` and the sincs' spacing come from a search around that.

#[path = "../../crates/stages/src/resampler/low_pass/slopes.rs"]
mod in_use;
mod simplex;

use std::f64::consts::PI;

use self::in_use::Slope;
use self::simplex::{Constraint, minimise_last};
use crate::Result;

/// Each slope, and the depth in dB that it was made for: see [`Shape::depth`].
const IN_USE: [(&str, Slope, f64); 5] = [
    ("FAST", in_use::FAST, 87.8),
    ("FAST_ROOMY", in_use::FAST_ROOMY, 82.0),
    ("HIGH", in_use::HIGH, 132.35),
    ("HIGH_DEEP", in_use::HIGH_DEEP, 137.7),
    ("BEST", in_use::BEST, 157.75),
];

/// All of a slope but its gains.
#[derive(Clone, Copy)]
struct Shape {
    beta: f64,
    width: f64,
    spacing: f64,
    sinc_count: usize,
    /// The stop band keeps under a line that is this many dB down at its edge, and falls by 6 dB for
    /// each doubling of the distance from the cut-off.
    depth: f64,
}

/// With no arguments, derives the gains that are in use. With three, designs a new slope.
pub(crate) fn run(arguments: &[&str]) -> Result {
    match arguments {
        [] => {
            for (name, slope, depth) in IN_USE {
                let shape = Shape::of(&slope, depth);
                let (_, gains) = shape.solve().ok_or("no gains make that depth")?;
                println!("{name}\n  in use:  {}", shape.describe(slope.gains));
                println!("  derived: {}", shape.describe(&gains));
            }
        }
        [width, depth, sinc_count] => {
            let (width, depth, sinc_count) = (width.parse()?, depth.parse()?, sinc_count.parse()?);
            if !((5.0..=50.0).contains(&width)
                && (40.0..=180.0).contains(&depth)
                && (2..=12).contains(&sinc_count))
            {
                return Err(
                    "the width must be 5 to 50, the depth 40 to 180, the sincs 2 to 12".into()
                );
            }
            let (shape, gains) = search(width, depth, sinc_count)?;
            println!(
                "beta {:.2}, spacing {:.2}: {}",
                shape.beta,
                shape.spacing,
                shape.describe(&gains)
            );
        }
        _ => return Err("give nothing, or a width, a depth in dB and a number of sincs".into()),
    }
    Ok(())
}

/// Tries a grid of betas and spacings, and then ever finer ones around the best so far.
fn search(width: f64, depth: f64, sinc_count: usize) -> Result<(Shape, Vec<f64>)> {
    // A window gives 9 dB for each unit of `beta`, and squaring the slope off takes a few back.
    let mut best = (
        Shape { beta: (depth / 9.0).round() + 0.5, width, spacing: 2.5, sinc_count, depth },
        vec![],
    );
    for step in [0.16, 0.04, 0.01] {
        let (centre, _) = best;
        let grid = (-6..=6).flat_map(|beta| (-3..=3).map(move |spacing| [beta, spacing]));
        let solved = grid.filter_map(|offsets| {
            let [beta, spacing] = offsets.map(|offset| step * f64::from(offset));
            let shape =
                Shape { beta: centre.beta + beta, spacing: centre.spacing + spacing, ..centre };
            shape.solve().map(|(ripple, gains)| (ripple, (shape, gains)))
        });
        best = solved.min_by(|a, b| a.0.total_cmp(&b.0)).ok_or("no gains make that depth")?.1;
    }
    Ok(best)
}

impl Shape {
    fn of(slope: &Slope, depth: f64) -> Self {
        let Slope { beta, width, spacing, gains } = *slope;
        Self { beta, width, spacing, sinc_count: gains.len(), depth }
    }

    /// The least ripple, as an amplitude, and the gains that give it.
    fn solve(self) -> Option<(f64, Vec<f64>)> {
        // The unknowns are the ripple and every gain but the first, which makes them add up to 1.
        let mut constraints = Vec::new();
        let mut bound = |sincs: &[f64], ideal: f64, unit: f64, share_of_ripple: f64, fixed: f64| {
            for sign in [1.0 / unit, -1.0 / unit] {
                let others = sincs[1..].iter().map(|sinc| sign * (sinc - sincs[0]));
                let terms = others.chain([-share_of_ripple]).collect();
                constraints.push(Constraint { terms, limit: fixed + sign * (ideal - sincs[0]) });
            }
        };
        self.pass_band().for_each(|sincs| bound(&sincs, 1.0, 1e-3, 1.0, 0.0));
        let edge = 10_f64.powf(-self.depth / 20.0);
        self.stop_band().for_each(|(fall, sincs)| bound(&sincs, 0.0, edge * fall, 0.0, 1.0));

        let mut gains = minimise_last(&constraints)?;
        let ripple = gains.pop()? * 1e-3;
        gains.insert(0, 1.0 - gains.iter().sum::<f64>());
        Some((ripple, gains))
    }

    /// The ripple, the stop band's highest point and the [depth](Self::depth) of `gains`, in dB.
    fn measure(self, gains: &[f64]) -> [f64; 3] {
        let response = |sincs: Vec<f64>| sincs.iter().zip(gains).map(|(a, b)| a * b).sum::<f64>();
        let decibels = |amplitude: f64| 20.0 * amplitude.abs().log10();
        let ripple = self.pass_band().map(|it| decibels(response(it)).abs()).fold(0.0, f64::max);
        let (mut highest, mut depth) = (f64::NEG_INFINITY, f64::INFINITY);
        for (fall, sincs) in self.stop_band() {
            let level = decibels(response(sincs));
            (highest, depth) = (highest.max(level), depth.min(decibels(fall) - level));
        }
        [ripple, highest, depth]
    }

    fn describe(self, gains: &[f64]) -> String {
        let [ripple, highest, depth] = self.measure(gains);
        format!("±{ripple:.4} dB, {highest:.1} dB, depth {depth:.2}, gains {gains:.6?}")
    }

    /// Each sinc's response at points of the pass band.
    fn pass_band(self) -> impl Iterator<Item = Vec<f64>> {
        let sincs = self.sincs();
        distances().map(move |distance| sincs(self.beta - self.width - distance))
    }

    /// How far the line has fallen at points of the stop band, and each sinc's response there.
    fn stop_band(self) -> impl Iterator<Item = (f64, Vec<f64>)> {
        let sincs = self.sincs();
        distances().map(move |it| (self.beta / (self.beta + it), sincs(self.beta + it)))
    }

    /// Gives each sinc's response at a frequency that is counted from the highest cut-off.
    ///
    /// At `u` above its own cut-off that is `1/2 - 1/π ∫ window(t) sin(u t) / t dt`, from 0 to 1.
    fn sincs(self) -> impl Fn(f64) -> Vec<f64> {
        const POINT_COUNT: u32 = 128;
        let point = |index| {
            let t = (f64::from(index) + 0.5) / f64::from(POINT_COUNT);
            let window = bessel_i0(self.beta * (1.0 - t * t).sqrt()) / bessel_i0(self.beta);
            (t, window / (PI * t * f64::from(POINT_COUNT)))
        };
        let points: Vec<_> = (0..POINT_COUNT).map(point).collect();
        move |frequency| {
            let above = (0..self.sinc_count).map(|index| frequency + index as f64 * self.spacing);
            let integral = |u: f64| points.iter().map(|(t, w)| w * (u * t).sin()).sum::<f64>();
            above.map(|u| 0.5 - integral(u)).collect()
        }
    }
}

/// From a band's edge into it, closest together at the edge, where the lobes are narrowest.
fn distances() -> impl Iterator<Item = f64> {
    (0..300).map(|index| 30.0 * (f64::from(index) / 300.0).powf(1.5))
}

fn bessel_i0(x: f64) -> f64 {
    (1..60).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gains_in_use_are_within_a_thousandth_of_a_decibel_of_the_best() {
        for (name, slope, depth) in IN_USE {
            let shape = Shape::of(&slope, depth);
            let [least_ripple, _, derived_depth] = shape.measure(&shape.solve().unwrap().1);
            let [ripple, _, depth_in_use] = shape.measure(slope.gains);
            assert!(derived_depth.min(depth_in_use) > depth - 0.01, "{name}: {depth_in_use} dB");
            assert!((0.0..0.001).contains(&(ripple - least_ripple)), "{name}: {ripple} dB");
        }
    }
}
