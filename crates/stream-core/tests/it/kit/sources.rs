use std::cell::Cell;

use stream_core::test_kit::{Conformance, check_source};
use stream_core::{AudioBuffer, ChannelLayout, Chunk, Format, Source, StreamError};

use super::{assert_caught, format};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    AnnouncesAnotherFormat,
    FullOfNothing,
    OnlyEmptyChunks,
    EmptiesByItself,
    SkipsWhenFilledTwice,
    GivesWhileEmpty,
    SkipsWhenTakenEmpty,
    TrustsItsOldSamples,
}

/// Ten chunks, each full of its own number.
struct Steps {
    flaw: Option<Flaw>,
    number: f32,
    full: Cell<bool>,
    buffer: AudioBuffer,
}

fn steps(flaw: Option<Flaw>) -> Steps {
    Steps { flaw, number: 0.0, full: Cell::new(false), buffer: AudioBuffer::new(2, 100) }
}

impl Source for Steps {
    fn is_full(&self) -> bool {
        self.full.replace(self.full.get() && self.flaw != Some(Flaw::EmptiesByItself))
    }

    fn output_format(&self) -> Option<Format> {
        let lies = self.flaw == Some(Flaw::AnnouncesAnotherFormat);
        Some(if lies { format().with_layout(ChannelLayout::MONO) } else { format() })
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        let has_room = !self.full.get() || self.flaw == Some(Flaw::SkipsWhenFilledTwice);
        if has_room && (self.number < 10.0 || self.flaw == Some(Flaw::OnlyEmptyChunks)) {
            let last = self.buffer.channel(0)[0];
            self.number += 1.0;
            let trusts = self.flaw == Some(Flaw::TrustsItsOldSamples);
            self.buffer.slice_mut(..).fill(if trusts { last + 1.0 } else { self.number });
            self.full.set(true);
        }
        Ok(self.full.get())
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let frames = match (self.full.take(), self.flaw) {
            (_, Some(Flaw::FullOfNothing)) => return None,
            (false, Some(Flaw::SkipsWhenTakenEmpty)) => {
                self.number += 1.0;
                return None;
            }
            (true, Some(Flaw::OnlyEmptyChunks)) => ..0,
            (true, _) | (false, Some(Flaw::GivesWhileEmpty)) => ..100,
            (false, _) => return None,
        };
        Chunk::new(format(), self.buffer.slice_mut(frames)).ok()
    }
}

#[test]
fn a_sound_source_passes() {
    check_source(|| steps(None)).unwrap();
}

#[test]
fn s1_s2_s3_flawed_sources_are_caught() {
    assert_caught(
        |flaw| check_source(|| steps(Some(flaw))),
        &[
            (Flaw::AnnouncesAnotherFormat, "S1", "announced"),
            (Flaw::FullOfNothing, "S1", "gave nothing"),
            (Flaw::OnlyEmptyChunks, "S1", "stayed empty"),
            (Flaw::TrustsItsOldSamples, "S1", "changed in place"),
            (Flaw::EmptiesByItself, "S2", "did not stay full"),
            (Flaw::SkipsWhenFilledTwice, "S2", "filled while full"),
            (Flaw::GivesWhileEmpty, "S3", "gave a chunk while empty"),
            (Flaw::SkipsWhenTakenEmpty, "S3", "taken from while empty"),
        ],
    );
}

#[test]
fn only_live_sources_may_differ_from_each_other() {
    let mut made = 0.0;
    let mut make = || {
        made += 0.125;
        Steps { number: made, ..steps(None) }
    };
    Conformance::new().live().source(&mut make).unwrap();
    check_source(&mut make).unwrap_err();
}
