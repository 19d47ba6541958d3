use std::fmt;
use std::ops::RangeInclusive;

use timeline_core::TimelineRate;

use crate::{ChannelLayout, LimitError};

/// A sample rate and a channel layout. Samples themselves are always planar `f32`.
///
/// ```
/// use stream_core::Format;
///
/// assert_eq!(Format::stereo(48_000)?.to_string(), "48000 Hz stereo");
/// assert!(Format::mono(999).is_err());
/// # Ok::<(), stream_core::LimitError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Format {
    rate: u32,
    layout: ChannelLayout,
}

impl Format {
    /// The supported sample rates, in Hz.
    pub const RATES: RangeInclusive<u32> = 1_000..=768_000;

    /// `rate` frames a second, with the channels of `layout`.
    ///
    /// # Errors
    /// If the rate is outside [`RATES`](Self::RATES).
    pub fn new(rate: u32, layout: ChannelLayout) -> Result<Self, LimitError> {
        let allowed = f64::from(*Self::RATES.start())..=f64::from(*Self::RATES.end());
        LimitError::check("sample rate", rate.into(), allowed, " Hz")?;
        Ok(Self { rate, layout })
    }

    /// One channel.
    ///
    /// # Errors
    /// If the rate is outside [`RATES`](Self::RATES).
    pub fn mono(rate: u32) -> Result<Self, LimitError> {
        Self::new(rate, ChannelLayout::MONO)
    }

    /// Left and right.
    ///
    /// # Errors
    /// If the rate is outside [`RATES`](Self::RATES).
    pub fn stereo(rate: u32) -> Result<Self, LimitError> {
        Self::new(rate, ChannelLayout::STEREO)
    }

    /// The same rate with another layout.
    #[must_use]
    pub const fn with_layout(self, layout: ChannelLayout) -> Self {
        Self { layout, ..self }
    }

    /// Frames a second.
    #[inline]
    pub const fn rate(self) -> u32 {
        self.rate
    }

    /// The channels and their speakers.
    #[inline]
    pub const fn layout(self) -> ChannelLayout {
        self.layout
    }

    /// The number of channels, 1 to 64.
    #[inline]
    pub const fn channel_count(self) -> usize {
        self.layout.channel_count()
    }

    /// How many frames of this format last as long as one frame of `other`.
    #[inline]
    pub fn frames_per_frame_of(self, other: Self) -> TimelineRate {
        match self.rate == other.rate {
            true => TimelineRate::ONE,
            false => {
                TimelineRate::new(self.rate.into(), other.rate.into()).unwrap_or(TimelineRate::ONE)
            }
        }
    }

    /// The length of every fade that hides a click: 5 ms.
    pub const fn declick_frame_count(self) -> usize {
        self.rate as usize / 200
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} Hz {}", self.rate, self.layout)
    }
}
