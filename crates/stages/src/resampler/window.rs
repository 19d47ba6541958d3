//! The stretch of the source that a kernel can see.
//!
//! A frame is kept under the first whole number at or after its position. A *run* is audio on one
//! fractional grid, and knows how much earlier than their numbers its frames lie.
//!
//! ```text
//! source   | 0 | 1 | 2 |     | 4.5 | 5.5 |
//! number     0   1   2   3   4   5   6
//! window   [ a   b   c   0   0   d   e ]      runs: 0..3, and 5..7 early by 0.5
//! ```

use std::collections::VecDeque;
use std::ops::Range;

use stream_core::{Samples, SamplesMut};
use timeline_core::Fixed;

use super::cursor::Walk;
use super::frames::Frames;
use super::kernel::Kernel;
use crate::prefetch::{NextAudio, Region};

/// With more grids than this in one window, the oldest run moves onto the grid of the next.
const MAX_RUN_COUNT: usize = 32;

#[derive(Clone, Debug)]
struct Run {
    frames: Range<i64>,
    early: Fixed,
}

/// A buffer that slides along the source. What was never written to it is silence.
#[derive(Debug)]
pub(super) struct Window {
    /// The channels, one after the other. Until it is first needed it has room but no length, so
    /// that it takes up no real memory.
    buffer: Vec<f32>,
    channel_count: usize,
    capacity: usize,
    /// The frames that the buffer holds, from its start.
    held: Range<i64>,
    runs: VecDeque<Run>,
    max_reach: usize,
    /// How far outside the frames that it needs a kernel may read, with weights of zero.
    slack: usize,
}

impl Window {
    /// A window for kernels of up to `max_reach`, at positions up to `max_span` frames apart.
    pub(super) fn new(
        channel_count: usize,
        max_reach: usize,
        slack: usize,
        max_span: usize,
    ) -> Self {
        let capacity = Self::capacity(max_reach, slack, max_span);
        Self {
            buffer: Vec::with_capacity(channel_count * capacity),
            channel_count,
            capacity,
            held: 0..0,
            runs: VecDeque::with_capacity(MAX_RUN_COUNT),
            max_reach,
            slack,
        }
    }

    /// Makes the span `frame_count` frames longer.
    pub(super) fn grow(&mut self, frame_count: usize) {
        self.capacity += frame_count;
        let old =
            std::mem::replace(&mut self.buffer, vec![0.0; self.channel_count * self.capacity]);
        let mut samples = SamplesMut::from_planar(&mut self.buffer, self.channel_count);
        samples.copy_from(Samples::from_planar(&old, self.channel_count));
    }

    /// Frees its memory, if it can [borrow](Self::swap_buffer) `sample_count` instead. It then holds
    /// one run at a time.
    pub(super) fn give_up_memory(&mut self, sample_count: usize) -> bool {
        let fits = self.buffer.capacity() <= sample_count;
        if fits {
            (self.buffer, self.runs) = (Vec::new(), VecDeque::with_capacity(1));
        }
        fits
    }

    /// Has memory of its own again, for all that it is laid out for.
    pub(super) fn reserve_memory(&mut self) {
        self.buffer
            .reserve_exact((self.channel_count * self.capacity).saturating_sub(self.buffer.len()));
        self.runs.reserve(MAX_RUN_COUNT);
    }

    /// Borrows a buffer, or gives it back. Either way the window is empty.
    #[inline]
    pub(super) fn swap_buffer(&mut self, buffer: &mut Vec<f32>) {
        std::mem::swap(&mut self.buffer, buffer);
        self.clear();
    }

    /// Gives the buffer its length. It does not allocate.
    #[inline]
    pub(super) fn touch(&mut self) {
        if self.buffer.is_empty() {
            self.buffer.resize(self.channel_count * self.capacity, 0.0);
        }
    }

    #[inline]
    fn samples_mut(&mut self) -> SamplesMut<'_> {
        SamplesMut::from_planar(&mut self.buffer, self.channel_count)
    }

    /// The frames that a kernel of `reach` needs for `frame_count` positions, on any grid.
    #[inline]
    pub(super) fn needed(walk: Walk, frame_count: usize, reach: usize) -> Range<i64> {
        let last = walk.skip(frame_count.saturating_sub(1)).frame();
        walk.frame() - reach as i64..last + reach as i64 + 2
    }

    pub(super) fn clear(&mut self) {
        self.held.end = self.held.start;
        self.runs.clear();
    }

    /// The frame after the last that was written, if any is still here.
    pub(super) fn end(&self) -> Option<i64> {
        self.runs.back().map(|run| run.frames.end)
    }

    /// Slides, if it must, to have room for the `needed` frames of a kernel of `reach`. It keeps
    /// the history that the longest kernel would want.
    #[inline]
    pub(super) fn cover(&mut self, needed: &Range<i64>, reach: usize) {
        self.touch();
        let limit = self.held.start + (self.capacity - self.slack) as i64;
        if needed.start < self.held.start + self.slack as i64 || needed.end > limit {
            self.slide_to(needed.start - (self.max_reach - reach + self.slack) as i64);
        }
    }

    /// Empties the window, and lays it out for no more than `reach` and `span`, which are within
    /// those that it was made for. A smaller window leaves most of its memory untouched.
    pub(super) fn restart(&mut self, reach: usize, span: usize) {
        (self.max_reach, self.capacity) = (reach, Self::capacity(reach, self.slack, span));
        if !self.buffer.is_empty() {
            self.buffer.resize(self.channel_count * self.capacity, 0.0);
        }
        self.held = i64::MIN / 2..i64::MIN / 2;
        self.runs.clear();
    }

    /// Whether it is laid out for the `needed` frames of a kernel of `reach`.
    #[inline]
    pub(super) fn fits(&self, needed: &Range<i64>, reach: usize) -> bool {
        let length = (needed.end - needed.start) as usize + self.max_reach + 2 * self.slack;
        reach <= self.max_reach && length <= self.capacity + reach
    }

    fn capacity(reach: usize, slack: usize, span: usize) -> usize {
        2 * (reach + slack + 2) + span
    }

    /// `needed`, and all that a kernel may read around it with weights of zero.
    #[inline]
    pub(super) fn with_slack(&self, needed: &Range<i64>) -> Range<i64> {
        needed.start - self.slack as i64..needed.end + self.slack as i64
    }

    /// The memory of a pass as long as that for `needed`, and just after it.
    #[inline]
    pub(super) fn next_pass(&self, needed: &Range<i64>, reach: usize) -> NextAudio {
        let (samples, length) = (
            Samples::from_planar(&self.buffer, self.channel_count),
            (needed.end - needed.start) as usize,
        );
        let first = (needed.end - 2 * reach as i64).wrapping_sub(self.held.start) as usize;
        let next = samples.slice(first..first.saturating_add(length));
        [0, 1].map(|channel| Region::of(next.channel(channel)))
    }

    fn slide_to(&mut self, start: i64) {
        let limit = start + self.capacity as i64;
        let kept = self.held.start.max(start)..self.held.end.min(limit);
        if kept.is_empty() {
            self.held = start..start;
            return self.runs.clear();
        }
        let from = self.offset_of(kept.start)..self.offset_of(kept.end);
        let to = (kept.start - start) as usize;
        for channel in self.buffer.chunks_exact_mut(self.capacity) {
            channel.copy_within(from.clone(), to);
            channel[..to].fill(0.0);
        }
        self.held = start..kept.end;
        self.runs.retain_mut(|run| {
            run.frames = run.frames.start.max(kept.start)..run.frames.end.min(kept.end);
            !run.frames.is_empty()
        });
    }

    /// Has `write` supply `frame_count` frames that lie at `start`. They must be covered, and come
    /// after all that are here.
    #[inline]
    pub(super) fn append(
        &mut self,
        start: Fixed,
        frame_count: usize,
        write: impl FnOnce(SamplesMut<'_>),
    ) {
        let frames = start.ceil()..start.ceil() + frame_count as i64;
        let early = Fixed::from(frames.start) - start;
        self.silence_until(frames.start);
        self.held.end = frames.end;
        let place = self.offset_of(frames.start)..self.offset_of(frames.end);
        match self.runs.back_mut() {
            Some(run) if run.early == early => run.frames.end = frames.end,
            _ => self.start_run(Run { frames, early }),
        }
        write(self.samples_mut().slice_mut(place));
    }

    fn start_run(&mut self, run: Run) {
        if self.runs.len() == MAX_RUN_COUNT
            && let Some(oldest) = self.runs.pop_front()
        {
            self.runs[0].frames.start = oldest.frames.start;
        }
        self.runs.push_back(run);
    }

    #[inline]
    fn silence_until(&mut self, frame: i64) {
        if frame > self.held.end {
            let gap = self.offset_of(self.held.end)..self.offset_of(frame);
            self.samples_mut().slice_mut(gap).fill(0.0);
        }
    }

    #[inline]
    fn offset_of(&self, frame: i64) -> usize {
        (frame - self.held.start) as usize
    }

    /// Lends the window, with the `needed` frames of a kernel of `reach` in place.
    #[inline]
    pub(super) fn lend(&mut self, needed: &Range<i64>, reach: usize) -> Frames<'_> {
        self.cover(needed, reach);
        // Zero times an old sample would not be zero if that was not finite.
        self.silence_until(needed.end + self.slack as i64);
        self.frames()
    }

    #[inline]
    fn frames(&self) -> Frames<'_> {
        let samples = Samples::from_planar(&self.buffer, self.channel_count);
        Frames::new(samples, self.held.start)
    }

    /// The audio within `needed` on each grid, and how much earlier than its numbers it lies.
    #[cfg(feature = "mixer")]
    pub(super) fn runs_in(
        &mut self,
        needed: &Range<i64>,
        reach: usize,
    ) -> impl Iterator<Item = (Frames<'_>, Range<i64>, Fixed)> {
        self.cover(needed, reach);
        let (frames, Range { start, end }) = (self.frames(), needed.clone());
        let cut = move |run: &Run| {
            (frames, run.frames.start.max(start)..run.frames.end.min(end), run.early)
        };
        self.runs.iter().map(cut).filter(|(_, range, _)| !range.is_empty())
    }

    /// Fills `dest` with the values along `walk`.
    pub(super) fn render(&mut self, kernel: Kernel<'_>, walk: Walk, mut dest: SamplesMut<'_>) {
        let (frame_count, reach) = (dest.frame_count(), kernel.reach());
        self.lend(&Self::needed(walk, frame_count, reach), reach);
        let frames = self.frames();
        if let (Some(run), 1) = (self.runs.front(), self.runs.len()) {
            return kernel.render(frames, walk.shifted(run.early), dest);
        }

        // The runs that one output frame hears. They do not depend on how far ahead the window has
        // been filled, so neither does the way in which the frame is computed.
        let heard = |index: usize| {
            let needed = Self::needed(walk.skip(index), 1, reach);
            self.runs.partition_point(|run| run.frames.end <= needed.start)
                ..self.runs.partition_point(|run| run.frames.start < needed.end)
        };
        let mut first = 0;
        while first < frame_count {
            let runs = heard(first);
            let end = (first..frame_count).find(|&index| heard(index) != runs);
            let end = end.unwrap_or(frame_count);
            let (walk, dest) = (walk.skip(first), dest.slice_mut(first..end));
            match runs.len() {
                1 => kernel.render(frames, walk.shifted(self.runs[runs.start].early), dest),
                _ => self.render_overlap(kernel, frames, runs, walk, dest),
            }
            first = end;
        }
    }

    /// Where one run rings out and another rings in, each is sampled on its own grid.
    fn render_overlap(
        &self,
        kernel: Kernel<'_>,
        frames: Frames<'_>,
        runs: Range<usize>,
        walk: Walk,
        mut dest: SamplesMut<'_>,
    ) {
        for (channel, dest) in dest.channels_mut().enumerate() {
            for (index, dest) in dest.iter_mut().enumerate() {
                *dest = self.runs.range(runs.clone()).fold(0.0, |sum, run| {
                    let walk = walk.skip(index).shifted(run.early);
                    sum + kernel.part(frames, run.frames.clone(), walk, channel)
                }) as f32;
            }
        }
    }
}
