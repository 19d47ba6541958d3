//! Waits that end, failures that are contained and told, and commands that work in every state.

use std::thread;
use std::time::Duration;

use frameline::stages::biquad::Biquad;
use frameline::stages::convolver::Convolver;
use frameline::stages::limiter::Limiter;
use frameline::stages::mixer::{Mixer, SourceOptions};
use frameline::stages::player::{Player, PlayerSettings};
use frameline::stream_core::{Samples, SamplesMut};
use frameline::{BusOptions, Capacity, Change, Decibels, EngineError, Loops, SourceState};

use super::*;

fn ones() -> Sound {
    sound([1.0; 100]).loops(Loops::Forever)
}

/// Renders on another thread until the engine ends, which it must within 20 s of its own time.
fn keep_rendering(mut renderer: Renderer) -> thread::JoinHandle<()> {
    thread::spawn(move || {
        while !renderer.has_ended() {
            assert!(renderer.next_frame() < 20 * i64::from(RATE), "the engine does not end");
            render(&mut renderer, 256);
            thread::sleep(Duration::from_millis(1));
        }
    })
}

#[test]
fn finish_does_not_wait_for_what_nothing_could_resume() {
    let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
    engine.play(ones().paused()).unwrap();
    engine.play(ones().speed(0.0)).unwrap();
    engine.play(ones()).unwrap().change_at(at(500), Change::Pause).unwrap();
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    let on_the_bus = bus.play(ones()).unwrap();
    bus.pause().unwrap();
    drop(bus);
    // These two do run again.
    engine.play(counter(3).paused()).unwrap().change_at(at(2_000), Change::Start).unwrap();
    engine.play(counter(3).paused()).unwrap().resume().unwrap();
    let output = render(&mut renderer, 2_003);
    assert_eq!((&output[..3], &output[2_000..]), (&[1.0, 2.0, 3.0][..], &[0.0, 1.0, 2.0][..]));
    let rendering = keep_rendering(renderer);
    engine.finish().unwrap();
    rendering.join().unwrap();
    assert_eq!(on_the_bus.state(), SourceState::Finished);
}

#[test]
fn finish_does_not_wait_for_a_paused_master() {
    let (engine, renderer) = Engine::builder().renderer(mono()).unwrap();
    engine.play(ones()).unwrap();
    engine.master().pause().unwrap();
    let rendering = keep_rendering(renderer);
    engine.finish().unwrap();
    rendering.join().unwrap();
}

#[test]
fn a_timeout_says_what_it_was_waiting_for() {
    let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
    let paused = engine.play(ones().paused()).unwrap();
    let (_, queue) = engine.master().play_queue(counter(9), 1).unwrap();
    engine.play(counter(9_000)).unwrap();
    render(&mut renderer, 100);
    let error = engine.finish_timeout(Duration::from_millis(5)).unwrap_err();
    let is_right = matches!(
        error,
        EngineError::Unfinished { playing_count: 1, endless_count: 1, paused_count: 1, .. }
    );
    assert!(is_right, "{error}");
    drop((paused, queue));
    let rendering = keep_rendering(renderer);
    engine.finish_timeout(Duration::MAX).unwrap();
    rendering.join().unwrap();
}

#[test]
fn voices_have_finished_once_the_engine_is_dropped() {
    let (engine, _renderer) = offline(Engine::builder());
    let voice = engine.play(ones()).unwrap();
    drop(engine);
    assert_eq!(voice.state(), SourceState::Finished);
}

type Fault = fn(SamplesMut<'_>);
const FAULTS: [(Fault, &str); 3] = [
    (|_| panic!("out of tune"), "panicked: out of tune"),
    (|mut samples| samples.fill(f32::NAN), "not a finite number"),
    (|mut samples| samples.fill(f32::NEG_INFINITY), "not a finite number"),
];

#[test]
fn a_bad_effect_takes_only_its_own_voice_or_bus() {
    for (fault, cause) in FAULTS {
        let (engine, mut renderer) = offline(Engine::builder());
        let bus = engine.add_bus(BusOptions::new().effect(fault)).unwrap();
        let sounds =
            [ones().effect(fault), ones().effect(fault).speed(1.1), ones().voice_effect(fault)];
        let mut voices = sounds.map(|it| engine.play(it).unwrap()).to_vec();
        voices.push(bus.play(ones()).unwrap());
        engine.play(ones()).unwrap();
        for _ in 0..2 {
            assert_eq!(render(&mut renderer, 300), [1.0; 300]);
        }
        for result in voices.iter().map(|it| it.wait()).chain([bus.check()]) {
            assert!(result.as_ref().is_err_and(|it| it.to_string().contains(cause)), "{result:?}");
        }
        engine.check().unwrap();
        assert_eq!(engine.stats().metrics.failed_source_count, 4);
    }
}

#[test]
fn a_bad_effect_on_the_master_fails_the_engine() {
    for (fault, cause) in FAULTS {
        let (engine, mut renderer) =
            offline(Engine::builder().master(BusOptions::new().effect(fault)));
        let voice = engine.play(ones()).unwrap();
        assert_eq!(render(&mut renderer, 300), [0.0; 300]);
        for result in [engine.check(), voice.wait(), engine.play(ones()).map(drop), engine.finish()]
        {
            assert!(result.as_ref().is_err_and(|it| it.to_string().contains(cause)), "{result:?}");
        }
    }
}

#[test]
fn what_is_set_before_the_start_is_in_force_on_the_first_frame() {
    let (engine, mut renderer) = Engine::builder().offline(Format::stereo(RATE).unwrap()).unwrap();
    render(&mut renderer, 100);
    let (placed, muted) = (engine.play(ones().paused()).unwrap(), engine.play(ones()).unwrap());
    placed.set_gain(Decibels(20.0)).and(placed.set_pan(1.0)).and(placed.start()).unwrap();
    muted.set_muted(true).unwrap();
    assert_eq!(render(&mut renderer, 1), [0.0, 10.0 * std::f32::consts::SQRT_2]);
}

#[test]
fn a_paused_bus_takes_commands_and_its_meter_falls() {
    let (engine, mut renderer) = offline(Engine::builder().capacity(Capacity::new().commands(4)));
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    let (stopped, kept) = (bus.play(ones().usage(1)).unwrap(), bus.play(ones().usage(4)).unwrap());
    render(&mut renderer, 5_000);
    assert_eq!((bus.levels().loudest().peak, engine.levels().usage()), (2.0, 5));
    bus.pause().unwrap();
    render(&mut renderer, 500);
    for _ in 0..20 {
        kept.set_gain(Decibels(20.0)).unwrap();
        render(&mut renderer, 100);
    }
    stopped.stop().unwrap();
    // Its time lies after the resume, and is the engine's.
    bus.play(sound([5.0]).start_at(at(9_000))).unwrap();
    kept.change_at(at(9_001), Change::Gain(Decibels::SILENCE, frameline::Ramp::STEP)).unwrap();
    render(&mut renderer, 500);
    assert_eq!(
        (stopped.state(), bus.levels().loudest().peak, bus.levels().usage()),
        (SourceState::Finished, 0.0, 0)
    );
    bus.resume().unwrap();
    let output = render(&mut renderer, 1_002);
    assert_eq!((output[120], &output[999..]), (5.0, &[10.0, 15.0, 0.0][..]));
}

#[test]
fn a_stop_gets_through_a_schedule_that_a_neighbour_has_filled() {
    let (engine, mut renderer) = offline(Engine::builder().capacity(Capacity::new().commands(8)));
    let (greedy, other) = (engine.play(ones()).unwrap(), engine.play(ones()).unwrap());
    while greedy.change_at(at(1 << 30), Change::Pause).is_ok() {}
    render(&mut renderer, 10);
    assert!(other.pause().is_err());
    other.stop().and(greedy.stop()).unwrap();
    assert_eq!(render(&mut renderer, 241)[240], 0.0);
}

#[test]
fn late_commands_apply_in_the_order_of_their_times() {
    let (engine, mut renderer) = offline(Engine::builder());
    let voice = engine.play(ones()).unwrap();
    render(&mut renderer, 1_000);
    for (frame, gain) in [(900, 20.0), (800, -20.0)] {
        voice.change_at(at(frame), Change::Gain(Decibels(gain), frameline::Ramp::STEP)).unwrap();
    }
    assert_eq!(render(&mut renderer, 1), [10.0]);
}

#[test]
fn a_seek_in_a_mixer_reaches_its_sources_even_those_that_have_ended() {
    let (engine, mut renderer) = offline(Engine::builder());
    let mut mixer = Mixer::new(mono());
    for (start, length) in [(0, 1_000), (1_000, 9_000)] {
        let player = Player::new(
            resource((start..start + length).map(|it| it as f32)),
            &PlayerSettings::new(),
        );
        mixer.add(player.unwrap(), SourceOptions::new().start_at(at(start))).unwrap();
    }
    let voice = engine.play(Sound::stream(mixer)).unwrap();
    render(&mut renderer, 2_000);
    for place in [500, 6_000, 0] {
        voice.seek(at(place)).unwrap();
        let expected: Vec<f32> = (place + 240..place + 1_200).map(|it| it as f32).collect();
        assert_eq!(render(&mut renderer, 1_200)[240..], expected);
    }
}

#[test]
fn the_first_sound_on_a_new_bus_with_a_convolver_is_whole() {
    let (engine, mut renderer) = offline(Engine::builder());
    render(&mut renderer, 960);
    let room = Convolver::new(mono(), Samples::from_planar(&[1.0], 1)).unwrap();
    engine.add_bus(BusOptions::new().effect(room)).unwrap().play(sound([1.0; 200])).unwrap();
    let heard = render(&mut renderer, 1_000);
    assert!(heard[..200].iter().all(|it| (it - 1.0).abs() < 1e-5), "{:?}", &heard[..200]);
}

#[test]
fn now_can_still_be_met_under_limiters() {
    let limited = || BusOptions::new().effect(Limiter::new(Decibels(0.0)).unwrap());
    let (engine, mut renderer) = offline(Engine::builder().master(limited()));
    let bus = engine.add_bus(limited()).unwrap();
    render(&mut renderer, 1_000);
    assert_eq!(engine.now(), at(1_480));
    for bus in [&bus, engine.master()] {
        bus.play(sound([0.25; 3]).start_at(engine.now())).unwrap();
    }
    assert_eq!(render(&mut renderer, 484)[479..], [0.0, 0.5, 0.5, 0.5, 0.0]);
    assert_eq!(engine.stats().metrics.late_command_count, 0);
}

#[test]
fn the_position_is_the_one_that_is_heard_after_a_change_and_in_a_tail() {
    let (engine, mut renderer) = offline(Engine::builder());
    renderer.set_latency(Duration::from_millis(100));
    let voice = engine.play(counter(48_000).effect(Biquad::low_pass(1.0))).unwrap();
    render(&mut renderer, 9_600);
    voice.set_speed(2.0).unwrap();
    render(&mut renderer, 480);
    voice.seek(Seconds::from_millis(900)).unwrap();
    for millis in
        [120, 130, 140, 150, 160, 170, 180, 190, 200, 900, 920, 940, 960, 980, 1_000, 1_000]
    {
        render(&mut renderer, 480);
        assert_eq!(voice.position(), Seconds::from_millis(millis));
    }
    assert_eq!(voice.state(), SourceState::Playing);
}
