//! What a voice learns from its buses and its engine.

use std::time::Duration;

use frameline::stream_core::SamplesMut;
use frameline::{BusOptions, Change, Ramp, SourceState, Voice};

use super::*;

fn frame_heard_of(voice: &Voice) -> i64 {
    (voice.position().to_f64() * f64::from(RATE)).round() as i64
}

#[test]
fn a_voice_stands_still_while_its_bus_is_paused_and_once_that_has_stopped() {
    let (engine, mut renderer) = offline(Engine::builder());
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    let voice = bus.add_bus(BusOptions::new()).unwrap().play(counter(9_000)).unwrap();
    bus.change_at(at(100), Change::Pause).unwrap();
    bus.change_at(at(1_500), Change::Resume).unwrap();
    bus.change_at(at(2_000), Change::Stop(Ramp::STEP)).unwrap();
    for expected in [340, 840, 840] {
        render(&mut renderer, 1_000);
        assert_eq!(frame_heard_of(&voice), expected);
    }
}

#[test]
fn a_voice_on_a_paused_bus_does_not_move_when_an_outer_bus_resumes() {
    let (engine, mut renderer) = offline(Engine::builder());
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    let voice = bus.play(counter(9_000)).unwrap();
    bus.change_at(at(100), Change::Pause).unwrap();
    engine.master().change_at(at(500), Change::Pause).unwrap();
    engine.master().change_at(at(900), Change::Resume).unwrap();
    render(&mut renderer, 2_000);
    assert_eq!(frame_heard_of(&voice), 340);
}

#[test]
fn a_voice_on_a_stopped_bus_is_waited_for_until_the_fade_has_been_heard() {
    let (engine, mut renderer) = offline(Engine::builder());
    renderer.set_latency(Duration::from_millis(10));
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    let voice = bus.play(counter(9_000)).unwrap();
    bus.stop().unwrap();
    render(&mut renderer, 480 + 239);
    assert!(!voice.wait_timeout(Duration::ZERO).unwrap());
    render(&mut renderer, 1);
    assert!(voice.wait_timeout(Duration::ZERO).unwrap());
}

#[test]
fn a_voice_that_ends_with_the_last_block_has_been_played_out() {
    let (engine, mut renderer) = offline(Engine::builder());
    let (master, voice) = (engine.master().clone(), engine.play(counter(128)).unwrap());
    let finishing = std::thread::spawn(|| engine.finish());
    while master.play(counter(1)).is_ok() {
        std::thread::sleep(Duration::from_millis(1));
    }
    render(&mut renderer, 128);
    drop(renderer);
    finishing.join().unwrap().unwrap();
    voice.wait().unwrap();
    assert_eq!(voice.state(), SourceState::Finished);
}

#[test]
fn a_late_voice_fades_in_on_a_new_bus_too() {
    let (engine, mut renderer) = offline(Engine::builder());
    render(&mut renderer, 1_000);
    let bus = engine.add_bus(BusOptions::new().effect(|_: SamplesMut<'_>| {})).unwrap();
    bus.play(sound([1.0; 2_000]).start_at(at(500))).unwrap();
    let output = render(&mut renderer, 241);
    assert_eq!([output[0], output[120], output[240]], [0.0, 0.5, 1.0]);
    assert_eq!(engine.stats().metrics.late_command_count, 1);
}

#[test]
fn a_bus_that_resumes_between_frames_stays_exact() {
    let (engine, mut renderer) = offline(Engine::builder());
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    bus.pause().unwrap();
    bus.change_at(Seconds::from_frames(1_001, 2 * RATE), Change::Resume).unwrap();
    render(&mut renderer, 1_000);
    bus.play(sound([1.0]).start_at(at(1_002))).unwrap();
    assert_eq!(render(&mut renderer, 5), [0.0, 0.0, 1.0, 0.0, 0.0]);
}
