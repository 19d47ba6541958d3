//! What a source's handle tells, and the values that changes are made of.

use std::collections::HashSet;

use stages::gain::Ramp;
use stages::mixer::{MixerError, SourceState, Speed, When};
use stream_core::Decibels;
use timeline_core::TimelineRate;

use super::*;

#[test]
fn a_handle_tells_where_its_source_is_and_since_when_it_has_stood_still() {
    let options = SourceOptions::new().start_at(at(480)).speed(2);
    let (mut rig, source) = Rig::playing(counter(48_000), options);
    rig.change(&source, 1_200, Change::Pause);
    rig.change(&source, 2_400, Change::Resume);
    rig.change(&source, 3_600, Change::Stop(Ramp::linear(at(480))));
    let mut status_at = |frame: i64| {
        rig.render((frame - rig.frame) as usize);
        (source.state(), source.position_at(at(frame)), source.still_since())
    };
    assert_eq!(status_at(240), (SourceState::Playing, at(0), None));
    assert_eq!(status_at(960), (SourceState::Playing, at(960), None));
    assert_eq!(status_at(1_920), (SourceState::Paused, at(1_920), Some(at(1_440))));
    assert_eq!(status_at(2_880), (SourceState::Playing, at(2_880), None));
    assert_eq!(status_at(4_800), (SourceState::Finished, at(5_280), Some(at(4_080))));
    assert!(source.drift().is_none());
}

#[test]
fn sources_are_taken_out_in_the_order_in_which_they_ended() {
    let mut rig = Rig::new(mono());
    let lengths = [960, 240, 480];
    let sources = lengths.map(|it| rig.mixer().add(counter(it), SourceOptions::new()).unwrap());
    assert!(sources.is_sorted_by(|one, next| one.id() < next.id()));
    #[expect(clippy::mutable_key_type, reason = "a handle's hash is of its id")]
    let distinct: HashSet<_> = sources.iter().chain(&sources).cloned().collect();
    assert_eq!(distinct.len(), 3);

    rig.render(1_500);
    for (left_count, index) in [(3, 1), (2, 2), (1, 0)] {
        assert_eq!(rig.mixer().source_count(), left_count);
        let finished = rig.mixer().take_finished().unwrap();
        assert_eq!(finished.handle, sources[index]);
        assert_eq!(finished.end_time, at(lengths[index] as i64));
        assert!(finished.error.is_none() && finished.source.stage::<Player>().is_some());
        let refused = rig.mixer().change(&finished.handle, When::Now, Change::Start);
        assert_eq!(refused, Err(MixerError::UnknownSource));
    }
    assert!(rig.mixer().take_finished().is_none());
}

#[test]
fn a_source_that_is_edited_or_removed_is_the_one_that_was_added() {
    // Whatever way the mixer finds to read it.
    for options in [SourceOptions::new(), SourceOptions::new().speed(1.1)] {
        let (mut rig, source) = Rig::playing(tone(440.0, 44_100, 9_000), options);
        rig.render(1_000);
        let length = |stream: &mut ReadableStream| stream.stage_mut::<Player>()?.frame_count();
        assert_eq!(rig.mixer().edit_source(&source, length), Ok(Some(9_000)));
        assert!(rig.render(500).iter().any(|&sample| sample > 0.89));

        assert_eq!(length(&mut rig.mixer().remove(&source).unwrap()), Some(9_000));
        assert_eq!((source.state(), rig.render(9)), (SourceState::Finished, vec![0.0; 9]));
        assert_eq!(rig.mixer().edit_source(&source, length), Err(MixerError::UnknownSource));
    }
}

#[test]
fn a_refused_source_tells_why() {
    let mut mixer = Mixer::new(mono());
    let options = SourceOptions::new;
    for options in [options().gain(Decibels(61.0)), options().pan(-2.0), options().speed(9)] {
        let refusal = mixer.add(counter(9), options).unwrap_err();
        let reason = refusal.reason();
        assert!(matches!(reason, MixerError::Limit(_)), "{reason}");
        assert_eq!((refusal.to_string(), MixerError::from(refusal)), (reason.to_string(), reason));
    }
    assert_eq!(mixer.source_count(), 0);
}

#[test]
fn a_speed_is_an_exact_ratio_and_a_direction() {
    let third = TimelineRate::new(1, 3).unwrap();
    for (speed, magnitude, value) in [
        (Speed::default(), TimelineRate::ONE, 1.0),
        (Speed::MAX, TimelineRate::whole(8), 8.0),
        (Speed::from(-2), TimelineRate::whole(2), -2.0),
        (Speed::from(0.5_f32), TimelineRate::new(1, 2).unwrap(), 0.5),
        (Speed::from(1.0 / 3.0), third, 1.0 / 3.0),
        (Speed::from(third), third, 1.0 / 3.0),
        (Speed::from(exactly("-1.25")), TimelineRate::new(5, 4).unwrap(), -1.25),
        (Speed::from(1e-7), TimelineRate::ZERO, 1e-7),
    ] {
        assert_eq!((speed.magnitude(), speed.to_f64()), (magnitude, value));
        assert_eq!((speed.is_backwards(), speed.to_string()), (value < 0.0, value.to_string()));
        assert_eq!(speed.validate(), Ok(speed));
    }
    assert!(
        [-8.001, f64::INFINITY, f64::NAN].iter().all(|&it| Speed::from(it).validate().is_err())
    );
}

#[test]
fn a_source_at_speed_four_fifths_lasts_exactly_five_quarters_as_long() {
    let (mut rig, source) = Rig::playing(counter(40_000), SourceOptions::new().speed(0.8));
    rig.render(49_000);
    assert_eq!(source.position_at(at(49_500)), at(39_600));
}

#[test]
fn a_ramp_keeps_its_shape_at_another_length() {
    assert_eq!(Ramp::decibels(at(1)).with_duration(at(9)), Ramp::decibels(at(9)));
    assert_ne!(Ramp::decibels(at(9)), Ramp::linear(at(9)));
    assert_eq!(Ramp::linear(at(-9)), Ramp::STEP);
}
