#![doc = include_str!("../README.md")]

mod audio;
mod blocks;
mod chain;
#[cfg(feature = "symphonia")]
mod codec;
mod container;
mod error;
mod extents;
mod fields;
mod info;
mod input;
mod load;
mod metadata;
#[cfg(feature = "symphonia")]
mod packets;
mod reader;
mod streamed;
mod warning;
mod writer;

pub use error::{FileError, FileErrorKind};
pub use info::FileInfo;
pub use metadata::{Cue, Loop, LoopDirection, Metadata, Picture, ReplayGain};
pub use reader::{FileIndex, FileReader, PipeReader};
pub use streamed::StreamedResource;
pub use warning::{FileWarning, FileWarningKind};
pub use writer::{
    FileType, FileWriter, WavOptions, WavReport, WavWriter, WriteOptions, WriteReport,
    is_pipe_or_device,
};
