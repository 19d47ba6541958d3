//! How steady the engine's jobs are, and how its cost grows with the work.

use benches::mixers::{Game, RATE, Scene, frameline::DEFAULT};
use benches::{BLOCK_FRAME_COUNT, Result};
use frameline::{Capacity, Engine, Format, Loops, Renderer, Seconds, Sound};
use sample_resource::PlanarResource;
use stages::biquad::Biquad;
use stages::player::SharedResource;
use stream_core::AudioBuffer;
use stream_core::test_kit::signal::Tone;

use crate::Row;
use crate::race::{Turn, best_of, mean_of, timed};
use crate::table::{Line, figure};
use crate::voices::{Options, TYPICAL, measure};

/// How many times as long ten times the work may take.
const GROWTH_LIMIT: f64 = 12.0;

pub(crate) fn rows(options: Options) -> Vec<Row> {
    let jobs = TYPICAL.map(|(name, scene)| {
        let scene = options.apply(Scene { block_frame_count: 128, ..scene });
        Row::new(format!("job/{name}"), move || job_times(scene))
    });
    let growth = [
        Row::new("scale/voices", more_voices),
        Row::new("scale/clips", more_clips),
        Row::new("idle", idle_jobs),
    ];
    jobs.into_iter().chain(growth).collect()
}

/// Every job counts here, and so do those in which voices start or loop.
fn job_times(scene: Scene) -> Result<Vec<Line>> {
    const JOB_COUNT: usize = 10_000;
    let mut game = Game::new(scene, DEFAULT)?;
    let times = (0..JOB_COUNT).map(|_| Ok(game.run_block()?.audio));
    let mut times = times.collect::<Result<Vec<f64>>>()?;
    times.sort_by(f64::total_cmp);
    let budget = scene.block_frame_count as f64 / f64::from(RATE);
    let ranks = [("median", 500), ("99.9th percentile", 999), ("worst", 1_000)];
    let line = |(name, thousandths): (&str, usize)| {
        let seconds = times[JOB_COUNT * thousandths / 1_000 - 1];
        let share = seconds / budget * 100.0;
        Line::new(name, format!("{} ({share:.1}%)", figure(seconds * 1e6, "µs")))
    };
    Ok(ranks.map(line).into())
}

fn more_voices() -> Result<Vec<Line>> {
    const COUNTS: [usize; 3] = [25, 250, 2_500];
    let mut lines = Vec::new();
    for (name, scene) in TYPICAL {
        let games = COUNTS.map(|voice_count| (Scene { voice_count, ..scene }, DEFAULT));
        let costs = measure(&games, 2, 2)?;
        lines.extend([1, 2].map(|index| {
            let name = format!("{name}: {} against {}", COUNTS[index], COUNTS[index - 1]);
            let ratio = 10.0 * costs[index].audio / costs[index - 1].audio;
            Line::new(name, figure(costs[index].audio, "ns")).with_ratio_up_to(ratio, GROWTH_LIMIT)
        }));
    }
    Ok(lines)
}

fn stereo_clip(samples: Vec<f32>, rate: u32) -> Result<SharedResource> {
    Ok(PlanarResource::new(vec![samples; 2], f64::from(rate))?.into())
}

fn render(renderer: &mut Renderer, block_count: usize) -> Result {
    let mut output = AudioBuffer::new(2, BLOCK_FRAME_COUNT);
    Ok((0..block_count).try_for_each(|_| renderer.render(output.slice_mut(..)).map(drop))?)
}

/// Clips of 100 ms at 44.1 kHz, laid out so that four sound at once.
fn more_clips() -> Result<Vec<Line>> {
    const SOUNDING: i64 = 4;
    const MILLIS: i64 = 100;
    let tone = Tone::new(1e3, 44_100.0).amplitude(0.2).samples(441 * MILLIS as usize / 10);
    let clip = stereo_clip(tone, 44_100)?;
    // Gives the microseconds for each play of the clip, counting the time to add it and to drop it.
    let timeline = |clip_count: i64, loop_count: u32| -> Turn<'_> {
        let clip = &clip;
        Box::new(move || {
            let room = Capacity::new().sources(clip_count as usize).commands(clip_count as usize);
            let (engine, mut renderer) =
                Engine::builder().capacity(room).offline(Format::stereo(RATE)?)?;
            let (seconds, ()) = timed(move || {
                for index in 0..clip_count {
                    let sound =
                        Sound::resource(clip.clone()).loops(Loops::Times(loop_count.into()));
                    engine.play(sound.start_at(Seconds::from_millis(index * MILLIS / SOUNDING)))?;
                }
                let millis = (clip_count - 1) * MILLIS / SOUNDING + i64::from(loop_count) * MILLIS;
                let frame_count = Seconds::from_millis(millis).to_frames(RATE).ceil() as usize;
                render(&mut renderer, frame_count.div_ceil(BLOCK_FRAME_COUNT))
            })?;
            Ok(seconds * 1e6 / clip_count as f64 / f64::from(loop_count))
        })
    };
    let costs = best_of(
        3,
        &mut [timeline(10_000, 1), mean_of(10, timeline(1_000, 1)), timeline(SOUNDING, 2_500)],
    )?;
    let line = |name, cost| Line::new(name, figure(cost, "µs a clip"));
    Ok(vec![
        line("10,000 clips against 1,000", costs[0])
            .with_ratio_up_to(10.0 * costs[0] / costs[1], GROWTH_LIMIT),
        Line {
            ratio: Some(costs[0] / costs[2]),
            ..line("against the same sound from 4 looping voices", costs[2])
        },
    ])
}

/// An engine with nothing to play: new, and after many voices with tails have come and gone.
fn idle_jobs() -> Result<Vec<Line>> {
    const JOB_COUNT: usize = 100_000;
    let clip = stereo_clip(vec![0.1; 480], RATE)?;
    let after = |voice_count: usize| -> Turn<'_> {
        let clip = &clip;
        Box::new(move || {
            let (engine, mut renderer) = Engine::builder().renderer(Format::stereo(RATE)?)?;
            for _ in 0..voice_count {
                engine.play(Sound::resource(clip.clone()).effect(Biquad::low_pass(1e3)))?;
            }
            render(&mut renderer, 64)?;
            Ok(timed(|| render(&mut renderer, JOB_COUNT))?.0 * 1e9 / JOB_COUNT as f64)
        })
    };
    let costs = best_of(5, &mut [after(0), after(1_000)])?;
    let names = ["a new engine", "after 1,000 voices with tails"];
    let lines = names.into_iter().zip(costs);
    Ok(lines.map(|(name, cost)| Line::new(name, figure(cost, "ns"))).collect())
}
