mod automation;
mod bypass;
mod controls;
mod host;
mod line;
mod parameter;
mod rack;

use std::ops::{Bound, RangeBounds};

pub use self::controls::{EffectChange, EffectControls, EffectId};
pub use self::host::EffectHost;
pub(super) use self::host::HostState;
pub use self::line::Line;
pub use self::parameter::{Parameter, Scale};
pub use self::rack::{EffectRack, Insert};
use super::FilterTiming;
use crate::{ChannelLayout, Format, Samples, SamplesMut, StreamError};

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

    /// What a host calls in place of [`process`](Self::process), which it calls by default. An effect
    /// that needs the time or a side-chain does its work here, and has `process` call this.
    fn process_with(&mut self, samples: SamplesMut<'_>, context: EffectContext<'_>) {
        let _ = context;
        self.process(samples);
    }

    /// The settings that a host can automate. They are always the same ones, in the same order.
    fn parameters(&mut self) -> &mut [Parameter] {
        &mut []
    }

    /// The effect with the parameter called `name` set to `value`.
    ///
    /// # Errors
    /// If there is no such parameter, or the value is out of its range.
    fn with_parameter(mut self, name: &str, value: f64) -> Result<Self, StreamError>
    where
        Self: Sized,
    {
        let parameters = self.parameters();
        parameters[Parameter::index_in(parameters, name)?].set(value)?;
        Ok(self)
    }

    /// Forgets all history. It is also called right after [`prepare`](Self::prepare), and may run
    /// on the audio thread.
    fn reset(&mut self) {}

    /// The block size, latency and tail. Once it is prepared, only the tail may change.
    fn timing(&self) -> FilterTiming {
        FilterTiming::new()
    }
}

/// What a host tells an effect about one block.
#[derive(Clone, Copy, Debug, Default)]
pub struct EffectContext<'a> {
    frame: i64,
    side_chain: Option<Samples<'a>>,
}

impl<'a> EffectContext<'a> {
    /// For a block that starts at `frame`, with no side-chain.
    #[inline]
    pub const fn new(frame: i64) -> Self {
        Self { frame, side_chain: None }
    }

    /// Sets the side-chain, which must be as long as the block.
    #[inline]
    #[must_use]
    pub fn with_side_chain(self, side_chain: impl Into<Option<Samples<'a>>>) -> Self {
        Self { side_chain: side_chain.into(), ..self }
    }

    /// The number of the block's first frame of input: its time, at the rate that the effect was
    /// prepared for. In a tree that is its position in the stream. A filter counts from 0.
    #[inline]
    pub const fn frame(self) -> i64 {
        self.frame
    }

    /// The side-chain's audio for the same frames as the input, if the host has one.
    #[inline]
    #[doc(alias = "key", alias = "sidechain")]
    pub const fn side_chain(self) -> Option<Samples<'a>> {
        self.side_chain
    }

    /// The context for some of the block's frames.
    #[inline]
    #[must_use]
    pub fn slice(self, frames: impl RangeBounds<usize>) -> Self {
        let start = match frames.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let side_chain = self.side_chain.map(|samples| samples.slice(frames));
        Self { frame: self.frame.saturating_add_unsigned(start as u64), side_chain }
    }
}

impl<F: FnMut(SamplesMut<'_>) + Send> Effect for F {
    fn process(&mut self, samples: SamplesMut<'_>) {
        self(samples);
    }
}
