//! A mixer that is controlled through its remote.

use stages::gain::Ramp;
use stages::mixer::{Capacity, MixerError, MixerRemote, When};
use stream_core::Decibels;
use timeline_core::Fixed;

use super::*;

fn remote_rig(capacity: Capacity) -> (Rig, MixerRemote) {
    let (mixer, remote) = Mixer::with_remote(stereo(), capacity);
    (Rig::around(mixer), remote)
}

#[test]
fn a_remote_gives_the_samples_that_the_mixers_own_methods_do() {
    // The two types have the same methods, but no trait.
    macro_rules! conduct {
        ($mixer:expr) => {{
            let control = $mixer.add_gain_control(Decibels(-3.0)).unwrap();
            let options = SourceOptions::new().gain_control(&control).start_at(at(exactly("7.5")));
            let source = $mixer.add(tone(997.0, 44_100, 9_000), options).unwrap();
            $mixer.set_gain_control(&control, at(99), Decibels(3.0), Ramp::default()).unwrap();
            for (frame, change) in [
                (300, Change::Pan(0.7, at(500))),
                (700, Change::Speed(1.5.into(), at(400))),
                (1_200, Change::Pause),
                (1_600, Change::Resume),
                (2_000, Change::Seek(at(50))),
                (2_400, Change::Stop(Ramp::decibels(at(500)))),
            ] {
                $mixer.change(&source, at(frame), change).unwrap();
            }
        }};
    }
    let (mut direct, (mut controlled, mut remote)) =
        (Rig::new(stereo()), remote_rig(Capacity::new()));
    conduct!(direct.mixer());
    conduct!(remote);
    let expected = direct.render_all(3_000);
    assert!(expected[1].iter().any(|&sample| sample > 1.0));
    assert_eq!(controlled.render_all(3_000), expected);

    assert!(controlled.mixer().take_finished().is_none());
    assert_eq!((remote.format(), remote.source_count()), (stereo(), 1));
    assert_eq!(
        remote.take_finished().unwrap().end_time,
        direct.mixer().take_finished().unwrap().end_time
    );
    assert_eq!(remote.source_count(), 0);
}

#[test]
fn the_usual_capacity_is_1024_sources_and_4096_commands() {
    let (_rig, mut remote) = remote_rig(Capacity::default());
    let source = remote.add(counter(1), SourceOptions::new()).unwrap();
    let added = (1..2_000).take_while(|_| remote.add(counter(1), SourceOptions::new()).is_ok());
    assert_eq!(added.last(), Some(1_023));
    let sent = (1..5_000).take_while(|&it| remote.change(&source, at(it), Change::Pause).is_ok());
    assert_eq!(sent.last(), Some(4_096));
    let refused = remote.change(&source, When::Now, Change::Pause);
    assert!(matches!(refused, Err(MixerError::Full { capacity: 4_096, .. })), "{refused:?}");
}

#[test]
fn a_closed_remote_adds_nothing_but_still_makes_changes_and_the_mixer_ends() {
    let (mut rig, mut remote) = remote_rig(Capacity::new());
    let source = remote.add(constant(1.0, 9_000), SourceOptions::new()).unwrap();
    rig.render(10);
    assert_eq!(rig.stream.end_frame(), None);
    remote.close();
    let refusal = remote.add(counter(9), SourceOptions::new()).unwrap_err();
    assert_eq!((refusal.reason(), remote.is_disconnected()), (MixerError::Disconnected, false));
    remote.change(&source, at(12), Change::Stop(Ramp::STEP)).unwrap();
    assert_eq!(rig.render(3), [1.0, 1.0, 0.0]);
    assert!(
        rig.stream
            .end_frame()
            .is_some_and(|end| (Fixed::from(12)..=Fixed::from(13)).contains(&end))
    );
}

#[test]
fn a_remote_knows_when_its_mixer_has_gone() {
    let (rig, mut remote) = remote_rig(Capacity::new());
    let source = remote.add(counter(9), SourceOptions::new()).unwrap();
    let control = remote.add_gain_control(Decibels::UNITY).unwrap();
    drop(rig);
    assert!(remote.is_disconnected());
    let refusals = [
        remote.add(counter(9), SourceOptions::new()).map(drop).map_err(MixerError::from),
        remote.change(&source, When::Now, Change::Pause),
        remote.add_gain_control(Decibels::UNITY).map(drop),
        remote.set_gain_control(&control, When::Now, Decibels::UNITY, Ramp::STEP),
    ];
    assert_eq!(refusals, [Err(MixerError::Disconnected); 4]);
}

#[test]
fn a_remote_refuses_another_mixers_source() {
    let (_rig, mut remote) = remote_rig(Capacity::new());
    let (_other, source) = Rig::playing(counter(9), SourceOptions::new());
    assert_eq!(remote.change(&source, When::Now, Change::Pause), Err(MixerError::UnknownSource));
}
