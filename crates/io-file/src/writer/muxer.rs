use std::io;

use stream_core::Format;

use super::output::Output;
use super::tags::{self, Unkept};
use super::wav::Header;
use super::{FileType, WriteOptions};
use crate::error::FileErrorKind;
use crate::metadata::Metadata;

/// Turns interleaved PCM into the bytes of one type of file.
pub(super) trait Muxer: Send {
    /// All that precedes the audio once it has been given this many frames, or for an open end.
    /// Its length is always the same.
    fn header(&self, frame_count: Option<u64>) -> io::Result<Vec<u8>>;

    /// Takes whole frames, and may hold the last of them back.
    fn write(&mut self, pcm: &[u8], output: &mut Output) -> io::Result<()>;

    /// Writes what was held back.
    fn end(&mut self, _output: &mut Output) -> io::Result<()> {
        Ok(())
    }

    /// How often it must be given audio, so that a live output never lacks a quarter of a second.
    fn writes_per_second(&self) -> u32 {
        4
    }

    /// Whether the header has room for this length.
    fn can_state(&self, _frame_count: u64) -> bool {
        true
    }

    /// What must follow this many frames.
    fn padding(&self, _frame_count: u64) -> &'static [u8] {
        &[]
    }
}

/// What a muxer is made from. The options have been checked against the format.
pub(super) struct Plan<'a> {
    pub(super) format: Format,
    pub(super) options: &'a WriteOptions,
    pub(super) output: &'a Output,
    /// Within the limits.
    pub(super) metadata: Metadata,
}

type Constructor = fn(Plan<'_>, &mut Unkept) -> io::Result<Box<dyn Muxer>>;

/// A muxer, and the names of the metadata that it leaves out.
pub(super) fn new(
    format: Format,
    options: &WriteOptions,
    output: &Output,
) -> Result<(Box<dyn Muxer>, Vec<String>), FileErrorKind> {
    let mut unkept = Unkept::default();
    let metadata = tags::within_limits(&options.metadata, &mut unkept);
    let plan = Plan { format, options, output, metadata };
    Ok((constructor(options.file_type)?(plan, &mut unkept)?, unkept.0))
}

pub(super) fn constructor(file_type: FileType) -> Result<Constructor, FileErrorKind> {
    match file_type {
        FileType::Wav => Ok(|Plan { format, options, output, metadata }, unkept| {
            let chunks = tags::riff::chunks(metadata, format.rate(), unkept);
            Ok(Box::new(Header::new(format, options.pcm, output.can_seek(), chunks)))
        }),
        #[cfg(feature = "flac")]
        FileType::Flac => Ok(|plan, unkept| Ok(Box::new(super::flac::Flac::new(&plan, unkept)))),
        #[cfg(feature = "opus")]
        FileType::Opus => Ok(|plan, unkept| Ok(Box::new(super::opus::Opus::new(plan, unkept)?))),
        #[cfg(not(all(feature = "flac", feature = "opus")))]
        _ => {
            let feature = file_type.extension();
            Err(file_type.refuse(format!("the `{feature}` feature of io-file is off")))
        }
    }
}
