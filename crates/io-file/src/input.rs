//! The bytes of a file or a pipe, by offset.

mod pipe;

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use self::pipe::Pipe;
pub(crate) use self::pipe::needs_seeks;

/// A read after a jump fetches at least a page, which holds the whole header of most files.
const MIN_READ_LEN: usize = 4 << 10;
/// Sequential reads grow to this: past it the system call no longer shows beside the copy, and
/// the buffer would leave the L2 cache.
pub(crate) const MAX_READ_LEN: usize = 128 << 10;

/// No real file has a byte looked at more than a few times. One that is built to make a parser go
/// over its bytes again and again is refused after this many passes, and a few more if it is small.
const MAX_PASS_COUNT: u64 = 32;
const SPARE_EFFORT: u64 = 256 << 20;

trait ReadSeek: Read + Seek + Send {}
impl<T: Read + Seek + Send> ReadSeek for T {}

/// A seekable reader that several [`Input`]s can take turns at.
#[derive(Clone)]
pub(crate) struct SharedFile {
    reader: Arc<Mutex<dyn ReadSeek>>,
    /// Where in the reader the file starts.
    origin: u64,
    len: u64,
}

impl SharedFile {
    /// The file runs from the reader's present position to its end.
    pub(crate) fn new(mut reader: impl Read + Seek + Send + 'static) -> io::Result<Self> {
        let origin = reader.stream_position()?;
        let len = reader.seek(SeekFrom::End(0))?.saturating_sub(origin);
        Ok(Self { reader: Arc::new(Mutex::new(reader)), origin, len })
    }
}

enum Backing {
    File(SharedFile),
    Pipe(Pipe),
}

/// A buffered window on a file. Nothing past the real end is ever allocated, so a size that a
/// header claims can be passed in unchecked.
pub(crate) struct Input {
    backing: Backing,
    len: u64,
    buffer: Vec<u8>,
    /// The buffer holds `filled_len` bytes from this offset.
    buffer_offset: u64,
    filled_len: usize,
    read_len: usize,
    /// How many more bytes may be looked at in this job.
    effort: u64,
}

impl Input {
    pub(crate) fn new(reader: impl Read + Seek + Send + 'static) -> io::Result<Self> {
        SharedFile::new(reader).map(Self::of)
    }

    pub(crate) fn of(file: SharedFile) -> Self {
        let len = file.len;
        let mut input = Self::with_backing(Backing::File(file), len);
        input.begin_job();
        input
    }

    fn with_backing(backing: Backing, len: u64) -> Self {
        let (buffer, read_len, effort) = (Vec::new(), MIN_READ_LEN, SPARE_EFFORT);
        Self { backing, len, buffer, buffer_offset: u64::MAX, filled_len: 0, read_len, effort }
    }

    /// `None` for a pipe.
    pub(crate) fn file(&self) -> Option<&SharedFile> {
        match &self.backing {
            Backing::File(file) => Some(file),
            Backing::Pipe(_) => None,
        }
    }

    /// Allows a new piece of work on a file, such as a scan or a seek, its full effort.
    pub(crate) fn begin_job(&mut self) {
        if !self.is_pipe() {
            self.effort = self.len.saturating_mul(MAX_PASS_COUNT).saturating_add(SPARE_EFFORT);
        }
    }

    fn spend(&mut self, len: usize) -> io::Result<()> {
        let message = "it is too badly damaged to be searched in reasonable time";
        let left = self.effort.checked_sub(len as u64);
        self.effort = left.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, message))?;
        Ok(())
    }

    /// That of a pipe is `u64::MAX` until its end has been met.
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// The `len` bytes at `offset`, or as many of them as the file has.
    pub(crate) fn bytes(&mut self, offset: u64, len: usize) -> io::Result<&[u8]> {
        self.wait_for(offset.saturating_add(len as u64))?;
        let len = self.len().saturating_sub(offset).min(len as u64) as usize;
        if len == 0 {
            return Ok(&[]);
        }
        self.spend(len)?;
        if offset < self.buffer_offset
            || offset - self.buffer_offset + len as u64 > self.filled_len as u64
        {
            self.fill(offset, len)?;
        }
        Ok(&self.buffer[(offset - self.buffer_offset) as usize..][..len])
    }

    /// The `N` bytes at `offset`, unless the file ends first.
    pub(crate) fn array<const N: usize>(&mut self, offset: u64) -> io::Result<Option<[u8; N]>> {
        Ok(self.bytes(offset, N)?.try_into().ok())
    }

    /// A copy of as much of `range` as the file has, made without enlarging the window.
    pub(crate) fn copy(&mut self, range: std::ops::Range<u64>) -> io::Result<Vec<u8>> {
        let (mut copy, end) = (Vec::new(), range.end.min(self.len()));
        for offset in (range.start..end).step_by(MAX_READ_LEN) {
            if offset >= self.len() {
                break;
            }
            copy.extend(self.bytes(offset, (end - offset).min(MAX_READ_LEN as u64) as usize)?);
        }
        Ok(copy)
    }

    /// The first offset in `start..end` that holds `byte`.
    #[cfg(feature = "symphonia")]
    pub(crate) fn find_byte(&mut self, start: u64, end: u64, byte: u8) -> io::Result<Option<u64>> {
        self.find(start, end, |bytes| memchr::memchr(byte, bytes))
    }

    /// The first offset in `start..end` that `search` finds, as it is given piece after piece.
    pub(crate) fn find(
        &mut self,
        mut start: u64,
        end: u64,
        search: impl Fn(&[u8]) -> Option<usize>,
    ) -> io::Result<Option<u64>> {
        while start < end.min(self.len()) && !self.bytes(start, 1)?.is_empty() {
            let bytes = &self.buffer[(start - self.buffer_offset) as usize..self.filled_len];
            let bytes = &bytes[..(end - start).min(bytes.len() as u64) as usize];
            let (index, len) = (search(bytes), bytes.len());
            self.spend(index.unwrap_or(len))?;
            match index {
                Some(index) => return Ok(Some(start + index as u64)),
                None => start += len as u64,
            }
        }
        Ok(None)
    }

    fn fill(&mut self, offset: u64, needed_len: usize) -> io::Result<()> {
        let Backing::File(file) = &self.backing else { return Err(needs_seeks()) };
        // A short hop forward, as over the body of a packet, still counts as reading on.
        let is_sequential = offset
            .checked_sub(self.buffer_offset)
            .is_some_and(|distance| distance <= (self.filled_len + MIN_READ_LEN) as u64);
        self.read_len =
            if is_sequential { (2 * self.read_len).min(MAX_READ_LEN) } else { MIN_READ_LEN };
        // A whole number of requests, so that a run of equal ones reads no byte twice.
        let wanted_len = (self.read_len / needed_len).max(1) * needed_len;
        let wanted_len = (self.len - offset).min(wanted_len as u64) as usize;
        if self.buffer.len() < wanted_len {
            self.buffer.resize(wanted_len, 0);
        }
        // What is held of it is not read again, so that reading on never seeks back.
        let first = offset.checked_sub(self.buffer_offset).unwrap_or(u64::MAX);
        let held = first.min(self.filled_len as u64) as usize..self.filled_len;
        (self.buffer_offset, self.filled_len) = (offset, held.len());
        self.buffer.copy_within(held, 0);
        // Every turn starts with a seek, so one that panicked leaves nothing behind.
        let mut reader = file.reader.lock().unwrap_or_else(PoisonError::into_inner);
        reader.seek(SeekFrom::Start(file.origin + offset + self.filled_len as u64))?;
        while self.filled_len < needed_len {
            match reader.read(&mut self.buffer[self.filled_len..wanted_len]) {
                Ok(0) => {
                    let message = "the file has become shorter since it was opened";
                    return Err(io::Error::new(io::ErrorKind::UnexpectedEof, message));
                }
                Ok(len) => self.filled_len += len,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
