//! The S rules.

use super::Conformance;
use super::recording::Recording;
use super::violation::{Checked, Violation, require, trial};
use crate::{Chunk, Source};

/// So many chunks in a row without a frame mean that a source will never get on.
pub(super) const MAX_EMPTY_CHUNK_COUNT: usize = 10_000;

pub(super) fn check<S: Source>(options: &Conformance, make: &mut dyn FnMut() -> S) -> Checked {
    let expected = trial("S1", "taken from as usual", || {
        let recording = record(options, &mut make(), |_| Ok(()), |_| ())?;
        require!(recording.frame_count > 0, "S1", "it gave no audio, so nothing can be checked");
        Ok(recording)
    })?;
    if options.live {
        return Ok(());
    }
    let compare = |actual: Recording, rule| actual.require_same(&expected, options.tolerance, rule);
    trial("S3", "taken from while empty", || {
        compare(record(options, &mut make(), take_if_empty, |_| ())?, "S3")
    })?;
    trial("S2", "filled while full", || {
        compare(record(options, &mut make(), |source| fill(source).map(drop), |_| ())?, "S2")
    })?;
    trial("S1", "with its chunks changed in place", || {
        let spoil = |chunk: &mut Chunk<'_>| chunk.samples_mut().fill(9.0);
        compare(record(options, &mut make(), |_| Ok(()), spoil)?, "S1")
    })
}

fn record(
    options: &Conformance,
    source: &mut dyn Source,
    before_each_chunk: fn(&mut dyn Source) -> Checked,
    with_each_chunk: fn(&mut Chunk<'_>),
) -> Checked<Recording> {
    let mut recording = Recording::default();
    let mut empty_chunk_count = 0;
    while recording.frame_count < options.frame_count() {
        before_each_chunk(source)?;
        if !fill(source)? {
            require!(!source.is_full(), "S1", "`fill` said that it was empty, but it was full");
            take_if_empty(source)?;
            break;
        }
        let mut chunk = take_promised(source)?;
        empty_chunk_count = if chunk.frame_count() == 0 { empty_chunk_count + 1 } else { 0 };
        require!(empty_chunk_count < MAX_EMPTY_CHUNK_COUNT, "S1", "its chunks stayed empty");
        recording.push(&chunk);
        with_each_chunk(&mut chunk);
    }
    Ok(recording)
}

fn fill(source: &mut dyn Source) -> Checked<bool> {
    source.fill().map_err(|error| Violation::new("S1", format_args!("`fill` failed: {error}")))
}

pub(super) fn take_if_empty(source: &mut dyn Source) -> Checked {
    require!(source.is_full() || source.take().is_none(), "S3", "it gave a chunk while empty");
    Ok(())
}

/// Takes the chunk of a source whose `fill` has said that it has one.
pub(super) fn take_promised(source: &mut dyn Source) -> Checked<Chunk<'_>> {
    require!(source.is_full(), "S1", "`fill` said that it was full, but it was empty");
    let format = source.output_format();
    let is_steady = source.is_full() && source.output_format() == format;
    require!(is_steady, "S2", "it did not stay full with one format until a chunk was taken");
    let chunk =
        source.take().ok_or_else(|| Violation::new("S1", "it was full but gave nothing"))?;
    let actual = chunk.format();
    require!(format == Some(actual), "S1", "it announced {format:?} but gave a chunk in {actual}");
    let is_silent = || chunk.samples().channels().flatten().all(|&sample| sample == 0.0);
    require!(!chunk.is_gap() || is_silent(), "S1", "it marked a chunk that sounds as a gap");
    Ok(chunk)
}
