//! Whole renders: exact lengths, sequences and sinks.

use frameline::stream_core::SamplesMut;

use frameline::{BusOptions, Decibels, Engine, EngineError, Format, Ramp, Seconds, Sound};

use super::{assert_near, at, counter, mono, offline, render, sound};
use crate::tape::Tape;

fn whole(builder: frameline::EngineBuilder, play: impl FnOnce(Engine)) -> Vec<f32> {
    let (engine, renderer) = offline(builder);
    play(engine);
    let mut sink = Tape::default();
    let frame_count = renderer.render_into(&mut sink).unwrap();
    assert_eq!(sink.samples.len() as u64, frame_count);
    sink.samples
}

#[test]
fn a_finished_engine_ends_on_the_last_frame_of_its_sound() {
    let output = whole(Engine::builder(), |engine| {
        engine.play(counter(70_001).start_at(at(2))).unwrap();
        engine.finish().unwrap();
    });
    assert_eq!((output.len(), output[70_002]), (70_003, 70_000.0));
}

#[test]
fn an_end_cuts_or_pads_and_only_a_stop_comes_before_it() {
    for (end, is_stopped, expected) in [(3, false, 3), (9_000, false, 9_000), (9_000, true, 0)] {
        let output = whole(Engine::builder(), |engine| {
            engine.play(counter(5)).unwrap();
            engine.end_at(at(end));
            if is_stopped { engine.stop(Ramp::STEP) } else { engine.finish() }.unwrap();
        });
        assert_eq!(output.len(), expected);
        assert!((0..expected).all(|it| output[it] == if it < 5 { it as f32 } else { 0.0 }));
    }
}

#[test]
fn a_render_that_could_not_end_is_refused() {
    let (_engine, renderer) = offline(Engine::builder());
    let error = renderer.render_into(&mut Tape::default()).unwrap_err();
    assert!(error.to_string().contains("finished, or given an end"), "{error}");
}

#[test]
fn a_timer_thread_gives_its_sink_no_padding_and_reports_a_failed_master() {
    let (engine, thread) = Engine::builder().run_into(Tape::default(), mono(), 1_000).unwrap();
    engine.play(sound([1.0; 9_001])).unwrap();
    engine.finish().unwrap();
    let (sink, result) = thread.join();
    assert!(result.is_ok());
    assert_eq!((sink.samples.len() % 1_000, sink.samples.last()), (1, Some(&1.0)));

    let master = BusOptions::new().effect(|mut samples: SamplesMut<'_>| samples.fill(f32::NAN));
    let builder = Engine::builder().master(master);
    let (engine, thread) = builder.run_into(Tape::default(), mono(), 100).unwrap();
    engine.play(counter(9_000)).unwrap();
    assert!(matches!(thread.join().1, Err(EngineError::Failed(_))));
}

#[test]
fn a_sequence_sounds_as_its_sounds_do_one_by_one() {
    let format = Format::stereo(44_100).unwrap();
    let sounds = || {
        (0..40_i64).map(|index| {
            let wave = (0..900).map(move |frame| (frame as f32 * 0.01 * index as f32).sin());
            let sound = sound(wave).gain(Decibels(-(index as f32))).pan((index % 3 - 1) as f32);
            sound.speed(if index % 7 == 3 { -1 } else { 1 }).start_at(at(200 + 130 * index))
        })
    };
    let [together, apart] = [true, false].map(|is_sequence| {
        let (engine, mut renderer) = Engine::builder().offline(format).unwrap();
        match is_sequence {
            true => drop(engine.play(Sound::sequence(sounds())).unwrap()),
            false => sounds().for_each(|sound| drop(engine.play(sound).unwrap())),
        }
        render(&mut renderer, 7_000)
    });
    assert!(apart.iter().any(|sample| sample.abs() > 0.5));
    assert_near(&together, 0..14_000, 2e-5, |index| apart[index as usize].into());
}

#[test]
fn a_sequence_refuses_what_it_cannot_do_and_fails_with_its_sounds() {
    let (live, _renderer) = Engine::builder().renderer(mono()).unwrap();
    assert!(live.play(Sound::sequence([counter(9)])).unwrap_err().to_string().contains("offline"));
    let (engine, mut renderer) = offline(Engine::builder());
    for sound in [counter(9).paused(), counter(9).speed(0)] {
        assert!(matches!(engine.play(Sound::sequence([sound])), Err(EngineError::Unsupported(_))));
    }
    let late = counter(9).gain(Decibels(99.0)).start_at(at(5_000));
    let voice = engine.play(Sound::sequence([counter(9), late])).unwrap();
    assert!(voice.seek(Seconds::ZERO).is_err());
    render(&mut renderer, 1_000);
    voice.check().unwrap();
    render(&mut renderer, 5_000);
    assert!(voice.check().unwrap_err().to_string().contains("gain 99 dB"));
}

#[test]
fn a_negative_speed_plays_from_the_end_and_keeps_its_sign() {
    let (engine, mut renderer) = offline(Engine::builder());
    let voice = engine.play(counter(9_000).speed(-1)).unwrap();
    assert_eq!(render(&mut renderer, 1_000)[..2], [8_999.0, 8_998.0]);
    voice.set_speed(-2).unwrap();
    assert_near(&render(&mut renderer, 1_000), 500..1_000, 0.1, |frame| 7_999.0 - 2.0 * frame);
}

#[test]
fn a_sum_too_large_for_a_float_is_silent_and_counted() {
    let (engine, mut renderer) = offline(Engine::builder());
    (0..2).for_each(|_| drop(engine.play(sound([f32::MAX, 0.25])).unwrap()));
    assert_eq!(render(&mut renderer, 2), [0.0, 0.5]);
    assert_eq!(engine.stats().metrics.overflow_count, 1);
    engine.check().unwrap();
}
