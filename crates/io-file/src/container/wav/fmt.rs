//! The `fmt ` chunk, whose fields repeat one another and do not always agree.

use std::io;
use std::ops::Range;

use stream_core::Format;

use crate::audio::layout_of;
use crate::blocks::{Adpcm, AdpcmKind, Coding, Pcm};
use crate::error::FileErrorKind;
use crate::fields::{ByteOrder, Fields};
use crate::input::{Input, MAX_READ_LEN};

const PCM: u32 = 0x1;
const MS_ADPCM: u32 = 0x2;
const FLOAT: u32 = 0x3;
const A_LAW: u32 = 0x6;
const MU_LAW: u32 = 0x7;
const IMA_ADPCM: u32 = 0x11;
const MPEG: u32 = 0x50;
const MP3: u32 = 0x55;
const EXTENSIBLE: u32 = 0xFFFE;

#[derive(Clone, Copy, Debug)]
pub(super) struct Fmt {
    order: ByteOrder,
    /// Of an extensible chunk, the first field of its GUID.
    tag: u32,
    channel_count: usize,
    rate: u32,
    byte_rate: u32,
    block_len: u16,
    bits: u32,
    /// 0 unless the chunk is extensible, as is the mask.
    valid_bits: u32,
    mask: u32,
}

impl Fmt {
    pub(super) fn parse(bytes: &[u8], order: ByteOrder) -> Result<Self, FileErrorKind> {
        // The oldest form has no bit depth.
        if bytes.len() < 14 {
            return Err(FileErrorKind::malformed("WAV", "its `fmt ` chunk is cut short"));
        }
        let fields = Fields::new(bytes, order);
        let mut fmt = Self {
            order,
            tag: fields.u16(0).into(),
            channel_count: fields.u16(2).into(),
            rate: fields.u32(4),
            byte_rate: fields.u32(8),
            block_len: fields.u16(12),
            bits: fields.u16(14).into(),
            valid_bits: 0,
            mask: 0,
        };
        if fmt.tag == EXTENSIBLE {
            (fmt.valid_bits, fmt.mask) = (fields.u16(18).into(), fields.u32(20));
            fmt.tag = match fields.u32(24) {
                // With no GUID, a depth that no float has still says what the samples are.
                0 if matches!(fmt.bits, 16 | 24) => PCM,
                0 => EXTENSIBLE,
                // In RIFX, SoX swaps only the two bytes of the tag.
                tag if order == ByteOrder::Big && tag & 0xFFFF == 0 => tag >> 16,
                tag => tag,
            };
        }
        Ok(fmt)
    }

    pub(super) fn format(self) -> Result<Format, FileErrorKind> {
        Ok(Format::new(self.rate, layout_of(self.channel_count, self.mask)?)?)
    }

    /// Call [`format`](Self::format) first, which checks the channel count.
    pub(super) fn coding(
        self,
        input: &mut Input,
        data: &Range<u64>,
    ) -> Result<Coding, FileErrorKind> {
        let len = self.sample_len();
        let pcm = match self.tag {
            PCM if len == 1 => Some(Pcm::Unsigned8),
            PCM if self.has_spare_byte() && is_low_24(input, data)? => Some(Pcm::Low24),
            PCM if self.valid_bits > 0 => Pcm::signed(len, self.valid_bits, self.order),
            PCM => Pcm::signed(len, self.bits, self.order),
            FLOAT => Pcm::float(len, self.order)
                .or_else(|| Pcm::float(self.stated_sample_len()?, self.order)),
            A_LAW => Some(Pcm::ALaw),
            MU_LAW => Some(Pcm::MuLaw),
            IMA_ADPCM => return self.adpcm(AdpcmKind::Ima),
            MS_ADPCM => return self.adpcm(AdpcmKind::Microsoft),
            _ => None,
        };
        pcm.map(Coding::Pcm).ok_or_else(|| self.unsupported())
    }

    #[cfg(feature = "symphonia")]
    pub(super) fn is_mpeg(self) -> bool {
        matches!(self.tag, MPEG | MP3)
    }

    pub(super) fn unsupported(self) -> FileErrorKind {
        let Self { tag, bits, .. } = self;
        let name = match tag {
            PCM => format!(" ({bits}-bit PCM)"),
            FLOAT => format!(" ({bits}-bit float)"),
            IMA_ADPCM | MS_ADPCM => format!(" ({bits}-bit ADPCM)"),
            0x31 => " (GSM 6.10)".into(),
            MPEG | MP3 => " (MPEG audio)".into(),
            0x160..=0x163 => " (Windows Media Audio)".into(),
            0x2000 => " (AC-3)".into(),
            0x2001 => " (DTS)".into(),
            _ => String::new(),
        };
        FileErrorKind::UnsupportedCodec { codec: format!("WAV format tag {tag:#06x}{name}") }
    }

    /// Whether samples have 3 bytes in a space of 4, and the header does not say which.
    pub(super) fn has_spare_byte(self) -> bool {
        self.sample_len() == 4 && self.bits <= 24
    }

    fn adpcm(self, kind: AdpcmKind) -> Result<Coding, FileErrorKind> {
        if kind == AdpcmKind::Ima && matches!(self.bits, 2 | 3 | 5) {
            return Err(self.unsupported());
        }
        let adpcm = Adpcm::new(kind, self.channel_count, self.block_len);
        adpcm.map(Coding::Adpcm).ok_or(FileErrorKind::malformed("WAV", "its blocks are too short"))
    }

    /// The depth decides, since the block length and byte rate are derived and often wrong. Only
    /// for 24 bits in 4 bytes do those two outvote it.
    fn sample_len(self) -> usize {
        let rates_agree =
            u64::from(self.byte_rate) == u64::from(self.rate) * u64::from(self.block_len);
        match (self.bits.div_ceil(8), self.stated_sample_len()) {
            (3, Some(4)) if rates_agree => 4,
            (0, Some(len)) => len,
            (len, _) => len as usize,
        }
    }

    fn stated_sample_len(self) -> Option<usize> {
        let block_len = usize::from(self.block_len);
        block_len.is_multiple_of(self.channel_count).then(|| block_len / self.channel_count)
    }
}

/// Whether 24-bit samples lie at the low end of their 4 bytes. The header cannot say, but the
/// samples do: the spare byte is 0 if it comes first, and 0 or the sign if it comes last.
fn is_low_24(input: &mut Input, data: &Range<u64>) -> io::Result<bool> {
    // Several places, in case the audio starts with silence.
    const PROBE_COUNT: u64 = 8;
    let (sample_count, mut uses_first_byte) = ((data.end - data.start) / 4, false);
    for probe in 0..PROBE_COUNT {
        let offset = data.start + sample_count / PROBE_COUNT * probe * 4;
        let len = (data.end - offset).min(MAX_READ_LEN as u64 / PROBE_COUNT);
        for &[first, _, third, last] in input.bytes(offset, len as usize)?.as_chunks().0 {
            if last != 0 && (last != 0xFF || third < 0x80) {
                return Ok(false);
            }
            uses_first_byte |= first != 0;
        }
    }
    Ok(uses_first_byte)
}
