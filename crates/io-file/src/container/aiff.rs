//! AIFF and AIFF-C.

use super::apple;
use crate::audio::Audio;
use crate::blocks::Pcm;
use crate::error::FileErrorKind;
use crate::fields::ByteOrder::{Big, Little};
use crate::fields::Fields;
use crate::input::Input;
use crate::warning::Warnings;

/// Channels, frames, depth and rate, and in AIFF-C the id of the compression.
const COMM_LEN: u64 = 22;
/// SoX claims about this much when it writes to a pipe.
const MIN_PLACEHOLDER_LEN: u64 = 0x7EFF_0000;

pub(super) fn parse(
    input: &mut Input,
    start: u64,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let malformed = |reason| FileErrorKind::malformed("AIFF", reason);
    let is_aifc = input.array(start + 8)? == Some(*b"AIFC");
    let (mut offset, mut comm, mut layout, mut sound) = (start + 12, None, Vec::new(), None);
    while let Some(header) = input.array::<8>(offset)? {
        let (id, len) = (Fields::big(&header).id(0), Fields::big(&header).uint(4, 4));
        let body = offset + 8;
        match &id {
            b"COMM" if len >= 18 => comm = Some(input.copy(body..body + len.min(COMM_LEN))?),
            b"CHAN" => layout = input.copy(body..body + len.min(apple::MAX_LAYOUT_LEN))?,
            b"SSND" => {
                let first = body + 8 + Fields::big(input.bytes(body, 4)?).uint(0, 4);
                let is_open = len < 8 || (len >= MIN_PLACEHOLDER_LEN && body + len > input.len());
                sound = Some((first, (!is_open).then(|| (body + len).saturating_sub(first))));
                if is_open {
                    break;
                }
            }
            // Not a chunk, so nothing after it can be found.
            [0, 0, 0, 0] => break,
            _ => {}
        }
        offset = body + len + len % 2;
    }

    let comm = comm.ok_or(malformed("it has no `COMM` chunk to say what its audio is"))?;
    let comm = Fields::big(&comm);
    let (channel_count, frame_count, bits) = (comm.u16(0), comm.uint(2, 4), comm.u16(6).into());
    // An 80-bit float, whose mantissa has 63 bits after the point.
    let rate = comm.u64(10) as f64 * 2_f64.powi(i32::from(comm.u16(8)) - 16_383 - 63);
    let pcm = coding(if is_aifc { comm.id(18) } else { *b"NONE" }, bits)?;
    let (first, stated_len) = match sound {
        Some(sound) => sound,
        None if frame_count == 0 => (0, Some(0)),
        None => return Err(malformed("it has no `SSND` chunk")),
    };
    // The chunk may be padded to whole disk blocks.
    let frames_len = frame_count * u64::from(channel_count) * pcm.sample_len() as u64;
    let stated_len = stated_len.map(|len| if frames_len > 0 { len.min(frames_len) } else { len });
    let end = stated_len.map_or(input.len(), |len| input.len().min(first + len));
    let audio = apple::pcm_audio(rate, channel_count.into(), &layout, pcm, first..end)?;
    audio.check_len(stated_len, warnings);
    Ok(Box::new(audio))
}

fn coding(id: [u8; 4], bits: u32) -> Result<Pcm, FileErrorKind> {
    let len = bits.div_ceil(8) as usize;
    let pcm = match &id.map(|letter| letter.to_ascii_lowercase()) {
        b"none" | b"twos" => Pcm::signed(len, bits, Big),
        b"sowt" => Pcm::signed(len, bits, Little),
        b"in24" => Pcm::signed(3, 24, Big),
        b"42ni" => Pcm::signed(3, 24, Little),
        b"in32" => Pcm::signed(4, 32, Big),
        b"23ni" => Pcm::signed(4, 32, Little),
        b"fl32" => Pcm::float(4, Big),
        b"fl64" => Pcm::float(8, Big),
        b"raw " => Some(Pcm::Unsigned8),
        b"alaw" => Some(Pcm::ALaw),
        b"ulaw" => Some(Pcm::MuLaw),
        _ => return Err(FileErrorKind::unsupported_id(id)),
    };
    pcm.ok_or_else(|| FileErrorKind::UnsupportedCodec { codec: format!("{bits}-bit PCM") })
}
