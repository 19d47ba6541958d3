//! Bytes that lie in several stretches of a file, read as if they were one.

use std::io;
use std::ops::Range;

use crate::input::Input;

#[derive(Clone, Debug, Default)]
pub(crate) struct Extents {
    /// Each stretch's position among these bytes, and its offset in the file.
    starts: Vec<(u64, u64)>,
    len: u64,
}

impl From<Range<u64>> for Extents {
    fn from(bytes: Range<u64>) -> Self {
        let mut extents = Self::default();
        extents.push(bytes);
        extents
    }
}

impl Extents {
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// The file must hold all of `bytes`.
    pub(crate) fn push(&mut self, bytes: Range<u64>) {
        let end = self.starts.last().map(|&(position, offset)| offset + (self.len - position));
        if !bytes.is_empty() && end != Some(bytes.start) {
            self.starts.push((self.len, bytes.start));
        }
        self.len += bytes.end.saturating_sub(bytes.start);
    }

    /// The `len` bytes at `position`, or as many as there are. They are gathered in `buffer` only if
    /// they are not in one stretch.
    pub(crate) fn bytes<'a>(
        &self,
        input: &'a mut Input,
        mut position: u64,
        len: usize,
        buffer: &'a mut Vec<u8>,
    ) -> io::Result<&'a [u8]> {
        let end = self.len.min(position.saturating_add(len as u64));
        buffer.clear();
        while position < end {
            let next = self.starts.partition_point(|&(start, _)| start <= position);
            let (start, offset) = self.starts[next - 1];
            let stop = self.starts.get(next).map_or(end, |&(next_start, _)| end.min(next_start));
            let (offset, len) = (offset + (position - start), (stop - position) as usize);
            if stop == end && buffer.is_empty() {
                return input.bytes(offset, len);
            }
            buffer.extend(input.bytes(offset, len)?);
            position = stop;
        }
        Ok(buffer)
    }
}
