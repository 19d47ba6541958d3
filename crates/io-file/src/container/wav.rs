//! WAV as it is found: if the audio is unambiguous, it is read.

mod chunks;
mod extent;
mod fmt;
mod pipe;

use self::chunks::{Chunk, Dialect};
use self::extent::Extent;
use self::fmt::Fmt;
pub(super) use self::pipe::Samples;
use super::scan::MAX_NOTE_COUNT;
use super::{Scan, find_file, tags};
use crate::blocks::BlockAudio;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;
use crate::metadata::Block;
use crate::warning::FileWarningKind;

/// The longest `fmt ` whose fields matter is the extensible one.
const FMT_LEN: u64 = 40;

/// The chunks that matter, from a walk over the file.
#[derive(Default)]
struct Outline {
    fmt: Option<Chunk>,
    data: Option<Chunk>,
    /// From RF64's `ds64` chunk.
    long_data_len: Option<u64>,
    /// From the `fact` chunk.
    frame_count: Option<u64>,
    /// The others that were passed on the way.
    others: Vec<Chunk>,
}

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let dialect = Dialect::of(input.array(start)?.unwrap_or_default());
    let outline = Outline::read(input, dialect, start)?;
    let malformed = |reason| FileErrorKind::malformed("WAV", reason);
    let fmt = outline.fmt.ok_or(malformed("it has no `fmt ` chunk to say what its audio is"))?;
    let fmt = read_fmt(input, dialect, fmt)?;
    let format = fmt.format()?;
    let data = outline.data.ok_or(malformed("it has no `data` chunk"))?;
    let extent = Extent::of(input, dialect, data)?;
    let data = Chunk { len: extent.bytes.end - extent.bytes.start, ..data };
    note_chunks_before(&outline, dialect, data, scan);
    let end = note_chunks_after(input, dialect, data, scan)?;

    #[cfg(feature = "symphonia")]
    if fmt.is_mpeg() {
        return match super::mpeg::parse_range(input, extent.bytes, scan) {
            Err(FileErrorKind::NotAudio) => Err(fmt.unsupported()),
            result => result.and(Ok(end)),
        };
    }

    let audio = BlockAudio::new(format, fmt.coding(input, &extent.bytes)?, extent.bytes);
    scan.push_blocks(audio, extent.stated_len, extent.stated_len.and(outline.frame_count))?;
    if extent.stray_len > 0 && find_file(input, end)?.is_none() {
        scan.warnings.push(FileWarningKind::StrayBytes { byte_count: extent.stray_len });
    }
    Ok(end)
}

/// Audio with no bytes yet, for a container that describes it by a `fmt ` chunk.
#[cfg(feature = "symphonia")]
pub(super) fn empty_audio(input: &mut Input, fmt: &[u8]) -> Result<BlockAudio, FileErrorKind> {
    let fmt = Fmt::parse(fmt, crate::fields::ByteOrder::Little)?;
    Ok(BlockAudio::new(fmt.format()?, fmt.coding(input, &(0..0))?, 0..0))
}

fn note_chunks_before(outline: &Outline, dialect: Dialect, data: Chunk, scan: &mut Scan) {
    for chunk in outline.others.iter().filter(|chunk| chunk.body < data.body) {
        scan.note_block(Block::Riff(chunk.id, dialect.byte_order()), chunk.body..chunk.end());
    }
}

/// Returns where the last of them ends.
fn note_chunks_after(
    input: &mut Input,
    dialect: Dialect,
    mut last: Chunk,
    scan: &mut Scan,
) -> std::io::Result<u64> {
    for _ in 0..MAX_NOTE_COUNT {
        let offset = dialect.offset_after(input, last)?;
        match dialect.chunk_at(input, offset)? {
            Some(chunk) if chunk.is_known() => last = chunk,
            Some(chunk)
                if chunk.is_sound(scan.content_end)
                    && tags::skip(input, offset)? == offset
                    && find_file(input, offset)?.is_none()
                    && input.holds(chunk.end())? =>
            {
                last = chunk;
            }
            _ => break,
        }
        scan.note_block(Block::Riff(last.id, dialect.byte_order()), last.body..last.end());
    }
    // A pad byte is 0, and so is passed over on the way to another file.
    Ok(last.end().min(input.len()))
}

fn read_fmt(input: &mut Input, dialect: Dialect, chunk: Chunk) -> Result<Fmt, FileErrorKind> {
    Fmt::parse(input.bytes(chunk.body, chunk.len.min(FMT_LEN) as usize)?, dialect.byte_order())
}

impl Outline {
    /// The size of the whole `RIFF` chunk is ignored: it is often wrong and never needed.
    fn read(input: &mut Input, dialect: Dialect, start: u64) -> std::io::Result<Self> {
        let mut outline = Self::default();
        let mut offset = start + dialect.file_header_len();
        let mut last_body = offset;
        while outline.fmt.is_none() || outline.data.is_none() {
            let found = match dialect.chunk_at(input, offset)? {
                Some(chunk) if chunk.is_sound(input.len()) => Some(chunk),
                // The last chunk's size was wrong, or there is filler after it.
                _ => dialect.find_fmt_or_data(input, last_body)?,
            };
            let Some(mut chunk) = found else { break };
            // A pipe may have no samples yet.
            let fields_len = if chunk.id == *b"data" { 0 } else { chunk.len.min(16) };
            let fields = input.bytes(chunk.body, fields_len as usize)?;
            let fields = Fields::new(fields, dialect.byte_order());
            match &chunk.id {
                b"fmt " if outline.fmt.is_none() => outline.fmt = Some(chunk),
                b"ds64" => outline.long_data_len = Some(fields.u64(8)),
                b"fact" => outline.frame_count = Some(fields.u32(0).into()),
                b"data" if outline.data.is_none_or(|earlier| earlier.len == 0) => {
                    if matches!(chunk.len, 0 | 0xFFFF_FFFF) {
                        chunk.len = outline.long_data_len.unwrap_or(chunk.len);
                    }
                    outline.data = Some(chunk);
                }
                _ if outline.others.len() < MAX_NOTE_COUNT => outline.others.push(chunk),
                _ => {}
            }
            last_body = chunk.body;
            if outline.fmt.is_none() || outline.data.is_none() {
                offset = dialect.offset_after(input, chunk)?;
            }
        }
        Ok(outline)
    }
}
