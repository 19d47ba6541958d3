//! Standard input, which is mixed as it arrives unless a clip needs its length or has to seek.

use io_file::{FileError, PipeReader};
use stream_core::{Chunk, Format, ReadableStream, Source, SourceProducer, StreamError};

use super::IndexedFile;
use crate::EngineError;

/// Reads no more than tells its format, unless that has to be spooled.
pub(super) fn open() -> Result<PipeReader, FileError> {
    PipeReader::new(std::io::stdin(), "standard input")
}

/// A stream that tells `file` its warnings, and its length when it ends.
pub(super) fn play(reader: PipeReader, file: IndexedFile) -> Result<ReadableStream, EngineError> {
    Ok(SourceProducer::new(Counted { reader, file })?.into())
}

struct Counted {
    reader: PipeReader,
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
        let frame_count = self.reader.info().frame_count();
        let chunk = self.reader.take()?;
        if chunk.is_end_of_stream() {
            self.file.set_frame_count(frame_count + chunk.frame_count() as u64);
        }
        Some(chunk)
    }
}
