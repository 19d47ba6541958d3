//! The sum that a mixer's voices add to, and their working space.

use std::ops::Range;

use stream_core::{AudioBuffer, Format, PacketTags, Produced, SamplesMut};

use crate::scale::check_finite;

/// The sum for the frames from `first_frame` on. It is zero outside `sounding`.
pub(super) struct Bus {
    samples: AudioBuffer,
    first_frame: i64,
    sounding: Range<usize>,
    tags: Option<PacketTags>,
    /// Working space for the gain and the pan of each frame.
    pub(super) frame_gains: AudioBuffer,
}

impl Bus {
    /// The most frames mixed at once. A stereo sum and source then fit the first-level cache.
    pub(super) const FRAME_COUNT: usize = 1024;

    pub(super) fn new(format: Format) -> Self {
        Self {
            samples: AudioBuffer::new(format.channel_count(), Self::FRAME_COUNT),
            first_frame: 0,
            sounding: 0..0,
            tags: None,
            frame_gains: AudioBuffer::new(2, Self::FRAME_COUNT),
        }
    }

    pub(super) fn begin(&mut self, first_frame: i64) {
        if self.tags.take().is_some() {
            self.samples.slice_mut(self.sounding.clone()).fill(0.0);
        }
        self.first_frame = first_frame;
    }

    /// Notes that audio with `tags` is going into these frames. Lends them, and the working space.
    #[inline]
    pub(super) fn claim(
        &mut self,
        frames: Range<i64>,
        tags: PacketTags,
    ) -> (SamplesMut<'_>, &mut AudioBuffer) {
        let [start, end] = [frames.start, frames.end].map(|it| (it - self.first_frame) as usize);
        (self.sounding, self.tags) = match self.tags {
            None => (start..end, Some(tags)),
            Some(old) => {
                (self.sounding.start.min(start)..self.sounding.end.max(end), Some(old.join(tags)))
            }
        };
        (self.samples.slice_mut(start..end), &mut self.frame_gains)
    }

    /// Silences the samples that have grown too large for `f32`, and counts them. They would fail
    /// whatever reads the sum, though no source is at fault.
    #[inline]
    pub(super) fn clear_overflows(&mut self) -> u64 {
        let mut sum = self.samples.slice_mut(self.sounding.clone());
        if self.tags.is_none() || check_finite(sum.as_samples().channels()).is_ok() {
            return 0;
        }
        let overflows = sum.channels_mut().flatten().filter(|sample| !sample.is_finite());
        overflows.map(|sample| *sample = 0.0).count() as u64
    }

    /// The frames that are not silent. They are cached, because they cannot be mixed twice.
    pub(super) fn packet(&self) -> Option<Produced> {
        let start = self.first_frame + self.sounding.start as i64;
        Some(Produced::cached(start, self.sounding.len()).with_tags(self.tags?))
    }

    #[inline]
    pub(super) fn channel(&self, index: usize) -> &[f32] {
        self.samples.slice(self.sounding.clone()).channel(index)
    }
}

/// Room for one source's samples on their way to the bus, whatever its number of channels.
pub(super) struct Scratch(AudioBuffer);

impl Scratch {
    const SAMPLE_COUNT: usize = 8 * Bus::FRAME_COUNT;

    pub(super) fn new() -> Self {
        Self(AudioBuffer::new(1, Self::SAMPLE_COUNT))
    }

    /// Lends as many of `frame_count` frames as fit.
    #[inline]
    pub(super) fn lend(&mut self, channel_count: usize, frame_count: usize) -> SamplesMut<'_> {
        let frame_count = frame_count.min(Self::SAMPLE_COUNT / channel_count);
        let samples = &mut self.0.channel_mut(0)[..channel_count * frame_count];
        SamplesMut::from_planar(samples, channel_count)
    }
}
