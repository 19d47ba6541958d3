//! Finding frames. They have no lengths, and audio can look like a header, so a frame is only
//! believed once it has been read to its end and its CRC is right.

use std::io;
use std::ops::Range;

use crate::codec::flac::{BadFrame, FlacDecoder, FrameHeader, Shape, StreamInfo};
use crate::input::Input;

/// What `STREAMINFO` can state. It is eight times the longest frame that is not compressed at all.
const MAX_FRAME_LEN: usize = 1 << 24;
/// What is first read of a frame that may well be none.
const TRIAL_LEN: usize = 4 << 10;

/// A frame that is intact.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub(super) header: FrameHeader,
    pub(super) bytes: Range<u64>,
}

pub(super) struct Framer {
    pub(super) decoder: FlacDecoder,
    shape: Shape,
    /// No frame goes past this offset.
    pub(super) end: u64,
}

impl Framer {
    pub(super) fn new(info: StreamInfo, end: u64) -> Self {
        Self { decoder: FlacDecoder::new(info), shape: info.shape, end }
    }

    /// The first thing in `starts` that looks like a header.
    pub(super) fn find_header(
        &self,
        input: &mut Input,
        mut starts: Range<u64>,
    ) -> io::Result<Option<(u64, FrameHeader)>> {
        // A piece may end between the two bytes of a sync code.
        let find_sync = |bytes: &[u8]| {
            let is_sync = |&at: &usize| bytes.get(at + 1).is_none_or(|byte| byte & 0xFE == 0xF8);
            memchr::memchr_iter(0xFF, bytes).find(is_sync)
        };
        while let Some(offset) = input.find(starts.start, starts.end.min(self.end), find_sync)? {
            if let Some(header) = header_at(input, offset)? {
                return Ok(Some((offset, header)));
            }
            starts.start = offset + 1;
        }
        Ok(None)
    }

    /// The frame at `offset`, if it is intact. The decoder has its samples if they are `wanted`.
    pub(super) fn read(
        &mut self,
        input: &mut Input,
        offset: u64,
        is_wanted: bool,
    ) -> io::Result<Option<Frame>> {
        let Some(header) = header_at(input, offset)? else { return Ok(None) };
        let room = self.end.saturating_sub(offset).min(MAX_FRAME_LEN as u64) as usize;
        let mut len = if is_wanted { header.verbatim_len(self.shape) } else { TRIAL_LEN };
        let mut short_len = 0;
        loop {
            // A pipe is not kept waiting for more than the frame, which the next header ends.
            if input.is_pipe() {
                let reach = header.verbatim_len(self.shape).max(4 * short_len).min(room);
                let starts = offset + short_len as u64 + 1..offset + reach as u64;
                let next = self.find_header(input, starts)?;
                len = next.map_or(reach, |(next, _)| (next - offset) as usize);
            }
            match self.decoder.read_frame(input.bytes(offset, len.min(room))?, is_wanted) {
                Ok(len) => return Ok(Some(Frame { header, bytes: offset..offset + len as u64 })),
                Err(BadFrame::Incomplete) if len < room => (short_len, len) = (len, 4 * len),
                Err(_) => return Ok(None),
            }
        }
    }

    /// The first intact frame in `starts` for which `choose` says whether its samples are wanted.
    pub(super) fn find(
        &mut self,
        input: &mut Input,
        mut starts: Range<u64>,
        choose: impl Fn(&FrameHeader) -> Option<bool>,
    ) -> io::Result<Option<Frame>> {
        while let Some((offset, header)) = self.find_header(input, starts.clone())? {
            if let Some(is_wanted) = choose(&header)
                && let Some(frame) = self.read(input, offset, is_wanted)?
            {
                return Ok(Some(frame));
            }
            starts.start = offset + 1;
        }
        Ok(None)
    }
}

pub(super) fn header_at(input: &mut Input, offset: u64) -> io::Result<Option<FrameHeader>> {
    Ok(FrameHeader::parse(input.bytes(offset, FrameHeader::MAX_LEN)?))
}
