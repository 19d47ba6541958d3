//! The weighted least-squares fit of spherical harmonics to values on the sphere.

use rustfft::num_complex::Complex64;

use crate::spatial::AMBISONIC_CHANNEL_COUNT as COUNT;

/// The harmonics in one direction.
pub(super) type Row = [f64; COUNT];
/// Their weights.
pub(super) type Solution = [Complex64; COUNT];

/// The normal equations for the first few harmonics, factored by Cholesky's method.
pub(super) struct LeastSquares<'a> {
    rows: &'a [Row],
    weights: &'a [f64],
    count: usize,
    lower: [Row; COUNT],
}

impl<'a> LeastSquares<'a> {
    /// The rows must surround the listener, and the weights be above zero.
    pub(super) fn new(rows: &'a [Row], weights: &'a [f64], count: usize) -> Self {
        let mut lower = [[0.0; COUNT]; COUNT];
        for (row, weight) in rows.iter().zip(weights) {
            for (sums, factor) in lower[..count].iter_mut().zip(row) {
                sums.iter_mut().zip(row).for_each(|(sum, it)| *sum += weight * factor * it);
            }
        }
        for i in 0..count {
            for j in 0..=i {
                let rest = lower[i][j] - (0..j).map(|k| lower[i][k] * lower[j][k]).sum::<f64>();
                lower[i][j] = if i == j { rest.sqrt() } else { rest / lower[j][j] };
            }
        }
        Self { rows, weights, count, lower }
    }

    /// `target` gives the value that is wanted in the direction with an index.
    pub(super) fn solve(&self, target: impl Fn(usize) -> Complex64) -> Solution {
        let mut x = Solution::default();
        for (index, (row, weight)) in self.rows.iter().zip(self.weights).enumerate() {
            let value = target(index) * weight;
            x[..self.count].iter_mut().zip(row).for_each(|(sum, it)| *sum += value * it);
        }
        for i in 0..self.count {
            let known: Complex64 = (0..i).map(|k| x[k] * self.lower[i][k]).sum();
            x[i] = (x[i] - known) / self.lower[i][i];
        }
        for i in (0..self.count).rev() {
            let known: Complex64 = (i + 1..self.count).map(|k| x[k] * self.lower[k][i]).sum();
            x[i] = (x[i] - known) / self.lower[i][i];
        }
        x
    }
}

/// The value of a solution in one direction.
pub(super) fn evaluate(solution: &[Complex64], row: &Row) -> Complex64 {
    solution.iter().zip(row).map(|(weight, harmonic)| weight * harmonic).sum()
}
