//! How many frames a Vorbis packet gives, without decoding it.

use super::{Codec, Decoder};
use crate::error::FileErrorKind;

/// A packet's first byte names its mode, and the mode its block size. The modes lie at the far end
/// of the setup header, so the decoder is asked once for each byte that turns up.
pub(crate) struct VorbisDurations {
    decoder: Decoder,
    /// Half the block size, by first byte.
    half_blocks: [Option<u32>; 128],
    previous: Option<u32>,
}

impl VorbisDurations {
    pub(crate) fn new(codec: &Codec) -> Result<Self, FileErrorKind> {
        Ok(Self { decoder: Decoder::new(codec)?, half_blocks: [None; 128], previous: None })
    }

    /// Makes the next packet a first one, which gives no frames.
    pub(crate) fn restart(&mut self) {
        self.previous = None;
    }

    /// The frames of the next packet, from its first bytes. `None` if it is not audio.
    pub(crate) fn next(&mut self, packet: &[u8]) -> Option<u32> {
        // A type bit and at most 6 bits of mode.
        let known = &mut self.half_blocks[usize::from(packet.first()? & 0x7F)];
        if known.is_none() {
            self.decoder.reset();
            *known = self.decoder.decode(packet).map(|frame_count| frame_count as u32);
        }
        let half_block = (*known)?;
        Some(self.previous.replace(half_block).map_or(0, |previous| (previous + half_block) / 2))
    }
}
