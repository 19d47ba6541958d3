//! The resampler for audio that is pushed.

use std::ops::RangeInclusive;

use stream_core::{
    AudioBuffer, Chunk, Filter, FilterTiming, Format, LimitError, Sink, Source, StreamError,
};
use timeline_core::{Rational, TimelineRate};

use super::Quality;
use super::method::Method;
use super::sampler::Sampler;
use super::timestamps::Timestamps;

/// Room for chunks longer than this is made when they come, not when they are announced.
const MAX_RESERVED_FRAME_COUNT: usize = 1 << 22;

/// Beyond this many frames, a longer window would cost more in the caches than it saves.
const SLIDE_SPAN: usize = 8_192;

/// A [`Filter`] that converts any rate to one output rate, at a speed that can change as it runs.
///
/// Output frame `n` is the input at that frame's own time, so there is no delay to trim: each frame
/// comes out once the input has passed it by the [look-ahead](Self::look_ahead). The end of the
/// stream brings out the rest, for as many frames in all as begin before the input ends. The samples
/// are the same for chunks of any size.
///
/// ```
/// use stages::resampler::{Quality, Resampler};
/// use stream_core::{AudioBuffer, Chunk, Format, Sink, Source};
///
/// let format = Format::stereo(44_100)?;
/// let mut resampler = Resampler::new(48_000, Quality::High)?;
/// resampler.set_input(format, 441)?;
///
/// let mut block = AudioBuffer::new(2, 441);
/// let mut frame_count = 0;
/// for index in 0..100 {
///     resampler.process(Chunk::new(format, block.slice_mut(..))?.with_end_of_stream(index == 99))?;
///     while let Some(chunk) = resampler.take() {
///         frame_count += chunk.frame_count();
///     }
/// }
/// assert_eq!(frame_count, 48_000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Resampler {
    settings: Settings,
    running: Option<Running>,
}

#[derive(Clone, Debug)]
struct Settings {
    /// Only its rate counts.
    output: Format,
    quality: Quality,
    speeds: RangeInclusive<f64>,
    speed: f64,
}

impl Resampler {
    /// The speeds that [`with_speed_range`](Self::with_speed_range) can allow.
    pub const SPEEDS: RangeInclusive<f64> = 1.0 / 1024.0..=8.0;

    /// A resampler to `output_rate`, at a fixed speed of 1. [`set_input`](Sink::set_input) gives it
    /// its input format.
    ///
    /// # Errors
    /// If the rate is outside [`Format::RATES`].
    pub fn new(output_rate: u32, quality: Quality) -> Result<Self, LimitError> {
        let output = Format::mono(output_rate)?;
        Ok(Self {
            settings: Settings { output, quality, speeds: 1.0..=1.0, speed: 1.0 },
            running: None,
        })
    }

    /// Allows [`set_speed`](Self::set_speed) within `speeds`, and brings the speed into that range.
    /// The filters for all of it are built beforehand, so a narrow range is quicker to start.
    /// Buffered audio is dropped.
    ///
    /// # Errors
    /// If the range is empty, or goes outside [`SPEEDS`](Self::SPEEDS).
    pub fn with_speed_range(mut self, speeds: RangeInclusive<f64>) -> Result<Self, LimitError> {
        let (least, greatest) = (*speeds.start(), *speeds.end());
        LimitError::check("least speed", least, Self::SPEEDS, "")?;
        LimitError::check("greatest speed", greatest, least..=*Self::SPEEDS.end(), "")?;
        self.settings.speed = self.settings.speed.clamp(least, greatest);
        self.settings.speeds = speeds;
        self.running =
            self.running.map(|old| Running::new(&self.settings, old.input, old.max_frame_count));
        Ok(self)
    }

    /// Plays the input `speed` times as fast from the next output frame on, with no jump in
    /// position. It neither allocates nor blocks.
    ///
    /// ```
    /// use stages::resampler::{Quality, Resampler};
    ///
    /// let mut resampler = Resampler::new(48_000, Quality::High)?.with_speed_range(0.99..=1.01)?;
    /// resampler.set_speed(1.000_05)?; // The input's clock runs 50 ppm fast.
    /// assert!(resampler.set_speed(2.0).is_err());
    /// # Ok::<(), stream_core::LimitError>(())
    /// ```
    ///
    /// # Errors
    /// If `speed` is outside the [range](Self::with_speed_range) that was allowed.
    #[doc(alias = "set_ratio")]
    pub fn set_speed(&mut self, speed: f64) -> Result<(), LimitError> {
        let quantity = "speed (see `with_speed_range`)";
        LimitError::check(quantity, speed, self.settings.speeds.clone(), "")?;
        self.settings.speed = speed;
        if let Some(running) = &mut self.running {
            running.sampler.set_step(step_at(running.ratio, speed));
        }
        Ok(())
    }

    /// How many times as fast the input is played.
    pub fn speed(&self) -> f64 {
        self.settings.speed
    }

    /// How many input frames must follow an output frame's position before that frame comes out. It
    /// is the same at every speed in the range. `None` until there is an input format.
    pub fn look_ahead(&self) -> Option<usize> {
        Some(self.running.as_ref()?.look_ahead)
    }
}

/// The step for a `ratio` of rates and a `speed` within [`Resampler::SPEEDS`].
fn step_at(ratio: TimelineRate, speed: f64) -> TimelineRate {
    TimelineRate::from_f64(speed).map_or(ratio, |speed| ratio.saturating_mul(speed))
}

impl Sink for Resampler {
    fn query_input(&self, _: Format) -> bool {
        true
    }

    fn set_input(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        let max_frame_count = max_frame_count.min(MAX_RESERVED_FRAME_COUNT);
        self.running = Some(Running::new(&self.settings, format, max_frame_count));
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        Some(self.running.as_ref()?.input)
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        let running = self.running.as_mut().ok_or(StreamError::Uninitialised)?;
        if running.is_full() {
            return Err(StreamError::FilterFull);
        }
        if chunk.format() != running.input {
            *running = Running::new(&self.settings, chunk.format(), running.max_frame_count);
        }
        running.accept(&chunk);
        Ok(())
    }
}

impl Source for Resampler {
    fn is_full(&self) -> bool {
        self.running.as_ref().is_some_and(Running::is_full)
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.running.as_ref()?.output)
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        self.running.as_mut()?.take()
    }
}

impl Filter for Resampler {
    fn reset(&mut self) {
        if let Some(running) = &mut self.running {
            running.restart();
        }
    }

    fn timing(&self) -> FilterTiming {
        let held_back = self.running.as_ref().map_or(0.0, |running| {
            running.look_ahead as f64 / running.sampler.cursor().step().to_f64()
        });
        FilterTiming::new().with_look_ahead(held_back.ceil() as usize)
    }
}

/// A resampler that knows its input format. Input frames are counted from the stream's start.
#[derive(Debug)]
struct Running {
    input: Format,
    output: Format,
    ratio: TimelineRate,
    max_frame_count: usize,
    /// The longest of any allowed speed, so that a change of speed never makes the filter full.
    look_ahead: usize,
    sampler: Sampler,
    block: AudioBuffer,
    timestamps: Timestamps,
    input_end: i64,
    /// The end of the last chunk that was not a gap.
    audio_end: Option<i64>,
    has_ended: bool,
}

impl Running {
    fn new(settings: &Settings, input: Format, max_frame_count: usize) -> Self {
        let output = settings.output.with_layout(input.layout());
        let ratio = input.frames_per_frame_of(output);
        let [least, step, greatest] =
            [*settings.speeds.start(), settings.speed, *settings.speeds.end()]
                .map(|speed| step_at(ratio, speed));
        let steps = least..=greatest;
        let method = Method::between_whole_frames(input, output, settings.quality, &steps);
        method.prepare(&steps);
        let look_ahead = method.reach(&steps);
        let mut sampler = Sampler::new(input.channel_count(), method, step, greatest);
        // Sliding the window moves twice the look-ahead, so with more room it costs less.
        sampler.reserve(max_frame_count.max(SLIDE_SPAN.min(16 * look_ahead)));
        sampler.touch_memory(Rational::ZERO);
        Self {
            input,
            output,
            ratio,
            max_frame_count,
            look_ahead,
            sampler,
            block: AudioBuffer::new(input.channel_count(), Sampler::BLOCK_FRAME_COUNT),
            timestamps: Timestamps::new(input.rate()),
            input_end: 0,
            audio_end: None,
            has_ended: false,
        }
    }

    fn restart(&mut self) {
        self.sampler.clear();
        self.sampler.set_cursor(Rational::ZERO, self.sampler.cursor().step());
        self.timestamps.clear();
        (self.input_end, self.audio_end, self.has_ended) = (0, None, false);
    }

    /// Output can be made for the positions before this input frame.
    fn ready_end(&self) -> i64 {
        self.input_end - if self.has_ended { 0 } else { self.look_ahead as i64 }
    }

    fn is_full(&self) -> bool {
        self.has_ended || self.sampler.cursor().walk().frame() < self.ready_end()
    }

    fn accept(&mut self, chunk: &Chunk<'_>) {
        self.has_ended = chunk.is_end_of_stream();
        let (start, frame_count) = (self.input_end, chunk.frame_count());
        if frame_count == 0 {
            return;
        }
        self.timestamps.note(start, chunk.timestamp());
        self.input_end += frame_count as i64;
        if !chunk.is_gap() {
            self.audio_end = Some(self.input_end);
        }
        self.sampler.reserve(frame_count);
        let kept = self.sampler.needed(1).start.min(start)..self.input_end;
        self.sampler
            .append(&kept, start.into(), frame_count, |mut dest| dest.copy_from(chunk.samples()));
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        if !self.is_full() {
            return None;
        }
        let walk = self.sampler.cursor().walk();
        // A chunk has one timestamp, so it stops where the input's timestamps jump.
        let jump = self.timestamps.advance(walk.frame()).unwrap_or(i64::MAX);
        let frame_count = walk
            .count_before(self.ready_end().min(jump))
            .min(self.sampler.max_frame_count())
            .min(self.block.frame_count());
        let timestamp = self.timestamps.time_of(|| self.sampler.cursor().position());
        let is_gap = self.audio_end <= Some(self.sampler.needed(1).start);
        if frame_count > 0 {
            self.sampler.render(self.block.slice_mut(..frame_count));
        }
        let is_last = self.has_ended && self.sampler.cursor().walk().frame() >= self.input_end;
        if is_last {
            self.restart();
        }
        let chunk = Chunk::new(self.output, self.block.slice_mut(..frame_count)).ok()?;
        Some(chunk.with_timestamp(timestamp).with_gap(is_gap).with_end_of_stream(is_last))
    }
}
