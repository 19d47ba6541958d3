//! What travels up a tree of streams: timelines, presentation delay and the owning thread.

use std::any::Any;
use std::ops::Range;
use std::time::Duration;

use timeline_core::{ClockId, Fixed, Instant, Seconds, Timeline};

use super::{PacketTags, PipelineStage, ReadableStream};
use crate::{Format, MixThreadId, StreamError};

/// A stream's timeline at one moment (rule R11).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimelineSnapshot {
    /// The timeline, or `None` while the stream is stopped.
    pub timeline: Option<Timeline>,
    /// Grows with each reset. A continuous re-timing leaves it alone.
    pub generation: u64,
}

impl ReadableStream {
    /// Which frame is presented when, or `None` while the stream is stopped (rule T4).
    #[inline]
    pub fn timeline(&self) -> Option<Timeline> {
        self.timeline
    }

    /// The timeline with its generation, from which a reader learns of a reset.
    pub fn timeline_snapshot(&self) -> TimelineSnapshot {
        TimelineSnapshot { timeline: self.timeline, generation: self.generation }
    }

    /// Jumps to `timeline`, or stops with `None`. This [resets](Self::reset) the stream.
    pub fn set_timeline(&mut self, timeline: impl Into<Option<Timeline>>) {
        self.reset();
        self.share_timeline(timeline.into());
    }

    /// Changes when frames are presented, but keeps the position, history and tails. This is for
    /// pause, resume, speed and drift, where the audio itself carries on (rule R11).
    ///
    /// # Errors
    /// If the stream is stopped.
    pub fn retime(&mut self, timeline: Timeline) -> Result<(), StreamError> {
        self.timeline.ok_or(StreamError::Stopped)?;
        self.share_timeline(Some(timeline));
        Ok(())
    }

    pub(super) fn share_timeline(&mut self, timeline: Option<Timeline>) {
        self.timeline = timeline;
        self.stage.set_timeline(timeline);
        for index in 0..self.stage.sources_mut().len() {
            let source_format = self.stage.sources_mut()[index].format();
            let source_timeline = self.timeline_for(source_format);
            self.stage.sources_mut()[index].share_timeline(source_timeline);
        }
    }

    /// This stream's timeline, counted in the frames of `format`.
    pub(super) fn timeline_for(&self, format: Format) -> Option<Timeline> {
        Some(self.timeline?.scaled(format.frames_per_frame_of(self.format())))
    }

    /// The position presented at `time`, or `None` while the stream is stopped.
    pub fn frame_from_presentation_time(&self, time: Instant) -> Option<Fixed> {
        Some(self.timeline?.frame_from_presentation_time(time))
    }

    /// When `frame` is presented, or `None` while the stream is stopped.
    pub fn presentation_time_from_frame(&self, frame: Fixed) -> Option<Instant> {
        Some(self.timeline?.presentation_time_from_frame(frame))
    }

    /// The clock that the timeline runs on, or `None` if it follows the reader's (rule T5).
    pub fn clock(&self) -> Option<ClockId> {
        self.stage.clock()
    }

    /// Whether any frame can be read again after a reset: see [`PipelineStage::is_random_access`].
    pub fn is_random_access(&self) -> bool {
        self.stage.is_random_access()
    }

    /// Looks at frames that lie in memory, wherever the position is: see [`PipelineStage::peek`].
    #[inline]
    pub fn peek<'a>(
        &'a self,
        frames: Range<i64>,
        channels: &mut [&'a [f32]],
    ) -> Option<PacketTags> {
        let frame_count = usize::try_from(frames.end.checked_sub(frames.start)?).ok()?;
        let tags = self.stage.peek(frames, channels)?;
        channels.iter().all(|channel| channel.len() == frame_count).then_some(tags)
    }

    /// Turns the stream round if it can: see [`PipelineStage::set_backwards`]. Reset it afterwards.
    pub fn set_backwards(&mut self, backwards: bool) -> bool {
        self.stage.set_backwards(backwards)
    }

    /// Says that the reset just made was for a seek: see [`PipelineStage::follow_seek`].
    pub fn follow_seek(&mut self) {
        self.stage.follow_seek();
    }

    /// Says that a seek will go to `place`: see [`PipelineStage::prefetch`].
    pub fn prefetch(&mut self, place: Seconds) {
        self.stage.prefetch(place);
    }

    /// Whether any of its stages [needs its timeline](PipelineStage::needs_timeline).
    pub fn needs_timeline(&self) -> bool {
        self.stage.needs_timeline() || self.stage.sources().iter().any(Self::needs_timeline)
    }

    /// How long before it is heard this stream is read (rule R14).
    pub fn presentation_delay(&self) -> Duration {
        self.presentation_delay
    }

    /// Sets the presentation delay. It travels upstream, and each stage adds its look-ahead.
    pub fn set_presentation_delay(&mut self, delay: Duration) {
        self.presentation_delay = delay;
        self.stage.set_presentation_delay(delay);
        let source_delay = delay.saturating_add(self.stage.look_ahead());
        for source in self.stage.sources_mut() {
            source.set_presentation_delay(source_delay);
        }
    }

    /// The thread that the tree belongs to, or `None` while it is detached (rule R15).
    pub fn thread(&self) -> Option<MixThreadId> {
        self.thread
    }

    /// Records which thread this stream and all upstream of it belong to. Whatever drives a tree
    /// calls this on taking it, and with `None` on giving it back.
    pub fn set_thread(&mut self, thread: Option<MixThreadId>) {
        self.thread = thread;
        self.stage.set_thread(thread);
        self.stage.sources_mut().iter_mut().for_each(|source| source.set_thread(thread));
    }

    /// The stream's own stage, whatever its type.
    #[doc(hidden)]
    #[inline]
    pub fn own_stage(&self) -> &dyn PipelineStage {
        &*self.stage
    }

    /// The nearest stage of type `S`: this stream's own, or else one that shares its timeline.
    pub fn stage<S: PipelineStage>(&self) -> Option<&S> {
        let own: &dyn Any = &*self.stage;
        own.downcast_ref().or_else(|| self.stage.sources().iter().find_map(Self::stage))
    }

    /// Like [`stage`](Self::stage), to change it between reads.
    pub fn stage_mut<S: PipelineStage>(&mut self) -> Option<&mut S> {
        if (&*self.stage as &dyn Any).is::<S>() {
            return (&mut *self.stage as &mut dyn Any).downcast_mut();
        }
        self.stage.sources_mut().iter_mut().find_map(Self::stage_mut)
    }

    /// Whether this stage, or one that shares its timeline, has a use for [`idle`](Self::idle).
    pub fn wants_idle(&self) -> bool {
        self.stage.wants_idle() || self.stage.sources().iter().any(Self::wants_idle)
    }

    /// Tells the stage and its sources that a job has gone by without a read. Whatever holds a
    /// stream that [wants this](Self::wants_idle) calls it once in each such job.
    pub fn idle(&mut self) {
        self.stage.idle();
        self.stage.sources_mut().iter_mut().for_each(Self::idle);
    }
}
