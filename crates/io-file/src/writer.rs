//! One writer keeps the guarantees, and a [`Muxer`] for each type of file makes the bytes.

#[cfg(feature = "flac")]
mod flac;
mod muxer;
mod options;
#[cfg(feature = "opus")]
mod opus;
mod output;
mod tags;
mod wav;

use std::fmt;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use stream_core::{Chunk, Encoder, Format, Samples, Sink, StreamError};

use self::muxer::Muxer;
pub use self::options::{FileType, WavOptions, WavReport, WriteOptions, WriteReport};
use self::output::Output;
pub use self::output::is_pipe_or_device;
pub use self::wav::WavWriter;
use crate::error::{FileError, FileErrorKind};

/// Large enough that system calls do not show, and small enough for the level 2 cache.
const BUFFER_LEN: usize = 256 << 10;

/// Writes a WAV, FLAC or Ogg Opus file.
///
/// | constructor | the target | if it is not [finished](Self::finish) |
/// |---|---|---|
/// | [`create`](Self::create) | is replaced at the end, all at once | the old file stays |
/// | [`record`](Self::record) | is written in place, and is always valid | the audio so far stays |
/// | [`stream`](Self::stream) | is any [`Write`], and never seeks | the stream is cut short |
///
/// A file has one format, so as a [`Sink`] it takes another only before its first frame. Frames
/// count as written once they are taken: `set_input` passes them on and never drops them. More can
/// follow the end of a stream, so the last part of a FLAC block or an Opus page waits for `finish`.
/// Timestamps are ignored. Nothing waits for the disk (`fsync`).
///
/// ```no_run
/// use io_file::{FileReader, FileType, FileWriter, WriteOptions};
/// use stream_core::Source;
///
/// let mut reader = FileReader::open("talk.wav")?;
/// let options = WriteOptions::new(FileType::Opus).bitrate(32_000);
/// let mut writer = FileWriter::create("talk.opus", reader.info().format(), options)?;
/// reader.drain_to(&mut writer)?;
/// writer.finish()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct FileWriter {
    path: PathBuf,
    /// Gone after a failure.
    output: Option<Output>,
    format: Format,
    options: WriteOptions,
    muxer: Box<dyn Muxer>,
    unkept: Vec<String>,
    encoder: Encoder,
    /// Its first `buffered_len` bytes are PCM that the muxer is yet to be given.
    buffer: Vec<u8>,
    buffered_len: usize,
    frame_count: u64,
    has_header: bool,
}

impl FileWriter {
    /// Writes to a temporary file beside `path`, which [`finish`](Self::finish) renames. Until then
    /// the old file is untouched, and can even be an input.
    ///
    /// A symbolic link is followed and kept, and a file that is replaced keeps its permissions. A
    /// pipe or a device is written directly, as by [`stream`](Self::stream).
    ///
    /// # Errors
    /// If the options [do not suit](WriteOptions::check) the format, or the file or its directory
    /// cannot be written.
    pub fn create(
        path: impl AsRef<Path>,
        format: Format,
        options: WriteOptions,
    ) -> Result<Self, FileError> {
        let (path, extension) = (path.as_ref(), options.file_type.extension());
        Self::open(|| Output::replacing(path, extension), path, format, options)
    }

    /// Writes `path` in place, from now on. If the process is killed, the file is valid and lacks
    /// at most the last quarter of a second.
    ///
    /// A pipe or a device is written as by [`stream`](Self::stream).
    ///
    /// # Errors
    /// If the options [do not suit](WriteOptions::check) the format, which leaves an old file
    /// alone, or the file cannot be written.
    pub fn record(
        path: impl AsRef<Path>,
        format: Format,
        options: WriteOptions,
    ) -> Result<Self, FileError> {
        let path = path.as_ref();
        let mut writer = Self::open(|| Output::in_place(path), path, format, options)?;
        writer.attempt(Self::write_buffer)?;
        Ok(writer)
    }

    /// Writes to anything, such as standard output, which needs no buffer of its own. `name` stands
    /// for it in errors.
    ///
    /// The header has the [promised length](WriteOptions::frame_count), or else says that it is
    /// unknown.
    ///
    /// # Errors
    /// If the options [do not suit](WriteOptions::check) the format.
    pub fn stream(
        writer: impl Write + Send + 'static,
        name: impl AsRef<Path>,
        format: Format,
        options: WriteOptions,
    ) -> Result<Self, FileError> {
        Self::open(|| Ok(Output::Stream(Box::new(writer))), name.as_ref(), format, options)
    }

    /// Names what this file cannot hold of the [metadata](WriteOptions::metadata), such as
    /// `the root note`, with all that was [already left out](crate::Metadata::omitted).
    pub fn unkept_metadata(&self) -> &[String] {
        &self.unkept
    }

    /// Appends `samples`.
    ///
    /// # Errors
    /// If they have another number of channels than the file, which harms nothing. If the write
    /// fails, or passes a promised length that cannot be changed, the file is given up.
    pub fn write(&mut self, samples: Samples<'_>) -> Result<(), FileError> {
        let (expected, actual) = (self.format.channel_count(), samples.channel_count());
        if expected != actual {
            let kind = FileErrorKind::ChannelCountMismatch { expected, actual };
            return Err(FileError::new(&self.path, kind));
        }
        self.attempt(|writer, output| writer.append(output, samples, writer.options.pcm.dither))
    }

    /// What has been written so far.
    pub fn report(&self) -> WriteReport {
        WriteReport {
            frame_count: self.frame_count,
            clipped_sample_count: self.encoder.clipped_count(),
            non_finite_sample_count: self.encoder.non_finite_count(),
        }
    }

    /// Completes the file and puts it in its place.
    ///
    /// # Errors
    /// If this or an earlier write failed, or a stream is shorter than was promised.
    pub fn finish(mut self) -> Result<WriteReport, FileError> {
        self.attempt(Self::write_end)?;
        let closed = self.output.take().map_or(Ok(()), Output::close);
        closed.map_err(|error| FileError::new(&self.path, error))?;
        Ok(self.report())
    }

    fn open(
        open_output: impl FnOnce() -> io::Result<Output>,
        path: &Path,
        format: Format,
        options: WriteOptions,
    ) -> Result<Self, FileError> {
        let opened = options.check(format).and_then(|()| {
            let output = open_output()?;
            Ok((muxer::new(format, &options, &output)?, output))
        });
        let (muxer, output) = opened.map_err(|kind| FileError::new(path, kind))?;
        Ok(Self::new(output, path, format, options, muxer))
    }

    fn new(
        output: Output,
        path: &Path,
        format: Format,
        options: WriteOptions,
        (muxer, unkept): (Box<dyn Muxer>, Vec<String>),
    ) -> Self {
        Self {
            path: path.to_owned(),
            output: Some(output),
            format,
            encoder: Encoder::new(options.pcm.encoding),
            options,
            muxer,
            unkept,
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
        if let Some(expected) = self.options.pcm.frame_count
            && actual > expected
            && !(output.can_seek() && self.muxer.can_state(actual))
        {
            return Err(FileErrorKind::LengthMismatch { expected, actual });
        }
        let frame_len = self.format.channel_count() * self.encoder.encoding().bytes_per_sample();
        let mut capacity = BUFFER_LEN / frame_len;
        if output.is_live() {
            capacity = capacity.min((self.format.rate() / self.muxer.writes_per_second()) as usize);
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
            let frame_count =
                if output.can_seek() { Some(0) } else { self.options.pcm.frame_count };
            output.start(&self.muxer.header(frame_count)?)?;
        }
        self.muxer.write(&self.buffer[..std::mem::take(&mut self.buffered_len)], output)?;
        if matches!(output, Output::InPlace(_)) {
            self.update_header(output)?;
        }
        Ok(())
    }

    fn update_header(&self, output: &mut Output) -> io::Result<()> {
        let header = self.muxer.header(Some(self.frame_count))?;
        output.seal(&header, self.muxer.padding(self.frame_count))
    }

    fn write_end(&mut self, output: &mut Output) -> Result<(), FileErrorKind> {
        self.write_buffer(output)?;
        self.muxer.end(output)?;
        match self.options.pcm.frame_count {
            _ if output.can_seek() => Ok(self.update_header(output)?),
            Some(expected) if expected != self.frame_count => {
                Err(FileErrorKind::LengthMismatch { expected, actual: self.frame_count })
            }
            Some(frame_count) => Ok(output.append(self.muxer.padding(frame_count))?),
            // With no length in the header, a pad byte would be taken for audio.
            None => Ok(()),
        }
    }
}

impl Sink for FileWriter {
    fn query_input(&self, format: Format) -> bool {
        let can_restart = |output: &Output| !self.has_header || output.can_seek();
        let can_change = self.frame_count == 0 && self.options.check(format).is_ok();
        self.output
            .as_ref()
            .is_some_and(|output| format == self.format || (can_change && can_restart(output)))
    }

    fn set_input(&mut self, format: Format, _max_frame_count: usize) -> Result<(), StreamError> {
        let expected = self.format;
        if self.output.is_some() && !self.query_input(format) {
            return Err(StreamError::FormatMismatch { expected, actual: format });
        }
        Ok(self.attempt(|writer, output| {
            if format != expected {
                (writer.muxer, writer.unkept) = muxer::new(format, &writer.options, output)?;
                writer.format = format;
                if std::mem::take(&mut writer.has_header) {
                    writer.write_buffer(output)?;
                }
            }
            if writer.buffered_len > 0 { writer.write_buffer(output) } else { Ok(()) }
        })?)
    }

    fn input_format(&self) -> Option<Format> {
        self.output.as_ref().map(|_| self.format)
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        if chunk.format() != self.format {
            self.set_input(chunk.format(), chunk.frame_count())?;
        }
        Ok(self.attempt(|writer, output| {
            writer.append(output, chunk.samples(), writer.options.pcm.dither && !chunk.is_gap())?;
            if chunk.is_end_of_stream() { writer.write_buffer(output) } else { Ok(()) }
        })?)
    }
}

impl Drop for FileWriter {
    fn drop(&mut self) {
        if matches!(self.output, Some(Output::InPlace(_))) {
            // There is nobody to tell, and the file is valid either way.
            let _ = self.attempt(Self::write_end);
        }
    }
}

impl fmt::Debug for FileWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileWriter")
            .field("path", &self.path)
            .field("format", &self.format)
            .field("options", &self.options)
            .field("frame_count", &self.frame_count)
            .finish_non_exhaustive()
    }
}
