//! The R rules. Those that [`ReadableStream`] keeps by itself cannot be broken by a stage.

mod reader;
mod tags;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use fastrand::Rng;
use timeline_core::{Fixed, Seconds};

use self::reader::{MAX_READ_FRAME_COUNT, Reader, Reference, USUAL_JOB_FRAME_COUNT};
use super::Conformance;
use super::violation::{Checked, require, trial};
use crate::ReadableStream;

pub(super) fn check(options: &Conformance, make: &mut dyn FnMut() -> ReadableStream) -> Checked {
    trial("R10", "when new", || {
        let stage = &mut make().stage;
        let lists_agree = stage.sources().len() == stage.sources_mut().len();
        require!(lists_agree, "R10", "its `sources` and `sources_mut` differed");
        Ok(())
    })?;
    let reference = trial("R1", "read as usual", || Reference::record(options, make()))?;
    let mut read = |rule, circumstances: &str, how: &dyn Fn(&mut Reader<'_>) -> Checked| {
        trial(rule, circumstances, || how(&mut Reader::new(options, make(), rule, &reference)))
    };

    for size in [1, 127, MAX_READ_FRAME_COUNT] {
        let circumstances = format!("read in jobs of {size} frames, not {USUAL_JOB_FRAME_COUNT}");
        read("R2", &circumstances, &|reader| reader.run_jobs(options.frames.clone(), size))?;
    }
    read("R8", "with packets consumed in part", &|reader| {
        wander(reader, |rng, reader, start| {
            let consumed = rng.usize(..100).saturating_sub(20);
            reader.read(start, rng.usize(1..200), consumed)
        })
    })?;
    read("R1", "read from between frames", &read_between_frames)?;
    read("R4", "with frames skipped (is it `stateful`?)", &|reader| {
        reader.compares = !options.stateful;
        wander(reader, |rng, reader, start| {
            let start = start.plus_frames(rng.usize(..300));
            if rng.bool() {
                reader.advance(start)?;
            }
            reader.read(start, rng.usize(1..200), usize::MAX)
        })
    })?;
    read("R11", "re-timed between jobs", &|reader| {
        wander(reader, |rng, reader, start| {
            reader.change(|stream| stream.timeline().map(|timeline| stream.retime(timeline)))?;
            reader.read(start, rng.usize(1..200), usize::MAX)
        })
    })?;
    for percent in [10, 50, 100] {
        let circumstances = "after a step back in time (is it `live`?)";
        read("R11", circumstances, &|reader| step_back(reader, percent))?;
    }
    read("R5", "advanced far ahead", &advance_far)?;
    read("R13", "with its sources' tags marked (does it set `own_tags`?)", &follow_tags)
}

fn follow_tags(reader: &mut Reader<'_>) -> Checked {
    if reader.options.own_tags {
        return Ok(());
    }
    let has_sounded = Arc::default();
    tags::mark(&mut reader.stream, &has_sounded);
    // A stage may well treat audio by its tags.
    reader.compares = false;
    reader.run_jobs(reader.options.frames.clone(), USUAL_JOB_FRAME_COUNT)?;
    if has_sounded.load(Ordering::Relaxed) { tags::check_marks(reader.tags) } else { Ok(()) }
}

/// Takes steps through all the frames. Each step gives the position that it reached.
fn wander(
    reader: &mut Reader<'_>,
    mut step: impl FnMut(&mut Rng, &mut Reader<'_>, Fixed) -> Checked<Fixed>,
) -> Checked {
    let mut rng = Rng::with_seed(1);
    let frames = reader.options.frames.clone();
    let mut position = Fixed::from(frames.start);
    while position < frames.end.into() {
        position = step(&mut rng, reader, position)?;
        if rng.bool() {
            reader.advance(position)?;
        }
    }
    Ok(())
}

fn read_between_frames(reader: &mut Reader<'_>) -> Checked {
    wander(reader, |rng, reader, start| {
        // From a packet's end, a step of less than a frame passes over no audio.
        let step = if reader.is_at_packet_end { rng.i64(1..Fixed::ONE.raw()) } else { 0 };
        reader.read(start + Fixed::from_raw(step), rng.usize(1..200), usize::MAX)
    })
}

/// Reads `percent` of the frames, and then all of them after a reset, and again after a stop.
fn step_back(reader: &mut Reader<'_>, percent: i64) -> Checked {
    let frames = reader.options.frames.clone();
    let part = frames.start..frames.start + (frames.end - frames.start) * percent / 100;
    let timeline = reader.stream.timeline();
    reader.run_jobs(part, USUAL_JOB_FRAME_COUNT)?;
    reader.compares = !reader.options.live;
    let jumps: [&dyn Fn(&mut ReadableStream); 2] = [&ReadableStream::reset, &|stream| {
        stream.set_timeline(None);
        stream.set_timeline(timeline);
    }];
    jumps.into_iter().try_for_each(|jump| {
        reader.change(jump)?;
        reader.run_jobs(frames.clone(), USUAL_JOB_FRAME_COUNT)
    })
}

fn advance_far(reader: &mut Reader<'_>) -> Checked {
    let positions = |stream: &ReadableStream| -> Vec<_> {
        stream.stage.sources().iter().map(ReadableStream::next_readable_frame).collect()
    };
    let frames = reader.options.frames.clone();
    reader.run_jobs(frames.clone(), USUAL_JOB_FRAME_COUNT)?;
    let before = positions(&reader.stream);
    let minute = Seconds::from(60).to_frames(reader.stream.format().rate()).floor();
    reader.advance(frames.end.saturating_add(minute).into())?;
    let all_moved = before.iter().zip(positions(&reader.stream)).all(|(old, new)| new > *old);
    require!(all_moved, "R5", "it did not advance its sources");
    Ok(())
}
