//! Gets a source's samples for the mixer's frames, in the source's own channels.

use std::ops::Range;
use std::time::Duration;

use stream_core::{MixJobContext, Packet, PacketTags, ReadableStream, SamplesMut, StreamError};
use timeline_core::{Fixed, Rational, Timeline, TimelineRate};

use crate::mixer::Speed;
use crate::mixer::clip_cache::CachedClip;
use crate::mixer::command::Pace;
use crate::mixer::handle::SourceInfo;
use crate::mixer::job::MixerInfo;
use crate::prefetch::{NextAudio, Region};
use crate::resampler::{Frames, Playhead, Quality, Share, SharedResampler, VoiceSampler};
use crate::scale::check_finite;

/// It reads *directly* where no frame needs its neighbours, now or later. Otherwise it goes through
/// the sampler, which copies exactly while the frames line up but keeps history for when they do not.
#[repr(C)]
pub(super) struct Reader {
    /// While it reads directly.
    next_audio: NextAudio,
    /// The source's frame less the mixer's, while it reads directly.
    direct_offset: Option<i64>,
    needs_no_history: bool,
    /// Whether nothing has been read since the start or a jump.
    is_fresh: bool,
    /// Whether the sampler has given audio since the start or a jump.
    has_sounded: bool,
    /// Whether the source has been spared a timeline that it does not need.
    is_timeline_stale: bool,
    suits_groups: bool,
    /// Whether its samples are a clip's own, which are known to be finite.
    is_in_memory: bool,
    stream: ReadableStream,
    clip: Option<CachedClip>,
    playhead: Playhead,
    sampler: VoiceSampler,
}

impl Reader {
    /// The sampler is made ready for `step`, and for the source to be at `position` on frame 0.
    pub(super) fn new(
        stream: ReadableStream,
        info: &SourceInfo,
        (position, step): (Rational, TimelineRate),
        clip: Option<CachedClip>,
    ) -> Self {
        let steps = [info.rate_ratio, Pace::new(Speed::MAX, info.rate_ratio).step];
        Self {
            next_audio: NextAudio::default(),
            direct_offset: None,
            needs_no_history: info.filters.quality == Quality::SampleAndHold,
            is_fresh: true,
            has_sounded: false,
            is_timeline_stale: false,
            suits_groups: info.filters.quality == SharedResampler::QUALITY
                && info.rate_ratio != TimelineRate::ONE
                && stream.is_random_access()
                && stream.clock().is_none(),
            is_in_memory: stream.peek(0..0, &mut []).is_some(),
            sampler: VoiceSampler::new(&stream, info.filters, (position, step), steps),
            stream,
            clip,
            playhead: Playhead::new(Rational::ZERO, position, step),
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

    #[inline]
    pub(super) fn channel_count(&self) -> usize {
        self.stream.format().channel_count()
    }

    #[inline]
    pub(super) fn is_direct(&self) -> bool {
        self.direct_offset.is_some()
    }

    /// How much of it a direct read uses.
    pub(super) const DIRECT_BYTE_COUNT: usize = std::mem::offset_of!(Self, clip);

    /// Asks for what it points to.
    #[inline]
    pub(super) fn prefetch_parts(&self) {
        Region::of(self.stream.own_stage()).prefetch();
        if !self.is_direct() {
            Region::of(&self.playhead).prefetch();
            Region::of(&self.sampler).prefetch();
            self.clip.iter().for_each(CachedClip::prefetch);
        }
    }

    /// Asks for what those parts point to in turn.
    #[inline]
    pub(super) fn prefetch_audio(&self) {
        self.stream.own_stage().warm_up();
        let audio = if self.is_direct() { self.next_audio } else { self.sampler.next_audio() };
        audio.into_iter().for_each(Region::prefetch);
    }

    pub(super) fn has_sounded(&self) -> bool {
        self.has_sounded
    }

    /// How many source frames to each side of a position bear on it.
    pub(super) fn reach(&self) -> i64 {
        if self.is_direct() { 0 } else { self.sampler.look_ahead().into() }
    }

    /// Follows `playhead` from now on, and keeps history.
    #[inline]
    pub(super) fn follow(&mut self, playhead: &Playhead) {
        let direct_offset = playhead.whole_offset().filter(|_| {
            (self.is_direct() || self.is_fresh)
                && (self.needs_no_history || self.stream.is_random_access())
                && self.stream.clock().is_none()
        });
        if self.is_direct() && direct_offset.is_none() && !self.is_fresh && !self.needs_no_history {
            self.sampler.read_again(&mut self.stream);
        }
        (self.playhead, self.direct_offset) = (*playhead, direct_offset);
        if direct_offset.is_none() {
            self.sampler.follow(playhead);
        }
    }

    /// Forgets the history, because the next playhead does not carry on from this one.
    pub(super) fn forget(&mut self) {
        self.sampler.reset();
        (self.is_fresh, self.has_sounded) = (true, false);
    }

    /// Goes to another place in the source, in this direction.
    pub(super) fn seek(&mut self, is_backwards: bool) {
        self.stream.set_backwards(is_backwards);
        self.stream.reset();
        self.stream.follow_seek();
        self.forget();
    }

    /// Leaves the source alone from now on, as it has panicked. It may have been holding the shared
    /// `window`.
    pub(super) fn abandon(&mut self, window: &mut Vec<f32>) {
        self.is_timeline_stale = false;
        if window.capacity() == 0 {
            self.sampler.swap_window(window);
        }
    }

    /// Follows an edit that may have changed what kind of source it is.
    pub(super) fn refit(&mut self) {
        self.is_in_memory = self.stream.peek(0..0, &mut []).is_some();
        self.sampler.refit(&mut self.stream);
    }

    /// Tells the source when its frames are presented as of `frame`, if it cares.
    #[inline]
    pub(super) fn retime_source(&mut self, frame: i64, mixer: &MixerInfo) {
        self.is_timeline_stale = true;
        if self.stream.needs_timeline() {
            self.refresh_timeline(frame, mixer);
        }
    }

    /// Tells a source that did not care, as someone is about to look at it.
    pub(super) fn refresh_timeline(&mut self, frame: i64, mixer: &MixerInfo) {
        if self.is_timeline_stale {
            let (dest, source, step) = self.playhead.tangent(frame);
            let rate = mixer.timeline().frames_per_second().saturating_mul(step);
            self.give_timeline(
                Timeline::new(1).scaled(rate).through(mixer.timeline().time_of(dest), source),
            );
            self.share_delay(mixer);
        }
    }

    pub(super) fn give_timeline(&mut self, timeline: Timeline) {
        self.is_timeline_stale = false;
        if self.stream.timeline() != Some(timeline) && self.stream.retime(timeline).is_err() {
            self.stream.set_timeline(timeline);
        }
    }

    /// Tells the source how early it is read.
    pub(super) fn share_delay(&mut self, mixer: &MixerInfo) {
        let (_, frames_per_second) = mixer.rough_time_of(Rational::ZERO);
        let seconds = self.reach() as f64 / (frames_per_second * self.playhead.step().to_f64());
        let look_ahead = Duration::from_nanos((seconds * 1e9).ceil() as u64);
        self.stream.set_presentation_delay(mixer.presentation_delay.saturating_add(look_ahead));
    }

    /// The mixer's frame from which the source is silent for good, if that is known.
    pub(super) fn end_frame(&self) -> Option<i64> {
        let end = self.stream.end_frame()?;
        let is_copied = end.is_whole() && self.playhead.whole_offset().is_some();
        let ring_out = if is_copied || self.needs_no_history { 0 } else { self.reach() };
        Some(self.playhead.dest_at(Rational::from(end) + ring_out.into()).ceil())
    }

    /// Whether the source may have ended by the mixer's `frame`: a cheap test to try first.
    #[inline]
    pub(super) fn is_near_end(&self, frame: i64) -> bool {
        self.stream
            .end_frame()
            .is_some_and(|end| self.playhead.source_frame(frame) >= end.floor() - 2)
    }

    /// Reads directly, and gives `each` every packet with its first frame in the mixer. Returns
    /// whether the audio stopped short of the end of `frames`.
    #[inline]
    pub(super) fn read_packets(
        &mut self,
        ctx: &mut MixJobContext,
        frames: Range<i64>,
        mut each: impl FnMut(i64, &Packet<'_>) -> NextAudio,
    ) -> Result<bool, StreamError> {
        self.is_fresh = false;
        let offset = self.direct_offset.unwrap_or(0);
        let end = Fixed::from(frames.end.saturating_add(offset)).floor();
        // What the source has let go of is silence.
        let position = self.stream.next_readable_frame().unwrap_or(Fixed::MIN).ceil();
        let mut next = frames.start.saturating_add(offset).max(position);
        while next < end {
            let Some(packet) = self.stream.read(ctx, next, (end - next) as usize)? else { break };
            if !self.is_in_memory {
                check_finite(packet.channels())?;
            }
            let first = packet.start().ceil();
            self.next_audio = each(first - offset, &packet);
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
        (ctx, window): (&mut MixJobContext, &mut Vec<f32>),
        first_frame: i64,
        mut dest: SamplesMut<'_>,
    ) -> Result<Option<PacketTags>, StreamError> {
        if self.is_direct() {
            let mut tags: Option<PacketTags> = None;
            dest.fill(0.0);
            self.read_packets(
                ctx,
                first_frame..first_frame + dest.frame_count() as i64,
                |frame, packet| {
                    packet.copy_to(dest.slice_mut((frame - first_frame) as usize..));
                    tags = Some(tags.map_or(packet.tags(), |tags| tags.join(packet.tags())));
                    NextAudio::default()
                },
            )?;
            return Ok(tags);
        }
        let source = (&mut self.stream, self.clip.as_ref().and_then(CachedClip::oversampled));
        self.sampler.swap_window(window);
        let tags = self.sampler.render(source, ctx, (&self.playhead, first_frame), dest);
        self.sampler.swap_window(window);
        let tags = tags?;
        (self.is_fresh, self.has_sounded) = (false, self.has_sounded || tags.is_some());
        Ok(tags)
    }

    /// Its step, if it could share a resampler with others of that step.
    #[inline]
    pub(super) fn sharable_step(&self) -> Option<TimelineRate> {
        (self.suits_groups && self.sampler.is_at_home()).then(|| self.playhead.step())
    }

    pub(super) fn share_of(&self, group: &SharedResampler) -> Option<Share> {
        self.sampler.share_of(group, &self.playhead)
    }

    /// Like [`render`](Self::render), but lends the source's own frames, for a group.
    #[inline]
    pub(super) fn lend(
        &mut self,
        (ctx, window): (&mut MixJobContext, &mut Vec<f32>),
        frames: Range<i64>,
        take: impl FnOnce(Frames<'_>, PacketTags),
    ) -> Result<(), StreamError> {
        self.is_fresh = false;
        self.sampler.swap_window(window);
        let result = self.sampler.lend(&mut self.stream, ctx, (&self.playhead, frames), take);
        self.sampler.swap_window(window);
        result
    }

    /// Lets the source go of what the mixer's frames from `frame` on do not need.
    pub(super) fn skip_to(
        &mut self,
        ctx: &mut MixJobContext,
        frame: i64,
    ) -> Result<(), StreamError> {
        self.is_fresh = false;
        let first_needed = self.playhead.source_at(frame).floor().saturating_sub(self.reach());
        self.stream.advance(ctx, first_needed)
    }
}
