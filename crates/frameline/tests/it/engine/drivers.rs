use std::thread;

use frameline::stream_core::AudioBuffer;
use frameline::{EngineError, Loops, Ramp};

use super::*;
use crate::tape::Tape;

#[test]
fn r15_a_timer_thread_runs_the_tree_into_a_sink_and_gives_it_back() {
    let (engine, thread) = Engine::builder().run_into(Tape::default(), mono(), 100).unwrap();
    engine.play(sound((1..=5_000).map(|it| it as f32))).unwrap();
    engine.finish().unwrap();
    let (tape, result) = thread.join();
    let heard = tape.samples.iter().filter(|sample| **sample != 0.0);
    assert!(heard.copied().eq((1..=5_000).map(|it| it as f32)));
    assert!(result.is_ok() && tape.is_drained && tape.end_count == 1);
}

#[test]
fn stopping_the_engine_fades_everything_out() {
    let (engine, thread) = Engine::builder().run_into(Tape::default(), mono(), 64).unwrap();
    let voice = engine.play(sound([1.0; 10]).loops(Loops::Forever)).unwrap();
    while voice.position() <= Seconds::ZERO {
        thread::yield_now();
    }
    engine.stop(Ramp::linear(at(4))).unwrap();
    let samples = thread.join().0.samples;
    let last = samples.iter().rposition(|sample| *sample != 0.0).unwrap();
    assert_eq!(samples[last - 3..=last], [1.0, 0.75, 0.5, 0.25]);
}

#[test]
fn a_sink_that_fails_is_reported_to_every_handle() {
    let (engine, thread) =
        Engine::builder().run_into(Tape::with_limit(4_800), mono(), 100).unwrap();
    let error = engine.play(sound([1.0]).loops(Loops::Forever)).and_then(|voice| voice.wait());
    assert_eq!(error.unwrap_err().to_string(), "the tape has run out");
    assert!(matches!(engine.check(), Err(EngineError::Failed(_))));
    let (tape, result) = thread.join();
    assert!(result.is_err() && tape.samples.len() == 4_800);
}

#[test]
fn r15_your_own_callback_drives_the_tree_on_another_thread() {
    let (engine, mut renderer) = Engine::builder().renderer(Format::stereo(RATE).unwrap()).unwrap();
    engine.play(counter(3_000).pan(1.0).start_at(at(5))).unwrap();
    let callback = thread::spawn(move || {
        assert!(renderer.render(AudioBuffer::new(1, 8).slice_mut(..)).is_err());
        assert!(renderer.render_interleaved(&mut [0.0; 3]).is_err());
        let output = render(&mut renderer, 2_500);
        while !renderer.has_ended() {
            render(&mut renderer, 1);
        }
        output
    });
    engine.finish().unwrap();
    assert_eq!(
        callback.join().unwrap()[2 * 2_005..][..2],
        [0.0, 2_000.0 * std::f32::consts::SQRT_2]
    );
}
