//! Engines playing a game's voices, in nanoseconds on the audio thread for a frame of one voice.

mod calls;

use std::num::NonZero;

use benches::Result;
use benches::mixers::{Game, Make, Motion, RATE, Scene, Times, firewheel, frameline, kira, openal};

use crate::Row;
use crate::chart::Bar;
use crate::race::{Role, admitted};
use crate::table::{Line, figure};

/// Changes to every scene.
#[derive(Clone, Copy, clap::Args)]
pub(crate) struct Options {
    /// The number of voices [default: 256]
    #[arg(long, value_name = "COUNT")]
    voices: Option<NonZero<usize>>,
    /// The rate of the clips [default: 44100, or 48000 in the `same-rate` rows]
    #[arg(long, value_name = "HZ", value_parser = 1_000..=768_000)]
    clip_rate: Option<i64>,
    /// The frames in a block [default: 256, or 128 in the `job` rows]
    #[arg(long, value_name = "FRAMES", value_parser = 1..=16_384)]
    block: Option<i64>,
    /// Play stereo clips, not mono ones
    #[arg(long)]
    stereo: bool,
    /// Start all voices in one block, not over half a second
    #[arg(long)]
    together: bool,
    /// How often each contender plays the clips' two seconds
    #[arg(long, value_name = "COUNT", default_value = "2")]
    laps: NonZero<usize>,
}

impl Options {
    pub(crate) fn apply(self, scene: Scene) -> Scene {
        Scene {
            voice_count: self.voices.map_or(scene.voice_count, NonZero::get),
            clip_rate: self.clip_rate.map_or(scene.clip_rate, |rate| rate as u32),
            block_frame_count: self.block.map_or(scene.block_frame_count, |count| count as usize),
            is_stereo: self.stereo,
            starts_together: self.together,
            ..scene
        }
    }
}

type Engine = (&'static str, Make);

const DEFAULT: Engine = ("Frameline, default", frameline::DEFAULT);
const FAST: Engine = ("Frameline, fast", frameline::FAST);
const KIRA: Engine = ("kira", kira::KIRA);
const FIREWHEEL: Engine = ("Firewheel", firewheel::FIREWHEEL);
const LINEAR: Engine = ("OpenAL Soft, linear", openal::LINEAR);
const SINC: Engine = ("OpenAL Soft, sinc", openal::SINC);

const STILL: Scene = Scene::STILL;
const MOVING: Scene = Scene { motion: Motion::Moving, ..STILL };
const SAME_RATE: Scene = Scene { clip_rate: RATE, ..STILL };
const SAME_RATE_MOVING: Scene = Scene { clip_rate: RATE, ..MOVING };
const PITCHED: Scene = Scene { speeds: [0.8, 1.2], ..STILL };
const PITCHED_MOVING: Scene = Scene { motion: Motion::Moving, ..PITCHED };
const DOPPLER: Scene = Scene { motion: Motion::Doppler, ..PITCHED };
const WIDE: Scene = Scene { speeds: [0.5, 2.0], ..DOPPLER };
const LOW_PASS: Scene = Scene { is_filtered: true, ..PITCHED_MOVING };

/// One scene for each way in which a voice is read: as it is, at a fixed ratio, and at any speed.
pub(crate) const TYPICAL: [(&str, Scene); 3] =
    [("same-rate-moving", SAME_RATE_MOVING), ("moving", MOVING), ("doppler", DOPPLER)];

/// A row's name, its title in the chart, its scene, and how many times as fast as its fastest rival
/// Frameline should be by default.
const RACES: [(&str, &str, Scene, f64); 9] = [
    ("same-rate", "at the output's rate, still", SAME_RATE, 2.0),
    ("same-rate-moving", "at the output's rate, moving", SAME_RATE_MOVING, 1.5),
    ("still", "resampled, still", STILL, 3.0),
    ("moving", "resampled, moving", MOVING, 2.0),
    ("pitched", "speeds 0.8 to 1.2, still", PITCHED, 1.5),
    ("pitched-moving", "speeds 0.8 to 1.2, moving", PITCHED_MOVING, 1.5),
    ("doppler", "speeds 0.8 to 1.2, with Doppler", DOPPLER, 1.5),
    ("wide", "speeds 0.5 to 2, with Doppler", WIDE, 1.2),
    ("low-pass", "speeds 0.8 to 1.2, moving, a low-pass each", LOW_PASS, 1.5),
];

/// How many times as long as linear interpolation `fast` may take, pitched and moving.
const FAST_LIMIT: f64 = 1.25;

/// Harder work than Frameline's default: a row's name, the engine, what it changes in a scene, and
/// how many times as long it may take.
type Variant = (&'static str, Engine, fn(Scene) -> Scene, f64);

const VARIANTS: [Variant; 3] = [
    ("stereo", ("Frameline, stereo", DEFAULT.1), |it| Scene { is_stereo: true, ..it }, 1.7),
    ("uncached", ("Frameline, no cache", frameline::UNCACHED), |it| it, 2.0),
    ("streamed", ("Frameline, streamed", frameline::STREAMED), |it| it, 2.0),
];

pub(crate) fn rows(options: Options) -> Vec<Row> {
    let laps = options.laps.get();
    let row = |name| format!("voices/{name}");
    // This comes before all other rows, while the process has built no table yet.
    let mut rows = vec![Row::new(row("calls"), move || calls::slowest(options))];
    rows.extend(RACES.map(|(name, title, scene, target)| {
        Row::new(row(name), move || race(title, options.apply(scene), target, laps))
    }));
    rows.extend(VARIANTS.map(|it| Row::new(row(it.0), move || against_default(it, options))));
    rows.push(Row::new(row("start"), move || calls::starts(options)));
    rows
}

fn race(title: &'static str, scene: Scene, target: f64, lap_count: usize) -> Result<Vec<Line>> {
    // Where anything is resampled, linear interpolation is too rough to be the default's rival.
    let is_pitched = scene.speeds != STILL.speeds;
    let linear = if is_pitched || scene.clip_rate != RATE { Role::Guest } else { Role::Peer };
    let entries = vec![
        (DEFAULT, Role::Ours(target)),
        (FAST, Role::Guest),
        (KIRA, Role::Peer),
        (FIREWHEEL, Role::Peer),
        (SINC, Role::Peer),
        (LINEAR, linear),
    ];
    let entries = admitted(entries, |((name, _), _)| name)?;
    let games: Vec<_> = entries.iter().map(|&((_, make), _)| (scene, make)).collect();
    let costs = measure(&games, WHOLE_CLIP, lap_count)?;
    let least = |is_wanted: &dyn Fn(&str, Role) -> bool| {
        let wanted =
            entries.iter().zip(&costs).filter(|(((name, _), role), _)| is_wanted(name, *role));
        wanted.map(|(_, cost)| cost.audio).reduce(f64::min)
    };
    let to_beat = least(&|_, role| role == Role::Peer);

    let mut lines = Vec::new();
    for (&((name, make), role), cost) in entries.iter().zip(&costs) {
        let (line, sinad) = cost.line(name, scene, make)?;
        let is_ours = [DEFAULT.0, FAST.0].contains(&name);
        let bar = Some(Bar { title, name, is_ours, nanos: cost.audio, sinad });
        lines.push(role.judge(Line { bar, ..line }, cost.audio, to_beat));
    }
    if let [Some(fast), Some(linear)] = [FAST, LINEAR].map(|it| least(&|name, _| name == it.0))
        && (scene.speeds, scene.motion) == (PITCHED_MOVING.speeds, Motion::Moving)
    {
        let line = Line::new("fast, against linear", String::new());
        lines.push(line.with_ratio_up_to(fast / linear, FAST_LIMIT));
    }
    Ok(lines)
}

fn against_default((_, engine, vary, limit): Variant, options: Options) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (scene_name, scene) in TYPICAL {
        let scene = Scene { is_stereo: false, ..options.apply(scene) };
        let entries = admitted(vec![(engine, vary(scene)), (DEFAULT, scene)], |(it, _)| it.0)?;
        let games: Vec<_> = entries.iter().map(|&((_, make), scene)| (scene, make)).collect();
        let costs = measure(&games, WHOLE_CLIP, options.laps.get())?;
        for (index, ((name, make), scene)) in entries.into_iter().enumerate() {
            let (line, _) = costs[index].line(&format!("{scene_name}: {name}"), scene, make)?;
            lines.push(match &costs[index..] {
                [varied, plain] => line.with_ratio_up_to(varied.audio / plain.audio, limit),
                _ => line,
            });
        }
    }
    Ok(lines)
}

/// In nanoseconds.
pub(crate) struct Cost {
    /// On the audio thread, for a frame of one voice.
    pub(crate) audio: f64,
    /// On the control thread, to move one voice once.
    control: Option<f64>,
}

impl Cost {
    /// Also gives the SINAD that is in the line.
    fn line(&self, name: &str, scene: Scene, make: Make) -> Result<(Line, f64)> {
        let (hz, sinad) = Game::sinad(scene, make)?;
        let control = self.control.map(|nanos| format!(" (a move: {})", figure(nanos, "ns")));
        let line = Line::new(name, figure(self.audio, "ns") + &control.unwrap_or_default());
        Ok((Line { quality: format!("SINAD {sinad:.0} at {} kHz", hz / 1e3), ..line }, sinad))
    }
}

const TURN_FRAME_COUNT: usize = RATE as usize / 4;
/// The number of turns in a lap that has every voice pass the seam of its loop.
const WHOLE_CLIP: usize = Scene::CLIP_SECONDS * RATE as usize / TURN_FRAME_COUNT;

/// The games take turns. Each turn of a lap counts at its best over all laps, which leaves out what
/// the system took, but not work that comes only once in a lap.
pub(crate) fn measure(
    games: &[(Scene, Make)],
    turn_count: usize,
    lap_count: usize,
) -> Result<Vec<Cost>> {
    let start = |&(scene, make): &(Scene, Make)| {
        let mut game = Game::new(scene, make)?;
        game.warm_up()?;
        Ok((game, vec![[f64::INFINITY; 2]; turn_count]))
    };
    let mut games = games.iter().map(start).collect::<Result<Vec<_>>>()?;
    for turn in (0..turn_count).cycle().take(turn_count * lap_count) {
        for (game, best) in &mut games {
            // This brings its state back into the caches, which the others have had.
            game.run_block()?;
            let Times { audio, frame_count, control, move_count } = game.run(TURN_FRAME_COUNT)?;
            let [least_audio, least_control] = &mut best[turn];
            *least_audio = least_audio.min(audio / frame_count as f64);
            if move_count > 0 {
                *least_control = least_control.min(control / move_count as f64);
            }
        }
    }
    let cost = |(_, best): &(Game, Vec<[f64; 2]>)| {
        let mean = |index: usize| best.iter().map(|it| it[index]).sum::<f64>() / turn_count as f64;
        Cost { audio: mean(0) * 1e9, control: Some(mean(1) * 1e9).filter(|it| it.is_finite()) }
    };
    Ok(games.iter().map(cost).collect())
}
