use std::fmt;
use std::ops::{Bound, Range, RangeBounds};

use crate::ChannelLayout;

/// Samples in a cache line, which is also the widest vector.
const LINE: usize = 16;

/// Owned planar audio of a fixed size. Each channel starts on a cache line.
///
/// ```
/// use stream_core::AudioBuffer;
///
/// let mut buffer = AudioBuffer::new(2, 4);
/// buffer.slice_mut(1..3).channel_mut(1).fill(0.5);
/// assert_eq!(buffer.channel(1), [0.0, 0.5, 0.5, 0.0]);
/// ```
#[derive(Default)]
pub struct AudioBuffer {
    data: Vec<f32>,
    first: usize,
    shape: Shape,
}

/// Borrowed planar audio.
#[derive(Clone, Copy, Default)]
pub struct Samples<'a> {
    data: &'a [f32],
    shape: Shape,
}

/// Borrowed planar audio that can be changed in place.
#[derive(Default)]
pub struct SamplesMut<'a> {
    data: &'a mut [f32],
    shape: Shape,
}

/// Where the channels lie in one slice: each begins `stride` samples after the one before.
#[derive(Clone, Copy, Debug, Default)]
struct Shape {
    channel_count: usize,
    frame_count: usize,
    stride: usize,
}

impl Shape {
    fn packed(sample_count: usize, channel_count: usize) -> Self {
        let frame_count = sample_count.checked_div(channel_count).unwrap_or(0);
        Self { channel_count, frame_count, stride: frame_count }
    }

    #[inline]
    fn channel(self, index: usize) -> Range<usize> {
        match index < self.channel_count {
            true => index * self.stride..index * self.stride + self.frame_count,
            false => 0..0,
        }
    }

    /// `frames` with both ends stated, whether or not they exist.
    #[inline]
    fn bounds(self, frames: impl RangeBounds<usize>) -> Range<usize> {
        let start = match frames.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match frames.end_bound() {
            Bound::Included(&last) => last.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => self.frame_count,
        };
        start..end
    }

    /// `frames`, if they run forward and all exist.
    #[inline]
    fn check(self, frames: impl RangeBounds<usize>) -> Option<Range<usize>> {
        let frames = self.bounds(frames);
        (frames.start <= frames.end && frames.end <= self.frame_count).then_some(frames)
    }

    /// The first sample and the shape of `frames`, cut to the frames that exist.
    #[inline]
    fn slice(self, frames: impl RangeBounds<usize>) -> (usize, Self) {
        let frames = self.bounds(frames);
        let end = frames.end.min(self.frame_count);
        let start = frames.start.min(end);
        (start, Self { frame_count: end - start, ..self })
    }
}

/// The methods that all three types share.
macro_rules! shape_accessors {
    ($name:ident $(<$lifetime:lifetime>)?) => {
        impl $name $(<$lifetime>)? {
            /// The number of channels.
            #[inline]
            pub fn channel_count(&self) -> usize {
                self.shape.channel_count
            }

            /// The number of frames.
            #[inline]
            pub fn frame_count(&self) -> usize {
                self.shape.frame_count
            }
        }

        impl fmt::Debug for $name $(<$lifetime>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let Shape { channel_count, frame_count, .. } = self.shape;
                write!(f, "{}({channel_count} x {frame_count})", stringify!($name))
            }
        }
    };
}

shape_accessors!(AudioBuffer);
shape_accessors!(Samples<'_>);
shape_accessors!(SamplesMut<'_>);

impl AudioBuffer {
    /// Silence of the given size.
    pub fn new(channel_count: usize, frame_count: usize) -> Self {
        // An odd number of lines keeps the channels out of each other's cache sets.
        let stride = (frame_count.div_ceil(LINE) | 1) * LINE;
        let data = vec![0.0_f32; channel_count.max(1) * stride + LINE];
        let first = data.as_ptr().align_offset(LINE * size_of::<f32>()).min(LINE);
        Self { data, first, shape: Shape { channel_count, frame_count, stride } }
    }

    /// A copy of `channels`. Short ones are padded with silence to the longest.
    pub fn from_channels(channels: &[impl AsRef<[f32]>]) -> Self {
        let frame_count = channels.iter().map(|channel| channel.as_ref().len()).max().unwrap_or(0);
        let mut buffer = Self::new(channels.len(), frame_count);
        for (index, channel) in channels.iter().map(AsRef::as_ref).enumerate() {
            buffer.channel_mut(index)[..channel.len()].copy_from_slice(channel);
        }
        buffer
    }

    /// One channel, or nothing if there is no such channel.
    #[inline]
    pub fn channel(&self, index: usize) -> &[f32] {
        self.slice(..).channel(index)
    }

    /// One channel to change, or nothing if there is no such channel.
    #[inline]
    pub fn channel_mut(&mut self, index: usize) -> &mut [f32] {
        &mut self.data[self.first..][self.shape.channel(index)]
    }

    /// Some of the frames. The range is cut to those that exist:
    /// [`checked_slice`](Self::checked_slice) refuses it instead.
    #[inline]
    pub fn slice(&self, frames: impl RangeBounds<usize>) -> Samples<'_> {
        let (start, shape) = self.shape.slice(frames);
        Samples { data: &self.data[self.first + start..], shape }
    }

    /// Like [`slice`](Self::slice), but `None` if the range runs backwards or past the end.
    #[inline]
    pub fn checked_slice(&self, frames: impl RangeBounds<usize>) -> Option<Samples<'_>> {
        Some(self.slice(self.shape.check(frames)?))
    }

    /// Some of the frames, to change. The range is cut to those that exist:
    /// [`checked_slice_mut`](Self::checked_slice_mut) refuses it instead.
    #[inline]
    pub fn slice_mut(&mut self, frames: impl RangeBounds<usize>) -> SamplesMut<'_> {
        let (start, shape) = self.shape.slice(frames);
        SamplesMut { data: &mut self.data[self.first + start..], shape }
    }

    /// Like [`slice_mut`](Self::slice_mut), but `None` if the range runs backwards or past the end.
    #[inline]
    pub fn checked_slice_mut(&mut self, frames: impl RangeBounds<usize>) -> Option<SamplesMut<'_>> {
        Some(self.slice_mut(self.shape.check(frames)?))
    }
}

/// A copy lies at another address, so it has to find its own first cache line.
impl Clone for AudioBuffer {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.channel_count(), self.frame_count());
        copy.slice_mut(..).copy_from(self.slice(..));
        copy
    }
}

impl<'a> Samples<'a> {
    /// Views `data` as `channel_count` channels of equal length, one after the other.
    pub fn from_planar(data: &'a [f32], channel_count: usize) -> Self {
        Self { shape: Shape::packed(data.len(), channel_count), data }
    }

    /// One channel, or nothing if there is no such channel.
    #[inline]
    pub fn channel(&self, index: usize) -> &'a [f32] {
        &self.data[self.shape.channel(index)]
    }

    /// Each channel in turn.
    #[inline]
    pub fn channels(self) -> impl ExactSizeIterator<Item = &'a [f32]> {
        (0..self.shape.channel_count).map(move |index| self.channel(index))
    }

    /// Some of the frames. The range is cut to those that exist:
    /// [`checked_slice`](Self::checked_slice) refuses it instead.
    #[inline]
    pub fn slice(&self, frames: impl RangeBounds<usize>) -> Self {
        let (start, shape) = self.shape.slice(frames);
        Self { data: &self.data[start..], shape }
    }

    /// Like [`slice`](Self::slice), but `None` if the range runs backwards or past the end.
    #[inline]
    pub fn checked_slice(&self, frames: impl RangeBounds<usize>) -> Option<Self> {
        Some(self.slice(self.shape.check(frames)?))
    }
}

impl<'a> SamplesMut<'a> {
    /// Views `data` as `channel_count` channels of equal length, one after the other.
    pub fn from_planar(data: &'a mut [f32], channel_count: usize) -> Self {
        Self { shape: Shape::packed(data.len(), channel_count), data }
    }

    /// The same samples, to read.
    #[inline]
    pub fn as_samples(&self) -> Samples<'_> {
        Samples { data: self.data, shape: self.shape }
    }

    /// One channel, or nothing if there is no such channel.
    #[inline]
    pub fn channel(&self, index: usize) -> &[f32] {
        self.as_samples().channel(index)
    }

    /// One channel to change, or nothing if there is no such channel.
    #[inline]
    pub fn channel_mut(&mut self, index: usize) -> &mut [f32] {
        &mut self.data[self.shape.channel(index)]
    }

    /// Each channel in turn, to change. They can all be held at once.
    #[inline]
    pub fn channels_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [f32]> {
        let Shape { channel_count, frame_count, stride } = self.shape;
        let mut rest = &mut *self.data;
        (0..channel_count).map(move |_| {
            let all = std::mem::take(&mut rest);
            let channel;
            (channel, rest) = all.split_at_mut(stride.min(all.len()));
            &mut channel[..frame_count]
        })
    }

    /// Some of the frames, to change: `slice_mut(..)` lends them all. The range is cut to those
    /// that exist:
    /// [`checked_slice_mut`](Self::checked_slice_mut) refuses it instead.
    #[inline]
    pub fn slice_mut(&mut self, frames: impl RangeBounds<usize>) -> SamplesMut<'_> {
        let (start, shape) = self.shape.slice(frames);
        SamplesMut { data: &mut self.data[start..], shape }
    }

    /// Like [`slice_mut`](Self::slice_mut), but `None` if the range runs backwards or past the end.
    #[inline]
    pub fn checked_slice_mut(&mut self, frames: impl RangeBounds<usize>) -> Option<SamplesMut<'_>> {
        Some(self.slice_mut(self.shape.check(frames)?))
    }

    /// One channel to change for as long as the samples are borrowed, or nothing if there is no such
    /// channel.
    #[inline]
    pub fn into_channel(self, index: usize) -> &'a mut [f32] {
        &mut self.data[self.shape.channel(index)]
    }

    /// The first `channel_count` channels, and the rest.
    #[inline]
    pub fn split_channels(self, channel_count: usize) -> (Self, Self) {
        let Self { data, shape } = self;
        let channel_count = channel_count.min(shape.channel_count);
        let (first, rest) = data.split_at_mut((channel_count * shape.stride).min(data.len()));
        // With no channels there may be no data, and so no frames to slice.
        let part = |data, channel_count: usize| match channel_count {
            0 => Self::default(),
            _ => Self { data, shape: Shape { channel_count, ..shape } },
        };
        (part(first, channel_count), part(rest, shape.channel_count - channel_count))
    }

    /// Sets every sample to `value`.
    #[inline]
    pub fn fill(&mut self, value: f32) {
        self.channels_mut().for_each(|channel| channel.fill(value));
    }

    /// Copies the channels and frames that both sides have.
    #[inline]
    pub fn copy_from(&mut self, source: Samples<'_>) {
        let frame_count = self.frame_count().min(source.frame_count());
        for (dest, source) in self.channels_mut().zip(source.channels()) {
            dest[..frame_count].copy_from_slice(&source[..frame_count]);
        }
    }

    /// Lends the first 64 channels as a slice of slices, without allocating.
    #[inline]
    pub fn with_slices<R>(&mut self, use_them: impl FnOnce(&mut [&mut [f32]]) -> R) -> R {
        #[inline]
        fn gather<'s, const N: usize>(samples: &'s mut SamplesMut<'_>) -> [&'s mut [f32]; N] {
            let mut channels = samples.channels_mut();
            std::array::from_fn(|_| channels.next().unwrap_or_default())
        }
        const MAX: usize = ChannelLayout::MAX_CHANNEL_COUNT;
        match self.channel_count() {
            count @ ..=2 => use_them(&mut gather::<2>(self)[..count]),
            count => use_them(&mut gather::<MAX>(self)[..count.min(MAX)]),
        }
    }
}
