//! How fast one core can multiply and add, which bounds every direct filter.

use std::hint::black_box;

use benches::Result;
use fearless_simd::{Level, Simd, SimdBase, SimdFloat, dispatch};

use crate::Row;
use crate::race::{Turn, best_of, timed};
use crate::table::{Line, figure};

pub(crate) fn rows() -> Vec<Row> {
    vec![Row::new("peak", run)]
}

fn run() -> Result<Vec<Line>> {
    let widest = Level::new();
    let mut levels = vec![("`f32` multiply-adds, widest vectors", widest)];
    #[cfg(target_arch = "x86_64")]
    levels.extend(widest.as_avx2().map(|avx2| ("`f32` multiply-adds, AVX2", Level::Avx2(avx2))));
    let turn = |&(_, level): &(&str, Level)| -> Turn<'_> {
        Box::new(move || {
            let (seconds, count) = timed(|| Ok(dispatch!(level, simd => multiply_add(simd))))?;
            Ok(seconds * 1e9 / count as f64)
        })
    };
    let costs = best_of(40, &mut levels.iter().map(turn).collect::<Vec<_>>())?;
    let line =
        |((name, _), cost): (&(&str, Level), f64)| Line::new(*name, figure(1.0 / cost, "per ns"));
    Ok(levels.iter().zip(costs).map(line).collect())
}

/// Gives the number of multiply-adds that it did.
#[inline(always)]
fn multiply_add<S: Simd>(simd: S) -> usize {
    // Enough independent sums to hide the latency, and few enough to stay in 16 registers.
    const SUM_COUNT: usize = 12;
    const STEP_COUNT: usize = 500_000;
    let splat = |value: f32| S::f32s::splat(simd, black_box(value));
    let (factor, term) = (splat(0.5), splat(1.0));
    let mut sums: [_; SUM_COUNT] = std::array::from_fn(|index| splat(index as f32));
    for _ in 0..STEP_COUNT {
        for sum in &mut sums {
            *sum = sum.mul_add(factor, term);
        }
    }
    black_box(sums);
    SUM_COUNT * STEP_COUNT * size_of_val(&factor) / size_of::<f32>()
}
