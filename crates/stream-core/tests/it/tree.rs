//! What travels through a tree of streams: time, clocks, tags, delay and the owning thread.

use std::time::Duration;

use stream_core::test_kit::ScriptedProducer;
use stream_core::{
    Decibels, Format, MixJobContext, MixThreadId, PacketTags, PipelineStage, ReadableStream,
};
use timeline_core::{Clock, ClockId, ClockSnapshot, Instant, Seconds, SyntheticClock, Timeline};

use crate::probe::{Log, Probe, advance, at, packets, read, source_of, span};

fn forwarded(source: impl Into<ReadableStream>) -> ReadableStream {
    Probe::forwarder(&Log::default(), source, false).into()
}

#[test]
fn t4_a_running_stream_converts_both_ways_and_a_stopped_one_does_not() {
    let mut stream = ReadableStream::new(packets(&[]));
    stream.set_timeline(Timeline::new(48_000).through(Seconds::from(1), at(0.5)));
    let (time, frame) = (Instant::from_nanos(1_001_000_000), at(48.5));
    assert_eq!(stream.frame_from_presentation_time(time), Some(frame));
    assert_eq!(stream.presentation_time_from_frame(frame), Some(time));
    stream.set_timeline(None);
    assert_eq!(stream.frame_from_presentation_time(time), None);
    assert_eq!(stream.presentation_time_from_frame(frame), None);
}

#[test]
fn t5_a_stage_knows_its_clock_and_reads_it_only_through_the_context() {
    let mut clock = SyntheticClock::new();
    assert_eq!(forwarded(packets(&[])).clock(), None);
    assert_eq!(forwarded(packets(&[]).with_clock(clock.id())).clock(), Some(clock.id()));

    let mut ctx = MixJobContext::new();
    assert_eq!(ctx.snapshot(ctx.consumer_clock()), Some(ClockSnapshot::MONOTONIC));
    assert_eq!(ctx.snapshot(clock.id()), None);
    for nanos in 0..100 {
        clock.jump_to(Instant::from_nanos(nanos));
        ctx.set_snapshot(clock.snapshot()).unwrap();
        assert_eq!(ctx.snapshot(clock.id()), Some(clock.snapshot()));
    }
    ctx.metrics_mut().underflow_count += 1;
    ctx.clear_snapshots();
    assert_eq!((ctx.snapshot(clock.id()), ctx.metrics().underflow_count), (None, 1));
}

#[test]
fn t5_a_context_refuses_one_clock_too_many() {
    let mut ctx = MixJobContext::new();
    let mut add = || ctx.set_snapshot(SyntheticClock::new().snapshot());
    (0..MixJobContext::MAX_CLOCK_COUNT).for_each(|_| add().unwrap());
    assert_eq!(
        add().unwrap_err().to_string(),
        "clock count 33 is out of range: it must be from 0 to 32"
    );
    assert!(ctx.snapshot(ClockId::MONOTONIC).is_some());
}

#[test]
fn r11_a_jump_resets_the_sources_and_shows_in_the_generation() {
    let log = Log::default();
    let producer = Probe::producer(&log, packets(&[(0.0, 64.0)]).cached());
    let mut stream = ReadableStream::new(Probe::forwarder(&log, producer, false));
    read(&mut stream, 30.0, 4);
    let before = source_of(&stream).timeline_snapshot();
    log.take();

    let timeline = Timeline::new(48_000).through(Seconds::from(9), 0);
    stream.set_timeline(timeline);
    assert_eq!(log.take(), "forwarder reset, producer reset");
    let after = source_of(&stream).timeline_snapshot();
    assert!(after.generation > before.generation && after.timeline == Some(timeline));
    assert_eq!(source_of(&stream).next_readable_frame(), None);
    assert_eq!(read(&mut stream, 0.0, 4), span(0.0, 4.0));
    assert!(log.take().contains("producer read 0"), "the cache has gone");
}

#[test]
fn r11_a_continuous_retiming_keeps_position_cache_and_generation() {
    let log = Log::default();
    let mut stream = forwarded(Probe::producer(&log, packets(&[(0.0, 64.0)]).cached()));
    read(&mut stream, 0.0, 4);
    let generation = stream.timeline_snapshot().generation;
    log.take();

    let timeline = Timeline::new(48_000).through(Seconds::from(9), 4);
    stream.retime(timeline).unwrap();
    assert_eq!(source_of(&stream).stage::<Probe>().unwrap().timeline, Some(timeline));
    assert_eq!(stream.timeline_snapshot().generation, generation);
    assert_eq!(stream.next_readable_frame(), Some(at(4.0)));
    assert_eq!(read(&mut stream, 4.0, 4), span(4.0, 8.0));
    assert_eq!(log.take(), "producer unlock");
}

#[test]
fn a_source_at_another_rate_shares_time_not_frame_numbers() {
    let slow = ScriptedProducer::new(Format::mono(32_000).unwrap()).packet(0, &[[1.0; 101]]);
    let mut stream = forwarded(slow);
    assert_eq!(stream.timeline(), Some(Timeline::new(48_000)));
    assert_eq!(stream.end_frame(), Some(at(151.5)));
    stream.set_timeline(Timeline::new(48_000).through(Seconds::from(1), 300));
    assert_eq!(source_of(&stream).timeline().unwrap().time_of(200), Seconds::from(1));
    advance(&mut stream, 30.0);
    assert_eq!(source_of(&stream).next_readable_frame(), Some(at(20.0)));
}

#[test]
fn r13_tags_travel_with_a_packet_and_join_in_a_mix() {
    let music = PacketTags::with_usage(0b01).amplified(Decibels(-6.0)).amplified(Decibels(-3.0));
    let mut stream = forwarded(packets(&[(0.0, 8.0)]).with_tags(music).cached());
    let tags = stream.read(&mut MixJobContext::new(), 4, 4).unwrap().unwrap().tags();
    assert_eq!((tags.usage, tags.gain), (0b01, Decibels(-9.0)));
    let mix = tags.join(PacketTags::with_usage(0b10).amplified(Decibels(-20.0)));
    assert_eq!((mix.usage, mix.gain), (0b11, Decibels(-9.0)));
}

#[test]
fn r14_presentation_delay_gathers_each_look_ahead_on_its_way_upstream() {
    let ahead = |millis, source: ReadableStream| {
        let mut stage = Probe::forwarder(&Log::default(), source, false);
        stage.look_ahead = Duration::from_millis(millis);
        ReadableStream::new(stage)
    };
    let producer = Probe::producer(&Log::default(), packets(&[]));
    let mut stream = ahead(1, ahead(2, producer.into()));
    let delays = |stream: &ReadableStream| {
        [stream, source_of(stream), source_of(source_of(stream))]
            .map(|it| (it.presentation_delay(), it.stage::<Probe>().unwrap().delay))
            .map(|(shown, told)| (shown.as_millis(), told.as_millis()))
    };
    assert_eq!(delays(&stream), [(0, 0), (1, 1), (3, 3)]);
    stream.set_presentation_delay(Duration::from_millis(10));
    assert_eq!(delays(&stream), [(10, 10), (11, 11), (13, 13)]);
}

#[test]
fn r15_a_tree_moves_to_a_thread_and_back() {
    let mut stream = forwarded(Probe::producer(&Log::default(), packets(&[(0.0, 8.0)])));
    let owners = |stream: &ReadableStream| {
        (stream.thread(), source_of(stream).stage::<Probe>().unwrap().thread)
    };
    assert_eq!(owners(&stream), (None, None));
    let mix_thread = std::thread::spawn(move || {
        let id = Some(MixThreadId::unique());
        stream.set_thread(id);
        assert_eq!(owners(&stream), (id, id));
        read(&mut stream, 0.0, 4);
        stream.set_thread(None);
        stream
    });
    let mut stream = mix_thread.join().unwrap();
    assert_eq!(owners(&stream), (None, None));
    assert_eq!(read(&mut stream, 4.0, 10), span(4.0, 8.0));
}

#[test]
fn a_stage_is_found_by_its_type_through_the_tree() {
    let mut stream = forwarded(forwarded(packets(&[(0.0, 8.0)])));
    read(&mut stream, 0.0, 4);
    assert_eq!(stream.stage_mut::<ScriptedProducer>().unwrap().read_count(), 1);
    assert_eq!(stream.stage::<Probe>().unwrap().name(), stream.name());
    assert!(ReadableStream::new(packets(&[])).stage::<Probe>().is_none());
}
