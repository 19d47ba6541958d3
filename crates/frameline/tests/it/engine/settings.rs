//! What a sound, a bus and an engine begin with, and what they tell of themselves.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_8, SQRT_2};
use std::time::Duration;

use frameline::stages::channel_map::ChannelMatrix;
use frameline::stages::player::SharedResource;
use frameline::stream_core::AudioBuffer;
use frameline::stream_core::test_kit::ScriptedProducer;
use frameline::{BusOptions, Decibels, EngineError, Loops, Ramp, SourceState};

use super::*;

fn stereo_engine(builder: EngineBuilder) -> (Engine, Renderer) {
    builder.offline(Format::stereo(RATE).unwrap()).unwrap()
}

fn pair(left: f32, right: f32) -> Sound {
    let channels = vec![vec![left; 9_000], vec![right; 9_000]];
    Sound::resource(PlanarResource::new(channels, f64::from(RATE)).unwrap())
}

#[test]
fn the_gains_and_pans_of_a_sound_its_bus_and_the_master_multiply() {
    let (engine, mut renderer) =
        stereo_engine(Engine::builder().master(BusOptions::new().gain(Decibels(20.0)).pan(-0.5)));
    let bus = engine.add_bus(BusOptions::new().gain(Decibels(-40.0)).pan(0.25)).unwrap();
    bus.play(sound([1.0; 9]).gain(Decibels(20.0)).pan(-0.5)).unwrap();
    let [left, right] = sides(&render(&mut renderer, 9));
    assert_near(&left, 0..9, ROUNDING, |_| SQRT_2 * FRAC_PI_8.cos() * 0.75);
    assert_near(&right, 0..9, ROUNDING, |_| SQRT_2 * FRAC_PI_8.sin() * 0.5);
}

#[test]
fn a_matrix_maps_the_channels_and_one_of_the_wrong_shape_is_refused() {
    let (engine, mut renderer) = stereo_engine(Engine::builder());
    let matrix = ChannelMatrix::from_rows(&[[0.0, 1.0], [0.5, -0.25]]).unwrap();
    engine.play(pair(1.0, 8.0).matrix(matrix.clone())).unwrap();
    assert_eq!(render(&mut renderer, 1), [8.0, -1.5]);
    let Err(EngineError::Refused(refusal)) = engine.play(counter(1).matrix(matrix)) else {
        panic!("a mono sound took a stereo matrix");
    };
    assert!(refusal.to_string().contains("maps 2 channels to 2, but the source has 1"));
}

#[test]
fn a_fade_in_begins_when_the_sound_does() {
    let faded = || sound([1.0; 9_000]).fade_in(Ramp::equal_power(at(4_800)));
    let curve = |frame: f64| (((frame - 1_003.0) / 4_800.0).clamp(0.0, 1.0) * FRAC_PI_2).sin();
    for is_paused in [false, true] {
        let (engine, mut renderer) = offline(Engine::builder());
        let sound = if is_paused { faded().paused() } else { faded().start_at(at(1_003)) };
        let voice = engine.play(sound).unwrap();
        let mut output = render(&mut renderer, 1_003);
        if is_paused {
            voice.start().unwrap();
        }
        output.extend(render(&mut renderer, 5_000));
        assert_near(&output, 0..6_003, RAMP_ERROR, curve);
        assert_eq!(output[5_803..], [1.0; 200]);
    }
}

#[test]
fn a_duration_and_a_position_count_every_lap() {
    let (engine, mut renderer) = offline(Engine::builder());
    let endless = engine.play(counter(9).loops(Loops::Forever).paused()).unwrap();
    assert_eq!(endless.duration(), None);
    let voice = engine.play(counter(2_400).region(at(1_200)..).loops(Loops::Times(4))).unwrap();
    assert_eq!(voice.duration(), Some(at(4_800)));
    voice.seek(at(3_000)).unwrap();
    assert_eq!(render(&mut renderer, 1_200)[599..601], [2_399.0, 1_200.0]);
    assert_eq!(voice.position(), at(4_200));
    assert_eq!(voice.source().position_at(at(1_440)), at(4_440));
    assert_ne!(voice.source(), endless.source());
    assert_eq!(voice.clone().source(), voice.source());
}

#[test]
fn x1_a_resource_with_no_rate_plays_at_the_engines() {
    let (engine, mut renderer) = Engine::builder().offline(Format::mono(8_000).unwrap()).unwrap();
    let shared = SharedResource::from(PlanarResource::new(vec![vec![1.0, 2.0]], None).unwrap());
    assert_eq!(engine.play(shared).unwrap().duration(), Some(Seconds::from_frames(2, 8_000)));
    assert_eq!(render(&mut renderer, 3), [1.0, 2.0, 0.0]);
}

#[test]
fn a_queue_must_begin_with_a_resource_that_ends() {
    let (engine, _renderer) = offline(Engine::builder());
    let stream = Sound::stream(ScriptedProducer::new(mono()));
    for (first, capacity) in [(stream, 4), (counter(9).loops(Loops::Forever), 4), (counter(9), 0)] {
        assert!(engine.master().play_queue(first, capacity).is_err());
    }
    assert_eq!(engine.master().source_count(), 0);
}

#[test]
fn a_bus_counts_its_sources_and_is_metered_before_its_gain() {
    let (engine, mut renderer) = stereo_engine(Engine::builder());
    let bus = engine.add_bus(BusOptions::new().gain(Decibels(20.0))).unwrap();
    let _inner = bus.add_bus(BusOptions::new()).unwrap();
    bus.play(pair(0.25, -0.5)).unwrap();
    let short = bus.play(sound([0.0])).unwrap();
    assert_eq!((engine.master().source_count(), bus.source_count()), (1, 3));
    render(&mut renderer, 5_000);
    assert_eq!((short.state(), bus.source_count()), (SourceState::Finished, 2));
    let peaks =
        |levels: &frameline::Levels| levels.channels().map(|it| it.peak).collect::<Vec<_>>();
    assert_eq!([peaks(bus.levels()), peaks(engine.levels())], [[0.25, 0.5], [2.5, 5.0]]);
}

#[test]
fn a_gain_control_serves_only_the_bus_that_made_it() {
    let (engine, mut renderer) = offline(Engine::builder());
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    let [one, other] = [20.0, 40.0].map(|gain| bus.add_gain_control(Decibels(gain)).unwrap());
    assert!(engine.play(counter(1).gain_control(&one)).is_err());
    assert!(engine.master().set_gain_control(&one, at(0), Decibels::UNITY, Ramp::STEP).is_err());
    assert!(bus.add_gain_control(Decibels(61.0)).is_err());

    bus.play(sound([1.0; 9]).gain_control(&one).gain_control(&other)).unwrap();
    bus.set_gain_control(&other, at(2), Decibels::UNITY, Ramp::STEP).unwrap();
    assert_eq!(render(&mut renderer, 3), [1_000.0, 1_000.0, 10.0]);
}

#[test]
fn a_renderer_tells_its_place_and_refuses_a_block_of_the_wrong_shape() {
    let (engine, mut renderer) = stereo_engine(Engine::builder());
    assert_eq!([engine.format(), renderer.format()], [Format::stereo(RATE).unwrap(); 2]);
    renderer.set_latency(Duration::from_millis(1));
    engine.play(pair(1.0, 2.0).start_at(at(100))).unwrap();
    assert!(renderer.render(AudioBuffer::new(1, 10).slice_mut(..)).is_err());
    assert!(renderer.render_interleaved(&mut [0.0; 3]).is_err());
    assert_eq!(renderer.next_frame(), 0);

    let mut block = AudioBuffer::new(2, 100);
    assert!(!renderer.render(block.slice_mut(..)).unwrap());
    assert!(renderer.render(block.slice_mut(..)).unwrap());
    assert_eq!([block.channel(0), block.channel(1)], [[1.0; 100], [2.0; 100]]);
    assert_eq!((renderer.next_frame(), engine.now(), engine.heard_time()), (200, at(200), at(152)));
}

#[test]
fn a_dropped_engine_is_silent_at_once_and_a_stopped_one_after_its_ramp() {
    let (engine, mut renderer) = offline(Engine::builder());
    engine.play(sound([1.0; 9_000])).unwrap();
    engine.check().unwrap();
    drop(engine);
    assert!(renderer.has_ended());
    assert_eq!(render(&mut renderer, 2), [0.0; 2]);

    let (engine, mut renderer) = offline(Engine::builder());
    engine.play(sound([1.0; 9_000])).unwrap();
    engine.stop(Ramp::linear(at(4_800))).unwrap();
    let curve = |frame: f64| (1.0 - frame / 4_800.0).max(0.0);
    assert_near(&render(&mut renderer, 5_000), 0..5_000, RAMP_ERROR, curve);
    assert!(renderer.has_ended());
}
