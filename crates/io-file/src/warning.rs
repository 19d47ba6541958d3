use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::audio::Faults;
use crate::error::{CONVERT, Escaped};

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
    /// A joined or chained file goes on in a format that cannot be read. Reading ends there.
    #[non_exhaustive]
    FormatChange {
        /// Where the change is.
        frame: u64,
    },
    /// All of a FLAC stream has been decoded, and its MD5 is not the one in its header. The audio
    /// may differ from what was encoded.
    ChecksumMismatch,
    /// The audio is HE-AAC, though its header does not say so. Only its AAC-LC core is decoded,
    /// which has half the rate and lacks the treble.
    HighBandMissing,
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
                write!(f, "the format changes at frame {frame}, and the rest cannot be read")
            }
            Self::ChecksumMismatch => {
                f.write_str("the audio does not match the MD5 checksum in its header")
            }
            Self::HighBandMissing => {
                write!(f, "it is HE-AAC, which is read without its treble: {CONVERT}")
            }
        }
    }
}

/// One file's warnings, at most one of each kind.
#[derive(Clone, Debug)]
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

    pub(crate) fn take_in(&mut self, faults: Faults) {
        for frames in faults.damaged {
            if self.damaged_frames.insert(frames.start) {
                let (first_frame, frame_count) = (frames.start, frames.end - frames.start);
                self.push(FileWarningKind::DamagedPackets { first_frame, frame_count });
            }
        }
        self.non_finite(faults.non_finite_count);
        if faults.has_wrong_checksum {
            self.push(FileWarningKind::ChecksumMismatch);
        }
    }

    /// For a stream that never goes back, so that its memory does not grow with its damage.
    pub(crate) fn forget_places(&mut self) {
        self.damaged_frames.clear();
    }

    fn non_finite(&mut self, sample_count: u64) {
        if sample_count > 0 {
            self.push(FileWarningKind::NonFiniteSamples { sample_count });
        }
    }
}
