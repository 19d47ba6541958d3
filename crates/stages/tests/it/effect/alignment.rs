//! The stage's output lies where its input did, however it is read.

use stream_core::test_kit::ScriptedProducer;
use stream_core::{FilterTiming, MixJobContext, ReadableStream, SamplesMut};
use timeline_core::Fixed;

use super::hosted;
use crate::effect_support::{Taps, assert_real_time, mono, noise};

const FRAME_COUNT: usize = 6_000;

/// Bursts of noise with gaps of all sizes, none included, on grids that may change.
fn bursts(rng: &mut fastrand::Rng) -> ScriptedProducer {
    let (mut source, mut start) = (ScriptedProducer::new(mono()), Fixed::from(rng.i64(0..300)));
    while start < 4_500.into() {
        let samples = noise(rng.u64(..), rng.usize(1..400), 1.0);
        source = source.packet(start, &[&samples]);
        let gap = [0, 1, rng.usize(..50), rng.usize(..700)][rng.usize(..4)];
        let shift = if rng.u8(..4) == 0 { rng.i64(0..Fixed::ONE.raw()) } else { 0 };
        start = start.plus_frames(samples.len() + gap) + Fixed::from_raw(shift);
    }
    if rng.bool() { source.cached() } else { source }
}

fn render(stream: &mut ReadableStream, start: usize, job_frame_count: usize) -> Vec<f32> {
    let (mut ctx, mut output) = (MixJobContext::new(), vec![f32::NAN; FRAME_COUNT - start]);
    assert_real_time(|| {
        let starts = (start as i64..).step_by(job_frame_count);
        for (job, start) in output.chunks_mut(job_frame_count).zip(starts) {
            stream.read_into(&mut ctx, start, SamplesMut::from_planar(job, 1)).unwrap();
        }
    });
    output
}

#[test]
fn a_declared_delay_changes_nothing_for_any_block_size_or_after_a_seek() {
    for seed in 0..100 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let source = bursts(&mut rng);
        let dry = render(&mut source.clone().into(), 0, 256);
        let block = rng.bool().then(|| rng.usize(1..1_300));
        let mut wet = hosted(source, Taps::delay(rng.usize(..2_000)).in_blocks(block));
        for start in [0, rng.usize(..4_000), rng.usize(..4_000)] {
            let job_frame_count = [1, rng.usize(1..100), rng.usize(1..3_000)][rng.usize(..3)];
            assert!(render(&mut wet, start, job_frame_count) == dry[start..], "seed {seed}");
            wet.reset();
        }
    }
}

#[test]
fn a_filter_with_latency_and_a_tail_matches_its_formula() {
    for seed in 0..100 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let source = bursts(&mut rng);
        let dry = render(&mut source.clone().into(), 0, 256);
        let (latency, tail) = (rng.usize(..200), rng.usize(..300));
        let timing = FilterTiming::new().with_latency(latency).with_ring_out(tail);
        let taps = Taps::new(&[(0, 0.25), (latency, 1.0), (latency + tail, 0.5)], timing);
        let mut wet = hosted(source, taps.in_blocks(rng.bool().then(|| rng.usize(1..300))));

        let at = |frame: usize| dry.get(frame).copied().unwrap_or(0.0);
        let expected: Vec<f32> = (0..FRAME_COUNT)
            .map(|n| at(n + latency) * 0.25 + at(n) + at(n.wrapping_sub(tail)) * 0.5)
            .collect();
        assert!(render(&mut wet, 0, rng.usize(1..600)) == expected, "seed {seed}");
    }
}
