//! Remembers what a stream has played, so that a new device can start where the old one fell silent.
//!
//! ```text
//! stream -> Tape -> TapeReader -> [adapter] -> device
//!           lasts   \____ made anew for each device ____/
//! ```
//!
//! A device that dies takes its buffer with it, and a stream cannot go back. The tape can, and it
//! also has the earlier frames that a new resampler needs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use stream_core::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    SamplesMut, StreamError,
};
use timeline_core::Seconds;

use crate::codec::BLOCK_FRAME_COUNT;
use crate::slot::Slot;

/// How much is remembered beyond four periods. Wireless devices hold a few hundred milliseconds.
const EXTRA_HISTORY: Duration = Duration::from_secs(1);
/// Stands for no frame in an atomic.
const UNKNOWN: i64 = i64::MIN;

pub(super) struct Tape {
    pub(super) format: Format,
    reel: Slot<Reel>,
    /// The stream's end, once it has been read that far.
    passed_end: AtomicI64,
    closing: AtomicBool,
    /// The frame at which reading stopped because of `closing`.
    closed_at: AtomicI64,
}

struct Reel {
    stream: ReadableStream,
    /// Frame `n` is at index `n` modulo the length.
    history: AudioBuffer,
    /// The first frame that has not been read from the stream.
    next_frame: i64,
}

impl Tape {
    pub(super) fn new(stream: ReadableStream, first_frame: i64, period: Duration) -> Arc<Self> {
        let format = stream.format();
        let length = Seconds::from(EXTRA_HISTORY + 4 * period).to_frames(format.rate()).ceil();
        let mut history =
            AudioBuffer::new(format.channel_count(), length as usize + BLOCK_FRAME_COUNT);
        // Touches every page now, so that the callback does not fault them in.
        history.slice_mut(..).fill(std::hint::black_box(0.0));
        let reel = Slot::empty();
        reel.put(Reel { stream, history, next_frame: first_frame });
        Arc::new(Self {
            format,
            reel,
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

    /// Takes the stream out, which can be done once.
    pub(super) fn eject(&self) -> ReadableStream {
        let mut stream = self.reel.reclaim().stream;
        stream.set_thread(None);
        stream
    }

    fn play(
        &self,
        reel: &mut Reel,
        ctx: &mut MixJobContext,
        start: i64,
        dest: SamplesMut<'_>,
    ) -> Result<(), StreamError> {
        if self.closing.load(Relaxed) {
            self.closed_at.store(reel.next_frame, Relaxed);
        } else {
            reel.record_until(ctx, start + dest.frame_count() as i64)?;
            let end = reel.stream.end_frame().map(|end| end.ceil());
            self.passed_end
                .store(end.filter(|&end| end <= reel.next_frame).unwrap_or(UNKNOWN), Relaxed);
        }
        reel.copy(start, dest);
        Ok(())
    }
}

impl Reel {
    /// Where `frame` lies in the history, and how many frames up to `end` follow it unbroken.
    fn span(&self, frame: i64, end: i64) -> (usize, usize) {
        let length = self.history.frame_count();
        let index = frame.rem_euclid(length as i64) as usize;
        (index, ((end - frame) as usize).min(length - index))
    }

    fn record_until(&mut self, ctx: &mut MixJobContext, end: i64) -> Result<(), StreamError> {
        while self.next_frame < end {
            let (index, count) = self.span(self.next_frame, end);
            let dest = self.history.slice_mut(index..index + count);
            self.stream.read_into(ctx, self.next_frame, dest)?;
            self.next_frame += count as i64;
        }
        Ok(())
    }

    /// Frames that are forgotten, or were never read, come out as silence.
    fn copy(&self, start: i64, mut dest: SamplesMut<'_>) {
        let wanted_end = start + dest.frame_count() as i64;
        let mut frame = start.max(self.next_frame - self.history.frame_count() as i64);
        let end = wanted_end.min(self.next_frame);
        if (frame, end) != (start, wanted_end) {
            dest.fill(0.0);
        }
        while frame < end {
            let (index, count) = self.span(frame, end);
            let recorded = self.history.slice(index..index + count);
            dest.slice_mut((frame - start) as usize..).copy_from(recorded);
            frame += count as i64;
        }
    }
}

/// Reads a tape as a stream. It lists no sources, so resets and timelines stop here.
pub(super) struct TapeReader {
    tape: Arc<Tape>,
    block: AudioBuffer,
}

impl TapeReader {
    pub(super) fn new(tape: Arc<Tape>) -> Self {
        Self { block: AudioBuffer::new(tape.format.channel_count(), BLOCK_FRAME_COUNT), tape }
    }
}

impl PipelineStage for TapeReader {
    fn name(&self) -> &str {
        "device tape"
    }

    fn format(&self) -> Format {
        self.tape.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (start, count) = (request.start.floor(), request.frame_count.min(BLOCK_FRAME_COUNT));
        let dest = self.block.slice_mut(..count);
        let played = self.tape.reel.lend(|reel| self.tape.play(reel, ctx, start, dest));
        Ok(played.transpose()?.and_then(|()| request.uncached(start, count)))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.block.channel(index)
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.tape.reel.lend(|reel| reel.stream.set_presentation_delay(delay));
    }
}
