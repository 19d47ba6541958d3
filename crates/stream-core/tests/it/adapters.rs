//! From a stream to a source, and from a source to a stream.

use std::collections::VecDeque;

use stream_core::test_kit::{Conformance, check_source};
use stream_core::{
    AudioBuffer, Chunk, Format, MixJobContext, ReadableStream, Source, SourceProducer, StreamError,
    StreamSource,
};
use timeline_core::{Seconds, Timeline};

use crate::probe::{at, packets, read, span};

const SPANS: [(f64, f64); 3] = [(2.0, 5.0), (6.5, 9.5), (900.0, 1_500.0)];

/// Each chunk as its first frame, its samples and its marks.
fn describe(mut source: StreamSource) -> Vec<String> {
    let mut chunks = Vec::new();
    while source.fill().unwrap() {
        let chunk = source.take().unwrap();
        let frame = chunk.timestamp().unwrap().to_frames(48_000);
        let gap = if chunk.is_gap() { " gap" } else { "" };
        let end = if chunk.is_end_of_stream() { " end" } else { "" };
        chunks.push(format!("{frame} {:?}{gap}{end}", chunk.samples().channel(0)));
    }
    chunks
}

/// Chunks of ones, each with a rate, a length and perhaps the frame that it is stamped with.
struct Chunks(VecDeque<(u32, usize, Option<i64>)>, AudioBuffer);

fn produce(chunks: &[(u32, usize, Option<i64>)]) -> Result<ReadableStream, StreamError> {
    let source = Chunks(chunks.iter().copied().collect(), AudioBuffer::from_channels(&[[1.0; 99]]));
    Ok(SourceProducer::new(source)?.into())
}

impl Source for Chunks {
    fn is_full(&self) -> bool {
        !self.0.is_empty()
    }

    fn output_format(&self) -> Option<Format> {
        Format::mono(self.0.front()?.0).ok()
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let (rate, frame_count, frame) = self.0.pop_front()?;
        let chunk = Chunk::new(Format::mono(rate).ok()?, self.1.slice_mut(..frame_count)).ok()?;
        Some(chunk.with_timestamp(frame.map(|frame| Seconds::from_frames(frame, rate))))
    }
}

#[test]
fn both_adapters_conform() {
    let source = || StreamSource::new(packets(&SPANS), 100);
    check_source(source).unwrap();
    Conformance::new().live().stage(|| SourceProducer::new(source()).unwrap()).unwrap();
}

#[test]
fn a_stream_comes_out_as_stamped_chunks_with_its_gaps_marked() {
    assert_eq!(
        describe(StreamSource::new(packets(&SPANS[..2]), 4)),
        [
            "0 [0.0, 0.0] gap",
            "2 [2.0, 3.0]",
            "4 [4.0]",
            "5 [0.0, 0.0] gap",
            "7 [6.5, 7.5]",
            "9 [8.5] end"
        ],
    );
}

#[test]
fn chosen_frames_are_given_wherever_the_stream_ends() {
    let mut stream = ReadableStream::new(packets(&[(-3.0, 0.0)]));
    stream.set_timeline(Timeline::new(48_000).through(Seconds::from(1), 0));
    let source = StreamSource::new(stream, 4).with_frames(-1..2);
    assert_eq!(describe(source), ["47999 [-1.0]", "48000 [0.0, 0.0] gap end"]);
}

#[test]
fn an_empty_stream_gives_only_its_end() {
    assert_eq!(describe(StreamSource::new(packets(&[]), 4)), ["0 [] end"]);
}

#[test]
fn an_end_that_is_learnt_late_adds_no_frames() {
    let stream = produce(&[(48_000, 3, None)]).unwrap();
    assert_eq!(describe(StreamSource::new(stream, 8)), ["0 [1.0, 1.0, 1.0]", "3 [] end"]);
}

#[test]
fn chunks_lie_end_to_end_unless_a_timestamp_puts_them_later() {
    let chunks = [(4, None), (0, None), (4, Some(2)), (4, Some(20)), (4, None)];
    let mut stream = produce(&chunks.map(|(count, frame)| (48_000, count, frame))).unwrap();
    for (from, start) in [(0.0, 0.0), (4.0, 4.0), (8.0, 20.0), (24.0, 24.0)] {
        assert_eq!(read(&mut stream, from, 99), span(start, start + 4.0));
    }
    assert_eq!(read(&mut stream, 28.0, 99), None);
    assert_eq!(stream.end_frame(), Some(at(28.0)));
}

#[test]
fn a_gap_stays_a_gap_through_both_adapters() {
    let endless = StreamSource::new(packets(&[(250.0, 260.0)]), 100).with_frames(0..i64::MAX);
    let mut stream = SourceProducer::new(endless).unwrap().into();
    assert_eq!(read(&mut stream, 0.0, 120), None);
    assert_eq!(read(&mut stream, 120.0, 500), span(250.0, 260.0));
    assert_eq!(read(&mut stream, 260.0, 500), None);
}

#[test]
fn a_source_must_have_one_format() {
    assert!(produce(&[]).is_err());
    let mut stream = produce(&[(48_000, 4, None), (44_100, 4, None)]).unwrap();
    assert_eq!(read(&mut stream, 0.0, 8), span(0.0, 4.0));
    let error = stream.read(&mut MixJobContext::new(), 4, 4).unwrap_err();
    assert_eq!(error.to_string(), "expected audio in 48000 Hz mono, but got 44100 Hz mono");
}
