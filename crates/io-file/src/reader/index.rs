use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;
use std::{fmt, io};

use super::FileReader;
use crate::container::Contents;
use crate::error::FileError;
use crate::info::FileInfo;
use crate::input::{Input, SharedFile};

/// What opening a file has found out: its format, and where each of its packets lies. It makes any
/// number of readers, on any thread, without scanning the file again.
///
/// Clones share it. The index of a path keeps no file open. That of any other reader keeps the
/// reader, at which the new ones take turns.
///
/// ```no_run
/// let index = io_file::FileReader::open("audiobook.mp3")?.index();
/// for hour in 0..10 {
///     let mut reader = index.open()?;
///     reader.seek(hour * 3600 * u64::from(index.info().format().rate()));
/// }
/// # Ok::<(), io_file::FileError>(())
/// ```
#[derive(Clone)]
pub struct FileIndex(Arc<(Origin, Contents)>);

/// The way back to a file's bytes.
pub(super) enum Origin {
    /// The length and the time of the last change tell whether the index still holds.
    Path(u64, Option<SystemTime>),
    Reader(SharedFile),
}

impl Origin {
    /// `None` for a pipe or a device.
    pub(super) fn of_file(file: &File) -> io::Result<Option<Self>> {
        let status = file.metadata()?;
        Ok(status.is_file().then(|| Self::Path(status.len(), status.modified().ok())))
    }
}

impl FileIndex {
    pub(super) fn new(origin: Origin, contents: Contents) -> Self {
        Self(Arc::new((origin, contents)))
    }

    pub(super) fn contents(&self) -> &Contents {
        &self.0.1
    }

    /// The file's path, or the name that was given for it.
    pub fn path(&self) -> &Path {
        self.contents().warnings.path()
    }

    /// What the file held when it was scanned.
    pub fn info(&self) -> FileInfo {
        self.contents().audio.info()
    }

    /// A reader at the start of the file. If the file at the path has been changed since, it is
    /// scanned afresh, and the reader has an index and an [`info`](FileReader::info) of its own.
    ///
    /// # Errors
    /// As [`FileReader::open`].
    pub fn open(&self) -> Result<FileReader, FileError> {
        match self.unchanged_file().map_err(|error| FileError::new(self.path(), error))? {
            Some(file) => FileReader::with_index(self.clone(), Input::of(file)),
            None => FileReader::open(self.path()),
        }
    }

    fn unchanged_file(&self) -> io::Result<Option<SharedFile>> {
        match &self.0.0 {
            Origin::Reader(file) => Ok(Some(file.clone())),
            Origin::Path(len, modified) => {
                let file = File::open(self.path())?;
                let is_same = matches!(
                    Origin::of_file(&file)?,
                    Some(Origin::Path(new_len, time)) if (new_len, time) == (*len, *modified)
                );
                is_same.then(|| SharedFile::new(file)).transpose()
            }
        }
    }
}

impl fmt::Debug for FileIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileIndex")
            .field("path", &self.path())
            .field("info", &self.info())
            .finish_non_exhaustive()
    }
}
