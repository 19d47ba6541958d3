//! Sun AU.

use stream_core::{ChannelLayout, Format};

use super::Scan;
use crate::blocks::{BlockAudio, Coding, Pcm};
use crate::error::FileErrorKind;
use crate::fields::{ByteOrder, Fields};
use crate::input::Input;
use crate::metadata::Collector;

const HEADER_LEN: usize = 24;
/// Annotations are a few lines.
const MAX_ANNOTATION_LEN: u64 = 64 << 10;

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let malformed = |reason| FileErrorKind::malformed("AU", reason);
    let header = input.array::<HEADER_LEN>(start)?.ok_or(malformed("it ends inside its header"))?;
    // DEC wrote it all the other way round.
    let order = if header[0] == b'.' { ByteOrder::Big } else { ByteOrder::Little };
    let header = Fields::new(&header, order);
    let (annotation, first) = (start + HEADER_LEN as u64, start + header.uint(4, 4));
    if first < annotation {
        return Err(malformed("its audio starts inside its header"));
    }
    let pcm = match header.u32(12) {
        1 => Pcm::MuLaw,
        code @ 2..=5 => Pcm::Signed { len: code as usize - 1, bits: 8 * (code - 1), order },
        6 => Pcm::Float32(order),
        7 => Pcm::Float64(order),
        27 => Pcm::ALaw,
        23..=26 => return Err(FileErrorKind::unsupported("G.72x ADPCM")),
        code => return Err(FileErrorKind::unsupported(format!("AU encoding {code}"))),
    };
    let format = Format::new(header.u32(16), ChannelLayout::with_count(header.u32(20) as usize)?)?;
    // A writer that cannot seek leaves the size at all ones, or at 0.
    let stated_len = Some(header.uint(8, 4)).filter(|len| !matches!(len, 0 | 0xFFFF_FFFF));
    let end = stated_len.map_or(input.len(), |len| input.len().min(first + len));
    scan.push_blocks(BlockAudio::new(format, Coding::Pcm(pcm), first..end), stated_len, None)?;
    scan.note(move |input, collector| {
        let len = (first - annotation).min(MAX_ANNOTATION_LEN) as usize;
        read_annotation(&String::from_utf8_lossy(input.bytes(annotation, len)?), collector);
        Ok(())
    });
    Ok(end)
}

/// Free text, in which FFmpeg and SoX write lines of `key=value`.
fn read_annotation(text: &str, collector: &mut Collector) {
    for line in text.split(['\n', '\0']) {
        let (key, value) = line.split_once('=').unwrap_or(("comment", line));
        collector.tag(key, value);
    }
}
