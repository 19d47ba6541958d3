//! A clip that has been through the first stage of the pitched resampler.

use std::ops::Range;

use super::varispeed::Varispeed;
use super::{Filters, Quality};

/// What [`Varispeed`] would make of a clip as it plays, to the bit.
///
/// It is found by the address of the samples that a source [lends](stream_core::PipelineStage::peek),
/// so it serves only where the source plays the clip as it lies. The clip must outlive its use.
#[derive(Debug)]
pub(crate) struct Oversampled {
    channels: Box<[Channel]>,
}

#[derive(Debug)]
struct Channel {
    addresses: Range<usize>,
    doubled: Box<[[f32; 2]]>,
}

#[cfg_attr(not(feature = "player"), expect(dead_code, reason = "only a player has clips"))]
impl Oversampled {
    /// Whether voices of this quality can use one.
    pub(crate) fn serves(quality: Quality) -> bool {
        Varispeed::of(Filters::from(quality)).is_some()
    }

    pub(crate) fn byte_count(channel_count: usize, frame_count: usize) -> Option<usize> {
        let frame_count = frame_count.checked_next_multiple_of(Varispeed::CHUNK)?;
        frame_count.checked_mul(channel_count.checked_mul(size_of::<[f32; 2]>())?)
    }

    pub(crate) fn new<'a>(
        channels: impl Iterator<Item = &'a [f32]>,
        quality: Quality,
    ) -> Option<Self> {
        let varispeed = Varispeed::of(Filters::from(quality))?;
        let channel = |samples: &[f32]| {
            let Range { start, end } = samples.as_ptr_range();
            Channel { addresses: start.addr()..end.addr(), doubled: varispeed.oversample(samples) }
        };
        Some(Self { channels: channels.map(channel).collect() })
    }

    /// The samples that `lent` gives, if it is part of that channel.
    #[inline]
    pub(super) fn find(&self, channel: usize, lent: &[f32]) -> Option<&[[f32; 2]]> {
        let (Channel { addresses, doubled }, address) =
            (self.channels.get(channel)?, lent.as_ptr().addr());
        let first =
            addresses.contains(&address).then(|| (address - addresses.start) / size_of::<f32>())?;
        doubled.get(first..first + lent.len())
    }
}
