mod header;
mod options;
mod output;

use std::fmt;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use stream_core::{Chunk, Encoder, Format, Samples, Sink, StreamError};

use self::header::Header;
pub use self::options::{WavOptions, WavReport};
use self::output::Output;
use crate::error::{FileError, FileErrorKind};

/// Large enough that system calls do not show, and small enough for the level 2 cache.
const BUFFER_LEN: usize = 256 << 10;
/// How often, for each second of audio, a recording is made valid.
const COMMITS_PER_SECOND: u32 = 4;

/// Writes a WAV file, which becomes RF64 if it passes 4 GiB.
///
/// | constructor | the target | if it is not [finished](Self::finish) |
/// |---|---|---|
/// | [`create`](Self::create) | is replaced at the end, all at once | the old file stays |
/// | [`record`](Self::record) | is written in place, and is always valid | the audio so far stays |
/// | [`stream`](Self::stream) | is any [`Write`], and never seeks | the stream is cut short |
///
/// A file has one format, so as a [`Sink`] it takes another only before its first frame. Frames
/// count as written once they are taken: `set_input` passes them on and never drops them. Timestamps are ignored.
/// Nothing waits for the disk (`fsync`).
pub struct WavWriter {
    path: PathBuf,
    /// Gone after a failure.
    output: Option<Output>,
    header: Header,
    options: WavOptions,
    encoder: Encoder,
    /// Its first `buffered_len` bytes are encoded and not yet written.
    buffer: Vec<u8>,
    buffered_len: usize,
    frame_count: u64,
    has_header: bool,
}

impl WavWriter {
    /// Writes to a temporary file beside `path`, which [`finish`](Self::finish) renames. Until then
    /// the old file is untouched, and can even be an input.
    ///
    /// A symbolic link is followed and kept, and a file that is replaced keeps its permissions. A
    /// pipe or a device is written directly, as by [`stream`](Self::stream).
    ///
    /// # Errors
    /// If the file or its directory cannot be written.
    pub fn create(
        path: impl AsRef<Path>,
        format: Format,
        options: WavOptions,
    ) -> Result<Self, FileError> {
        Self::with_output(Output::replacing(path.as_ref()), path.as_ref(), format, options)
    }

    /// Writes `path` in place, from now on. If the process is killed, the file is valid and lacks
    /// at most the last quarter of a second.
    ///
    /// A pipe or a device is written as by [`stream`](Self::stream).
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn record(
        path: impl AsRef<Path>,
        format: Format,
        options: WavOptions,
    ) -> Result<Self, FileError> {
        let path = path.as_ref();
        let mut writer = Self::with_output(Output::in_place(path), path, format, options)?;
        writer.attempt(Self::write_buffer)?;
        Ok(writer)
    }

    /// Writes to anything, such as standard output, which needs no buffer of its own. `name` stands
    /// for it in errors.
    ///
    /// The header has the [promised length](WavOptions::frame_count), or else the sizes that
    /// mean "up to the end".
    pub fn stream(
        writer: impl Write + Send + 'static,
        name: impl AsRef<Path>,
        format: Format,
        options: WavOptions,
    ) -> Self {
        Self::new(Output::Stream(Box::new(writer)), name.as_ref(), format, options)
    }

    /// Appends `samples`.
    ///
    /// # Errors
    /// If they have another number of channels than the file, which harms nothing. If the write
    /// fails, or passes a promised length that cannot be changed, the file is given up.
    pub fn write(&mut self, samples: Samples<'_>) -> Result<(), FileError> {
        let (expected, actual) = (self.header.format().channel_count(), samples.channel_count());
        if expected != actual {
            let kind = FileErrorKind::ChannelCountMismatch { expected, actual };
            return Err(FileError::new(&self.path, kind));
        }
        self.attempt(|writer, output| writer.append(output, samples, writer.options.dither))
    }

    /// What has been written so far.
    pub fn report(&self) -> WavReport {
        WavReport {
            frame_count: self.frame_count,
            clipped_sample_count: self.encoder.clipped_count(),
            non_finite_sample_count: self.encoder.non_finite_count(),
        }
    }

    /// Completes the file and puts it in its place.
    ///
    /// # Errors
    /// If this or an earlier write failed, or a stream is shorter than was promised.
    pub fn finish(mut self) -> Result<WavReport, FileError> {
        self.attempt(Self::write_end)?;
        let closed = self.output.take().map_or(Ok(()), Output::close);
        closed.map_err(|error| FileError::new(&self.path, error))?;
        Ok(self.report())
    }

    fn with_output(
        output: io::Result<Output>,
        path: &Path,
        format: Format,
        options: WavOptions,
    ) -> Result<Self, FileError> {
        Ok(Self::new(output.map_err(|error| FileError::new(path, error))?, path, format, options))
    }

    fn new(output: Output, path: &Path, format: Format, options: WavOptions) -> Self {
        Self {
            path: path.to_owned(),
            header: Header::new(format, options, output.can_seek()),
            output: Some(output),
            options,
            encoder: Encoder::new(options.encoding),
            buffer: vec![0; BUFFER_LEN],
            buffered_len: 0,
            frame_count: 0,
            has_header: false,
        }
    }

    /// Runs one step of writing. A failure drops the output, and with it any temporary file.
    fn attempt(
        &mut self,
        step: impl FnOnce(&mut Self, &mut Output) -> Result<(), FileErrorKind>,
    ) -> Result<(), FileError> {
        let result = self.output.take().ok_or(FileErrorKind::Abandoned).and_then(|mut output| {
            step(self, &mut output)?;
            self.output = Some(output);
            Ok(())
        });
        result.map_err(|kind| FileError::new(&self.path, kind))
    }

    fn append(
        &mut self,
        output: &mut Output,
        mut samples: Samples<'_>,
        dither: bool,
    ) -> Result<(), FileErrorKind> {
        let actual = self.frame_count + samples.frame_count() as u64;
        if let Some(expected) = self.options.frame_count
            && actual > expected
            && !(output.can_seek() && self.header.can_state(actual))
        {
            return Err(FileErrorKind::LengthMismatch { expected, actual });
        }
        let frame_len = self.header.frame_len();
        let mut capacity = BUFFER_LEN / frame_len;
        if !matches!(output, Output::Replacement { .. }) {
            // A listener at the end of a pipe should not wait long either.
            capacity = capacity.min((self.header.format().rate() / COMMITS_PER_SECOND) as usize);
        }
        while samples.frame_count() > 0 {
            let count = samples.frame_count().min(capacity - self.buffered_len / frame_len);
            let bytes = &mut self.buffer[self.buffered_len..][..count * frame_len];
            let piece = samples.slice(..count);
            match dither {
                true => self.encoder.encode_dithered(piece, self.frame_count, bytes),
                false => self.encoder.encode(piece, bytes),
            }
            samples = samples.slice(count..);
            self.frame_count += count as u64;
            self.buffered_len += count * frame_len;
            if self.buffered_len == capacity * frame_len {
                self.write_buffer(output)?;
            }
        }
        Ok(())
    }

    fn write_buffer(&mut self, output: &mut Output) -> Result<(), FileErrorKind> {
        if !std::mem::replace(&mut self.has_header, true) {
            let frame_count = if output.can_seek() { Some(0) } else { self.options.frame_count };
            output.start(&self.header.to_bytes(frame_count)?)?;
        }
        output.append(&self.buffer[..std::mem::take(&mut self.buffered_len)])?;
        if matches!(output, Output::InPlace(_)) {
            self.update_header(output)?;
        }
        Ok(())
    }

    fn update_header(&self, output: &mut Output) -> io::Result<()> {
        let header = self.header.to_bytes(Some(self.frame_count))?;
        output.seal(&header, self.header.padding(self.frame_count))
    }

    fn write_end(&mut self, output: &mut Output) -> Result<(), FileErrorKind> {
        self.write_buffer(output)?;
        match self.options.frame_count {
            _ if output.can_seek() => Ok(self.update_header(output)?),
            Some(expected) if expected != self.frame_count => {
                Err(FileErrorKind::LengthMismatch { expected, actual: self.frame_count })
            }
            Some(frame_count) => Ok(output.append(self.header.padding(frame_count))?),
            // With no length in the header, a pad byte would be taken for audio.
            None => Ok(()),
        }
    }
}

impl Sink for WavWriter {
    fn query_input(&self, format: Format) -> bool {
        let can_restart = |output: &Output| !self.has_header || output.can_seek();
        self.output.as_ref().is_some_and(|output| {
            format == self.header.format() || (self.frame_count == 0 && can_restart(output))
        })
    }

    fn set_input(&mut self, format: Format, _max_frame_count: usize) -> Result<(), StreamError> {
        let expected = self.header.format();
        if self.output.is_some() && !self.query_input(format) {
            return Err(StreamError::FormatMismatch { expected, actual: format });
        }
        Ok(self.attempt(|writer, output| {
            if format != expected {
                writer.header = Header::new(format, writer.options, output.can_seek());
                if std::mem::take(&mut writer.has_header) {
                    writer.write_buffer(output)?;
                }
            }
            if writer.buffered_len > 0 { writer.write_buffer(output) } else { Ok(()) }
        })?)
    }

    fn input_format(&self) -> Option<Format> {
        self.output.as_ref().map(|_| self.header.format())
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        if chunk.format() != self.header.format() {
            self.set_input(chunk.format(), chunk.frame_count())?;
        }
        Ok(self.attempt(|writer, output| {
            writer.append(output, chunk.samples(), writer.options.dither && !chunk.is_gap())?;
            if chunk.is_end_of_stream() { writer.write_buffer(output) } else { Ok(()) }
        })?)
    }
}

impl Drop for WavWriter {
    fn drop(&mut self) {
        if matches!(self.output, Some(Output::InPlace(_))) {
            // There is nobody to tell, and the file is valid either way.
            let _ = self.attempt(Self::write_buffer);
        }
    }
}

impl fmt::Debug for WavWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WavWriter")
            .field("path", &self.path)
            .field("format", &self.header.format())
            .field("options", &self.options)
            .field("frame_count", &self.frame_count)
            .finish_non_exhaustive()
    }
}
