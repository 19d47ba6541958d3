use stream_core::Samples;

/// Consecutive source frames, where a kernel finds them: in a window, or in the source's own memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frames<'a> {
    channels: Channels<'a>,
    /// The number of the first.
    pub(super) first: i64,
}

#[derive(Clone, Copy, Debug)]
enum Channels<'a> {
    Together(Samples<'a>),
    Apart(&'a [&'a [f32]]),
}

impl<'a> Frames<'a> {
    #[inline]
    pub(super) fn new(samples: Samples<'a>, first: i64) -> Self {
        Self { channels: Channels::Together(samples), first }
    }

    /// The `channels` must be equally long.
    #[inline]
    pub(super) fn from_slices(channels: &'a [&'a [f32]], first: i64) -> Self {
        Self { channels: Channels::Apart(channels), first }
    }

    /// Where `frame` is in each channel.
    #[inline(always)]
    pub(super) fn offset_of(&self, frame: i64) -> usize {
        (frame - self.first) as usize
    }

    #[inline]
    pub(super) fn channel(&self, index: usize) -> &'a [f32] {
        match self.channels {
            Channels::Together(samples) => samples.channel(index),
            Channels::Apart(channels) => channels.get(index).copied().unwrap_or_default(),
        }
    }

    #[inline]
    pub(super) fn channels(self) -> impl Iterator<Item = &'a [f32]> {
        let count = match self.channels {
            Channels::Together(samples) => samples.channel_count(),
            Channels::Apart(channels) => channels.len(),
        };
        (0..count).map(move |index| self.channel(index))
    }
}
