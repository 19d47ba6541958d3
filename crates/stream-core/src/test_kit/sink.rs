//! The K rules.

use super::Conformance;
use super::recording::{chunk_of, noise};
use super::violation::{Checked, Violation, require, trial};
use crate::{ChannelLayout, Chunk, Format, Sink, StreamError};

const CHUNK_FRAME_COUNT: usize = 256;

pub(super) fn check<S: Sink>(
    options: &Conformance,
    format: Format,
    make: &mut dyn FnMut() -> S,
) -> Checked {
    check_formats(format, CHUNK_FRAME_COUNT, make, |_| Ok(()))?;
    trial("K4", "given a whole stream", || {
        let mut sink = make();
        set_input(&mut sink, format, CHUNK_FRAME_COUNT)?;
        let mut left = options.frame_count();
        for size in [1, 0, CHUNK_FRAME_COUNT, 127].into_iter().cycle() {
            give(&mut sink, format, size.min(left)).map_err(refused("K4"))?;
            left -= size.min(left);
            if left == 0 {
                break;
            }
        }
        sink.process(Chunk::end_of_stream(format)).map_err(refused("K5"))
    })
}

/// Checks how a sink takes and changes formats. `make_room` empties a filter.
pub(super) fn check_formats<S: Sink>(
    format: Format,
    frame_count: usize,
    make: &mut dyn FnMut() -> S,
    make_room: fn(&mut S) -> Checked,
) -> Checked {
    trial("K3", "when new", || {
        let mut sink = make();
        let before = sink.input_format();
        require!(sink.query_input(format), "K1", "it said that it cannot take {format}");
        require!(sink.input_format() == before, "K1", "a query changed its format");
        let is_guarded = before.is_some() || give(&mut sink, format, frame_count).is_err();
        require!(is_guarded, "K3", "it took a chunk although it had no format");
        Ok(())
    })?;

    let mut started = || -> Checked<S> {
        let mut sink = make();
        set_input(&mut sink, format, frame_count)?;
        give(&mut sink, format, frame_count).map_err(refused("K4"))?;
        make_room(&mut sink)?;
        Ok(sink)
    };
    for other in other_formats(format) {
        let check_outcome = |sink: &S, changed: bool, rule| {
            let now = sink.input_format();
            require!(!changed || now == Some(other), rule, "it agreed, but shows {now:?}");
            let fell_back = now.is_none_or(|now| now == format);
            require!(changed || fell_back, "K2", "it failed, but shows {now:?}");
            Ok(())
        };
        let can_change = trial("K2", &format!("set to {other} in mid-stream"), || {
            let mut sink = started()?;
            let offered = sink.query_input(other);
            require!(sink.input_format() == Some(format), "K1", "a query changed its format");
            let changed = sink.set_input(other, frame_count).is_ok();
            require!(offered || !changed, "K1", "it agreed, having said that it could not");
            check_outcome(&sink, changed, "K3").map(|()| changed)
        })?;
        trial("K4", &format!("given a chunk in {other} in mid-stream"), || {
            let mut sink = started()?;
            let changed = give(&mut sink, other, frame_count).is_ok();
            require!(changed || !can_change, "K4", "it failed, though `set_input` takes that");
            require!(can_change || !changed, "K4", "it agreed, though `set_input` refuses that");
            check_outcome(&sink, changed, "K4")
        })?;
    }
    Ok(())
}

pub(super) fn check_delivery<S: Sink>(
    options: &Conformance,
    format: Format,
    make: &mut dyn FnMut() -> S,
    delivered_frame_count: &mut dyn FnMut(&S) -> u64,
) -> Checked {
    // A prime, so that a sink that works in blocks is left with part of one.
    const FRAME_COUNT: usize = 251;
    let mut started = || -> Checked<S> {
        let mut sink = make();
        set_input(&mut sink, format, FRAME_COUNT)?;
        give(&mut sink, format, FRAME_COUNT).map_err(refused("K4"))?;
        Ok(sink)
    };
    trial("K5", "at the end of a stream", || {
        let mut sink = started()?;
        sink.process(Chunk::end_of_stream(format)).map_err(refused("K5"))?;
        let count = delivered_frame_count(&sink);
        require!(count >= FRAME_COUNT as u64, "K5", "it delivered {count} of {FRAME_COUNT} frames");
        Ok(())
    })?;
    trial("K2", "set to the same format again", || {
        let mut sink = started()?;
        if options.live || sink.set_input(format, FRAME_COUNT).is_err() {
            return Ok(());
        }
        let before = delivered_frame_count(&sink);
        sink.process(Chunk::end_of_stream(format)).map_err(refused("K5"))?;
        let kept = delivered_frame_count(&sink).saturating_sub(before);
        require!(kept == 0, "K2", "it kept {kept} buffered frames");
        Ok(())
    })
}

pub(super) fn set_input(sink: &mut dyn Sink, format: Format, max_frame_count: usize) -> Checked {
    sink.set_input(format, max_frame_count).map_err(refused("K2"))?;
    let shown = sink.input_format();
    require!(shown == Some(format), "K3", "it was set to {format}, but shows {shown:?}");
    Ok(())
}

pub(super) fn refused(rule: &'static str) -> impl Fn(StreamError) -> Violation {
    move |error| Violation::new(rule, format_args!("it failed: {error}"))
}

fn give(sink: &mut dyn Sink, format: Format, frame_count: usize) -> Result<(), StreamError> {
    sink.process(chunk_of(format, &mut noise(format, frame_count)))
}

/// One with another rate, and one with other channels.
fn other_formats(format: Format) -> [Format; 2] {
    let rate = if format.rate() == 44_100 { 48_000 } else { 44_100 };
    let layout =
        if format.channel_count() == 2 { ChannelLayout::MONO } else { ChannelLayout::STEREO };
    [Format::new(rate, format.layout()).unwrap_or(format), format.with_layout(layout)]
}
