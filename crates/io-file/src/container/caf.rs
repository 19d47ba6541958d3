//! The Core Audio Format.

#[cfg(feature = "symphonia")]
mod packets;

use std::ops::Range;

use super::apple;
use crate::audio::Audio;
use crate::blocks::Pcm;
use crate::error::FileErrorKind;
use crate::fields::{ByteOrder, Fields};
use crate::input::Input;
use crate::warning::Warnings;

const DESCRIPTION_LEN: usize = 32;

/// The bodies of the chunks that matter, as they claim to be. An absent one is empty.
#[derive(Default)]
struct Outline {
    description: Option<[u8; DESCRIPTION_LEN]>,
    layout: Range<u64>,
    /// Where the audio starts, and its length unless the recorder never wrote that.
    data: Option<(u64, Option<u64>)>,
    #[cfg(feature = "symphonia")]
    cookie: Range<u64>,
    #[cfg(feature = "symphonia")]
    packet_table: Range<u64>,
}

pub(super) fn parse(
    input: &mut Input,
    start: u64,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let outline = Outline::read(input, start)?;
    let description = outline.description.ok_or(malformed("it has no `desc` chunk"))?;
    let description = Fields::big(&description);
    let (first, stated_len) = outline.data.ok_or(malformed("it has no `data` chunk"))?;
    let bytes = first..stated_len.map_or(input.len(), |len| input.len().min(first + len));
    let (id, flags, bits) = (description.id(8), description.u32(12), description.u32(28));
    let channel_count = description.u32(24) as usize;
    let sample_len = description.u32(16) as usize / channel_count.max(1);
    let order = if flags & 2 == 0 { ByteOrder::Big } else { ByteOrder::Little };
    let pcm = match &id {
        b"lpcm" if flags & 1 != 0 => Pcm::float(sample_len, order),
        b"lpcm" => Pcm::signed(sample_len, bits, order),
        b"alaw" => Some(Pcm::ALaw),
        b"ulaw" => Some(Pcm::MuLaw),
        #[cfg(feature = "symphonia")]
        _ => return packets::parse(input, description, &outline, bytes, warnings),
        #[cfg(not(feature = "symphonia"))]
        _ => return Err(FileErrorKind::unsupported_id(id)),
    };
    let pcm = pcm.ok_or(malformed("its samples have an impossible size"))?;
    let Range { start, end } = outline.layout;
    let layout = input.copy(start..end.min(start + apple::MAX_LAYOUT_LEN))?;
    let rate = f64::from_bits(description.u64(0));
    let audio = apple::pcm_audio(rate, channel_count, &layout, pcm, bytes)?;
    audio.check_len(stated_len, warnings);
    Ok(Box::new(audio))
}

impl Outline {
    fn read(input: &mut Input, start: u64) -> std::io::Result<Self> {
        let (mut outline, mut offset) = (Self::default(), start + 8);
        while let Some(header) = input.array::<12>(offset)? {
            let (header, start) = (Fields::big(&header), offset + 12);
            // A size of -1 means "up to the end".
            let len = Some(header.u64(4)).filter(|&len| len <= i64::MAX as u64);
            let body = start..len.map_or(input.len(), |len| start + len);
            offset = body.end;
            match &header.id(0) {
                b"desc" => outline.description = input.array(start)?,
                b"chan" => outline.layout = body,
                // An edit count comes first.
                b"data" => outline.data = Some((start + 4, len.map(|len| len.saturating_sub(4)))),
                #[cfg(feature = "symphonia")]
                b"kuki" => outline.cookie = body,
                #[cfg(feature = "symphonia")]
                b"pakt" => outline.packet_table = body,
                [0, 0, 0, 0] => break,
                _ => {}
            }
        }
        Ok(outline)
    }
}

fn malformed(reason: &'static str) -> FileErrorKind {
    FileErrorKind::malformed("CAF", reason)
}
