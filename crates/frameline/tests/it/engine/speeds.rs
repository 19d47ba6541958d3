//! A voice's speed and place, against the tone that it should give.

use frameline::stream_core::test_kit::ScriptedProducer;
use frameline::stream_core::test_kit::signal::{SineFit, Tone, decibels, peak};
use frameline::{BusOptions, Change, Quality, SourceState, Voice, When};

use super::*;

const CLIP_RATE: f64 = 44_100.0;
/// A tone that is off in level by the 0.01 dB that `high` allows is off by this much at its peak.
const LEVEL_ERROR: f64 = 0.9 * 1.2e-3;

fn tone(frequency: f64, rate: f64) -> Sound {
    let samples = Tone::new(frequency, rate).samples((2.0 * rate) as usize);
    Sound::resource(PlanarResource::new(vec![samples], rate).unwrap())
}

fn playing(sound: Sound) -> (Engine, Renderer, Voice) {
    let (engine, renderer) = offline(Engine::builder());
    let voice = engine.play(sound).unwrap();
    (engine, renderer, voice)
}

/// Checks that frame `i` of `output` is the tone at `place(i)`, which counts in frames of the mix.
#[track_caller]
fn assert_is_tone(output: &[f32], frequency: f64, place: impl Fn(f64) -> f64) {
    const SETTLED: usize = 2 * FADE;
    let frame_of = |index| place((SETTLED + index) as f64);
    let fit = SineFit::at_frames(&output[SETTLED..], frequency, RATE.into(), frame_of);
    assert!(fit.sinad_db() > 125.0, "{fit:?}: {} dB", fit.sinad_db());
    assert!(decibels(fit.amplitude() / 0.9).abs() < 0.01 && fit.delay().abs() < 1e-3, "{fit:?}");
}

#[track_caller]
fn assert_at(voice: &Voice, frame: f64, error: f64) {
    let position = voice.position().to_f64() * f64::from(RATE);
    assert!((position - frame).abs() <= error, "at frame {position}, not {frame}");
}

#[test]
fn set_speed_changes_the_pitch_at_once_in_either_direction() {
    for rate in [CLIP_RATE, RATE.into()] {
        for speed in [0.1, 0.5, 0.937, 1.0, 1.25, 2.0, 8.0, -0.3, -1.0, -8.0] {
            let (_engine, mut renderer, voice) = playing(tone(2_000.0, rate));
            render(&mut renderer, 40_001);
            voice.set_speed(speed).unwrap();
            println!("speed {speed}, from {rate} Hz");
            let place = |frame| 40_001.0 + speed * frame;
            assert_is_tone(&render(&mut renderer, 4_000), 2_000.0, place);
            assert_at(&voice, place(4_000.0), 1e-3);
        }
    }
}

#[test]
fn a_speed_that_is_set_on_every_game_frame_leaves_no_seam() {
    const TICK: usize = 774;
    let (_engine, mut renderer, voice) = playing(tone(5_000.0, CLIP_RATE));
    let (mut output, mut places, mut place) = (Vec::new(), Vec::new(), 0.0);
    for tick in 0..40 {
        let speed = 1.0 + (400.0 * (0.3 * f64::from(tick)).sin()).round() / 1_000.0;
        voice.set_speed(speed).unwrap();
        output.extend(render(&mut renderer, TICK));
        places.extend((0..TICK).map(|frame| place + speed * frame as f64));
        place += speed * TICK as f64;
    }
    // Two filters may differ in level by as much as each may stray.
    let sine = Tone::new(5_000.0, RATE.into());
    assert_near(&output, FADE..output.len(), LEVEL_ERROR, |frame| sine.at(places[frame as usize]));
    assert_at(&voice, place, 1e-3);
}

#[test]
fn glide_to_changes_the_speed_evenly_and_then_keeps_it() {
    const LENGTH: f64 = 9_600.0;
    for (from, to) in [(1.0, 2.0), (1.0, 0.25), (0.5, 4.0), (3.0, 1.0)] {
        let (_engine, mut renderer, voice) = playing(tone(200.0, CLIP_RATE).speed(from));
        render(&mut renderer, 1_003);
        voice.glide_to(to, at(LENGTH as i64)).unwrap();
        let acceleration = (to - from) / LENGTH;
        let place = |frame: f64| {
            let gliding = frame.min(LENGTH);
            from * (1_003.0 + gliding)
                + acceleration * gliding.powi(2) / 2.0
                + to * (frame - gliding)
        };
        // The speed may take a step every 64 frames, and then the place follows chords.
        let chord_error = acceleration.abs() * 64.0 * 64.0 / 8.0;
        let slope = 0.9 * std::f64::consts::TAU * 200.0 / f64::from(RATE);
        let (sine, output) = (Tone::new(200.0, RATE.into()), render(&mut renderer, 14_000));
        let error = LEVEL_ERROR + slope * chord_error;
        assert_near(&output, 0..14_000, error, |frame| sine.at(place(frame)));
        assert_at(&voice, place(14_000.0), 0.01);
        let sinad = SineFit::new(&output[10_000..], 200.0 * to, RATE.into()).sinad_db();
        assert!(sinad > 125.0, "from {from} to {to}: {sinad} dB");
    }
}

#[test]
fn a_voice_at_speed_zero_is_held_and_one_that_runs_back_to_its_start_ends() {
    let (_engine, mut renderer, voice) = playing(tone(200.0, CLIP_RATE));
    render(&mut renderer, 2_000);
    voice.glide_to(0, at(2_000)).unwrap();
    assert_eq!(peak(&render(&mut renderer, 4_000)[2_000 + FADE..]), 0.0);
    assert_eq!(voice.state(), SourceState::Paused);
    // It still creeps while it fades.
    assert_at(&voice, 3_000.0, 5.0);

    voice.set_speed(-2).unwrap();
    assert!(peak(&render(&mut renderer, 1_400)) > 0.89);
    assert_eq!(voice.state(), SourceState::Playing);
    render(&mut renderer, 600);
    assert_eq!(voice.state(), SourceState::Finished);
}

#[test]
fn x1_a_new_speed_is_exact_for_a_rate_that_is_not_whole() {
    let (_engine, mut renderer, voice) = playing(tone(1_000.0, 22_254.5));
    voice.set_speed(1.5).unwrap();
    assert_is_tone(&render(&mut renderer, 20_000), 1_000.0, |frame| 1.5 * frame);
    assert_eq!(voice.duration(), Some(Seconds::from(2)));
}

#[test]
fn a_stream_changes_its_speed_but_does_not_run_backwards() {
    let samples = Tone::new(1_000.0, RATE.into()).samples(20_000);
    let stream = ScriptedProducer::new(mono()).packet(0, &[samples]);
    let (_engine, mut renderer, voice) = playing(Sound::stream(stream));
    render(&mut renderer, 1_003);
    voice.set_speed(0.75).unwrap();
    assert!(voice.set_speed(-1).unwrap_err().to_string().contains("backwards"));
    assert_is_tone(&render(&mut renderer, 4_000), 1_000.0, |frame| 1_003.0 + 0.75 * frame);
    assert_eq!(voice.duration(), None);
}

#[test]
fn a_speed_beyond_8_or_on_a_bus_is_refused() {
    let (engine, mut renderer, voice) = playing(counter(9));
    for (speed, cause) in [(8.5, "speed 8.5"), (-9.0, "speed -9"), (f64::NAN, "speed NaN")] {
        for refused in [voice.set_speed(speed), voice.glide_to(speed, at(100))] {
            assert!(refused.unwrap_err().to_string().contains(cause));
        }
    }
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    for change in [Change::Speed(2.into(), at(0)), Change::Seek(at(0)), Change::Start] {
        assert!(bus.change_at(When::Now, change).unwrap_err().to_string().contains("a bus cannot"));
    }
    assert_eq!(render(&mut renderer, 3), [0.0, 1.0, 2.0]);
}

#[test]
fn a_pitched_voice_seeks_pauses_and_starts_again_in_its_place() {
    let (_engine, mut renderer, voice) = playing(tone(997.0, CLIP_RATE).speed(1.25).paused());
    assert_eq!(peak(&render(&mut renderer, 1_003)), 0.0);
    assert_eq!((voice.state(), voice.position()), (SourceState::Paused, Seconds::ZERO));
    let mut goes_on_from = |call: &dyn Fn(&mut Renderer), start: f64| {
        call(&mut renderer);
        assert_is_tone(&render(&mut renderer, 3_000), 997.0, |frame| start + 1.25 * frame);
        assert_at(&voice, start + 3_750.0, 1e-3);
    };
    goes_on_from(&|_| voice.start().unwrap(), 0.0);
    goes_on_from(&|_| voice.seek(at(50_001)).unwrap(), 50_001.0);
    let hold = |renderer: &mut Renderer| {
        voice.pause().unwrap();
        render(renderer, 1_000);
        voice.resume().unwrap();
    };
    goes_on_from(&hold, 50_001.0 + 1.25 * (3_000 + FADE) as f64);
    goes_on_from(&|_| voice.start().unwrap(), 0.0);
}

#[test]
fn an_effect_runs_at_the_sounds_own_rate_before_its_speed() {
    // This mirrors the tone from 12.05 to 10 kHz, but only if it sees the clip's own frames.
    let mut sign = -1.0;
    let mirror = move |mut samples: frameline::stream_core::SamplesMut<'_>| {
        for sample in samples.channel_mut(0) {
            sign = -sign;
            *sample *= sign;
        }
    };
    let (_engine, mut renderer, _) = playing(tone(12_050.0, CLIP_RATE).effect(mirror).speed(0.5));
    let fit = SineFit::new(&render(&mut renderer, 9_000)[1_000..], 5_000.0, RATE.into());
    assert!(fit.sinad_db() > 125.0, "{} dB", fit.sinad_db());
}

#[test]
fn a_sounds_quality_overrides_the_engines() {
    use Quality::{Best, Fast, High, Linear};
    let sinad = |engine: Quality, sound: Option<Quality>| {
        let (engine, mut renderer) = offline(Engine::builder().quality(engine));
        let pitched = tone(9_000.0, CLIP_RATE).speed(1.1);
        engine.play(sound.into_iter().fold(pitched, Sound::quality)).unwrap();
        SineFit::new(&render(&mut renderer, 5_000)[1_000..], 9_900.0, RATE.into()).sinad_db()
    };
    assert!(sinad(Linear, None) < 40.0 && sinad(High, Some(Linear)) < 40.0);
    for (quality, least) in [(Fast, 75.0), (High, 125.0), (Best, 145.0)] {
        assert!(
            sinad(quality, None) > least && sinad(Linear, Some(quality)) > least,
            "{quality:?}"
        );
    }
}
