//! A run of frames needs no table: they carry their own numbers, so any can be found by bisection,
//! and what is lost is known exactly.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use stream_core::SamplesMut;

use super::frames::{Frame, Framer, header_at};
use crate::audio::{Audio, Cursor, Faults};
use crate::codec::Codec;
use crate::codec::flac::{FrameHeader, Shape, StreamInfo};
use crate::container::listing::is_credible_loss;
use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;

/// Frames of one format, whose numbers rise.
pub(super) struct Stream {
    info: StreamInfo,
    /// With no frames.
    description: FileInfo,
    /// What one step of a header's number is worth: a block's length, or one sample.
    stride: u64,
    /// From the first intact frame to the last.
    pub(super) bytes: Range<u64>,
    /// The audio, in the stream's own numbering.
    pub(super) frames: Range<u64>,
}

impl Stream {
    /// The frames are believed where the header `info` says otherwise.
    pub(super) fn starting_with(
        input: &mut Input,
        first: &Frame,
        mut info: StreamInfo,
        mask: Option<u32>,
    ) -> Result<Self, FileErrorKind> {
        let (header, block_len) = (first.header, u64::from(first.header.frame_count));
        let second = header_at(input, first.bytes.end)?;
        let stride = match second.and_then(|second| second.number.checked_sub(header.number)) {
            Some(1) => block_len,
            Some(step) if step == block_len => 1,
            _ if header.is_variable || info.has_variable_blocks() => 1,
            _ => block_len.max(info.max_block_len.into()),
        };
        info.shape = header.shape_in(info.shape);
        info.min_block_len = if stride == 1 { !info.max_block_len } else { info.max_block_len };
        let start = header.number * stride;
        Ok(Self {
            info,
            description: Codec::flac(info, mask)?.info(0),
            stride,
            bytes: first.bytes.clone(),
            frames: start..start + block_len,
        })
    }

    pub(super) fn shape(&self) -> Shape {
        self.info.shape
    }

    /// The length of the file, or 0.
    pub(super) fn stated_count(&self) -> u64 {
        self.info.frame_count
    }

    /// Where the frame belongs, if it has this stream's format.
    pub(super) fn frames_of(&self, header: &FrameHeader) -> Option<Range<u64>> {
        let start = header.number * self.stride;
        let is_alike = header.shape_in(self.info.shape) == self.info.shape;
        is_alike.then_some(start..start + u64::from(header.frame_count))
    }

    pub(super) fn follows(&self, header: &FrameHeader, next: &FrameHeader) -> bool {
        self.frames_of(header).zip(self.frames_of(next)).is_some_and(|(a, b)| a.end == b.start)
    }

    /// The frames between the last and `next`, unless that starts another stream.
    pub(super) fn lost_before(&self, next: &Frame) -> Option<u64> {
        let frames = self.frames_of(&next.header)?;
        let is_stated = frames.end <= self.stated_count();
        let lost_count = frames.start.checked_sub(self.frames.end)?;
        (lost_count == 0 || is_credible_loss(lost_count) || is_stated).then_some(lost_count)
    }

    /// For its frames as packets. The file's MD5 is checked only if the stream `is_first`.
    pub(super) fn codec(&self, mask: Option<u32>, is_first: bool) -> Result<Codec, FileErrorKind> {
        let frame_count = if is_first { self.info.frame_count } else { 0 };
        Codec::flac(StreamInfo { frame_count, ..self.info }, mask)
    }

    pub(super) fn extend_to(&mut self, last: &Frame) {
        if let Some(frames) = self.frames_of(&last.header) {
            (self.bytes.end, self.frames.end) = (last.bytes.end, frames.end);
        }
    }

    /// The file's MD5 is checked only if the stream `is_whole`.
    pub(super) fn finish(&mut self, is_whole: bool) {
        self.info.frame_count = if is_whole { self.frames.end } else { 0 };
    }
}

impl Audio for Stream {
    fn info(&self) -> FileInfo {
        FileInfo { frame_count: self.frames.end - self.frames.start, ..self.description }
    }

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind> {
        Ok(Box::new(StreamCursor {
            framer: Framer::new(self.info, self.bytes.end),
            current: self.frames.start..self.frames.start,
            is_lost: false,
            offset: self.bytes.start,
            stream: self,
        }))
    }
}

struct StreamCursor {
    stream: Arc<Stream>,
    framer: Framer,
    /// The frames that the decoder holds, or that are lost, and which of the two.
    current: Range<u64>,
    is_lost: bool,
    /// Where the frames after them are to be looked for.
    offset: u64,
}

impl StreamCursor {
    /// The first intact frame in `starts` that has no audio from before `current`'s end. It is
    /// decoded if it holds the `wanted` frame.
    fn find(
        &mut self,
        input: &mut Input,
        starts: Range<u64>,
        wanted: Option<u64>,
    ) -> io::Result<Option<(Range<u64>, Frame)>> {
        let (stream, reached) = (&self.stream, self.current.end);
        let found = self.framer.find(input, starts, |header| {
            let frames = stream.frames_of(header)?;
            let is_wanted = wanted.is_some_and(|wanted| frames.contains(&wanted));
            (frames.start >= reached && frames.end <= stream.frames.end).then_some(is_wanted)
        })?;
        Ok(found.and_then(|found| Some((stream.frames_of(&found.header)?, found))))
    }

    fn pass(&mut self, frames_end: u64, offset: u64) {
        (self.current, self.offset) = (frames_end..frames_end, offset);
    }

    /// Moves on to shortly before `frame`.
    fn bisect(&mut self, input: &mut Input, frame: u64) -> io::Result<()> {
        let (mut end, mut near) = (self.stream.bytes.end, self.current.end - self.current.start);
        while self.offset < end && frame - self.current.end > 2 * near {
            let middle = self.offset.midpoint(end);
            match self.find(input, middle..end, None)? {
                // Audio can hold a whole frame, but then it is not followed by the next.
                Some((frames, found))
                    if frames.end <= frame
                        && header_at(input, found.bytes.end)?
                            .is_some_and(|next| self.stream.follows(&found.header, &next)) =>
                {
                    self.pass(frames.end, found.bytes.end);
                    near = frames.end - frames.start;
                }
                _ => end = middle,
            }
        }
        Ok(())
    }

    /// Makes `current` hold `frame`.
    fn go_to(&mut self, input: &mut Input, frame: u64) -> io::Result<()> {
        if frame < self.current.end {
            self.pass(self.stream.frames.start, self.stream.bytes.start);
        }
        let outcome = self.bisect(input, frame);
        self.pass(self.current.end, self.offset);
        outcome?;
        loop {
            (self.current, self.is_lost, self.offset) =
                match self.find(input, self.offset..u64::MAX, Some(frame))? {
                    Some((frames, found)) if frames.end <= frame => {
                        self.pass(frames.end, found.bytes.end);
                        continue;
                    }
                    Some((frames, found)) if frames.start <= frame => {
                        (frames, false, found.bytes.end)
                    }
                    Some((frames, found)) => {
                        (self.current.end..frames.start, true, found.bytes.start)
                    }
                    None => (self.current.end..self.stream.frames.end, true, self.stream.bytes.end),
                };
            return Ok(());
        }
    }
}

impl Cursor for StreamCursor {
    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        mut dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        let origin = self.stream.frames.start;
        let frame = origin + frame;
        if !self.current.contains(&frame) {
            self.go_to(input, frame)?;
        }
        let Range { start, end } = self.current;
        let frame_count = (end - frame).min(dest.frame_count() as u64) as usize;
        let mut dest = dest.slice_mut(..frame_count);
        if self.is_lost {
            faults.damaged.push(start - origin..end - origin);
            dest.fill(0.0);
        } else {
            for (channel, dest) in dest.channels_mut().enumerate() {
                self.framer.decoder.copy_channel(channel, (frame - start) as usize, dest);
            }
        }
        faults.has_wrong_checksum |= self.framer.decoder.has_wrong_md5();
        Ok(frame_count)
    }
}
