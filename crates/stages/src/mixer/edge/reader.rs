use std::ops::Range;

use stream_core::{MixJobContext, Packet, PacketTags, ReadableStream, SamplesMut, StreamError};
use timeline_core::{Fixed, Rational, Seconds, Timeline, TimelineRate};

use super::step_at;
use crate::mixer::Speed;
use crate::mixer::bus::Setting;
use crate::mixer::handle::Facts;
use crate::resampler::{Frames, Pool, Quality, Share, StreamSampler};

/// Which of the source's positions each of the mixer's has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Line {
    /// A position in the mixer, and the source's there.
    pub(super) dest: Rational,
    pub(super) source: Rational,
    /// Source frames for each of the mixer's, never zero.
    pub(super) step: TimelineRate,
}

impl Line {
    pub(super) fn source_at(&self, dest: impl Into<Rational>) -> Rational {
        self.source + (dest.into() - self.dest) * self.step
    }

    pub(super) fn dest_at(&self, source: Rational) -> Rational {
        self.dest + (source - self.source) * self.step.inverse().unwrap_or(TimelineRate::ONE)
    }

    /// How far the source is ahead, if its frames fall exactly on the mixer's.
    fn whole_offset(&self) -> Option<i64> {
        let offset = (self.step == TimelineRate::ONE).then(|| self.source - self.dest)?;
        offset.is_whole().then(|| offset.floor())
    }
}

/// Gets a source's samples for the mixer's frames, in the source's own channels.
///
/// It reads *directly* where no frame needs its neighbours, now or later. Otherwise it goes through
/// the sampler, which copies exactly while the frames line up but keeps history for when they do not.
pub(super) struct Reader {
    /// The source's frame less the mixer's, while it reads directly.
    direct_offset: Option<i64>,
    needs_no_history: bool,
    /// Whether nothing has been read since the start or a jump.
    is_fresh: bool,
    /// Whether the sampler has given audio since the start or a jump.
    has_sounded: bool,
    stream: ReadableStream,
    /// The mixer's frame that the sampler's cursor stands on, if it is on the line.
    sampler_frame: Option<i64>,
    /// The line's value at frame 0 and its slope, for quick estimates.
    rough_line: (f64, f64),
    /// Its pool and its share of that, which hold for as long as the line does.
    pub(super) pool: Option<(usize, Share)>,
    sampler: StreamSampler,
    line: Line,
}

impl Reader {
    pub(super) fn new(
        stream: ReadableStream,
        facts: Facts,
        position_at_zero: Rational,
        step: TimelineRate,
    ) -> Self {
        let (channel_count, max_step) =
            (stream.format().channel_count(), step_at(Speed::MAX, facts.rate_ratio));
        let mut sampler = StreamSampler::new(channel_count, facts.filters, step, max_step);
        sampler.fit_to(&stream);
        sampler.prepare_position(position_at_zero);
        Self {
            direct_offset: None,
            stream,
            sampler_frame: None,
            rough_line: (0.0, 0.0),
            line: Line { dest: Rational::ZERO, source: position_at_zero, step },
            pool: None,
            sampler,
            needs_no_history: facts.filters.quality == Quality::SampleAndHold,
            is_fresh: true,
            has_sounded: false,
        }
    }

    pub(super) fn stream(&self) -> &ReadableStream {
        &self.stream
    }

    pub(super) fn stream_mut(&mut self) -> &mut ReadableStream {
        &mut self.stream
    }

    pub(super) fn into_stream(self) -> ReadableStream {
        self.stream
    }

    pub(super) fn channel_count(&self) -> usize {
        self.stream.format().channel_count()
    }

    pub(super) fn line(&self) -> Line {
        self.line
    }

    #[inline]
    pub(super) fn is_direct(&self) -> bool {
        self.direct_offset.is_some()
    }

    pub(super) fn has_sounded(&self) -> bool {
        self.has_sounded
    }

    /// How many source frames to each side of a position bear on it.
    pub(super) fn reach(&self) -> u32 {
        if self.is_direct() { 0 } else { self.sampler.look_ahead() }
    }

    /// Follows `line` from now on, and keeps history.
    pub(super) fn set_line(&mut self, line: Line) {
        let may_be_direct = (self.is_direct() || self.is_fresh)
            && (self.needs_no_history || self.stream.is_random_access())
            && self.stream.clock().is_none();
        let direct_offset = line.whole_offset().filter(|_| may_be_direct);
        if self.is_direct() && direct_offset.is_none() && !self.is_fresh && !self.needs_no_history {
            // The sampler has no history, and has to be able to read it again.
            self.stream.reset();
        }
        (self.line, self.direct_offset, self.sampler_frame) = (line, direct_offset, None);
        self.pool = None;
        self.rough_line = (line.source_at(0).to_f64(), line.step.to_f64());
        if direct_offset.is_none() {
            self.sampler.set_cursor(line.source_at(line.dest.ceil()), line.step);
            self.sampler_frame = Some(line.dest.ceil());
        }
    }

    /// Forgets the history, because the next line does not carry on from this one.
    pub(super) fn forget(&mut self) {
        self.sampler.reset();
        (self.is_fresh, self.has_sounded) = (true, false);
    }

    /// Gives the source the timeline that the line and the mixer's timeline make.
    pub(super) fn retime_source(&mut self, setting: &Setting) {
        let rate = setting.timeline.frames_per_second().saturating_mul(self.line.step);
        let time = setting.timeline.time_of(self.line.dest);
        self.give_timeline(Timeline::new(1).scaled(rate).through(time, self.line.source));
    }

    pub(super) fn give_timeline(&mut self, timeline: Timeline) {
        if self.stream.timeline() != Some(timeline) && self.stream.retime(timeline).is_err() {
            self.stream.set_timeline(timeline);
        }
    }

    pub(super) fn share_delay(&mut self, setting: &Setting) {
        let rate = setting.timeline.frames_per_second().saturating_mul(self.line.step);
        let reach = Seconds::from(i64::from(self.reach()));
        let look_ahead = (reach * rate.inverse().unwrap_or(TimelineRate::ZERO)).to_duration();
        self.stream.set_presentation_delay(setting.presentation_delay.saturating_add(look_ahead));
    }

    /// The mixer's frame from which the source is silent for good, if that is known.
    pub(super) fn end_frame(&self) -> Option<i64> {
        let end = self.stream.end_frame()?;
        let is_copied = end.is_whole() && self.line.whole_offset().is_some();
        let ring_out = if is_copied || self.needs_no_history { 0 } else { self.reach() };
        Some(self.line.dest_at(Rational::from(end) + i64::from(ring_out).into()).ceil())
    }

    /// Whether the source may have ended by the mixer's `frame`: a cheap test to try first.
    #[inline]
    pub(super) fn is_near_end(&self, frame: i64) -> bool {
        let (origin, step) = self.rough_line;
        self.stream
            .end_frame()
            .is_some_and(|end| origin + frame as f64 * step + 2.0 >= end.floor() as f64)
    }

    /// Reads directly, and gives `each` every packet with its first frame in the mixer. Returns
    /// whether the audio stopped short of the end of `frames`.
    #[inline]
    pub(super) fn read_packets(
        &mut self,
        ctx: &mut MixJobContext,
        frames: Range<i64>,
        mut each: impl FnMut(i64, &Packet<'_>),
    ) -> Result<bool, StreamError> {
        self.is_fresh = false;
        let offset = self.direct_offset.unwrap_or(0);
        let end = Fixed::from(frames.end.saturating_add(offset)).floor();
        // What the source has let go of is silence.
        let position = self.stream.next_readable_frame().unwrap_or(Fixed::MIN).ceil();
        let mut next = frames.start.saturating_add(offset).max(position);
        while next < end {
            let Some(packet) = self.stream.read(ctx, next, (end - next) as usize)? else { break };
            let first = packet.start().ceil();
            each(first - offset, &packet);
            next = first + packet.frame_count() as i64;
        }
        self.stream.advance(ctx, end)?;
        // It is past the end after a seek to beyond the last position that a stream can have.
        Ok(next != end)
    }

    /// Overwrites `dest` with the frames from `first_frame` on. Gives `None` if all is silent, and
    /// may then leave `dest` alone.
    #[inline]
    pub(super) fn render(
        &mut self,
        ctx: &mut MixJobContext,
        first_frame: i64,
        mut dest: SamplesMut<'_>,
    ) -> Result<Option<PacketTags>, StreamError> {
        let end = first_frame + dest.frame_count() as i64;
        if self.is_direct() {
            let mut tags: Option<PacketTags> = None;
            dest.fill(0.0);
            self.read_packets(ctx, first_frame..end, |frame, packet| {
                packet.copy_to(dest.slice_mut((frame - first_frame) as usize..));
                tags = Some(tags.map_or(packet.tags(), |tags| tags.join(packet.tags())));
            })?;
            return Ok(tags);
        }
        self.move_sampler(first_frame..end);
        let tags = self.sampler.render(&mut self.stream, ctx, dest)?;
        self.has_sounded |= tags.is_some();
        Ok(tags)
    }

    pub(super) fn share_of(&self, pool: &Pool) -> Option<Share> {
        pool.share(self.line.source_at(0), &self.sampler)
    }

    /// Like [`render`](Self::render), but lends the source's own frames, for a pool.
    #[inline]
    pub(super) fn lend(
        &mut self,
        ctx: &mut MixJobContext,
        frames: Range<i64>,
        take: impl FnOnce(Frames<'_>, PacketTags),
    ) -> Result<(), StreamError> {
        let frame_count = (frames.end - frames.start) as usize;
        self.move_sampler(frames);
        self.sampler.lend(&mut self.stream, ctx, frame_count, take)
    }

    /// Puts the sampler's cursor on the first of `frames`, which it is about to pass over.
    #[inline]
    fn move_sampler(&mut self, frames: Range<i64>) {
        if self.sampler_frame.replace(frames.end) != Some(frames.start) {
            self.sampler.set_cursor(self.line.source_at(frames.start), self.line.step);
        }
        self.is_fresh = false;
    }

    /// Lets the source go of what the mixer's frames from `frame` on do not need.
    pub(super) fn skip_to(
        &mut self,
        ctx: &mut MixJobContext,
        frame: i64,
    ) -> Result<(), StreamError> {
        self.is_fresh = false;
        let first_needed = self.line.source_at(frame).floor().saturating_sub(self.reach().into());
        self.stream.advance(ctx, first_needed)
    }
}
