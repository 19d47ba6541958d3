use std::fmt;

use crate::LimitError;

/// Where a channel is meant to be heard. The order is that of a WAV file's channel mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each name is its own description")]
pub enum Speaker {
    FrontLeft,
    FrontRight,
    FrontCenter,
    LowFrequency,
    BackLeft,
    BackRight,
    FrontLeftOfCenter,
    FrontRightOfCenter,
    BackCenter,
    SideLeft,
    SideRight,
    TopCenter,
    TopFrontLeft,
    TopFrontCenter,
    TopFrontRight,
    TopBackLeft,
    TopBackCenter,
    TopBackRight,
}

const SPEAKERS: [(Speaker, &str); 18] = [
    (Speaker::FrontLeft, "FL"),
    (Speaker::FrontRight, "FR"),
    (Speaker::FrontCenter, "FC"),
    (Speaker::LowFrequency, "LFE"),
    (Speaker::BackLeft, "BL"),
    (Speaker::BackRight, "BR"),
    (Speaker::FrontLeftOfCenter, "FLC"),
    (Speaker::FrontRightOfCenter, "FRC"),
    (Speaker::BackCenter, "BC"),
    (Speaker::SideLeft, "SL"),
    (Speaker::SideRight, "SR"),
    (Speaker::TopCenter, "TC"),
    (Speaker::TopFrontLeft, "TFL"),
    (Speaker::TopFrontCenter, "TFC"),
    (Speaker::TopFrontRight, "TFR"),
    (Speaker::TopBackLeft, "TBL"),
    (Speaker::TopBackCenter, "TBC"),
    (Speaker::TopBackRight, "TBR"),
];

impl Speaker {
    /// This speaker's bit in a channel mask.
    pub const fn mask(self) -> u32 {
        1 << self as u32
    }
}

/// A number of channels, and the speaker that each is for.
///
/// Channels are always in [`Speaker`] order. Any beyond the named speakers have no position.
///
/// ```
/// use stream_core::{ChannelLayout, Speaker};
///
/// let layout = ChannelLayout::with_count(6)?;
/// assert_eq!(layout.to_string(), "5.1");
/// assert_eq!(layout.channel_of(Speaker::LowFrequency), Some(3));
/// # Ok::<(), stream_core::LimitError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ChannelLayout {
    channel_count: u8,
    mask: u32,
}

/// The first entry for a channel count is the usual one.
const NAMED_LAYOUTS: [(ChannelLayout, &str); 11] = [
    (ChannelLayout::MONO, "mono"),
    (ChannelLayout::STEREO, "stereo"),
    (ChannelLayout::of(0x7), "3.0"),
    (ChannelLayout::QUAD, "quad"),
    (ChannelLayout::of(0x37), "5.0"),
    (ChannelLayout::SURROUND_5_1, "5.1"),
    (ChannelLayout::of(0x70F), "6.1"),
    (ChannelLayout::SURROUND_7_1, "7.1"),
    (ChannelLayout::of(0xB), "2.1"),
    (ChannelLayout::of(0x607), "5.0(side)"),
    (ChannelLayout::SURROUND_5_1_SIDE, "5.1(side)"),
];

impl ChannelLayout {
    /// The most channels that a layout can have.
    pub const MAX_CHANNEL_COUNT: usize = 64;
    /// The centre alone.
    pub const MONO: Self = Self::of(0x4);
    /// Left and right.
    pub const STEREO: Self = Self::of(0x3);
    /// Left and right, in front and at the back.
    pub const QUAD: Self = Self::of(0x33);
    /// Left, right, centre, low frequency, and two at the back.
    pub const SURROUND_5_1: Self = Self::of(0x3F);
    /// Left, right, centre, low frequency, and two at the sides.
    pub const SURROUND_5_1_SIDE: Self = Self::of(0x60F);
    /// Left, right, centre, low frequency, two at the back and two at the sides.
    pub const SURROUND_7_1: Self = Self::of(0x63F);

    const fn of(mask: u32) -> Self {
        Self { channel_count: mask.count_ones() as u8, mask }
    }

    /// The usual layout for this many channels: mono, stereo, 3.0, quad, 5.0, 5.1, 6.1 or 7.1.
    /// More than eight channels have no positions.
    ///
    /// # Errors
    /// Unless there are 1 to 64 channels.
    pub fn with_count(channel_count: usize) -> Result<Self, LimitError> {
        let unplaced = Self::with_mask(channel_count, 0)?;
        let mut layouts = NAMED_LAYOUTS.iter().map(|(layout, _)| *layout);
        Ok(layouts.find(|layout| layout.channel_count() == channel_count).unwrap_or(unplaced))
    }

    /// Channels that go to the speakers of a WAV channel mask, lowest bit first.
    ///
    /// Unknown and surplus bits are ignored. With too few, the last channels have no position.
    ///
    /// # Errors
    /// Unless there are 1 to 64 channels.
    pub fn with_mask(channel_count: usize, mask: u32) -> Result<Self, LimitError> {
        let allowed = 1.0..=Self::MAX_CHANNEL_COUNT as f64;
        LimitError::check("channel count", channel_count as f64, allowed, "")?;
        let mask = speakers_in(mask).take(channel_count).map(|(speaker, _)| speaker.mask()).sum();
        Ok(Self { channel_count: channel_count as u8, mask })
    }

    /// The number of channels, 1 to 64.
    #[inline]
    pub const fn channel_count(self) -> usize {
        self.channel_count as usize
    }

    /// The speakers as a WAV channel mask.
    pub const fn mask(self) -> u32 {
        self.mask
    }

    /// The speaker that `channel` is for, if it has one.
    pub fn speaker(self, channel: usize) -> Option<Speaker> {
        speakers_in(self.mask).nth(channel).map(|(speaker, _)| speaker)
    }

    /// The channel that is for `speaker`, if there is one.
    pub fn channel_of(self, speaker: Speaker) -> Option<usize> {
        let channels_before = (self.mask & (speaker.mask() - 1)).count_ones() as usize;
        (self.mask & speaker.mask() != 0).then_some(channels_before)
    }
}

fn speakers_in(mask: u32) -> impl Iterator<Item = (Speaker, &'static str)> {
    SPEAKERS.into_iter().filter(move |(speaker, _)| mask & speaker.mask() != 0)
}

/// Shows a name such as `stereo`, or else the speakers, such as `FL+FR+BC`.
impl fmt::Display for ChannelLayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((_, name)) = NAMED_LAYOUTS.iter().find(|(layout, _)| layout == self) {
            return f.write_str(name);
        }
        let mut separator = "";
        for (_, abbreviation) in speakers_in(self.mask) {
            write!(f, "{separator}{abbreviation}")?;
            separator = "+";
        }
        match self.channel_count() - self.mask.count_ones() as usize {
            0 => Ok(()),
            unplaced => write!(f, "{separator}{unplaced} unplaced"),
        }
    }
}

impl fmt::Debug for ChannelLayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
