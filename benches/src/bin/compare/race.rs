//! Contenders take turns, so that a change in the machine's pace falls on all of them alike.

use std::time::Instant;

use benches::Result;
use stages::simd::VectorLevel;

use crate::table::{Line, figure};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// Frameline, which should be this many times as fast as the fastest peer.
    Ours(f64),
    Peer,
    /// Shown with its ratio, but neither judged nor raced against.
    Guest,
}

/// Does the work once, and gives its cost.
pub(crate) type Turn<'a> = Box<dyn FnMut() -> Result<f64> + 'a>;

pub(crate) struct Contender<'a> {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) quality: String,
    pub(crate) turn: Turn<'a>,
}

/// Frameline at the widest vector level, where it has to reach `target`. Most machines have only
/// AVX2, so that level runs too, and has to be ahead of the peers.
pub(crate) fn at_each_level<'a>(
    name: &str,
    target: f64,
    enter: impl Fn(String, Role) -> Result<Contender<'a>>,
) -> Result<Vec<Contender<'a>>> {
    let widest = VectorLevel::current();
    let levels = VectorLevel::available().filter(|it| [widest, VectorLevel::Avx2].contains(it));
    let enter_at = |level: VectorLevel| {
        let role = Role::Ours(if level == widest { target } else { 1.0 });
        let Contender { name, role, quality, mut turn } =
            level.run(|| enter(format!("{name}, {level}"), role))??;
        Ok(Contender { name, role, quality, turn: Box::new(move || level.run(&mut turn)?) })
    };
    levels.map(enter_at).collect()
}

/// The seconds that `work` takes, and its result.
pub(crate) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = work()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

/// The mean of `count` turns. A short job could find a quiet moment that a long one cannot, so it
/// is repeated until both last alike.
pub(crate) fn mean_of(count: usize, mut turn: Turn<'_>) -> Turn<'_> {
    Box::new(move || Ok((0..count).map(|_| turn()).sum::<Result<f64>>()? / count as f64))
}

/// The least cost of each, over a number of rounds.
pub(crate) fn best_of(round_count: usize, turns: &mut [Turn<'_>]) -> Result<Vec<f64>> {
    let mut best = vec![f64::INFINITY; turns.len()];
    for _ in 0..round_count {
        for (best, turn) in best.iter_mut().zip(&mut *turns) {
            *best = best.min(turn()?);
        }
    }
    Ok(best)
}

/// A line for each contender, with its best cost in `unit`.
pub(crate) fn race(
    contenders: Vec<Contender<'_>>,
    round_count: usize,
    unit: &str,
) -> Result<Vec<Line>> {
    let (entries, mut turns): (Vec<_>, Vec<_>) =
        contenders.into_iter().map(|it| ((it.name, it.role, it.quality), it.turn)).unzip();
    let costs = best_of(round_count, &mut turns)?;
    let of_peers = entries.iter().zip(&costs).filter(|((_, role, _), _)| *role == Role::Peer);
    let to_beat = of_peers.map(|(_, cost)| *cost).reduce(f64::min).ok_or("no peer ran")?;
    let line = |((contender, role, quality), cost): ((String, Role, String), f64)| {
        let ratio = to_beat / cost;
        let target = match role {
            Role::Ours(target) => Some((format!("≥ {target}x"), ratio >= target)),
            Role::Peer | Role::Guest => None,
        };
        let ratio = (role != Role::Peer).then_some(ratio);
        Line { contender, figure: figure(cost, unit), quality, ratio, target }
    };
    Ok(entries.into_iter().zip(costs).map(line).collect())
}
