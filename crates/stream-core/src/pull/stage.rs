use std::any::Any;
use std::ops::Range;
use std::time::Duration;

use timeline_core::{ClockId, Fixed, Rational, Seconds, Timeline};

use super::{PacketTags, Produced, ReadRequest, ReadableStream};
use crate::{Format, MixJobContext, MixThreadId, StreamError};

/// What the author of a stage writes: small hooks, with no book-keeping (rule R10).
///
/// A [`ReadableStream`] calls them. It keeps the position, refuses bad reads, checks packets, holds
/// the cache, and passes timelines, resets and delays on to the [`sources`](Self::sources).
///
/// Every hook may run on the audio thread: it must not allocate, free, lock, wait or panic.
pub trait PipelineStage: Any + Send {
    /// A name for diagnostics.
    fn name(&self) -> &str;

    /// The format of the output, which never changes.
    fn format(&self) -> Format;

    /// Produces the first audio within `request`, or `None` if all of it is silent.
    ///
    /// Requests never start earlier than the one before, unless there was a [`reset`](Self::reset).
    ///
    /// # Errors
    /// Whatever a source returned, or the stage's own.
    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError>;

    /// The samples behind the last [`Produced`], unless it was forwarded. The slice may be longer.
    fn channel(&self, index: usize) -> &[f32];

    /// The sources that share this stage's timeline. They may have other rates.
    ///
    /// A mixer lists none, because its sources have timelines of their own.
    fn sources(&self) -> &[ReadableStream] {
        &[]
    }

    /// The same sources as [`sources`](Self::sources).
    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        &mut []
    }

    /// A reader has dropped its packet.
    fn unlock(&mut self) {}

    /// Nothing before `frame` will be read again, so it can be let go.
    fn advance(&mut self, frame: Fixed) {
        let _ = frame;
    }

    /// Tells the sources that this stage has reached `frame`. By default they advance to the same
    /// time. A stage that still needs earlier input overrides this.
    ///
    /// # Errors
    /// Whatever a source returned.
    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        let format = self.format();
        self.sources_mut().iter_mut().try_for_each(|source| {
            let source_frame = match source.format().rate() == format.rate() {
                true => frame,
                false => Fixed::floor_of(
                    Rational::from(frame) * source.format().frames_per_frame_of(format),
                ),
            };
            source.advance(ctx, source_frame)
        })
    }

    /// Time has jumped: forget history and tails. The next read may start anywhere (rule R11).
    fn reset(&mut self) {}

    /// The stream has this timeline from now on, or has stopped. It is called once at the start,
    /// after the [`reset`](Self::reset) of a jump, and alone for a continuous re-timing.
    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        let _ = timeline;
    }

    /// The clock that the output's timeline runs on, or `None` to follow the reader's (rule T5).
    /// By default it is the first source's.
    fn clock(&self) -> Option<ClockId> {
        self.sources().first()?.clock()
    }

    /// The position from which there will never be audio, or `None` if that is not known.
    ///
    /// A mixer frees a source that has passed it. By default it is where the last source ends, so a
    /// stage with a tail overrides this.
    fn end_frame(&self) -> Option<Fixed> {
        let ends = self.sources().iter().map(|source| {
            let scale = self.format().frames_per_frame_of(source.format());
            source.end_frame().map(|end| match source.format().rate() == self.format().rate() {
                true => end,
                false => Fixed::ceil_of(Rational::from(end) * scale),
            })
        });
        ends.reduce(|latest, end| Some(latest?.max(end?)))?
    }

    /// Whether all its packets lie on whole frames, and any of them can be read again after a
    /// [`reset`](Self::reset) with nothing lost, as for a recording.
    ///
    /// A mixer then neither reads ahead nor keeps history until it has to resample.
    fn is_random_access(&self) -> bool {
        false
    }

    /// If all of `frames` lie in memory as they would be read, points each of `channels` at them
    /// and gives their tags, so that a resampler need not copy them. It changes nothing.
    ///
    /// Only a [random-access](Self::is_random_access) stage whose resets cost nothing may do this.
    /// It shows that by giving tags for an empty range.
    fn peek<'a>(&'a self, frames: Range<i64>, channels: &mut [&'a [f32]]) -> Option<PacketTags> {
        let _ = (frames, channels);
        None
    }

    /// Turns round, so that frame `n` plays what frame `-n` did, or turns back. Returns whether it
    /// can. A [`reset`](Self::reset) follows. By default the first source that can, does.
    fn set_backwards(&mut self, backwards: bool) -> bool {
        self.sources_mut().iter_mut().any(|source| source.set_backwards(backwards))
    }

    /// The [`reset`](Self::reset) just made was for a seek: its frames keep their meaning, and other
    /// ones will be read. That matters to a mixer, whose sources a reset alone does not reach. By
    /// default the sources are told.
    fn follow_seek(&mut self) {
        self.sources_mut().iter_mut().for_each(ReadableStream::follow_seek);
    }

    /// A seek will go to `place`, counted from frame 0, so audio that is slow to fetch can be asked
    /// for now. By default the sources are told.
    fn prefetch(&mut self, place: Seconds) {
        self.sources_mut().iter_mut().for_each(|source| source.prefetch(place));
    }

    /// Whether [`set_timeline`](Self::set_timeline) matters to it. If it does to no stage of a stream,
    /// a mixer spares itself the exact arithmetic at each change of speed.
    fn needs_timeline(&self) -> bool {
        true
    }

    /// It will be read in a moment, and may ask the processor for the memory that it will use.
    #[doc(hidden)]
    fn warm_up(&self) {}

    /// How far ahead of its output this stage reads its sources (rule R14).
    fn look_ahead(&self) -> Duration {
        Duration::ZERO
    }

    /// This stage's output is read `delay` before it is heard (rule R14).
    fn set_presentation_delay(&mut self, delay: Duration) {
        let _ = delay;
    }

    /// The tree now belongs to `thread`, or is detached (rule R15).
    fn set_thread(&mut self, thread: Option<MixThreadId>) {
        let _ = thread;
    }

    /// Whether this stage has a use for [`idle`](Self::idle). The answer never changes.
    fn wants_idle(&self) -> bool {
        false
    }

    /// A job has gone by in which the stream was held: paused, or not yet started. Its position
    /// stays, but it may tend to what other threads see.
    fn idle(&mut self) {}
}
