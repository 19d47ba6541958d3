//! For building bit streams by hand.

/// Bits, highest first.
#[derive(Default)]
pub(crate) struct BitWriter {
    pub(crate) bytes: Vec<u8>,
    pub(crate) len: usize,
}

impl BitWriter {
    /// Adds the low bits of each value, given as (value, number of bits).
    pub(crate) fn put(&mut self, fields: &[(i64, usize)]) -> &mut Self {
        for bit in fields.iter().flat_map(|&(value, len)| (0..len).rev().map(move |n| value >> n)) {
            self.bytes.resize(self.len / 8 + 1, 0);
            self.bytes[self.len / 8] |= (bit as u8 & 1) << (7 - self.len % 8);
            self.len += 1;
        }
        self
    }
}

/// A CRC of `width` bits that starts at 0, straight from its definition.
pub(crate) fn crc(bytes: &[u8], width: u32, polynomial: u64) -> u64 {
    let step = |value: u64, _| value << 1 ^ ((value >> (width - 1)) * (polynomial | 1 << width));
    bytes.iter().fold(0, |value, &byte| (0..8).fold(value ^ u64::from(byte) << (width - 8), step))
}
