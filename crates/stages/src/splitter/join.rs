use std::slice;
use std::time::Duration;

use stream_core::{
    AudioBuffer, Format, LimitError, MixJobContext, MixThreadId, PacketTags, PipelineStage,
    Produced, ReadRequest, ReadableStream, StreamError,
};
use timeline_core::{Fixed, Timeline};

use super::Splitter;

const MAX_BLOCK_FRAME_COUNT: usize = 1_024;
/// The longest skip that the paths are taken through, as an effect wants for its history. After a
/// longer one they start afresh, so that no job takes unbounded time.
const MAX_CATCH_UP_FRAME_COUNT: i64 = 16_384;

/// The stage of a [`Splitter`]: it reads the source once, and sums the paths that its branches take.
///
/// Before it reads the paths, it reads the source as far ahead as the most eager branch will. It
/// learns that from their presentation delays (rule R14), so paths with any latency line up.
/// The paths share its timeline, and a reset reaches all of them.
///
/// ```text
///           ┌─ branch ────────────┐
/// source ───┤                     ├─ sum
///           └─ branch ── effect ──┘
/// ```
#[derive(Debug)]
pub struct Join {
    splitter: Splitter,
    /// Not among the `sources`, as they are read with no look-ahead.
    paths: Vec<ReadableStream>,
    format: Format,
    sum: AudioBuffer,
    addend: AudioBuffer,
    /// How far the paths have come.
    position: Option<i64>,
    delay: Duration,
    /// The timeline's pace, or the format's if that is faster: a look-ahead may be meant at either.
    frames_per_second: f64,
}

impl Splitter {
    /// Makes the stage that drives the branches, and whose output is the sum of `paths`. Each path
    /// is a branch, or a tree that reads branches.
    ///
    /// # Errors
    /// If a path has another rate than the source or another layout than the first path, or if the
    /// capacity is too small for a path's look-ahead.
    pub fn join(
        self,
        paths: impl IntoIterator<Item = ReadableStream>,
    ) -> Result<Join, StreamError> {
        Join::new(self, paths.into_iter().collect())
    }
}

impl Join {
    fn new(splitter: Splitter, paths: Vec<ReadableStream>) -> Result<Self, StreamError> {
        let source = splitter.source.format();
        let format =
            paths.first().map_or(source, |path| source.with_layout(path.format().layout()));
        if let Some(path) = paths.iter().find(|path| path.format() != format) {
            return Err(StreamError::FormatMismatch { expected: format, actual: path.format() });
        }
        let capacity = splitter.writer.capacity();
        let block_frame_count = (capacity / 2).clamp(1, MAX_BLOCK_FRAME_COUNT);
        let mut join = Self {
            splitter,
            paths,
            format,
            sum: AudioBuffer::new(format.channel_count(), block_frame_count),
            addend: AudioBuffer::new(format.channel_count(), block_frame_count),
            position: None,
            delay: Duration::ZERO,
            frames_per_second: format.rate().into(),
        };
        join.set_presentation_delay(Duration::ZERO);
        let needed = 4.0 * join.wanted_margin()..=f64::INFINITY;
        LimitError::check("splitter capacity", capacity as f64, needed, " frames")?;
        Ok(join)
    }

    /// The paths, to change between reads.
    pub fn paths_mut(&mut self) -> &mut [ReadableStream] {
        &mut self.paths
    }

    fn wanted_margin(&self) -> f64 {
        (self.look_ahead().as_secs_f64() * self.frames_per_second).ceil()
    }

    /// The frames kept ready on each side of a block. A filter that looks ahead may look as far back.
    fn margin(&self) -> i64 {
        (self.wanted_margin() as i64).min(self.splitter.writer.capacity() as i64 / 4)
    }

    /// Makes ready all that the paths need to go from `start` to `end`.
    fn fill(&mut self, ctx: &mut MixJobContext, start: i64, end: i64) -> Result<(), StreamError> {
        let margin = self.margin();
        self.position = Some(end);
        self.splitter.fill(ctx, start - margin..end + margin)
    }

    /// Takes the paths through what the reader skipped. That also feeds a branch outside the paths
    /// while this stage is muted.
    fn catch_up(&mut self, ctx: &mut MixJobContext, frame: i64) -> Result<(), StreamError> {
        if self.position.is_some_and(|position| frame - position > MAX_CATCH_UP_FRAME_COUNT) {
            self.reset();
        }
        while let Some(start) = self.position.filter(|&position| position < frame) {
            let end = frame.min(start + self.sum.frame_count() as i64);
            self.fill(ctx, start, end)?;
            self.paths.iter_mut().try_for_each(|path| path.advance(ctx, end))?;
        }
        Ok(())
    }

    /// Sums one block. Returns its tags, or `None` if it is silent.
    fn sum_block(
        &mut self,
        ctx: &mut MixJobContext,
        start: i64,
        frame_count: usize,
    ) -> Result<Option<PacketTags>, StreamError> {
        self.fill(ctx, start, start + frame_count as i64)?;
        let mut joined: Option<PacketTags> = None;
        for path in &mut self.paths {
            let Some(tags_so_far) = joined else {
                joined = path.read_into(ctx, start, self.sum.slice_mut(..frame_count))?;
                continue;
            };
            if let Some(tags) = path.read_into(ctx, start, self.addend.slice_mut(..frame_count))? {
                joined = Some(tags_so_far.join(tags));
                let mut sum = self.sum.slice_mut(..frame_count);
                for (sum, addend) in sum.channels_mut().zip(self.addend.slice(..).channels()) {
                    sum.iter_mut().zip(addend).for_each(|(sum, addend)| *sum += addend);
                }
            }
        }
        Ok(joined)
    }
}

impl PipelineStage for Join {
    fn name(&self) -> &str {
        "splitter"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (mut start, end) = (request.start.floor(), request.end().floor());
        self.catch_up(ctx, start)?;
        while start < end {
            let frame_count = self.sum.frame_count().min((end - start) as usize);
            if let Some(tags) = self.sum_block(ctx, start, frame_count)? {
                return Ok(Some(Produced::cached(start, frame_count).with_tags(tags)));
            }
            start += frame_count as i64;
            if self.end_frame().is_some_and(|end| end <= start.into()) {
                break;
            }
        }
        Ok(None)
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.sum.channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        slice::from_ref(&self.splitter.source)
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        slice::from_mut(&mut self.splitter.source)
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        self.catch_up(ctx, frame.floor())?;
        self.fill(ctx, frame.floor(), frame.floor())
    }

    fn wants_idle(&self) -> bool {
        self.paths.iter().any(ReadableStream::wants_idle)
    }

    fn idle(&mut self) {
        self.paths.iter_mut().for_each(ReadableStream::idle);
    }

    fn reset(&mut self) {
        self.position = None;
        self.splitter.writer.clear();
        self.paths.iter_mut().for_each(ReadableStream::reset);
    }

    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        let pace = timeline.map_or(0.0, |timeline| timeline.frames_per_second().to_f64());
        self.frames_per_second = pace.max(self.format.rate().into());
        for path in &mut self.paths {
            if timeline.is_none_or(|timeline| path.retime(timeline).is_err()) {
                path.set_timeline(timeline);
            }
        }
    }

    fn end_frame(&self) -> Option<Fixed> {
        let source_end = self.splitter.source.end_frame()?.ceil().into();
        self.paths.iter().try_fold(source_end, |end: Fixed, path| Some(end.max(path.end_frame()?)))
    }

    fn look_ahead(&self) -> Duration {
        self.splitter.look_ahead(self.delay)
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.delay = delay;
        self.paths.iter_mut().for_each(|path| path.set_presentation_delay(delay));
    }

    fn set_thread(&mut self, thread: Option<MixThreadId>) {
        self.paths.iter_mut().for_each(|path| path.set_thread(thread));
    }
}
