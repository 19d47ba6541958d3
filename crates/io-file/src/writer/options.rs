use std::fmt;

use stream_core::{Format, SampleEncoding};

use crate::error::FileErrorKind;
use crate::metadata::Metadata;

/// A kind of file that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileType {
    /// WAV, or RF64 past 4 GiB.
    Wav,
    /// FLAC: integers, in up to 8 channels. It needs the `flac` feature.
    Flac,
    /// Opus in Ogg: lossy, in up to 8 channels, and resampled to 48 kHz. It needs the `opus` feature.
    Opus,
}

impl FileType {
    /// The usual end of a file's name, without the dot.
    pub const fn extension(self) -> &'static str {
        match self {
            Self::Wav => "wav",
            Self::Flac => "flac",
            Self::Opus => "opus",
        }
    }

    /// The encoding in which it best keeps samples that fit `encoding`. FLAC has 24 bits for
    /// floats, and the Opus encoder takes only `f32`.
    pub const fn encoding_for(self, encoding: SampleEncoding) -> SampleEncoding {
        match self {
            Self::Flac if encoding.is_float() => SampleEncoding::S24,
            Self::Opus => SampleEncoding::F32,
            _ => encoding,
        }
    }

    pub(super) fn refuse(self, reason: impl Into<String>) -> FileErrorKind {
        FileErrorKind::Unwritable { file_type: self, reason: reason.into() }
    }
}

impl fmt::Display for FileType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Wav => "WAV",
            Self::Flac => "FLAC",
            Self::Opus => "Opus",
        })
    }
}

/// What a [`FileWriter`](super::FileWriter) writes.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct WriteOptions {
    pub(super) file_type: FileType,
    /// What the muxer is given.
    pub(super) pcm: WavOptions,
    pub(super) bitrate: Option<u32>,
    pub(super) metadata: Metadata,
}

impl WriteOptions {
    /// A file with no dither and no metadata. WAV is `f32`, and FLAC has 24 bits.
    pub fn new(file_type: FileType) -> Self {
        let pcm = WavOptions::new(file_type.encoding_for(SampleEncoding::F32));
        Self { file_type, pcm, bitrate: None, metadata: Metadata::default() }
    }

    /// Sets how WAV or FLAC stores a sample.
    pub fn encoding(self, encoding: SampleEncoding) -> Self {
        Self { pcm: WavOptions { encoding, ..self.pcm }, ..self }
    }

    /// Sets whether encodings of 16 bits and fewer get triangular dither.
    /// [Gaps](stream_core::Chunk::is_gap) never do.
    pub fn dither(self, dither: bool) -> Self {
        Self { pcm: self.pcm.dither(dither), ..self }
    }

    /// Promises the length. A stream then has it in its header, and must keep the promise. A file
    /// is corrected at the end; FLAC gets a seek table, and a short WAV keeps no room for RF64.
    pub fn frame_count(self, frame_count: impl Into<Option<u64>>) -> Self {
        Self { pcm: self.pcm.frame_count(frame_count), ..self }
    }

    /// Sets the bits a second that Opus aims for on average, from 6,000 to 256,000 for each channel.
    /// The default is 64,000 for mono and 96,000 for stereo, and their sum for surround.
    pub fn bitrate(self, bitrate: impl Into<Option<u32>>) -> Self {
        Self { bitrate: bitrate.into(), ..self }
    }

    /// Sets the tags, pictures and places, whose positions are frames of the audio that is given.
    /// The writer [names](super::FileWriter::unkept_metadata) what it cannot hold.
    pub fn metadata(self, metadata: Metadata) -> Self {
        Self { metadata, ..self }
    }

    /// Finds what a writer would refuse, without touching a file.
    ///
    /// # Errors
    /// If the type's feature is off, or it cannot hold these channels, this encoding or this bitrate.
    pub fn check(&self, format: Format) -> Result<(), FileErrorKind> {
        let (file_type, encoding) = (self.file_type, self.pcm.encoding);
        let reason = if file_type.encoding_for(encoding) != encoding {
            format!("it cannot hold {encoding} samples")
        } else if file_type != FileType::Opus && self.bitrate.is_some() {
            "it is lossless, and has no bitrate to set".to_owned()
        } else if file_type != FileType::Wav && format.channel_count() > 8 {
            format!("it holds up to 8 channels, not {}", format.channel_count())
        } else {
            #[cfg(feature = "opus")]
            if file_type == FileType::Opus {
                super::opus::check(format.layout(), self.bitrate)?;
            }
            return super::muxer::constructor(file_type).map(drop);
        };
        Err(file_type.refuse(reason))
    }
}

impl From<WavOptions> for WriteOptions {
    fn from(pcm: WavOptions) -> Self {
        Self { pcm, ..Self::new(FileType::Wav) }
    }
}

/// How a [`WavWriter`](super::WavWriter) stores its audio. The default is `f32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WavOptions {
    pub(super) encoding: SampleEncoding,
    pub(super) dither: bool,
    pub(super) frame_count: Option<u64>,
}

impl WavOptions {
    /// Samples in `encoding`, with no dither, so that those that fit it are copied exactly.
    pub const fn new(encoding: SampleEncoding) -> Self {
        Self { encoding, dither: false, frame_count: None }
    }

    /// Sets whether encodings of 16 bits and fewer get triangular dither.
    /// [Gaps](stream_core::Chunk::is_gap) never do.
    #[must_use]
    pub const fn dither(self, dither: bool) -> Self {
        Self { dither, ..self }
    }

    /// Promises the length. A stream then has it in its header, and must keep the promise. A file
    /// that stays under 4 GiB needs no room for an RF64 header, and is corrected at the end.
    #[must_use]
    pub fn frame_count(self, frame_count: impl Into<Option<u64>>) -> Self {
        Self { frame_count: frame_count.into(), ..self }
    }
}

impl Default for WavOptions {
    fn default() -> Self {
        Self::new(SampleEncoding::F32)
    }
}

/// What a [`FileWriter`](super::FileWriter) has written.
pub type WriteReport = WavReport;

/// What a writer has written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WavReport {
    /// The length of the audio.
    pub frame_count: u64,
    /// How many samples were past full scale and were clamped. Floats never are.
    pub clipped_sample_count: u64,
    /// How many samples were NaN or infinite and were written as 0.
    pub non_finite_sample_count: u64,
}
