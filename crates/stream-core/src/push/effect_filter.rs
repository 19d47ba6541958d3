use std::fmt;
use std::ops::Range;

use timeline_core::Seconds;

use super::effect::HostState;
use super::{Chunk, Effect, EffectHost, Filter, FilterTiming, Sink, Source};
use crate::{AudioBuffer, Format, Samples, SamplesMut, StreamError};

/// Any [`Effect`] as a [`Filter`].
///
/// Output is late by the effect's latency, and longer than the input by latency and ring-out. An
/// effect stage or a [`FilterChain`](super::FilterChain) takes the latency out again. A chunk that
/// is larger than was announced is taken too, at the price of an allocation.
/// [`effect_host`](Filter::effect_host) leads to its automation, inserts and side-chain.
///
/// ```
/// use stream_core::{Chunk, EffectFilter, Format, SamplesMut, Sink, Source};
///
/// let mut invert = EffectFilter::new(|mut samples: SamplesMut<'_>| {
///     samples.channels_mut().flatten().for_each(|sample| *sample = -*sample);
/// });
/// let format = Format::mono(48_000)?;
/// invert.set_input(format, 256)?;
/// invert.process(Chunk::new(format, SamplesMut::from_planar(&mut [0.5, -1.0], 1))?)?;
/// assert_eq!(invert.take().unwrap().samples().channel(0), [-0.5, 1.0]);
/// # Ok::<(), stream_core::StreamError>(())
/// ```
pub struct EffectFilter<E> {
    effect: E,
    setup: Option<Setup>,
    /// Has the channels of the wider layout.
    buffer: AudioBuffer,
    /// Where output is copied if it has fewer channels than `buffer`.
    narrowed: Option<AudioBuffer>,
    progress: Progress,
    /// `None` until it is first given a format.
    host: Option<HostState>,
}

#[derive(Clone, Copy)]
struct Setup {
    input: Format,
    output: Format,
    max_frame_count: usize,
    /// The most frames in a piece, which is what the effect processes in one call.
    piece_frame_count: usize,
    /// Whether every piece must be that long.
    whole_blocks: bool,
}

/// How far one stream has come. Frames are counted from its start.
#[derive(Default)]
struct Progress {
    /// The part of the buffer that waits to be processed.
    waiting: Range<usize>,
    input_frame: u64,
    output_frame: u64,
    /// Where the last input that was not a gap ends.
    sound_end_frame: Option<u64>,
    ending: bool,
    /// The times of the next piece and the one after it.
    timestamps: [Option<Seconds>; 2],
}

impl<E: Effect> EffectFilter<E> {
    /// Wraps `effect`. The filter has no format yet.
    pub fn new(effect: E) -> Self {
        let (buffer, progress) = Default::default();
        Self { effect, setup: None, buffer, narrowed: None, progress, host: None }
    }

    /// The effect.
    pub fn effect(&self) -> &E {
        &self.effect
    }

    /// The effect, to change between chunks.
    pub fn effect_mut(&mut self) -> &mut E {
        &mut self.effect
    }

    /// Where the output of input that ends at `frame` ends.
    fn tail_end(&self, frame: u64) -> u64 {
        let FilterTiming { latency_frame_count, ring_out_frame_count, .. } = self.timing();
        frame.saturating_add(latency_frame_count.saturating_add(ring_out_frame_count) as u64)
    }

    fn run(&mut self, samples: SamplesMut<'_>) {
        if let Some(host) = &mut self.host {
            host.process(&mut self.effect, samples);
        }
    }

    fn works_in_place(&self, frame_count: usize) -> bool {
        self.setup.is_some_and(|setup| {
            setup.input == setup.output
                && !setup.whole_blocks
                && (1..=setup.piece_frame_count).contains(&frame_count)
        })
    }

    /// Counts a piece as given out, and returns whether it lies past the tail of all sound.
    fn count_output(&mut self, frame_count: usize) -> bool {
        let Progress { output_frame, sound_end_frame, .. } = self.progress;
        self.progress.output_frame += frame_count as u64;
        frame_count > 0 && sound_end_frame.is_none_or(|end| output_frame >= self.tail_end(end))
    }

    /// Puts `chunk` after the frames that wait, which move to the front of the buffer.
    fn append(&mut self, chunk: &Chunk<'_>) {
        let waiting = self.progress.waiting.clone();
        let end = waiting.len() + chunk.frame_count();
        if end > self.buffer.frame_count() {
            let mut larger = AudioBuffer::new(self.buffer.channel_count(), end);
            larger.slice_mut(..).copy_from(self.buffer.slice(waiting.clone()));
            self.buffer = larger;
        } else {
            self.move_waiting_to_front();
        }
        self.buffer.slice_mut(waiting.len()..).copy_from(chunk.samples());
        self.progress.waiting = 0..end;
    }

    fn move_waiting_to_front(&mut self) {
        let waiting = &mut self.progress.waiting;
        if waiting.start > 0 {
            for channel in self.buffer.slice_mut(..).channels_mut() {
                channel.copy_within(waiting.clone(), 0);
            }
            *waiting = 0..waiting.len();
        }
    }
}

impl Progress {
    fn count_input(&mut self, chunk: &Chunk<'_>) {
        self.input_frame += chunk.frame_count() as u64;
        if !chunk.is_gap() && chunk.frame_count() > 0 {
            self.sound_end_frame = Some(self.input_frame);
        }
        self.ending = chunk.is_end_of_stream();
    }

    /// Notes the time of the frame that follows those that wait.
    fn stamp(&mut self, time: Seconds, setup: Setup) {
        let frames = |count: usize| Seconds::from_frames(count as i64, setup.input.rate());
        match self.waiting.len() {
            0 => self.timestamps[0] = Some(time),
            held if self.timestamps[0].is_none() => self.timestamps[0] = Some(time - frames(held)),
            held => self.timestamps[1] = Some(time + frames(setup.piece_frame_count - held)),
        }
    }
}

fn is_silent(samples: Samples<'_>) -> bool {
    samples.channels().flatten().all(|&sample| sample == 0.0)
}

impl<E: Effect> Sink for EffectFilter<E> {
    fn query_input(&self, format: Format) -> bool {
        self.effect.output_layout(format).is_ok()
    }

    fn set_input(&mut self, input: Format, max_frame_count: usize) -> Result<(), StreamError> {
        (self.setup, self.progress) = Default::default();
        let max_frame_count = max_frame_count.clamp(1, FilterTiming::MAX_FRAME_COUNT);
        let (output, timing) =
            HostState::prepare(&mut self.host, &mut self.effect, input, max_frame_count)?;
        let block = timing.block_frame_count;
        let piece_frame_count = block.unwrap_or(max_frame_count);

        let channel_count = input.channel_count().max(output.channel_count());
        self.buffer = AudioBuffer::new(channel_count, max_frame_count + block.unwrap_or(0));
        self.narrowed = (output.channel_count() < channel_count)
            .then(|| AudioBuffer::new(output.channel_count(), piece_frame_count));
        let whole_blocks = block.is_some();
        self.setup =
            Some(Setup { input, output, max_frame_count, piece_frame_count, whole_blocks });
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        Some(self.setup?.input)
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        let setup = self.setup.ok_or(StreamError::Uninitialised)?;
        if self.is_full() {
            return Err(StreamError::FilterFull);
        }
        if chunk.format() != setup.input {
            self.set_input(chunk.format(), setup.max_frame_count.max(chunk.frame_count()))?;
            return self.process(chunk);
        }
        if let Some(time) = chunk.timestamp() {
            self.progress.stamp(time, setup);
        }
        self.progress.count_input(&chunk);
        self.append(&chunk);
        Ok(())
    }
}

impl<E: Effect> Source for EffectFilter<E> {
    fn is_full(&self) -> bool {
        self.setup.is_some_and(|setup| {
            let needed = if setup.whole_blocks { setup.piece_frame_count } else { 1 };
            self.progress.ending || self.progress.waiting.len() >= needed
        })
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.setup?.output)
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        let setup = self.setup.filter(|_| self.is_full())?;
        let Progress { input_frame, output_frame, ending, .. } = self.progress;
        let end = if ending && input_frame > 0 { self.tail_end(input_frame) } else { input_frame };
        let left = end.saturating_sub(output_frame);
        let frame_count = left.min(setup.piece_frame_count as u64) as usize;
        let piece_len = if setup.whole_blocks { setup.piece_frame_count } else { frame_count };

        if self.progress.waiting.len() < piece_len {
            self.move_waiting_to_front();
            self.buffer.slice_mut(self.progress.waiting.end..piece_len).fill(0.0);
            self.progress.waiting.end = piece_len;
        }
        let first = self.progress.waiting.start;
        self.progress.waiting.start += piece_len;
        if let Some(host) = self.host.as_mut().filter(|_| frame_count > 0) {
            host.process(&mut self.effect, self.buffer.slice_mut(first..first + piece_len));
        }

        let is_past_tail = self.count_output(frame_count);
        let [timestamp, following] = self.progress.timestamps;
        self.progress.timestamps = [following, None];
        // Automation may have made the tail longer.
        let is_last = ending
            && left == frame_count as u64
            && (frame_count == 0 || self.tail_end(input_frame) <= end || setup.whole_blocks);
        if is_last {
            self.reset();
        }

        let mut samples = self.buffer.slice_mut(first..first + frame_count);
        if let Some(narrowed) = &mut self.narrowed {
            narrowed.slice_mut(..).copy_from(samples.as_samples());
            samples = narrowed.slice_mut(..frame_count);
        }
        let is_gap = is_past_tail && is_silent(samples.as_samples());
        let chunk = Chunk::new(setup.output, samples).ok()?;
        Some(chunk.with_timestamp(timestamp).with_gap(is_gap).with_end_of_stream(is_last))
    }
}

impl<E: Effect> Filter for EffectFilter<E> {
    fn reset(&mut self) {
        self.progress = Progress::default();
        if let Some(host) = self.setup.and(self.host.as_mut()) {
            host.reset(&mut self.effect);
        }
    }

    fn timing(&self) -> FilterTiming {
        self.setup.and(self.host.as_ref()).map_or(FilterTiming::new(), |it| it.timing(&self.effect))
    }

    fn effect_host(&mut self) -> Option<EffectHost<'_>> {
        Some(self.setup.and(self.host.as_mut())?.lend(&mut self.effect))
    }

    fn process_in_place(&mut self, samples: SamplesMut<'_>) -> bool {
        let frame_count = samples.frame_count();
        let fits = !self.is_full()
            && self.works_in_place(frame_count)
            && self.input_format().is_some_and(|it| it.channel_count() == samples.channel_count());
        if fits {
            let Progress { input_frame, output_frame, sound_end_frame, .. } = &mut self.progress;
            *input_frame += frame_count as u64;
            (*output_frame, *sound_end_frame) = (*input_frame, Some(*input_frame));
            self.run(samples);
        }
        fits
    }

    /// Works in the chunk's own samples where it can (rule F1).
    fn process_to(&mut self, mut chunk: Chunk<'_>, sink: &mut dyn Sink) -> Result<(), StreamError> {
        self.drain_to(sink)?;
        if self.input_format() != Some(chunk.format())
            || chunk.is_end_of_stream()
            || !self.works_in_place(chunk.frame_count())
        {
            self.process(chunk)?;
            return self.drain_to(sink);
        }
        self.progress.count_input(&chunk);
        self.run(chunk.samples_mut());
        let is_gap = self.count_output(chunk.frame_count()) && is_silent(chunk.samples());
        let timestamp = chunk.timestamp().or(self.progress.timestamps[0].take());
        sink.process(chunk.with_gap(is_gap).with_timestamp(timestamp))
    }
}

impl<E> fmt::Debug for EffectFilter<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EffectFilter")
            .field("effect", &std::any::type_name::<E>())
            .field("input", &self.setup.map(|setup| setup.input))
            .finish_non_exhaustive()
    }
}
