//! Pages, each with a checksum, a position and pieces of packets.

use std::io;
use std::ops::Range;

use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

use crate::fields::Fields;
use crate::input::Input;

const HEADER_LEN: usize = 27;

pub(super) struct Page {
    pub(super) bytes: Range<u64>,
    pub(super) is_continued: bool,
    pub(super) is_first: bool,
    pub(super) is_last: bool,
    /// The stream's position after the last packet that ends on this page, if the page says.
    pub(super) granule: Option<i64>,
    pub(super) serial: u32,
    pub(super) sequence: u32,
    /// The pieces of packets on the page, and whether each ends its packet.
    pub(super) pieces: Vec<(Range<u64>, bool)>,
}

impl Page {
    /// The first page from `start` on whose checksum is right.
    pub(super) fn find(input: &mut Input, mut start: u64) -> io::Result<Option<Self>> {
        while let Some(offset) = input.find_byte(start, u64::MAX, b'O')? {
            if let Some(page) = Self::read(input, offset)? {
                return Ok(Some(page));
            }
            start = offset + 1;
        }
        Ok(None)
    }

    pub(super) fn read(input: &mut Input, offset: u64) -> io::Result<Option<Self>> {
        let header = input.array::<HEADER_LEN>(offset)?;
        let Some(header) = header.filter(|header| header.starts_with(b"OggS\0")) else {
            return Ok(None);
        };
        let lacing_offset = offset + HEADER_LEN as u64;
        let mut end = lacing_offset + u64::from(header[26]);
        let mut pieces = Vec::new();
        for lacing in input.bytes(lacing_offset, header[26].into())?.split_inclusive(|&n| n < 255) {
            let start = end;
            end += lacing.iter().map(|&len| u64::from(len)).sum::<u64>();
            pieces.push((start..end, lacing.last() != Some(&255)));
        }
        let mut crc = Crc32::new(0);
        crc.process_buf_bytes(&header[..22]);
        crc.process_buf_bytes(&[0, 0, 0, 0, header[26]]);
        crc.process_buf_bytes(input.bytes(lacing_offset, (end - lacing_offset) as usize)?);
        let fields = Fields::little(&header);
        Ok((end <= input.len() && crc.crc() == fields.u32(22)).then_some(Self {
            bytes: offset..end,
            is_continued: header[5] & 1 != 0,
            is_first: header[5] & 2 != 0,
            is_last: header[5] & 4 != 0,
            granule: Some(fields.u64(6) as i64).filter(|&granule| granule != -1),
            serial: fields.u32(14),
            sequence: fields.u32(18),
            pieces,
        }))
    }
}
