use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::Escaped;

/// Something wrong with a file that did not keep it from being read. It displays as the file's
/// name, with any control characters escaped, and what is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileWarning {
    path: PathBuf,
    kind: FileWarningKind,
}

/// What a [`FileWarning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileWarningKind {
    /// The file is cut short. Its whole frames are read.
    #[non_exhaustive]
    Truncated {
        /// The frames that are there.
        frame_count: u64,
        /// The frames that the file says it has, if it says so and they are more.
        stated_frame_count: Option<u64>,
    },
    /// Packets could not be decoded. They are read as silence of the same length.
    #[non_exhaustive]
    DamagedPackets {
        /// Where the earliest one starts.
        first_frame: u64,
        /// How many frames are silent because of them.
        frame_count: u64,
    },
    /// Samples were NaN or infinite. They are read as 0.
    #[non_exhaustive]
    NonFiniteSamples {
        /// How many have been replaced. One that is read twice counts twice.
        sample_count: u64,
    },
    /// The audio is followed by bytes that are not metadata. They are not read.
    #[non_exhaustive]
    StrayBytes {
        /// How many there are.
        byte_count: u64,
    },
    /// The file goes on with another rate, layout or codec. Reading ends there.
    #[non_exhaustive]
    FormatChange {
        /// Where the change is.
        frame: u64,
    },
}

impl FileWarning {
    /// The file's path, or the name that was given for a reader.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What is wrong.
    pub fn kind(&self) -> FileWarningKind {
        self.kind
    }
}

impl fmt::Display for FileWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", Escaped(&self.path), self.kind)
    }
}

impl fmt::Display for FileWarningKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Truncated { frame_count, stated_frame_count: Some(stated) } => {
                write!(f, "the file is truncated: it has {frame_count} of its {stated} frames")
            }
            Self::Truncated { frame_count, stated_frame_count: None } => {
                write!(f, "the file is truncated after {frame_count} whole frames")
            }
            Self::DamagedPackets { first_frame, frame_count } => write!(
                f,
                "{frame_count} damaged frames were read as silence, the first at frame {first_frame}"
            ),
            Self::NonFiniteSamples { sample_count } => {
                write!(f, "NaN or infinite samples were read as 0 ({sample_count} in all)")
            }
            Self::StrayBytes { byte_count } => {
                write!(f, "{byte_count} bytes after the stated end of the audio were not read")
            }
            Self::FormatChange { frame } => {
                write!(f, "the format changes at frame {frame}, and the rest was not read")
            }
        }
    }
}

/// One file's warnings, at most one of each kind.
#[derive(Debug)]
pub(crate) struct Warnings {
    path: PathBuf,
    list: Vec<FileWarning>,
    /// The first frames of the damaged packets, so that one that is read again counts once.
    damaged_frames: BTreeSet<u64>,
}

impl Warnings {
    pub(crate) fn new(path: PathBuf) -> Self {
        Self { path, list: Vec::new(), damaged_frames: BTreeSet::new() }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn as_slice(&self) -> &[FileWarning] {
        &self.list
    }

    /// Adds a warning, or adds its counts to the one of its kind.
    pub(crate) fn push(&mut self, kind: FileWarningKind) {
        use FileWarningKind::{DamagedPackets, NonFiniteSamples};
        let is_alike = |known: &&mut FileWarning| {
            std::mem::discriminant(&known.kind) == std::mem::discriminant(&kind)
        };
        match (self.list.iter_mut().find(is_alike).map(|known| &mut known.kind), kind) {
            (None, _) => self.list.push(FileWarning { path: self.path.clone(), kind }),
            (Some(NonFiniteSamples { sample_count }), NonFiniteSamples { sample_count: more }) => {
                *sample_count += more;
            }
            (
                Some(DamagedPackets { first_frame, frame_count }),
                DamagedPackets { first_frame: frame, frame_count: more },
            ) => (*first_frame, *frame_count) = (frame.min(*first_frame), *frame_count + more),
            (Some(known), _) => *known = kind,
        }
    }

    pub(crate) fn truncated(&mut self, frame_count: u64, stated_frame_count: Option<u64>) {
        let stated_frame_count = stated_frame_count.filter(|&stated| stated > frame_count);
        self.push(FileWarningKind::Truncated { frame_count, stated_frame_count });
    }

    /// Warns if `len` bytes of PCM are fewer than the file states, or end inside a frame.
    pub(crate) fn check_pcm_len(&mut self, len: u64, stated_len: Option<u64>, frame_len: u64) {
        let stated_count = stated_len.map(|len| len / frame_len);
        // With no stated length, one byte that makes the length even is the pad byte.
        let is_pad = stated_len.is_none() && len % frame_len == 1 && len.is_multiple_of(2);
        if !(len.is_multiple_of(frame_len) || is_pad) || stated_count > Some(len / frame_len) {
            self.truncated(len / frame_len, stated_count);
        }
    }

    pub(crate) fn damaged(&mut self, first_frame: u64, frame_count: u64) {
        if self.damaged_frames.insert(first_frame) {
            self.push(FileWarningKind::DamagedPackets { first_frame, frame_count });
        }
    }

    pub(crate) fn non_finite(&mut self, sample_count: u64) {
        if sample_count > 0 {
            self.push(FileWarningKind::NonFiniteSamples { sample_count });
        }
    }
}
