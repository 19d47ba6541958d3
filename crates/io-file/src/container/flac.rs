//! Native FLAC, and the metadata blocks that other containers hold too.

mod frames;
mod pipe;
mod stream;
mod survey;

use std::io;
use std::ops::Range;
use std::sync::Arc;

use self::frames::{Frame, Framer};
pub(super) use self::pipe::Frames;
use self::stream::Stream;
use self::survey::Next;
use super::Scan;
use super::scan::ALL;
use crate::codec::Codec;
use crate::codec::flac::StreamInfo;
use crate::error::FileErrorKind;
use crate::fields::{Fields, after};
use crate::input::Input;
use crate::metadata::Block;

/// The channel mask is among the text comments; only pictures make those longer than this.
const MAX_COMMENT_LEN: u64 = 64 << 10;
/// How much junk may come before the first frame of a stream that has lost its header.
const MAX_JUNK_LEN: u64 = 1 << 20;

/// What the metadata blocks say of the audio.
#[derive(Clone, Copy, Default)]
pub(super) struct Head {
    info: StreamInfo,
    mask: Option<u32>,
}

impl Head {
    /// Takes the blocks off the start of `bytes`.
    pub(super) fn take(
        input: &mut Input,
        bytes: &mut Range<u64>,
        scan: &mut Scan,
    ) -> Result<Self, FileErrorKind> {
        let malformed = |reason| FileErrorKind::malformed("FLAC", reason);
        let (mut info, mut mask, mut is_last) = (None, None, false);
        while !is_last && !bytes.is_empty() {
            let header = input.array::<4>(bytes.start)?;
            let header = header.ok_or(malformed("it ends inside its header"))?;
            let (kind, body, len) =
                (header[0] & 0x7F, bytes.start + 4, Fields::big(&header).uint(1, 3));
            match kind {
                0 if info.is_none() => {
                    info = Some(StreamInfo::parse(input.bytes(body, StreamInfo::LEN)?)?);
                }
                4 => mask = channel_mask(input.bytes(body, len.min(MAX_COMMENT_LEN) as usize)?),
                // The block before was the last, and not marked so: this is a frame's sync code.
                0x7F => break,
                _ => {}
            }
            scan.note_block(Block::Flac(kind), body..body + len);
            (bytes.start, is_last) = (body + len, header[0] & 0x80 != 0);
        }
        Ok(Self { info: info.ok_or(malformed("it has no STREAMINFO block"))?, mask })
    }

    pub(super) fn codec(self) -> Result<Codec, FileErrorKind> {
        Codec::flac(self.info, self.mask)
    }

    /// A run of frames. For the file's first, `head_end` is where that should start.
    fn stream(
        self,
        input: &mut Input,
        first: &Frame,
        head_end: Option<u64>,
    ) -> Result<Stream, FileErrorKind> {
        let mut stream = Stream::starting_with(input, first, self.info, self.mask)?;
        // A stream that was cut from a longer one starts at a later number, but without junk.
        if head_end.is_some_and(|end| first.bytes.start > end)
            && stream.frames.start < self.info.frame_count
        {
            stream.frames.start = 0;
        }
        Ok(stream)
    }

    /// Says whether a file of `frame_count` frames is whole, and warns if not.
    fn check_length(self, frame_count: u64, is_cut: bool, scan: &mut Scan) -> bool {
        // An encoder that writes to a pipe leaves the count at 0.
        let stated_count = self.info.frame_count;
        let is_whole = stated_count <= frame_count && !(is_cut && stated_count == 0);
        if !is_whole {
            scan.truncated(Some(stated_count.saturating_sub(frame_count)));
        }
        is_whole
    }
}

/// The speaker mask that a comment block gives, if any.
pub(super) fn channel_mask(comments: &[u8]) -> Option<u32> {
    let comments = comments.to_ascii_uppercase();
    let marker = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0X";
    let value = after(&comments, marker)?;
    // Each comment follows its own length.
    let len_offset = (comments.len() - value.len() - marker.len()).checked_sub(4)?;
    let len = (Fields::little(&comments).u32(len_offset) as usize).checked_sub(marker.len())?;
    u32::from_str_radix(str::from_utf8(value.get(..len)?).ok()?, 16).ok()
}

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let mut bytes = start + 4..input.len();
    let head = Head::take(input, &mut bytes, scan)?;
    bytes.end = scan.content_end;
    let mut framer = Framer::new(head.info, bytes.end);
    let first = survey::next_after(input, &mut framer, bytes.clone())?;
    if !matches!(first, Next::Frame(_)) {
        scan.chain.push_silence(head.codec()?.info(0), 0, false)?;
    }
    push_frames(input, head, framer, bytes.start, first, scan)
}

/// For frames with no header before them, as in a broadcast, or a whole file after junk.
pub(super) fn parse_headless(
    input: &mut Input,
    start: u64,
    scan: &mut Scan,
) -> Result<u64, FileErrorKind> {
    let mut framer = Framer::new(StreamInfo::default(), scan.content_end);
    match survey::next_after(input, &mut framer, start..start + MAX_JUNK_LEN)? {
        Next::File(start) => parse(input, start, scan),
        Next::End => Err(FileErrorKind::NotAudio),
        first => push_frames(input, Head::default(), framer, start, first, scan),
    }
}

pub(super) fn is_present(input: &mut Input) -> io::Result<bool> {
    let mut framer = Framer::new(StreamInfo::default(), input.len());
    Ok(!matches!(survey::next_after(input, &mut framer, 0..MAX_JUNK_LEN)?, Next::End))
}

/// Adds a stream for each run of frames that have one format and rising numbers.
fn push_frames(
    input: &mut Input,
    head: Head,
    mut framer: Framer,
    start: u64,
    mut next: Next,
    scan: &mut Scan,
) -> Result<u64, FileErrorKind> {
    let (mut end, mut frame_count) = (start, 0);
    let mut is_cut = matches!(next, Next::End) && start != scan.content_end;
    while let Next::Frame(first) = next {
        let is_first = end == start;
        let mut stream = head.stream(input, &first, is_first.then_some(start))?;
        let may_be_alone = is_first && scan.chain.frame_count() == 0;
        (next, is_cut) = survey::find_end(input, &mut framer, &mut stream, &first, may_be_alone)?;
        let is_whole = is_first && !matches!(next, Next::Frame(_));
        stream.finish(is_whole && stream.frames.end >= head.info.frame_count);
        (end, frame_count) =
            (stream.bytes.end, frame_count + stream.frames.end - stream.frames.start);
        scan.chain.push(Arc::new(stream), ALL)?;
    }
    if head.check_length(frame_count, is_cut, scan) && matches!(next, Next::End) {
        scan.check_rest(input, end)?;
    }
    Ok(if let Next::File(start) = next { start } else { end })
}
