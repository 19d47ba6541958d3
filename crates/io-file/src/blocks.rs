//! Audio in blocks of one size, so that a frame's place is a multiplication: PCM and ADPCM.

mod adpcm;
#[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
mod ima4;
mod pcm;

use std::io;
use std::sync::Arc;

use stream_core::{Format, SampleEncoding, SamplesMut};

pub(crate) use self::adpcm::{Adpcm, AdpcmKind};
pub(crate) use self::pcm::Pcm;
use crate::audio::{Audio, Cursor, Faults};
use crate::error::FileErrorKind;
use crate::extents::Extents;
use crate::info::FileInfo;
use crate::input::{Input, MAX_READ_LEN};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Coding {
    Pcm(Pcm),
    Adpcm(Adpcm),
    #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
    Ima4,
}

impl Coding {
    /// The bytes and the frames of a block.
    pub(crate) fn block(self, channel_count: usize) -> (u64, u64) {
        match self {
            Self::Pcm(pcm) => ((pcm.sample_len() * channel_count) as u64, 1),
            Self::Adpcm(adpcm) => (adpcm.block_len(), adpcm.block_frame_count()),
            #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
            Self::Ima4 => ((ima4::PACKET_LEN * channel_count) as u64, ima4::FRAME_COUNT as u64),
        }
    }
}

/// Whether `len` bytes of PCM are fewer than the file states, or end inside a frame.
fn is_pcm_cut(len: u64, stated_len: Option<u64>, frame_len: u64) -> bool {
    // With no stated length, one byte that makes the length even is the pad byte.
    let is_pad = stated_len.is_none() && len % frame_len == 1 && len.is_multiple_of(2);
    !(len.is_multiple_of(frame_len) || is_pad)
        || stated_len.is_some_and(|stated_len| stated_len / frame_len > len / frame_len)
}

pub(crate) struct BlockAudio {
    format: Format,
    pub(crate) coding: Coding,
    pub(crate) bytes: Extents,
    /// The exchanges of channels that put them in the order of their speakers.
    swaps: Vec<(usize, usize)>,
    #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
    checkpoints: ima4::Checkpoints,
}

impl BlockAudio {
    pub(crate) fn new(format: Format, coding: Coding, bytes: impl Into<Extents>) -> Self {
        Self {
            format,
            coding,
            bytes: bytes.into(),
            swaps: Vec::new(),
            #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
            checkpoints: ima4::Checkpoints::default(),
        }
    }

    /// Takes the audio, and leaves some that is like it and has no bytes.
    pub(crate) fn take(&mut self) -> Self {
        let empty = Self { swaps: self.swaps.clone(), ..Self::new(self.format, self.coding, 0..0) };
        std::mem::replace(self, empty)
    }

    /// Has the channels read in the order of `speakers`, which has a mask for each of the file's.
    #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
    pub(crate) fn sort_channels(&mut self, mut speakers: Vec<u32>) {
        for place in 0..speakers.len() {
            let least = (place..speakers.len()).min_by_key(|&channel| speakers[channel]);
            if let Some(channel) = least.filter(|&channel| channel != place) {
                speakers.swap(place, channel);
                self.swaps.push((place, channel));
            }
        }
    }

    /// Whether a length that the file states only drops the padding of the last block. Any other
    /// figure is a writer's mistake.
    pub(crate) fn ends_in_last_block(&self, frame_count: u64) -> bool {
        let dropped_count = self.frames_in(self.bytes.len()).saturating_sub(frame_count);
        let (_, block_frame_count) = self.block();
        frame_count > 0 && block_frame_count > 1 && dropped_count <= block_frame_count
    }

    /// Whether there are fewer bytes than the file states, or they end inside a frame.
    pub(crate) fn is_cut(&self, stated_len: Option<u64>) -> bool {
        match self.block() {
            (frame_len, 1) => is_pcm_cut(self.bytes.len(), stated_len, frame_len),
            _ => stated_len.map(|len| self.frames_in(len)) > Some(self.frames_in(self.bytes.len())),
        }
    }

    pub(crate) fn frames_in(&self, len: u64) -> u64 {
        let (block_len, block_frame_count) = self.block();
        match self.coding {
            Coding::Adpcm(adpcm) => adpcm.frames_in(len),
            _ => (len / block_len).saturating_mul(block_frame_count),
        }
    }

    /// As [`Coding::block`].
    pub(crate) fn block(&self) -> (u64, u64) {
        self.coding.block(self.format.channel_count())
    }
}

impl Audio for BlockAudio {
    fn info(&self) -> FileInfo {
        let (encoding_name, encoding) = match self.coding {
            Coding::Pcm(pcm) => (pcm.name(), pcm.lossless_encoding()),
            Coding::Adpcm(adpcm) => (adpcm.name(), SampleEncoding::S16),
            #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
            Coding::Ima4 => ("ima4", SampleEncoding::S16),
        };
        let (format, frame_count) = (self.format, self.frames_in(self.bytes.len()));
        FileInfo { format, frame_count, encoding_name, lossless_encoding: Some(encoding) }
    }

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind> {
        let (gathered, scratch) = (Vec::new(), Vec::new());
        Ok(Box::new(BlockCursor { audio: self, gathered, scratch, first_decoded: None }))
    }
}

struct BlockCursor {
    audio: Arc<BlockAudio>,
    gathered: Vec<u8>,
    /// Samples rewritten in an encoding that `SampleEncoding` decodes.
    scratch: Vec<u8>,
    /// The first of the ADPCM frames that `scratch` holds.
    first_decoded: Option<u64>,
}

impl BlockCursor {
    fn read_adpcm(
        &mut self,
        input: &mut Input,
        frame: u64,
        dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        let (audio, frame_len) = (&*self.audio, 2 * dest.channel_count());
        let held_count = (self.scratch.len() / frame_len) as u64;
        let first = match self.first_decoded.take() {
            Some(first) if (first..first + held_count).contains(&frame) => first,
            _ => match audio.coding {
                Coding::Adpcm(adpcm) => {
                    let (len, frame_count) = audio.block();
                    let (position, first) =
                        (frame / frame_count * len, frame - frame % frame_count);
                    let bytes =
                        audio.bytes.bytes(input, position, len as usize, &mut self.gathered);
                    if !adpcm.decode(bytes?, &mut self.scratch) {
                        faults.damaged.push(first..first + (self.scratch.len() / frame_len) as u64);
                    }
                    first
                }
                #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
                Coding::Ima4 => ima4::decode(audio, input, frame, &mut self.scratch, faults)?,
                Coding::Pcm(_) => unreachable!("PCM is read directly"),
            },
        };
        self.first_decoded = Some(first);
        let rest = &self.scratch[(frame - first) as usize * frame_len..];
        let frame_count = dest.frame_count().min(rest.len() / frame_len);
        SampleEncoding::S16.decode(rest, dest);
        Ok(frame_count)
    }
}

impl Cursor for BlockCursor {
    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        mut dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        let frame_count = if let Coding::Pcm(pcm) = self.audio.coding {
            let (frame_len, _) = self.audio.block();
            let frame_count = dest.frame_count().min(MAX_READ_LEN / frame_len as usize);
            let (position, len) = (frame * frame_len, frame_count * frame_len as usize);
            let bytes = self.audio.bytes.bytes(input, position, len, &mut self.gathered)?;
            let dest = dest.slice_mut(..frame_count);
            faults.non_finite_count += pcm.decode(bytes, &mut self.scratch, dest);
            frame_count
        } else {
            self.read_adpcm(input, frame, dest.slice_mut(..), faults)?
        };
        for &(earlier, later) in &self.audio.swaps {
            dest.slice_mut(..frame_count).with_slices(|channels| {
                let (before, rest) = channels.split_at_mut(later);
                before[earlier].swap_with_slice(rest[0]);
            });
        }
        Ok(frame_count)
    }
}
