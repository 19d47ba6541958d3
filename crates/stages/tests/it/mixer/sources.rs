//! Adding and removing sources, and what passes between them and the mixer.

use std::time::Duration;

use stages::channel_map::ChannelMatrix;
use stages::mixer::{Capacity, MixerError, SourceState, When};
use stream_core::test_kit::{Conformance, ScriptedProducer};
use stream_core::{
    Decibels, MixThreadId, PacketTags, PipelineStage, Produced, ReadRequest, StreamError,
};

use super::*;

#[test]
fn r12_a_removed_source_comes_back() {
    let (mut rig, source) = Rig::playing(counter(100), SourceOptions::new());
    rig.render(10);
    let mut stream = rig.mixer().remove(&source).unwrap();
    assert_eq!(stream.read(&mut rig.ctx, 10, 1).unwrap().unwrap().channel(0), [10.0]);
    assert_eq!((rig.render(1), source.state()), (vec![0.0], SourceState::Finished));
    assert_eq!(rig.mixer().remove(&source).unwrap_err(), MixerError::UnknownSource);
}

#[test]
fn r12_a_refusal_names_its_cause_and_gives_the_source_back() {
    let matrix = ChannelMatrix::from_rows(&[[1.0, 1.0]]).unwrap();
    let (mut mixer, _remote) = Mixer::with_remote(stereo(), Capacity::new().sources(0));
    let plain = SourceOptions::new;
    for (options, message) in [
        (plain(), "the mixer is full: it has room for 0 sources"),
        (plain().gain(Decibels(60.5)), "gain 60.5 dB is out of range: it must be at most 60 dB"),
        (plain().pan(-1.1), "pan -1.1 is out of range: it must be from -1 to 1"),
        (plain().speed(f64::NAN), "speed NaN is out of range: it must be from -8 to 8"),
        (
            plain().matrix(matrix),
            "the matrix maps 2 channels to 1, but the source has 1 and the mixer 2",
        ),
    ] {
        let error = mixer.add(counter(5), options).unwrap_err();
        assert_eq!(error.to_string(), message);
        assert_eq!(error.into_source().end_frame(), Some(5.into()));
    }
}

#[test]
fn r13_tags_join_the_audible_sources() {
    let mut rig = Rig::new(mono());
    for (usage, gain) in [(1, -6.0), (2, -20.0), (4, -160.0)] {
        let tags = PacketTags::with_usage(usage).amplified(Decibels(-1.0));
        let source = ScriptedProducer::new(mono()).packet(0, &[[1.0; 8]]).with_tags(tags);
        rig.mixer().add(source, SourceOptions::new().gain(Decibels(gain))).unwrap();
    }
    let tags = rig.stream.read(&mut rig.ctx, 0, 8).unwrap().unwrap().tags();
    assert_eq!(tags.usage, 3);
    assert!((tags.gain.0 + 7.0).abs() < 1e-5, "{}", tags.gain);
}

#[test]
fn r14_a_source_is_told_the_delay_and_how_far_it_is_read_ahead() {
    let source = ScriptedProducer::new(Format::mono(44_100).unwrap()).packet(0, &[[0.5; 9_000]]);
    let (mut rig, source) = Rig::playing(source, SourceOptions::new());
    rig.stream.set_presentation_delay(Duration::from_millis(10));
    rig.render(4_800);
    let read = |it: &mut ReadableStream| (it.presentation_delay(), it.next_readable_frame());
    let (delay, position) = rig.mixer().edit_source(&source, read).unwrap();
    let told = (delay.as_secs_f64() - 0.01) * 44_100.0;
    let actual = position.unwrap().to_f64() - 4_410.0;
    assert!(actual > 10.0 && (actual..actual + 3.0).contains(&told), "{told} for {actual}");
}

#[test]
fn r15_sources_belong_to_the_mixers_thread_until_they_leave() {
    let (mut rig, source) = Rig::playing(counter(9), SourceOptions::new());
    let thread = Some(MixThreadId::unique());
    rig.stream.set_thread(thread);
    assert_eq!(rig.mixer().edit_source(&source, |it| it.thread()).unwrap(), thread);
    assert_eq!(rig.mixer().remove(&source).unwrap().thread(), None);
}

#[test]
fn r5_advancing_the_mixer_advances_its_sources() {
    let (mut rig, source) = Rig::playing(counter(9_000), SourceOptions::new().start_at(at(100)));
    rig.stream.advance(&mut rig.ctx, 5_000).unwrap();
    let position = rig.mixer().edit_source(&source, |it| it.next_readable_frame()).unwrap();
    assert_eq!(position, Some(4_900.into()));
}

struct Broken;

impl PipelineStage for Broken {
    fn name(&self) -> &str {
        "broken"
    }

    fn format(&self) -> Format {
        mono()
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn read(
        &mut self,
        _: &mut MixJobContext,
        _: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        Err(StreamError::Uninitialised)
    }
}

#[test]
fn a_source_that_fails_leaves_and_the_rest_play_on() {
    let (mut rig, broken) = Rig::playing(Broken, SourceOptions::new());
    rig.mixer().add(constant(1.0, 9), SourceOptions::new()).unwrap();
    assert_eq!(rig.render(2), [1.0, 1.0]);
    let finished = rig.mixer().take_finished().unwrap();
    assert!(
        finished.handle == broken && matches!(finished.error, Some(StreamError::Uninitialised))
    );
    assert_eq!(rig.ctx.metrics().failed_source_count, 1);
}

#[test]
fn sources_that_have_not_started_are_not_read() {
    let source = ScriptedProducer::new(mono()).packet(0, &[[1.0]]);
    let (mut rig, source) = Rig::playing(source, SourceOptions::new().start_at(at(9_000)));
    rig.render(8_000);
    let count = |it: &mut ReadableStream| it.stage::<ScriptedProducer>().unwrap().read_count();
    assert_eq!(rig.mixer().edit_source(&source, count), Ok(0));
    assert_eq!(rig.render(1_001)[1_000], 1.0);
}

#[test]
fn a_remote_is_bounded_and_gets_its_room_back() {
    let (mixer, mut remote) = Mixer::with_remote(mono(), Capacity::new().sources(1).commands(1));
    let mut rig = Rig::around(mixer);
    let source = remote.add(counter(9), SourceOptions::new()).unwrap();
    remote.change(&source, at(500), Change::Pause).unwrap();
    let refused = remote.change(&source, When::Now, Change::Pause).unwrap_err();
    assert_eq!(refused.to_string(), "the mixer is full: it has room for 1 pending commands");
    assert!(remote.add(counter(9), SourceOptions::new()).is_err());

    rig.render(100);
    assert_eq!(remote.take_finished().unwrap().handle, source);
    let source = remote.add(counter(9), SourceOptions::new().start_at(at(200))).unwrap();
    remote.change(&source, When::Now, Change::Mute(false)).unwrap();
    assert_eq!(rig.stream.end_frame(), None);
    remote.close();
    rig.render(1);
    assert_eq!(rig.stream.end_frame(), Some(209.into()));
    drop(rig);
    assert_eq!(remote.change(&source, When::Now, Change::Pause), Err(MixerError::Disconnected));
}

#[test]
fn the_mixer_conforms() {
    let make = || {
        let mut mixer = Mixer::new(stereo());
        mixer
            .add(counter(700), SourceOptions::new().start_at(at(30)).gain(Decibels(-60.0)))
            .unwrap();
        mixer.add(tone(440.0, 44_100, 900), SourceOptions::new().start_at(at(1_500))).unwrap();
        mixer
    };
    Conformance::new().live().stage(make).unwrap();
}
