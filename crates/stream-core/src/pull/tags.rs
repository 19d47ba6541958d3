use crate::Decibels;

/// What a packet says about its audio (rule R13).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PacketTags {
    /// Bits whose meaning the application chooses, such as music, speech or alerts.
    pub usage: u32,
    /// The total gain applied so far.
    pub gain: Decibels,
}

impl PacketTags {
    /// Tags for audio with this usage, to which no gain has been applied.
    #[inline]
    pub fn with_usage(usage: u32) -> Self {
        Self { usage, gain: Decibels::UNITY }
    }

    /// The tags after a further gain.
    #[inline]
    #[must_use]
    pub fn amplified(self, gain: Decibels) -> Self {
        Self { gain: self.gain + gain, ..self }
    }

    /// The tags of a mix of the two: both usages, and the larger gain.
    #[inline]
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        Self { usage: self.usage | other.usage, gain: Decibels(self.gain.0.max(other.gain.0)) }
    }
}
