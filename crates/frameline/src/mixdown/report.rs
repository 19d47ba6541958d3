use std::fmt;

use io_file::FileWarning;
use stream_core::Decibels;
use timeline_core::Seconds;

use super::Plot;

/// What a render made, and what the user should know about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The length of the output.
    pub frame_count: u64,
    /// The level of the largest sample, before any clamping.
    pub peak: Decibels,
    /// The samples beyond full scale, if there are any.
    pub clipping: Option<Clipping>,
    /// What else was amiss, without stopping the render.
    pub warnings: Vec<Warning>,
    /// The picture, if it was [asked for](super::Render::plot).
    pub plot: Option<Plot>,
    /// What it took to [normalise](super::Mixdown::normalize) the mix, if that was asked for.
    pub normalization: Option<Normalization>,
}

/// How a mix was brought to its loudness.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Normalization {
    /// The gain of the whole mix.
    pub gain: Decibels,
    /// The integrated loudness that it has, in LUFS.
    pub loudness: f32,
    /// Whether peaks had to be limited.
    pub is_limited: bool,
}

/// Samples of a mix that lie beyond full scale. Integer encodings clamp them, and floats keep them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clipping {
    /// How many there are, in all channels.
    pub sample_count: u64,
    /// When the first one comes.
    pub first_time: Seconds,
}

/// Something amiss that does not stop a mixdown.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// An input is truncated or damaged, or has samples that are not numbers.
    File(FileWarning),
    /// A clip ends at or before time 0.
    #[non_exhaustive]
    BeforeZero {
        /// The name of the clip.
        clip: String,
    },
    /// A clip is panned, but the output has one channel. Only the first such clip is reported.
    #[non_exhaustive]
    PanInMono {
        /// The name of the clip.
        clip: String,
    },
    /// Gains or convolution took samples past the range of `f32`. They were set to 0.
    #[non_exhaustive]
    Overflow {
        /// How many there are.
        sample_count: u64,
    },
    /// Limiting kept the mix more than 0.1 LU from the loudness that was asked for.
    /// [`Report::normalization`] has what it reached.
    LoudnessMissed,
    /// The output lacks some of the input's metadata.
    #[non_exhaustive]
    UnkeptMetadata {
        /// The names of those parts.
        names: Vec<String>,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(warning) => warning.fmt(f),
            Self::BeforeZero { clip } => write!(f, "{clip}: it ends before the mix begins"),
            Self::PanInMono { clip } => write!(f, "{clip}: pan does nothing in a mono mix"),
            Self::LoudnessMissed => {
                f.write_str("the mix cannot be that loud with its peaks limited")
            }
            Self::UnkeptMetadata { names } => write!(f, "metadata not kept: {}", names.join("; ")),
            Self::Overflow { sample_count } => {
                write!(f, "{sample_count} samples of the mix were NaN or infinite, and became 0")
            }
        }
    }
}
