//! The three ways in which a voice's audio reaches the bus.

use std::mem::offset_of;
use std::ops::Range;

use stream_core::StreamError;

use super::Voice;
use super::fader::Fader;
use super::reader::Reader;
use crate::mixer::command::{Command, Order};
use crate::mixer::job::Job;
use crate::prefetch::Region;
use crate::resampler::Share;

/// A voice joins a group only after this many frames with no command. Leaving one cuts the block for
/// every voice, which one that keeps moving must not do.
const STILL_FRAME_COUNT: i64 = 8_192;

/// What is done with a voice's frames.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::mixer) enum Work {
    Mix,
    /// They go by unheard.
    Skip,
}

/// The effects' tail, once the source has run out. It goes by the mixer's frames, whatever the speed.
#[derive(Clone, Copy)]
pub(super) struct RingOut {
    /// Where the source ended, moved on by any time for which the voice has been held since.
    dry_end: i64,
    next_frame: i64,
}

/// The frame at which the source ended, if it has.
type Outcome = Result<Option<i64>, StreamError>;

impl Voice {
    /// The first of three steps that fetch its memory while the voices before it are mixed. Each
    /// follows only pointers that the step before has fetched.
    #[inline]
    pub(in crate::mixer) fn prefetch_state(&self) {
        Region::of(self).up_to(offset_of!(Self, fader) + Fader::STEADY_BYTE_COUNT).prefetch();
        Region::of(&self.reader).up_to(Reader::DIRECT_BYTE_COUNT).prefetch();
    }

    #[inline]
    pub(in crate::mixer) fn prefetch_parts(&self) {
        self.fader.routes().prefetch();
        self.reader.prefetch_parts();
        self.effects.iter().for_each(|effects| Region::of(&**effects).prefetch());
    }

    #[inline]
    pub(in crate::mixer) fn prefetch_audio(&self, frame: i64, commands: &[Box<Command>]) {
        self.reader.prefetch_audio();
        self.effects.iter().for_each(|effects| effects.prefetch());
        if !commands.is_empty() || self.fader.is_ramping_at(frame) {
            Region::of(&self.fader).prefetch();
        }
        if commands.iter().any(|it| matches!(it.order, Order::Transport(_))) {
            Region::of(&self.transport).prefetch();
            Region::of(&*self.status).prefetch();
        }
    }

    #[inline]
    pub(super) fn work(&mut self, work: Work, frames: Range<i64>, job: &mut Job<'_>) -> Outcome {
        if work == Work::Skip {
            self.effects.iter_mut().for_each(|effects| effects.reset());
            self.reader.skip_to(job.ctx, frames.end)?;
            return Ok(self.end_frame_by(frames.end));
        }
        if self.reader.is_direct()
            && self.effects.is_none()
            && frames.start >= self.crossfade.end_frame()
        {
            return self.mix_packets(frames, job);
        }
        match self.place_in_group(frames.start, job) {
            Some(place) => self.mix_grouped(place, frames, job),
            None => self.mix_rendered(frames, job),
        }
    }

    /// The frame at which its sound ends, if that is not after `frame`.
    #[inline]
    fn end_frame_by(&self, frame: i64) -> Option<i64> {
        self.reader.is_near_end(frame).then(|| self.sound_end_frame())?.filter(|&end| end <= frame)
    }

    /// Where the source, the fading tail of a seek and the effects will all have run out.
    pub(super) fn sound_end_frame(&self) -> Option<i64> {
        let tail = self.effects.as_ref().map_or(0, |effects| effects.tail_frame_count());
        let dry_end = || Some(self.reader.end_frame()?.max(self.crossfade.end_frame()));
        Some(self.ring_out.map(|it| it.dry_end).or_else(dry_end)?.saturating_add(tail))
    }

    /// Notes that `frames` go through the effects, which may be all that still sounds.
    #[inline]
    fn follow_ring_out(&mut self, frames: Range<i64>) {
        let dry_end = match self.ring_out {
            Some(RingOut { dry_end, next_frame }) => Some(dry_end + (frames.start - next_frame)),
            None if self.effects.is_none() || !self.reader.is_near_end(frames.end) => return,
            None => self.reader.end_frame().map(|it| it.max(self.crossfade.end_frame())),
        };
        let dry_end = dry_end.filter(|&it| it <= frames.end);
        self.ring_out = dry_end.map(|dry_end| RingOut { dry_end, next_frame: frames.end });
    }

    /// The plain case: packets go from the source to the bus with no copy between.
    #[inline]
    fn mix_packets(&mut self, frames: Range<i64>, job: &mut Job<'_>) -> Outcome {
        let (fader, end) = (&mut self.fader, frames.end);
        let Job { ctx, mixer, bus, .. } = job;
        let was_short = self.reader.read_packets(ctx, frames, |frame, packet| {
            let frames = frame..frame + packet.frame_count() as i64;
            let first = [packet.channel(0), packet.channel(1)];
            let channel =
                |index| first.get(index).copied().unwrap_or_else(|| packet.channel(index));
            fader.add(channel, frames, packet.tags(), (bus, &mixer.controls));
            first.map(|channel| Region::of(channel).next())
        })?;
        Ok(if was_short { self.end_frame_by(end) } else { None })
    }

    #[inline(never)]
    fn mix_rendered(&mut self, frames: Range<i64>, job: &mut Job<'_>) -> Outcome {
        let (mut frame, mut last) = (frames.start, None);
        while frame < frames.end && last.is_none() {
            let wanted = (frames.end - frame) as usize;
            let mut samples = job.scratch.lend(self.reader.channel_count(), wanted);
            let end = frame + samples.frame_count() as i64;
            let tags = self.reader.render((job.ctx, job.window), frame, samples.slice_mut(..))?;
            self.follow_ring_out(frame..end);
            last = self.end_frame_by(end);
            let mut tags = self.crossfade.apply(frame, samples.slice_mut(..), tags);
            if let Some(effects) = &mut self.effects {
                tags = Some(effects.apply(frame, samples.slice_mut(..), tags)?);
            }
            if let Some(tags) = tags {
                let (samples, heard) = (samples.as_samples(), frame..last.unwrap_or(end));
                self.fader.add(
                    |index| samples.channel(index),
                    heard,
                    tags,
                    (job.bus, &job.mixer.controls),
                );
            }
            frame = end;
        }
        Ok(last)
    }

    /// Whether it is in a group in the span that begins at `frame`, or could join one there.
    #[inline]
    pub(in crate::mixer) fn may_group_at(&self, frame: i64) -> bool {
        self.last_command_frame.is_none_or(|last| frame.saturating_sub(last) >= STILL_FRAME_COUNT)
            && self.sharable_step().is_some()
    }

    /// Its group, its share of that and its amplitude, for the span that begins at `frame`.
    #[inline]
    fn place_in_group(&mut self, frame: i64, job: &mut Job<'_>) -> Option<(usize, Share, f32)> {
        let is_sync_point = job.groups.is_sync_point(frame);
        if !is_sync_point && self.group.is_none() {
            return None;
        }
        let mut place = self.group.take();
        let is_settled = self.event_frame.is_none() && self.crossfade.end_frame() <= frame;
        let amplitude =
            self.fader.steady_amplitude(frame, &job.mixer.controls).filter(|_| is_settled)?;
        if is_sync_point {
            let step = self.sharable_step().filter(|_| self.may_group_at(frame))?;
            let (index, group) = job.groups.answer(frame, step)?;
            place = place.or_else(|| Some((index, self.reader.share_of(group)?)));
        }
        self.group = place;
        place.map(|(index, share)| (index, share, amplitude))
    }

    #[inline(never)]
    fn mix_grouped(
        &mut self,
        (index, share, amplitude): (usize, Share, f32),
        frames: Range<i64>,
        job: &mut Job<'_>,
    ) -> Outcome {
        let last = self.end_frame_by(frames.end);
        let heard_end = last.unwrap_or(frames.end);
        self.reader.lend((job.ctx, job.window), frames.clone(), |source, tags| {
            if amplitude == 0.0 || heard_end <= frames.start {
                return;
            }
            let tags = self.fader.tags_after(tags, amplitude);
            let group = job.groups.claim(index, &frames, heard_end, tags);
            for (from, to, gain) in self.fader.routes().gains(amplitude) {
                group.add((source, from), to, &share, gain);
            }
        })?;
        Ok(last)
    }
}
