mod catalog;
mod stdin;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use io_file::{FileError, FileInfo, FileReader, FileWarning, Metadata, StreamedResource};
use stages::player::SharedResource;

pub(super) use self::catalog::StreamedPart;
pub(crate) use self::catalog::{Catalog, IndexedFile};
use super::Sound;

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
    resource: SharedResource,
    info: FileInfo,
    metadata: Arc<Metadata>,
    storage: Storage,
}

#[derive(Clone, Debug)]
enum Storage {
    Memory(Vec<FileWarning>),
    Disk(StreamedResource),
}

impl AudioFile {
    /// Opens the file at `path`, whose format is told from its content.
    ///
    /// # Errors
    /// If it cannot be read, or is not audio that Frameline knows.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::open_for(path.as_ref(), false)
    }

    /// Offline, a streamed file waits for the disk and never misses.
    pub(super) fn open_for(path: &Path, is_offline: bool) -> Result<Self, FileError> {
        let mut reader = FileReader::open(path)?;
        let (info, metadata) = (reader.info(), reader.metadata()?.into());
        let sample_count = info.frame_count().saturating_mul(info.format().channel_count() as u64);
        let (resource, storage) = if sample_count <= MAX_LOADED_SAMPLE_COUNT {
            (SharedResource::new(reader.load()?), Storage::Memory(reader.warnings().to_vec()))
        } else {
            let streamed = match is_offline {
                true => StreamedResource::waiting(reader),
                false => StreamedResource::new(reader)?,
            };
            (SharedResource::new(streamed.clone()), Storage::Disk(streamed))
        };
        Ok(Self { resource: resource.with_layout(info.format().layout()), info, metadata, storage })
    }

    /// The same file for an engine, which has a streamed one to itself if it is offline.
    pub(super) fn for_engine(self, is_offline: bool) -> Result<Self, FileError> {
        match self.streamed() {
            Some(streamed) if is_offline => Self::open_for(streamed.path(), true),
            _ => Ok(self),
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
            Storage::Disk(streamed) => streamed.warnings(),
        }
    }

    /// The first read of a streamed file that has failed since the last call. What cannot be read is
    /// silent. An error that is not taken here comes out of [`Voice::wait`](super::Voice::wait).
    pub fn take_error(&self) -> Option<FileError> {
        self.streamed()?.take_error()
    }

    pub(super) fn wait_until_ready(&self) -> Result<(), FileError> {
        self.streamed().map_or(Ok(()), |it| it.wait_until_ready(START_TIMEOUT).map(drop))
    }

    fn streamed(&self) -> Option<&StreamedResource> {
        match &self.storage {
            Storage::Memory(_) => None,
            Storage::Disk(streamed) => Some(streamed),
        }
    }
}

impl From<AudioFile> for SharedResource {
    fn from(file: AudioFile) -> Self {
        file.resource
    }
}
