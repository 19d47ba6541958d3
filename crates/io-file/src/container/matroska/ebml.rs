//! EBML: elements of an id, a size and a body.

use std::io;
use std::ops::Range;

use crate::fields::Fields;
use crate::input::Input;

#[derive(Clone, Debug)]
pub(super) struct Element {
    pub(super) id: u32,
    /// As claimed. It is empty if the size is unknown.
    pub(super) body: Range<u64>,
    /// A writer that cannot seek leaves the sizes of the segment and of its clusters unknown.
    pub(super) has_size: bool,
}

/// Takes a number whose leading zeros say how many more bytes it has. Gives it without the bit that
/// ends them, and its length.
pub(super) fn take_number(bytes: &mut &[u8]) -> Option<(u64, usize)> {
    let len = Some(bytes.first()?.leading_zeros() as usize + 1).filter(|&len| len <= 8)?;
    Some((Fields::big(bytes.split_off(..len)?).uint(0, len) ^ 1 << (7 * len), len))
}

impl Element {
    pub(super) fn at(input: &mut Input, offset: u64) -> io::Result<Option<Self>> {
        let mut bytes = input.bytes(offset, 12)?;
        let mut parse = || {
            let (id, id_len) = take_number(&mut bytes).filter(|&(_, len)| len <= 4)?;
            let (len, size_len) = take_number(&mut bytes)?;
            let (has_size, start) =
                (len + 1 != 1 << (7 * size_len), offset + (id_len + size_len) as u64);
            let body = start..start + if has_size { len } else { 0 };
            Some(Self { id: (id | 1 << (7 * id_len)) as u32, body, has_size })
        };
        Ok(parse())
    }

    /// Takes the first child off the body. It is cut to what its parent and the file hold.
    pub(super) fn take(&mut self, input: &mut Input) -> io::Result<Option<Self>> {
        let end = self.body.end.min(input.len());
        let child = Self::at(input, self.body.start)?.filter(|child| child.body.start <= end);
        let Some(mut child) = child else { return Ok(None) };
        child.body.end = child.body.end.min(end);
        self.body.start = child.body.end;
        Ok(Some(child))
    }

    /// Takes children off the body, up to and with the first that has this id.
    pub(super) fn take_next(&mut self, input: &mut Input, id: u32) -> io::Result<Option<Self>> {
        while let Some(child) = self.take(input)? {
            if child.id == id {
                return Ok(Some(child));
            }
        }
        Ok(None)
    }

    /// The element at `path` below this one.
    pub(super) fn find(&self, input: &mut Input, path: &[u32]) -> io::Result<Option<Self>> {
        path.iter().try_fold(Some(self.clone()), |found, &id| match found {
            Some(mut parent) => parent.take_next(input, id),
            None => Ok(None),
        })
    }

    /// Up to `max_len` bytes of the body of the element at `path`, which is empty if there is none.
    pub(super) fn bytes(
        &self,
        input: &mut Input,
        path: &[u32],
        max_len: usize,
    ) -> io::Result<Vec<u8>> {
        let Some(Self { body, .. }) = self.find(input, path)? else { return Ok(Vec::new()) };
        input.copy(body.start..body.end.min(body.start + max_len as u64))
    }

    pub(super) fn text(
        &self,
        input: &mut Input,
        path: &[u32],
        max_len: usize,
    ) -> io::Result<String> {
        Ok(String::from_utf8_lossy(&self.bytes(input, path, max_len)?)
            .trim_end_matches('\0')
            .into())
    }

    pub(super) fn uint(&self, input: &mut Input, path: &[u32]) -> io::Result<Option<u64>> {
        let bytes = self.bytes(input, path, 8)?;
        Ok((!bytes.is_empty()).then(|| Fields::big(&bytes).uint(0, bytes.len())))
    }

    pub(super) fn int(&self, input: &mut Input, path: &[u32]) -> io::Result<i64> {
        let bytes = self.bytes(input, path, 8)?;
        let sign = if bytes.first() >= Some(&0x80) { -1 } else { 0 };
        Ok(bytes.iter().fold(sign, |value, &byte| value << 8 | i64::from(byte)))
    }

    pub(super) fn float(&self, input: &mut Input, path: &[u32]) -> io::Result<Option<f64>> {
        let bytes = self.bytes(input, path, 8)?;
        Ok(match bytes.len() {
            4 => Some(f32::from_bits(Fields::big(&bytes).u32(0)).into()),
            8 => Some(f64::from_bits(Fields::big(&bytes).u64(0))),
            _ => None,
        })
    }
}
