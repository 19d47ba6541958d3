//! AIFF and AIFF-C.

use super::{Scan, apple, find_file};
use crate::error::FileErrorKind;
use crate::fields::{ByteOrder, Fields};
use crate::input::Input;
use crate::metadata::Block;

/// Channels, frames, depth and rate, and in AIFF-C the id of the compression.
const COMM_LEN: u64 = 22;
/// SoX claims about this much when it writes to a pipe.
const MIN_PLACEHOLDER_LEN: u64 = 0x7EFF_0000;

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let malformed = |reason| FileErrorKind::malformed("AIFF", reason);
    let is_aifc = input.array(start + 8)? == Some(*b"AIFC");
    let (mut offset, mut comm, mut layout, mut sound) = (start + 12, None, 0..0, None);
    while let Some(header) = input.array::<8>(offset)? {
        let (id, len) = (Fields::big(&header).id(0), Fields::big(&header).uint(4, 4));
        let body = offset + 8;
        match &id {
            b"COMM" if len >= 18 => comm = Some(input.copy(body..body + len.min(COMM_LEN))?),
            b"CHAN" => layout = body..body + len,
            b"SSND" => {
                let first = body + 8 + Fields::big(input.bytes(body, 4)?).uint(0, 4);
                let is_open = len < 8 || (len >= MIN_PLACEHOLDER_LEN && body + len > input.len());
                sound = Some((first, (!is_open).then(|| (body + len).saturating_sub(first))));
                if is_open {
                    offset = input.len();
                    break;
                }
            }
            // Not a chunk, so nothing after it can be found.
            [0, 0, 0, 0] => break,
            _ if sound.is_some()
                && (offset >= scan.content_end || find_file(input, offset)?.is_some()) =>
            {
                break;
            }
            _ => scan.note_block(Block::Aiff(id), body..body + len),
        }
        offset = body + len + len % 2;
    }

    let comm = comm.ok_or(malformed("it has no `COMM` chunk to say what its audio is"))?;
    let comm = Fields::big(&comm);
    let (channel_count, frame_count, bits) = (comm.u16(0), comm.uint(2, 4), comm.u16(6).into());
    // An 80-bit float, whose mantissa has 63 bits after the point.
    let rate = comm.u64(10) as f64 * 2_f64.powi(i32::from(comm.u16(8)) - 16_383 - 63);
    let coding = apple::coding(if is_aifc { comm.id(18) } else { *b"NONE" }, bits, ByteOrder::Big)?;
    let (first, stated_len) = match sound {
        Some(sound) => sound,
        None if frame_count == 0 => (0, Some(0)),
        None => return Err(malformed("it has no `SSND` chunk")),
    };
    // The chunk may be padded to whole disk blocks. For IMA4 the "frames" are packets.
    let frames_len = frame_count * coding.block(channel_count.into()).0;
    let stated_len = stated_len.map(|len| if frames_len > 0 { len.min(frames_len) } else { len });
    let end = stated_len.map_or(input.len(), |len| input.len().min(first + len));
    let audio = apple::block_audio(input, rate, channel_count.into(), layout, coding, first..end)?;
    scan.push_blocks(audio, stated_len, None)?;
    Ok(offset)
}
