mod index;
mod pipe;

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use stream_core::{AudioBuffer, Chunk, Format, SamplesMut, Source, StreamError};

pub use self::index::FileIndex;
use self::index::Origin;
pub use self::pipe::PipeReader;
use crate::audio::{self, Faults};
use crate::container;
use crate::error::{FileError, FileErrorKind};
use crate::info::{FileInfo, time_of};
use crate::input::{Input, SharedFile};
use crate::metadata::Metadata;
use crate::warning::{FileWarning, Warnings};

/// A stereo chunk of this many frames fills a 32 KiB level 1 cache.
const CHUNK_FRAME_COUNT: usize = 4096;

/// Decodes an audio file of any supported format, which it tells by content.
///
/// Every format has an exact length and exact seeks: a frame has the same samples however it is
/// reached, or in Opus very nearly the same. The audio is never held in memory as a whole. Reading
/// blocks, so keep it off the audio thread.
///
/// Opening scans some formats from end to end. For more readers of one file, use its
/// [`index`](Self::index).
///
/// As a [`Source`] it gives chunks from its [position](Self::position) on, stamped with their time
/// in the file.
///
/// ```no_run
/// use io_file::FileReader;
/// use stream_core::AudioBuffer;
///
/// let mut reader = FileReader::open("song.flac")?;
/// let format = reader.info().format();
/// let mut second = AudioBuffer::new(format.channel_count(), format.rate() as usize);
/// reader.seek(60 * u64::from(format.rate()));
/// let frame_count = reader.read(second.slice_mut(..))?;
/// # Ok::<(), io_file::FileError>(())
/// ```
pub struct FileReader {
    index: FileIndex,
    input: Input,
    cursor: Box<dyn audio::Cursor>,
    info: FileInfo,
    warnings: Warnings,
    position: u64,
    /// Allocated by the first `fill`.
    chunk: AudioBuffer,
    state: SourceState,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum SourceState {
    Empty,
    /// The chunk holds frames from the position on.
    Full {
        frame_count: usize,
    },
    Ended,
}

impl FileReader {
    /// Opens the file at `path`. A named pipe or a device is [spooled](Self::spool).
    ///
    /// # Errors
    /// If the file cannot be read, or holds no audio that is supported.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let open = || -> io::Result<_> {
            let file = File::open(path)?;
            Ok((Origin::of_file(&file)?, file))
        };
        match open().map_err(|error| FileError::new(path, error))? {
            (Some(origin), file) => Self::scan(share(file, path)?, path, |_| origin),
            (None, file) => Self::spool(file, path),
        }
    }

    /// Reads the file that runs from `reader`'s position to its end. `name` stands for it in errors
    /// and warnings. The reader needs no buffer of its own.
    ///
    /// # Errors
    /// If `reader` fails, or holds no audio that is supported.
    pub fn new(
        reader: impl Read + Seek + Send + 'static,
        name: impl AsRef<Path>,
    ) -> Result<Self, FileError> {
        Self::scan(share(reader, name.as_ref())?, name.as_ref(), Origin::Reader)
    }

    fn scan(
        file: SharedFile,
        name: &Path,
        origin: impl FnOnce(SharedFile) -> Origin,
    ) -> Result<Self, FileError> {
        let mut input = Input::of(file.clone());
        let contents = container::scan(&mut input, Warnings::new(name.to_owned()))
            .map_err(|kind| FileError::new(name, kind))?;
        Self::with_index(FileIndex::new(origin(file), contents), input)
    }

    fn with_index(index: FileIndex, input: Input) -> Result<Self, FileError> {
        let contents = index.contents();
        let cursor = contents.audio.clone().cursor();
        Ok(Self {
            cursor: cursor.map_err(|kind| FileError::new(index.path(), kind))?,
            info: index.info(),
            warnings: contents.warnings.clone(),
            index,
            input,
            position: 0,
            chunk: AudioBuffer::default(),
            state: SourceState::Empty,
        })
    }

    /// Reads a pipe to its end, into a temporary file with no name, so that it has a length and can
    /// seek. `name` stands for it in errors and warnings. To start before the pipe ends, use a
    /// [`PipeReader`].
    ///
    /// # Errors
    /// If `pipe` or the temporary file fails, or there is no audio that is supported. What does not
    /// start like audio is refused without being read to its end.
    pub fn spool(mut pipe: impl Read, name: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::new(
            container::spool(&mut pipe).map_err(|kind| FileError::new(name.as_ref(), kind))?,
            name,
        )
    }

    /// The file's path, or the name that was given for it.
    pub fn path(&self) -> &Path {
        self.warnings.path()
    }

    /// What the file holds.
    pub fn info(&self) -> FileInfo {
        self.info
    }

    /// Reads the tags, pictures, cues and loops. Opening only notes where they lie. Of files that
    /// were joined, they are the first one's.
    ///
    /// # Errors
    /// If the file cannot be read. Tags that are damaged are only named in [`Metadata::omitted`].
    pub fn metadata(&mut self) -> Result<Metadata, FileError> {
        self.input.begin_job();
        let metadata = self.index.contents().metadata(&mut self.input);
        metadata.map_err(|error| FileError::new(self.path(), error))
    }

    /// What opening has found out, from which more readers of the file are made with no scan.
    pub fn index(&self) -> FileIndex {
        self.index.clone()
    }

    /// What has been found wrong so far, at most one warning of each kind. Truncation is known on
    /// opening, and damage once it has been read.
    pub fn warnings(&self) -> &[FileWarning] {
        self.warnings.as_slice()
    }

    /// The next frame to be read or taken.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Moves to exactly `frame`, or to the end if that comes first. The next read does the work.
    pub fn seek(&mut self, frame: u64) {
        self.position = frame.min(self.info.frame_count);
        self.state = SourceState::Empty;
    }

    /// Fills `dest` from the position on, and returns the number of frames. They are fewer than
    /// `dest` has only at the end of the file, and the rest of it is then left as it was.
    ///
    /// # Errors
    /// If `dest` has another number of channels than the file, or the file cannot be read. The
    /// position stays, so the read can be tried again. Damaged audio is only a
    /// [warning](Self::warnings).
    pub fn read(&mut self, dest: SamplesMut<'_>) -> Result<usize, FileError> {
        let (expected, actual) = (self.info.format.channel_count(), dest.channel_count());
        if expected != actual {
            let kind = FileErrorKind::ChannelCountMismatch { expected, actual };
            return Err(FileError::new(self.path(), kind));
        }
        let frame_count = self.decode(dest)?;
        self.seek(self.position + frame_count as u64);
        Ok(frame_count)
    }

    /// Decodes from the position on, without moving it.
    fn decode(&mut self, mut dest: SamplesMut<'_>) -> Result<usize, FileError> {
        let left_count = self.info.frame_count - self.position;
        let frame_count = left_count.min(dest.frame_count() as u64) as usize;
        let mut done_count = 0;
        while done_count < frame_count {
            let frame = self.position + done_count as u64;
            let rest = dest.slice_mut(done_count..frame_count);
            let mut faults = Faults::default();
            self.input.begin_job();
            let result = self.cursor.read(&mut self.input, frame, rest, &mut faults);
            self.warnings.take_in(faults);
            done_count += result.map_err(|error| FileError::new(self.path(), error))?;
        }
        Ok(frame_count)
    }
}

fn share(reader: impl Read + Seek + Send + 'static, name: &Path) -> Result<SharedFile, FileError> {
    SharedFile::new(reader).map_err(|error| FileError::new(name, error))
}

impl Source for FileReader {
    fn is_full(&self) -> bool {
        matches!(self.state, SourceState::Full { .. })
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.info.format)
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        if self.state == SourceState::Empty {
            let mut chunk = std::mem::take(&mut self.chunk);
            if chunk.frame_count() == 0 {
                chunk = AudioBuffer::new(self.info.format.channel_count(), CHUNK_FRAME_COUNT);
            }
            let frame_count = self.decode(chunk.slice_mut(..))?;
            (self.chunk, self.state) = (chunk, SourceState::Full { frame_count });
        }
        Ok(self.is_full())
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let SourceState::Full { frame_count } = self.state else { return None };
        let timestamp = time_of(self.position, self.info.format);
        self.position += frame_count as u64;
        let is_last = self.position == self.info.frame_count;
        self.state = if is_last { SourceState::Ended } else { SourceState::Empty };
        let chunk = Chunk::new(self.info.format, self.chunk.slice_mut(..frame_count)).ok()?;
        Some(chunk.with_timestamp(timestamp).with_end_of_stream(is_last))
    }
}

impl fmt::Debug for FileReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileReader")
            .field("path", &self.path())
            .field("info", &self.info)
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
