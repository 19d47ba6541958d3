//! FLAC's checksum, which Symphonia's decoder does not look at.

use symphonia::core::checksum::Crc16Ansi;
use symphonia::core::io::Monitor;

use super::decoder::Symphonia;

const CHECKSUM_LEN: usize = 2;
/// Chance gives a right checksum once in 65,536 bytes, and frames are seldom that long.
const MAX_END_COUNT: usize = 8;

/// Decodes the frame that `bytes` start with, if it is intact. Junk may follow it.
pub(super) fn decode(decoder: &mut Symphonia, bytes: &[u8]) -> bool {
    let mut crc = Crc16Ansi::new(0);
    crc.process_buf_bytes(bytes);
    if crc.crc() == 0 {
        return decoder.decode(bytes).is_ok();
    }
    let mut crc = Crc16Ansi::new(0);
    let ends = (1..).zip(bytes).filter(|&(_, &byte)| {
        crc.process_byte(byte);
        crc.crc() == 0
    });
    // A checksum is the real one if the audio needs every byte before it.
    let last_audio_bytes = ends.filter_map(|(end, _)| usize::checked_sub(end, CHECKSUM_LEN + 1));
    last_audio_bytes.take(MAX_END_COUNT).any(|last| {
        decoder.decode(&bytes[..last]).is_err() && decoder.decode(&bytes[..=last]).is_ok()
    })
}
