//! Native FLAC.

mod frames;
mod header;

use self::frames::FlacAudio;
pub(super) use self::header::FrameHeader;
use super::tags;
use crate::audio::Audio;
use crate::codec::{Codec, STREAM_INFO_LEN};
use crate::error::FileErrorKind;
use crate::fields::{Fields, after};
use crate::input::Input;
use crate::warning::Warnings;

/// The channel mask is among the text comments; only pictures make those longer than this.
const MAX_COMMENT_LEN: u64 = 64 << 10;

/// The speaker mask that a comment block gives, if any.
pub(super) fn channel_mask(comments: &[u8]) -> Option<u32> {
    let comments = comments.to_ascii_uppercase();
    let marker = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0X";
    let value = after(&comments, marker)?;
    // Each comment follows its own length.
    let len_offset = (comments.len() - value.len() - marker.len()).checked_sub(4)?;
    let len = (Fields::little(&comments).u32(len_offset) as usize).checked_sub(marker.len())?;
    u32::from_str_radix(str::from_utf8(value.get(..len)?).ok()?, 16).ok()
}

pub(super) fn parse(
    input: &mut Input,
    start: u64,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let malformed = |reason| FileErrorKind::malformed("FLAC", reason);
    let (mut offset, mut stream_info, mut mask) = (start + 4, None, None);
    loop {
        let header = input.array::<4>(offset)?.ok_or(malformed("it ends inside its header"))?;
        let len = Fields::big(&header).uint(1, 3);
        match header[0] & 0x7F {
            0 if stream_info.is_none() => {
                stream_info = input.array::<STREAM_INFO_LEN>(offset + 4)?;
            }
            4 => mask = channel_mask(input.bytes(offset + 4, len.min(MAX_COMMENT_LEN) as usize)?),
            // The block before was the last, and not marked so: this is a frame's sync code.
            0x7F => break,
            _ => {}
        }
        offset += 4 + len;
        if header[0] & 0x80 != 0 {
            break;
        }
    }
    let stream_info = stream_info.ok_or(malformed("it has no STREAMINFO block"))?;
    let codec = Codec::flac(&stream_info, mask)?;
    let bytes = offset.min(input.len())..tags::end_of_content(input, offset)?;
    Ok(Box::new(FlacAudio::new(input, codec, Fields::big(&stream_info), bytes, warnings)?))
}
