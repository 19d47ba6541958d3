use stream_core::{Format, SampleEncoding};
use timeline_core::Seconds;

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileInfo {
    pub(crate) format: Format,
    pub(crate) frame_count: u64,
    pub(crate) encoding_name: &'static str,
    pub(crate) lossless_encoding: Option<SampleEncoding>,
}

impl FileInfo {
    /// The rate, and the channels in the order in which they are read.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Exactly how many frames can be read, without the encoder's delay and padding.
    pub fn frame_count(&self) -> u64 {
        self.frame_count
    }

    /// Exactly how long the audio lasts.
    pub fn duration(&self) -> Seconds {
        time_of(self.frame_count, self.format)
    }

    /// A short name for how the file stores its samples, such as `s16`, `mu-law`, `flac` or `mp3`.
    pub fn encoding_name(&self) -> &'static str {
        self.encoding_name
    }

    /// The smallest encoding that holds the file's samples unchanged. A perceptual codec such as
    /// MP3 has none.
    pub fn lossless_encoding(&self) -> Option<SampleEncoding> {
        self.lossless_encoding
    }
}

pub(crate) fn time_of(frame: u64, format: Format) -> Seconds {
    Seconds::from_frames(i64::try_from(frame).unwrap_or(i64::MAX), format.rate())
}
