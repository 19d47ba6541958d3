//! The controls that voices and buses share. Each test runs on a voice, a bus and the master.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, SQRT_2};

use frameline::{
    Bus, BusOptions, Capacity, Change, Decibels, EngineError, Ramp, SourceState, Voice, When,
};

use super::*;

/// What is being controlled.
enum Fader {
    Voice(Voice),
    Bus(Bus),
}

/// The two types have the same methods, but no trait.
macro_rules! call {
    ($fader:expr, $($call:tt)+) => {
        match &$fader {
            Fader::Voice(voice) => voice.$($call)+,
            Fader::Bus(bus) => bus.$($call)+,
        }
    };
}

/// Where each test begins, which is on no round number of frames.
const START: usize = 1_003;

fn on_each(format: Format, sound: fn() -> Sound, test: impl Fn(Fader, &mut Renderer)) {
    for index in 0..3 {
        let builder = Engine::builder().capacity(Capacity::new().commands(8));
        let (engine, mut renderer) = builder.offline(format).unwrap();
        let bus = engine.add_bus(BusOptions::new()).unwrap();
        let voice = bus.play(sound()).unwrap();
        render(&mut renderer, START);
        let faders = [Fader::Voice(voice), Fader::Bus(bus), Fader::Bus(engine.master().clone())];
        println!("{}", ["a voice", "a bus", "the master"][index]);
        test(faders.into_iter().nth(index).unwrap(), &mut renderer);
    }
}

fn ones() -> Sound {
    sound([1.0; 30_000])
}

/// It is within 5 ms, one way only, and has no step twice as large as a straight line's.
#[track_caller]
fn assert_fades(samples: &[f32], from: f64, to: f64) {
    let share = |sample: &f32| (f64::from(*sample) - from) / (to - from);
    let mut last = 0.0;
    for (frame, share) in samples.iter().map(share).enumerate() {
        let allowed = -10.0 * ROUNDING..2.0 / FADE as f64;
        assert!(allowed.contains(&(share - last)), "frame {frame}: from {last} to {share}");
        last = share;
    }
    assert_near(samples, FADE..samples.len(), ROUNDING * to, |_| to);
}

#[test]
fn set_gain_fades_over_5_ms() {
    on_each(mono(), ones, |fader, renderer| {
        call!(fader, set_gain(Decibels(-20.0))).unwrap();
        assert_fades(&render(renderer, 500), 1.0, 0.1);
        call!(fader, set_gain(Decibels::SILENCE)).unwrap();
        assert_fades(&render(renderer, 500), 0.1, 0.0);
        assert_eq!(call!(fader, state()), SourceState::Playing);
    });
}

#[test]
fn fade_to_follows_each_curve() {
    type Curve = fn(f64) -> f64;
    let curves: [(Ramp, Decibels, Curve); 4] = [
        (Ramp::linear(at(4_800)), Decibels(-20.0), |part| 1.0 - 0.9 * part),
        (Ramp::decibels(at(4_800)), Decibels(-40.0), |part| 0.01_f64.powf(part)),
        (Ramp::decibels(at(4_800)), Decibels::SILENCE, |part| 1e-8_f64.powf(part)),
        (Ramp::equal_power(at(4_800)), Decibels::SILENCE, |part| (part * FRAC_PI_2).cos()),
    ];
    for (ramp, gain, curve) in curves {
        on_each(mono(), ones, |fader, renderer| {
            call!(fader, fade_to(gain, ramp)).unwrap();
            let output = render(renderer, 5_000);
            assert_near(&output, 0..4_800, RAMP_ERROR, |frame| curve(frame / 4_800.0));
            assert_near(&output, 4_800..5_000, 0.0, |_| gain.amplitude().into());
        });
    }
}

#[test]
fn pan_places_a_mono_voice_and_balances_a_bus() {
    let gains = |fader: &Fader, pan: f64| match fader {
        Fader::Voice(_) => [1.0 - pan, 1.0 + pan].map(|it| SQRT_2 * (it * FRAC_PI_4).sin()),
        Fader::Bus(_) => [1.0 - pan, 1.0 + pan].map(|it| it.min(1.0)),
    };
    on_each(Format::stereo(RATE).unwrap(), ones, |fader, renderer| {
        call!(fader, set_pan(0.5)).unwrap();
        let [left, right] = sides(&render(renderer, 500));
        assert_fades(&left, 1.0, gains(&fader, 0.5)[0]);
        assert_near(&right, FADE..500, ROUNDING, |_| gains(&fader, 0.5)[1]);

        // This passes the centre, where a balance turns a corner.
        call!(fader, change_at(When::Now, Change::Pan(-1.0, at(4_800)))).unwrap();
        for (side, output) in sides(&render(renderer, 5_000)).iter().enumerate() {
            let pan = |frame: f64| 0.5 - 1.5 * (frame / 4_800.0).min(1.0);
            assert_near(output, 0..5_000, RAMP_ERROR, |frame| gains(&fader, pan(frame))[side]);
        }
    });
}

#[test]
fn a_gain_and_a_pan_that_are_set_on_every_game_frame_arrive_each_time() {
    on_each(Format::stereo(RATE).unwrap(), ones, |fader, renderer| {
        for tick in 0..30_u8 {
            let (gain, pan) = (Decibels(-f32::from(tick % 7)), f32::from(tick % 2));
            call!(fader, set_gain(gain)).unwrap();
            call!(fader, set_pan(pan)).unwrap();
            let [left, _] = sides(&render(renderer, 774));
            let expected = f64::from(gain.amplitude() * (1.0 - pan));
            assert_near(&left, FADE..774, ROUNDING, |_| expected);
            assert!(left.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 4.0 / FADE as f32));
        }
    });
}

#[test]
fn a_mute_fades_and_keeps_the_gain() {
    on_each(mono(), ones, |fader, renderer| {
        call!(fader, set_muted(true)).unwrap();
        assert_fades(&render(renderer, 500), 1.0, 0.0);
        call!(fader, set_gain(Decibels(-20.0))).unwrap();
        assert_eq!(render(renderer, 500), [0.0; 500]);
        assert_eq!(call!(fader, state()), SourceState::Playing);
        call!(fader, set_muted(false)).unwrap();
        assert_fades(&render(renderer, 500), 0.0, 0.1);
    });
}

#[test]
fn a_mute_runs_on_and_a_pause_holds_its_place() {
    on_each(
        mono(),
        || counter(9_000),
        |fader, renderer| {
            call!(fader, set_muted(true)).unwrap();
            render(renderer, 1_000);
            call!(fader, set_muted(false)).unwrap();
            assert_eq!(render(renderer, 500)[499], (START + 1_499) as f32);

            call!(fader, pause()).unwrap();
            assert_eq!(render(renderer, 1_000)[FADE..], [0.0; 1_000 - FADE]);
            assert_eq!(call!(fader, state()), SourceState::Paused);
            call!(fader, resume()).unwrap();
            assert_eq!(render(renderer, 500)[499], (START + 1_500 + FADE + 499) as f32);
            assert_eq!(call!(fader, state()), SourceState::Playing);
        },
    );
}

#[test]
fn pause_resume_and_stop_fade_over_5_ms() {
    on_each(mono(), ones, |fader, renderer| {
        call!(fader, pause()).unwrap();
        assert_fades(&render(renderer, 500), 1.0, 0.0);
        call!(fader, resume()).unwrap();
        assert_fades(&render(renderer, 500), 0.0, 1.0);
        call!(fader, stop()).unwrap();
        assert_fades(&render(renderer, 500), 1.0, 0.0);
        assert_eq!(call!(fader, state()), SourceState::Finished);
    });
}

#[test]
fn stop_with_follows_its_ramp_and_later_changes_are_ignored() {
    on_each(mono(), ones, |fader, renderer| {
        call!(fader, stop_with(Ramp::equal_power(at(4_800)))).unwrap();
        let curve = |frame: f64| (frame / 4_800.0 * FRAC_PI_2).cos();
        assert_near(&render(renderer, 4_700), 0..4_700, RAMP_ERROR, curve);
        assert_eq!(call!(fader, state()), SourceState::Playing);
        assert_eq!(render(renderer, 200)[100..], [0.0; 100]);
        assert_eq!(call!(fader, state()), SourceState::Finished);

        call!(fader, resume()).unwrap();
        call!(fader, set_gain(Decibels::UNITY)).unwrap();
        assert_eq!(render(renderer, 500), [0.0; 500]);
    });
}

#[test]
fn changes_for_one_time_take_effect_in_the_order_sent() {
    on_each(mono(), ones, |fader, renderer| {
        for (frame, gain) in [(5, 20.0), (2, -20.0), (5, 40.0), (2, -160.0)] {
            let change = Change::Gain(Decibels(gain), Ramp::STEP);
            call!(fader, change_at(at(START as i64 + frame), change)).unwrap();
        }
        assert_eq!(render(renderer, 7), [1.0, 1.0, 0.0, 0.0, 0.0, 100.0, 100.0]);
    });
}

#[test]
fn a_refused_change_names_its_cause_and_changes_nothing() {
    on_each(mono(), ones, |fader, renderer| {
        let refused = |result: Result<(), EngineError>, cause: &str| {
            let message = result.unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        };
        refused(call!(fader, set_gain(Decibels(60.5))), "gain 60.5 dB");
        refused(call!(fader, set_gain(Decibels(f32::NAN))), "gain NaN");
        refused(call!(fader, set_pan(-1.1)), "pan -1.1");
        refused(call!(fader, set_pan(f32::NAN)), "pan NaN");
        let later = || call!(fader, change_at(at(2_000), Change::Mute(false)));
        (0..8).for_each(|_| later().unwrap());
        refused(later(), "room for 8");
        assert_eq!(render(renderer, 1_500), [1.0; 1_500]);
        later().unwrap();
    });
}
