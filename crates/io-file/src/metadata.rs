//! What a file says beside its audio.

mod ape;
#[cfg(any(feature = "aiff", feature = "caf"))]
mod apple;
mod block;
pub(crate) mod budget;
mod collector;
pub(crate) mod id3;
#[cfg(feature = "symphonia")]
mod mp4;
pub(crate) mod riff;
mod text;
#[cfg(feature = "symphonia")]
pub(crate) mod vorbis;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use stream_core::Decibels;

pub(crate) use self::block::Block;
pub(crate) use self::collector::Collector;

/// A file's tags, pictures and places, in the same form whatever the format.
///
/// Positions are frames at the file's rate. They are as the file states them, so they may lie past
/// its end. Text is its author's, and may hold control characters: escape it to show it.
///
/// ```
/// use io_file::{Loop, Metadata};
///
/// let mut metadata = Metadata::default().with_tag("title", "Rain");
/// metadata.loops.push(Loop::new(4_800..96_000));
/// assert_eq!(metadata.tag("TITLE"), Some("Rain"));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Metadata {
    /// Keys and values. Keys are lower case, and follow Vorbis comments: `title`, `artist`,
    /// `album`, `albumartist`, `date`, `tracknumber`, `genre`, `comment`. A key may come several
    /// times.
    pub tags: Vec<(String, String)>,
    /// Cover art.
    pub pictures: Vec<Picture>,
    /// Markers, regions, chapters and the tracks of a cue sheet, earliest first.
    pub cues: Vec<Cue>,
    /// A sampler's or a game's loops. The first is the main one.
    pub loops: Vec<Loop>,
    /// The MIDI note that is heard at speed 1, with any fraction of a semitone. 60 is middle C.
    pub root_note: Option<f64>,
    /// A broadcast WAV's time code: the frames from midnight to the first frame.
    #[doc(alias = "bext")]
    pub time_reference: Option<u64>,
    /// Names of what is left out, such as parts of the file that are unknown, damaged or past a limit.
    pub omitted: Vec<String>,
}

impl Metadata {
    /// The most bytes of text that are read or written, in all keys, values and labels.
    pub const MAX_TEXT_LEN: usize = 1 << 20;
    /// The most bytes of pictures that are read or written.
    pub const MAX_PICTURE_LEN: usize = 16_000_000;
    /// The most tags, pictures, cues and loops that are read or written, all together.
    pub const MAX_ITEM_COUNT: usize = 10_000;

    /// The first value of `key`, in either case.
    pub fn tag(&self, key: &str) -> Option<&str> {
        let found = self.tags.iter().find(|(own, _)| own.eq_ignore_ascii_case(key));
        found.map(|(_, value)| value.as_str())
    }

    /// Adds a tag, after any others with that key.
    #[must_use]
    pub fn with_tag(mut self, key: &str, value: impl Into<String>) -> Self {
        self.tags.push((key.to_lowercase(), value.into()));
        self
    }

    /// The `replaygain_*` tags as numbers. The R 128 gains of an Opus file are among them.
    pub fn replay_gain(&self) -> ReplayGain {
        let number = |key| self.tag(key).and_then(text::leading_number);
        ReplayGain {
            track_gain: number("replaygain_track_gain").map(Decibels),
            track_peak: number("replaygain_track_peak"),
            album_gain: number("replaygain_album_gain").map(Decibels),
            album_peak: number("replaygain_album_peak"),
        }
    }
}

/// The gains that bring a track or its album to -18 LUFS, and their peaks before that gain.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReplayGain {
    /// The gain for the track by itself.
    pub track_gain: Option<Decibels>,
    /// The track's largest sample, where full scale is 1.
    pub track_peak: Option<f32>,
    /// The gain for every track of the album.
    pub album_gain: Option<Decibels>,
    /// The album's largest sample.
    pub album_peak: Option<f32>,
}

/// An image file inside an audio file. It is never decoded.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// What it shows, as ID3 and FLAC number it: 3 is the front cover and 4 the back.
    pub kind: u8,
    /// Such as `image/jpeg`.
    pub media_type: String,
    /// A caption, which is often empty.
    pub description: String,
    /// The bytes of the image file.
    pub data: Arc<[u8]>,
}

impl Picture {
    /// A front cover, whose media type is told from its first bytes.
    pub fn new(data: impl Into<Arc<[u8]>>) -> Self {
        let data = data.into();
        let media_type = match *data {
            [0xFF, 0xD8, ..] => "image/jpeg",
            [0x89, b'P', b'N', b'G', ..] => "image/png",
            [b'G', b'I', b'F', ..] => "image/gif",
            [b'B', b'M', ..] => "image/bmp",
            [b'R', b'I', b'F', b'F', ..] => "image/webp",
            _ => "application/octet-stream",
        };
        Self { kind: 3, media_type: media_type.to_owned(), description: String::new(), data }
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, media_type, description, data } = self;
        write!(f, "Picture({kind}, {media_type:?}, {description:?}, {} bytes)", data.len())
    }
}

/// A named place in the audio.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "marker", alias = "chapter")]
pub struct Cue {
    /// Where it is.
    pub frame: u64,
    /// The length of a region, or 0 for a point.
    pub frame_count: u64,
    /// Its name, which may be empty.
    pub label: String,
}

impl Cue {
    /// A point.
    pub fn new(frame: u64, label: impl Into<String>) -> Self {
        Self { frame, frame_count: 0, label: label.into() }
    }
}

/// A part of the audio that is meant to be repeated.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loop {
    /// The frames that repeat.
    pub frames: Range<u64>,
    /// Which way they are played.
    pub direction: LoopDirection,
    /// How often they are played, or 0 for no end.
    pub play_count: u32,
}

impl Loop {
    /// A loop that runs forwards with no end.
    pub fn new(frames: Range<u64>) -> Self {
        Self { frames, direction: LoopDirection::Forward, play_count: 0 }
    }
}

/// Which way a [`Loop`] is played.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoopDirection {
    /// From its start to its end.
    Forward,
    /// Forwards and backwards in turn.
    Alternating,
    /// From its end to its start.
    Backward,
}
