//! Copies the play order into a buffer, far enough ahead to fade out before a cache miss.

use std::ops::Range;

use stream_core::{AudioBuffer, Format, MixJobContext, SamplesMut};

use super::part::Run;
use super::play_order::{Place, PlayOrder};

/// ```text
/// buffer   [ given to the reader, faded | held back: one fade's length, untouched )
/// ```
#[derive(Debug)]
pub(super) struct LookAhead {
    buffer: AudioBuffer,
    pub(super) max_frame_count: usize,
    /// The stream frame at the start of the buffer.
    start: i64,
    /// Where in the buffer the frames lie that were fetched and not yet given.
    held: Range<usize>,
    fade_frame_count: usize,
    /// The gain of the last frame given, from 0 to `fade_frame_count`.
    level: usize,
    is_missing: bool,
}

impl LookAhead {
    /// The most frames given at once.
    const MAX_FRAME_COUNT: usize = 1024;
    /// The same for audio that is mostly lent, and copied only at seams and in fades.
    const MAX_PLANAR_FRAME_COUNT: usize = 256;
    /// Tiny reads are served from the stream's cache, so the held frames move less often.
    const MIN_FRAME_COUNT: usize = 32;

    pub(super) fn new(format: Format, may_miss: bool) -> Self {
        let fade_frame_count = format.declick_frame_count();
        let max_frame_count =
            if may_miss { Self::MAX_FRAME_COUNT } else { Self::MAX_PLANAR_FRAME_COUNT };
        let capacity = max_frame_count + if may_miss { fade_frame_count } else { 0 };
        Self {
            buffer: AudioBuffer::new(format.channel_count(), capacity),
            max_frame_count,
            start: 0,
            held: 0..0,
            fade_frame_count,
            level: fade_frame_count,
            is_missing: false,
        }
    }

    /// Makes room to look ahead for misses, and keeps what a reader may still have.
    pub(super) fn allow_for_misses(&mut self, format: Format) {
        if self.max_frame_count < Self::MAX_FRAME_COUNT {
            let Self { mut buffer, max_frame_count, .. } = Self::new(format, true);
            buffer.slice_mut(..).copy_from(self.buffer.slice(..));
            (self.buffer, self.max_frame_count) = (buffer, max_frame_count);
        }
    }

    #[inline]
    pub(super) fn channel(&self, index: usize) -> &[f32] {
        self.buffer.channel(index)
    }

    #[cfg(feature = "mixer")]
    pub(super) fn in_use(&self) -> stream_core::Samples<'_> {
        self.buffer.slice(..self.held.end)
    }

    pub(super) fn reset(&mut self) {
        (self.held, self.level, self.is_missing) = (0..0, self.fade_frame_count, false);
    }

    /// Puts about `wanted` frames from stream frame `frame` on at the start of the buffer, and
    /// returns how many. There must be audio at `frame`.
    pub(super) fn render(
        &mut self,
        ctx: &mut MixJobContext,
        play_order: &PlayOrder,
        frame: i64,
        wanted: usize,
        backwards: bool,
        may_miss: bool,
    ) -> usize {
        let wanted = wanted.max(Self::MIN_FRAME_COUNT);
        let kept = self.move_to(frame);
        let reach = wanted + if may_miss { self.fade_frame_count } else { 0 };
        let (fetched, missed) = self.fetch(play_order, kept..reach, backwards);
        let frame_count = if missed { wanted } else { wanted.min(fetched) };
        self.held = frame_count.min(fetched)..fetched;
        if missed || self.level < self.fade_frame_count {
            self.buffer.slice_mut(fetched..frame_count).fill(0.0);
            self.declick(frame_count, if missed { fetched } else { usize::MAX });
        }
        ctx.metrics_mut().cache_miss_count += u64::from(missed && !self.is_missing);
        self.is_missing = missed;
        play_order.fade(self.buffer.slice_mut(..frame_count), frame, backwards);
        frame_count
    }

    /// Makes the buffer begin at `frame`, and returns how many held frames are still of use.
    fn move_to(&mut self, frame: i64) -> usize {
        let first = usize::try_from(frame - self.start).ok().filter(|at| self.held.contains(at));
        self.start = frame;
        let Some(first) = first else { return 0 };
        for channel in self.buffer.slice_mut(..).channels_mut() {
            channel.copy_within(first..self.held.end, 0);
        }
        self.held.end - first
    }

    /// Fills `frames` of the buffer until the audio ends or misses. Returns where it stopped, and
    /// whether for a miss.
    fn fetch(
        &mut self,
        play_order: &PlayOrder,
        frames: Range<usize>,
        backwards: bool,
    ) -> (usize, bool) {
        let mut filled = frames.start;
        while filled < frames.end
            && let Place::Audio(run) = play_order.locate(self.start + filled as i64, backwards)
        {
            let mut dest = self.buffer.slice_mut(filled..frames.end);
            let room = dest.frame_count() as u64;
            let count = run.frame_count.min(room) as usize;
            let copied = copy_run(play_order, &run, dest.slice_mut(..count));
            if copied < count {
                return (filled + copied, true);
            }
            let looping = run.looping_frame_count.min(room) as usize;
            if count as u64 == run.lap && looping > count {
                repeat_lap(dest.slice_mut(..looping), count);
                filled += looping;
            } else {
                filled += count;
            }
        }
        (filled, false)
    }

    /// Moves the gain one step a frame towards full, but so that it is 0 at `miss_at`.
    fn declick(&mut self, frame_count: usize, miss_at: usize) {
        let (before, full) = (self.level, self.fade_frame_count);
        let level_at =
            |index: usize| (before + 1 + index).min(miss_at.saturating_sub(index)).min(full);
        for channel in self.buffer.slice_mut(..frame_count).channels_mut() {
            for (index, sample) in channel.iter_mut().enumerate() {
                *sample *= level_at(index) as f32 / full as f32;
            }
        }
        self.level = level_at(frame_count.saturating_sub(1));
    }
}

/// Fills `dest` with the start of `run`, and returns how many frames came before any miss.
fn copy_run(play_order: &PlayOrder, run: &Run, mut dest: SamplesMut<'_>) -> usize {
    let Some(part) = play_order.part(run.part) else { return 0 };
    if !run.descending {
        return part.resource.fill(dest, run.first_frame);
    }
    // A short fill lacks the very frames that would play first.
    let count = dest.frame_count();
    if part.resource.fill(dest.slice_mut(..), run.first_frame + 1 - count as u64) < count {
        return 0;
    }
    dest.channels_mut().for_each(<[f32]>::reverse);
    count
}

/// Fills `samples` with its first `lap` frames, doubling them so that a tiny loop costs no more.
fn repeat_lap(mut samples: SamplesMut<'_>, lap: usize) {
    for channel in samples.channels_mut() {
        let mut filled = lap;
        while filled < channel.len() {
            let count = filled.min(channel.len() - filled);
            channel.copy_within(..count, filled);
            filled += count;
        }
    }
}
