mod catalog;
mod stdin;

use std::io::{Cursor, Read, Seek};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use io_file::{
    FileError, FileIndex, FileInfo, FileReader, FileWarning, Metadata, StreamedResource,
};
use stages::player::SharedResource;

pub(super) use self::catalog::StreamedPart;
pub(crate) use self::catalog::{Catalog, IndexedFile};
use super::Sound;
use super::waiting::HAS_THREADS;

/// Files of up to this many samples are decoded into memory: 8 MiB, or 21 s of stereo at 48 kHz.
/// That takes a few tens of milliseconds at most.
const MAX_LOADED_SAMPLE_COUNT: u64 = 2 << 20;

/// How long a voice waits for its first audio from the disk, before it starts without.
const START_TIMEOUT: Duration = Duration::from_secs(5);

/// An open file, in memory if it is short and streamed from the disk if it is long.
///
/// Clones share it. Any number of voices can play a short one at once. A streamed one reads ahead
/// of up to eight playheads, which share one speed and direction: beyond that, open it again.
///
/// ```no_run
/// use frameline::{AudioFile, Engine};
///
/// let step = AudioFile::open("step.wav")?;
/// # let (engine, _renderer) = Engine::builder().renderer(frameline::Format::stereo(48_000)?)?;
/// engine.play(step.sound().pan(-0.3))?;
/// engine.play(step.sound().pan(0.3).speed(1.05))?;
/// # Ok::<(), frameline::EngineError>(())
/// ```
#[derive(Clone, Debug)]
pub struct AudioFile {
    pub(super) resource: SharedResource,
    info: FileInfo,
    metadata: Arc<Metadata>,
    storage: Storage,
}

#[derive(Clone, Debug)]
enum Storage {
    Memory(Vec<FileWarning>),
    Disk(StreamedResource, FileIndex),
}

impl AudioFile {
    /// Opens the file at `path`, whose format is told from its content.
    ///
    /// # Errors
    /// If it cannot be read, or is not audio that Frameline knows.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::open_for(path.as_ref(), false)
    }

    /// Decodes a whole file into memory, however long it is: four bytes a sample. It starts no
    /// thread and reads no clock, so it also works in a browser.
    ///
    /// ```
    /// # macro_rules! include_bytes { ($path:literal) => {
    /// #     b"RIFF\x26\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0data\x02\0\0\0\0\0"
    /// # }}
    /// let step = frameline::AudioFile::from_bytes(include_bytes!("step.wav"))?;
    /// assert!(!step.is_streamed());
    /// # Ok::<(), frameline::EngineError>(())
    /// ```
    ///
    /// # Errors
    /// If it is not audio that Frameline knows, or does not fit in memory.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Result<Self, FileError> {
        Self::load(FileReader::new(Cursor::new(bytes), "audio in memory")?)
    }

    /// Like [`open`](Self::open), for the file that runs from `reader`'s position to its end, such as
    /// one in an archive. `name` stands for it in errors and warnings.
    ///
    /// A reader that cannot seek plays as an [`AudioStream`](super::AudioStream). To have it as a
    /// file, convert what [`FileReader::spool`] gives with `try_into`.
    ///
    /// # Errors
    /// If `reader` fails, or holds no audio that Frameline knows.
    pub fn from_reader(
        reader: impl Read + Seek + Send + 'static,
        name: impl AsRef<Path>,
    ) -> Result<Self, FileError> {
        FileReader::new(reader, name)?.try_into()
    }

    pub(super) fn open_for(path: &Path, is_offline: bool) -> Result<Self, FileError> {
        Self::load_or_stream(FileReader::open(path)?, is_offline)
    }

    /// Offline or in a browser, a streamed file is read within the mix, and never misses.
    fn load_or_stream(mut reader: FileReader, is_offline: bool) -> Result<Self, FileError> {
        let info = reader.info();
        let sample_count = info.frame_count().saturating_mul(info.format().channel_count() as u64);
        if sample_count <= MAX_LOADED_SAMPLE_COUNT {
            return Self::load(reader);
        }
        let (metadata, index) = (reader.metadata()?.into(), reader.index());
        let streamed = match is_offline || !HAS_THREADS {
            true => StreamedResource::waiting(reader),
            false => StreamedResource::new(reader)?,
        };
        Ok(Self::of_stream(streamed, index, metadata))
    }

    fn load(mut reader: FileReader) -> Result<Self, FileError> {
        let (info, metadata) = (reader.info(), reader.metadata()?.into());
        let resource = SharedResource::new(reader.load()?).with_layout(info.format().layout());
        Ok(Self { resource, info, metadata, storage: Storage::Memory(reader.warnings().to_vec()) })
    }

    fn of_stream(streamed: StreamedResource, index: FileIndex, metadata: Arc<Metadata>) -> Self {
        let info = streamed.file_info();
        let resource = SharedResource::new(streamed.clone()).with_layout(info.format().layout());
        Self { resource, info, metadata, storage: Storage::Disk(streamed, index) }
    }

    /// The same file for one voice. If it is streamed, its errors are that voice's own, and offline
    /// so is its reader.
    pub(super) fn for_engine(self, is_offline: bool) -> Result<Self, FileError> {
        match self.storage {
            Storage::Memory(_) => Ok(self),
            Storage::Disk(_, index) if is_offline => Self::load_or_stream(index.open()?, true),
            Storage::Disk(streamed, index) => {
                Ok(Self::of_stream(streamed.for_one_player(), index, self.metadata))
            }
        }
    }

    /// All of the file, to start now.
    pub fn sound(&self) -> Sound {
        self.into()
    }

    /// Its format, length and encoding.
    pub fn info(&self) -> FileInfo {
        self.info
    }

    /// Its tags, pictures, cues and loops.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// Whether it is read from the disk as it plays.
    pub fn is_streamed(&self) -> bool {
        self.streamed().is_some()
    }

    /// What has been found wrong with it so far, such as that it is cut short.
    pub fn warnings(&self) -> Vec<FileWarning> {
        match &self.storage {
            Storage::Memory(warnings) => warnings.clone(),
            Storage::Disk(streamed, _) => streamed.warnings(),
        }
    }

    /// The first read of a streamed file that has failed since the last call. What cannot be read is
    /// silent. Each voice that it touches also gives it from [`Voice::wait`](super::Voice::wait).
    pub fn take_error(&self) -> Option<FileError> {
        self.streamed()?.take_error()
    }

    pub(super) fn wait_until_ready(&self) -> Result<(), FileError> {
        self.streamed().map_or(Ok(()), |it| it.wait_until_ready(START_TIMEOUT).map(drop))
    }

    fn streamed(&self) -> Option<&StreamedResource> {
        match &self.storage {
            Storage::Memory(_) => None,
            Storage::Disk(streamed, _) => Some(streamed),
        }
    }
}

impl TryFrom<FileReader> for AudioFile {
    type Error = FileError;

    fn try_from(reader: FileReader) -> Result<Self, FileError> {
        Self::load_or_stream(reader, false)
    }
}

impl From<AudioFile> for SharedResource {
    /// The errors of a streamed file go to whatever plays this, and to the file's clones too.
    fn from(file: AudioFile) -> Self {
        let own = file.streamed().map(|it| Self::new(it.for_one_player()));
        own.map_or(file.resource, |own| own.with_layout(file.info.format().layout()))
    }
}
