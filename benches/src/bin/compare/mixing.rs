//! Mixers, in nanoseconds for each frame of each stereo voice, and how Frameline's cost grows.

use benches::mixers::{self, BLOCK_COUNT, Mix, RATE, Scene, Work, peers, run_blocks};
use benches::{BLOCK_FRAME_COUNT, Result};
use stages::biquad::Biquad;
use stages::effect::EffectStage;
use stages::mixer::{Mixer, SourceOptions};
use stages::player::{Loops, Player, PlayerSettings};
use stream_core::Format;
use stream_core::test_kit::signal::{SineFit, Tone};
use timeline_core::Seconds;

use crate::Row;
use crate::race::{Contender, Role, Turn, at_each_level, best_of, mean_of, race, timed};
use crate::table::{Line, figure};

const VOICE_COUNT: usize = 256;
const ROUND_COUNT: usize = 20;

type Make = fn(&Scene) -> Result<Mix>;

pub(crate) fn rows() -> Vec<Row> {
    let targets = [(Work::SAME_RATE, 20.0), (Work::CONVERTED, 2.0), (Work::PITCHED, 2.5)];
    let row = |kind, work: Work| format!("{kind}/{}", work.name);
    let races = targets.map(|(work, target)| Row::new(row("mix", work), move || run(work, target)));
    let jobs = Work::ALL.map(|work| Row::new(row("job", work), move || job_times(work)));
    let growth = [
        Row::new("scale/voices", more_voices),
        Row::new("scale/clips", more_clips),
        Row::new("idle", idle_jobs),
    ];
    races.into_iter().chain(jobs).chain(growth).collect()
}

fn run(work: Work, target: f64) -> Result<Vec<Line>> {
    let scene = Scene::new(work, VOICE_COUNT);
    let enter = |name: String, role, scene: &Scene, make: Make| -> Result<_> {
        let quality = format!("SINAD {:.0} at 10 kHz", sinad(work, make)?);
        Ok(Contender { name, role, quality, turn: turn(scene.clone(), VOICE_COUNT, make) })
    };
    let mut contenders = at_each_level("Frameline", target, |name, role| {
        enter(name, role, &scene, mixers::frameline)
    })?;
    if work.name == Work::CONVERTED.name {
        let (name, scene) = ("Frameline, starts between frames", scene.clone().between_frames());
        let guest = enter(name.into(), Role::Guest, &scene, mixers::frameline)?;
        contenders.push(Contender { quality: String::new(), ..guest });
    }
    contenders.push(enter("kira".into(), Role::Peer, &scene, peers::kira)?);
    let (name, plain) = ("kira, spared the gains", scene.clone().at_unity());
    contenders.push(enter(name.into(), Role::Peer, &plain, peers::kira)?);
    contenders.push(enter("rodio".into(), Role::Peer, &scene, peers::rodio)?);
    if work.name == Work::SAME_RATE.name {
        let name = "a bare gain-and-add loop";
        contenders.push(enter(name.into(), Role::Guest, &scene, mixers::bare_loop)?);
    }
    race(contenders, ROUND_COUNT, "ns")
}

/// Setting up is not timed, and neither are the first blocks, in which the voices start.
fn turn(scene: Scene, voice_count: usize, make: Make) -> Turn<'static> {
    const WARM_UP: usize = 4;
    Box::new(move || {
        let mut mix = make(&scene)?;
        run_blocks(&mut mix, WARM_UP)?;
        let (seconds, ()) = timed(|| run_blocks(&mut mix, BLOCK_COUNT - WARM_UP))?;
        Ok(seconds * 1e9 / (voice_count * (BLOCK_COUNT - WARM_UP) * BLOCK_FRAME_COUNT) as f64)
    })
}

fn sinad(work: Work, make: Make) -> Result<f64> {
    let (mut mix, mut left) = (make(&Scene::tone(work))?, Vec::new());
    run_blocks(&mut mix, 8)?;
    for _ in 0..32 {
        mix(&mut |samples, stride| left.extend(samples.iter().step_by(stride)))?;
    }
    Ok(SineFit::new(&left, Scene::TONE_HZ, RATE.into()).sinad_db())
}

/// Every job counts here, the first and those in which voices loop too.
fn job_times(work: Work) -> Result<Vec<Line>> {
    const JOB_COUNT: usize = 10_000;
    const FRAME_COUNT: usize = 128;
    let stream = Scene::new(work, VOICE_COUNT).stream(Loops::Forever)?;
    let mut mix = mixers::in_blocks(stream, FRAME_COUNT);
    let times = (0..JOB_COUNT).map(|_| Ok(timed(|| run_blocks(&mut mix, 1))?.0));
    let mut times = times.collect::<Result<Vec<f64>>>()?;
    times.sort_by(f64::total_cmp);
    let budget = FRAME_COUNT as f64 / f64::from(RATE);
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
    for work in Work::ALL {
        let mut turns = COUNTS.map(|count| {
            mean_of(COUNTS[2] / count, turn(Scene::new(work, count), count, mixers::frameline))
        });
        let costs = best_of(3, &mut turns)?;
        lines.extend([1, 2].map(|index| {
            let name = format!("{}: {} against {}", work.name, COUNTS[index], COUNTS[index - 1]);
            let ratio = 10.0 * costs[index] / costs[index - 1];
            Line::new(name, figure(costs[index], "ns")).with_ratio_up_to(ratio, 12.0)
        }));
    }
    Ok(lines)
}

/// Clips of 100 ms at 44.1 kHz, laid out so that four sound at once.
fn more_clips() -> Result<Vec<Line>> {
    const SOUNDING: i64 = 4;
    const MILLIS: i64 = 100;
    let tone = Tone::new(1e3, 44_100.0).amplitude(0.2).samples(441 * MILLIS as usize / 10);
    let resource = mixers::resource(vec![tone; 2], 44_100)?;
    // Gives the microseconds for each play of the clip, counting the time to add it and to drop it.
    let timeline = |clip_count: i64, loop_count: u32| -> Turn<'_> {
        let resource = &resource;
        let render = move || {
            let mut mixer = Mixer::new(Format::stereo(RATE)?);
            let settings = PlayerSettings::new().loops(Loops::Times(loop_count.into()));
            for index in 0..clip_count {
                let start = Seconds::from_millis(index * MILLIS / SOUNDING);
                let player = Player::new(resource.clone(), &settings)?;
                mixer.add(player, SourceOptions::new().start_at(start))?;
            }
            let millis = (clip_count - 1) * MILLIS / SOUNDING + i64::from(loop_count) * MILLIS;
            let frame_count = Seconds::from_millis(millis).to_frames(RATE).ceil() as usize;
            let mut mix = mixers::in_blocks(mixer.into(), BLOCK_FRAME_COUNT);
            run_blocks(&mut mix, frame_count.div_ceil(BLOCK_FRAME_COUNT))
        };
        Box::new(move || Ok(timed(render)?.0 * 1e6 / clip_count as f64 / f64::from(loop_count)))
    };
    let costs = best_of(
        3,
        &mut [timeline(10_000, 1), mean_of(10, timeline(1_000, 1)), timeline(SOUNDING, 2_500)],
    )?;
    let line = |name, cost| Line::new(name, figure(cost, "µs a clip"));
    Ok(vec![
        line("10,000 clips against 1,000", costs[0])
            .with_ratio_up_to(10.0 * costs[0] / costs[1], 12.0),
        Line {
            ratio: Some(costs[0] / costs[2]),
            ..line("against the same sound from 4 looping voices", costs[2])
        },
    ])
}

/// A mixer with nothing to play: new, and after many voices with tails have come and gone.
fn idle_jobs() -> Result<Vec<Line>> {
    const JOB_COUNT: usize = 100_000;
    let resource = mixers::resource(vec![vec![0.1; 480]; 2], RATE)?;
    let after = |voice_count: usize| -> Turn<'_> {
        let resource = &resource;
        Box::new(move || {
            let mut mixer = Mixer::new(Format::stereo(RATE)?);
            for _ in 0..voice_count {
                let player = Player::new(resource.clone(), &PlayerSettings::new())?;
                mixer
                    .add(EffectStage::new(player, Biquad::low_pass(1e3))?, SourceOptions::new())?;
            }
            let mut mix = mixers::in_blocks(mixer.into(), BLOCK_FRAME_COUNT);
            run_blocks(&mut mix, BLOCK_COUNT)?;
            Ok(timed(|| run_blocks(&mut mix, JOB_COUNT))?.0 * 1e9 / JOB_COUNT as f64)
        })
    };
    let costs = best_of(5, &mut [after(0), after(1_000)])?;
    let names = ["a new mixer", "after 1,000 voices with tails"];
    Ok(names
        .into_iter()
        .zip(costs)
        .map(|(name, cost)| Line::new(name, figure(cost, "ns")))
        .collect())
}
