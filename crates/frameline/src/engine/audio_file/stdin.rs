//! Standard input, which is mixed as it arrives unless a clip needs its length or has to seek.

use std::io::{self, Cursor, Read};

use io_file::{FileError, FileInfo, FileReader, PipeReader};
use stream_core::{Chunk, Format, ReadableStream, Source, SourceProducer, StreamError};

use super::IndexedFile;
use crate::EngineError;

const NAME: &str = "standard input";
/// Holds the header that any program writes to a pipe, and arrives within a fraction of a second.
const HEAD_LEN: usize = 4_096;

/// The first bytes of standard input. The rest has not been read.
#[derive(Debug)]
pub(super) struct Stdin {
    head: Vec<u8>,
    has_ended: bool,
}

impl Stdin {
    pub(super) fn peek() -> Self {
        let mut head = Vec::new();
        // An error will come again when the rest is read, and is then given the input's name.
        let read = io::stdin().take(HEAD_LEN as u64).read_to_end(&mut head);
        let has_ended = read.is_ok_and(|len| len < HEAD_LEN);
        Self { head, has_ended }
    }

    /// What the head holds, if it begins a longer WAV file that can be decoded as it arrives.
    pub(super) fn pcm_info(&self) -> Option<FileInfo> {
        if self.has_ended || !self.head.starts_with(b"RIFF") {
            return None;
        }
        let info = self.head_reader().ok()?.info();
        (info.lossless_encoding()?.name() == info.encoding_name()).then_some(info)
    }

    pub(super) fn head_reader(&self) -> Result<FileReader, FileError> {
        FileReader::new(Cursor::new(self.head.clone()), NAME)
    }

    pub(super) fn spool(self) -> Result<FileReader, FileError> {
        FileReader::spool(self.into_reader(), NAME)
    }

    /// A stream that tells `file` its warnings, and its length when it ends.
    pub(super) fn into_stream(self, file: IndexedFile) -> Result<ReadableStream, EngineError> {
        let reader = PipeReader::new(self.into_reader(), NAME)?;
        Ok(SourceProducer::new(Counted { reader, frame_count: 0, file })?.into())
    }

    fn into_reader(self) -> impl Read + Send + 'static {
        // A terminal would wait for more, even after it has reported the end.
        let rest_len = if self.has_ended { 0 } else { u64::MAX };
        Cursor::new(self.head).chain(io::stdin().take(rest_len))
    }
}

struct Counted {
    reader: PipeReader,
    frame_count: u64,
    file: IndexedFile,
}

impl Source for Counted {
    fn is_full(&self) -> bool {
        self.reader.is_full()
    }

    fn output_format(&self) -> Option<Format> {
        self.reader.output_format()
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        let is_full = self.reader.fill()?;
        self.file.note(self.reader.warnings());
        Ok(is_full)
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let chunk = self.reader.take()?;
        self.frame_count += chunk.frame_count() as u64;
        if chunk.is_end_of_stream() {
            self.file.set_frame_count(self.frame_count);
        }
        Some(chunk)
    }
}
