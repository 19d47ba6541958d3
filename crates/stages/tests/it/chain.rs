//! `FilterChain`, with the usual converters.

mod formats;

use stages::converters::Converters;
use stream_core::test_kit::ScriptedProducer;
use stream_core::{
    AudioBuffer, Chunk, Effect, Filter, FilterChain, Format, SamplesMut, Sink, Source, StreamError,
    StreamSource,
};
use timeline_core::Seconds;

use crate::effect_support::{Collector, Taps, assert_real_time, conformance, mono, noise, stereo};

fn chain() -> FilterChain {
    FilterChain::new(Converters::default())
}

fn started(mut chain: FilterChain, format: Format) -> FilterChain {
    chain.set_input(format, 256).unwrap();
    chain
}

fn chunk(format: Format, samples: &mut [f32]) -> Chunk<'_> {
    Chunk::new(format, SamplesMut::from_planar(samples, format.channel_count())).unwrap()
}

/// An effect that changes nothing, and takes only this format.
struct Only(Format);

impl Effect for Only {
    fn output_layout(&self, input: Format) -> Result<stream_core::ChannelLayout, StreamError> {
        match input == self.0 {
            true => Ok(input.layout()),
            false => Err(StreamError::FormatMismatch { expected: self.0, actual: input }),
        }
    }

    fn process(&mut self, _: SamplesMut<'_>) {}
}

#[test]
fn f6_a_chain_is_a_filter_that_conforms() {
    let effects = || chain().with(Taps::delay(70).in_blocks(Some(100))).with(Taps::echo(30));
    conformance().filter(mono(), chain).unwrap();
    conformance().filter(stereo(), effects).unwrap();
    let converting =
        || effects().with(Only(mono())).with_conversion(Format::stereo(32_000).unwrap());
    conformance().filter(Format::stereo(22_050).unwrap(), converting).unwrap();
}

#[test]
fn f6_transform_trims_every_delay_and_plays_every_tail() {
    let producer = ScriptedProducer::new(mono()).packet(0, &[[1.0, 2.0]]);
    let mut chain = chain().with(Taps::delay(500)).with(Taps::echo(2)).with(Taps::delay(3));
    let mut sink = Collector::default();
    for _ in 0..2 {
        chain.transform(&mut StreamSource::new(producer.clone(), 1), &mut sink).unwrap();
    }
    assert_eq!(sink.channels(), [[1.0, 2.0, 0.5, 1.0, 1.0, 2.0, 0.5, 1.0]]);
    assert_eq!(sink.end_count(), 2);
}

#[test]
fn f6_get_from_feeds_it_until_it_is_full() {
    let mut source = StreamSource::new(ScriptedProducer::new(mono()).packet(0, &[[1.0; 12]]), 4);
    let mut chain = started(chain().with(Taps::delay(6)), mono());
    let mut frame_counts = Vec::new();
    while chain.get_from(&mut source).unwrap() {
        frame_counts.push(chain.take().unwrap().frame_count());
    }
    assert_eq!(frame_counts, [2, 10]);
}

#[test]
fn f3_a_timestamp_outlives_the_trimming_of_its_chunk() {
    let (mut chain, mut sink) =
        (started(chain().with(Taps::delay(5)), mono()), Collector::default());
    for timestamp in [Some(Seconds::from(3)), None, None, None] {
        chain
            .process_to(chunk(mono(), &mut [1.0; 2]).with_timestamp(timestamp), &mut sink)
            .unwrap();
    }
    let timestamps: Vec<_> = sink.chunks.iter().map(|chunk| chunk.timestamp).collect();
    assert_eq!(timestamps, [Some(Seconds::from(3)), None]);
}

#[test]
fn k2_a_forced_change_drops_at_once() {
    for format in [mono(), stereo()] {
        let mut chain = started(chain().with(Taps::echo(4)), mono());
        chain.process(chunk(mono(), &mut [1.0])).unwrap();
        chain.set_input(format, 256).unwrap();
        assert_eq!((chain.input_format(), chain.is_full()), (Some(format), false));
        chain.process(Chunk::end_of_stream(format)).unwrap();
        assert_eq!(chain.take().unwrap().frame_count(), 0);
    }
}

#[test]
fn k3_a_chain_with_no_format_refuses_chunks() {
    let outcome = chain().process_to(chunk(mono(), &mut [1.0]), &mut Collector::default());
    assert!(matches!(outcome, Err(StreamError::Uninitialised)));
}

#[test]
fn f4_small_chunks_convert_and_end_with_no_allocation() {
    let format = Format::mono(8_000).unwrap();
    let mut chain = chain().with(Only(stereo())).with(Taps::delay(9).in_blocks(Some(64)));
    chain.set_input(format, 4).unwrap();
    let (mut input, mut frame_count) = (AudioBuffer::from_channels(&[noise(1, 400, 1.0)]), 0);
    assert_real_time(|| {
        for start in (0..400).step_by(4) {
            let chunk = Chunk::new(format, input.slice_mut(start..start + 4)).unwrap();
            chain.process(chunk.with_end_of_stream(start == 396)).unwrap();
            while let Some(chunk) = chain.take() {
                frame_count += chunk.frame_count();
            }
        }
        chain.reset();
    });
    assert_eq!(frame_count, 2_400);
}

#[test]
fn the_handle_answers_on_another_thread() {
    let wide =
        Format::new(768_000, stream_core::ChannelLayout::with_mask(64, 0x33).unwrap()).unwrap();
    let mut chain = chain().with_conversion(wide);
    let handle = chain.handle();
    let ask = || {
        let handle = handle.clone();
        let answers = move || (handle.input_format(), handle.output_format(), handle.is_full());
        std::thread::spawn(answers).join().unwrap()
    };
    assert!(handle.query_input(mono()));
    assert_eq!(ask(), (None, None, false));
    chain.set_input(mono(), 256).unwrap();
    chain.process(Chunk::end_of_stream(mono())).unwrap();
    assert_eq!(ask(), (Some(mono()), Some(wide), true));
    chain.take();
    assert_eq!(ask(), (Some(mono()), Some(wide), false));
}

#[cfg(feature = "effect")]
#[test]
fn in_an_effect_stage_it_lines_up() {
    use stages::effect::EffectStage;
    use stream_core::{MixJobContext, ReadableStream};

    let input = noise(1, 3_000, 1.0);
    let make = || {
        let chain = chain().with(Taps::delay(300).in_blocks(Some(50))).with(Taps::echo(0));
        let source = ScriptedProducer::new(mono()).packet(10, &[&input]);
        ReadableStream::new(EffectStage::new(source, chain).unwrap())
    };
    let mut output = AudioBuffer::new(1, 3_000);
    make().read_into(&mut MixJobContext::new(), 10, output.slice_mut(..)).unwrap();
    assert!(output.channel(0).iter().zip(&input).all(|(wet, dry)| *wet == dry * 1.5));
    conformance().stateful().stage(make).unwrap();
}

#[cfg(feature = "effect")]
#[test]
fn an_oversampled_effect_lines_up_too() {
    use stream_core::test_kit::signal::{SineFit, Tone};

    let double = Format::mono(96_000).unwrap();
    let chain = chain().with_conversion(double).with(Taps::delay(33)).with_conversion(mono());
    let tone = Tone::new(1_000.0, 48e3).samples(4_800);
    let source = ScriptedProducer::new(mono()).packet(0, &[tone]);
    let stage = stages::effect::EffectStage::new(source, chain).unwrap();
    let mut sink = Collector::default();
    StreamSource::new(stage, 100).drain_to(&mut sink).unwrap();

    let output = &sink.channels()[0];
    let fit = SineFit::new(&output[480..4_320], 1_000.0, 48e3);
    assert!(output.len() == 4_800 && fit.delay().abs() < 1e-4 && fit.sinad_db() > 120.0, "{fit:?}");
}
