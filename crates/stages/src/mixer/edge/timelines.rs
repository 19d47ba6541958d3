//! How an edge takes its place from timelines, and tells of the place that it has.

use stream_core::{LimitError, ReadableStream};
use timeline_core::{Rational, Timeline, TimelineRate};

use super::Edge;
use super::fader::Factor;
use super::glide::Glide;
use super::reader::Line;
use super::transport::Motion;
use crate::gain::Ramp;
use crate::mixer::bus::Setting;
use crate::mixer::handle::Course;
use crate::mixer::options::Start;
use crate::mixer::{SourceState, Speed, When};
use crate::resampler;

impl Edge {
    /// Starts as the options say, on reaching the mixer. Returns whether that is late.
    pub(in crate::mixer) fn attach(&mut self, next_frame: i64, setting: &Setting) -> bool {
        self.set_thread(setting.thread);
        self.reader.share_delay(setting);
        if self.transport.speed.is_backwards() {
            self.turn_round();
        }
        let when = match (self.options.start, self.reader.stream().timeline()) {
            (Start::At(when), _) => when,
            (Start::Paused, _) => return false,
            (Start::OwnTimeline, Some(own)) if self.options.speed != Speed::NORMAL => {
                When::At(own.time_of(0))
            }
            (Start::OwnTimeline, _) => {
                self.follow_source(next_frame, setting);
                return false;
            }
        };
        let moment = setting.moment(when, next_frame);
        self.start(moment, setting);
        moment.is_late()
    }

    /// Tells the source when its frames are presented, and how early it is read.
    pub(in crate::mixer) fn retime_source(&mut self, setting: &Setting) {
        if self.is_running() && !self.is_steered() {
            self.reader.retime_source(setting);
        }
        self.reader.share_delay(setting);
    }

    /// Follows the mixer through a continuous re-timing.
    pub(in crate::mixer) fn follow_retiming(&mut self, next_frame: i64, setting: &Setting) {
        self.retime_source(setting);
        if self.is_running() {
            self.publish(self.reader.line().dest.max(next_frame.into()), setting);
        }
    }

    /// The mixer has been reset, and may go back to frames before the crossfade of a seek.
    pub(in crate::mixer) fn follow_reset(&mut self) {
        self.crossfade.cancel();
    }

    /// The mixer goes on from `frame` after a reset. If the source has let go of that, it is silent
    /// until the mixer has caught up with it, and then fades in.
    pub(in crate::mixer) fn rejoin(&mut self, frame: i64) {
        let Some(position) = self.reader.stream().next_readable_frame() else { return };
        let reach = i64::from(self.reader.reach());
        let frame_of =
            |offset: i64| self.reader.line().dest_at((position.ceil() + offset).into()).ceil();
        if self.is_running() && !self.is_steered() && frame_of(-reach - 1) > frame {
            let start = frame_of(reach).into();
            self.fader.set(Factor::Resync, 0.0);
            self.fader.ramp(Factor::Resync, 1.0, (start, Ramp::default()));
        }
    }

    /// The mixer has jumped from its `old` timeline, and the source keeps its own.
    pub(in crate::mixer) fn follow_jump(&mut self, old: &Timeline, setting: &Setting) {
        self.fader.settle();
        self.transport.glide.settle();
        let moved = |position| setting.timeline.frame_at(old.time_of(position));
        if let Some(first_start) = self.transport.first_start.take() {
            self.mark_started(moved(first_start));
        }
        let Motion::Running { start } = self.transport.motion else { return };
        let line = self.reader.line();
        let step = line.step.saturating_mul(old.frames_per_second());
        let step = step.saturating_mul(setting.timeline.seconds_per_frame());
        self.reader.forget();
        let clocked_timeline = self.clocked_timeline();
        self.follow(Line { dest: moved(line.dest), step, ..line }, setting);
        self.steer_by(clocked_timeline);
        if self.wake_frame != i64::MIN {
            self.wake_frame = moved(self.wake_frame.into()).floor();
            self.transport.motion = Motion::Running { start: moved(start) };
        }
        if self.event_frame != i64::MAX {
            // Whatever was under way ends on the first frame of the next job.
            self.event_frame = i64::MIN;
        }
    }

    /// Lends the source, and follows what `edit` did to its timeline. For a control thread.
    pub(in crate::mixer) fn edit<R>(
        &mut self,
        edit: impl FnOnce(&mut ReadableStream) -> R,
        frame: i64,
        setting: &Setting,
    ) -> Result<R, LimitError> {
        let before = self.reader.stream().timeline_snapshot();
        let result = edit(self.reader.stream_mut());
        let after = self.reader.stream().timeline_snapshot();
        if after.generation != before.generation {
            self.reader.forget();
            self.crossfade.cancel();
        }
        let has_moved = match self.is_finished() {
            true => self.error.is_none() && !self.fader.is_closing(Factor::Stop),
            false => after.timeline != before.timeline,
        };
        if has_moved {
            self.follow_source(frame, setting);
            self.transport.speed.validate().inspect_err(|_| self.finish(frame, setting))?;
            resampler::prepare(self.status.facts.filters, self.step()..=self.step());
        }
        Ok(result)
    }

    /// Goes wherever the source's own timeline says, with no fade.
    fn follow_source(&mut self, frame: i64, setting: &Setting) {
        let own = self.reader.stream().timeline();
        self.transport.is_paused = own.is_none();
        let Some(own) = own else {
            return self.hold(self.position_at(frame.into()), frame.into(), setting);
        };
        let step = own.frames_per_second().saturating_mul(setting.timeline.seconds_per_frame());
        let per_ratio = self.status.facts.rate_ratio.inverse().unwrap_or(TimelineRate::ONE);
        let speed = Rational::from(if self.transport.is_backwards { -1 } else { 1 });
        self.transport.speed = Speed::from(speed * step.saturating_mul(per_ratio));
        self.transport.glide = Glide::steady(self.transport.speed);
        (self.transport.motion, self.wake_frame) =
            (Motion::Running { start: i64::MIN.into() }, i64::MIN);
        self.mark_started(setting.timeline.frame_at(own.time_of(0)).max(frame.into()));
        self.fader.set(Factor::Pause, 1.0);
        self.plan(frame);
        let source = own.frame_at(setting.timeline.time_of(frame));
        self.follow(Line { dest: frame.into(), source, step }, setting);
        self.steer_by(Some(own));
    }

    pub(in crate::mixer) fn finish(&mut self, frame: i64, setting: &Setting) {
        if !self.is_finished() {
            let course = self.course(frame.into(), self.position_at(frame.into()), setting);
            (self.transport.motion, self.wake_frame) = (Motion::Finished { frame }, i64::MAX);
            self.end_time = setting.timeline.time_of(frame);
            self.status.publish(SourceState::Finished, Course { speed: 0.0, ..course });
        }
    }

    /// Tells the handles what the edge is doing from position `since` of the mixer on.
    pub(super) fn publish(&self, since: Rational, setting: &Setting) {
        let (state, position) = match self.is_running() {
            true => (SourceState::Playing, self.reader.line().source_at(since)),
            false => (SourceState::Paused, self.position_at(since)),
        };
        self.status.publish(state, self.course(since, position, setting));
    }

    fn course(&self, since: Rational, position: Rational, setting: &Setting) -> Course {
        let direction = if self.transport.is_backwards { -1.0 } else { 1.0 };
        let seconds_per_frame = direction / f64::from(self.reader.stream().format().rate());
        let step = if self.is_running() { self.reader.line().step.to_f64() } else { 0.0 };
        Course {
            time: setting.timeline.time_of(since).to_f64(),
            position: position.to_f64() * seconds_per_frame,
            speed: step * setting.timeline.frames_per_second().to_f64() * seconds_per_frame,
        }
    }
}
