//! A sample resource that stays on the disk.

mod live;
mod plan;
mod pool;
mod report;
mod requests;
mod slots;
mod waiting;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sample_resource::{
    PlayheadBehavior, SampleCacheInfo, SampleResource, SampleResourceInfo, helpers,
};

use self::pool::Membership;
use self::report::{Interest, Report};
use self::waiting::WaitingFile;
use crate::{FileError, FileInfo, FileReader, FileWarning};

/// A file of any length as a [`SampleResource`], with only a little of it in memory.
///
/// Fills are wait-free: they copy what worker threads have read ahead, and miss if it is not there.
/// Four workers serve all files, and more while those are stuck, so a stalled file holds up no other.
/// They sleep while there is nothing to read, and end when the last file is dropped. For an offline
/// render there is a [`waiting`](Self::waiting) mode.
///
/// The read-ahead is at least half a second at any speed up to 8, in the direction of play, and a
/// quarter of a second behind the playhead stays too. It follows up to eight playheads, which share
/// one speed and direction, so open a file again for a voice that moves differently.
/// [`cache`](SampleResource::cache) keeps up to sixteen places of a third of a second each. Memory
/// grows with the playheads and places in use, and not with the file.
///
/// Clones share everything. Give one to a player, and keep one to hear of
/// [errors](Self::take_error) and [warnings](Self::warnings). Do not drop the last one on an audio
/// thread.
///
/// ```no_run
/// use std::time::Duration;
///
/// use io_file::StreamedResource;
/// use sample_resource::SampleResource;
///
/// let song = StreamedResource::open("song.flac")?;
/// let chorus = 60 * 44_100;
/// song.cache(chorus, 1);
/// if song.wait_until_ready(Duration::from_secs(1))? {
///     let mut left = [0.0; 256];
///     assert_eq!(song.fill_buffers_f32(&mut [&mut left], 0..256, chorus), 256);
/// }
/// # Ok::<(), io_file::FileError>(())
/// ```
#[derive(Clone)]
pub struct StreamedResource(Arc<Inner>, Option<Arc<Interest>>);

struct Inner {
    path: PathBuf,
    info: FileInfo,
    report: Arc<Report>,
    mode: Mode,
}

enum Mode {
    Live(Membership),
    Waiting(Box<WaitingFile>),
}

impl StreamedResource {
    /// Opens the file at `path` for real-time play, and begins to read its start.
    ///
    /// # Errors
    /// As [`FileReader::open`] and [`new`](Self::new).
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::new(FileReader::open(path)?)
    }

    /// Streams `reader` for real-time play, and begins to read its start. [`FileReader::new`] makes
    /// one of anything that can be read and can seek.
    ///
    /// # Errors
    /// If the system cannot start the worker threads.
    pub fn new(reader: FileReader) -> Result<Self, FileError> {
        let (path, info) = (reader.path().to_owned(), reader.info());
        let report = Arc::new(Report::new(&reader));
        let file = live::LiveFile::new(reader, Arc::clone(&report));
        let membership = Membership::new(file).map_err(|error| FileError::new(&path, error))?;
        Ok(Self(Arc::new(Inner { path, info, report, mode: Mode::Live(membership) }), None))
    }

    /// Streams `reader` for an offline render: a fill reads the file itself, so it blocks and never
    /// misses (rule X8). There are no threads, and nothing is read before the first fill.
    ///
    /// A fill is short only if the file fails, so check [`take_error`](Self::take_error) before you
    /// trust the render.
    pub fn waiting(reader: FileReader) -> Self {
        let (path, info) = (reader.path().to_owned(), reader.info());
        let report = Arc::new(Report::new(&reader));
        let mode = Mode::Waiting(Box::new(WaitingFile::new(reader)));
        Self(Arc::new(Inner { path, info, report, mode }), None)
    }

    /// A clone for one of several players. It shares the audio, but its errors are its own: it is
    /// told of a failed read only if it has missed there, whoever else has been told.
    #[must_use]
    pub fn for_one_player(&self) -> Self {
        Self(Arc::clone(&self.0), Some(Arc::new(self.0.report.interest())))
    }

    /// The file's path, or the name that was given for its reader.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// What the file holds. This has the speaker layout, which a resource's `info` lacks.
    pub fn file_info(&self) -> FileInfo {
        self.0.info
    }

    /// Blocks until all that has been asked for so far is in memory: the start, the cached places
    /// and the read-ahead. Returns `false` if `timeout` passes first.
    ///
    /// A player asks for its own start when it is made, so wait after that.
    ///
    /// # Errors
    /// The one that [`take_error`](Self::take_error) would give afterwards. For
    /// [one player](Self::for_one_player), also a failure at a place that it has cached.
    pub fn wait_until_ready(&self, timeout: Duration) -> Result<bool, FileError> {
        let is_ready = match &self.0.mode {
            Mode::Live(live) => live.file().wait_until_served(live.request(), timeout),
            Mode::Waiting(_) => true,
        };
        self.error(true).map_or(Ok(is_ready), Err)
    }

    /// The first read that has failed since the last call. Frames that cannot be read are a cache
    /// miss, and are tried again while they are wanted. This takes a lock.
    pub fn take_error(&self) -> Option<FileError> {
        self.error(false)
    }

    fn error(&self, counts_pins: bool) -> Option<FileError> {
        match &self.1 {
            Some(interest) => self.0.report.take_error_for(interest, counts_pins),
            None => self.0.report.take_error(),
        }
    }

    /// What has been found wrong with the file so far. This takes a lock.
    pub fn warnings(&self) -> Vec<FileWarning> {
        self.0.report.warnings()
    }
}

impl SampleResource for StreamedResource {
    fn info(&self) -> SampleResourceInfo {
        let format = self.0.info.format();
        SampleResourceInfo {
            num_channels: format.channel_count(),
            len_frames: self.0.info.frame_count(),
            sample_rate: Some(format.rate().into()),
        }
    }

    fn fill_buffers_f32(
        &self,
        buffer: &mut [&mut [f32]],
        buffer_range: Range<usize>,
        start_frame: u64,
    ) -> usize {
        let info = self.info();
        let count = helpers::frames_to_fill(buffer, &buffer_range, start_frame, info.len_frames);
        if count == 0 {
            return 0;
        }
        let channel_count = buffer.len().min(info.num_channels);
        let buffer = &mut buffer[..channel_count];
        let range = buffer_range.start..buffer_range.start + count;
        let filled = match &self.0.mode {
            Mode::Live(live) => {
                let filled = live.file().fill(buffer, range.clone(), start_frame);
                live.request_if(live.file().requests.play_at(start_frame) || filled < count);
                filled
            }
            Mode::Waiting(file) => file.fill(buffer, range.clone(), start_frame, &self.0.report),
        };
        if let Some(interest) = self.1.as_ref().filter(|_| filled < count) {
            interest.miss(start_frame + filled as u64);
        }
        buffer.iter_mut().for_each(|channel| channel[range.start + filled..range.end].fill(0.0));
        filled
    }

    fn cache_info(&self) -> Option<&SampleCacheInfo> {
        match &self.0.mode {
            Mode::Live(live) => Some(&live.file().requests.cache_info),
            Mode::Waiting(_) => None,
        }
    }

    fn cache(&self, start_frame: u64, priority: u32) {
        if let Mode::Live(live) = &self.0.mode
            && start_frame < self.0.info.frame_count()
        {
            self.1.iter().for_each(|interest| interest.pin(start_frame));
            live.request_if(live.file().requests.pin(start_frame, priority));
        }
    }

    fn release(&self, start_frame: u64, priority: u32) {
        if let Mode::Live(live) = &self.0.mode {
            live.file().requests.demote(start_frame, priority);
        }
    }

    fn take_failure(&self) -> Option<Box<dyn std::error::Error + Send + Sync>> {
        Some(self.take_error()?.into())
    }

    fn notify_playhead_behavior(&self, behavior: PlayheadBehavior) {
        match &self.0.mode {
            Mode::Live(live) => live.request_if(live.file().requests.steer(behavior)),
            Mode::Waiting(file) => file.set_backwards(behavior.is_playing_backwards),
        }
    }
}

impl fmt::Debug for StreamedResource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamedResource")
            .field("path", &self.0.path)
            .field("info", &self.0.info)
            .field("waiting", &matches!(self.0.mode, Mode::Waiting(_)))
            .finish_non_exhaustive()
    }
}

/// Nothing that these locks guard is left half changed by a panic, so poison is ignored.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
