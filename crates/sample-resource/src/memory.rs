use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use crate::{
    Sample, SampleResource, SampleResourceF32, SampleResourceF32Mut, SampleResourceInfo, helpers,
};

/// Why samples do not make a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShapeError {
    /// There are no channels.
    NoChannels,
    /// The channels differ in length.
    UnequalChannels {
        /// The first channel that differs from channel 0.
        channel: usize,
        /// The length of channel 0.
        expected: usize,
        /// The length of this channel.
        actual: usize,
    },
    /// Interleaved samples end inside a frame.
    PartialFrame {
        /// The number of samples.
        sample_count: usize,
        /// The number of channels.
        channel_count: usize,
    },
}

impl fmt::Display for ShapeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoChannels => f.write_str("a resource needs at least one channel"),
            Self::UnequalChannels { channel, expected, actual } => {
                write!(f, "channel {channel} has {actual} frames, but channel 0 has {expected}")
            }
            Self::PartialFrame { sample_count, channel_count } => {
                write!(f, "{sample_count} samples are not whole frames of {channel_count} channels")
            }
        }
    }
}

impl core::error::Error for ShapeError {}

/// Channels of `f32` in memory, which play with no copy.
///
/// ```
/// use sample_resource::{PlanarResource, SampleResourceF32};
///
/// let resource = PlanarResource::new(vec![vec![0.5, f32::NAN]], 48_000.0)?;
/// assert_eq!(resource.channel(0), Some(&[0.5, 0.0][..]));
/// assert_eq!(resource.non_finite_count(), 1);
/// # Ok::<(), sample_resource::ShapeError>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct PlanarResource {
    channels: Vec<Vec<f32>>,
    info: SampleResourceInfo,
    non_finite_count: u64,
}

impl PlanarResource {
    /// Takes over `channels`, with no copy. NaN and infinite samples become 0.
    ///
    /// # Errors
    /// If there are no channels, or they differ in length.
    pub fn new(
        mut channels: Vec<Vec<f32>>,
        sample_rate: impl Into<Option<f64>>,
    ) -> Result<Self, ShapeError> {
        let expected = channels.first().ok_or(ShapeError::NoChannels)?.len();
        if let Some(channel) = channels.iter().position(|channel| channel.len() != expected) {
            let actual = channels[channel].len();
            return Err(ShapeError::UnequalChannels { channel, expected, actual });
        }
        let mut non_finite_count = 0;
        for channel in &mut channels {
            for sample in channel {
                non_finite_count += u64::from(!sample.is_finite());
                *sample = sample.to_f32();
            }
        }
        let info = SampleResourceInfo {
            num_channels: channels.len(),
            len_frames: expected as u64,
            sample_rate: sample_rate.into(),
        };
        Ok(Self { channels, info, non_finite_count })
    }

    /// The number of channels and frames, and the rate. Both traits give the same.
    pub fn info(&self) -> SampleResourceInfo {
        self.info
    }

    /// How many samples [`new`](Self::new) had to replace with 0.
    pub fn non_finite_count(&self) -> u64 {
        self.non_finite_count
    }

    /// Gives the channels back.
    pub fn into_channels(self) -> Vec<Vec<f32>> {
        self.channels
    }
}

impl SampleResource for PlanarResource {
    fn info(&self) -> SampleResourceInfo {
        self.info
    }

    fn fill_buffers_f32(
        &self,
        buffer: &mut [&mut [f32]],
        buffer_range: Range<usize>,
        start_frame: u64,
    ) -> usize {
        let frames = self.info.len_frames as usize;
        helpers::fill_buffers_deinterleaved(
            buffer,
            buffer_range,
            start_frame,
            frames,
            &self.channels,
        )
    }
}

impl SampleResourceF32 for PlanarResource {
    fn info(&self) -> SampleResourceInfo {
        self.info
    }

    #[inline]
    fn channel(&self, index: usize) -> Option<&[f32]> {
        self.channels.get(index).map(Vec::as_slice)
    }
}

impl SampleResourceF32Mut for PlanarResource {
    fn channel_mut(&mut self, index: usize) -> Option<&mut [f32]> {
        self.channels.get_mut(index).map(Vec::as_mut_slice)
    }
}

impl fmt::Debug for PlanarResource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PlanarResource").field("info", &self.info).finish_non_exhaustive()
    }
}

/// Interleaved samples of any [`Sample`] type in memory, converted as they play.
#[derive(Clone, PartialEq)]
pub struct InterleavedResource<T> {
    samples: Vec<T>,
    info: SampleResourceInfo,
}

impl<T: Sample> InterleavedResource<T> {
    /// Takes over `samples`, in which each frame is `channel_count` samples in a row.
    ///
    /// # Errors
    /// If there are no channels, or the samples end inside a frame.
    pub fn new(
        samples: Vec<T>,
        channel_count: usize,
        sample_rate: impl Into<Option<f64>>,
    ) -> Result<Self, ShapeError> {
        let sample_count = samples.len();
        if sample_count.checked_rem(channel_count).ok_or(ShapeError::NoChannels)? != 0 {
            return Err(ShapeError::PartialFrame { sample_count, channel_count });
        }
        let info = SampleResourceInfo {
            num_channels: channel_count,
            len_frames: (sample_count / channel_count) as u64,
            sample_rate: sample_rate.into(),
        };
        Ok(Self { samples, info })
    }

    /// The samples.
    pub fn samples(&self) -> &[T] {
        &self.samples
    }

    /// Gives the samples back.
    pub fn into_samples(self) -> Vec<T> {
        self.samples
    }
}

impl<T: Sample> SampleResource for InterleavedResource<T> {
    fn info(&self) -> SampleResourceInfo {
        self.info
    }

    fn fill_buffers_f32(
        &self,
        buffer: &mut [&mut [f32]],
        buffer_range: Range<usize>,
        start_frame: u64,
    ) -> usize {
        helpers::fill_buffers_interleaved(
            buffer,
            buffer_range,
            start_frame,
            self.info.num_channels,
            self.info.len_frames as usize,
            &self.samples,
        )
    }
}

impl<T> fmt::Debug for InterleavedResource<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InterleavedResource").field("info", &self.info).finish_non_exhaustive()
    }
}
