use stream_core::{AudioBuffer, ChannelLayout, Effect, Format, SamplesMut, StreamError};

use super::ChannelMatrix;

/// A change of layout as an [`Effect`]. In an effect stage it maps the channels of a stream.
///
/// ```
/// use stages::channel_map::{ChannelMap, ChannelMatrix};
/// use stream_core::ChannelLayout;
///
/// let downmix = ChannelMap::to(ChannelLayout::STEREO);
/// let crossed = ChannelMatrix::from_rows(&[[0.0, 1.0], [1.0, 0.0]])?;
/// let swap = ChannelMap::with_matrix(ChannelLayout::STEREO, crossed)?;
/// # Ok::<(), stream_core::StreamError>(())
/// ```
#[derive(Clone, Debug)]
pub struct ChannelMap {
    layout: ChannelLayout,
    matrix: ChannelMatrix,
    /// Whether the matrix is the caller's, and so is not made anew for each format.
    is_fixed: bool,
    input: AudioBuffer,
}

impl ChannelMap {
    /// Maps any layout to `layout`, by the [usual matrix](ChannelMatrix::between).
    pub fn to(layout: ChannelLayout) -> Self {
        let matrix = ChannelMatrix::between(layout, layout);
        Self { layout, matrix, is_fixed: false, input: AudioBuffer::default() }
    }

    /// Maps to `layout` by `matrix`. It takes only audio with a channel for each column.
    ///
    /// # Errors
    /// Unless the matrix has a row for each channel of `layout`.
    pub fn with_matrix(layout: ChannelLayout, matrix: ChannelMatrix) -> Result<Self, StreamError> {
        check_count(layout.channel_count(), matrix.dest_channel_count())?;
        Ok(Self { layout, matrix, is_fixed: true, input: AudioBuffer::default() })
    }
}

fn check_count(expected: usize, actual: usize) -> Result<(), StreamError> {
    match expected == actual {
        true => Ok(()),
        false => Err(StreamError::ChannelCountMismatch { expected, actual }),
    }
}

impl Effect for ChannelMap {
    fn output_layout(&self, input: Format) -> Result<ChannelLayout, StreamError> {
        if self.is_fixed {
            check_count(self.matrix.source_channel_count(), input.channel_count())?;
        }
        Ok(self.layout)
    }

    fn prepare(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        if !self.is_fixed {
            self.matrix = ChannelMatrix::between(format.layout(), self.layout);
        }
        self.input = AudioBuffer::new(format.channel_count(), max_frame_count);
        Ok(())
    }

    fn process(&mut self, samples: SamplesMut<'_>) {
        self.input.slice_mut(..).copy_from(samples.as_samples());
        self.matrix.apply(self.input.slice(..samples.frame_count()), samples);
    }
}
