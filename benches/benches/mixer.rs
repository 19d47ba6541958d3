//! The mixer beside kira and rodio, with 256 voices. Throughput counts a frame of each voice.

use benches::BLOCK_FRAME_COUNT;
use benches::mixers::{BLOCK_COUNT, Mix, Scene, Work, frameline, peers, run_blocks};
use criterion::{BatchSize, Criterion, SamplingMode, Throughput};

const VOICE_COUNT: usize = 256;

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    type Make = fn(&Scene) -> benches::Result<Mix>;
    let mixers: [(_, Make); 3] =
        [("Frameline", frameline), ("kira", peers::kira), ("rodio", peers::rodio)];
    for work in Work::ALL {
        let scene = Scene::new(work, VOICE_COUNT);
        let mut group = criterion.benchmark_group(work.name);
        group.sampling_mode(SamplingMode::Flat);
        group.throughput(Throughput::Elements(
            (VOICE_COUNT * BLOCK_COUNT * BLOCK_FRAME_COUNT) as u64,
        ));
        for (name, make) in mixers {
            group.bench_function(name, |bencher| {
                let run = |mix: &mut Mix| run_blocks(mix, BLOCK_COUNT).unwrap();
                bencher.iter_batched_ref(|| make(&scene).unwrap(), run, BatchSize::PerIteration);
            });
        }
    }
    criterion.final_summary();
}
