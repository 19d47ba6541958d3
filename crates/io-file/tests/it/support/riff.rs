//! Tiny WAV files, built byte by byte.

/// The rest of the GUID that starts with a format tag.
const GUID_TAIL: &[u8] = b"\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";

/// A chunk that claims `len` bytes, with no padding.
pub(crate) fn claim(id: &[u8; 4], len: u32, body: &[u8]) -> Vec<u8> {
    [id, &len.to_le_bytes(), body].concat()
}

pub(crate) fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [claim(id, body.len() as u32, body), vec![0; body.len() % 2]].concat()
}

pub(crate) fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    let body = [b"WAVE".to_vec(), chunks.concat()].concat();
    claim(b"RIFF", body.len() as u32, &body)
}

pub(crate) fn wav(fmt: &[u8], data: &[u8]) -> Vec<u8> {
    riff(&[chunk(b"fmt ", fmt), chunk(b"data", data)])
}

/// The body of a 16-byte `fmt ` chunk at 8 kHz.
pub(crate) fn fmt(tag: u16, channel_count: u16, bits: u16) -> Vec<u8> {
    fmt_with_block(tag, channel_count, bits, channel_count.wrapping_mul(bits.div_ceil(8)))
}

pub(crate) fn fmt_with_block(tag: u16, channel_count: u16, bits: u16, block_len: u16) -> Vec<u8> {
    let rates = [8000, 8000 * u32::from(block_len)].map(u32::to_le_bytes);
    let [head, tail] = [[tag, channel_count], [block_len, bits]].map(|f| f.map(u16::to_le_bytes));
    [head.as_flattened(), rates.as_flattened(), tail.as_flattened()].concat()
}

pub(crate) fn extensible(
    tag: u16,
    channel_count: u16,
    bits: u16,
    valid_bits: u16,
    mask: u32,
) -> Vec<u8> {
    let sizes = [22, valid_bits].map(u16::to_le_bytes);
    let plain = fmt(0xFFFE, channel_count, bits);
    [&plain, sizes.as_flattened(), &mask.to_le_bytes(), &tag.to_le_bytes(), GUID_TAIL].concat()
}

/// The `fmt ` chunk for [`ramp_bytes`].
pub(crate) fn mono_fmt() -> Vec<u8> {
    chunk(b"fmt ", &fmt(1, 1, 16))
}

/// 100 samples of 16 bits.
pub(crate) fn ramp_bytes() -> Vec<u8> {
    (-50..50_i16).flat_map(|step| (step * 512).to_le_bytes()).collect()
}

/// What [`ramp_bytes`] stand for.
pub(crate) fn ramp() -> Vec<f32> {
    (-50..50_i16).map(|step| f32::from(step) / 64.0).collect()
}
