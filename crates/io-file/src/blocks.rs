//! Audio in blocks of one size, so that a frame's place is a multiplication: PCM and ADPCM.

mod adpcm;
mod pcm;

use std::io;
use std::ops::Range;

use stream_core::{Format, SampleEncoding, SamplesMut};

pub(crate) use self::adpcm::{Adpcm, AdpcmKind};
pub(crate) use self::pcm::Pcm;
use crate::audio::Audio;
use crate::info::FileInfo;
use crate::input::{Input, MAX_READ_LEN};
use crate::warning::Warnings;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Coding {
    Pcm(Pcm),
    Adpcm(Adpcm),
}

pub(crate) struct BlockAudio {
    format: Format,
    coding: Coding,
    bytes: Range<u64>,
    frame_count: u64,
    /// Samples rewritten in an encoding that `SampleEncoding` decodes.
    scratch: Vec<u8>,
    /// The ADPCM block that `scratch` holds.
    decoded_block: Option<u64>,
    /// The exchanges of channels that put them in the order of their speakers.
    swaps: Vec<(usize, usize)>,
}

impl BlockAudio {
    pub(crate) fn new(format: Format, coding: Coding, bytes: Range<u64>) -> Self {
        let mut audio = Self {
            format,
            coding,
            bytes,
            frame_count: 0,
            scratch: Vec::new(),
            decoded_block: None,
            swaps: Vec::new(),
        };
        audio.frame_count = audio.frames_in(audio.len());
        audio
    }

    /// Has the channels read in the order of `speakers`, which has a mask for each of the file's.
    #[cfg(any(feature = "aiff", feature = "caf"))]
    pub(crate) fn sort_channels(&mut self, mut speakers: Vec<u32>) {
        for place in 0..speakers.len() {
            let least = (place..speakers.len()).min_by_key(|&channel| speakers[channel]);
            if let Some(channel) = least.filter(|&channel| channel != place) {
                speakers.swap(place, channel);
                self.swaps.push((place, channel));
            }
        }
    }

    /// Ends the audio at the length that the file states, if that only drops the padding of the
    /// last block. Any other figure is a writer's mistake.
    pub(crate) fn trim_last_block(&mut self, frame_count: u64) {
        if let Coding::Adpcm(adpcm) = self.coding
            && frame_count > 0
            && self.frame_count.saturating_sub(frame_count) <= adpcm.block_frame_count()
        {
            self.frame_count = self.frame_count.min(frame_count);
        }
    }

    /// Warns if there are fewer bytes than the file states, or they end inside a frame.
    pub(crate) fn check_len(&self, stated_len: Option<u64>, warnings: &mut Warnings) {
        match self.coding {
            Coding::Pcm(pcm) => {
                warnings.check_pcm_len(self.len(), stated_len, self.frame_len(pcm) as u64);
            }
            Coding::Adpcm(adpcm) => {
                let stated_count = stated_len.map(|len| adpcm.frames_in(len));
                if stated_count > Some(adpcm.frames_in(self.len())) {
                    warnings.truncated(self.frame_count, stated_count);
                }
            }
        }
    }

    fn len(&self) -> u64 {
        self.bytes.end.saturating_sub(self.bytes.start)
    }

    fn frame_len(&self, pcm: Pcm) -> usize {
        pcm.sample_len() * self.format.channel_count()
    }

    fn frames_in(&self, len: u64) -> u64 {
        match self.coding {
            Coding::Pcm(pcm) => len / self.frame_len(pcm) as u64,
            Coding::Adpcm(adpcm) => adpcm.frames_in(len),
        }
    }

    fn load_block(
        &mut self,
        input: &mut Input,
        adpcm: Adpcm,
        block: u64,
        warnings: &mut Warnings,
    ) -> io::Result<()> {
        let offset = self.bytes.start + block * adpcm.block_len();
        let bytes = input.bytes(offset, adpcm.block_len().min(self.bytes.end - offset) as usize)?;
        if !adpcm.decode(bytes, &mut self.scratch) {
            let first_frame = block * adpcm.block_frame_count();
            let frame_count = adpcm.block_frame_count().min(self.frame_count - first_frame);
            warnings.damaged(first_frame, frame_count);
        }
        self.decoded_block = Some(block);
        Ok(())
    }
}

impl Audio for BlockAudio {
    fn info(&self) -> FileInfo {
        let (encoding_name, encoding) = match self.coding {
            Coding::Pcm(pcm) => (pcm.name(), pcm.lossless_encoding()),
            Coding::Adpcm(adpcm) => (adpcm.name(), SampleEncoding::S16),
        };
        let (format, frame_count) = (self.format, self.frame_count);
        FileInfo { format, frame_count, encoding_name, lossless_encoding: Some(encoding) }
    }

    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        mut dest: SamplesMut<'_>,
        warnings: &mut Warnings,
    ) -> io::Result<usize> {
        match self.coding {
            Coding::Pcm(pcm) => {
                let frame_len = self.frame_len(pcm);
                let frame_count = dest.frame_count().min(MAX_READ_LEN / frame_len);
                let offset = self.bytes.start + frame * frame_len as u64;
                let bytes = input.bytes(offset, frame_count * frame_len)?;
                let mut dest = dest.slice_mut(..frame_count);
                warnings.non_finite(pcm.decode(bytes, &mut self.scratch, dest.slice_mut(..)));
                for &(earlier, later) in &self.swaps {
                    dest.with_slices(|channels| {
                        let (before, rest) = channels.split_at_mut(later);
                        before[earlier].swap_with_slice(rest[0]);
                    });
                }
                Ok(frame_count)
            }
            Coding::Adpcm(adpcm) => {
                let block = frame / adpcm.block_frame_count();
                if self.decoded_block != Some(block) {
                    self.load_block(input, adpcm, block, warnings)?;
                }
                let frame_len = 2 * self.format.channel_count();
                let rest =
                    &self.scratch[(frame % adpcm.block_frame_count()) as usize * frame_len..];
                let frame_count = dest.frame_count().min(rest.len() / frame_len);
                SampleEncoding::S16.decode(rest, dest);
                Ok(frame_count)
            }
        }
    }
}
