use std::time::Duration;

use frameline::stages::packet_queue::PacketQueue;
use frameline::stream_core::test_kit::ScriptedProducer;
use frameline::stream_core::test_kit::signal::{SineFit, Tone};
use frameline::stream_core::{MixJobContext, Samples};
use frameline::timeline_core::{Clock, ClockId, SyntheticClock};
use frameline::{Capacity, Change, Decibels, EngineError, Loops, SourceState, TimelineRate};

use super::*;

#[test]
fn a_voice_plays_on_after_its_handle_is_dropped() {
    let (engine, mut renderer) = offline(Engine::builder());
    render(&mut renderer, 100);
    assert_eq!(engine.now(), at(100));
    drop(engine.play(counter(4)).unwrap());
    assert_eq!(render(&mut renderer, 5), [0.0, 1.0, 2.0, 3.0, 0.0]);
    assert_eq!(engine.master().source_count(), 0);
}

#[test]
fn a_voice_has_ended_only_once_its_last_frame_has_been_heard() {
    let (engine, mut renderer) = offline(Engine::builder());
    renderer.set_latency(Duration::from_millis(10));
    let voice = engine.play(counter(1_000)).unwrap();
    render(&mut renderer, 1_440);
    assert_eq!((voice.state(), engine.heard_frame()), (SourceState::Finished, 960));
    assert!(!voice.wait_timeout(Duration::ZERO).unwrap());
    render(&mut renderer, 40);
    voice.wait().unwrap();
    voice.pause().unwrap();
}

#[test]
fn the_position_is_the_one_that_is_heard() {
    let (engine, mut renderer) = offline(Engine::builder());
    renderer.set_latency(Duration::from_millis(10));
    let voice = engine.play(counter(96_000).speed(2.0)).unwrap();
    render(&mut renderer, 4_800);
    assert_eq!(voice.position(), Seconds::from_millis(180));
    voice.seek(Seconds::from(1)).unwrap();
    render(&mut renderer, 960);
    assert_eq!(voice.position(), Seconds::from_millis(1_020));
    assert_eq!(voice.duration(), Some(Seconds::from(2)));
}

#[test]
fn regions_and_loops_are_given_in_seconds() {
    let (engine, mut renderer) = offline(Engine::builder());
    let looped = counter(9).region(at(1)..at(5)).loop_region(at(2)..=at(3)).loops(Loops::Times(2));
    engine.play(looped).unwrap();
    engine.play(counter(3).reversed().start_at(at(7))).unwrap();
    assert_eq!(render(&mut renderer, 10), [1.0, 2.0, 3.0, 2.0, 3.0, 4.0, 0.0, 2.0, 1.0, 0.0]);
}

#[test]
fn a_queue_plays_with_no_gap_and_ends_when_it_is_dropped() {
    let (engine, mut renderer) = offline(Engine::builder());
    let (voice, mut queue) = engine.master().play_queue(sound([1.0, 2.0]), 4).unwrap();
    queue.push(resource([3.0, 4.0])).unwrap();
    assert_eq!(render(&mut renderer, 5), [1.0, 2.0, 3.0, 4.0, 0.0]);
    assert_eq!(voice.state(), SourceState::Playing);
    drop(queue);
    render(&mut renderer, 5);
    assert_eq!(voice.state(), SourceState::Finished);
}

#[test]
fn x1_a_rate_that_is_not_whole_keeps_its_pitch() {
    let (engine, mut renderer) = offline(Engine::builder());
    let samples = Tone::new(1_000.0, 22_254.5).samples(22_254);
    engine.play(Sound::resource(PlanarResource::new(vec![samples], 22_254.5).unwrap())).unwrap();
    let fit = SineFit::new(&render(&mut renderer, 40_000)[1_000..], 1_000.0, RATE.into());
    assert!(fit.sinad_db() > 120.0, "{} dB", fit.sinad_db());
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    let (engine, _renderer) = offline(Engine::builder().capacity(Capacity::new().sources(1)));
    let voice = engine.play(counter(9)).unwrap();
    let stream = || Sound::stream(ScriptedProducer::new(mono()));
    for (sound, cause) in [
        (counter(9), "room for 1 sources"),
        (counter(9).gain(Decibels(61.0)), "gain 61 dB"),
        (counter(9).speed(-9.0), "speed -9"),
        (stream().speed(-1.0), "only a file or a resource"),
        (counter(9).region(at(20)..), "20"),
        (stream().clock(SyntheticClock::new()), "the very clock"),
        (
            Sound::live(ScriptedProducer::new(mono()).with_clock(ClockId::unique())),
            "the very clock",
        ),
        (stream().loops(Loops::Forever), "only a file or a resource"),
    ] {
        let message = engine.play(sound).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(voice.set_pan(2.0).unwrap_err().to_string().contains("pan 2"));
    assert!(engine.master().change_at(at(0), Change::Seek(at(0))).is_err());
}

#[test]
fn waiting_on_an_engine_that_has_gone_is_an_error() {
    let (engine, renderer) = offline(Engine::builder());
    let voice = engine.play(counter(9)).unwrap();
    drop(renderer);
    assert!(matches!(voice.wait(), Err(EngineError::Stopped)));
    assert!(matches!(engine.play(counter(9)), Err(EngineError::Stopped)));
}

#[test]
fn levels_and_counts_can_be_read() {
    let (engine, mut renderer) = offline(Engine::builder());
    engine.play(sound([0.5; 9_000])).unwrap();
    engine.master().set_gain(Decibels(20.0)).unwrap();
    let (mut sender, queue) = PacketQueue::new(mono(), 4, 16).unwrap();
    engine.play(Sound::live(queue)).unwrap();
    render(&mut renderer, 1_000);
    sender.send(0, Samples::from_planar(&[1.0; 16], 1)).unwrap();
    engine.play(counter(1).start_at(at(0))).unwrap();
    render(&mut renderer, 4_000);

    assert_eq!(
        (engine.master().levels().loudest().rms, engine.levels().loudest().peak),
        (0.5, 5.0)
    );
    let stats = engine.stats();
    assert_eq!((stats.metrics.underflow_count, stats.metrics.late_command_count), (1, 1));
    assert_eq!(stats.job_count, 5);
    assert!(
        stats.last_job_time <= stats.worst_job_time && stats.worst_job_time < stats.total_job_time
    );
}

#[test]
fn t5_a_voice_follows_its_own_clock_and_frees_its_place() {
    let (engine, mut renderer) = offline(Engine::builder());
    let on_a_fast_clock = || {
        let mut clock = SyntheticClock::new();
        clock.set_rate(TimelineRate::new(1_000_500, 1_000_000).unwrap());
        let source = ScriptedProducer::new(mono()).packet(1_000_000, &[[1.0]]);
        Sound::live(source.with_clock(clock.id())).clock(clock)
    };
    for _ in 0..2 {
        let voices: Vec<_> = (1..MixJobContext::MAX_CLOCK_COUNT)
            .map(|_| engine.play(on_a_fast_clock()).unwrap())
            .collect();
        assert!(engine.play(on_a_fast_clock()).unwrap_err().to_string().contains("clock count 32"));
        render(&mut renderer, 96_000);
        let ppm = voices[30].source().drift().unwrap().ppm;
        assert!((ppm - 500.0).abs() < 5.0, "{ppm}");
        voices.iter().for_each(|voice| voice.stop().unwrap());
        render(&mut renderer, 500);
        voices.iter().for_each(|voice| voice.wait().unwrap());
        render(&mut renderer, 1);
    }
}

#[test]
fn a_stream_starts_now_and_a_live_one_at_its_own_time() {
    let (engine, mut renderer) = offline(Engine::builder());
    render(&mut renderer, 100);
    engine.play(Sound::stream(ScriptedProducer::new(mono()).packet(1, &[[1.0]]))).unwrap();
    engine.play(Sound::live(ScriptedProducer::new(mono()).packet(102, &[[2.0]]))).unwrap();
    assert_eq!(render(&mut renderer, 4), [0.0, 1.0, 2.0, 0.0]);
}

#[test]
fn a_loop_region_alone_repeats_for_ever() {
    let (engine, mut renderer) = offline(Engine::builder());
    engine.play(counter(4).loop_region(at(1)..at(3))).unwrap();
    assert_eq!(render(&mut renderer, 8), [0.0, 1.0, 2.0, 1.0, 2.0, 1.0, 2.0, 1.0]);
}

#[test]
fn an_offline_engine_finishes_at_once_and_leaves_the_rest_to_be_rendered() {
    let (engine, mut renderer) = offline(Engine::builder());
    engine.play(counter(3)).unwrap();
    engine.finish().unwrap();
    assert!(!renderer.has_ended());
    assert_eq!(render(&mut renderer, 4), [0.0, 1.0, 2.0, 0.0]);
    assert!(renderer.has_ended());
}
