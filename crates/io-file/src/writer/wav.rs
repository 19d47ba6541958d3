mod header;

use std::io::Write;
use std::path::Path;

use stream_core::{Chunk, Format, Samples, Sink, StreamError};

pub(super) use self::header::Header;
use super::output::Output;
use super::{FileWriter, WavOptions, WavReport};
use crate::error::FileError;

/// A [`FileWriter`] of a WAV file with no metadata. It becomes RF64 if it passes 4 GiB.
#[derive(Debug)]
pub struct WavWriter(FileWriter);

impl WavWriter {
    /// Replaces `path` at the end, all at once, as [`FileWriter::create`] does.
    ///
    /// # Errors
    /// If the file or its directory cannot be written.
    pub fn create(
        path: impl AsRef<Path>,
        format: Format,
        options: WavOptions,
    ) -> Result<Self, FileError> {
        FileWriter::create(path, format, options.into()).map(Self)
    }

    /// Writes `path` in place and keeps it valid, as [`FileWriter::record`] does.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn record(
        path: impl AsRef<Path>,
        format: Format,
        options: WavOptions,
    ) -> Result<Self, FileError> {
        FileWriter::record(path, format, options.into()).map(Self)
    }

    /// Writes to anything, as [`FileWriter::stream`] does.
    pub fn stream(
        writer: impl Write + Send + 'static,
        name: impl AsRef<Path>,
        format: Format,
        options: WavOptions,
    ) -> Self {
        let header = Box::new(Header::new(format, options, false, Vec::new()));
        let output = Output::Stream(Box::new(writer));
        Self(FileWriter::new(output, name.as_ref(), format, options.into(), (header, Vec::new())))
    }

    /// Appends `samples`.
    ///
    /// # Errors
    /// Those of [`FileWriter::write`].
    pub fn write(&mut self, samples: Samples<'_>) -> Result<(), FileError> {
        self.0.write(samples)
    }

    /// What has been written so far.
    pub fn report(&self) -> WavReport {
        self.0.report()
    }

    /// Completes the file and puts it in its place.
    ///
    /// # Errors
    /// If this or an earlier write failed, or a stream is shorter than was promised.
    pub fn finish(self) -> Result<WavReport, FileError> {
        self.0.finish()
    }
}

impl Sink for WavWriter {
    fn query_input(&self, format: Format) -> bool {
        self.0.query_input(format)
    }

    fn set_input(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        self.0.set_input(format, max_frame_count)
    }

    fn input_format(&self) -> Option<Format> {
        self.0.input_format()
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        self.0.process(chunk)
    }
}
