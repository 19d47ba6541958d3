//! How an edge starts, pauses, seeks, changes speed and stops.

use stream_core::StreamError;
use timeline_core::{Rational, TimelineRate};

use super::fader::Factor;
use super::glide::Glide;
use super::reader::Line;
use super::{Edge, set_backwards, step_at};
use crate::gain::Ramp;
use crate::mixer::bus::{Job, Setting};
use crate::mixer::schedule::Moment;
use crate::mixer::{Change, Speed};

pub(super) struct Transport {
    pub(super) motion: Motion,
    pub(super) speed: Speed,
    pub(super) glide: Glide,
    /// Whether the stream runs mirrored, so that its position is minus the place in the source.
    pub(super) is_backwards: bool,
    pub(super) is_paused: bool,
    /// The position of the mixer at which it first set off.
    pub(super) first_start: Option<Rational>,
    /// Whether it has set off for a `Start` that is still in the schedule.
    is_cued: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Motion {
    /// Standing at this position of the stream.
    Held {
        position: Rational,
    },
    /// Following the reader's line, from this position of the mixer on.
    Running {
        start: Rational,
    },
    Finished {
        frame: i64,
    },
}

impl Transport {
    pub(super) fn new(speed: Speed) -> Self {
        Self {
            motion: Motion::Held { position: Rational::ZERO },
            speed,
            glide: Glide::steady(speed),
            is_backwards: false,
            is_paused: true,
            first_start: None,
            is_cued: false,
        }
    }
}

impl Edge {
    pub(super) fn start(&mut self, moment: Moment, setting: &Setting) {
        self.transport.is_paused = false;
        self.run_or_hold(moment, setting);
    }

    /// Notes a change that is not due yet.
    pub(in crate::mixer) fn expect(&mut self, change: Change, moment: Moment, setting: &Setting) {
        self.pending_command_count += 1;
        if change == Change::Start {
            self.cue(moment, setting);
        }
        #[cfg(feature = "player")]
        if let Change::Seek(time) = change {
            let stream = self.reader.stream_mut();
            let frame = time.to_frames(stream.format().rate()).floor();
            if let Some(player) = stream.stage_mut::<crate::player::Player>() {
                player.prefetch(frame);
            }
        }
    }

    /// Sets off ahead of the first `Start`, as a resampler sounds before its first frame.
    fn cue(&mut self, moment: Moment, setting: &Setting) {
        if self.start_ahead_of(moment.actual).is_some() {
            self.withdraw_cue(moment, setting);
        }
        let Transport { first_start, speed, .. } = self.transport;
        if first_start.is_none() && !speed.is_zero() && !moment.is_late() {
            self.start(moment, setting);
            self.transport.is_cued = true;
        }
    }

    /// Goes back to waiting, because something comes before the `Start` that it was cued for.
    fn withdraw_cue(&mut self, moment: Moment, setting: &Setting) {
        if std::mem::take(&mut self.transport.is_cued) {
            (self.transport.is_paused, self.transport.first_start) = (true, None);
            self.hold(self.position_at(moment.actual), moment.actual, setting);
        }
    }

    pub(in crate::mixer) fn obey(&mut self, change: Change, moment: Moment, job: &mut Job<'_>) {
        let setting = job.setting;
        let from_now = |ramp| moment.ramp(ramp, setting.format);
        if matches!(change, Change::Pause | Change::Resume | Change::Stop(_))
            || matches!(change, Change::Speed(speed, _) if speed.is_zero())
        {
            self.withdraw_cue(moment, setting);
        }
        match change {
            Change::Gain(gain, ramp) => {
                self.fader.ramp(Factor::Gain, gain.amplitude(), from_now(ramp));
            }
            Change::Mute(muted) => {
                let target = if muted { 0.0 } else { 1.0 };
                self.fader.ramp(Factor::Mute, target, from_now(Ramp::default()));
            }
            Change::Pan(pan, length) => self.fader.ramp_pan(pan, from_now(Ramp::linear(length))),
            Change::Speed(speed, length) => {
                let ramp = from_now(Ramp::linear(length));
                self.transport.glide.head_for(speed, ramp, setting.format.rate());
                self.follow_glide(moment.actual, job);
            }
            Change::Start if self.transport.is_cued => self.transport.is_cued = false,
            Change::Start if self.transport.first_start.is_none() => self.resume(moment, job),
            Change::Start => {
                self.seek(Rational::ZERO, moment, job);
                self.resume(moment, job);
            }
            Change::Pause => {
                self.transport.is_paused = true;
                self.run_or_hold(moment, setting);
            }
            Change::Resume => self.resume(moment, job),
            Change::Seek(time) => {
                self.seek(time.to_frames(self.reader.stream().format().rate()), moment, job);
            }
            Change::Stop(ramp) => self.stop(from_now(ramp), setting),
        }
        self.plan(moment.frame());
    }

    /// Does what is due at `frame`: the end of a fade to a stop or a pause, or a step of a glide.
    pub(super) fn handle_events(&mut self, frame: i64, job: &mut Job<'_>) {
        if self.fader.silent_frame(Factor::Stop) <= frame {
            self.finish(frame, job.setting);
        } else if self.fader.silent_frame(Factor::Pause) <= frame {
            self.hold(self.reader.line().source_at(frame), frame.into(), job.setting);
        } else {
            self.follow_glide(frame.into(), job);
        }
        self.plan(frame);
    }

    /// Works out the first event after `frame`, unless one is due on it.
    pub(super) fn plan(&mut self, frame: i64) {
        let [stop, pause] = [Factor::Stop, Factor::Pause].map(|it| self.fader.silent_frame(it));
        self.event_frame = self.transport.glide.next_step_frame(frame).min(stop).min(pause);
    }

    /// The start of the present run, if nothing of it has been heard before `position`.
    fn start_ahead_of(&self, position: Rational) -> Option<Rational> {
        match self.transport.motion {
            Motion::Running { start } if position <= start => Some(start),
            _ => None,
        }
    }

    fn resume(&mut self, moment: Moment, job: &mut Job<'_>) {
        if !self.is_running() {
            self.follow_glide(moment.actual, job);
        }
        self.start(moment, job.setting);
    }

    /// Sets off, or begins to fade, if the edge is not doing what the transport wants.
    fn run_or_hold(&mut self, moment: Moment, setting: &Setting) {
        let wants_to_run = !self.transport.is_paused && !self.transport.speed.is_zero();
        match (self.transport.motion, self.start_ahead_of(moment.actual)) {
            (Motion::Held { position }, _) if wants_to_run => {
                self.set_off(position, moment, setting);
            }
            (_, Some(start)) if !wants_to_run => {
                self.hold(self.reader.line().source_at(start), moment.actual, setting);
            }
            (Motion::Running { .. }, None)
                if wants_to_run == self.fader.is_closing(Factor::Pause) =>
            {
                let target = if wants_to_run { 1.0 } else { 0.0 };
                self.fader.ramp(Factor::Pause, target, (moment.actual, Ramp::default()));
            }
            _ => {}
        }
        self.plan(moment.frame());
    }

    /// Runs from `position` of the stream. Only a source's own beginning, on time, is not faded in.
    fn set_off(&mut self, position: Rational, moment: Moment, setting: &Setting) {
        let line = Line { dest: moment.intended, source: position, step: self.step() };
        self.transport.motion = Motion::Running { start: moment.actual };
        self.follow(line, setting);
        self.mark_started(moment.intended);
        if position == Rational::ZERO && !self.transport.is_backwards && !moment.is_late() {
            self.fader.set(Factor::Pause, 1.0);
            self.wake_frame = line.dest_at((-i64::from(self.reader.reach())).into()).floor();
        } else {
            self.fader.set(Factor::Pause, 0.0);
            self.fader.ramp(Factor::Pause, 1.0, (moment.actual, Ramp::default()));
            self.wake_frame = moment.frame();
        }
    }

    pub(super) fn mark_started(&mut self, start: Rational) {
        if self.transport.first_start.is_some() {
            return;
        }
        self.transport.first_start = Some(start);
        if let Some(ramp) = self.options.fade_in {
            self.fader.set(Factor::FadeIn, 0.0);
            self.fader.ramp(Factor::FadeIn, 1.0, (start, ramp));
        }
    }

    pub(super) fn hold(&mut self, position: Rational, since: Rational, setting: &Setting) {
        (self.transport.motion, self.wake_frame) = (Motion::Held { position }, i64::MAX);
        self.crossfade.cancel();
        self.publish(since, setting);
        if self.fader.is_closing(Factor::Stop) {
            self.finish(since.ceil(), setting);
        }
    }

    fn stop(&mut self, (start, ramp): (Rational, Ramp), setting: &Setting) {
        let end = start + ramp.duration().to_frames(setting.format.rate());
        if !self.is_running() || end == start || self.start_ahead_of(end).is_some() {
            self.fader.set(Factor::Stop, 0.0);
            self.finish(start.ceil(), setting);
        } else if end.ceil() < self.fader.silent_frame(Factor::Stop) {
            self.fader.ramp(Factor::Stop, 0.0, (start, ramp));
        }
    }

    fn seek(&mut self, place: Rational, moment: Moment, job: &mut Job<'_>) {
        self.jump(moment, job, |edge| if edge.transport.is_backwards { -place } else { place });
    }

    /// Resets the source, and carries on from the position that `change` gives.
    fn jump(
        &mut self,
        moment: Moment,
        job: &mut Job<'_>,
        change: impl FnOnce(&mut Self) -> Rational,
    ) {
        let start = self.start_ahead_of(moment.actual);
        if self.is_running()
            && start.is_none()
            && let Err(error) = self.begin_crossfade(moment.frame(), job)
        {
            return self.fail(error, moment.frame(), job);
        }
        let position = change(self);
        self.reader.stream_mut().reset();
        self.reader.forget();
        match (self.transport.motion, start) {
            (_, Some(start)) => self.set_off(position, Moment::new(start, None), job.setting),
            (Motion::Running { .. }, None) => {
                let line = Line { dest: moment.intended, source: position, step: self.step() };
                self.follow(line, job.setting);
            }
            _ => self.hold(position, moment.actual, job.setting),
        }
    }

    fn begin_crossfade(&mut self, first_frame: i64, job: &mut Job<'_>) -> Result<(), StreamError> {
        let mut done = 0;
        while done < self.crossfade.frame_count() {
            let (frame, wanted) = (first_frame + done as i64, self.crossfade.frame_count() - done);
            let mut samples = job.scratch.lend(self.reader.channel_count(), wanted);
            let tags = self.reader.render(job.ctx, frame, samples.slice_mut(..))?;
            let tags = self.crossfade.apply(frame, samples.slice_mut(..), tags);
            self.crossfade.store(done, samples.as_samples(), tags);
            done += samples.frame_count();
        }
        self.crossfade.begin(first_frame);
        Ok(())
    }

    /// Takes the speed that the glide has from position `at` to its next step.
    fn follow_glide(&mut self, at: Rational, job: &mut Job<'_>) {
        let speed = self.transport.glide.speed_from(at.ceil());
        if std::mem::replace(&mut self.transport.speed, speed) == speed || self.is_finished() {
            return;
        }
        let (moment, start) = (Moment::new(at, None), self.start_ahead_of(at));
        let position = tidied(self.position_at(at));
        if speed.is_backwards() != self.transport.is_backwards && !speed.is_zero() {
            self.jump(moment, job, |edge| {
                edge.turn_round();
                -position
            });
        } else if let Some(start) = start {
            self.set_off(position, Moment::new(start, None), job.setting);
        } else if self.is_running() {
            self.follow(Line { dest: at, source: position, step: self.step() }, job.setting);
        }
        self.run_or_hold(moment, job.setting);
    }

    pub(super) fn turn_round(&mut self) {
        self.transport.is_backwards ^= true;
        set_backwards(self.reader.stream_mut(), self.transport.is_backwards);
    }

    pub(super) fn step(&self) -> TimelineRate {
        step_at(self.transport.speed, self.status.facts.rate_ratio)
    }

    pub(super) fn follow(&mut self, line: Line, setting: &Setting) {
        self.reader.set_line(line);
        self.steer_by(None);
        self.retime_source(setting);
        self.publish(line.dest, setting);
    }

    /// The stream's position at position `dest` of the mixer.
    pub(super) fn position_at(&self, dest: Rational) -> Rational {
        match self.transport.motion {
            Motion::Held { position } => position,
            Motion::Running { start } => self.reader.line().source_at(dest.max(start)),
            Motion::Finished { .. } => self.reader.line().source_at(dest),
        }
    }
}

/// `position`, moved by under 2⁻³² of a frame if changes of speed have made its terms large.
pub(super) fn tidied(position: Rational) -> Rational {
    const GRID: u64 = 1 << 32;
    if position.fraction().denominator() <= GRID {
        return position;
    }
    let units = (position.fraction().to_f64() * GRID as f64) as i64;
    Rational::from(position.floor()) + Rational::new(units, GRID).unwrap_or_default()
}
