/// Packs bits, the highest first.
#[derive(Default)]
pub(super) struct BitWriter {
    bytes: Vec<u8>,
    /// Its low `pending_count` bits, fewer than 32, are not in `bytes` yet.
    pending: u64,
    pending_count: u32,
}

impl BitWriter {
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.pending_count = 0;
    }

    /// Appends a `value` that fits `count` bits, up to 32.
    #[inline(always)]
    pub(super) fn put(&mut self, value: u32, count: u32) {
        self.pending = self.pending << count | u64::from(value);
        self.pending_count += count;
        if self.pending_count >= 32 {
            self.pending_count -= 32;
            self.bytes
                .extend_from_slice(&((self.pending >> self.pending_count) as u32).to_be_bytes());
        }
    }

    /// Appends two's complement in 1 to 33 bits.
    pub(super) fn put_signed(&mut self, value: i64, count: u32) {
        self.put(u32::from(value < 0), 1);
        self.put((value & ((1 << (count - 1)) - 1)) as u32, count - 1);
    }

    /// Appends the high part of `value` as that many zeros and a one, and then its low `parameter` bits.
    #[inline(always)]
    pub(super) fn put_rice(&mut self, value: u32, parameter: u32) {
        let mut count = (value >> parameter) + 1 + parameter;
        while count > 32 {
            let zero_count = (count - 32).min(32);
            self.put(0, zero_count);
            count -= zero_count;
        }
        self.put(1 << parameter | value & ((1 << parameter) - 1), count);
    }

    /// Fills the last byte with zeros, and gives all the bytes so far.
    pub(super) fn align(&mut self) -> &[u8] {
        let last = ((self.pending << (32 - self.pending_count)) as u32).to_be_bytes();
        self.bytes.extend(&last[..std::mem::take(&mut self.pending_count).div_ceil(8) as usize]);
        &self.bytes
    }
}
