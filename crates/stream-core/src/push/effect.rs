use super::FilterTiming;
use crate::{ChannelLayout, Format, SamplesMut, StreamError};

/// What the author of an effect writes: signal processing in place, with no book-keeping.
///
/// An [`EffectFilter`](super::EffectFilter) makes it a [`Filter`](super::Filter): it gathers blocks,
/// carries timestamps and plays the tail. A closure that takes [`SamplesMut`] is an effect with no
/// history.
///
/// ```
/// use stream_core::{Effect, Format, FilterTiming, SamplesMut, StreamError};
///
/// /// Averages each sample with the one before.
/// struct Soften(Vec<f32>);
///
/// impl Effect for Soften {
///     fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
///         self.0 = vec![0.0; format.channel_count()];
///         Ok(())
///     }
///
///     fn process(&mut self, mut samples: SamplesMut<'_>) {
///         for (channel, last) in samples.channels_mut().zip(&mut self.0) {
///             for sample in channel {
///                 *sample = (*sample + std::mem::replace(last, *sample)) / 2.0;
///             }
///         }
///     }
///
///     fn reset(&mut self) {
///         self.0.fill(0.0);
///     }
///
///     fn timing(&self) -> FilterTiming {
///         FilterTiming::new().with_ring_out(1)
///     }
/// }
/// ```
pub trait Effect: Send {
    /// The layout that it makes of audio in `input`. By default it takes any, and keeps the layout.
    ///
    /// # Errors
    /// The reason why it cannot take this format.
    fn output_layout(&self, input: Format) -> Result<ChannelLayout, StreamError> {
        Ok(input.layout())
    }

    /// Starts afresh in a format that [`output_layout`](Self::output_layout) has accepted. This is
    /// the one place to allocate. Unless it asks for a block size, no call of
    /// [`process`](Self::process) has more than `max_frame_count` frames.
    ///
    /// # Errors
    /// If it cannot be set up after all.
    fn prepare(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        let _ = (format, max_frame_count);
        Ok(())
    }

    /// Replaces one or more frames of input with output. It may run on the audio thread.
    ///
    /// If the layout changes, `samples` has as many channels as the wider of the two, and both input
    /// and output start at channel 0.
    fn process(&mut self, samples: SamplesMut<'_>);

    /// Forgets all history. It is also called right after [`prepare`](Self::prepare), and may run
    /// on the audio thread.
    fn reset(&mut self) {}

    /// The block size, latency and tail. Once it is prepared, only the tail may change.
    fn timing(&self) -> FilterTiming {
        FilterTiming::new()
    }
}

impl<F: FnMut(SamplesMut<'_>) + Send> Effect for F {
    fn process(&mut self, samples: SamplesMut<'_>) {
        self(samples);
    }
}
