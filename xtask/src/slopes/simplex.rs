//! The dual simplex method, which suits a few unknowns under many constraints.

/// The unknowns, each times its term, add up to no more than the limit.
#[derive(Clone)]
pub(super) struct Constraint {
    pub(super) terms: Vec<f64>,
    pub(super) limit: f64,
}

/// No unknown is less than this.
const FLOOR: f64 = -1e3;

/// The unknowns whose last is least, if any meet the `constraints`.
pub(super) fn minimise_last(constraints: &[Constraint]) -> Option<Vec<f64>> {
    let count = constraints.first()?.terms.len();
    // A trace of cost in the others breaks ties, among which the method could go round for ever.
    let descent: Vec<f64> = (1..=count).map(|it| if it == count { -1.0 } else { -1e-9 }).collect();
    let floor = |unknown| Constraint {
        terms: (0..count).map(|index| -f64::from(index == unknown)).collect(),
        limit: -FLOOR,
    };
    // The constraints that meet at the best corner so far. Each round takes in the one that the
    // corner breaks most, and lets go of the one that then stops pressing on it first.
    let mut active: Vec<Constraint> = (0..count).map(floor).collect();
    for _ in 0..1_000 {
        let limits: Vec<f64> = active.iter().map(|it| it.limit).collect();
        let corner = solve(|row, column| active[row].terms[column], &limits);
        let excess = |it: &Constraint| {
            it.terms.iter().zip(&corner).map(|(term, value)| term * value).sum::<f64>() - it.limit
        };
        let worst = constraints.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
        if excess(worst) < 1e-6 {
            return Some(corner);
        }
        let in_active = |vector| solve(|row, column| active[column].terms[row], vector);
        let (pressures, reliefs) = (in_active(&descent), in_active(&worst.terms));
        let ratio = |index: &usize| pressures[*index] / reliefs[*index];
        let relieved = (0..count).filter(|&index| reliefs[index] > 1e-12);
        let leaving = relieved.min_by(|a, b| ratio(a).total_cmp(&ratio(b)))?;
        active[leaving] = worst.clone();
    }
    None
}

/// Solves a square system by Gauss-Jordan elimination.
fn solve(matrix: impl Fn(usize, usize) -> f64, right: &[f64]) -> Vec<f64> {
    let count = right.len();
    let row = |row| (0..count).map(|column| matrix(row, column)).chain([right[row]]).collect();
    let mut rows: Vec<Vec<f64>> = (0..count).map(row).collect();
    for column in 0..count {
        rows[column..].sort_by(|a, b| b[column].abs().total_cmp(&a[column].abs()));
        let pivot: Vec<f64> = rows[column].iter().map(|it| it / rows[column][column]).collect();
        for row in &mut rows {
            let factor = row[column];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
        rows[column] = pivot;
    }
    rows.iter().map(|row| row[count]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_line_nearest_to_a_parabola_and_tells_when_there_is_none() {
        // By Chebyshev's theorem, x - 1/8 is within 1/8 of x² from 0 to 1.
        let points =
            (0..=10).flat_map(|index| [1.0, -1.0].map(|sign| (f64::from(index) / 10.0, sign)));
        let mut constraints: Vec<_> = points
            .map(|(x, sign)| Constraint { terms: vec![sign * x, sign, -1.0], limit: sign * x * x })
            .collect();
        let found = minimise_last(&constraints).unwrap();
        assert!(
            found.iter().zip([1.0, -0.125, 0.125]).all(|(a, b)| (a - b).abs() < 1e-9),
            "{found:?}"
        );
        constraints.push(Constraint { terms: vec![0.0, 0.0, 1.0], limit: 0.1 });
        assert!(minimise_last(&constraints).is_none());
    }
}
