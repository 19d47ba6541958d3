//! Reading one stream: rules R1 to R10, and the examples of the contracts.

use stream_core::{AudioBuffer, MixJobContext, Produced, ReadableStream, StreamError};
use timeline_core::Timeline;

use crate::probe::{Log, Probe, advance, at, packets, read, source_of, span};

/// The same packets from each kind of stage: uncached, cached and forwarded.
fn of_each_kind(spans: &[(f64, f64)]) -> [ReadableStream; 3] {
    let forwarder = Probe::forwarder(&Log::default(), packets(spans), false);
    [packets(spans).into(), packets(spans).cached().into(), forwarder.into()]
}

#[test]
fn r1_example_a_request_slides_down_onto_the_grid() {
    for mut stream in of_each_kind(&[(0.1, 100.1)]) {
        assert_eq!(read(&mut stream, 10.0, 5), span(9.1, 14.1));
    }
}

#[test]
fn r1_example_a_request_is_cut_to_the_audio() {
    for mut stream in of_each_kind(&[(0.5, 20.5)]) {
        assert_eq!(read(&mut stream, 0.0, 10), span(0.5, 9.5));
        assert_eq!(read(&mut stream, 9.5, 20), span(9.5, 20.5));
    }
}

#[test]
fn r1_a_packet_that_the_request_does_not_allow_is_an_error() {
    let outcome = |answer, count| {
        let mut stream = ReadableStream::new(Probe::stubborn(answer));
        stream.read(&mut MixJobContext::new(), 10, count).map(|packet| packet.is_some())
    };
    for (answer, count) in [
        (Produced::uncached(10, 0), 5),
        (Produced::uncached(9, 2), 5),
        (Produced::cached(9, 20), 5),
        (Produced::uncached(at(10.5), 5), 5),
        (Produced::uncached(10, 101), 200),
    ] {
        let error = outcome(answer, count).unwrap_err();
        assert!(matches!(error, StreamError::InvalidPacket { rule: "R1", .. }), "{error}");
    }
    assert!(outcome(Produced::uncached(at(9.5), 5), 5).unwrap());
    assert!(!outcome(Produced::uncached(10, 5), 0).unwrap(), "no frames were asked for");
}

#[test]
fn r2_example_a_gap_is_silence_and_a_short_packet_says_nothing_of_the_rest() {
    for mut stream in of_each_kind(&[(0.0, 10.0), (30.0, 40.0)]) {
        assert_eq!(read(&mut stream, 0.0, 50), span(0.0, 10.0));
        assert_eq!(read(&mut stream, 10.0, 10), None);
        assert_eq!(read(&mut stream, 20.0, 30), span(30.0, 40.0));
        assert!(stream.read(&mut MixJobContext::new(), 5, 1).is_err());
    }
}

#[test]
fn r2_a_whole_job_has_zeros_for_silence() {
    for mut stream in of_each_kind(&[(1.0, 3.0), (3.5, 5.5), (20.0, 21.0)]) {
        let (ctx, mut dest) = (&mut MixJobContext::new(), AudioBuffer::from_channels(&[[9.0; 8]]));
        assert!(stream.read_into(ctx, 0, dest.slice_mut(..)).unwrap().is_some());
        assert_eq!(dest.channel(0), [0.0, 1.0, 2.0, 0.0, 3.5, 4.5, 0.0, 0.0]);
        assert!(stream.read_into(ctx, 8, dest.slice_mut(..)).unwrap().is_none());
        assert_eq!(
            (dest.channel(0), stream.next_readable_frame()),
            (&[0.0; 8][..], Some(at(16.0)))
        );

        let error = stream.read_into(ctx, 16, AudioBuffer::new(2, 8).slice_mut(..)).unwrap_err();
        assert_eq!(error.to_string(), "expected 1 channels, but got 2");
    }
}

#[test]
fn r3_frames_that_were_not_consumed_can_be_read_again() {
    for mut stream in of_each_kind(&[(0.0, 10.0)]) {
        let ctx = &mut MixJobContext::new();
        for (start, consumed, reached) in [(0, 0, 0.0), (0, 3, 3.0), (3, 99, 10.0)] {
            let mut packet = stream.read(ctx, start, 10).unwrap().unwrap();
            assert_eq!(packet.channel(0)[0], start as f32);
            packet.set_consumed(consumed);
            drop(packet);
            assert_eq!(stream.next_readable_frame(), Some(at(reached)));
        }
    }
}

#[test]
fn r3_a_leaked_packet_counts_as_not_consumed() {
    for mut stream in of_each_kind(&[(0.0, 10.0)]) {
        std::mem::forget(stream.read(&mut MixJobContext::new(), 0, 10));
        assert_eq!(read(&mut stream, 0.0, 10), span(0.0, 10.0));
    }
}

#[test]
fn r4_the_position_is_unknown_at_first_and_then_only_moves_forward() {
    for mut stream in of_each_kind(&[(20.5, 30.5)]) {
        assert_eq!(stream.next_readable_frame(), None);
        read(&mut stream, -5.0, 10);
        assert_eq!(stream.next_readable_frame(), Some(at(5.0)));
        stream.read(&mut MixJobContext::new(), 22, 4).unwrap().unwrap().set_consumed(0);
        assert_eq!(stream.next_readable_frame(), Some(at(22.0)), "not the packet's 21.5");
        read(&mut stream, 22.0, 4);
        assert_eq!(stream.next_readable_frame(), Some(at(25.5)));
        advance(&mut stream, 27.25);
        advance(&mut stream, 3.0);
        assert_eq!(stream.next_readable_frame(), Some(at(27.25)));
    }
}

#[test]
fn r5_advance_reaches_the_stage_and_then_its_sources_once() {
    let log = Log::default();
    let mut stream = Probe::forwarder(&log, Probe::producer(&log, packets(&[])), false).into();
    advance(&mut stream, 10.0);
    assert_eq!(log.take(), "forwarder advance 10, producer advance 10");
    advance(&mut stream, 10.0);
    advance(&mut stream, 4.0);
    assert_eq!(log.take(), "");
}

#[test]
fn r5_dropping_a_packet_leaves_the_sources_to_the_jobs_last_advance() {
    let log = Log::default();
    let mut stream = Probe::with_own_audio(&log, packets(&[(0.0, 10.0)]), packets(&[])).into();
    read(&mut stream, 0.0, 10);
    assert_eq!(source_of(&stream).next_readable_frame(), None);
    advance(&mut stream, 10.0);
    assert_eq!(source_of(&stream).next_readable_frame(), Some(at(10.0)));
}

#[test]
fn r6_a_read_before_the_position_is_an_error_that_changes_nothing() {
    let log = Log::default();
    let mut stream = Probe::producer(&log, packets(&[(0.0, 20.0)]).cached()).into();
    read(&mut stream, 0.0, 10);
    log.take();
    let error = stream.read(&mut MixJobContext::new(), at(9.75), 5).unwrap_err();
    assert_eq!(error.to_string(), "cannot read frame 9.75: the stream has already reached 10");
    assert_eq!(log.take(), "");
    assert_eq!(read(&mut stream, 10.0, 5), span(10.0, 15.0));
}

#[test]
fn r6_a_stopped_stream_is_neither_read_nor_advanced() {
    for mut stream in of_each_kind(&[(0.0, 10.0)]) {
        let ctx = &mut MixJobContext::new();
        stream.set_timeline(None);
        assert!(matches!(stream.read(ctx, 0, 5), Err(StreamError::Stopped)));
        assert!(matches!(stream.advance(ctx, 5), Err(StreamError::Stopped)));
        assert!(matches!(stream.retime(Timeline::new(48_000)), Err(StreamError::Stopped)));
        assert_eq!((stream.next_readable_frame(), stream.timeline()), (None, None));
    }
}

#[test]
fn r6_extreme_requests_do_not_panic() {
    for mut stream in of_each_kind(&[(-5.5, 4.5)]) {
        assert_eq!(read(&mut stream, -1e300, usize::MAX), span(-5.5, 4.5));
        assert_eq!(read(&mut stream, 4.5, usize::MAX), None);
        assert_eq!(read(&mut stream, 1e300, usize::MAX), None);
    }
}

#[test]
fn r7_example_reads_inside_a_cached_packet_do_not_ask_the_stage() {
    let log = Log::default();
    let mut stream = ReadableStream::new(Probe::producer(&log, packets(&[(0.0, 64.0)]).cached()));
    let ctx = &mut MixJobContext::new();
    let mut packet = stream.read(ctx, 0, 16).unwrap().unwrap();
    assert_eq!(Some((packet.start(), packet.end())), span(0.0, 16.0));
    packet.set_consumed(4);
    drop(packet);
    assert_eq!(read(&mut stream, 4.0, 16), span(4.0, 20.0));
    assert_eq!(log.take().matches("read").count(), 1);
}

#[test]
fn r7_nobody_hears_of_positions_inside_a_cached_packet() {
    let log = Log::default();
    let source = Probe::producer(&log, packets(&[]));
    let mut stream = Probe::with_own_audio(&log, packets(&[(0.0, 64.0)]).cached(), source).into();
    read(&mut stream, 0.0, 16);
    log.take();
    advance(&mut stream, 63.5);
    assert_eq!(log.take(), "");
    advance(&mut stream, 64.0);
    assert_eq!(log.take(), "effect advance 64, producer advance 64");
}

#[test]
fn r7_a_cached_packet_may_lie_wholly_after_the_request() {
    let log = Log::default();
    let mut stream = Probe::producer(&log, packets(&[(50.0, 60.0)]).cached()).into();
    assert_eq!(read(&mut stream, 0.0, 30), None);
    assert_eq!(read(&mut stream, 30.0, 30), span(50.0, 60.0));
    assert_eq!(log.take().matches("read").count(), 1);
}

#[test]
fn r8_the_stage_is_asked_again_for_what_was_not_consumed() {
    let log = Log::default();
    let mut stream = ReadableStream::new(Probe::producer(&log, packets(&[(0.0, 64.0)])));
    stream.read(&mut MixJobContext::new(), 0, 16).unwrap().unwrap().set_consumed(4);
    log.take();
    assert_eq!(read(&mut stream, 4.0, 16), span(4.0, 20.0));
    assert!(log.take().starts_with("producer read 4"));
}

#[test]
fn r9_a_forwarded_packet_is_not_copied_and_advances_both_streams() {
    let log = Log::default();
    let mut source = ReadableStream::new(packets(&[(0.25, 10.25)]));
    let ctx = &mut MixJobContext::new();
    let address = source.read(ctx, 0, 10).unwrap().unwrap().channel(0).as_ptr();
    source.reset();

    let mut stream = ReadableStream::new(Probe::forwarder(&log, source, true));
    let mut packet = stream.read(ctx, 0, 20).unwrap().unwrap();
    assert_eq!(Some((packet.start(), packet.end())), span(1.0, 11.0));
    assert_eq!(packet.channel(0).as_ptr(), address);
    packet.set_consumed(4);
    drop(packet);
    assert_eq!(stream.next_readable_frame(), Some(at(5.0)));
    assert_eq!(source_of(&stream).next_readable_frame(), Some(at(4.25)));
}

#[test]
fn r10_hooks_run_in_order() {
    let log = Log::default();
    let producer = Probe::producer(&log, packets(&[(0.0, 10.0)]));
    let mut stream = ReadableStream::new(Probe::forwarder(&log, producer, false));
    let packet = stream.read(&mut MixJobContext::new(), 2, 4).unwrap();
    assert_eq!(
        log.take(),
        "forwarder advance 2, forwarder read 2, producer advance 2, producer read 2"
    );
    drop(packet);
    assert_eq!(
        log.take(),
        "producer unlock, producer advance 6, forwarder unlock, forwarder advance 6"
    );
    stream.reset();
    assert_eq!(log.take(), "forwarder reset, producer reset");
}

#[test]
fn r11_example_a_new_timeline_lets_time_step_back() {
    for mut stream in of_each_kind(&[(50.0, 60.0), (100.0, 110.0)]) {
        assert_eq!(read(&mut stream, 100.0, 50), span(100.0, 110.0));
        stream.set_timeline(Timeline::new(48_000).through(5.into(), 0));
        assert_eq!(read(&mut stream, 0.0, 1_000), span(50.0, 60.0));
    }
}
