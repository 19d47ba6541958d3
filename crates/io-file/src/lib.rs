#![doc = include_str!("../README.md")]

mod audio;
mod blocks;
mod container;
mod error;
mod fields;
mod info;
mod input;
mod load;
mod reader;
mod streamed;
mod warning;
mod writer;

pub use error::{FileError, FileErrorKind};
pub use info::FileInfo;
pub use reader::FileReader;
pub use streamed::StreamedResource;
pub use warning::{FileWarning, FileWarningKind};
pub use writer::{WavOptions, WavReport, WavWriter};
