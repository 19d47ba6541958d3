//! Convolution with an impulse response, by partitioned FFT.

mod response;
mod tier;
mod transform;

use std::fmt;
use std::sync::Arc;

use stream_core::{
    ChannelLayout, Effect, FilterTiming, Format, LimitError, Samples, SamplesMut, StreamError,
};

use response::Response;
use tier::Tier;

/// How many times longer the partitions of each tier are than those of the one before.
const TIER_GROWTH: usize = 16;
/// A tier takes all the rest of the response if that is no more than this many partitions. Past it,
/// another tier's transforms cost less than the products that they save.
const MAX_PARTITION_COUNT: usize = 64;

/// Convolves with an impulse response, as an [`Effect`]. The response is not normalised.
///
/// There is no latency, and the tail is the response's length less one frame. Later parts of the
/// response go in longer partitions whose work, transforms included, is spread over many blocks, so
/// each block costs about the same, and that cost grows only slowly with the response's length.
///
/// A response at another rate than the audio is resampled, and keeps its gain and its timing. The
/// resampler's ringing then adds a little at both ends: a declared latency, and a longer tail.
///
/// | response | audio | output |
/// |---|---|---|
/// | one channel | any | each channel is convolved with it |
/// | N channels | N channels | each channel with its own |
/// | N channels | one channel | N channels, in the response's layout |
///
/// ```
/// use stages::convolver::Convolver;
/// use stream_core::{Chunk, EffectFilter, Format, Samples, SamplesMut, Sink, Source};
///
/// let format = Format::mono(48_000)?;
/// let echo = Convolver::new(format, Samples::from_planar(&[1.0, 0.0, 0.5], 1))?;
/// let mut filter = EffectFilter::new(echo);
/// filter.set_input(format, 256)?;
///
/// let mut click = [0.8];
/// filter.process(Chunk::new(format, SamplesMut::from_planar(&mut click, 1))?.with_end_of_stream(true))?;
/// let output = filter.take().unwrap();
/// assert_eq!(output.frame_count(), 3);
/// assert!((output.samples().channel(0)[2] - 0.4).abs() < 1e-6);
/// # Ok::<(), stream_core::StreamError>(())
/// ```
pub struct Convolver {
    response: Arc<Response>,
    is_matrix: bool,
    timing: FilterTiming,
    tiers: Vec<Tier>,
}

/// Which channels of the input and the response make each channel of the output.
#[derive(Clone, Copy)]
struct Routing {
    input_count: u8,
    response_count: u8,
    output_count: u8,
    /// Whether every input goes to every output, each through a channel of its own.
    is_matrix: bool,
}

impl Routing {
    /// Pairs of an input and a channel of the response.
    fn paths_to(self, output: u8) -> impl Iterator<Item = (u8, u8)> {
        let count = if self.is_matrix { self.input_count } else { 1 };
        // One channel on either side serves all those on the other.
        (output * count..(output + 1) * count)
            .map(move |path| (path % self.input_count, path % self.response_count))
    }
}

impl Convolver {
    /// The longest response: 349 s at 48 kHz.
    pub const MAX_FRAME_COUNT: usize = 1 << 24;
    const DEFAULT_BLOCK_FRAME_COUNT: usize = 256;

    /// Copies `response`, which is in `format`.
    ///
    /// # Errors
    /// If the response does not have the format's channels, is empty or too long, or has a sample
    /// that is not finite.
    pub fn new(format: Format, response: Samples<'_>) -> Result<Self, StreamError> {
        Ok(Self {
            response: Arc::new(Response::new(format, response)?),
            is_matrix: false,
            timing: FilterTiming::new().with_block(Self::DEFAULT_BLOCK_FRAME_COUNT),
            tiers: Vec::new(),
        })
    }

    /// Every input goes to every output. `response` has the channels from each input to the first output,
    /// then to the second, and so on. Its time 0 is `lead_in_frame_count` frames in.
    #[cfg(feature = "spatial")]
    pub(crate) fn matrix(
        rate: u32,
        response: Samples<'_>,
        lead_in_frame_count: usize,
    ) -> Result<Self, StreamError> {
        let format = Format::new(rate, ChannelLayout::with_mask(response.channel_count(), 0)?)?;
        let response = Response { lead_in_frame_count, ..Response::new(format, response)? };
        let timing = FilterTiming::new().with_block(Self::DEFAULT_BLOCK_FRAME_COUNT);
        Ok(Self { response: Arc::new(response), is_matrix: true, timing, tiers: Vec::new() })
    }

    /// Sets the block size, 256 by default. A smaller one reads less far ahead, and costs more.
    ///
    /// # Errors
    /// Unless it is from 16 to 16,384 frames.
    pub fn with_block(self, frame_count: usize) -> Result<Self, LimitError> {
        LimitError::check("convolver block", frame_count as f64, 16.0..=16_384.0, " frames")?;
        Ok(Self { timing: self.timing.with_block(frame_count), ..self })
    }
}

/// Cuts `response` into tiers. Each but the first starts two of its own partitions in.
fn partition(response: Samples<'_>, block_len: usize, routing: Routing) -> Vec<Tier> {
    let (mut tiers, mut start, mut partition_len) = (Vec::new(), 0, block_len);
    while start < response.frame_count() {
        let end = match response.frame_count() - start <= MAX_PARTITION_COUNT * partition_len {
            true => response.frame_count(),
            false => 2 * TIER_GROWTH * partition_len,
        };
        let part = response.slice(start..end);
        tiers.push(Tier::new(part, partition_len, block_len, routing));
        (start, partition_len) = (end, partition_len * TIER_GROWTH);
    }
    tiers
}

impl Effect for Convolver {
    fn output_layout(&self, input: Format) -> Result<ChannelLayout, StreamError> {
        self.response.check_length_at(input)?;
        match (self.response.format.channel_count(), input.channel_count()) {
            (expected, actual) if expected == 1 || expected == actual => Ok(input.layout()),
            (_, 1) => Ok(self.response.format.layout()),
            (expected, actual) => Err(StreamError::ChannelCountMismatch { expected, actual }),
        }
    }

    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        let block_len = self.timing.block_frame_count.unwrap_or(Self::DEFAULT_BLOCK_FRAME_COUNT);
        let response = match format.rate() == self.response.format.rate() {
            true => &*self.response,
            false => &self.response.resampled(format)?,
        };
        let [input_count, response_count] =
            [format, response.format].map(|it| it.channel_count() as u8);
        let is_matrix = self.is_matrix;
        let output_count =
            if is_matrix { response_count / input_count } else { input_count.max(response_count) };
        let routing = Routing { input_count, response_count, output_count, is_matrix };
        self.tiers = partition(response.samples.slice(..), block_len, routing);
        let latency = response.lead_in_frame_count;
        let ring_out = response.samples.frame_count() - 1 - latency;
        self.timing = self.timing.with_latency(latency).with_ring_out(ring_out);
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        self.tiers.iter_mut().for_each(|tier| tier.push(samples.as_samples()));
        samples.fill(0.0);
        self.tiers.iter_mut().for_each(|tier| tier.add_to(&mut samples));
    }

    fn reset(&mut self) {
        self.tiers.iter_mut().for_each(Tier::reset);
    }

    fn timing(&self) -> FilterTiming {
        self.timing
    }
}

/// A convolver that shares the response, and is not yet prepared.
impl Clone for Convolver {
    fn clone(&self) -> Self {
        Self { response: Arc::clone(&self.response), tiers: Vec::new(), ..*self }
    }
}

impl fmt::Debug for Convolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Convolver")
            .field("response", &self.response)
            .field("timing", &self.timing)
            .finish_non_exhaustive()
    }
}
