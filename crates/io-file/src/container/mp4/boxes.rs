//! The tree of boxes that an MP4 file is.

use std::io;
use std::ops::Range;

use crate::fields::Fields;
use crate::input::Input;

#[derive(Clone, Debug)]
pub(super) struct Mp4Box {
    pub(super) id: [u8; 4],
    /// The offset of the header.
    pub(super) start: u64,
    /// Cut to what the parent holds.
    pub(super) body: Range<u64>,
}

impl Mp4Box {
    /// Takes the first box off `bytes`.
    pub(super) fn take(input: &mut Input, bytes: &mut Range<u64>) -> io::Result<Option<Self>> {
        let (start, room) = (bytes.start, bytes.end.saturating_sub(bytes.start));
        let header = Fields::big(input.bytes(start, 16)?);
        let (header_len, len) = match header.u32(0) {
            0 => (8, room),
            1 => (16, header.u64(8).min(room)),
            len => (8, room.min(len.into())),
        };
        if len < header_len {
            return Ok(None);
        }
        bytes.start += len;
        Ok(Some(Self { id: header.id(4), start, body: start + header_len..start + len }))
    }

    /// Takes boxes off `bytes`, up to and with the first that has this id.
    pub(super) fn take_next(
        input: &mut Input,
        bytes: &mut Range<u64>,
        id: &[u8; 4],
    ) -> io::Result<Option<Self>> {
        while let Some(next) = Self::take(input, bytes)? {
            if next.id == *id {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }

    pub(super) fn find(&self, input: &mut Input, path: &[&[u8; 4]]) -> io::Result<Option<Self>> {
        let mut found = self.clone();
        for id in path {
            match Self::take_next(input, &mut found.body, id)? {
                Some(child) => found = child,
                None => return Ok(None),
            }
        }
        Ok(Some(found))
    }

    /// The body of the box at `path` below this one, which is empty if there is none.
    pub(super) fn read(&self, input: &mut Input, path: &[&[u8; 4]]) -> io::Result<Vec<u8>> {
        let Some(Self { body, .. }) = self.find(input, path)? else { return Ok(Vec::new()) };
        input.copy(body)
    }

    /// The same box without the first `len` bytes of its body, for those that have fields before
    /// their children.
    pub(super) fn skip(mut self, len: u64) -> Self {
        self.body.start = (self.body.start + len).min(self.body.end);
        self
    }
}

/// The rows of a table that follows a version, flags and a count. There are no more of them than
/// the bytes hold, whatever the count says.
pub(super) fn rows(body: &[u8], row_len: usize) -> impl Iterator<Item = Fields<'_>> {
    let body = Fields::big(body);
    body.rest(8).chunks_exact(row_len).take(body.u32(4) as usize).map(Fields::big)
}

/// The field after the two dates of a movie, track or media header: an id or a time scale.
pub(super) fn field_after_dates(header: &[u8]) -> u32 {
    let header = Fields::big(header);
    header.u32(if header.u8(0) == 1 { 20 } else { 12 })
}
