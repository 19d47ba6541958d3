use fearless_simd::dispatch;
use stream_core::{
    AudioBuffer, ChannelLayout, Effect, EffectChange, EffectControls, FilterTiming, Format,
    FrameRamp, Parameter, SamplesMut, StreamError,
};

use super::ambisonics::{Rotation, order_mates, rotation};
use super::geometry::{Vector, axes_of};
use super::{Hrtf, Listener};
use crate::convolver::Convolver;
use crate::simd::level;

/// The head is followed in steps of this many frames, with a straight line between them.
const BLOCK_FRAME_COUNT: usize = 128;

/// Turns an ambisonic bus by the listener's head and decodes it for headphones, as an [`Effect`].
///
/// It takes 4, 9 or 16 channels in the AmbiX convention, and gives stereo. Its cost does not depend on
/// how many sounds are in the bus. It works in blocks of 128 frames, with 2 ms of latency at 48 kHz. At
/// another rate its filters are resampled, which adds to that.
///
/// Sounds that were encoded in the world's axes need the head's [orientation](Self::turn). Those whose
/// bearings came from a [`Listener`] are in the head's axes already.
///
/// ```
/// use stages::spatial::{Binaural, Hrtf};
/// use stream_core::{ChannelLayout, EffectFilter, Format, Sink, Source};
///
/// let mut decoder = EffectFilter::new(Binaural::new(&Hrtf::kemar()));
/// decoder.set_input(Format::new(48_000, ChannelLayout::with_mask(16, 0)?)?, 256)?;
/// assert_eq!(decoder.output_format(), Some(Format::stereo(48_000)?));
/// # Ok::<(), stream_core::StreamError>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "headphones")]
pub struct Binaural {
    hrtf: Hrtf,
    parameters: [Parameter; 6],
    /// The head's latest valid axes, and their rotation.
    axes: [Vector; 3],
    rotation: Rotation,
    unturned: AudioBuffer,
    decoder: Option<Convolver>,
}

impl Binaural {
    /// The parameters for the x, y and z of where the nose points, each within ±1.
    pub const FORWARD: [&str; 3] = ["head forward x", "head forward y", "head forward z"];
    /// The parameters for the x, y and z of where the top of the head points, each within ±1. While the
    /// two vectors are parallel or zero, the head stays as it was.
    pub const UP: [&str; 3] = ["head up x", "head up y", "head up z"];

    /// A decoder whose head looks along -z.
    pub fn new(hrtf: &Hrtf) -> Self {
        let listener = Listener::default();
        Self {
            hrtf: hrtf.clone(),
            parameters: Self::settings(&listener)
                .map(|(name, value)| Parameter::new(name, -1.0..=1.0, value)),
            axes: listener.axes,
            rotation: rotation(listener.axes),
            unturned: AudioBuffer::default(),
            decoder: None,
        }
    }

    /// The changes that turn the head as `listener` is turned, to schedule at one frame. The vectors
    /// move along straight lines, so make a turn of more than a right angle in several.
    ///
    /// # Errors
    /// If `controls` are those of another kind of effect.
    pub fn turn(
        controls: &EffectControls,
        listener: &Listener,
        ramp: FrameRamp,
    ) -> Result<[EffectChange; 6], StreamError> {
        let [a, b, c, d, e, f] =
            Self::settings(listener).map(|(name, value)| controls.set(name, value, ramp));
        Ok([a?, b?, c?, d?, e?, f?])
    }

    fn settings(listener: &Listener) -> [(&'static str, f64); 6] {
        let vectors = [(Self::FORWARD, listener.forward()), (Self::UP, listener.up())];
        std::array::from_fn(|index| {
            let (names, values) = vectors[index / 3];
            (names[index % 3], values[index % 3].clamp(-1.0, 1.0).into())
        })
    }

    /// Moves the head to where it is at the first or the last `end` of the block.
    fn follow_head(&mut self, end: usize) {
        let [x, y, z, up @ ..] = self.parameters.each_ref().map(|it| it.line().ends()[end] as f32);
        if let Some(axes) = axes_of([x, y, z], up).filter(|axes| *axes != self.axes) {
            (self.axes, self.rotation) = (axes, rotation(axes));
        }
    }

    fn rotate(&mut self, samples: &mut SamplesMut<'_>) {
        self.follow_head(0);
        let (first_axes, first) = (self.axes, self.rotation);
        self.follow_head(1);
        if [first_axes, self.axes] == [Listener::default().axes; 2] {
            return;
        }
        self.unturned.slice_mut(..).copy_from(samples.as_samples());
        for (channel, dest) in samples.channels_mut().enumerate().skip(1) {
            dest.fill(0.0);
            let weights = first[channel].into_iter().zip(self.rotation[channel]);
            for (mate, (from, to)) in order_mates(channel).zip(weights) {
                let (source, step) =
                    (self.unturned.channel(mate), (to - from) / BLOCK_FRAME_COUNT as f32);
                dispatch!(level(), _ => {
                    for (frame, (dest, source)) in dest.iter_mut().zip(source).enumerate() {
                        *dest += source * (from + step * frame as i32 as f32);
                    }
                });
            }
        }
    }
}

impl Effect for Binaural {
    fn output_layout(&self, input: Format) -> Result<ChannelLayout, StreamError> {
        match input.channel_count() {
            4 | 9 | 16 => Ok(ChannelLayout::STEREO),
            actual => {
                let expected = [4, 9].into_iter().find(|&count| count > actual).unwrap_or(16);
                Err(StreamError::ChannelCountMismatch { expected, actual })
            }
        }
    }

    fn prepare(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        self.output_layout(format)?;
        let filters = self.hrtf.filters(format.channel_count().isqrt() - 1);
        let mut decoder = Convolver::matrix(Hrtf::RATE, filters, Hrtf::LATENCY_FRAME_COUNT)?
            .with_block(BLOCK_FRAME_COUNT)?;
        decoder.prepare(format, max_frame_count)?;
        self.decoder = Some(decoder);
        self.unturned = AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT);
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        self.rotate(&mut samples);
        if let Some(decoder) = &mut self.decoder {
            decoder.process(samples);
        }
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        &mut self.parameters
    }

    fn reset(&mut self) {
        self.decoder.iter_mut().for_each(Convolver::reset);
    }

    fn timing(&self) -> FilterTiming {
        self.decoder
            .as_ref()
            .map_or(FilterTiming::new().with_block(BLOCK_FRAME_COUNT), Convolver::timing)
    }
}
