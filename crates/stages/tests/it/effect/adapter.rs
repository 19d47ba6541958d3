//! `EffectFilter`, rule by rule.

use stream_core::{Chunk, EffectFilter, Filter, SamplesMut, Sink, Source, StreamError};
use timeline_core::Seconds;

use crate::effect_support::{Collector, Taps, assert_conforms, filtered, mono, push, stereo};

fn started(effect: Taps) -> (EffectFilter<Taps>, Collector) {
    let mut filter = EffectFilter::new(effect);
    filter.set_input(mono(), 4).unwrap();
    (filter, Collector::default())
}

fn chunk(samples: &mut [f32]) -> Chunk<'_> {
    Chunk::new(mono(), SamplesMut::from_planar(samples, 1)).unwrap()
}

#[test]
fn effects_and_closures_conform() {
    for block in [None, Some(1), Some(100), Some(1_000)] {
        assert_conforms(stereo(), || Taps::delay(700).in_blocks(block));
        assert_conforms(mono(), || Taps::echo(33).in_blocks(block));
    }
    assert_conforms(stereo(), || |mut samples: SamplesMut<'_>| samples.channel_mut(1).fill(0.0));
}

#[test]
fn k3_a_filter_with_no_format_refuses_chunks() {
    let outcome = EffectFilter::new(Taps::delay(1)).process(chunk(&mut [1.0]));
    assert!(matches!(outcome, Err(StreamError::Uninitialised)));
}

#[test]
fn k4_a_chunk_in_another_format_drops_what_is_buffered() {
    let (mut filter, mut sink) = started(Taps::delay(1));
    push(&mut filter, &mut sink, mono(), &[[1.0]], 4).unwrap();
    push(&mut filter, &mut sink, stereo(), &[[2.0, 3.0], [4.0, 5.0]], 4).unwrap();
    assert_eq!(filter.input_format(), Some(stereo()));
    assert_eq!(sink.channels(), [[0.0, 2.0], [0.0, 4.0]]);
}

#[test]
fn f1_one_chunk_in_gives_none_one_or_many_out() {
    let (mut filter, mut sink) = started(Taps::delay(0).in_blocks(Some(3)));
    let counts = [2, 1, 11].map(|frame_count| {
        filter.process_to(chunk(&mut vec![1.0; frame_count]), &mut sink).unwrap();
        sink.chunks.drain(..).count()
    });
    assert_eq!(counts, [0, 1, 3]);
}

#[test]
fn f1_it_works_in_place() {
    let (mut filter, mut sink) = started(Taps::echo(1));
    let mut samples = [2.0, 2.0];
    filter.process_to(chunk(&mut samples), &mut sink).unwrap();
    assert_eq!(samples, [2.0, 3.0]);
}

#[test]
fn f3_the_tail_has_its_exact_length_for_any_chunks_and_blocks() {
    for (block, size) in [(None, 1), (None, 9), (Some(2), 3), (Some(16), 2)] {
        let output = filtered(Taps::echo(2).in_blocks(block), mono(), &[[2.0, 4.0, 6.0]], size);
        assert_eq!(output, [[2.0, 4.0, 7.0, 2.0, 3.0]]);
    }
    assert_eq!(filtered(Taps::echo(2), mono(), &[[0.0; 0]], 4), [[0.0; 0]]);
}

#[test]
fn f3_a_timestamp_within_a_block_goes_to_the_next_one() {
    let (mut filter, mut sink) = started(Taps::delay(0).in_blocks(Some(4)));
    let time = |frame: i64| Some(Seconds::from_frames(frame, 48_000));
    for timestamp in [time(100), time(503), None, None] {
        filter.process_to(chunk(&mut [1.0; 3]).with_timestamp(timestamp), &mut sink).unwrap();
    }
    let timestamps: Vec<_> = sink.chunks.iter().map(|chunk| chunk.timestamp).collect();
    assert_eq!(timestamps, [time(100), time(504), None]);
}

#[test]
fn f4_a_full_filter_refuses_a_chunk_and_loses_nothing() {
    let (mut filter, _) = started(Taps::delay(0));
    filter.process(chunk(&mut [1.0])).unwrap();
    assert!(matches!(filter.process(chunk(&mut [2.0])), Err(StreamError::FilterFull)));
    assert_eq!(filter.take().unwrap().samples().channel(0), [1.0]);
}

#[test]
fn a_gap_is_marked_only_once_the_tail_has_passed() {
    let (mut filter, mut sink) = started(Taps::echo(3));
    for is_gap in [true, false, true, true, true] {
        filter.process_to(chunk(&mut [0.0; 2]).with_gap(is_gap), &mut sink).unwrap();
    }
    let gaps: Vec<_> = sink.chunks.iter().map(|chunk| chunk.is_gap).collect();
    assert_eq!(gaps, [true, false, false, false, true]);
}
