//! A second input for an effect.

use stages::effect::EffectStage;
use stream_core::test_kit::ScriptedProducer;
use stream_core::{
    Effect, EffectContext, Filter, FilterTiming, Format, Insert, ReadableStream, Samples,
    SamplesMut, StreamError,
};

use super::{Swallow, source};
use crate::effect_support::{Rig, Taps, conformance, mono, noise, read_in_blocks, stereo};

/// Adds the last channel of the side-chain.
struct AddKey(FilterTiming);

impl Effect for AddKey {
    fn process(&mut self, _: SamplesMut<'_>) {}

    fn process_with(&mut self, mut samples: SamplesMut<'_>, context: EffectContext<'_>) {
        let key = context.side_chain().unwrap();
        assert_eq!(key.frame_count(), samples.frame_count());
        let key = key.channel(key.channel_count() - 1);
        samples.channel_mut(0).iter_mut().zip(key).for_each(|(sample, key)| *sample += key);
    }

    fn timing(&self) -> FilterTiming {
        self.0
    }
}

#[test]
fn the_two_line_up_whatever_their_latencies_and_gaps() {
    let (audio, key) = (noise(1, 1_500, 1.0), noise(2, 1_200, 1.0));
    let mut expected = vec![0.0; 9_000];
    for (start, samples) in
        [(100, &audio), (7_000, &audio), (900, &key), (3_000, &key), (6_500, &key)]
    {
        expected[start..].iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
    }
    for timing in [FilterTiming::new(), FilterTiming::new().with_block(96)] {
        let make = || {
            let keys = [900, 3_000, 6_500]
                .into_iter()
                .fold(ScriptedProducer::new(stereo()), |it, start| {
                    it.packet(start, &[&audio[..1_200], &key])
                });
            let late_key = EffectStage::new(keys, Taps::delay(700)).unwrap();
            let audio = source(&[(100.0, &audio), (7_000.0, &audio)]);
            let late_audio = EffectStage::new(audio, Taps::delay(33)).unwrap();
            ReadableStream::new(
                EffectStage::with_side_chain(late_audio, AddKey(timing), late_key).unwrap(),
            )
        };
        for size in [1, 100, 9_000] {
            assert_eq!(read_in_blocks(&mut make(), 0..9_000, size)[0], expected);
        }
        conformance().stateful().stage(make).unwrap();
    }
}

#[test]
fn inserts_get_it_too_and_the_stream_ends_with_the_source() {
    let (audio, key) = (source(&[(0.0, &[1.0, 2.0])]), source(&[(1.0, &[10.0; 500])]));
    let mut stage = EffectStage::with_side_chain(audio, Taps::delay(4), key).unwrap();
    let insert = Insert::new(AddKey(FilterTiming::new()), mono()).unwrap();
    stage.inserts().unwrap().add(insert, None).unwrap();
    assert_eq!(stage.source_mut().name(), "scripted producer");
    let mut stream = ReadableStream::new(stage);
    assert_eq!(read_in_blocks(&mut stream, 0..2, 2), [[1.0, 12.0]]);
    assert_eq!(stream.end_frame(), Some(2.into()));
    assert_eq!(read_in_blocks(&mut stream, 2..600, 64), [[0.0; 598]]);
}

#[test]
fn a_filter_takes_one_chunk_by_chunk() {
    let mut rig = Rig::new(AddKey(FilterTiming::new()), mono());
    let key = Samples::from_planar(&[10.0, 20.0], 1);
    let mut host = rig.filter.effect_host().unwrap();
    assert!(host.feed_side_chain(key).is_err());
    host.open_side_chain(1);
    host.feed_side_chain(key).unwrap();
    assert_eq!(rig.run(&[[1.0; 3]], 3), [[11.0, 21.0, 1.0]]);
}

#[test]
fn another_rate_or_another_kind_of_filter_is_an_error() {
    let slow = ScriptedProducer::new(Format::mono(8_000).unwrap());
    let error = EffectStage::with_side_chain(source(&[]), Taps::delay(0), slow).unwrap_err();
    assert_eq!(error.to_string(), "expected audio in 48000 Hz mono, but got 8000 Hz mono");
    let error = EffectStage::with_side_chain(source(&[]), Swallow(mono()), source(&[]));
    assert!(matches!(error, Err(StreamError::NotAnEffect)));
}
