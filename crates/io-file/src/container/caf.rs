//! The Core Audio Format.

#[cfg(feature = "symphonia")]
mod packets;

use std::ops::Range;

use super::{Scan, apple, find_file};
use crate::blocks::{Coding, Pcm};
use crate::error::FileErrorKind;
use crate::fields::{ByteOrder, Fields};
use crate::input::Input;
use crate::metadata::Block;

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
    packet_table: Range<u64>,
    end: u64,
}

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let outline = Outline::read(input, start, scan)?;
    let description = outline.description.ok_or(malformed("it has no `desc` chunk"))?;
    let description = Fields::big(&description);
    let (first, stated_len) = outline.data.ok_or(malformed("it has no `data` chunk"))?;
    let bytes = first..stated_len.map_or(input.len(), |len| input.len().min(first + len));
    let (id, flags, bits) = (description.id(8), description.u32(12), description.u32(28));
    let channel_count = description.u32(24) as usize;
    let sample_len = description.u32(16) as usize / channel_count.max(1);
    let order = if flags & 2 == 0 { ByteOrder::Big } else { ByteOrder::Little };
    let pcm = |pcm: Option<Pcm>| pcm.ok_or(malformed("its samples have an impossible size"));
    let coding = match &id {
        b"lpcm" if flags & 1 != 0 => Coding::Pcm(pcm(Pcm::float(sample_len, order))?),
        b"lpcm" => Coding::Pcm(pcm(Pcm::signed(sample_len, bits, order))?),
        #[cfg(feature = "symphonia")]
        id if !matches!(id, b"alaw" | b"ulaw" | b"ima4") => {
            return packets::parse(input, description, &outline, bytes, scan).and(Ok(outline.end));
        }
        _ => apple::coding(id, bits, order)?,
    };
    let rate = f64::from_bits(description.u64(0));
    let audio = apple::block_audio(input, rate, channel_count, outline.layout, coding, bytes)?;
    let Range { start, end } = outline.packet_table;
    let frame_count = Fields::big(input.bytes(start, (end - start).min(16) as usize)?).u64(8);
    scan.push_blocks(audio, stated_len, Some(frame_count))?;
    Ok(outline.end)
}

impl Outline {
    fn read(input: &mut Input, start: u64, scan: &mut Scan) -> std::io::Result<Self> {
        let (mut outline, mut offset) = (Self::default(), start + 8);
        while let Some(header) = input.array::<12>(offset)? {
            let (header, start) = (Fields::big(&header), offset + 12);
            // A size of -1 means "up to the end".
            let len = Some(header.u64(4)).filter(|&len| len <= i64::MAX as u64);
            let body = start..len.map_or(input.len(), |len| start + len);
            let end = body.end;
            match &header.id(0) {
                b"desc" => outline.description = input.array(start)?,
                b"chan" => outline.layout = body,
                // An edit count comes first.
                b"data" => outline.data = Some((start + 4, len.map(|len| len.saturating_sub(4)))),
                #[cfg(feature = "symphonia")]
                b"kuki" => outline.cookie = body,
                b"pakt" => outline.packet_table = body,
                [0, 0, 0, 0] => break,
                _ if outline.data.is_some()
                    && (offset >= scan.content_end || find_file(input, offset)?.is_some()) =>
                {
                    break;
                }
                id => scan.note_block(Block::Caf(*id), body),
            }
            offset = end;
        }
        Ok(Self { end: offset.min(input.len()), ..outline })
    }
}

fn malformed(reason: &'static str) -> FileErrorKind {
    FileErrorKind::malformed("CAF", reason)
}
