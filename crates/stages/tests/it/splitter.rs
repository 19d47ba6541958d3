use std::time::Duration;

use stages::splitter::{Branch, Splitter};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{
    AudioBuffer, Decibels, Format, MixJobContext, PacketTags, PipelineStage, Produced, ReadRequest,
    ReadableStream, StreamError,
};
use timeline_core::{ClockId, Fixed, Seconds, Timeline};

use crate::live_support::{Reader, conformance, mono, numbered};

fn ramp(end: i64) -> ScriptedProducer {
    ScriptedProducer::new(mono()).packet(0, &[numbered(0..end)])
}

/// Gives minus the source's frame `n + ahead` as frame `n`.
struct Peek {
    source: [ReadableStream; 1],
    ahead: i64,
    buffer: AudioBuffer,
}

fn peek(branch: Branch, ahead: i64) -> ReadableStream {
    Peek { source: [branch.into()], ahead, buffer: AudioBuffer::new(1, 4_096) }.into()
}

impl PipelineStage for Peek {
    fn name(&self) -> &str {
        "peek"
    }

    fn format(&self) -> Format {
        mono()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (start, dest) = (request.start.floor(), self.buffer.slice_mut(..request.frame_count));
        let tags = self.source[0].read_into(ctx, start + self.ahead, dest)?;
        self.buffer.channel_mut(0).iter_mut().for_each(|sample| *sample = -*sample);
        Ok(tags.map(|_| Produced::cached(start, request.frame_count)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.buffer.channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        &self.source
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        &mut self.source
    }

    fn look_ahead(&self) -> Duration {
        Seconds::from_frames(self.ahead, 48_000).to_duration()
    }
}

#[test]
fn paths_that_read_ahead_by_different_amounts_line_up_in_any_blocks_and_after_a_seek() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut splitter = Splitter::new(ramp(100_000), 2_004).unwrap();
        let (near, far) = (peek(splitter.branch(), 7), peek(splitter.branch(), 500));
        let paths = [splitter.branch().into(), far, near, splitter.branch().into()];
        let mut reader = Reader::new(splitter.join(paths).unwrap());
        for _ in 0..3 {
            let mut position = rng.i64(0..20_000);
            reader.stream.set_timeline(Timeline::new(48_000).through(Seconds::ZERO, position));
            for _ in 0..20 {
                let frame_count = rng.usize(1..3_000);
                assert_eq!(reader.job(position, frame_count), vec![-507.0; frame_count]);
                position += frame_count as i64 + rng.i64(-2_000..500).max(0);
            }
        }
        assert_eq!(reader.underflow_count(), 0);
    }
}

#[test]
fn r14_the_source_is_told_the_longest_look_ahead() {
    let mut splitter = Splitter::new(ramp(10), 4_000).unwrap();
    let paths = [peek(splitter.branch(), 48), peek(splitter.branch(), 480)];
    let mut stream = ReadableStream::new(splitter.join(paths).unwrap());
    stream.set_presentation_delay(Duration::from_millis(5));
    let join = stream.stage::<stages::splitter::Join>().unwrap();
    assert_eq!(join.sources()[0].presentation_delay(), Duration::from_millis(15));
}

#[test]
fn r13_tags_clock_silence_and_the_end_pass_through() {
    let (clock, tags) = (ClockId::unique(), PacketTags::with_usage(2).amplified(Decibels(-6.0)));
    let source = ScriptedProducer::new(mono()).packet(Fixed::from_f64(4_999.5), &[[1.0; 4]]);
    let mut splitter = Splitter::new(source.with_tags(tags).with_clock(clock), 64).unwrap();
    let path = splitter.branch().into();
    let mut reader = Reader::new(splitter.join([path]).unwrap());
    assert_eq!(
        (reader.stream.clock(), reader.stream.end_frame()),
        (Some(clock), Some(5_004.into()))
    );
    assert_eq!(reader.read(0.0, 1_000), None);
    let packet = reader.stream.read(&mut reader.ctx, 1_000, 10_000).unwrap().unwrap();
    assert_eq!((packet.start(), packet.tags()), (5_000.into(), tags));
    drop(packet);
    assert_eq!(reader.read(6_000.0, usize::MAX), None);
}

#[test]
fn a_branch_outside_the_join_is_fed_even_while_the_join_is_skipped() {
    let mut splitter = Splitter::new(ramp(1_000), 256).unwrap();
    let (dry, mut send) = (splitter.branch(), Reader::new(peek(splitter.branch(), 10)));
    let mut main = Reader::new(splitter.join([dry.into()]).unwrap());
    let expected = |frames| numbered(frames).iter().map(|x| -x).collect::<Vec<_>>();
    assert_eq!((main.job(0, 100), send.job(0, 100)), (numbered(0..100), expected(10..110)));
    main.stream.advance(&mut main.ctx, 200).unwrap();
    assert_eq!((send.job(100, 100), send.underflow_count()), (expected(110..210), 0));
}

#[test]
fn a_slow_branch_is_told_what_it_missed_and_stalls_no_one() {
    let mut splitter = Splitter::new(ramp(1_000), 100).unwrap();
    let (dry, mut slow) = (splitter.branch(), Reader::new(splitter.branch()));
    let mut main = Reader::new(splitter.join([dry.into()]).unwrap());
    assert_eq!(main.job(0, 500), numbered(0..500));
    assert_eq!(slow.read(0.0, 500), Some((400.0, numbered(400..500))));
    assert_eq!(slow.stream.stage::<Branch>().unwrap().missed_frame_count(), 400);
    assert_eq!((slow.underflow_count(), main.underflow_count()), (1, 0));
    drop(main);
    assert_eq!(slow.stream.end_frame(), Some(500.into()));
}

#[test]
fn a_join_that_cannot_work_is_refused() {
    let mut splitter = Splitter::new(ramp(10), 100).unwrap();
    let path = peek(splitter.branch(), 48);
    assert_eq!(
        splitter.join([path]).unwrap_err().to_string(),
        "splitter capacity 100 frames is out of range: it must be at least 192 frames"
    );
    let other_rate = ScriptedProducer::new(Format::mono(44_100).unwrap());
    let refused = Splitter::new(ramp(10), 100).unwrap().join([other_rate.into()]);
    assert!(matches!(refused, Err(StreamError::FormatMismatch { .. })));
}

#[test]
fn a_branch_conforms() {
    let make = || {
        let mut splitter = Splitter::new(ramp(3_000), 4_096).unwrap();
        let branch = splitter.branch();
        Reader::new(splitter.join([]).unwrap()).job(0, 3_500);
        branch
    };
    conformance().stage(make).unwrap();
}

#[test]
fn a_join_conforms() {
    let make = || {
        let source = ramp(2_000).packet(3_000, &[[0.5; 100]]);
        let mut splitter = Splitter::new(source, 512).unwrap();
        let paths = [splitter.branch().into(), splitter.branch().into()];
        splitter.join(paths).unwrap()
    };
    conformance().stage(make).unwrap();
}

#[cfg(feature = "effect")]
#[test]
fn a_dry_path_and_an_inverted_send_with_blocks_and_latency_cancel() {
    use stream_core::{Effect, FilterTiming, SamplesMut};

    struct InvertedDelay(std::collections::VecDeque<f32>);

    impl Effect for InvertedDelay {
        fn process(&mut self, mut samples: SamplesMut<'_>) {
            for sample in samples.channel_mut(0) {
                let delayed = self.0.pop_front().unwrap();
                self.0.push_back(std::mem::replace(sample, -delayed));
            }
        }

        fn reset(&mut self) {
            self.0.iter_mut().for_each(|sample| *sample = 0.0);
        }

        fn timing(&self) -> FilterTiming {
            FilterTiming::new().with_block(96).with_latency(self.0.len())
        }
    }

    let mut splitter = Splitter::new(ramp(400_000), 2_048).unwrap();
    let delay = InvertedDelay(vec![0.0; 333].into());
    let wet = stages::effect::EffectStage::new(splitter.branch(), delay).unwrap();
    let paths = [wet.into(), splitter.branch().into()];
    let mut reader = Reader::new(splitter.join(paths).unwrap());
    let (mut rng, mut position) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..500 {
        match rng.u8(..10) {
            0 => position += rng.i64(0..30_000),
            1 => {
                reader.stream.reset();
                position = rng.i64(0..100_000);
            }
            _ => {}
        }
        let frame_count = rng.usize(1..1_500);
        assert_eq!(reader.job(position, frame_count), vec![0.0; frame_count]);
        position += frame_count as i64;
    }
    assert_eq!(reader.underflow_count(), 0);
}

#[cfg(all(feature = "effect", feature = "mixer"))]
#[test]
fn a_resampled_send_to_a_shared_bus_lines_up_with_its_dry_voice() {
    use stages::mixer::{Mixer, SourceOptions};
    use stream_core::test_kit::signal::{Tone, peak};

    let tone = Tone::new(1_000.0, 44_100.0).samples(9_000);
    let voice = ScriptedProducer::new(Format::mono(44_100).unwrap()).packet(0, &[tone]);
    let mut splitter = Splitter::new(voice, 8_192).unwrap();
    let (dry, send) = (splitter.branch(), splitter.branch());
    let options = || SourceOptions::new().start_at(Seconds::from_millis(7));

    let mut bus = Mixer::new(mono());
    bus.add(send, options()).unwrap();
    let invert = |mut samples: stream_core::SamplesMut<'_>| {
        samples.channels_mut().flatten().for_each(|sample| *sample = -*sample);
    };
    let mut master = Mixer::new(mono());
    master.add(splitter.join([dry.into()]).unwrap(), options()).unwrap();
    let inverted = stages::effect::EffectStage::new(bus, invert).unwrap();
    master.add(inverted, SourceOptions::new()).unwrap();

    let mut reader = Reader::new(master);
    for start in (0..12_000).step_by(1_500) {
        assert_eq!(peak(&reader.job(start, 1_500)), 0.0, "at {start}");
    }
    assert_eq!(reader.underflow_count(), 0);
}
