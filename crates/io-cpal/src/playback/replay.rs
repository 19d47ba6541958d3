//! Remembers what a stream has played, so that a new device can start where the old one fell silent.
//!
//! ```text
//! stream -> ReplayBuffer -> ReplayReader -> [adapter] -> device
//!              lasts        \_____ made anew for each device ____/
//! ```
//!
//! A device that dies takes its buffer with it, and a stream cannot go back. The replay buffer
//! can, and it also has the earlier frames that a new resampler needs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use stream_core::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    SamplesMut, StreamError,
};
use timeline_core::{Instant, Seconds};

use crate::clock::frame_at;
use crate::codec::BLOCK_FRAME_COUNT;
use crate::slot::Slot;

/// How much is remembered beyond four periods. A sound server may hold two seconds, and
/// a network loudspeaker behind it two more.
const EXTRA_HISTORY: Duration = Duration::from_secs(5);
/// Stands for no frame in an atomic.
const UNKNOWN: i64 = i64::MIN;

pub(super) struct ReplayBuffer {
    pub(super) format: Format,
    history: Slot<History>,
    /// The stream's end, once it has been read that far.
    passed_end: AtomicI64,
    closing: AtomicBool,
    /// The frame at which reading stopped because of `closing`.
    closed_at: AtomicI64,
}

struct History {
    stream: ReadableStream,
    /// Frame `n` is at index `n` modulo the length.
    samples: AudioBuffer,
    /// The first frame that has not been read from the stream.
    next_frame: i64,
}

impl ReplayBuffer {
    pub(super) fn new(stream: ReadableStream, first_frame: i64, period: Duration) -> Arc<Self> {
        let format = stream.format();
        let length = Seconds::from(EXTRA_HISTORY + 4 * period).to_frames(format.rate()).ceil();
        let mut samples =
            AudioBuffer::new(format.channel_count(), length as usize + BLOCK_FRAME_COUNT);
        // Touches every page now, so that the callback does not fault them in.
        samples.slice_mut(..).fill(std::hint::black_box(0.0));
        let history = Slot::empty();
        history.put(History { stream, samples, next_frame: first_frame });
        Arc::new(Self {
            format,
            history,
            passed_end: AtomicI64::new(UNKNOWN),
            closing: AtomicBool::new(false),
            closed_at: AtomicI64::new(UNKNOWN),
        })
    }

    /// Where the stream ends, if it has been read that far.
    pub(super) fn passed_end(&self) -> Option<i64> {
        Some(self.passed_end.load(Relaxed)).filter(|&frame| frame != UNKNOWN)
    }

    /// Asks for no more of the stream to be read. Tells where reading stopped, once it has.
    pub(super) fn close(&self) -> Option<i64> {
        self.closing.store(true, Relaxed);
        Some(self.closed_at.load(Relaxed)).filter(|&frame| frame != UNKNOWN)
    }

    /// Whether the audio at `time` has been read and forgotten.
    pub(super) fn has_forgotten(&self, time: Instant) -> bool {
        let oldest = |it: &mut History| it.next_frame - it.samples.frame_count() as i64;
        self.history.lend(oldest).is_some_and(|it| frame_at(time, self.format.rate()) < it)
    }

    /// Takes the stream out, which can be done once.
    pub(super) fn take_stream(&self) -> ReadableStream {
        let mut stream = self.history.reclaim().stream;
        stream.set_thread(None);
        stream
    }

    fn read(
        &self,
        history: &mut History,
        ctx: &mut MixJobContext,
        start: i64,
        dest: SamplesMut<'_>,
    ) -> Result<(), StreamError> {
        if self.closing.load(Relaxed) {
            self.closed_at.store(history.next_frame, Relaxed);
        } else {
            history.record_until(ctx, start + dest.frame_count() as i64)?;
            let end = history.stream.end_frame().map(|end| end.ceil());
            self.passed_end
                .store(end.filter(|&end| end <= history.next_frame).unwrap_or(UNKNOWN), Relaxed);
        }
        history.copy(start, dest);
        Ok(())
    }
}

impl History {
    /// Where `frame` lies in the history, and how many frames up to `end` follow it unbroken.
    fn span(&self, frame: i64, end: i64) -> (usize, usize) {
        let length = self.samples.frame_count();
        let index = frame.rem_euclid(length as i64) as usize;
        (index, ((end - frame) as usize).min(length - index))
    }

    fn record_until(&mut self, ctx: &mut MixJobContext, end: i64) -> Result<(), StreamError> {
        while self.next_frame < end {
            let (index, count) = self.span(self.next_frame, end);
            let dest = self.samples.slice_mut(index..index + count);
            self.stream.read_into(ctx, self.next_frame, dest)?;
            self.next_frame += count as i64;
        }
        Ok(())
    }

    /// Frames that are forgotten, or were never read, come out as silence.
    fn copy(&self, start: i64, mut dest: SamplesMut<'_>) {
        let wanted_end = start + dest.frame_count() as i64;
        let mut frame = start.max(self.next_frame - self.samples.frame_count() as i64);
        let end = wanted_end.min(self.next_frame);
        if (frame, end) != (start, wanted_end) {
            dest.fill(0.0);
        }
        while frame < end {
            let (index, count) = self.span(frame, end);
            let recorded = self.samples.slice(index..index + count);
            dest.slice_mut((frame - start) as usize..).copy_from(recorded);
            frame += count as i64;
        }
    }
}

/// Reads a replay buffer as a stream. It lists no sources, so resets and timelines stop here.
pub(super) struct ReplayReader {
    replay: Arc<ReplayBuffer>,
    block: AudioBuffer,
}

impl ReplayReader {
    pub(super) fn new(replay: Arc<ReplayBuffer>) -> Self {
        Self { block: AudioBuffer::new(replay.format.channel_count(), BLOCK_FRAME_COUNT), replay }
    }
}

impl PipelineStage for ReplayReader {
    fn name(&self) -> &str {
        "replay buffer"
    }

    fn format(&self) -> Format {
        self.replay.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (start, count) = (request.start.floor(), request.frame_count.min(BLOCK_FRAME_COUNT));
        let dest = self.block.slice_mut(..count);
        let read = self.replay.history.lend(|history| self.replay.read(history, ctx, start, dest));
        Ok(read.transpose()?.and_then(|()| request.uncached(start, count)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.block.channel(index)
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.replay.history.lend(|history| history.stream.set_presentation_delay(delay));
    }
}
