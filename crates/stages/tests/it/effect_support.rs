//! Helpers for the tests of effects, the effect stage and the chain.
#![allow(dead_code, reason = "each feature's tests use some of them")]

use std::collections::VecDeque;
use std::ops::Range;

use stream_core::test_kit::Conformance;
use stream_core::{
    AudioBuffer, Chunk, Effect, EffectControls, EffectFilter, Filter, FilterTiming, Format,
    FrameRamp, MixJobContext, ReadableStream, SamplesMut, Sink, Source, StreamError,
};
use timeline_core::{Rational, Seconds};

pub(crate) type Channels = Vec<Vec<f32>>;

pub(crate) fn mono() -> Format {
    Format::mono(48_000).unwrap()
}

pub(crate) fn stereo() -> Format {
    Format::stereo(48_000).unwrap()
}

/// White noise from `-peak` to `peak`.
pub(crate) fn noise(seed: u64, frame_count: usize, peak: f32) -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..frame_count).map(|_| (rng.f32() * 2.0 - 1.0) * peak).collect()
}

fn allocates(work: &mut dyn FnMut()) -> bool {
    let before = assert_no_alloc::violation_count();
    assert_no_alloc::assert_no_alloc(work);
    assert_no_alloc::violation_count() > before
}

pub(crate) fn assert_real_time(mut work: impl FnMut()) {
    assert!(!allocates(&mut work), "it allocated or freed");
}

pub(crate) fn conformance() -> Conformance {
    Conformance::new().allocation_guard(allocates)
}

pub(crate) fn assert_conforms<E: Effect>(format: Format, mut make: impl FnMut() -> E) {
    conformance().filter(format, || EffectFilter::new(make())).unwrap();
}

/// All that `effect` makes of `input` in chunks of `size` frames, its latency and tail included.
pub(crate) fn filtered(
    effect: impl Effect,
    format: Format,
    input: &[impl AsRef<[f32]>],
    size: usize,
) -> Channels {
    let (mut filter, mut sink) = (EffectFilter::new(effect), Collector::default());
    filter.set_input(format, size).unwrap();
    push(&mut filter, &mut sink, format, input, size).unwrap();
    filter.process_to(Chunk::end_of_stream(format), &mut sink).unwrap();
    sink.channels()
}

/// Sends `input` through `filter` in chunks of `size` frames, and does not end the stream.
pub(crate) fn push(
    filter: &mut dyn Filter,
    sink: &mut dyn Sink,
    format: Format,
    input: &[impl AsRef<[f32]>],
    size: usize,
) -> Result<(), StreamError> {
    let mut buffer = AudioBuffer::from_channels(input);
    (0..buffer.frame_count()).step_by(size).try_for_each(|start| {
        filter.process_to(Chunk::new(format, buffer.slice_mut(start..start + size))?, sink)
    })
}

/// A linear ramp.
pub(crate) fn ramp(frame_count: f64) -> FrameRamp {
    FrameRamp::STEP.with_length(frame_count)
}

/// Reads `frames` in jobs of `size` frames, none of which may allocate.
pub(crate) fn read_in_blocks(
    stream: &mut ReadableStream,
    frames: Range<i64>,
    size: usize,
) -> Channels {
    let mut output = AudioBuffer::new(stream.format().channel_count(), frames.clone().count());
    let mut ctx = MixJobContext::new();
    assert_real_time(|| {
        for (job, start) in frames.clone().step_by(size).enumerate() {
            stream
                .read_into(&mut ctx, start, output.slice_mut(job * size..(job + 1) * size))
                .unwrap();
        }
    });
    output.slice(..).channels().map(<[f32]>::to_vec).collect()
}

/// An effect in a filter, with its controls.
pub(crate) struct Rig<E> {
    pub(crate) filter: EffectFilter<E>,
    pub(crate) controls: EffectControls,
}

impl<E: Effect> Rig<E> {
    pub(crate) fn new(effect: E, format: Format) -> Self {
        let mut filter = EffectFilter::new(effect);
        filter.set_input(format, 4_096).unwrap();
        Self { controls: filter.effect_host().unwrap().controls(), filter }
    }

    pub(crate) fn set(
        &mut self,
        name: &str,
        value: f64,
        start: impl Into<Rational>,
        ramp: FrameRamp,
    ) {
        let change = self.controls.set(name, value, ramp).unwrap();
        self.filter.effect_host().unwrap().schedule(change, start).unwrap();
    }

    pub(crate) fn bypass(
        &mut self,
        is_bypassed: bool,
        start: impl Into<Rational>,
        ramp: FrameRamp,
    ) {
        let change = self.controls.bypass(is_bypassed, ramp).unwrap();
        self.filter.effect_host().unwrap().schedule(change, start).unwrap();
    }

    /// What comes out for more of the stream, in chunks of `size` frames. None may allocate.
    pub(crate) fn run(&mut self, input: &[impl AsRef<[f32]>], size: usize) -> Channels {
        let (mut input, format) = (AudioBuffer::from_channels(input), self.controls.format());
        let room = || Vec::with_capacity(input.frame_count() + 4_096);
        let channels = 0..self.filter.output_format().unwrap().channel_count();
        let mut output: Channels = channels.map(|_| room()).collect();
        assert_real_time(|| {
            for start in (0..input.frame_count()).step_by(size) {
                let chunk = Chunk::new(format, input.slice_mut(start..start + size)).unwrap();
                self.filter.process(chunk).unwrap();
                while let Some(chunk) = self.filter.take() {
                    output
                        .iter_mut()
                        .zip(chunk.samples().channels())
                        .for_each(|(to, from)| to.extend(from));
                }
            }
        });
        output
    }
}

/// A copy of a chunk.
#[derive(Debug, PartialEq)]
pub(crate) struct Kept {
    pub(crate) format: Format,
    pub(crate) channels: Channels,
    pub(crate) timestamp: Option<Seconds>,
    pub(crate) is_gap: bool,
    pub(crate) is_last: bool,
}

/// A sink that keeps its chunks. Like a device, it loses those that it has not drained when its
/// format changes.
#[derive(Default)]
pub(crate) struct Collector {
    pub(crate) accepts: Option<fn(Format) -> bool>,
    pub(crate) format: Option<Format>,
    pub(crate) chunks: Vec<Kept>,
}

impl Collector {
    pub(crate) fn accepting(accepts: fn(Format) -> bool) -> Self {
        Self { accepts: Some(accepts), ..Self::default() }
    }

    /// The chunks in the present format, end to end.
    pub(crate) fn channels(&self) -> Channels {
        self.channels_in(self.format.unwrap())
    }

    pub(crate) fn channels_in(&self, format: Format) -> Channels {
        let chunks = || self.chunks.iter().filter(|chunk| chunk.format == format);
        (0..format.channel_count())
            .map(|index| chunks().flat_map(|chunk| chunk.channels[index].clone()).collect())
            .collect()
    }

    pub(crate) fn end_count(&self) -> usize {
        self.chunks.iter().filter(|chunk| chunk.is_last).count()
    }
}

impl Sink for Collector {
    fn query_input(&self, format: Format) -> bool {
        self.accepts.is_none_or(|accepts| accepts(format))
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        if !self.query_input(format) {
            return Err(StreamError::UnsupportedFormat(format));
        }
        let last_drained = self.chunks.iter().rposition(|chunk| chunk.is_last);
        self.chunks.truncate(last_drained.map_or(0, |index| index + 1));
        self.format = Some(format);
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        self.format
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        if self.format != Some(chunk.format()) {
            self.set_input(chunk.format(), 0)?;
        }
        self.chunks.push(Kept {
            format: chunk.format(),
            channels: chunk.samples().channels().map(<[f32]>::to_vec).collect(),
            timestamp: chunk.timestamp(),
            is_gap: chunk.is_gap(),
            is_last: chunk.is_end_of_stream(),
        });
        Ok(())
    }
}

/// A filter of a few taps, each a delay and a gain, that declares the timing it is given.
#[derive(Clone)]
pub(crate) struct Taps {
    taps: Vec<(usize, f32)>,
    timing: FilterTiming,
    lines: Vec<VecDeque<f32>>,
}

impl Taps {
    pub(crate) fn new(taps: &[(usize, f32)], timing: FilterTiming) -> Self {
        Self { taps: taps.to_vec(), timing, lines: Vec::new() }
    }

    /// A pure delay that declares its latency.
    pub(crate) fn delay(frame_count: usize) -> Self {
        Self::new(&[(frame_count, 1.0)], FilterTiming::new().with_latency(frame_count))
    }

    /// The input, and again at half its level `frame_count` frames later.
    pub(crate) fn echo(frame_count: usize) -> Self {
        Self::new(&[(0, 1.0), (frame_count, 0.5)], FilterTiming::new().with_ring_out(frame_count))
    }

    pub(crate) fn in_blocks(self, block_frame_count: Option<usize>) -> Self {
        let timing = block_frame_count.map_or(self.timing, |block| self.timing.with_block(block));
        Self { timing, ..self }
    }
}

impl Effect for Taps {
    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        let length = self.taps.iter().map(|&(delay, _)| delay + 1).max().unwrap();
        self.lines = vec![vec![0.0; length].into(); format.channel_count()];
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        assert!(self.timing.block_frame_count.is_none_or(|block| block == samples.frame_count()));
        for (channel, line) in samples.channels_mut().zip(&mut self.lines) {
            for sample in channel {
                line.pop_back();
                line.push_front(*sample);
                *sample = self.taps.iter().map(|&(delay, gain)| line[delay] * gain).sum();
            }
        }
    }

    fn reset(&mut self) {
        self.lines.iter_mut().flatten().for_each(|sample| *sample = 0.0);
    }

    fn timing(&self) -> FilterTiming {
        self.timing
    }
}
