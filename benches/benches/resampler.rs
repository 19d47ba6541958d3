//! The resampler beside rubato and its other peers. Throughput counts stereo input frames.

use benches::converters::{Conversion, Input, QUALITIES, count_output, frameline, peers};
use criterion::{Criterion, Throughput};
use stream_core::test_kit::signal::Tone;

const FRAME_COUNT: usize = 1 << 16;

fn main() -> benches::Result {
    let mut criterion = Criterion::default().configure_from_args();
    let fixed_peers = [&peers::HIGH[..], &peers::BEST].concat();
    let fixed =
        Conversion::COMMON.map(|it| (format!("{} to {}", it.from, it.to), it, &fixed_peers[..]));
    let varying = ("varying".to_owned(), Conversion::VARYING, &peers::VARYING[..]);

    for (name, conversion, peers) in fixed.into_iter().chain([varying]) {
        let mut input =
            Input::new(&Tone::new(997.0, conversion.from.into()).samples(FRAME_COUNT), conversion);
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(FRAME_COUNT as u64));
        let ours = QUALITIES
            .map(|(name, quality)| (format!("Frameline {name}"), frameline(conversion, quality)));
        let theirs = peers.iter().map(|peer| (peer.name.to_owned(), (peer.make)(conversion)));
        for (name, converter) in ours.into_iter().chain(theirs) {
            let mut converter = converter?;
            group.bench_function(name, |bencher| {
                bencher.iter(|| count_output(&mut converter, &mut input).unwrap());
            });
        }
    }
    criterion.final_summary();
    Ok(())
}
