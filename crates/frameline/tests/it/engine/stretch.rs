use frameline::stream_core::test_kit::signal::{SineFit, Tone};
use frameline::{Engine, EngineError, Loops, Seconds, SourceState, StretchMode};

use super::{at, counter, offline, render, sound};

#[test]
fn a_voice_has_its_tempo_its_pitch_and_its_speed_and_ends_on_time() {
    for mode in [StretchMode::Music, StretchMode::Speech] {
        let (engine, mut renderer) = offline(Engine::builder());
        let tone = sound(Tone::new(500.0, 48e3).samples(144_000));
        let voice =
            engine.play(tone.tempo(1.5).pitch(-12.0).speed(2.0).stretch_mode(mode)).unwrap();
        let output = render(&mut renderer, 47_990);
        assert!(SineFit::new(&output[8_000..40_000], 500.0, 48e3).sinad_db() > 55.0);
        assert_eq!(voice.state(), SourceState::Playing);
        render(&mut renderer, 200);
        assert_eq!((voice.state(), voice.position()), (SourceState::Finished, Seconds::from(3)));
    }
}

#[test]
fn at_tempo_1_a_voice_is_a_copy() {
    let (engine, mut renderer) = offline(Engine::builder());
    engine.play(counter(5_000).loops(Loops::Times(2)).tempo(1.0)).unwrap();
    let expected: Vec<_> = (0..10_000).map(|frame| (frame % 5_000) as f32).collect();
    assert_eq!(render(&mut renderer, 10_000), expected);
}

#[test]
fn positions_and_seeks_are_in_the_sounds_own_time() {
    let (engine, mut renderer) = offline(Engine::builder());
    let clicks = (0..480_000).map(|frame| f32::from(frame % 48_000 == 24_000));
    let voice = engine.play(sound(clicks).tempo(2.0)).unwrap();
    let mut assert_next_click_at = |seconds: f64| {
        let is_click = |_: &usize| render(&mut renderer, 1)[0] > 0.5;
        (0..200_000).find(is_click).unwrap();
        assert!((voice.position().to_f64() - seconds).abs() < 1e-4, "{:?}", voice.position());
    };
    assert_next_click_at(0.5);
    voice.set_tempo(0.8).unwrap();
    assert_next_click_at(1.5);
    voice.seek(Seconds::from(7)).and_then(|()| voice.set_tempo(3.0)).unwrap();
    assert_next_click_at(7.5);
    voice.start().unwrap();
    assert_next_click_at(0.5);

    voice.pause().unwrap();
    render(&mut renderer, 1_000);
    voice.seek(at(12_000)).unwrap();
    render(&mut renderer, 1_000);
    assert_eq!(voice.position(), at(12_000));
    voice.resume().unwrap();
    assert!(render(&mut renderer, 4_001)[4_000] > 0.99);
}

#[test]
fn what_cannot_be_done_is_refused() {
    let (engine, _renderer) = offline(Engine::builder());
    assert!(matches!(engine.play(counter(9).tempo(5.0)), Err(EngineError::Limit(_))));
    assert!(matches!(engine.play(counter(9).pitch(25.0)), Err(EngineError::Limit(_))));
    let (plain, stretched) = (engine.play(counter(9)), engine.play(counter(9).pitch(1.0)));
    assert!(matches!(plain.unwrap().set_tempo(2.0), Err(EngineError::Unsupported(_))));
    assert!(stretched.unwrap().set_speed(-1.0).is_err());
}
