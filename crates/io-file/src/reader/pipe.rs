#[cfg(feature = "symphonia")]
mod convert;

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use stream_core::{AudioBuffer, Chunk, Format, SamplesMut, Source, StreamError};

use super::{CHUNK_FRAME_COUNT, FileReader, Origin, SourceState};
use crate::audio::{Audio, Cursor, Faults};
use crate::container::Demuxer;
use crate::error::{FileError, FileErrorKind};
use crate::info::{FileInfo, time_of};
use crate::input::Input;
use crate::metadata::Metadata;
use crate::warning::{FileWarning, Warnings};

/// Decodes any [`Read`] as its audio arrives, in bounded memory, so it also serves one that never
/// ends. It is a [`Source`] with no length and no seeks; for those, use [`FileReader::spool`].
///
/// That goes for WAV, MP3, ADTS, FLAC, Ogg, Matroska and WebM, which give the samples that they give
/// as files. Anything else is first [spooled](Self::is_spooled) to its end. Streams that follow one
/// another, such as the songs of an Ogg radio station, are converted to the first one's format.
///
/// A fill blocks while the reader does. If the reader fails, as by a timeout, the next fill goes on
/// from the same place.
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
#[doc(alias = "unseekable", alias = "stdin")]
pub struct PipeReader {
    parts: Parts,
    /// With the frames that have been taken.
    info: FileInfo,
    #[cfg(feature = "symphonia")]
    converter: Option<convert::Converter>,
    chunk: AudioBuffer,
    state: SourceState,
}

/// The stream's audio, each part in its own format.
struct Parts {
    input: Input,
    demuxer: Demuxer,
    part: Part,
}

struct Part {
    cursor: Box<dyn Cursor>,
    info: FileInfo,
    /// In the stream.
    start: u64,
    read_count: u64,
}

impl PipeReader {
    /// Blocks until the header has arrived, and in a compressed format the first packets too. `name`
    /// stands for the pipe in errors and warnings. The pipe needs no buffer of its own.
    ///
    /// # Errors
    /// If `pipe` fails, or holds no audio that is supported.
    pub fn new(
        pipe: impl Read + Send + 'static,
        name: impl AsRef<Path>,
    ) -> Result<Self, FileError> {
        let (mut input, name) = (Input::of_pipe(pipe), name.as_ref());
        let mut demuxer = Demuxer::new(Warnings::new(name.to_owned()));
        let first = demuxer.next(&mut input, 0);
        let part = first.and_then(|audio| Part::new(audio.ok_or(FileErrorKind::NotAudio)?, 0));
        let part = part.map_err(|kind| FileError::new(name, kind))?;
        Ok(Self {
            info: FileInfo { frame_count: 0, ..part.info },
            chunk: AudioBuffer::new(part.info.format.channel_count(), CHUNK_FRAME_COUNT),
            parts: Parts { input, demuxer, part },
            #[cfg(feature = "symphonia")]
            converter: None,
            state: SourceState::Empty,
        })
    }

    /// The name that was given for the pipe.
    pub fn path(&self) -> &Path {
        self.parts.demuxer.warnings().path()
    }

    /// The format of every chunk.
    pub fn format(&self) -> Format {
        self.info.format
    }

    /// The format and the encoding that it starts in, with the frames that have been taken so far.
    pub fn info(&self) -> FileInfo {
        self.info
    }

    /// The tags and pictures that came before the audio. Of streams that follow one another, they
    /// are the latest one's, in another `Arc` for each.
    pub fn metadata(&self) -> &Arc<Metadata> {
        &self.parts.demuxer.metadata
    }

    /// What has been found wrong so far, at most one warning of each kind.
    pub fn warnings(&self) -> &[FileWarning] {
        self.parts.demuxer.warnings().as_slice()
    }

    /// Whether the pipe has been read to its end, into a temporary file, since its format cannot be
    /// decoded as it arrives.
    pub fn is_spooled(&self) -> bool {
        !self.parts.input.is_pipe()
    }

    /// [Spools](FileReader::spool) all of the pipe after all, unless that has been done, so that it
    /// has a length and can seek.
    ///
    /// # Errors
    /// As there, or if this has been filled, since the start of the pipe is then gone.
    pub fn spool(mut self) -> Result<FileReader, FileError> {
        let name = self.path().to_owned();
        if self.info.frame_count > 0 || self.state != SourceState::Empty {
            return Err(FileError::new(name, crate::input::needs_seeks()));
        }
        if let Some(file) = self.parts.input.file() {
            return FileReader::scan(file.clone(), &name, Origin::Reader);
        }
        let pipe = self.parts.input.rest(0).map_err(|error| FileError::new(&name, error))?;
        FileReader::spool(pipe, name)
    }

    /// Decodes what has arrived, or else waits for more. No frames means the end.
    fn decode(&mut self) -> Result<usize, StreamError> {
        let frame = self.info.frame_count;
        loop {
            #[cfg(feature = "symphonia")]
            if let Some(converter) = &mut self.converter {
                match converter.read(&mut self.parts, frame, &mut self.chunk)? {
                    0 => self.converter = None,
                    frame_count => return Ok(frame_count),
                }
            }
            match self.parts.wait(frame)? {
                None => return Ok(0),
                Some(format) if format == self.info.format => {
                    return Ok(self.parts.read(self.chunk.slice_mut(..))?);
                }
                #[cfg(feature = "symphonia")]
                Some(format) => {
                    self.converter = Some(convert::Converter::new(format, self.info.format)?);
                }
                #[cfg(not(feature = "symphonia"))]
                Some(_) => {
                    self.parts.part.read_count = self.parts.part.info.frame_count;
                    self.parts.demuxer.give_up(frame);
                }
            }
        }
    }
}

impl Part {
    fn new(audio: Arc<dyn Audio>, start: u64) -> Result<Self, FileErrorKind> {
        Ok(Self { info: audio.info(), cursor: audio.cursor()?, start, read_count: 0 })
    }
}

impl Parts {
    /// Waits until there is audio for `frame` of the stream, and gives its format. `None` at the end.
    fn wait(&mut self, frame: u64) -> Result<Option<Format>, FileError> {
        while self.part.read_count == self.part.info.frame_count {
            let next = self.demuxer.next(&mut self.input, frame);
            let part = next.and_then(|audio| audio.map(|it| Part::new(it, frame)).transpose());
            match part.map_err(|kind| self.error(kind))? {
                Some(part) => self.part = part,
                None => return Ok(None),
            }
            self.demuxer.warnings_mut().forget_places();
        }
        Ok(Some(self.part.info.format))
    }

    /// Fills some of `dest` with the audio that has been waited for.
    fn read(&mut self, mut dest: SamplesMut<'_>) -> Result<usize, FileError> {
        let (part, mut faults) = (&mut self.part, Faults::default());
        let left_count = part.info.frame_count - part.read_count;
        let dest = dest.slice_mut(..left_count.min(dest.frame_count() as u64) as usize);
        self.input.begin_job();
        let result = part.cursor.read(&mut self.input, part.read_count, dest, &mut faults);
        for frames in &mut faults.damaged {
            *frames = part.start + frames.start..part.start + frames.end;
        }
        self.demuxer.warnings_mut().take_in(faults);
        let frame_count = result.map_err(|error| self.error(error.into()))?;
        self.part.read_count += frame_count as u64;
        Ok(frame_count)
    }

    fn error(&self, kind: FileErrorKind) -> FileError {
        FileError::new(self.demuxer.warnings().path(), kind)
    }
}

impl Source for PipeReader {
    fn is_full(&self) -> bool {
        matches!(self.state, SourceState::Full { .. })
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.format())
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        if self.state == SourceState::Empty {
            self.state = SourceState::Full { frame_count: self.decode()? };
        }
        Ok(self.is_full())
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let SourceState::Full { frame_count } = self.state else { return None };
        let (format, is_last) = (self.info.format, frame_count == 0);
        let timestamp = time_of(self.info.frame_count, format);
        self.info.frame_count += frame_count as u64;
        self.state = if is_last { SourceState::Ended } else { SourceState::Empty };
        let chunk = Chunk::new(format, self.chunk.slice_mut(..frame_count)).ok()?;
        Some(chunk.with_timestamp(timestamp).with_end_of_stream(is_last))
    }
}

impl fmt::Debug for PipeReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PipeReader").field("format", &self.format()).finish_non_exhaustive()
    }
}
