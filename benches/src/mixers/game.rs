use std::fmt;
use std::ops::AddAssign;
use std::time::Instant;

use stream_core::Decibels;
use stream_core::test_kit::signal::{SineFit, Tone};

use super::{Clip, Cue, Make, Mixer, Motion, RATE, Scene};
use crate::Result;
use crate::quality::AMPLITUDE;

/// The game's own frames come 62.5 times a second.
const TICK_FRAME_COUNT: usize = 768;
/// Unless they start together, voices start evenly over half a second.
const START_FRAME_COUNT: usize = RATE as usize / 2;

/// Plays a scene on an engine. One thread does the work of both of the engine's, and times each.
pub struct Game {
    scene: Scene,
    mixer: Box<dyn Mixer>,
    cues: Vec<Cue>,
    /// How far the voices stray from their cues: 1, or 0 to set them to what they are already.
    depth: f64,
    playing_count: usize,
    next_frame: usize,
    next_tick: usize,
    moves: Vec<(Decibels, f32, Option<f64>)>,
    output: Vec<[f32; 2]>,
}

/// What some blocks cost.
#[derive(Clone, Copy, Debug, Default)]
pub struct Times {
    /// The seconds spent on the audio thread.
    pub audio: f64,
    /// The frames that it mixed, counting each voice's.
    pub frame_count: usize,
    /// The seconds that the control thread spent moving voices.
    pub control: f64,
    /// How often it moved a voice.
    pub move_count: usize,
}

impl AddAssign for Times {
    fn add_assign(&mut self, other: Self) {
        self.audio += other.audio;
        self.frame_count += other.frame_count;
        self.control += other.control;
        self.move_count += other.move_count;
    }
}

#[expect(clippy::missing_errors_doc, reason = "every error is the engine's own")]
impl Game {
    /// A game in which no voice has started yet.
    pub fn new(scene: Scene, make: Make) -> Result<Self> {
        Self::with(scene, make, &scene.clips(), scene.cues(), 1.0)
    }

    fn with(scene: Scene, make: Make, clips: &[Clip], cues: Vec<Cue>, depth: f64) -> Result<Self> {
        Ok(Self {
            scene,
            mixer: make(&scene, clips)?,
            cues,
            depth,
            playing_count: 0,
            next_frame: 0,
            next_tick: 0,
            moves: Vec::new(),
            output: vec![[0.0; 2]; scene.block_frame_count],
        })
    }

    /// Runs until every voice has started and settled.
    pub fn warm_up(&mut self) -> Result {
        while self.playing_count < self.cues.len() {
            self.run_block()?;
        }
        self.run(RATE as usize / 10)?;
        match self.output.as_flattened().iter().any(|&sample| sample != 0.0) {
            true => Ok(()),
            false => Err("the mix is silent".into()),
        }
    }

    /// Runs as many blocks as make up `frame_count`, or just over.
    pub fn run(&mut self, frame_count: usize) -> Result<Times> {
        let mut times = Times::default();
        for _ in 0..frame_count.div_ceil(self.output.len()) {
            times += self.run_block()?;
        }
        Ok(times)
    }

    /// Makes the calls that are due, and mixes a block.
    pub fn run_block(&mut self) -> Result<Times> {
        self.plan_moves();
        let start = Instant::now();
        for (voice, &(gain, pan, speed)) in self.moves.iter().enumerate() {
            self.mixer.set(voice, gain, pan, speed)?;
        }
        self.mixer.flush()?;
        let control = if self.moves.is_empty() { 0.0 } else { start.elapsed().as_secs_f64() };
        self.start_voices()?;

        let start = Instant::now();
        self.mixer.render(&mut self.output)?;
        let audio = start.elapsed().as_secs_f64();
        self.next_frame += self.output.len();
        let frame_count = self.playing_count * self.output.len();
        Ok(Times { audio, frame_count, control, move_count: self.moves.len() })
    }

    fn start_voices(&mut self) -> Result {
        let spread = if self.scene.starts_together { 1 } else { START_FRAME_COUNT };
        let due_count = (self.cues.len() * (self.next_frame + 1)).div_ceil(spread);
        let due = &self.cues[self.playing_count..due_count.min(self.cues.len())];
        self.playing_count += due.len();
        due.iter().try_for_each(|&cue| self.mixer.play(cue))?;
        if due.is_empty() { Ok(()) } else { self.mixer.flush() }
    }

    /// Each voice circles at its own pace: by 3 dB, a fifth of the way across, and 3% in speed.
    fn plan_moves(&mut self) {
        self.moves.clear();
        if self.scene.motion == Motion::Still || self.next_frame < self.next_tick {
            return;
        }
        self.next_tick = (self.next_frame + 1).next_multiple_of(TICK_FRAME_COUNT);
        let time = self.next_frame as f64 / f64::from(RATE);
        for (index, cue) in self.cues[..self.playing_count].iter().enumerate() {
            let (sin, cos) = (time * (2.0 + 0.1 * (index % 31) as f64) + index as f64).sin_cos();
            let (sin, cos) = (self.depth * sin, self.depth * cos);
            let speed = cue.speed * (1.0 + 0.03 * sin);
            self.moves.push((
                Decibels(cue.gain.0 + 3.0 * cos as f32),
                cue.pan + 0.4 * sin as f32,
                (self.scene.motion == Motion::Doppler).then_some(speed),
            ));
        }
    }

    /// The frequency of a tone, and its SINAD in dB, when the voices of `scene` all play that.
    ///
    /// They get the scene's calls, but with values that stay the same: a real move would count as
    /// distortion.
    pub fn sinad(scene: Scene, make: Make) -> Result<(f64, f64)> {
        const FRAME_COUNT: usize = 4_096;
        let voice_count = scene.voice_count.min(16);
        let scene = Scene { voice_count, starts_together: true, ..scene };
        let (speed, clip_rate) = (scene.speed_at(0.8137), f64::from(scene.clip_rate));
        let heard = f64::min(10e3, (0.25 * clip_rate * speed / 1e3).round().max(0.1) * 1e3);
        let tone = Tone::new(heard / speed, clip_rate).amplitude(AMPLITUDE);
        let samples = tone.samples(Scene::CLIP_SECONDS * scene.clip_rate as usize);
        let cutoff = scene.is_filtered.then_some(12e3);
        let cue = Cue { clip: 0, gain: Decibels(-27.0), pan: -0.3, speed, cutoff };
        let clip = vec![samples; scene.channel_count()];
        let mut game = Self::with(scene, make, &[clip], vec![cue; voice_count], 0.0)?;
        game.warm_up()?;
        let mut left = Vec::new();
        while left.len() < FRAME_COUNT {
            game.run_block()?;
            left.extend(game.output.iter().map(|[left, _]| left));
        }

        // An engine may round its speed, which is no distortion, so the best fit nearby counts.
        let fit = |hz| SineFit::new(&left[..FRAME_COUNT], hz, RATE.into()).sinad_db();
        let (mut low, mut high) = (heard - 5.0, heard + 5.0);
        while high - low > 1e-8 {
            let third = (high - low) / 3.0;
            if fit(low + third) < fit(high - third) { low += third } else { high -= third }
        }
        Ok((heard, fit(low)))
    }
}

impl fmt::Debug for Game {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Game").field("scene", &self.scene).finish_non_exhaustive()
    }
}
