//! Changes the tempo by overlap-add, with a grain for each hop of the output.

use std::slice;

use stream_core::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::{Fixed, Timeline};

use super::StretchMode;
use super::input::Input;
use super::onsets::Onsets;
use super::schedule::{Grain, Line, Schedule};
use super::vocoder::Vocoder;
use super::wsola::Wsola;

/// The longest skip that is worked through, in hops. After a longer one it starts afresh.
const MAX_CATCH_UP_HOP_COUNT: i64 = 4;

/// A way to make each grain fit the one before.
pub(super) trait Method: Send {
    fn shape(&self) -> Shape;

    /// The next grain has none before it.
    fn restart(&mut self);

    /// Does part `step` of adding `grain` to `sum`, which is as long as a grain.
    fn work(&mut self, step: usize, grain: Grain, input: &Input, sum: &mut AudioBuffer);

    /// Where the last grain came from, if it was added unchanged.
    fn unchanged_centre(&self) -> Option<i64>;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    /// The length of a grain, which is a whole number of hops.
    pub(super) len: usize,
    pub(super) hop: usize,
    /// How far a grain may lie from the place that it was given.
    pub(super) tolerance: usize,
    /// The parts of the work on a grain, each of about the same size.
    pub(super) step_count: usize,
}

impl Shape {
    fn reach(&self) -> usize {
        self.len / 2 + self.tolerance
    }

    fn overlap(&self) -> usize {
        self.len / self.hop
    }
}

/// While one hop is read, the grain that completes the next is made a step at a time:
///
/// ```text
/// | ready | sum                           |
/// | hop k | hop k + 1 |     |     |       |
///         [ the grain that is under way   )
/// ```
pub(super) struct Stretcher {
    source: ReadableStream,
    shape: Shape,
    line: Line,
    /// The first frame of the source that may be read.
    source_start: Option<i64>,
    input: Input,
    onsets: Onsets,
    schedule: Schedule,
    method: Box<dyn Method>,
    grain: Grain,
    /// How many of the grain's steps are done.
    step: usize,
    sum: AudioBuffer,
    ready: AudioBuffer,
    /// The first frame of `ready`, or `None` until the next read says where to start.
    ready_frame: Option<i64>,
    /// How many grains in a row were silent.
    silent_count: usize,
    /// How many grains in a row were unchanged and adjacent, and where the last came from.
    copied: (usize, i64),
}

impl Stretcher {
    pub(super) fn new(source: ReadableStream, mode: StretchMode) -> Self {
        let format = source.format();
        let method: Box<dyn Method> = match mode {
            StretchMode::Music => Box::new(Vocoder::new(format)),
            StretchMode::Speech => Box::new(Wsola::new(format)),
        };
        let (shape, channel_count) = (method.shape(), format.channel_count());
        Self {
            source,
            shape,
            line: Line { frame: 0.0, source: 0.0, slope: 1.0 },
            source_start: None,
            // At the steepest slope, 16, one hop passes over eight reaches of the source. Four more
            // are for the grains at its ends, and four for the look-ahead.
            input: Input::new(channel_count, 16 * shape.reach()),
            onsets: Onsets::new(format.rate()),
            schedule: Schedule::new(shape.hop, shape.reach()),
            method,
            grain: Grain::default(),
            step: 0,
            sum: AudioBuffer::new(channel_count, shape.len),
            ready: AudioBuffer::new(channel_count, shape.hop),
            ready_frame: None,
            silent_count: 0,
            copied: (0, 0),
        }
    }

    /// Takes the grains that are yet to be planned from along `line`.
    pub(super) fn follow(&mut self, line: Line) {
        self.line = line;
    }

    /// Takes the source to be silent before `frame`, which spares it a fetch after a seek.
    pub(super) fn skip_source_before(&mut self, frame: Option<i64>) {
        self.source_start = frame;
    }

    pub(super) fn retime_source(&mut self, timeline: Timeline) {
        // That fails only while it is stopped, and then it has no use for one.
        let _ = self.source.retime(timeline);
    }

    /// The middle of the first grain that is yet to be planned.
    pub(super) fn next_centre(&self) -> Option<i64> {
        Some(
            self.centre_after(self.ready_frame?) + self.shape.hop as i64 * i64::from(self.step > 0),
        )
    }

    /// The most frames by which the source is read ahead of the line, if the stretcher itself is
    /// read `reach` frames ahead.
    pub(super) fn look_ahead_frame_count(&self, slope: f64, reach: u32) -> f64 {
        let Shape { len, hop, .. } = self.shape;
        let lead = len / 2 + hop + hop.div_ceil(self.shape.step_count) + hop.max(reach as usize);
        lead as f64 * slope + self.schedule.look_ahead(slope) + 2.0
    }

    fn centre_after(&self, ready_frame: i64) -> i64 {
        ready_frame + (self.shape.hop + self.shape.len / 2) as i64
    }

    /// The first frame of the source that a start at `frame` may use.
    fn first_needed(&self, frame: i64) -> i64 {
        let first_centre = frame + self.shape.hop as i64 - self.shape.len as i64 / 2;
        let lag = self.schedule.look_ahead(self.line.slope);
        (self.line.source_at(first_centre) - lag) as i64
    }

    /// Goes back by a grain's length, since each frame is the sum of all the grains over it.
    fn restart(&mut self, frame: i64) -> i64 {
        let readable = self.source.next_readable_frame().map(Fixed::ceil);
        let start =
            self.first_needed(frame).max(readable.max(self.source_start).unwrap_or(i64::MIN));
        self.input.restart(start);
        self.onsets.restart(start);
        self.schedule.restart();
        self.method.restart();
        self.sum.slice_mut(..).fill(0.0);
        (self.step, self.silent_count, self.copied) = (0, self.shape.overlap(), (0, 0));
        frame - self.shape.len as i64
    }

    fn is_within_reach(&self, ready_frame: i64, frame: i64) -> bool {
        frame - ready_frame < (1 + MAX_CATCH_UP_HOP_COUNT) * self.shape.hop as i64
    }

    fn read_source(&mut self, ctx: &mut MixJobContext, end: i64) -> Result<(), StreamError> {
        self.input.fill(&mut self.source, ctx, end)?;
        self.onsets.scan(&self.input, self.source.end_frame().map(Fixed::ceil));
        Ok(())
    }

    /// Works on the grain after `ready_frame`, until `step_count` of its steps are done.
    fn work(
        &mut self,
        ctx: &mut MixJobContext,
        ready_frame: i64,
        step_count: usize,
    ) -> Result<(), StreamError> {
        let (centre, reach) = (self.centre_after(ready_frame), self.shape.reach() as i64);
        while self.step < step_count {
            // Each step reads its share of what the next grain will need.
            let frame = centre + (self.shape.hop * self.step / self.shape.step_count) as i64;
            let end = self.line.source_at(frame) + self.schedule.look_ahead(self.line.slope);
            self.read_source(ctx, end.ceil() as i64)?;
            if self.step == 0 {
                self.grain = self.schedule.plan(centre, &self.line, &mut self.onsets);
                self.read_source(ctx, self.grain.centre + reach)?;
                let is_silent = self.input.is_silent_from(self.grain.centre - reach);
                self.silent_count = if is_silent { self.silent_count.saturating_add(1) } else { 0 };
            }
            match self.silent_count {
                0 => self.method.work(self.step, self.grain, &self.input, &mut self.sum),
                _ => self.method.restart(),
            }
            self.step += 1;
        }
        Ok(())
    }

    /// Moves the hop that the grain has completed to `ready`.
    fn shift(&mut self) {
        let Shape { len, hop, .. } = self.shape;
        let (count, last) = self.copied;
        self.copied = match self.method.unchanged_centre() {
            Some(centre) if centre == last + hop as i64 => (count.saturating_add(1), centre),
            Some(centre) => (1, centre),
            None => (0, 0),
        };
        for index in 0..self.sum.channel_count() {
            let (sum, ready) = (self.sum.channel_mut(index), self.ready.channel_mut(index));
            match self.copied {
                // The sum is the same, but for its rounding.
                (count, centre) if count >= self.shape.overlap() => {
                    self.input.copy(index, centre - len as i64 / 2, ready);
                }
                _ => ready.copy_from_slice(&sum[..hop]),
            }
            sum.copy_within(hop.., 0);
            sum[len - hop..].fill(0.0);
        }
        self.step = 0;
    }
}

impl PipelineStage for Stretcher {
    fn name(&self) -> &str {
        "stretcher"
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let Shape { hop, step_count, .. } = self.shape;
        let (start, end) = (request.start.floor(), request.end().floor());
        let mut frame = match self.ready_frame {
            Some(frame) if self.is_within_reach(frame, start) => frame,
            _ => self.restart(start),
        };
        loop {
            self.ready_frame = Some(frame);
            // The grain that is under way counts as well, once it has been planned.
            let is_silent = self.silent_count >= self.shape.overlap() + usize::from(self.step > 0);
            let audio = request.uncached(frame, hop).filter(|_| !is_silent);
            let tags = self.input.tags();
            let read_count = (end - frame).clamp(0, hop as i64) as usize;
            self.work(ctx, frame, (step_count * read_count).div_ceil(hop))?;
            if audio.is_some() || end <= frame + hop as i64 {
                return Ok(audio.map(|audio| audio.with_tags(tags)));
            }
            self.shift();
            frame += hop as i64;
        }
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.ready.channel(index)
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
        if self.ready_frame.is_some_and(|it| self.is_within_reach(it, frame.floor())) {
            return Ok(());
        }
        self.ready_frame = None;
        self.source.advance(ctx, self.first_needed(frame.floor()))
    }

    fn reset(&mut self) {
        self.ready_frame = None;
    }

    fn end_frame(&self) -> Option<Fixed> {
        None
    }

    fn needs_timeline(&self) -> bool {
        false
    }
}
