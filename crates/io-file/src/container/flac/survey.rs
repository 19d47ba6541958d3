//! Where a stream ends. If the file's last frame is the one that its header promises, a few probes
//! settle that. Otherwise it has been cut, joined or piped, and every frame's header is looked at.

use std::io;
use std::ops::Range;

use super::frames::{Frame, Framer};
use super::stream::Stream;
use crate::container::find_file;
use crate::input::Input;

/// A shorter file is walked in less time than it is probed.
const MIN_PROBED_LEN: u64 = 1 << 20;
/// In thousandths of the file. They are uneven, so that copies of one file cannot fall in step.
const PROBES: [u64; 10] = [53, 149, 271, 347, 479, 541, 659, 773, 829, 947];

/// What comes next in a file.
pub(super) enum Next {
    Frame(Frame),
    /// Another file, at this offset.
    File(u64),
    End,
}

/// What comes first in `starts`.
pub(super) fn next_after(
    input: &mut Input,
    framer: &mut Framer,
    starts: Range<u64>,
) -> io::Result<Next> {
    if let Some((start, _)) = find_file(input, starts.start)? {
        return Ok(Next::File(start));
    }
    let frame = framer.find(input, starts.clone(), |_| Some(false))?;
    let (mut start, end) = (starts.start, frame.as_ref().map_or(starts.end, |it| it.bytes.start));
    while let Some(offset) = input.find_byte(start, end, b'f')? {
        // The signature, and the header of a `STREAMINFO` block.
        if let Some([b'f', b'L', b'a', b'C', 0 | 0x80, 0, 0, 34]) = input.array(offset)? {
            return Ok(Next::File(offset));
        }
        start = offset + 1;
    }
    Ok(frame.map_or(Next::End, Next::Frame))
}

/// Extends `stream` from its `first` frame to its last. Returns what follows it, and whether that
/// begins with a broken frame.
pub(super) fn find_end(
    input: &mut Input,
    framer: &mut Framer,
    stream: &mut Stream,
    first: &Frame,
    may_be_alone: bool,
) -> io::Result<(Next, bool)> {
    if may_be_alone && let Some(last) = probe(input, framer, stream, first)? {
        stream.extend_to(&last);
        return Ok((Next::End, false));
    }
    let (mut offset, mut header, mut unchecked) = (first.bytes.end - 1, first.header, Vec::new());
    loop {
        // While headers come as they should, they are taken on trust.
        while let Some((next_offset, next)) = framer.find_header(input, offset + 1..u64::MAX)?
            && stream.follows(&header, &next)
        {
            (offset, header) = (next_offset, next);
            unchecked.push(offset);
        }
        if let Some(last) = last_intact(input, framer, &std::mem::take(&mut unchecked))? {
            stream.extend_to(&last);
        }
        let next = next_after(input, framer, stream.bytes.end..framer.end)?;
        if let Next::Frame(frame) = &next
            && stream.lost_before(frame).is_some()
        {
            stream.extend_to(frame);
            (offset, header) = (frame.bytes.end - 1, frame.header);
        } else {
            return Ok((next, is_broken_at(input, stream.bytes.end..framer.end)?));
        }
    }
}

/// Whether the `rest` of a file, after a stream's last intact frame, begins like another.
pub(super) fn is_broken_at(input: &mut Input, rest: Range<u64>) -> io::Result<bool> {
    Ok(!rest.is_empty() && input.bytes(rest.start, 1)? == [0xFF])
}

/// The last of the frames at `offsets` that is intact, and is not audio of one shortly before it.
fn last_intact(
    input: &mut Input,
    framer: &mut Framer,
    offsets: &[u64],
) -> io::Result<Option<Frame>> {
    let (mut last, mut intact_count) = (None::<Frame>, 0);
    for &offset in offsets.iter().rev() {
        if let Some(frame) = framer.read(input, offset, false)? {
            last = last.filter(|last| last.bytes.start >= frame.bytes.end).or(Some(frame));
            intact_count += 1;
        }
        if intact_count == 4 {
            break;
        }
    }
    Ok(last)
}

/// The last frame, if the file ends as its header says and the numbers rise all the way there.
fn probe(
    input: &mut Input,
    framer: &mut Framer,
    stream: &Stream,
    first: &Frame,
) -> io::Result<Option<Frame>> {
    let Range { start, end } = first.bytes.start..framer.end;
    if end - start < MIN_PROBED_LEN || stream.stated_count() == 0 {
        return Ok(None);
    }
    let reach = 2 * first.header.verbatim_len(stream.shape()) as u64;
    let is_last =
        |header: &_| stream.frames_of(header).filter(|it| it.end == stream.stated_count());
    let tail = end.saturating_sub(reach).max(start)..end;
    let last = framer.find(input, tail, |header| is_last(header).map(|_| false))?;
    let Some(last) = last.filter(|last| last.bytes.end == end) else { return Ok(None) };

    // A file of the same length but far fewer bytes, such as silence, may be joined at either end.
    let near_ends = (2..8).map(|step| (end - start) >> (2 * step + 1)).filter(|&len| len > reach);
    let mut offsets: Vec<_> = near_ends.flat_map(|len| [start + len, end - len]).collect();
    offsets.extend(PROBES.map(|place| start + (end - start) / 1000 * place));
    offsets.sort_unstable();
    let mut reached = first.clone();
    for offset in offsets {
        if offset > reached.bytes.start && offset < last.bytes.start {
            let Some(frame) = framer.find(input, offset..offset + reach, |_| Some(false))? else {
                return Ok(None);
            };
            if stream.frames_of(&frame.header).is_none()
                || frame.header.number <= reached.header.number
            {
                return Ok(None);
            }
            reached = frame;
        }
    }
    Ok((reached.header.number <= last.header.number).then_some(last))
}
