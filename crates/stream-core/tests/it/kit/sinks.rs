use stream_core::test_kit::{Conformance, check_sink};
use stream_core::{Chunk, Format, Sink, StreamError};

use super::{assert_caught, format};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    DeniesWhatItTakes,
    KeepsARefusedFormat,
    KeepsItsBuffer,
    ShowsTheFirstFormat,
    TakesChunksUninitialised,
    IgnoresTheChunksFormat,
    NeverChangesByChunk,
    ChokesOnEmptyChunks,
    NeverDrains,
}

/// Delivers stereo in blocks of 100 frames.
#[derive(Default)]
struct Blocks {
    flaw: Option<Flaw>,
    format: Option<Format>,
    buffered: u64,
    delivered: u64,
}

impl Blocks {
    fn has(&self, flaw: Flaw) -> bool {
        self.flaw == Some(flaw)
    }
}

impl Sink for Blocks {
    fn query_input(&self, format: Format) -> bool {
        format.channel_count() == 2
            && (format.rate() == 48_000 || !self.has(Flaw::DeniesWhatItTakes))
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        if !self.has(Flaw::KeepsItsBuffer) {
            self.buffered = 0;
        }
        let is_stereo = format.channel_count() == 2;
        let is_stuck = self.has(Flaw::ShowsTheFirstFormat) && self.format.is_some();
        if (is_stereo || self.has(Flaw::KeepsARefusedFormat)) && !is_stuck {
            self.format = Some(format);
        }
        if is_stereo { Ok(()) } else { Err(StreamError::UnsupportedFormat(format)) }
    }

    fn input_format(&self) -> Option<Format> {
        self.format
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        let actual = chunk.format();
        match self.format {
            None if !self.has(Flaw::TakesChunksUninitialised) => {
                return Err(StreamError::Uninitialised);
            }
            Some(expected) if expected != actual && self.has(Flaw::NeverChangesByChunk) => {
                return Err(StreamError::FormatMismatch { expected, actual });
            }
            Some(expected) if expected != actual && !self.has(Flaw::IgnoresTheChunksFormat) => {
                self.set_input(actual, chunk.frame_count())?;
            }
            _ => {}
        }
        assert!(chunk.frame_count() > 0 || !self.has(Flaw::ChokesOnEmptyChunks), "no frames");
        self.buffered += chunk.frame_count() as u64;
        let drains = chunk.is_end_of_stream() && !self.has(Flaw::NeverDrains);
        let kept = if drains { 0 } else { self.buffered % 100 };
        self.delivered += std::mem::replace(&mut self.buffered, kept) - kept;
        Ok(())
    }
}

#[test]
fn a_sound_sink_passes() {
    check_sink(format(), Blocks::default).unwrap();
    Conformance::new().observed_sink(format(), Blocks::default, |sink| sink.delivered).unwrap();
}

#[test]
fn k1_k2_k3_k4_k5_flawed_sinks_are_caught() {
    assert_caught(
        |flaw| {
            let make = || Blocks { flaw: Some(flaw), ..Blocks::default() };
            Conformance::new().observed_sink(format(), make, |sink| sink.delivered)
        },
        &[
            (Flaw::DeniesWhatItTakes, "K1", "having said that it could not"),
            (Flaw::KeepsARefusedFormat, "K2", "it failed, but shows"),
            (Flaw::KeepsItsBuffer, "K2", "kept 51 buffered frames"),
            (Flaw::ShowsTheFirstFormat, "K3", "it agreed, but shows"),
            (Flaw::TakesChunksUninitialised, "K3", "had no format"),
            (Flaw::IgnoresTheChunksFormat, "K4", "it agreed, but shows"),
            (Flaw::NeverChangesByChunk, "K4", "`set_input` takes that"),
            (Flaw::ChokesOnEmptyChunks, "K4", "panicked: no frames"),
            (Flaw::NeverDrains, "K5", "delivered 200 of 251"),
        ],
    );
}
