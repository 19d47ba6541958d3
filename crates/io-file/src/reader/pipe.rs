use std::fmt;
use std::io::{self, Read};
use std::path::Path;

use stream_core::{AudioBuffer, Chunk, Format, Source, StreamError};

use super::{CHUNK_FRAME_COUNT, FileReader, SourceState};
use crate::blocks::is_pcm_cut;
use crate::container::PipeHead;
use crate::error::FileError;
use crate::info::time_of;
use crate::warning::{FileWarning, Warnings};

/// Decodes a pipe as its audio arrives, so it also serves one that never ends. It is a [`Source`]
/// with no length and no seeks; for those, use [`FileReader::spool`].
///
/// Only PCM and float WAV can be decoded on arrival. Anything else is first spooled to its end.
///
/// ```no_run
/// use io_file::{PipeReader, WavOptions, WavWriter};
/// use stream_core::Source;
///
/// let mut input = PipeReader::new(std::io::stdin(), "standard input")?;
/// let mut output = WavWriter::record("take.wav", input.format(), WavOptions::default())?;
/// input.drain_to(&mut output)?;
/// output.finish()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct PipeReader(Reader);

enum Reader {
    Live(Live),
    Spooled(FileReader),
}

struct Live {
    pipe: io::Take<Box<dyn Read + Send>>,
    head: PipeHead,
    warnings: Warnings,
    /// Its first `pending_len` bytes have arrived and are less than a frame.
    bytes: Vec<u8>,
    pending_len: usize,
    scratch: Vec<u8>,
    chunk: AudioBuffer,
    position: u64,
    state: SourceState,
}

impl PipeReader {
    /// Reads the header, and blocks until that has arrived. `name` stands for the pipe in errors and
    /// warnings.
    ///
    /// # Errors
    /// If `pipe` fails, or holds no audio that is supported.
    pub fn new(
        mut pipe: impl Read + Send + 'static,
        name: impl AsRef<Path>,
    ) -> Result<Self, FileError> {
        let (name, mut bytes) = (name.as_ref(), Vec::new());
        let head =
            PipeHead::read(&mut pipe, &mut bytes).map_err(|kind| FileError::new(name, kind))?;
        let Some(head) = head else {
            return Ok(Self(Reader::Spooled(FileReader::spool(bytes.chain(pipe), name)?)));
        };
        let (pipe, channel_count): (Box<dyn Read + Send>, _) =
            (Box::new(pipe), head.format.channel_count());
        Ok(Self(Reader::Live(Live {
            pipe: pipe.take(head.stated_len.unwrap_or(u64::MAX)),
            warnings: Warnings::new(name.to_owned()),
            bytes: vec![0; CHUNK_FRAME_COUNT * channel_count * head.pcm.sample_len()],
            pending_len: 0,
            scratch: Vec::new(),
            chunk: AudioBuffer::new(channel_count, CHUNK_FRAME_COUNT),
            position: 0,
            state: SourceState::Empty,
            head,
        })))
    }

    /// The format of every chunk.
    pub fn format(&self) -> Format {
        match &self.0 {
            Reader::Live(live) => live.head.format,
            Reader::Spooled(reader) => reader.info().format(),
        }
    }

    /// What has been found wrong so far, at most one warning of each kind.
    pub fn warnings(&self) -> &[FileWarning] {
        match &self.0 {
            Reader::Live(live) => live.warnings.as_slice(),
            Reader::Spooled(reader) => reader.warnings(),
        }
    }
}

impl Live {
    /// Decodes as soon as a frame has arrived. No frames means the end.
    fn decode(&mut self) -> io::Result<usize> {
        let frame_len = self.bytes.len() / CHUNK_FRAME_COUNT;
        while self.pending_len < frame_len {
            match self.pipe.read(&mut self.bytes[self.pending_len..]) {
                Ok(0) => {
                    let len = self.position * frame_len as u64 + self.pending_len as u64;
                    let (stated_len, frame_len) = (self.head.stated_len, frame_len as u64);
                    if is_pcm_cut(len, stated_len, frame_len) {
                        self.warnings.truncated(self.position, stated_len.map(|n| n / frame_len));
                    }
                    return Ok(0);
                }
                Ok(len) => self.pending_len += len,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        let frame_count = self.pending_len / frame_len;
        let (len, dest) = (frame_count * frame_len, self.chunk.slice_mut(..frame_count));
        self.warnings.non_finite(self.head.pcm.decode(&self.bytes[..len], &mut self.scratch, dest));
        self.bytes.copy_within(len..self.pending_len, 0);
        self.pending_len -= len;
        Ok(frame_count)
    }
}

impl Source for PipeReader {
    fn is_full(&self) -> bool {
        match &self.0 {
            Reader::Live(live) => matches!(live.state, SourceState::Full { .. }),
            Reader::Spooled(reader) => reader.is_full(),
        }
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.format())
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        match &mut self.0 {
            Reader::Live(live) if live.state == SourceState::Empty => {
                let frame_count =
                    live.decode().map_err(|error| FileError::new(live.warnings.path(), error))?;
                live.state = SourceState::Full { frame_count };
                Ok(true)
            }
            Reader::Live(_) => Ok(self.is_full()),
            Reader::Spooled(reader) => reader.fill(),
        }
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let live = match &mut self.0 {
            Reader::Live(live) => live,
            Reader::Spooled(reader) => return reader.take(),
        };
        let SourceState::Full { frame_count } = live.state else { return None };
        let (format, is_last) = (live.head.format, frame_count == 0);
        let timestamp = time_of(live.position, format);
        live.position += frame_count as u64;
        live.state = if is_last { SourceState::Ended } else { SourceState::Empty };
        let chunk = Chunk::new(format, live.chunk.slice_mut(..frame_count)).ok()?;
        Some(chunk.with_timestamp(timestamp).with_end_of_stream(is_last))
    }
}

impl fmt::Debug for PipeReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PipeReader").field("format", &self.format()).finish_non_exhaustive()
    }
}
