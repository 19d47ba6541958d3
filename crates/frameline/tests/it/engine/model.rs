//! Seeded random commands in every state, against a small model of what must follow.
//!
//! Each voice has an output channel of its own, and plays its own frame numbers. So one frame of the
//! output tells who is heard, from where and how loud.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use frameline::stages::channel_map::ChannelMatrix;
use frameline::stages::mixer::SourceHandle;
use frameline::stream_core::{Effect, FilterTiming, SamplesMut};
use frameline::{Bus, BusOptions, ChannelLayout, Decibels, Engine, Format, SourceState, Voice};

use super::{FADE, RATE, at, counter, render};

const CHANNEL_COUNT: usize = 6;
/// The frames between commands: enough for any fade to end.
const STEP: usize = 700;
/// How far from its end a sound may ring in a resampler.
const REACH: f64 = 200.0;

/// Passes audio on, rings for `tail` frames, and fails on request.
struct Fuse {
    is_blown: Arc<AtomicBool>,
    tail: usize,
}

impl Effect for Fuse {
    fn process(&mut self, mut samples: SamplesMut<'_>) {
        if self.is_blown.load(Relaxed) {
            assert!(self.tail == 0, "the fuse has blown");
            samples.fill(f32::NAN);
        }
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_ring_out(self.tail)
    }
}

struct ModelVoice {
    handle: Option<Voice>,
    source: SourceHandle,
    /// Buses are nested, so this is also how many lie between it and the master.
    bus: usize,
    is_blown: Arc<AtomicBool>,
    length: f64,
    tail: f64,
    position: f64,
    amplitude: f64,
    is_muted: bool,
    has_started: bool,
    is_paused: bool,
    is_still: bool,
    is_finished: bool,
    has_failed: bool,
}

impl ModelVoice {
    fn new(random: &mut fastrand::Rng, buses: &[(Bus, bool)], channel: usize) -> Self {
        let (bus, length) = (random.usize(..buses.len()), random.usize(1_000..9_000));
        let (is_blown, tail) = (Arc::<AtomicBool>::default(), 1_500 * random.usize(..2));
        let (is_paused, is_still) = (random.u8(..4) == 0, random.u8(..6) == 0);
        let rows = (0..CHANNEL_COUNT).map(|row| [f32::from(u8::from(row == channel))]);
        let sound = counter(length)
            .matrix(ChannelMatrix::from_rows(&rows.collect::<Vec<_>>()).unwrap())
            .voice_effect(Fuse { is_blown: is_blown.clone(), tail })
            .speed(i32::from(!is_still));
        let handle = buses[bus].0.play(if is_paused { sound.paused() } else { sound }).unwrap();
        Self {
            source: handle.source().clone(),
            handle: Some(handle),
            bus,
            is_blown,
            length: length as f64,
            tail: tail as f64,
            position: 0.0,
            amplitude: 1.0,
            is_muted: false,
            has_started: !is_paused && !is_still,
            is_paused,
            is_still,
            is_finished: false,
            has_failed: false,
        }
    }

    fn runs(&self) -> bool {
        !self.is_paused && !self.is_still && !self.is_finished
    }

    /// Sends a command, and returns for how many frames of the next step the voice moves.
    fn command(&mut self, random: &mut fastrand::Rng) -> usize {
        let (was_running, mut fade) = (self.runs(), 0);
        let Some(voice) = self.handle.clone() else { return STEP };
        let choice = random.u8(..13);
        println!("command {choice} for source {}", self.source.id());
        match choice {
            0 | 1 => {
                voice.pause().unwrap();
                (self.is_paused, fade) = (true, FADE);
            }
            2 | 3 => voice.resume().map(|()| self.is_paused = false).unwrap(),
            4 => {
                voice.start().unwrap();
                self.position *= f64::from(!self.has_started);
                self.is_paused = false;
            }
            5 => {
                let frame = random.i64(0..self.length as i64);
                voice.seek(at(frame)).map(|()| self.position = frame as f64).unwrap();
            }
            6 | 7 => {
                self.is_still = random.u8(..3) == 0;
                voice.set_speed(i32::from(!self.is_still)).unwrap();
                // The source stands still at once, but a tail rings on through the fade.
                fade = FADE * usize::from(self.position >= self.length);
            }
            8 => {
                let gain = Decibels(-random.f32() * 20.0);
                voice.set_gain(gain).map(|()| self.amplitude = gain.amplitude().into()).unwrap();
            }
            9 => voice.set_muted(!self.is_muted).map(|()| self.is_muted ^= true).unwrap(),
            10 => voice.stop().map(|()| self.is_finished = true).unwrap(),
            11 if self.position + REACH < self.length => self.is_blown.store(true, Relaxed),
            _ => self.handle = None,
        }
        self.has_started |= self.runs();
        if self.runs() { STEP } else { fade * usize::from(was_running) }
    }

    /// `is_read` says whether its buses ran at all.
    fn pass(&mut self, frame_count: usize, is_read: bool) {
        self.position += frame_count as f64;
        let left = self.length + self.tail - self.position;
        if self.is_blown.load(Relaxed) && is_read && !self.has_failed {
            // Whether a last fade still reaches the effect is not worth modelling.
            let has_failed = self.source.state() == SourceState::Finished && !self.is_finished;
            assert!(has_failed || !self.runs());
            (self.has_failed, self.is_finished) = (has_failed, self.is_finished || has_failed);
        }
        self.is_finished |= left < -REACH || self.handle.is_none() && !self.runs();
        self.is_finished |= left <= 1.0 && self.source.state() == SourceState::Finished;
    }

    fn check(&self, heard: f32, is_audible: bool) {
        let state = match self.is_finished {
            true => SourceState::Finished,
            false if self.runs() => SourceState::Playing,
            false => SourceState::Paused,
        };
        assert_eq!(self.source.state(), state);
        let sounds = is_audible && self.runs() && !self.is_muted && self.position < self.length;
        if (self.position - self.length).abs() > REACH {
            let expected = if sounds { self.amplitude * (self.position - 1.0) } else { 0.0 };
            let error = if sounds { 3.0 } else { 0.0 };
            assert!((f64::from(heard) - expected).abs() <= error, "{heard}, not {expected}");
        }
        let Some(voice) = &self.handle else { return };
        if self.is_finished {
            let is_blown = self.is_blown.load(Relaxed);
            let ended = voice.wait_timeout(Duration::ZERO);
            assert!(is_blown || ended.is_ok(), "{ended:?}");
            assert!(!self.has_failed || ended.is_err());
            assert!(!is_audible || !matches!(ended, Ok(false)), "it is still waited for");
        } else {
            let position = voice.position().to_frames(RATE).to_f64();
            let expected = self.position.min(self.length);
            assert!((position - expected).abs() < 3.0, "at {position}, not {expected}");
        }
    }
}

fn run(seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let format = Format::new(RATE, ChannelLayout::with_mask(CHANNEL_COUNT, 0).unwrap()).unwrap();
    let (engine, mut renderer) = Engine::builder().offline(format).unwrap();
    let outer = engine.add_bus(BusOptions::new()).unwrap();
    let inner = outer.add_bus(BusOptions::new()).unwrap();
    // With whether each is paused.
    let mut buses = [engine.master().clone(), outer, inner].map(|bus| (bus, false));
    let mut voices: Vec<_> =
        (0..CHANNEL_COUNT).map(|channel| ModelVoice::new(&mut random, &buses, channel)).collect();

    for step in 0..150 {
        let mut own: Vec<_> = voices.iter().map(|it| STEP * usize::from(it.runs())).collect();
        let mut of_buses = buses.each_ref().map(|(_, is_paused)| STEP * usize::from(!is_paused));
        let (channel, index) = (random.usize(..CHANNEL_COUNT), random.usize(..buses.len()));
        match random.u8(..8) {
            _ if step == 0 => {}
            0 | 1 if buses[index].1 => {
                buses[index].0.resume().unwrap();
                (buses[index].1, of_buses[index]) = (false, STEP);
            }
            0 if random.bool() => {
                buses[index].0.pause().unwrap();
                (buses[index].1, of_buses[index]) = (true, FADE);
            }
            _ if voices[channel].is_finished => {
                voices[channel] = ModelVoice::new(&mut random, &buses, channel);
                own[channel] = STEP * usize::from(voices[channel].runs());
            }
            _ => own[channel] = voices[channel].command(&mut random),
        }
        println!("seed {seed}, step {step}: the buses run for {of_buses:?}");
        let output = render(&mut renderer, STEP);
        for (channel, voice) in voices.iter_mut().enumerate() {
            println!("source {} on bus {}", voice.source.id(), voice.bus);
            let of_bus = of_buses[..=voice.bus].iter().copied().fold(STEP, usize::min);
            voice.pass(own[channel].min(of_bus), of_bus > 0);
            voice.check(output[(STEP - 1) * CHANNEL_COUNT + channel], of_bus == STEP);
        }
        engine.check().unwrap();
    }

    // With no handle left to resume anything, the mix must end.
    let sources: Vec<_> = voices.into_iter().map(|voice| voice.source).collect();
    drop(buses);
    engine.finish().unwrap();
    for _ in 0..20 {
        render(&mut renderer, STEP);
    }
    assert!(renderer.has_ended(), "seed {seed}: {:?}", sources.iter().map(SourceHandle::state));
}

#[test]
fn random_commands_in_every_state_match_a_model() {
    (0..150).for_each(run);
}
