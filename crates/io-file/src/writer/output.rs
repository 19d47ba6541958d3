//! Where a writer's bytes go.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// As many as Linux follows.
const MAX_LINK_COUNT: usize = 40;

pub(super) enum Output {
    /// Dropping it removes the temporary file.
    Replacement {
        file: NamedTempFile,
        target: PathBuf,
    },
    InPlace(File),
    Stream(Box<dyn Write + Send>),
}

impl Output {
    /// `extension` goes into the name of the temporary file.
    pub(super) fn replacing(path: &Path, extension: &str) -> io::Result<Self> {
        let Some(target) = file_behind(path)? else { return Self::direct(path) };
        // Renaming would get past the old file's write protection, so ask for the right first.
        let old = match File::options().write(true).open(&target) {
            Ok(old) => Some(old.metadata()?),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let directory = target.parent().ok_or(io::ErrorKind::NotFound)?;
        // Opened here, so that it has the permissions of any new file and not private ones.
        let file = (tempfile::Builder::new().prefix(".").suffix(&format!(".{extension}.part")))
            .make_in(directory, |path| File::create_new(path))?;
        if let Some(old) = old {
            inherit(file.as_file(), &old);
        }
        Ok(Self::Replacement { file, target })
    }

    pub(super) fn in_place(path: &Path) -> io::Result<Self> {
        match file_behind(path)? {
            Some(target) => Ok(Self::InPlace(File::create(target)?)),
            None => Self::direct(path),
        }
    }

    fn direct(path: &Path) -> io::Result<Self> {
        Ok(Self::Stream(Box::new(File::create(path)?)))
    }

    pub(super) fn can_seek(&self) -> bool {
        !matches!(self, Self::Stream(_))
    }

    /// Whether somebody may read it while it is written, so that audio should not be held back.
    pub(super) fn is_live(&self) -> bool {
        !matches!(self, Self::Replacement { .. })
    }

    /// Writes the header, in place of any earlier one.
    pub(super) fn start(&mut self, header: &[u8]) -> io::Result<()> {
        if let Some(mut file) = self.file()
            && file.stream_position()? > 0
        {
            file.set_len(0)?;
            file.rewind()?;
        }
        self.append(header)
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Replacement { file, .. } => file.as_file().write_all(bytes),
            Self::InPlace(file) => file.write_all(bytes),
            Self::Stream(writer) => writer.write_all(bytes).and_then(|()| writer.flush()),
        }
    }

    /// Makes a file valid as it stands. More audio can follow, and overwrites the padding.
    pub(super) fn seal(&mut self, header: &[u8], padding: &[u8]) -> io::Result<()> {
        let Some(mut file) = self.file() else { return Ok(()) };
        let end = file.stream_position()?;
        file.write_all(padding)?;
        file.rewind()?;
        file.write_all(header)?;
        file.seek(SeekFrom::Start(end)).map(drop)
    }

    pub(super) fn close(self) -> io::Result<()> {
        if let Self::Replacement { file, target } = self {
            file.persist(target)?;
        }
        Ok(())
    }

    fn file(&self) -> Option<&File> {
        match self {
            Self::Replacement { file, .. } => Some(file.as_file()),
            Self::InPlace(file) => Some(file),
            Self::Stream(_) => None,
        }
    }
}

/// Whether `path` names a pipe or a device, such as `/dev/null` or Windows's `NUL`. A writer sends
/// its bytes straight there, so it cannot go back, and may block for as long as nobody reads.
pub fn is_pipe_or_device(path: impl AsRef<Path>) -> bool {
    // Windows has no metadata for these, and asking would use up a connection to a pipe.
    let is_named_so = |path: PathBuf| is_in_device_namespace(&path.to_string_lossy());
    (cfg!(windows) && std::path::absolute(&path).is_ok_and(is_named_so))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Windows makes `NUL` absolute as `\\.\NUL`. Ordinary files can be reached that way too.
fn is_in_device_namespace(absolute: &str) -> bool {
    absolute.strip_prefix(r"\\.\").is_some_and(|name| {
        name.split_once('\\').is_none_or(|(device, _)| device.eq_ignore_ascii_case("pipe"))
    })
}

/// The ordinary file that `path` leads to, which need not exist yet. `None` for a pipe, a device,
/// or an open descriptor such as `/dev/stdout`.
fn file_behind(path: &Path) -> io::Result<Option<PathBuf>> {
    if is_pipe_or_device(path) || path.is_dir() {
        return Ok(None);
    }
    // Absolute, in case the working directory changes before the rename.
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINK_COUNT {
        if path.starts_with("/dev/fd") || path.starts_with("/proc") {
            return Ok(None);
        }
        let Ok(link) = fs::read_link(&path) else { break };
        path.pop();
        path.push(link);
    }
    Ok(Some(path))
}

/// Gives `file` the old one's owner and permissions, as far as the user and the file system allow.
fn inherit(file: &File, old: &Metadata) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let _ = fchown(file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(file, None, Some(old.gid())));
    }
    let _ = file.set_permissions(old.permissions());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_devices_and_pipes_are_told_from_its_files() {
        assert!([r"\\.\NUL", r"\\.\COM1", r"\\.\PIPE\mix"].into_iter().all(is_in_device_namespace));
        let files = [r"C:\null.wav", r"\\.\C:\out.wav", r"\\server\pipe.wav", r"\\?\C:\NUL"];
        assert!(!files.into_iter().any(is_in_device_namespace));
        assert!(is_pipe_or_device(if cfg!(windows) { "NUL" } else { "/dev/null" }));
        assert!(!is_pipe_or_device("Cargo.toml") && !is_pipe_or_device("src"));
    }
}
