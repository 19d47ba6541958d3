//! Places clips on a timeline and renders their mix, as fast as the machine can.
//!
//! ```text
//! Mixdown --arrange--> Arrangement --render--> a file or any Sink, and a Report
//! (settings)           (checked)    (an offline Engine)
//! ```
//!
//! ```no_run
//! use frameline::Decibels;
//! use frameline::mixdown::{Clip, Mixdown, Time};
//!
//! let report = Mixdown::new()
//!     .clip(Clip::file("music.flac").gain(Decibels(-9.0)).fade_out(Time::seconds(2)))
//!     .clip(Clip::file("hello.wav").at(Time::millis(1_500)))
//!     .clip(Clip::file("news.mp3").after_previous().high_pass(80.0))
//!     .limit(Decibels(-1.0))
//!     .write_wav("show.wav")?;
//! report.warnings.iter().for_each(|warning| eprintln!("{warning}"));
//! # Ok::<(), frameline::mixdown::MixdownError>(())
//! ```
//!
//! - Every input and setting is checked before any output is made.
//! - A clip is opened just before it sounds and closed after, so time, memory and open files follow
//!   what sounds at once, and not the number or length of the clips.
//! - The samples do not depend on the [block size](Mixdown::block).

mod arrangement;
mod audio;
mod clip;
mod crossfade;
mod effects;
mod error;
mod gaps;
mod input;
mod levels;
mod master;
mod metadata;
mod placement;
mod plot;
mod render;
mod report;
mod time;

use std::path::Path;

use io_file::FileType;
use stages::resampler::Quality;
use stream_core::{ChannelLayout, Decibels, SampleEncoding};

pub use self::arrangement::Arrangement;
pub use self::audio::Audio;
pub use self::clip::Clip;
pub use self::error::{MixdownError, Setting, SettingError};
pub use self::plot::Plot;
pub use self::render::{Progress, Render};
pub use self::report::{Clipping, Normalization, Report, Warning};
pub use self::time::{ParseTimeError, Time};

/// Clips, and the form of the output that they are summed into.
///
/// The output runs from time 0 to the latest clip's end, rounded up to a whole frame. Settings are
/// checked by [`arrange`](Self::arrange).
#[derive(Clone, Debug)]
#[must_use]
pub struct Mixdown {
    clips: Vec<Clip>,
    pub(crate) rate: Option<u32>,
    layout: Option<ChannelLayout>,
    encoding: Option<SampleEncoding>,
    pub(crate) quality: Quality,
    dither: bool,
    limit: Option<Decibels>,
    loudness: Option<f32>,
    block_frame_count: usize,
}

impl Mixdown {
    /// No clip may reach further than this from time 0, so that a slip in a setting cannot fill a
    /// disk.
    pub const MAX_HOURS: u32 = 100;

    /// A mixdown with no clips yet.
    pub fn new() -> Self {
        Self {
            clips: Vec::new(),
            rate: None,
            layout: None,
            encoding: None,
            quality: Quality::default(),
            dither: true,
            limit: None,
            loudness: None,
            block_frame_count: 1_024,
        }
    }

    /// Adds a clip.
    pub fn clip(self, clip: Clip) -> Self {
        self.clips([clip])
    }

    /// Adds several clips.
    pub fn clips(mut self, clips: impl IntoIterator<Item = Clip>) -> Self {
        self.clips.extend(clips);
        self
    }

    /// Sets the output's rate. By default it is the highest clip's, or 48 kHz if none has a rate.
    pub fn rate(self, rate: impl Into<Option<u32>>) -> Self {
        Self { rate: rate.into(), ..self }
    }

    /// Sets the output's layout. By default it is that of the first clip with the most channels.
    pub fn layout(self, layout: impl Into<Option<ChannelLayout>>) -> Self {
        Self { layout: layout.into(), ..self }
    }

    /// Sets how a WAV or FLAC file stores the samples. By default it is as the deepest clip does, where
    /// lossy files, `f64` files and resources count as `f32`, but no more than 24 bits in FLAC.
    pub fn encoding(self, encoding: impl Into<Option<SampleEncoding>>) -> Self {
        Self { encoding: encoding.into(), ..self }
    }

    /// Sets how well clips are resampled, where they have to be.
    pub fn quality(self, quality: Quality) -> Self {
        Self { quality, ..self }
    }

    /// Sets whether a file of 16 bits or fewer is dithered, as it is by default. A mix that
    /// only copies and adds samples which fit the encoding never is.
    pub fn dither(self, dither: bool) -> Self {
        Self { dither, ..self }
    }

    /// Keeps the peaks of the mix at or below `ceiling`, with a look-ahead limiter.
    pub fn limit(self, ceiling: impl Into<Option<Decibels>>) -> Self {
        Self { limit: ceiling.into(), ..self }
    }

    /// Brings the mix to an integrated loudness of `lufs`, from -60 to 0, with one gain. Only where
    /// true peaks would then pass -1 dBTP is it limited. Any [`limit`](Self::limit) comes after.
    ///
    /// The mix is rendered once more to measure it, and a few times more if it has to be limited.
    #[doc(alias = "loudnorm")]
    pub fn normalize(self, lufs: impl Into<Option<f32>>) -> Self {
        Self { loudness: lufs.into(), ..self }
    }

    /// Sets the frames in each mix job, from 1 to 1,048,576. It does not change the samples.
    pub fn block(self, frame_count: usize) -> Self {
        Self { block_frame_count: frame_count, ..self }
    }

    /// Checks every setting and input, and works out the output's format and each clip's place.
    ///
    /// # Errors
    /// If there is no clip, a setting is out of range or does not suit its audio, a file cannot be
    /// read, or a clip lies past [`MAX_HOURS`](Self::MAX_HOURS).
    pub fn arrange(self) -> Result<Arrangement, MixdownError> {
        Arrangement::new(self)
    }

    /// Arranges the clips, and renders them [to a WAV file](Render::to_wav).
    ///
    /// # Errors
    /// Those of both steps. What was at `path` is then untouched.
    pub fn write_wav(self, path: impl AsRef<Path>) -> Result<Report, MixdownError> {
        self.write(path, FileType::Wav)
    }

    /// Arranges the clips, and renders them [to a file](Render::to_file).
    ///
    /// # Errors
    /// Those of both steps. What was at `path` is then untouched.
    pub fn write(
        self,
        path: impl AsRef<Path>,
        file_type: FileType,
    ) -> Result<Report, MixdownError> {
        self.arrange()?.render().to_file(path, file_type)
    }
}

impl Default for Mixdown {
    fn default() -> Self {
        Self::new()
    }
}
