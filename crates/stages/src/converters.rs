//! The rate and channel converters for a [`FilterChain`](stream_core::FilterChain).

use stream_core::{ConverterFactory, Filter, Format, IntoFilter, StreamError};

use crate::channel_map::ChannelMap;
use crate::resampler::{Quality, Resampler};

/// Converts between any two formats, with the mixer's resampler and its usual channel matrices.
///
/// ```
/// use stages::converters::Converters;
/// use stream_core::{AudioBuffer, Chunk, FilterChain, Format, Sink, Source};
///
/// let (phone, studio) = (Format::mono(8_000)?, Format::stereo(48_000)?);
/// let mut chain = FilterChain::new(Converters::default()).with_conversion(studio);
/// chain.set_input(phone, 800)?;
///
/// let mut call = AudioBuffer::new(1, 800);
/// chain.process(Chunk::new(phone, call.slice_mut(..))?.with_end_of_stream(true))?;
/// let mut frame_count = 0;
/// while let Some(chunk) = chain.take() {
///     assert_eq!(chunk.format(), studio);
///     frame_count += chunk.frame_count();
/// }
/// assert_eq!(frame_count, 4_800);
/// # Ok::<(), stream_core::StreamError>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Converters {
    quality: Quality,
}

impl Converters {
    /// Converters that resample at `quality`.
    pub fn new(quality: Quality) -> Self {
        Self { quality }
    }
}

impl ConverterFactory for Converters {
    fn rate_converter(&self, _: Format, output: Format) -> Result<Box<dyn Filter>, StreamError> {
        Ok(Resampler::new(output.rate(), self.quality)?.into_filter())
    }

    fn channel_converter(&self, _: Format, output: Format) -> Result<Box<dyn Filter>, StreamError> {
        Ok(ChannelMap::to(output.layout()).into_filter())
    }
}
