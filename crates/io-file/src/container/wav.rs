//! WAV as it is found: if the audio is unambiguous, it is read.

mod chunks;
mod extent;
mod fmt;
mod pipe;

use self::chunks::{Chunk, Dialect};
use self::extent::Extent;
use self::fmt::Fmt;
pub(crate) use self::pipe::PipeHead;
use crate::audio::Audio;
use crate::blocks::BlockAudio;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;
use crate::warning::{FileWarningKind, Warnings};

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
}

pub(super) fn parse(
    input: &mut Input,
    start: u64,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let dialect = Dialect::of(input.array(start)?.unwrap_or_default());
    let outline = Outline::read(input, dialect, start)?;
    let malformed = |reason| FileErrorKind::malformed("WAV", reason);
    let fmt = outline.fmt.ok_or(malformed("it has no `fmt ` chunk to say what its audio is"))?;
    let fmt = read_fmt(input, dialect, fmt)?;
    let format = fmt.format()?;
    let data = outline.data.ok_or(malformed("it has no `data` chunk"))?;
    let extent = Extent::of(input, dialect, data)?;

    #[cfg(feature = "symphonia")]
    if fmt.is_mpeg() {
        return match super::mpeg::parse_range(input, extent.bytes, None, warnings) {
            Err(FileErrorKind::NotAudio) => Err(fmt.unsupported()),
            result => result,
        };
    }

    let coding = fmt.coding(input, &extent.bytes)?;
    let mut audio = BlockAudio::new(format, coding, extent.bytes.clone());
    if let (Some(frame_count), Some(_)) = (outline.frame_count, extent.stated_len) {
        audio.trim_last_block(frame_count);
    }
    audio.check_len(extent.stated_len, warnings);
    if extent.stray_len > 0 {
        warnings.push(FileWarningKind::StrayBytes { byte_count: extent.stray_len });
    }
    Ok(Box::new(audio))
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
            let fields = input.bytes(chunk.body, chunk.len.min(16) as usize)?;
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
