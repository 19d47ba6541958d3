//! How a voice takes its place from its mixer's timeline and its source's.

use stream_core::{LimitError, ReadableStream};
use timeline_core::{Rational, Timeline, TimelineRate};

use super::Voice;
use super::fader::Factor;
use crate::gain::envelope::Envelope;
use crate::mixer::job::MixerInfo;
use crate::mixer::options::Start;
use crate::mixer::{Speed, When};
use crate::resampler::{Playhead, VoiceSampler};

impl Voice {
    pub(in crate::mixer) fn attach(&mut self, mixer: &MixerInfo) {
        self.set_thread(mixer.thread);
        self.reader.share_delay(mixer);
    }

    /// Whether it will be [started](Self::start_up) at a time, which a held mixer cannot place yet.
    pub(in crate::mixer) fn has_timed_start(&self) -> bool {
        matches!(self.start, Some(Start::OwnTimeline | Start::At(When::At(_))))
    }

    /// Starts as the options say, unless it has. Returns whether that is late.
    pub(in crate::mixer) fn start_up(&mut self, next_frame: i64, mixer: &MixerInfo) -> bool {
        match self.start.take().filter(|_| !self.is_finished()).unwrap_or(Start::Paused) {
            Start::At(when) => {
                let moment = mixer.moment(when, next_frame);
                self.transport.resume(&moment);
                self.follow_transport(mixer);
                return moment.is_late();
            }
            Start::OwnTimeline => self.follow_source(next_frame, mixer),
            Start::Paused => {}
        }
        false
    }

    fn is_steered(&self) -> bool {
        self.steering.as_ref().is_some_and(|steering| steering.is_engaged())
    }

    /// Follows the mixer through a continuous re-timing at `frame`, which was due at `old_time`.
    pub(in crate::mixer) fn follow_retiming(
        &mut self,
        (frame, old_time): (i64, f64),
        mixer: &MixerInfo,
    ) {
        if self.transport.run_start().is_some() {
            self.status.stand_still_from(old_time);
            if !self.is_steered() {
                self.reader.retime_source(frame, mixer);
            }
            self.publish(self.transport.playhead().since().max(frame.into()), mixer);
        }
        self.follow_delay(mixer);
    }

    pub(in crate::mixer) fn follow_delay(&mut self, mixer: &MixerInfo) {
        self.reader.share_delay(mixer);
    }

    /// The mixer has been reset, and may go back to frames before the crossfade of a seek.
    pub(in crate::mixer) fn follow_reset(&mut self) {
        self.crossfade.cancel();
        self.ring_out = None;
    }

    /// The mixer will be read at another place, and so will the source. One that had run out plays
    /// again.
    pub(in crate::mixer) fn follow_seek(&mut self, mixer: &MixerInfo) {
        if let Some((wake_frame, start)) = self.ended_run.take().filter(|_| self.is_finished()) {
            self.transport.revive(start);
            self.wake_frame = Some(wake_frame);
            self.publish(self.transport.playhead().since(), mixer);
            self.plan();
        }
        if self.transport.run_start().is_some() && self.steering.is_none() {
            self.reader.seek(self.transport.is_backwards());
            self.reader.follow(self.transport.playhead());
            self.fader.set(Factor::Resync, Envelope::steady(1.0));
            self.effects.iter_mut().for_each(|effects| effects.reset());
            self.group = None;
        }
    }

    /// The mixer goes on from `frame` after a reset. If the source has let go of that, it is silent
    /// until the mixer has caught up with it, and then fades in.
    pub(in crate::mixer) fn rejoin(&mut self, frame: i64, mixer: &MixerInfo) {
        let Some(position) = self.reader.stream().next_readable_frame() else { return };
        let (reach, playhead) = (self.reader.reach(), self.transport.playhead());
        let frame_of = |offset: i64| playhead.dest_at((position.ceil() + offset).into()).ceil();
        if self.transport.run_start().is_some()
            && !self.is_steered()
            && frame_of(-reach - 1) > frame
        {
            let fade = Envelope::between(0.0, 1.0, frame_of(reach).into(), mixer.declick);
            self.fader.set(Factor::Resync, fade);
        }
    }

    /// The mixer has jumped from `frame` of its `old` timeline, and the source keeps its own.
    pub(in crate::mixer) fn follow_jump(&mut self, old: &Timeline, frame: i64, mixer: &MixerInfo) {
        let moved = |position: Rational| mixer.timeline().frame_at(old.time_of(position));
        let stretch = old.frames_per_second().saturating_mul(mixer.timeline().seconds_per_frame());
        let clocked_timeline = self.steering.as_ref().and_then(|steering| steering.timeline());
        self.fader.settle();
        self.transport.rebase(frame, moved, stretch);
        self.wake_frame =
            self.wake_frame.map(|it| if it == i64::MIN { it } else { moved(it.into()).floor() });
        self.last_command_frame = None;
        if self.transport.run_start().is_some() {
            self.reader.forget();
        }
        self.follow_transport(mixer);
        self.steer_by(clocked_timeline);
    }

    fn steer_by(&mut self, timeline: Option<Timeline>) {
        self.steering
            .iter_mut()
            .for_each(|steering| steering.restart(timeline, self.transport.playhead()));
        self.plan();
    }

    /// Lends the source, and follows what `edit` did to it. For a control thread.
    pub(in crate::mixer) fn edit<R>(
        &mut self,
        edit: impl FnOnce(&mut ReadableStream) -> R,
        frame: i64,
        mixer: &MixerInfo,
    ) -> Result<R, LimitError> {
        self.reader.refresh_timeline(frame, mixer);
        let before = self.reader.stream().timeline_snapshot();
        let result = edit(self.reader.stream_mut());
        let after = self.reader.stream().timeline_snapshot();
        self.reader.refit();
        self.ring_out = None;
        let was_reset = after.generation != before.generation;
        if was_reset {
            self.reader.forget();
            self.crossfade.cancel();
        }
        let has_moved = match self.is_finished() {
            true => self.error.is_none() && !self.transport.was_stopped(),
            false => after.timeline != before.timeline,
        };
        if has_moved {
            self.follow_source(frame, mixer);
            let (step, info) = (self.transport.playhead().step(), &self.status.info);
            let speed = step.saturating_mul(info.rate_ratio.inverse().unwrap_or(TimelineRate::ONE));
            let filters = info.filters;
            Speed::from(speed).validate().inspect_err(|_| self.finish(frame, mixer))?;
            VoiceSampler::prepare(filters, step..=step);
        } else if was_reset {
            self.reader.follow(self.transport.playhead());
        }
        Ok(result)
    }

    /// Goes wherever the source's own timeline says, with no fade.
    fn follow_source(&mut self, frame: i64, mixer: &MixerInfo) {
        let Some(own) = self.reader.stream().timeline() else {
            self.transport.hold_at(frame);
            return self.follow_transport(mixer);
        };
        let timeline = mixer.timeline();
        let step = own.frames_per_second().saturating_mul(timeline.seconds_per_frame());
        let playhead = Playhead::new(frame.into(), own.frame_at(timeline.time_of(frame)), step);
        self.transport.adopt(playhead, timeline.frame_at(own.time_of(0)).max(frame.into()));
        self.follow_transport(mixer);
        self.steer_by(Some(own));
    }
}
