//! Turns a source's packets into a filter's input: whole blocks, and silence for the tail.

use std::ops::Range;

use stream_core::{
    AudioBuffer, Chunk, Filter, FilterTiming, Format, LimitError, MixJobContext, PacketTags,
    ReadableStream, StreamError,
};
use timeline_core::Fixed;

use super::grid::Grid;

/// The most frames at a time for a filter that takes any number.
pub(super) const PIECE_FRAME_COUNT: usize = 1_024;
/// The block for a filter that holds input back. Where its output is cut would otherwise depend on
/// the reader's block size.
const HOLD_BACK_BLOCK_FRAME_COUNT: usize = 64;
/// How much more than it declares a filter may hold back before it counts as stuck.
const MAX_UNDECLARED_FRAME_COUNT: i64 = 65_536;

/// Gives `filter` its format, and returns the most frames that it will be fed at a time.
pub(super) fn set_up(filter: &mut dyn Filter, format: Format) -> Result<usize, StreamError> {
    filter.set_input(format, PIECE_FRAME_COUNT)?;
    // A filter may know its block size only once it has a format.
    let block_frame_count = filter.timing().validate()?.block_frame_count.unwrap_or(0);
    if block_frame_count > PIECE_FRAME_COUNT {
        filter.set_input(format, block_frame_count)?;
    }
    Ok(block_frame_count.max(PIECE_FRAME_COUNT))
}

/// A source, a filter, and how far the one has been fed to the other. Positions are whole frames.
pub(super) struct Feed {
    /// With the channels of the side-chain after its own, if there is one.
    pub(super) source: ReadableStream,
    /// That of the filter's input.
    format: Format,
    pub(super) filter: Box<dyn Filter>,
    pub(super) grid: Grid,
    /// Those of the latest audio.
    pub(super) tags: PacketTags,
    pub(super) input: AudioBuffer,
    pace: Pace,
    run: Option<Run>,
    /// Whether the source has been read.
    has_begun: bool,
}

/// What a filter has been given.
pub(super) enum Fed {
    /// What is wanted needs no more.
    Nothing,
    Chunk,
    /// The output is in the feed's own `input` already.
    InPlace {
        frame_count: usize,
    },
}

/// The filter's timing, in the terms that the feed needs.
#[derive(Clone, Copy)]
struct Pace {
    /// 1 if any size will do.
    block: i64,
    latency: i64,
    /// How far the input must be ahead of the output: the latency, and what is held back.
    reach: i64,
    ring_out: i64,
}

/// An unbroken stretch of the filter's input.
struct Run {
    /// From the first audio to the end of the latest.
    audio: Range<i64>,
    /// The next frame to go in.
    input_frame: i64,
    /// The next frame to come out, with the latency taken off.
    output_frame: i64,
}

impl Pace {
    fn new(timing: FilterTiming) -> Self {
        let default_block =
            if timing.look_ahead_frame_count > 0 { HOLD_BACK_BLOCK_FRAME_COUNT } else { 1 };
        Self {
            block: timing.block_frame_count.unwrap_or(default_block) as i64,
            latency: timing.latency_frame_count as i64,
            reach: (timing.latency_frame_count + timing.look_ahead_frame_count) as i64,
            ring_out: Self::ring_out_of(timing),
        }
    }

    fn ring_out_of(timing: FilterTiming) -> i64 {
        Fixed::ZERO.plus_frames(timing.ring_out_frame_count).floor()
    }

    fn block_start(self, frame: i64) -> i64 {
        frame - frame.rem_euclid(self.block)
    }

    /// Where the input must have come for all output before `frame` to be there.
    fn input_end_for(self, frame: i64) -> i64 {
        self.block_start(frame + self.reach + self.block - 1)
    }
}

impl Run {
    fn sound_end(&self, pace: Pace) -> i64 {
        self.audio.end + pace.ring_out
    }

    /// Where the input can stop, unless more audio comes.
    fn input_end(&self, pace: Pace) -> i64 {
        match pace.input_end_for(self.sound_end(pace)) {
            // The filter holds back more than it declares.
            end if end <= self.input_frame && self.is_sounding(pace) => i64::MAX,
            end => end.max(self.input_frame),
        }
    }

    fn is_sounding(&self, pace: Pace) -> bool {
        self.output_frame < self.sound_end(pace)
    }
}

impl Feed {
    pub(super) fn new(
        source: ReadableStream,
        mut filter: Box<dyn Filter>,
        max_frame_count: usize,
    ) -> Self {
        filter.reset();
        Self {
            input: AudioBuffer::new(source.format().channel_count(), max_frame_count),
            pace: Pace::new(filter.timing()),
            format: filter.input_format().unwrap_or(source.format()),
            source,
            filter,
            grid: Grid::new(),
            tags: PacketTags::default(),
            run: None,
            has_begun: false,
        }
    }

    pub(super) fn reset(&mut self) {
        if self.run.take().is_some() {
            self.filter.reset();
        }
    }

    pub(super) fn look_ahead_frame_count(&self) -> i64 {
        self.pace.reach + self.pace.block - 1
    }

    /// From the first audio of this run to the end of its tail, as far as is known.
    pub(super) fn sound(&self) -> Range<i64> {
        self.run.as_ref().map_or(0..0, |run| run.audio.start..run.sound_end(self.pace))
    }

    pub(super) fn end_frame(&self) -> Option<Fixed> {
        let mut end = self.source.end_frame()?;
        if let Some(run) = &self.run {
            end = end.max(self.grid.latest_position(run.audio.end));
        }
        Some(end + self.pace.ring_out.into())
    }

    pub(super) fn is_behind(&self, frame: i64) -> bool {
        self.run.as_ref().is_some_and(|run| run.input_frame < frame)
    }

    pub(super) fn owes_output_before(&self, frame: i64) -> bool {
        self.sounding_run().is_some_and(|run| run.output_frame < frame)
    }

    fn sounding_run(&self) -> Option<&Run> {
        self.run.as_ref().filter(|run| run.is_sounding(self.pace))
    }

    /// Counts frames that have come out of the filter, and returns where they start.
    pub(super) fn count_output(&mut self, frame_count: usize) -> i64 {
        self.pace.ring_out = Pace::ring_out_of(self.filter.timing());
        self.run.as_mut().map_or(0, |run| {
            run.output_frame += frame_count as i64;
            run.output_frame - frame_count as i64
        })
    }

    /// The first frame that is still to be read from the source, for a reader at `frame`.
    fn next_source_frame(&self, frame: i64) -> i64 {
        let needed = match self.sounding_run() {
            Some(run) => run.input_frame,
            // To a live source, such as a new submix, an earlier frame would be "now".
            None if !self.has_begun => frame,
            None => self.pace.block_start(frame),
        };
        needed.max(self.source.next_readable_frame().map_or(i64::MIN, Fixed::ceil))
    }

    pub(super) fn advance_source(
        &mut self,
        ctx: &mut MixJobContext,
        frame: i64,
    ) -> Result<(), StreamError> {
        if self.sounding_run().is_none()
            && let Some(mut host) = self.filter.effect_host()
        {
            host.skip_to(self.pace.block_start(frame));
        }
        self.source.advance(ctx, self.next_source_frame(frame))
    }

    /// Gives the filter its next piece of input.
    pub(super) fn feed_filter(
        &mut self,
        ctx: &mut MixJobContext,
        wanted: Range<i64>,
    ) -> Result<Fed, StreamError> {
        if let Some(run) = self.sounding_run() {
            if run.output_frame >= wanted.end {
                return Ok(Fed::Nothing);
            }
            let held = run.input_frame - run.output_frame - self.pace.latency;
            let allowed = (self.pace.reach + MAX_UNDECLARED_FRAME_COUNT) as f64;
            let allowed = f64::NEG_INFINITY..=allowed;
            LimitError::check("input held back by a filter", held as f64, allowed, " frames")?;
        }
        let frame_count = self.gather(ctx, wanted)?;
        let Some(run) = self.run.as_ref().filter(|_| frame_count > 0) else {
            return Ok(Fed::Nothing);
        };
        let (mut samples, side_chain) =
            self.input.slice_mut(..frame_count).split_channels(self.format.channel_count());
        if let Some(mut host) = self.filter.effect_host() {
            host.locate(run.input_frame - frame_count as i64);
            if side_chain.channel_count() > 0 {
                host.feed_side_chain(side_chain.as_samples())?;
            }
        }
        if self.filter.process_in_place(samples.slice_mut(..)) {
            return Ok(Fed::InPlace { frame_count });
        }
        self.filter.process(Chunk::new(self.format, samples)?)?;
        Ok(Fed::Chunk)
    }

    /// Puts the next piece in `input`, and returns its length: 0 if the filter can go on resting.
    fn gather(
        &mut self,
        ctx: &mut MixJobContext,
        wanted: Range<i64>,
    ) -> Result<usize, StreamError> {
        let pace = self.pace;
        let horizon = pace.input_end_for(wanted.end);
        let piece_from = |start: i64| match pace.block {
            1 => start..horizon.clamp(start + 1, start + PIECE_FRAME_COUNT as i64),
            block => start..start + block,
        };
        // A resting filter has no piece until audio turns up.
        let mut piece = self.sounding_run().map(|run| piece_from(run.input_frame));
        let mut frame = self.next_source_frame(wanted.start);
        let mut filled = 0;
        self.has_begun = true;
        loop {
            let end = piece.as_ref().map_or(horizon, |piece| piece.end);
            if frame >= end {
                break;
            }
            let frame_count = usize::try_from(end - frame).unwrap_or(usize::MAX);
            let Some(mut packet) = self.source.read(ctx, frame, frame_count)? else { break };
            let first = packet.start().ceil();

            let start = pace.block_start(first);
            if piece.is_none() && self.run.take_if(|run| run.input_frame != start).is_some() {
                self.filter.reset();
            }
            let run = self.run.get_or_insert_with(|| {
                self.grid.restart(packet.start());
                Run { audio: first..first, input_frame: start, output_frame: start - pace.latency }
            });
            let piece = piece.get_or_insert_with(|| piece_from(start));
            if start > run.input_end(pace) {
                // The tail ends first, so this packet starts the next run.
                packet.set_consumed(0);
                break;
            }

            let frame_count = packet.frame_count().min((piece.end - first) as usize);
            let index = (first - piece.start) as usize;
            self.input.slice_mut(filled..index).fill(0.0);
            packet.copy_to(self.input.slice_mut(index..index + frame_count));
            packet.set_consumed(frame_count);
            self.grid.note(packet.start());
            self.tags = if filled == 0 { packet.tags() } else { self.tags.join(packet.tags()) };
            filled = index + frame_count;
            frame = first + frame_count as i64;
            run.audio.end = frame;
        }

        let (Some(piece), Some(run)) = (piece, &mut self.run) else { return Ok(0) };
        run.input_frame = piece.end.min(run.input_end(pace));
        let frame_count = (run.input_frame - piece.start) as usize;
        self.input.slice_mut(filled..frame_count).fill(0.0);
        Ok(frame_count)
    }
}
