//! A WAV stream that cannot seek.

use super::chunks::{Chunk, Dialect};
use super::extent::is_placeholder;
use super::{Outline, note_chunks_after, note_chunks_before, read_fmt};
use crate::blocks::BlockAudio;
use crate::container::Scan;
use crate::container::walk::Walk;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::{Input, needs_seeks};

/// Hands over whole blocks as they arrive.
pub(in crate::container) struct Samples {
    dialect: Dialect,
    data: Chunk,
    /// With no bytes.
    audio: BlockAudio,
    stated_count: Option<u64>,
    /// Of the next block. `None` after the last.
    offset: Option<u64>,
}

impl Samples {
    /// Reads exactly up to the first sample, and adds empty audio that tells the format.
    pub(in crate::container) fn new(
        input: &mut Input,
        start: u64,
        scan: &mut Scan,
    ) -> Result<Self, FileErrorKind> {
        let dialect = Dialect::of(input.array(start)?.unwrap_or_default());
        let outline = Outline::read(input, dialect, start)?;
        let (fmt, data) = outline.fmt.zip(outline.data).ok_or_else(needs_seeks)?;
        let fmt = read_fmt(input, dialect, fmt)?;
        let format = fmt.format()?;
        // An empty `data` chunk in a longer file may be followed by tags instead of audio.
        let riff_len = Fields::new(input.bytes(start, 8)?, dialect.byte_order()).uint(4, 4);
        let may_be_empty =
            data.len == 0 && !is_placeholder(riff_len) && start + riff_len > data.body;
        let coding = fmt.coding(input, &(0..0)).ok();
        let coding = coding.filter(|_| !may_be_empty && !fmt.has_spare_byte());
        let mut audio = BlockAudio::new(format, coding.ok_or_else(needs_seeks)?, 0..0);
        note_chunks_before(&outline, dialect, data, scan);
        scan.push_blocks(audio.take(), None, None)?;
        Ok(Self {
            dialect,
            data,
            audio,
            stated_count: outline.frame_count,
            offset: Some(data.body),
        })
    }
}

impl Walk for Samples {
    fn step(&mut self, input: &mut Input, scan: &mut Scan) -> Result<Option<u64>, FileErrorKind> {
        let stated_end = (!is_placeholder(self.data.len)).then_some(self.data.end());
        let end = stated_end.unwrap_or(u64::MAX);
        let Some(offset) = self.offset else {
            return Ok(Some(note_chunks_after(input, self.dialect, self.data, scan)?));
        };
        let (block_len, _) = self.audio.block();
        let has_ended = !input.holds(end.min(offset + block_len))?;
        let (len, passed_len) = (input.at_hand().end.min(end) - offset, offset - self.data.body);
        if !has_ended && offset + len < end {
            let next = offset + len / block_len * block_len;
            self.audio.bytes.push(offset..next);
            scan.push_blocks(self.audio.take(), None, None)?;
            self.offset = Some(next);
            return Ok(None);
        }
        let is_pad = stated_end.is_none() && len == 1 && !passed_len.is_multiple_of(2);
        self.audio.bytes.push(offset..offset + len - u64::from(is_pad));
        let left_count = (stated_end.and(self.stated_count))
            .and_then(|count| count.checked_sub(self.audio.frames_in(passed_len)));
        scan.push_blocks(self.audio.take(), stated_end.map(|end| end - offset), left_count)?;
        self.offset = None;
        Ok(has_ended.then_some(input.len()))
    }

    fn flush(&mut self, _: &mut Input, _: &mut Scan) -> Result<u64, FileErrorKind> {
        Ok(self.offset.unwrap_or(0))
    }
}
