//! Chunks, and what the traits for pushing them provide.

use stream_core::{AudioBuffer, Chunk, Filter, Format, Sink, Source, StreamError, StreamSource};

use crate::delay_filter::{Delay, LATENCY};
use crate::probe::packets;

fn mono() -> Format {
    Format::mono(48_000).unwrap()
}

/// Keeps the first channel of all that it is given.
#[derive(Default)]
struct Tape {
    samples: Vec<f32>,
    ended: bool,
    is_broken: bool,
}

impl Sink for Tape {
    fn query_input(&self, _: Format) -> bool {
        true
    }

    fn set_input(&mut self, _: Format, _: usize) -> Result<(), StreamError> {
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        Some(mono())
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        if self.is_broken {
            return Err(StreamError::external(std::io::Error::other("the tape has snapped")));
        }
        self.samples.extend(chunk.samples().channel(0));
        self.ended = chunk.is_end_of_stream();
        Ok(())
    }
}

fn delay() -> Delay {
    let mut delay = Delay::default();
    delay.set_input(mono(), 16).unwrap();
    delay
}

/// Plays 0, 1, 2 and so on to 39.
fn ramp() -> StreamSource {
    StreamSource::new(packets(&[(0.0, 40.0)]), 16)
}

fn delayed_ramp() -> Vec<f32> {
    [0.0; LATENCY].into_iter().chain((0..40_u8).map(f32::from)).collect()
}

#[test]
fn a_chunk_has_its_formats_channels_and_can_be_changed_in_place() {
    let mut buffer = AudioBuffer::new(2, 3);
    let error = Chunk::new(mono(), buffer.slice_mut(..)).unwrap_err();
    assert!(matches!(error, StreamError::ChannelCountMismatch { expected: 1, actual: 2 }));
    let stereo = Format::stereo(48_000).unwrap();
    Chunk::new(stereo, buffer.slice_mut(1..)).unwrap().samples_mut().fill(1.0);
    assert_eq!(buffer.channel(1), [0.0, 1.0, 1.0]);

    let end = Chunk::end_of_stream(stereo);
    assert!(end.is_end_of_stream() && end.frame_count() == 0 && end.timestamp().is_none());
}

#[test]
fn f6_transform_runs_a_whole_source_into_a_sink() {
    let mut tape = Tape::default();
    delay().transform(&mut ramp(), &mut tape).unwrap();
    assert_eq!((tape.samples, tape.ended), (delayed_ramp(), true));
}

#[test]
fn f6_get_from_takes_no_more_than_fills_the_filter() {
    let (mut delay, mut source, mut tape) = (delay(), ramp(), Tape::default());
    for frame_count in [16, 32, 50] {
        assert!(delay.get_from(&mut source).unwrap() && delay.get_from(&mut source).unwrap());
        delay.drain_to(&mut tape).unwrap();
        assert_eq!(tape.samples, delayed_ramp()[..frame_count]);
    }
    assert!(!delay.get_from(&mut source).unwrap());
}

#[test]
fn f6_process_to_first_gives_out_what_a_full_filter_holds() {
    let (mut delay, mut tape) = (delay(), Tape::default());
    delay.get_from(&mut ramp()).unwrap();
    delay.process_to(Chunk::end_of_stream(mono()), &mut tape).unwrap();
    assert_eq!(tape.samples, delayed_ramp()[..16 + LATENCY]);
}

#[test]
fn a_sinks_own_error_reaches_the_caller() {
    let mut tape = Tape { is_broken: true, ..Tape::default() };
    let error = delay().transform(&mut ramp(), &mut tape).unwrap_err();
    assert_eq!(error.to_string(), "the tape has snapped");
    assert!(error.downcast_ref::<std::io::Error>().is_some());
}
