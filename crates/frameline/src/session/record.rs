use io_cpal::{Capture, DeviceOptions, Direction};
use stages::converters::Converters;
use stages::limiter::Limiter;
use stages::resampler::Quality;
use stream_core::{
    AudioBuffer, ChannelLayout, Chunk, FilterChain, Format, LimitError, SampleEncoding, Sink,
    SourceProducer,
};
use timeline_core::Seconds;

use super::input::{self, Input};
use super::{PIECES_PER_SECOND, SessionError, SessionHandle};
use crate::{BusOptions, Engine, EngineError, Sound};

/// Records an input device into a [`Sink`], in one format from start to end.
///
/// Capture begins on opening. The time that the device is away is left out. Audio that is lost while
/// it runs is replaced with silence, so that all that follows keeps its place.
#[derive(Debug)]
#[must_use = "nothing is recorded until it is run"]
pub struct Record {
    capture: Capture,
    handle: SessionHandle,
    format: Format,
    quality: Quality,
    limiter: Option<Limiter>,
    duration: Option<Seconds>,
    block_frame_count: usize,
}

/// How a recording went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordReport {
    /// The frames that the sink was given.
    pub frame_count: u64,
    /// How often the device lost audio because it was not served in time.
    pub xrun_count: u64,
    /// The device's frames that were lost because the sink was too slow.
    pub dropped_frame_count: u64,
    /// The device's frames that it lost in its xruns.
    pub dropout_frame_count: u64,
}

impl Record {
    /// Opens a device, to record in the format that it opens in.
    ///
    /// # Errors
    /// If the device cannot be opened.
    pub fn open(device: &DeviceOptions) -> Result<Self, SessionError> {
        Self::open_as(device, None, None)
    }

    /// Opens a device, to record at `rate` and in `layout` where these are given. The device is
    /// asked for them, the rate as a [preference](DeviceOptions::preferred_rate), and what it gives
    /// is converted.
    ///
    /// # Errors
    /// If the device cannot be opened, or the rate is out of range.
    pub fn open_as(
        device: &DeviceOptions,
        rate: Option<u32>,
        layout: Option<ChannelLayout>,
    ) -> Result<Self, SessionError> {
        rate.map(Format::mono).transpose()?;
        let mut device = device.clone();
        if let Some(layout) = layout {
            device = device.channel_count(layout.channel_count());
        }
        if let Some(rate) = rate {
            device = device.preferred_rate(rate);
        }
        let capture = Capture::open(&device).map_err(SessionError::opening(Direction::Input))?;
        let own = capture.format();
        Ok(Self {
            handle: SessionHandle::following(capture.handle()),
            capture: capture.filling_all_gaps(),
            format: Format::new(rate.unwrap_or(own.rate()), layout.unwrap_or(own.layout()))?,
            quality: Quality::default(),
            limiter: None,
            duration: None,
            block_frame_count: 1_024,
        })
    }

    /// Sets how well the input is resampled, where it has to be.
    pub fn quality(self, quality: Quality) -> Self {
        Self { quality, ..self }
    }

    /// Puts a limiter after the conversion.
    pub fn limiter(self, limiter: impl Into<Option<Limiter>>) -> Self {
        Self { limiter: limiter.into(), ..self }
    }

    /// Ends the recording when it is this long, rounded up to a whole frame.
    pub fn duration(self, duration: impl Into<Option<Seconds>>) -> Self {
        Self { duration: duration.into(), ..self }
    }

    /// Sets the most frames that are converted at once. It does not change the samples.
    ///
    /// # Errors
    /// Unless it is from 1 to 1,048,576.
    pub fn block(self, frame_count: usize) -> Result<Self, LimitError> {
        LimitError::check("block", frame_count as f64, 1.0..=f64::from(1 << 20), " frames")?;
        Ok(Self { block_frame_count: frame_count, ..self })
    }

    /// Whether the device's samples are only copied, and fit `encoding`. They then need no dither.
    pub fn is_exact_in(&self, encoding: SampleEncoding) -> bool {
        let own = self.capture.handle().config();
        let fits = !own.encoding.is_float()
            && own.encoding.bytes_per_sample() <= encoding.bytes_per_sample();
        own.format == self.format && self.limiter.is_none() && (fits || own.encoding == encoding)
    }

    /// The format that the sink is given.
    pub fn format(&self) -> Format {
        self.format
    }

    /// A handle for other threads.
    pub fn handle(&self) -> SessionHandle {
        self.handle.clone()
    }

    /// Sets the input of `sink`, and records into it until the duration is reached or the handle
    /// says to [finish](SessionHandle::finish).
    ///
    /// # Errors
    /// If the sink fails, or the device is given up. In that case the sink still gets all that was
    /// captured, and the end of its stream.
    pub fn run(self, sink: &mut dyn Sink) -> Result<RecordReport, SessionError> {
        let Self { capture, handle, format, quality, limiter, duration, block_frame_count } = self;
        let chain = FilterChain::new(Converters::new(quality)).with_conversion(format);
        let input = Input::new(capture, chain, block_frame_count, Some(handle.clone()))?;
        let outcome = input.outcome.clone();
        sink.set_input(format, format.rate() as usize)?;
        let master = limiter.into_iter().fold(BusOptions::new(), BusOptions::effect);
        let sound = Sound::stream(SourceProducer::new(input)?);
        let (engine, mut renderer, voice) =
            Engine::builder().master(master).offline_for(sound, format)?;
        engine.end_by(duration);
        engine.finish()?;

        let piece = format.rate() as usize / PIECES_PER_SECOND;
        let (mut buffer, mut frame_count) = (AudioBuffer::new(format.channel_count(), piece), 0);
        while !renderer.has_ended() {
            let chunk = renderer.next_chunk(&mut buffer, piece).map_err(EngineError::Failed)?;
            handle.add_peak(chunk.timestamp().unwrap_or_default(), chunk.samples());
            frame_count += chunk.frame_count() as u64;
            sink.process(chunk)?;
        }
        sink.process(Chunk::end_of_stream(format))?;
        voice.check()?;
        drop((renderer, voice));
        let [dropped_frame_count, dropout_frame_count] = input::counts(outcome)?;
        let xrun_count = handle.xrun_count();
        Ok(RecordReport { frame_count, xrun_count, dropped_frame_count, dropout_frame_count })
    }
}
