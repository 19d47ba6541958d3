//! Negotiation, and changes of format in mid-stream.

use stream_core::test_kit::signal::{SineFit, Tone};
use stream_core::{
    ChannelLayout, Chunk, ConverterFactory, Filter, FilterChain, Format, Sink, Source, StreamError,
};

use super::{Only, chain, chunk, started};
use crate::effect_support::{Collector, Taps, mono, push, stereo};

/// Sends 0.2 s of mono at 22.05 kHz and then 0.2 s of stereo at 48 kHz through a delay.
fn join(sink: &mut Collector) -> [Vec<f32>; 2] {
    let low = Format::mono(22_050).unwrap();
    let mut chain = started(chain().with(Taps::delay(100)), low);
    push(&mut chain, sink, low, &[Tone::new(440.0, 22_050.0).samples(4_410)], 300).unwrap();
    let sides = [1_000.0, 3_000.0].map(|frequency| Tone::new(frequency, 48e3).samples(9_600));
    push(&mut chain, sink, stereo(), &sides, 1_000).unwrap();
    chain.process_to(Chunk::end_of_stream(stereo()), sink).unwrap();
    sides
}

#[test]
fn f5_mono_22050_then_stereo_48000_keeps_pitch_sides_and_length() {
    let mut sink = Collector::accepting(|format| format == stereo());
    let sides = join(&mut sink);
    assert_eq!(sink.end_count(), 1);
    for (output, side) in sink.channels().iter().zip(sides) {
        assert_eq!(output[9_600..], side);
        let fit = SineFit::at_frames(&output[500..9_100], 440.0, 48e3, |n| n as f64 + 500.0);
        assert!(fit.sinad_db() > 120.0 && fit.delay().abs() < 1e-3, "{fit:?}");
        assert!((fit.amplitude() - 0.9).abs() < 1e-3, "{fit:?}");
        // The first part is there right up to the join, where its band limit rounds it off.
        let tone = Tone::new(440.0, 48e3);
        assert!((9_100..9_600).all(|n| (f64::from(output[n]) - tone.at(n as f64)).abs() < 0.02));
    }
}

#[test]
fn k5_a_sink_that_follows_the_change_is_drained_first() {
    let mut sink = Collector::default();
    let sides = join(&mut sink);
    let first = sink.channels_in(Format::mono(22_050).unwrap());
    assert_eq!(first, [Tone::new(440.0, 22_050.0).samples(4_410)]);
    assert_eq!(sink.channels(), sides);
}

#[test]
fn a_sink_keeps_the_format_that_the_caller_gave_it() {
    let mut sink = Collector::default();
    sink.set_input(Format::stereo(96_000).unwrap(), 0).unwrap();
    join(&mut sink);
    assert_eq!((sink.channels()[1].len(), sink.end_count()), (38_400, 1));
}

#[test]
fn f5_with_no_sink_the_tail_comes_out_before_the_new_format() {
    for (output, end_count) in [(None, 2), (Some(mono()), 1)] {
        let chain = chain().with(Taps::echo(2));
        let mut chain =
            started(output.into_iter().fold(chain, |c, f| c.with_conversion(f)), mono());
        let mut sink = Collector::default();
        chain.process(chunk(mono(), &mut [2.0])).unwrap();
        chain.drain_to(&mut sink).unwrap();
        chain.process(chunk(stereo(), &mut [4.0, 8.0]).with_end_of_stream(true)).unwrap();
        assert_eq!((chain.input_format(), chain.output_format()), (Some(stereo()), Some(mono())));
        chain.drain_to(&mut sink).unwrap();

        assert_eq!(sink.channels_in(mono())[0][..3], [2.0, 0.0, 1.0]);
        let second = sink.channels().pop().unwrap();
        assert!(second.ends_with(if output.is_some() {
            &[6.0, 0.0, 3.0]
        } else {
            &[8.0, 0.0, 4.0]
        }));
        assert_eq!(sink.end_count(), end_count);
    }
}

#[test]
fn k1_it_picks_the_format_that_loses_least() {
    let agreed = |input: Format, accepts| {
        let mut sink = Collector::accepting(accepts);
        started(chain(), input).connect(&mut sink).unwrap();
        sink.format.unwrap().to_string()
    };
    let cd = Format::stereo(44_100).unwrap();
    assert_eq!(agreed(cd, |_| true), "44100 Hz stereo");
    assert_eq!(agreed(cd, |it| [32_000, 96_000].contains(&it.rate())), "96000 Hz stereo");
    assert_eq!(agreed(cd, |it| it.rate() < 20_000), "16000 Hz stereo");
    assert_eq!(agreed(cd, |it| [1, 6].contains(&it.channel_count())), "44100 Hz 5.1");
    assert_eq!(agreed(cd, |it| it.channel_count() == 1 || it.rate() == 48_000), "48000 Hz stereo");
    let surround = cd.with_layout(ChannelLayout::SURROUND_7_1);
    assert_eq!(agreed(surround, |it| it.channel_count() <= 2), "44100 Hz stereo");
}

#[test]
fn a_filter_that_refuses_a_format_gets_converters() {
    let (mut chain, mut sink) =
        (started(chain().with(Only(mono())), stereo()), Collector::default());
    push(&mut chain, &mut sink, stereo(), &[[1.0], [3.0]], 1).unwrap();
    assert_eq!(sink.channels(), [[2.0]]);
}

#[test]
fn k2_with_no_format_in_common_it_says_why() {
    let mut odd = chain().with(Only(Format::mono(12_345).unwrap()));
    let error = odd.set_input(mono(), 256).unwrap_err();
    assert_eq!(error.to_string(), "expected audio in 12345 Hz mono, but got 48000 Hz mono");
    assert_eq!(odd.input_format(), None);

    let outcome = started(chain(), mono()).connect(&mut Collector::accepting(|_| false));
    assert!(matches!(outcome, Err(StreamError::UnsupportedFormat(format)) if format == mono()));
}

#[test]
fn k4_a_change_that_fails_leaves_no_format_but_delivers_the_old_tail() {
    struct NoConverters;
    impl ConverterFactory for NoConverters {
        fn rate_converter(&self, input: Format, _: Format) -> Result<Box<dyn Filter>, StreamError> {
            Err(StreamError::UnsupportedFormat(input))
        }
        fn channel_converter(&self, a: Format, b: Format) -> Result<Box<dyn Filter>, StreamError> {
            self.rate_converter(a, b)
        }
    }
    let chain = FilterChain::new(NoConverters).with(Only(mono())).with(Taps::echo(1));
    let (mut chain, mut sink) = (started(chain, mono()), Collector::default());
    push(&mut chain, &mut sink, mono(), &[[2.0]], 1).unwrap();
    let error = push(&mut chain, &mut sink, stereo(), &[[1.0], [1.0]], 1).unwrap_err();
    assert_eq!(error.to_string(), "audio in 48000 Hz stereo is not supported here");
    assert_eq!((chain.input_format(), chain.is_full()), (None, false));
    assert_eq!(sink.channels(), [[2.0, 1.0]]);
}

#[test]
fn k2_any_announced_chunk_size_will_do() {
    for max_frame_count in [0, usize::MAX] {
        let (mut chain, mut sink) = (chain().with(Taps::delay(1)), Collector::default());
        chain.set_input(mono(), max_frame_count).unwrap();
        push(&mut chain, &mut sink, mono(), &[[1.0, 2.0, 3.0]], 3).unwrap();
        assert_eq!(sink.channels(), [[1.0, 2.0]]);
    }
}

#[test]
fn k1_a_query_answers_for_the_filters_too() {
    struct NoConverters;
    impl ConverterFactory for NoConverters {
        fn rate_converter(&self, from: Format, _: Format) -> Result<Box<dyn Filter>, StreamError> {
            Err(StreamError::UnsupportedFormat(from))
        }
        fn channel_converter(&self, a: Format, b: Format) -> Result<Box<dyn Filter>, StreamError> {
            self.rate_converter(a, b)
        }
    }
    let (bare, odd) = (|| FilterChain::new(NoConverters), Format::mono(12_345).unwrap());
    let cases = [
        (bare(), [true, true, true]),
        (bare().with(Only(mono())), [true, false, false]),
        (bare().with_conversion(stereo()), [false, true, false]),
        (chain().with(Only(mono())), [true, true, true]),
        // Negotiation does not find so unusual a rate by itself.
        (chain().with(Taps::delay(1)).with(Only(odd)), [false, false, true]),
        (chain().with_conversion(odd).with(Only(odd)), [true, true, true]),
    ];
    for (index, (mut chain, expected)) in cases.into_iter().enumerate() {
        for (format, expected) in [mono(), stereo(), odd].into_iter().zip(expected) {
            let answers = (chain.query_input(format), chain.set_input(format, 256).is_ok());
            assert_eq!(answers, (expected, expected), "case {index}, {format}");
        }
    }
}
