//! The effect stage, and the adapter that makes effects filters.

mod adapter;
mod alignment;
mod automation;
mod bypass;
#[cfg(feature = "mixer")]
mod mixed;
mod side_chain;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use stages::effect::EffectStage;
use stream_core::test_kit::ScriptedProducer;
use stream_core::{
    Chunk, EffectFilter, Filter, FilterTiming, Format, IntoFilter, MixJobContext, PacketTags,
    ReadableStream, SamplesMut, Sink, Source, StreamError,
};
use timeline_core::Fixed;

use crate::effect_support::{Taps, conformance, mono, noise};

fn source(packets: &[(f64, &[f32])]) -> ScriptedProducer {
    packets.iter().fold(ScriptedProducer::new(mono()), |source, (start, samples)| {
        source.packet(Fixed::from_f64(*start), &[samples])
    })
}

fn hosted<Kind>(source: ScriptedProducer, filter: impl IntoFilter<Kind>) -> ReadableStream {
    EffectStage::new(source, filter).unwrap().into()
}

/// Each frame that the stream gives in `start..end`, with its position.
fn frames(stream: &mut ReadableStream, start: i64, end: i64) -> Vec<(f64, f32)> {
    let (mut ctx, mut frame, mut frames) = (MixJobContext::new(), start, Vec::new());
    while let Some(packet) = stream.read(&mut ctx, frame, (end - frame) as usize).unwrap() {
        let positions = (0..).map(|index| packet.start().plus_frames(index).to_f64());
        frames.extend(positions.zip(packet.channel(0).iter().copied()));
        frame = packet.end().ceil();
    }
    frames
}

#[test]
fn the_tail_is_heard_whole_and_the_stream_ends_with_it() {
    for block in [None, Some(2), Some(64)] {
        let mut stream = hosted(source(&[(10.0, &[1.0, 2.0])]), Taps::echo(3).in_blocks(block));
        assert_eq!(stream.end_frame(), Some(15.into()));
        let expected = [(10.0, 1.0), (11.0, 2.0), (12.0, 0.0), (13.0, 0.5), (14.0, 1.0)];
        assert_eq!(frames(&mut stream, 0, 1_000), expected);
        assert_eq!(stream.end_frame(), Some(15.into()));
    }
}

#[test]
fn a_linear_phase_filter_rings_before_its_input() {
    let timing = FilterTiming::new().with_latency(5).with_ring_out(1);
    let smooth = Taps::new(&[(4, 0.25), (5, 0.5), (6, 0.25)], timing);
    let mut stream = hosted(source(&[(10.0, &[4.0])]), smooth);
    assert_eq!(frames(&mut stream, 0, 10), [(9.0, 1.0)]);
    assert_eq!(frames(&mut stream, 10, 100), [(10.0, 2.0), (11.0, 1.0)]);
}

#[test]
fn r1_each_frame_keeps_its_fractional_grid() {
    let packets = source(&[(0.25, &[1.0, 2.0]), (3.75, &[3.0]), (100.5, &[4.0])]);
    let mut stream = hosted(packets, Taps::delay(8));
    let expected = [(0.25, 1.0), (1.25, 2.0), (2.25, 0.0), (3.75, 3.0), (100.5, 4.0)];
    assert_eq!(frames(&mut stream, 0, 200), expected);
    assert_eq!(stream.end_frame(), Some(Fixed::from_f64(101.5)));
}

#[test]
fn the_filter_rests_while_all_is_silent() {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&count);
    let mut stream = hosted(
        source(&[(1_000.0, &[1.0; 10]), (900_000.0, &[1.0; 5])]),
        move |samples: SamplesMut<'_>| _ = counter.fetch_add(samples.frame_count(), Relaxed),
    );
    let heard = (0..4_000).map(|job| frames(&mut stream, job * 256, (job + 1) * 256).len());
    assert_eq!((heard.sum(), count.load(Relaxed)), (15, 15));
}

#[test]
fn blocks_start_at_multiples_of_their_size() {
    struct Number;
    impl stream_core::Effect for Number {
        fn process(&mut self, mut samples: SamplesMut<'_>) {
            samples.channel_mut(0).iter_mut().zip(1..).for_each(|(x, n)| *x *= n as f32);
        }
        fn timing(&self) -> FilterTiming {
            FilterTiming::new().with_block(4)
        }
    }
    let mut stream = hosted(source(&[(-2.0, &[1.0; 4])]), Number);
    assert_eq!(frames(&mut stream, -9, 9), [(-2.0, 3.0), (-1.0, 4.0), (0.0, 1.0), (1.0, 2.0)]);
}

#[test]
fn r4_a_short_skip_keeps_the_tail_and_a_long_one_drops_it() {
    let mut ctx = MixJobContext::new();
    for (delay, expected) in [(1_000, Some(0.5)), (100_000, None)] {
        let mut stream = hosted(source(&[(0.0, &[1.0])]), Taps::echo(delay as usize));
        frames(&mut stream, 0, 10);
        stream.advance(&mut ctx, delay - 1).unwrap();
        assert_eq!(frames(&mut stream, delay, delay + 1).first().map(|frame| frame.1), expected);
    }
}

#[test]
fn r11_a_reset_drops_the_tail() {
    let mut stream = hosted(source(&[(0.0, &[1.0])]), Taps::echo(100));
    frames(&mut stream, 0, 50);
    stream.reset();
    assert_eq!(frames(&mut stream, 50, 200), []);
}

#[test]
fn r13_audio_and_tail_carry_the_tags() {
    let tags = PacketTags::with_usage(6);
    let mut stream = hosted(source(&[(0.0, &[1.0])]).with_tags(tags), Taps::echo(100));
    for start in [0, 100] {
        assert_eq!(stream.read(&mut MixJobContext::new(), start, 1).unwrap().unwrap().tags(), tags);
    }
}

#[test]
fn r14_the_look_ahead_is_the_latency_and_the_rest_of_a_block() {
    let mut stream = hosted(source(&[]), Taps::delay(48).in_blocks(Some(49)));
    stream.set_presentation_delay(Duration::from_millis(10));
    let stage = stream.stage::<EffectStage>().unwrap();
    let source = &stream_core::PipelineStage::sources(stage)[0];
    assert_eq!(source.presentation_delay(), Duration::from_millis(12));
}

#[test]
fn it_conforms_with_any_timing_and_grid() {
    let (first, second) = (noise(1, 700, 0.5), noise(2, 1_500, 0.5));
    let timing = FilterTiming::new().with_latency(40).with_ring_out(60);
    let both = Taps::new(&[(20, 0.5), (40, 1.0), (100, 0.25)], timing);
    for effect in [Taps::delay(0), Taps::delay(300), Taps::echo(200), both] {
        for (block, fraction) in [(None, 0.0), (None, 0.25), (Some(96), 0.5), (Some(1_500), 0.0)] {
            let packets = [(100.0 + fraction, &first[..]), (2_000.0 + fraction, &second[..])];
            let make = || hosted(source(&packets), effect.clone().in_blocks(block));
            conformance().stateful().stage(make).unwrap();
        }
    }
}

#[test]
fn it_takes_a_boxed_filter_and_gives_it_back() {
    let filter: Box<dyn Filter> = Box::new(EffectFilter::new(Taps::delay(7)));
    let (source, filter) = EffectStage::new(source(&[]), filter).unwrap().into_parts();
    assert_eq!((source.name(), filter.timing().latency_frame_count), ("scripted producer", 7));
}

/// A filter that gives out nothing, and claims this output format.
struct Swallow(Format);

impl Sink for Swallow {
    fn query_input(&self, _: Format) -> bool {
        true
    }
    fn set_input(&mut self, _: Format, _: usize) -> Result<(), StreamError> {
        Ok(())
    }
    fn input_format(&self) -> Option<Format> {
        Some(mono())
    }
    fn process(&mut self, _: Chunk<'_>) -> Result<(), StreamError> {
        Ok(())
    }
}

impl Source for Swallow {
    fn is_full(&self) -> bool {
        false
    }
    fn output_format(&self) -> Option<Format> {
        Some(self.0)
    }
    fn take(&mut self) -> Option<Chunk<'_>> {
        None
    }
}

impl Filter for Swallow {
    fn reset(&mut self) {}
}

#[test]
fn a_filter_that_cannot_be_hosted_is_an_error() {
    let error = EffectStage::new(source(&[]), Swallow(Format::mono(8_000).unwrap())).unwrap_err();
    assert_eq!(error.to_string(), "expected audio in 48000 Hz mono, but got 8000 Hz mono");

    let error = EffectStage::new(source(&[]), Taps::delay(0).in_blocks(Some(0))).unwrap_err();
    assert!(error.to_string().starts_with("filter block 0 frames is out of range"), "{error}");

    let mut stuck = hosted(source(&[(0.0, &[1.0])]), Swallow(mono()));
    let error = stuck.read(&mut MixJobContext::new(), 0, 16).unwrap_err();
    assert!(error.to_string().starts_with("input held back by a filter"), "{error}");
}
