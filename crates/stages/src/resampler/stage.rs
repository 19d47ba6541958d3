//! A stream at another rate.

use std::slice;
use std::time::Duration;

use stream_core::{
    AudioBuffer, Format, LimitError, MixJobContext, PipelineStage, Produced, ReadRequest,
    ReadableStream, StreamError,
};
use timeline_core::{Fixed, Rational, Seconds, TimelineRate};

use super::method::Method;
use super::sampler::Sampler;
use super::{Quality, StreamSampler};

/// A stage that gives its source at another rate, on whole frames.
///
/// It reads ahead, so each frame is the source at that frame's own time. The filter's ringing is
/// heard before and after each run of audio.
///
/// ```
/// use stages::resampler::{Quality, ResamplingStage};
/// use stream_core::test_kit::ScriptedProducer;
/// use stream_core::{Format, MixJobContext, ReadableStream};
///
/// let clip = ScriptedProducer::new(Format::mono(24_000)?).packet(100, &[[0.0, 1.0, 0.0]]);
/// let mut stream = ReadableStream::new(ResamplingStage::new(clip, 48_000, Quality::Linear)?);
/// let packet = stream.read(&mut MixJobContext::new(), 200, 5)?.unwrap();
/// assert_eq!(packet.channel(0), [0.0, 0.5, 1.0, 0.5, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct ResamplingStage {
    source: ReadableStream,
    format: Format,
    step: TimelineRate,
    sampler: StreamSampler,
    /// The output frame that the sampler's cursor stands at, if that is known.
    next_frame: Option<i64>,
    block: AudioBuffer,
}

impl ResamplingStage {
    /// Converts `source` to `output_rate`.
    ///
    /// # Errors
    /// If the rate is outside [`Format::RATES`].
    pub fn new(
        source: impl Into<ReadableStream>,
        output_rate: u32,
        quality: Quality,
    ) -> Result<Self, LimitError> {
        let source = source.into();
        let format = Format::new(output_rate, source.format().layout())?;
        let step = source.format().frames_per_frame_of(format);
        let method = Method::between(source.format(), format, quality, &(step..=step));
        let mut sampler = Sampler::new(format.channel_count(), method, step, step);
        sampler.touch_memory(Rational::ZERO);
        let block = AudioBuffer::new(format.channel_count(), Sampler::BLOCK_FRAME_COUNT);
        Ok(Self { source, format, step, sampler: sampler.into(), next_frame: None, block })
    }

    /// Gives the source back. It has been read as far as the look-ahead took it.
    pub fn into_source(self) -> ReadableStream {
        self.source
    }

    fn to_source(&self, frame: i64) -> Rational {
        Rational::from(frame) * self.step
    }

    fn to_output(&self, source_frame: Fixed) -> Rational {
        Rational::from(source_frame) * self.format.frames_per_frame_of(self.source.format())
    }

    fn look_ahead_frames(&self) -> Fixed {
        i64::from(self.sampler.look_ahead()).into()
    }

    /// The first frame before `end` that the source's next audio could be heard in, or else `end`.
    /// One read finds it, however long the silence is.
    fn end_of_silence(&mut self, ctx: &mut MixJobContext, end: i64) -> Result<i64, StreamError> {
        let start = self.source.next_readable_frame().unwrap_or_default();
        let limit = Fixed::floor_of(self.to_source(end - 1)) + self.look_ahead_frames();
        let frame_count = usize::try_from((limit - start).floor() + 1).unwrap_or(0);
        let audio_start = self.source.read(ctx, start, frame_count)?.map(|mut audio| {
            audio.set_consumed(0);
            audio.start()
        });
        Ok(audio_start
            .map_or(end, |start| self.to_output(start - self.look_ahead_frames()).floor()))
    }
}

impl PipelineStage for ResamplingStage {
    fn name(&self) -> &str {
        "resampler"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (mut start, end) = (request.start.floor(), request.end().floor());
        while start < end {
            if self.next_frame.take() != Some(start) {
                self.sampler.set_cursor(self.to_source(start), self.step);
            }
            let frame_count = Sampler::BLOCK_FRAME_COUNT.min((end - start) as usize);
            let block = self.block.slice_mut(..frame_count);
            let tags = self.sampler.render(&mut self.source, ctx, block)?;
            let next_frame = *self.next_frame.insert(start + frame_count as i64);
            match tags {
                Some(tags) => {
                    return Ok(Some(Produced::cached(start, frame_count).with_tags(tags)));
                }
                None if next_frame < end => start = self.end_of_silence(ctx, end)?.max(next_frame),
                None => break,
            }
        }
        Ok(None)
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.block.channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.source)
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        if self.next_frame == Some(frame.floor()) {
            // Rendering has taken the source further already.
            return Ok(());
        }
        let centre = Fixed::from(self.to_source(frame.floor()).floor());
        self.source.advance(ctx, centre - self.look_ahead_frames())
    }

    fn reset(&mut self) {
        self.sampler.reset();
        self.next_frame = None;
    }

    fn end_frame(&self) -> Option<Fixed> {
        Some(self.to_output(self.source.end_frame()? + self.look_ahead_frames()).ceil().into())
    }

    fn look_ahead(&self) -> Duration {
        // The frame that lies the look-ahead away has to be there whole.
        Seconds::from_frames(self.look_ahead_frames() + Fixed::ONE, self.source.format().rate())
            .to_duration()
    }
}
