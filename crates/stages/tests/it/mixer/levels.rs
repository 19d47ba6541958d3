//! Gain, ramps, mute, pan and matrices, against their formulas.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, SQRT_2};

use stages::channel_map::ChannelMatrix;
use stages::gain::Ramp;
use stages::mixer::{GainControl, MixerError, When};
use stream_core::{ChannelLayout, Decibels};

use super::*;

/// Unity times a ramp over frames 100.5 to 1100.5.
fn ramped(from: Decibels, to: Decibels, ramp: fn(Seconds) -> Ramp) -> Vec<f32> {
    let (mut rig, source) = Rig::playing(constant(1.0, 2_000), SourceOptions::new().gain(from));
    rig.change(&source, exactly("100.5"), Change::Gain(to, ramp(at(1_000))));
    let output = rig.render(1_200);
    assert_eq!(output[..101], [from.amplitude(); 101]);
    assert_eq!(output[1_101..], [to.amplitude(); 99]);
    output
}

fn progress(frame: f64) -> f64 {
    (frame - 100.5) / 1_000.0
}

#[test]
fn ramps_follow_their_curves_and_end_on_target() {
    let (unity, silence, frames) = (Decibels::UNITY, Decibels::SILENCE, || 101..1_101);
    assert_follows(&ramped(silence, unity, Ramp::linear), frames(), 1e-7, progress);
    assert_follows(&ramped(unity, Decibels(-40.0), Ramp::decibels), frames(), 1e-7, |frame| {
        10_f64.powf(-2.0 * progress(frame))
    });
    assert_follows(&ramped(silence, unity, Ramp::decibels), frames(), 1e-7, |frame| {
        10_f64.powf(-8.0 * (1.0 - progress(frame)))
    });
    assert_follows(&ramped(silence, unity, Ramp::equal_power), frames(), 1e-7, |frame| {
        (progress(frame) * FRAC_PI_2).sin()
    });
    assert_follows(&ramped(unity, silence, Ramp::equal_power), frames(), 1e-7, |frame| {
        (progress(frame) * FRAC_PI_2).cos()
    });
}

#[test]
fn a_ramp_sets_out_from_where_the_last_had_got_to() {
    let options = SourceOptions::new().fade_in(Ramp::linear(at(100)));
    let (mut rig, source) = Rig::playing(constant(1.0, 1_000), options);
    rig.change(&source, 200, Change::Gain(Decibels::SILENCE, Ramp::linear(at(100))));
    rig.change(&source, 250, Change::Gain(Decibels::UNITY, Ramp::linear(at(50))));
    assert_follows(&rig.render(400), 0..400, 1e-7, |frame| {
        (frame / 100.0).min(0.5 + (frame - 250.0).abs() / 100.0).min(1.0)
    });
}

#[test]
fn a_ramp_follows_the_timeline_through_frames_that_are_not_read() {
    let (mut rig, source) = Rig::playing(constant(1.0, 2_000), SourceOptions::new());
    rig.change(&source, 100, Change::Gain(Decibels::SILENCE, Ramp::linear(at(1_000))));
    rig.render(10);
    rig.frame = 850;
    assert_eq!(rig.render(1), [0.25]);
}

#[test]
fn a_late_ramp_does_not_jump_and_ends_on_time() {
    let (mut rig, source) = Rig::playing(constant(1.0, 3_000), SourceOptions::new());
    rig.render(500);
    rig.change(&source, 0, Change::Gain(Decibels::SILENCE, Ramp::linear(at(1_500))));
    assert_follows(&rig.render(1_100), 0..1_100, 1e-7, |frame| (1.0 - frame / 1_000.0).max(0.0));
    assert_eq!(rig.ctx.metrics().late_command_count, 1);
}

#[test]
fn a_muted_source_keeps_its_place() {
    let (mut rig, source) = Rig::playing(counter(2_000), SourceOptions::new().muted(true));
    rig.change(&source, 500, Change::Mute(false));
    assert!(rig.stream.read(&mut rig.ctx, 0, 400).unwrap().is_none());
    rig.frame = 400;
    assert_follows(&rig.render(600), 0..600, 1e-3, |frame| {
        (400.0 + frame) * ((frame - 100.0) / 240.0).clamp(0.0, 1.0)
    });
}

#[test]
fn r12_one_gain_control_drives_several_edges() {
    let mut rig = Rig::new(mono());
    let control = rig.mixer().add_gain_control(Decibels(20.0)).unwrap();
    for value in [1.0, 2.0] {
        rig.mixer().add(constant(value, 99), SourceOptions::new().gain_control(&control)).unwrap();
    }
    rig.mixer().add(constant(0.5, 99), SourceOptions::new()).unwrap();
    rig.mixer().set_gain_control(&control, at(1), Decibels::SILENCE, Ramp::linear(at(2))).unwrap();
    assert_eq!(rig.render(5), [30.5, 30.5, 15.5, 0.5, 0.5]);

    let mut other = Mixer::new(mono());
    let refused = other.set_gain_control(&control, When::Now, Decibels::UNITY, Ramp::STEP);
    assert_eq!(refused, Err(MixerError::UnknownGainControl));
}

#[test]
fn a_dropped_gain_control_frees_its_slot_and_loses_its_say() {
    let mut rig = Rig::new(mono());
    let mut controls: Vec<_> = (0..GainControl::MAX_COUNT)
        .map(|_| rig.mixer().add_gain_control(Decibels::UNITY).unwrap())
        .collect();
    let refused = rig.mixer().add_gain_control(Decibels::UNITY).unwrap_err();
    assert_eq!(refused.to_string(), "the mixer is full: it has room for 64 gain controls");
    let old = controls.pop().unwrap();
    rig.mixer().set_gain_control(&old, at(1), Decibels::SILENCE, Ramp::STEP).unwrap();
    drop(old);
    let new = rig.mixer().add_gain_control(Decibels(20.0)).unwrap();
    rig.mixer().add(constant(1.0, 9), SourceOptions::new().gain_control(&new)).unwrap();
    assert_eq!(rig.render(3), [10.0; 3]);
}

/// The first frame of a source whose channels all hold 1.
fn first_frame(channel_count: usize, dest: ChannelLayout, options: SourceOptions) -> Vec<f32> {
    let mut rig = Rig::new(Format::new(RATE, dest).unwrap());
    rig.mixer().add(player(RATE, &vec![vec![1.0]; channel_count]), options).unwrap();
    rig.render_all(1).concat()
}

#[test]
fn pan_places_mono_and_balances_stereo() {
    let panned = |channels, dest, pan| first_frame(channels, dest, SourceOptions::new().pan(pan));
    let (two, six) = (ChannelLayout::STEREO, ChannelLayout::SURROUND_5_1);
    assert_eq!(panned(1, two, 0.0), [1.0, 1.0]);
    assert_eq!(panned(1, two, -1.0), [SQRT_2 as f32, 0.0]);
    assert_eq!(panned(2, two, 0.0), [1.0, 1.0]);
    assert_eq!(panned(2, two, 0.25), [0.75, 1.0]);
    assert_eq!(panned(2, ChannelLayout::MONO, -1.0), [0.5]);
    assert_eq!(panned(1, ChannelLayout::MONO, 1.0), [1.0]);
    assert_eq!(panned(1, six, 0.0), [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
    assert_eq!(panned(1, six, 1.0), [0.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_mono_source_keeps_its_power_as_it_moves() {
    let mut rig = Rig::new(stereo());
    let source = rig.mixer().add(constant(1.0, 2_000), SourceOptions::new().pan(-1.0)).unwrap();
    rig.change(&source, 0, Change::Pan(1.0, at(1_000)));
    let output = rig.render_all(1_100);
    let angle = |frame: f64| (frame / 500.0).min(2.0) * FRAC_PI_4;
    assert_follows(&output[0], 0..1_100, 2e-7, |frame| SQRT_2 * angle(frame).cos());
    assert_follows(&output[1], 0..1_100, 2e-7, |frame| SQRT_2 * angle(frame).sin());
}

#[test]
fn r12_an_edge_takes_any_matrix() {
    let matrix = ChannelMatrix::from_rows(&[[0.5, 0.25, 0.0], [0.0, 0.0, -2.0]]).unwrap();
    let options = SourceOptions::new().matrix(matrix);
    assert_eq!(first_frame(3, ChannelLayout::STEREO, options), [0.75, -2.0]);
}
