use std::fmt::{self, Write};
use std::io;
use std::path::{Path, PathBuf};

use stream_core::{LimitError, StreamError};

/// FFmpeg reads all that is refused by name.
pub(crate) const CONVERT: &str = "convert it with `ffmpeg -i FILE -vn out.flac`";

/// Why a file could not be read or written. It displays as the file's name and the cause, with
/// any control characters escaped.
///
/// As a [`Source`](stream_core::Source) or [`Sink`](stream_core::Sink) error it is wrapped in a
/// [`StreamError`], from which [`downcast_ref`](StreamError::downcast_ref) gets it back.
#[derive(Debug, thiserror::Error)]
#[error("{}: {kind}", Escaped(path))]
pub struct FileError {
    path: PathBuf,
    kind: FileErrorKind,
}

/// The cause of a [`FileError`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileErrorKind {
    /// The system, or the reader or writer that was given, failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file has no bytes at all.
    #[error("the file is empty")]
    Empty,
    /// The content is nothing that is known to hold audio.
    #[error("it is not an audio file of a known format")]
    NotAudio,
    /// The file is of a known kind that cannot be read.
    #[error("{format} files are not supported: {CONVERT}")]
    #[non_exhaustive]
    UnsupportedContainer {
        /// The name of the kind.
        format: &'static str,
    },
    /// The container can be read, but not the audio in it.
    #[error("its codec, {codec}, is not supported: {CONVERT}")]
    #[non_exhaustive]
    UnsupportedCodec {
        /// The codec's tag or name.
        codec: String,
    },
    /// The audio is encrypted, as by a shop's copy protection.
    #[error("its audio is encrypted")]
    Encrypted,
    /// The file could be read if a cargo feature were on.
    #[error("reading {format} needs the `{feature}` feature of io-file, which is off")]
    #[non_exhaustive]
    FeatureOff {
        /// The name of the container or codec.
        format: &'static str,
        /// The feature that reads it.
        feature: &'static str,
    },
    /// The file is too damaged to tell what or where its audio is.
    #[error("it is not a valid {format} file: {reason}")]
    #[non_exhaustive]
    Malformed {
        /// The name of the container or codec.
        format: &'static str,
        /// What is wrong.
        reason: &'static str,
    },
    /// The rate, the number of channels or a size is out of range.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// A buffer has another number of channels than the file.
    #[error("it has {expected} channels, but the buffer has {actual}")]
    #[non_exhaustive]
    ChannelCountMismatch {
        /// The file's channels.
        expected: usize,
        /// The buffer's channels.
        actual: usize,
    },
    /// The audio does not have the length that was promised, and the header cannot be changed.
    #[error("its header was written for {expected} frames, but {actual} came")]
    #[non_exhaustive]
    LengthMismatch {
        /// The frames that were promised.
        expected: u64,
        /// The frames that came.
        actual: u64,
    },
    /// The type of file cannot hold the audio, or does not take the options.
    #[error("it cannot be written as {file_type}: {reason}")]
    #[non_exhaustive]
    Unwritable {
        /// The type that was asked for.
        file_type: crate::FileType,
        /// What does not suit it.
        reason: String,
    },
    /// An earlier write failed, so the file has a hole and cannot be continued.
    #[error("an earlier write to it failed")]
    Abandoned,
}

impl FileError {
    pub(crate) fn new(path: impl Into<PathBuf>, kind: impl Into<FileErrorKind>) -> Self {
        Self { path: path.into(), kind: kind.into() }
    }

    /// Another error with the same message, and the same kind if it is the system's.
    pub(crate) fn duplicate(&self) -> Self {
        let error = match &self.kind {
            FileErrorKind::Io(error) => match error.raw_os_error() {
                Some(code) => io::Error::from_raw_os_error(code),
                None => io::Error::new(error.kind(), error.to_string()),
            },
            kind => io::Error::other(kind.to_string()),
        };
        Self::new(&self.path, error)
    }

    /// The file's path, or the name that was given for a reader or writer.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The cause.
    pub fn kind(&self) -> &FileErrorKind {
        &self.kind
    }

    /// Whether the other end of a pipe was closed, which a command usually takes in silence.
    pub fn is_broken_pipe(&self) -> bool {
        matches!(&self.kind, FileErrorKind::Io(error) if error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl FileErrorKind {
    pub(crate) fn malformed(format: &'static str, reason: &'static str) -> Self {
        Self::Malformed { format, reason }
    }

    /// For a codec that is known by a four-character code.
    #[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
    pub(crate) fn unsupported_id(id: [u8; 4]) -> Self {
        Self::unsupported(match &id {
            b"enca" | b"drms" | b"aavd" => return Self::Encrypted,
            b"ac-3" | b"sac3" => "AC-3".into(),
            b"ec-3" => "E-AC-3".into(),
            b"samr" | b"sawb" => "AMR".into(),
            b"aach" | b"aacp" => "HE-AAC".into(),
            [b'd', b't', b's', _] => "DTS".into(),
            b"spex" => "Speex".into(),
            _ => format!("`{}`", id.escape_ascii()),
        })
    }

    pub(crate) fn unsupported(codec: impl Into<String>) -> Self {
        Self::UnsupportedCodec { codec: codec.into() }
    }
}

impl From<FileError> for StreamError {
    fn from(error: FileError) -> Self {
        Self::external(error)
    }
}

/// Displays a path so that it cannot steer a terminal.
pub(crate) struct Escaped<'a>(pub(crate) &'a Path);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string_lossy().chars().try_for_each(|character| {
            let turns_text = matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
            match character.is_control() || turns_text {
                true => write!(f, "{}", character.escape_default()),
                false => f.write_char(character),
            }
        })
    }
}
