//! Native FLAC needs no table: frames carry their own numbers, so any can be found by bisection,
//! and what is lost is known exactly.

use std::io;
use std::ops::Range;

use stream_core::SamplesMut;

use super::header::{FrameHeader, MAX_HEADER_LEN};
use crate::audio::Audio;
use crate::codec::{Codec, Decoder};
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::info::FileInfo;
use crate::input::Input;
use crate::warning::Warnings;

/// A block holds at most 65,535 samples of 32 bits on 8 channels, and a little more for headers.
const MAX_BLOCK_LEN: u64 = 65_536 * 4 * 8 + 1024;
/// A header, one constant subframe and a checksum.
const MIN_BLOCK_LEN: u64 = 10;
/// Bisection stops at a few blocks, which are then walked.
const WALK_LEN: u64 = 32 << 10;

/// What FLAC calls a frame.
#[derive(Clone, Debug)]
struct Block {
    offset: u64,
    /// In the stream's own numbering.
    frames: Range<u64>,
}

pub(super) struct FlacAudio {
    codec: Codec,
    decoder: Decoder,
    bytes: Range<u64>,
    /// The first intact block, from which every search starts.
    first: Option<Block>,
    /// Every header must be like this one.
    first_header: Option<FrameHeader>,
    block_frame_count: u64,
    /// The audio, in the stream's own numbering.
    frames: Range<u64>,
    /// The frames that the decoder holds, or that are lost, and which of the two.
    current: Range<u64>,
    is_lost: bool,
    /// The first block after them.
    next: Option<Block>,
}

impl FlacAudio {
    pub(super) fn new(
        input: &mut Input,
        codec: Codec,
        stream_info: Fields<'_>,
        bytes: Range<u64>,
        warnings: &mut Warnings,
    ) -> Result<Self, FileErrorKind> {
        // An encoder that writes to a pipe leaves the count at 0.
        let stated_count = stream_info.uint(13, 5) & ((1 << 36) - 1);
        let mut audio = Self {
            decoder: Decoder::new(&codec)?,
            codec,
            bytes: bytes.clone(),
            first: None,
            first_header: None,
            block_frame_count: stream_info.u16(2).into(),
            frames: 0..0,
            current: 0..0,
            is_lost: false,
            next: None,
        };
        let mut is_whole = bytes.is_empty();
        if let Some(first) = audio.find_intact(input, bytes.clone(), 0..u64::MAX)? {
            audio.first_header = FrameHeader::parse(input.bytes(first.offset, MAX_HEADER_LEN)?);
            // A stream that was cut from a longer one starts at a later number, but without junk.
            let has_lost_head = first.offset > bytes.start && first.frames.start < stated_count;
            let start = if has_lost_head { 0 } else { first.frames.start };
            audio.first = Some(first.clone());
            let last = audio.find_last(input, first)?;
            is_whole = stated_count > 0 || audio.find_after(input, &last)?.is_none();
            audio.frames = start..last.frames.end;
        }
        let frame_count = audio.info().frame_count;
        if !is_whole || stated_count > frame_count {
            warnings.truncated(frame_count, Some(stated_count));
        }
        Ok(audio)
    }

    /// The first header in `bytes` of a block that starts within `frames`.
    fn find(
        &self,
        input: &mut Input,
        bytes: Range<u64>,
        frames: Range<u64>,
    ) -> io::Result<Option<Block>> {
        let mut start = bytes.start;
        while let Some(offset) = input.find_byte(start, bytes.end, 0xFF)? {
            if let Some(header) = FrameHeader::parse(input.bytes(offset, MAX_HEADER_LEN)?)
                && self.first_header.is_none_or(|first| first.is_like(header))
                && let block = (Block { offset, frames: header.frames(self.block_frame_count) })
                && frames.contains(&block.frames.start)
            {
                return Ok(Some(block));
            }
            start = offset + 1;
        }
        Ok(None)
    }

    fn find_after(&self, input: &mut Input, block: &Block) -> io::Result<Option<Block>> {
        // No more can be lost than the bytes that are left could hold.
        let reach = (self.bytes.end - block.offset) / MIN_BLOCK_LEN * self.block_frame_count;
        let frames = block.frames.end..block.frames.end.saturating_add(reach + 1);
        self.find(input, block.offset + MIN_BLOCK_LEN - 1..self.bytes.end, frames)
    }

    /// Decodes `block`. Returns whether it is intact, and the block after it.
    fn decode(&mut self, input: &mut Input, block: &Block) -> io::Result<(bool, Option<Block>)> {
        let next = self.find_after(input, block)?;
        let len = next.as_ref().map_or(self.bytes.end, |next| next.offset) - block.offset;
        let bytes = input.bytes(block.offset, len.min(MAX_BLOCK_LEN) as usize)?;
        Ok((self.decoder.decode(bytes).is_some(), next))
    }

    /// As [`find`](Self::find), but never fooled by audio that looks like a header.
    fn find_intact(
        &mut self,
        input: &mut Input,
        mut bytes: Range<u64>,
        frames: Range<u64>,
    ) -> io::Result<Option<Block>> {
        while let Some(block) = self.find(input, bytes.clone(), frames.clone())? {
            // Up to any header at all, so that each byte is looked at once however they are numbered.
            let rest = block.offset + MIN_BLOCK_LEN - 1..self.bytes.end;
            bytes.start = self.find(input, rest, 0..u64::MAX)?.map_or(self.bytes.end, |b| b.offset);
            let len = (bytes.start - block.offset).min(MAX_BLOCK_LEN);
            if self.decoder.decode(input.bytes(block.offset, len as usize)?).is_some() {
                return Ok(Some(block));
            }
        }
        Ok(None)
    }

    fn find_last(&mut self, input: &mut Input, first: Block) -> io::Result<Block> {
        let mut last = self.bisect(input, first, u64::MAX)?;
        let mut next = self.find_after(input, &last)?;
        while let Some(block) = next {
            let is_intact;
            (is_intact, next) = self.decode(input, &block)?;
            if is_intact {
                last = block;
            }
        }
        Ok(last)
    }

    /// An intact block, from `low` on, that lies shortly before the one with `frame`.
    fn bisect(&mut self, input: &mut Input, mut low: Block, frame: u64) -> io::Result<Block> {
        let mut end = self.bytes.end;
        while end - low.offset > WALK_LEN && low.frames.end <= frame {
            let middle = low.offset.midpoint(end);
            match self.find_intact(input, middle..end, low.frames.end..u64::MAX)? {
                Some(block) if block.frames.start <= frame => low = block,
                _ => end = middle,
            }
        }
        Ok(low)
    }

    /// Makes `current` hold `frame`.
    fn go_to(&mut self, input: &mut Input, frame: u64) -> io::Result<()> {
        let (mut end, mut next) = (std::mem::take(&mut self.current).end, self.next.take());
        let is_near = (end..end + 4 * self.block_frame_count).contains(&frame);
        if next.is_none() || !is_near {
            end = self.frames.start;
            next = self.first.clone().map(|first| self.bisect(input, first, frame)).transpose()?;
        }
        while let Some(block) = next.take_if(|block| block.frames.start <= frame) {
            if block.frames.contains(&frame) {
                let (is_intact, next) = self.decode(input, &block)?;
                (self.current, self.is_lost, self.next) = (block.frames, !is_intact, next);
                return Ok(());
            }
            (end, next) = (block.frames.end, self.find_after(input, &block)?);
        }
        self.current = end..next.as_ref().map_or(self.frames.end, |next| next.frames.start);
        (self.is_lost, self.next) = (true, next);
        Ok(())
    }
}

impl Audio for FlacAudio {
    fn info(&self) -> FileInfo {
        self.codec.info(self.frames.end - self.frames.start)
    }

    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        mut dest: SamplesMut<'_>,
        warnings: &mut Warnings,
    ) -> io::Result<usize> {
        let frame = self.frames.start + frame;
        if !self.current.contains(&frame) {
            self.go_to(input, frame)?;
        }
        let Range { start, end } = self.current;
        let frame_count = (end - frame).min(dest.frame_count() as u64) as usize;
        let mut dest = dest.slice_mut(..frame_count);
        if self.is_lost {
            warnings.damaged(start.saturating_sub(self.frames.start), end - start);
            dest.fill(0.0);
        } else {
            self.decoder.copy_to(frame - start, dest);
        }
        Ok(frame_count)
    }
}
