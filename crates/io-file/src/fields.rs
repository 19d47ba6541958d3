//! Numbers in headers.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

/// A header whose fields are read by offset. Fields past its end are 0, which every format uses
/// for "absent", so short headers need no checks of their own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fields<'a> {
    bytes: &'a [u8],
    order: ByteOrder,
}

impl<'a> Fields<'a> {
    pub(crate) fn new(bytes: &'a [u8], order: ByteOrder) -> Self {
        Self { bytes, order }
    }

    pub(crate) fn little(bytes: &'a [u8]) -> Self {
        Self::new(bytes, ByteOrder::Little)
    }

    pub(crate) fn big(bytes: &'a [u8]) -> Self {
        Self::new(bytes, ByteOrder::Big)
    }

    /// An unsigned integer of up to 8 bytes.
    pub(crate) fn uint(self, offset: usize, len: usize) -> u64 {
        let bytes = self.rest(offset).get(..len).unwrap_or_default().iter();
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        match self.order {
            ByteOrder::Little => bytes.rev().fold(0, append),
            ByteOrder::Big => bytes.fold(0, append),
        }
    }

    pub(crate) fn u8(self, offset: usize) -> u8 {
        self.uint(offset, 1) as u8
    }

    pub(crate) fn u16(self, offset: usize) -> u16 {
        self.uint(offset, 2) as u16
    }

    pub(crate) fn u32(self, offset: usize) -> u32 {
        self.uint(offset, 4) as u32
    }

    pub(crate) fn u64(self, offset: usize) -> u64 {
        self.uint(offset, 8)
    }

    /// A four-character code.
    pub(crate) fn id(self, offset: usize) -> [u8; 4] {
        self.rest(offset).first_chunk().copied().unwrap_or_default()
    }

    pub(crate) fn rest(self, offset: usize) -> &'a [u8] {
        self.bytes.get(offset..).unwrap_or_default()
    }
}

/// What follows the first `marker` in `bytes`.
#[cfg(feature = "symphonia")]
pub(crate) fn after<'a>(bytes: &'a [u8], marker: &[u8]) -> Option<&'a [u8]> {
    let index = bytes.windows(marker.len()).position(|window| window == marker)?;
    Some(&bytes[index + marker.len()..])
}
