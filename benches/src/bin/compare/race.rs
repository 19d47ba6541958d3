//! Contenders take turns, so that a change in the machine's pace falls on all of them alike.

use std::sync::OnceLock;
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

impl Role {
    /// Adds the ratio and the verdict to `line`, if any peer ran.
    pub(crate) fn judge(self, line: Line, cost: f64, to_beat: Option<f64>) -> Line {
        match (self, to_beat) {
            (Self::Ours(target), Some(to_beat)) => line.with_ratio_from(to_beat / cost, target),
            (Self::Guest, Some(to_beat)) => Line { ratio: Some(to_beat / cost), ..line },
            (Self::Peer, _) | (_, None) => line,
        }
    }
}

static ONLY: OnceLock<Option<String>> = OnceLock::new();

/// Keeps every contender whose name lacks `part` out of all races.
pub(crate) fn admit_only(part: Option<String>) {
    ONLY.get_or_init(|| part.map(|part| part.to_lowercase()));
}

fn is_admitted(name: &str) -> bool {
    ONLY.get().and_then(Option::as_ref).is_none_or(|part| name.to_lowercase().contains(part))
}

/// It is an error if nobody is left.
pub(crate) fn admitted<T>(mut all: Vec<T>, name: impl Fn(&T) -> &str) -> Result<Vec<T>> {
    let names = all.iter().map(&name).collect::<Vec<_>>().join("; ");
    all.retain(|it| is_admitted(name(it)));
    if all.is_empty() { Err(format!("`--only` matches none of: {names}").into()) } else { Ok(all) }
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
    let contenders = admitted(contenders, |it| &it.name)?;
    let (entries, mut turns): (Vec<_>, Vec<_>) =
        contenders.into_iter().map(|it| ((it.name, it.role, it.quality), it.turn)).unzip();
    let costs = best_of(round_count, &mut turns)?;
    let of_peers = entries.iter().zip(&costs).filter(|((_, role, _), _)| *role == Role::Peer);
    let to_beat = of_peers.map(|(_, cost)| *cost).reduce(f64::min);
    let line = |((contender, role, quality), cost): ((String, Role, String), f64)| {
        role.judge(Line { quality, ..Line::new(contender, figure(cost, unit)) }, cost, to_beat)
    };
    Ok(entries.into_iter().zip(costs).map(line).collect())
}
