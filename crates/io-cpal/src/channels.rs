//! Which of a device's channels each of Frameline's is.

use std::sync::Arc;

use stream_core::ChannelLayout;

/// For each of Frameline's channels, the index of the device's.
pub(crate) type ChannelMap = Arc<[usize]>;

/// How a host orders surround channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChannelOrder {
    /// Front, centre, low frequency, back, side: as in a WAV file, and in Frameline.
    Wave,
    /// Front, back, centre, low frequency, side.
    Alsa,
}

impl ChannelOrder {
    /// The speakers of a surround system with this many channels.
    pub(crate) fn layout(self, channel_count: usize) -> Option<ChannelLayout> {
        match (self, channel_count) {
            // ALSA's three channels are 2.1, and it gives a seventh channel no meaning.
            (Self::Alsa, 3) => ChannelLayout::with_mask(3, 0xB).ok(),
            (Self::Alsa, 7) => ChannelLayout::with_mask(7, ChannelLayout::SURROUND_5_1.mask()).ok(),
            _ => ChannelLayout::with_count(channel_count).ok(),
        }
    }

    /// Where the channels of `layout` lie in this order. All but surround stay where they are.
    pub(crate) fn map(self, layout: ChannelLayout) -> ChannelMap {
        let count = layout.channel_count();
        let mut map: Vec<_> = (0..count).collect();
        if self == Self::Alsa && (5..=8).contains(&count) && self.layout(count) == Some(layout) {
            map[2..count.min(6)].rotate_left(2);
        }
        map.into()
    }
}

/// The layout of numbered sockets: the first two are taken for left and right, and the rest have no
/// position, so that nothing is mixed into them or out of them.
pub(crate) fn sockets(channel_count: usize) -> Option<ChannelLayout> {
    match channel_count {
        1 => Some(ChannelLayout::MONO),
        _ => ChannelLayout::with_mask(channel_count, ChannelLayout::STEREO.mask()).ok(),
    }
}
