//! The gain as an effect.

use stages::gain::{Gain, Ramp};
use stream_core::{Decibels, Effect, SamplesMut};
use timeline_core::Seconds;

use crate::effect_support::{
    Rig, assert_conforms, assert_real_time, filtered, mono, noise, ramp, stereo,
};

#[test]
fn a_steady_gain_multiplies() {
    let input = [noise(1, 100, 1.0)];
    assert_eq!(filtered(Gain::new(Decibels::UNITY).unwrap(), mono(), &input, 7), input);
    assert_eq!(filtered(Gain::new(Decibels(20.0)).unwrap(), mono(), &[[0.5]], 7), [[5.0]]);
    assert!(Gain::new(Decibels(60.5)).is_err());
}

#[test]
fn a_change_ramps_across_calls_and_a_reset_skips_the_ramp() {
    let ramp = Ramp::linear(Seconds::from_frames(4, 48_000));
    let mut gain = Gain::new(Decibels::UNITY).unwrap().with_ramp(ramp);
    gain.prepare(mono(), 3).unwrap();
    let (handle, mut samples) = (gain.handle(), [1.0; 9]);
    assert_real_time(|| {
        for (index, block) in samples.chunks_mut(3).enumerate() {
            handle.set_gain(if index < 2 { Decibels::SILENCE } else { Decibels(20.0) }).unwrap();
            if index == 2 {
                gain.reset();
            }
            gain.process(SamplesMut::from_planar(block, 1));
        }
    });
    assert_eq!(samples, [1.0, 0.75, 0.5, 0.25, 0.0, 0.0, 10.0, 10.0, 10.0]);
}

#[test]
fn the_latest_of_a_host_and_the_handle_wins() {
    let gain = Gain::new(Decibels::UNITY).unwrap().with_ramp(Ramp::STEP);
    let (handle, mut rig) = (gain.handle(), Rig::new(gain, mono()));
    rig.set(Gain::AMPLITUDE, 3.0, 1, ramp(2.0));
    assert_eq!(rig.run(&[[1.0; 5]], 2), [[1.0, 1.0, 2.0, 3.0, 3.0]]);
    handle.set_gain(Decibels::UNITY).unwrap();
    assert_eq!(rig.run(&[[1.0; 3]], 2), [[1.0; 3]]);
}

#[test]
fn it_conforms() {
    assert_conforms(stereo(), || Gain::new(Decibels(-3.0)).unwrap());
}
