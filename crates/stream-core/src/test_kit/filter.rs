//! The F rules.

use std::ops::Range;

use timeline_core::Seconds;

use super::Conformance;
use super::recording::{Recording, chunk_of, copy_of, noise};
use super::sink::{check_formats, refused, set_input};
use super::source::{MAX_EMPTY_CHUNK_COUNT, take_if_empty, take_promised};
use super::violation::{Checked, Violation, require, trial};
use crate::{AudioBuffer, Chunk, Filter, FilterTiming, Format, StreamError};

const MAX_CHUNK_FRAME_COUNT: usize = 512;
/// A tail may be cut once it is this quiet: -60 dB.
const TAIL_LEVEL: f32 = 1e-3;
/// No tail is followed for longer than this, so that one that never ends is a violation, not a hang.
const MAX_TAIL_SECONDS: usize = 120;
const FIRST_TIMESTAMP_SECONDS: i64 = 7;

pub(super) fn check<F: Filter>(
    options: &Conformance,
    format: Format,
    make: &mut dyn FnMut() -> F,
) -> Checked {
    let block = trial("K2", "when new", || {
        let mut filter = make();
        set_input(&mut filter, format, MAX_CHUNK_FRAME_COUNT)?;
        Ok(filter.timing().block_frame_count)
    })?;
    let size = block.unwrap_or(MAX_CHUNK_FRAME_COUNT).max(1);
    check_formats(format, size, make, |filter| {
        drain(&Conformance::new(), filter, &mut Recording::default())
    })?;

    let input = noise(format, options.frame_count().max(1).next_multiple_of(size));
    let mut start = || Run::new(options, make(), format, size);
    let expected = trial("F1", "given a whole stream", || start()?.finish(&input))?;
    require!(expected.timestamps.is_empty(), "F3", "it invented a timestamp");
    let compare = |actual: Recording, rule| actual.require_same(&expected, options.tolerance, rule);

    trial("F1", "given chunks of other sizes, the last of them marked", || {
        let mut run = start()?;
        let sizes = if block.is_some() { &[size][..] } else { &[1, 0, 127, size, 2, 31] };
        run.feed(&input, sizes, true)?;
        compare(run.into_recording()?, "F1")
    })?;
    trial("F4", "given chunks while full", || {
        compare(Run { overfeed: true, ..start()? }.finish(&input)?, "F4")
    })?;
    trial("F2", "after a reset", || {
        let mut run = start()?;
        run.leave_unfinished(&input)?;
        options.real_time("F2", || run.filter.reset())?;
        require!(!run.filter.is_full(), "F2", "it was still full");
        require!(run.filter.input_format() == Some(format), "F2", "it had lost its format");
        compare(run.finish(&input)?, "F2")
    })?;
    trial("K2", "set to the same format again", || {
        let mut run = start()?;
        run.leave_unfinished(&input)?;
        set_input(&mut run.filter, format, size)?;
        require!(!run.filter.is_full(), "K2", "it was still full");
        compare(run.finish(&input)?, "K2")
    })?;
    trial("F3", "at the end of a stream", || check_tail(start()?, &input, &expected))?;
    trial("F3", "given timestamps", || check_timestamps(start()?, &input))
}

/// What comes out at the end of a stream must be what silence would have pushed out.
fn check_tail<F: Filter>(run: Run<'_, F>, input: &AudioBuffer, ended: &Recording) -> Checked {
    let FilterTiming { latency_frame_count, ring_out_frame_count, .. } = run.filter.timing();
    let (rate, output_rate) = (run.format.rate() as usize, run.output_format.rate() as usize);
    if rate != output_rate {
        // A rate converter gives an exact length, and cuts the ringing of its filter there.
        let (least, count) = (input.frame_count() * output_rate / rate, ended.frame_count);
        require!(count >= least, "F3", "it had given {count} frames of at least {least}");
        return Ok(());
    }
    let tail = latency_frame_count.saturating_add(ring_out_frame_count);
    let declared = input.frame_count() + tail.min(MAX_TAIL_SECONDS * rate);
    let padded_frame_count = (declared + input.frame_count()).next_multiple_of(run.size);
    let mut padded = AudioBuffer::new(input.channel_count(), padded_frame_count);
    padded.slice_mut(..).copy_from(input.slice(..));
    let level = TAIL_LEVEL.max(run.options.tolerance);
    let pushed_out = run.finish(&padded)?;
    if let Some((frame, actual, expected)) = ended.first_difference(&pushed_out, level) {
        let detail = format!("it lost its tail: frame {frame} was {actual}, not {expected}");
        return Err(Violation::new("F3", detail));
    }
    let excess = pushed_out.sounding_frame_count(level).saturating_sub(declared);
    require!(excess == 0, "F3", "it sounded {excess} frames longer than its `timing` declares");
    Ok(())
}

/// A filter may stamp its output with or without taking its latency off.
fn check_timestamps<F: Filter>(run: Run<'_, F>, input: &AudioBuffer) -> Checked {
    let (rate, latency) = (run.output_format.rate(), run.filter.timing().latency_frame_count);
    let output = Run { stamp: true, ..run }.finish(input)?;
    require!(!output.timestamps.is_empty(), "F3", "it lost them all");
    for (frame, time) in output.timestamps {
        let stamped = (time - FIRST_TIMESTAMP_SECONDS.into()).to_frames(rate).to_f64();
        let is_right = (-1.0..=latency as f64 + 1.0).contains(&(frame as f64 - stamped));
        require!(is_right, "F3", "it stamped frame {frame} with the time of frame {stamped}");
    }
    Ok(())
}

/// Takes all that a filter has.
fn drain(options: &Conformance, filter: &mut dyn Filter, output: &mut Recording) -> Checked {
    let rate = filter.output_format().map_or(*Format::RATES.end(), Format::rate);
    let limit = output.frame_count + MAX_TAIL_SECONDS * rate as usize;
    let mut empty_chunk_count = 0;
    while options.real_time("F4", || filter.fill())?.map_err(refused("F1"))? {
        // A violation's message is allocated, so it has to be seen before the guard's verdict.
        let mut taken = None;
        let source = &mut *filter;
        let guarded = options.real_time("F4", || taken = Some(take_promised(source)));
        if let Some(chunk) = taken.transpose()? {
            empty_chunk_count += usize::from(chunk.frame_count() == 0);
            output.push(&chunk);
        }
        guarded?;
        let ends = output.frame_count <= limit && empty_chunk_count < MAX_EMPTY_CHUNK_COUNT;
        require!(ends, "F1", "it never became empty");
    }
    require!(!filter.is_full(), "S1", "`fill` said that it was empty, but it was full");
    take_if_empty(filter)
}

/// One filter, and what it has given so far.
struct Run<'a, F> {
    options: &'a Conformance,
    filter: F,
    format: Format,
    output_format: Format,
    size: usize,
    /// Whether to offer a chunk too many whenever the filter is full.
    overfeed: bool,
    stamp: bool,
    output: Recording,
}

impl<'a, F: Filter> Run<'a, F> {
    fn new(options: &'a Conformance, mut filter: F, format: Format, size: usize) -> Checked<Self> {
        set_input(&mut filter, format, size)?;
        let output_format = filter
            .output_format()
            .ok_or_else(|| Violation::new("F4", "it had no output format after `set_input`"))?;
        let (overfeed, stamp, output) = (false, false, Recording::default());
        Ok(Self { options, filter, format, output_format, size, overfeed, stamp, output })
    }

    fn give(&mut self, input: &AudioBuffer, frames: Range<usize>, is_last: bool) -> Checked {
        let time = Seconds::from_frames(frames.start as i64, self.format.rate());
        let mut buffer = copy_of(input.slice(frames));
        let is_gap = buffer.channel(0).iter().all(|&sample| sample == 0.0);
        let chunk = chunk_of(self.format, &mut buffer)
            .with_gap(is_gap)
            .with_timestamp(self.stamp.then(|| time + Seconds::from(FIRST_TIMESTAMP_SECONDS)));
        self.process(chunk.with_end_of_stream(is_last))
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Checked {
        self.options.real_time("F4", || self.filter.process(chunk))?.map_err(refused("F1"))?;
        if self.overfeed && self.filter.is_full() {
            let mut extra = noise(self.format, self.size);
            let outcome = self.filter.process(chunk_of(self.format, &mut extra));
            let is_refused = matches!(outcome, Err(StreamError::FilterFull));
            require!(is_refused, "F4", "it answered {outcome:?}, not `FilterFull`");
        }
        let announced = self.filter.output_format();
        require!(announced == Some(self.output_format), "F4", "its output became {announced:?}");
        Ok(())
    }

    fn feed(&mut self, input: &AudioBuffer, sizes: &[usize], mark_last: bool) -> Checked {
        let mut start = 0;
        for size in sizes.iter().cycle() {
            let end = input.frame_count().min(start + size);
            self.give(input, start..end, mark_last && end == input.frame_count())?;
            drain(self.options, &mut self.filter, &mut self.output)?;
            start = end;
            if end == input.frame_count() {
                break;
            }
        }
        Ok(())
    }

    /// Leaves the filter with history, with timestamps, and with output that was not taken.
    fn leave_unfinished(&mut self, input: &AudioBuffer) -> Checked {
        self.stamp = true;
        self.feed(input, &[self.size], false)?;
        self.give(input, 0..self.size, false)?;
        (self.stamp, self.output) = (false, Recording::default());
        Ok(())
    }

    /// Gives the filter `input` and then an end of stream.
    fn finish(mut self, input: &AudioBuffer) -> Checked<Recording> {
        self.feed(input, &[self.size], false)?;
        self.process(Chunk::end_of_stream(self.format))?;
        drain(self.options, &mut self.filter, &mut self.output)?;
        self.into_recording()
    }

    fn into_recording(self) -> Checked<Recording> {
        let marks = &self.output.end_marks;
        require!(marks.last() == Some(&true), "F3", "it did not mark its last chunk");
        require!(
            !marks[..marks.len() - 1].contains(&true),
            "F3",
            "it went on after its last chunk"
        );
        Ok(self.output)
    }
}
