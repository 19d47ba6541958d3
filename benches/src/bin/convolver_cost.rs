//! What the convolver costs for each block of 256 stereo frames, on average and at worst.
//!
//! The same audio is run several times. Each block's least time is its own cost, with the system's
//! interruptions left out; the worst time of any run is shown beside it.

use std::hint::black_box;
use std::time::{Duration, Instant};

use stages::convolver::Convolver;
use stream_core::{AudioBuffer, Chunk, EffectFilter, Filter, Format, Sink, Source, StreamError};

const RATE: usize = 48_000;
const BLOCK_FRAME_COUNT: usize = 256;
const RUN_COUNT: usize = 5;
/// Blocks that are timed, once the response is full of audio: four periods of the longest partition.
const BLOCK_COUNT: usize = 1_024;

fn main() -> Result<(), StreamError> {
    let block = Duration::from_secs_f64(BLOCK_FRAME_COUNT as f64 / RATE as f64);
    println!("A block lasts {block:.2?}.\n");
    println!("| response | set-up | mean block | worst block | worst of any run | one core |");
    println!("|---|---|---|---|---|---|");
    for seconds in [0.25, 1.0, 3.0, 10.0, 60.0] {
        let Cost { set_up, mean, worst, worst_seen } = measure((seconds * RATE as f64) as usize)?;
        let load = 100.0 * mean.div_duration_f64(block);
        println!(
            "| {seconds} s | {set_up:.1?} | {mean:.1?} | {worst:.1?} | {worst_seen:.1?} | {load:.2}% |"
        );
    }
    Ok(())
}

struct Cost {
    set_up: Duration,
    mean: Duration,
    worst: Duration,
    worst_seen: Duration,
}

fn measure(response_frame_count: usize) -> Result<Cost, StreamError> {
    let format = Format::stereo(RATE as u32)?;
    let (response, mut input) = (noise(response_frame_count), noise(BLOCK_FRAME_COUNT));
    let start = Instant::now();
    let mut filter = EffectFilter::new(Convolver::new(format, response.slice(..))?);
    filter.set_input(format, BLOCK_FRAME_COUNT)?;
    let set_up = start.elapsed();

    let (mut least, mut worst_seen) = ([Duration::MAX; BLOCK_COUNT], Duration::ZERO);
    let warm_up_count = response_frame_count.div_ceil(BLOCK_FRAME_COUNT);
    for _ in 0..RUN_COUNT {
        filter.reset();
        for block in 0..warm_up_count + BLOCK_COUNT {
            let start = Instant::now();
            filter.process(Chunk::new(format, input.slice_mut(..))?)?;
            black_box(filter.take());
            let time = start.elapsed();
            if let Some(index) = block.checked_sub(warm_up_count) {
                least[index] = least[index].min(time);
                worst_seen = worst_seen.max(time);
            }
        }
    }
    let mean = least.iter().sum::<Duration>() / BLOCK_COUNT as u32;
    Ok(Cost { set_up, mean, worst: least.into_iter().max().unwrap_or_default(), worst_seen })
}

fn noise(frame_count: usize) -> AudioBuffer {
    let (mut rng, mut buffer) = (fastrand::Rng::with_seed(1), AudioBuffer::new(2, frame_count));
    buffer.slice_mut(..).channels_mut().for_each(|channel| channel.fill_with(|| rng.f32() - 0.5));
    buffer
}
