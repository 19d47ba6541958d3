//! What a game's own thread pays for its calls.

use benches::Result;
use benches::mixers::frameline::Frameline;
use benches::mixers::{Make, Mixer, Scene};
use frameline::{Decibels, Engine, Quality, Seconds, Voice};

use super::{DEFAULT, FAST, FIREWHEEL, KIRA, Options, PITCHED, SINC, STILL};
use crate::race::{admitted, timed};
use crate::table::{Line, figure};

/// How many times as long as Firewheel's `play` ours may take.
const START_LIMIT: f64 = 2.0;

/// The mean time to start a voice of a clip that has been played before.
pub(super) fn starts(options: Options) -> Result<Vec<Line>> {
    const ROUND_COUNT: usize = 8;
    let engines = admitted(vec![DEFAULT, KIRA, FIREWHEEL, SINC], |(name, _)| name)?;
    let mut lines = Vec::new();
    for (scene_name, scene) in [("still", STILL), ("pitched", PITCHED)] {
        let scene = options.apply(scene);
        let mut best = vec![[f64::INFINITY; 2]; engines.len()];
        for _ in 0..ROUND_COUNT {
            for (best, &(_, make)) in best.iter_mut().zip(&engines) {
                let [play, flush] = start_all(scene, make)?;
                *best = [best[0].min(play), best[1].min(flush)];
            }
        }
        let firewheel = engines.iter().position(|(name, _)| *name == FIREWHEEL.0);
        for (&(name, _), &[play, flush]) in engines.iter().zip(&best) {
            let update = (name == FIREWHEEL.0).then(|| format!(" (`update`: {})", micros(flush)));
            let text = micros(play) + &update.unwrap_or_default();
            let line = Line::new(format!("{scene_name}: {name}"), text);
            lines.push(match firewheel.filter(|_| name == DEFAULT.0) {
                Some(index) => line.with_ratio_up_to(play / best[index][0], START_LIMIT),
                None => line,
            });
        }
    }
    Ok(lines)
}

/// The seconds for each voice in `play`, and in the one flush that follows them all.
fn start_all(scene: Scene, make: Make) -> Result<[f64; 2]> {
    let (clips, cues) = (scene.clips(), scene.cues());
    let room = Scene { voice_count: cues.len() + clips.len(), ..scene };
    let mut mixer = make(&room, &clips)?;
    cues[..clips.len()].iter().try_for_each(|&cue| mixer.play(cue))?;
    mixer.flush()?;
    mixer.render(&mut vec![[0.0; 2]; scene.block_frame_count])?;

    let (play, ()) = timed(|| cues.iter().try_for_each(|&cue| mixer.play(cue)))?;
    let (flush, ()) = timed(|| mixer.flush())?;
    Ok([play, flush].map(|seconds| seconds / cues.len() as f64))
}

/// The slowest single call of each kind, from the first on, and so with any table that it builds.
pub(super) fn slowest(options: Options) -> Result<Vec<Line>> {
    type Call = fn(&Voice) -> std::result::Result<(), frameline::EngineError>;
    const CALLS: [(&str, Call); 4] = [
        ("`set_gain`", |voice| voice.set_gain(Decibels(-30.0))),
        ("`set_pan`", |voice| voice.set_pan(0.5)),
        ("`glide_to`", |voice| voice.glide_to(1.5, Seconds::from_millis(100))),
        ("`set_speed`", |voice| voice.set_speed(0.9)),
    ];
    let builders = vec![(DEFAULT.0, None), (FAST.0, Some(Quality::Fast))];
    let mut lines = Vec::new();
    for (name, quality) in admitted(builders, |(name, _)| name)? {
        let mut note = |call: &str, mut times: Vec<f64>| {
            let first = micros(times[0]);
            times.sort_by(f64::total_cmp);
            let [median, worst] = [times.len() / 2, times.len() - 1].map(|it| micros(times[it]));
            let text = format!("first {first}, median {median}, worst {worst}");
            lines.push(Line::new(format!("{name}: {call}"), text));
        };
        for (play, scene, calls) in
            [("`play`", STILL, &CALLS[..]), ("`play`, pitched", PITCHED, &[])]
        {
            let scene = options.apply(scene);
            let builder = Engine::builder().quality(quality.unwrap_or_default());
            let mut engine = Frameline::new(builder, &scene, &scene.clips(), Into::into)?;
            let plays = scene.cues().into_iter().map(|cue| Ok(timed(|| engine.play(cue))?.0));
            note(play, plays.collect::<Result<_>>()?);
            for (call_name, call) in calls {
                engine.render(&mut vec![[0.0; 2]; scene.block_frame_count])?;
                let times = engine.voices.iter().map(|it| Ok(timed(|| Ok(call(it)?))?.0));
                note(call_name, times.collect::<Result<_>>()?);
            }
        }
    }
    Ok(lines)
}

fn micros(seconds: f64) -> String {
    figure(seconds * 1e6, "µs")
}
