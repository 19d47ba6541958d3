//! When a voice plays, and where in its source it is. Nothing here touches audio.

use std::mem;

use timeline_core::{Rational, TimelineRate};

use super::glide::{Glide, Leg};
use crate::gain::envelope::{Envelope, FrameRamp};
use crate::mixer::command::{Moment, Pace, TransportOrder};
use crate::resampler::{Playhead, tidied};

/// Positions are the stream's. While it runs backwards that is minus the place in the source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Life {
    /// It has never run.
    Waiting {
        position: Rational,
    },
    /// It follows its playhead, from this position of the mixer on.
    Playing {
        start: Rational,
    },
    /// It plays until `end_frame`, fading to a pause or a stop.
    Fading {
        start: Rational,
        end_frame: i64,
    },
    Held {
        position: Rational,
    },
    Done {
        frame: i64,
        position: Rational,
    },
}

/// The fades that belong to the transport.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gates {
    pub(super) fade_in: Envelope,
    pub(super) pause: Envelope,
    pub(super) stop: Envelope,
}

/// What has happened that the rest of the voice has to follow.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct News {
    /// The source has to be reset. It is `Some(true)` if the old place was being heard.
    pub(super) jump: Option<bool>,
    pub(super) has_new_playhead: bool,
    pub(super) entry: Option<Entry>,
    /// The mixer's position from which it has stood still.
    pub(super) halt: Option<Rational>,
}

/// How a voice that sets off comes in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Entry {
    /// With the resampler's pre-roll, as it starts from its beginning and on time.
    PreRoll,
    /// With a fade, at this frame.
    At(i64),
}

#[derive(Debug)]
pub(super) struct Transport {
    life: Life,
    /// The frame at which the playhead's glide turns round or ends.
    leg_end_frame: Option<i64>,
    is_paused: bool,
    is_backwards: bool,
    /// Whether it has set off for a `Start` that is still in the schedule.
    is_cued: bool,
    /// The mixer's position at which it first set off.
    first_start: Option<Rational>,
    glide: Glide,
    playhead: Playhead,
    gates: Gates,
    fade_in: Option<FrameRamp>,
    declick: FrameRamp,
    news: News,
}

impl Transport {
    pub(super) fn new(pace: Pace, fade_in: Option<FrameRamp>, declick: FrameRamp) -> Self {
        let (open, is_backwards) = (Envelope::steady(1.0), pace.velocity < 0.0);
        Self {
            life: Life::Waiting { position: Rational::ZERO },
            leg_end_frame: None,
            is_paused: true,
            is_backwards,
            is_cued: false,
            first_start: None,
            glide: Glide::steady(pace),
            playhead: Playhead::new(Rational::ZERO, Rational::ZERO, pace.step),
            gates: Gates { fade_in: open, pause: open, stop: open },
            fade_in,
            declick,
            news: News::default(),
        }
    }

    #[inline]
    pub(super) fn life(&self) -> Life {
        self.life
    }

    #[inline]
    pub(super) fn playhead(&self) -> &Playhead {
        &self.playhead
    }

    pub(super) fn gates(&self) -> &Gates {
        &self.gates
    }

    pub(super) fn is_backwards(&self) -> bool {
        self.is_backwards
    }

    pub(super) fn news(&self) -> &News {
        &self.news
    }

    #[inline]
    pub(super) fn take_news(&mut self) -> News {
        mem::take(&mut self.news)
    }

    /// Where in the mixer the present run starts, if it is running.
    #[inline]
    pub(super) fn run_start(&self) -> Option<Rational> {
        match self.life {
            Life::Playing { start } | Life::Fading { start, .. } => Some(start),
            Life::Waiting { .. } | Life::Held { .. } | Life::Done { .. } => None,
        }
    }

    /// The start of the present run, if nothing of it has been heard before `position`.
    #[inline]
    fn start_ahead_of(&self, position: Rational) -> Option<Rational> {
        self.run_start().filter(|start| position <= *start)
    }

    /// Whether the voice is being heard just before the mixer's `position`.
    #[inline]
    pub(super) fn is_under_way_at(&self, position: Rational) -> bool {
        let is_before = |start: Option<Rational>| start.is_some_and(|start| start < position);
        is_before(self.run_start()) && is_before(self.first_start)
    }

    pub(super) fn was_stopped(&self) -> bool {
        self.gates.stop.target() == 0.0
    }

    /// The stream's position at position `dest` of the mixer.
    pub(super) fn position_at(&self, dest: Rational) -> Rational {
        match self.life {
            Life::Waiting { position } | Life::Held { position } | Life::Done { position, .. } => {
                position
            }
            _ => self.playhead.source_at(self.run_start().map_or(dest, |start| dest.max(start))),
        }
    }

    /// The next frame at which it has [something to do](Self::pass) by itself.
    #[inline]
    pub(super) fn event_frame(&self) -> Option<i64> {
        match self.life {
            Life::Playing { .. } => self.leg_end_frame,
            Life::Fading { end_frame, .. } => {
                Some(self.leg_end_frame.map_or(end_frame, |it| it.min(end_frame)))
            }
            _ => None,
        }
    }

    /// Does what is due at `frame`: ends a fade to a stop or a pause, or a leg of a glide.
    pub(super) fn pass(&mut self, frame: i64) {
        match self.life {
            Life::Fading { end_frame, .. } if end_frame <= frame => {
                self.hold(self.playhead.source_at(frame), frame.into());
            }
            _ => self.follow_glide(frame.into()),
        }
    }

    #[inline]
    pub(super) fn obey(&mut self, order: TransportOrder, moment: &Moment) {
        use TransportOrder::{Pause, Resume, Seek, Speed, Start, Stop};
        if matches!(order, Pause | Resume | Stop(_) | Speed(Pace { velocity: 0.0, .. }, _)) {
            self.withdraw_cue(moment);
        }
        match order {
            Speed(pace, _) if self.glide.is_steady_at(pace, moment.actual) => {}
            Speed(pace, ramp) => {
                self.glide.head_for(pace, moment.actual, moment.fit(ramp, self.declick));
                self.follow_glide(moment.actual);
            }
            Start if self.is_cued => self.is_cued = false,
            Start if self.first_start.is_some() => {
                self.seek(Rational::ZERO, moment);
                self.resume(moment);
            }
            Start | Resume => self.resume(moment),
            Pause => {
                self.is_paused = true;
                self.run_or_hold(moment);
            }
            Seek(place) => self.seek(place, moment),
            Stop(ramp) => self.stop(moment.actual, moment.fit(ramp, self.declick)),
        }
    }

    /// Sets off ahead of the first `Start`, as a resampler sounds before its first frame.
    pub(super) fn cue(&mut self, moment: &Moment) {
        if self.start_ahead_of(moment.actual).is_some() {
            self.withdraw_cue(moment);
        }
        let is_waiting = matches!(self.life, Life::Waiting { .. });
        if is_waiting && self.glide.target().velocity != 0.0 && !moment.is_late() {
            self.resume(moment);
            self.is_cued = true;
        }
    }

    /// Goes back to waiting, because something comes before the `Start` that it was cued for.
    fn withdraw_cue(&mut self, moment: &Moment) {
        if mem::take(&mut self.is_cued) {
            (self.is_paused, self.first_start) = (true, None);
            self.hold(self.position_at(moment.actual), moment.actual);
        }
    }

    pub(super) fn resume(&mut self, moment: &Moment) {
        if self.run_start().is_none() {
            self.follow_glide(moment.actual);
        }
        self.is_paused = false;
        self.run_or_hold(moment);
    }

    /// Sets off, or begins to fade, if the voice is not doing what it has been told.
    #[inline]
    fn run_or_hold(&mut self, moment: &Moment) {
        let wants_to_run = !self.is_paused && self.glide.is_backwards_at(moment.actual).is_some();
        let pause_target = f32::from(u8::from(wants_to_run));
        match (self.life, self.start_ahead_of(moment.actual)) {
            (Life::Waiting { position } | Life::Held { position }, _) if wants_to_run => {
                self.set_off(position, moment);
            }
            (Life::Playing { .. } | Life::Fading { .. }, _)
                if !wants_to_run && !self.is_under_way_at(moment.actual) =>
            {
                self.hold(self.position_at(moment.actual), moment.actual);
            }
            (Life::Playing { start } | Life::Fading { start, .. }, None)
                if self.gates.pause.target() != pause_target =>
            {
                self.gates.pause.ramp_to(pause_target, moment.actual, self.declick);
                self.run_from(start);
            }
            _ => {}
        }
    }

    /// Plays or fades, as the gates say.
    fn run_from(&mut self, start: Rational) {
        let ends = [self.gates.pause, self.gates.stop].map(|gate| gate.silent_frame());
        self.life = match ends.into_iter().flatten().min() {
            Some(end_frame) => Life::Fading { start, end_frame },
            None => Life::Playing { start },
        };
    }

    /// Runs from `position` of the stream. Only a source's own beginning, on time, is not faded in.
    fn set_off(&mut self, position: Rational, moment: &Moment) {
        self.place(moment, position);
        self.mark_started(moment.intended);
        let is_clean = position == Rational::ZERO && !self.is_backwards && !moment.is_late();
        let from = f32::from(u8::from(is_clean));
        self.gates.pause = Envelope::between(from, 1.0, moment.actual, self.declick);
        self.news.entry = Some(if is_clean { Entry::PreRoll } else { Entry::At(moment.frame()) });
        self.run_from(moment.actual);
    }

    fn mark_started(&mut self, start: Rational) {
        if self.first_start.is_none() {
            self.first_start = Some(start);
            self.restart_fade_in(start);
        }
    }

    pub(super) fn restart_fade_in(&mut self, start: Rational) {
        if let Some(ramp) = self.fade_in {
            self.gates.fade_in = Envelope::between(0.0, 1.0, start, ramp);
        }
    }

    fn hold(&mut self, position: Rational, since: Rational) {
        self.news.halt = Some(since);
        self.life = match self.first_start {
            None => Life::Waiting { position },
            Some(_) => Life::Held { position },
        };
        if self.was_stopped() {
            self.finish(since.ceil());
        }
    }

    fn stop(&mut self, at: Rational, ramp: FrameRamp) {
        let end_frame = ramp.end_frame(at);
        match self.run_start().filter(|start| ramp.frame_count > (*start - at).to_f64().max(0.0)) {
            Some(_) if self.gates.stop.silent_frame().is_some_and(|it| it <= end_frame) => {}
            Some(start) => {
                self.gates.stop.ramp_to(0.0, at, ramp);
                self.run_from(start);
            }
            None => {
                self.gates.stop = Envelope::steady(0.0);
                self.finish(at.ceil());
            }
        }
    }

    pub(super) fn finish(&mut self, frame: i64) {
        if !matches!(self.life, Life::Done { .. }) {
            let position = self.position_at(frame.into());
            (self.life, self.news.halt) = (Life::Done { frame, position }, Some(frame.into()));
        }
    }

    fn seek(&mut self, place: Rational, moment: &Moment) {
        self.jump(if self.is_backwards { -place } else { place }, moment);
    }

    fn jump(&mut self, position: Rational, moment: &Moment) {
        let is_heard = self.run_start().is_some_and(|start| start < moment.actual);
        self.news.jump.get_or_insert(is_heard);
        match self.run_start() {
            Some(_) if is_heard => self.place(moment, position),
            Some(start) => self.set_off(position, &Moment::on_time(start)),
            None => self.hold(position, moment.actual),
        }
    }

    /// Takes the course that the glide has from position `at` on.
    #[inline]
    fn follow_glide(&mut self, at: Rational) {
        let moment = Moment::on_time(at);
        if self.glide.is_backwards_at(at).is_some_and(|it| it != self.is_backwards) {
            let position = tidied(self.position_at(at));
            self.is_backwards ^= true;
            self.jump(-position, &moment);
        } else if let Some(start) = self.start_ahead_of(at) {
            self.set_off(tidied(self.position_at(at)), &Moment::on_time(start));
        } else if self.run_start().is_some() {
            self.follow(self.playhead.bent(at, self.glide.target().step), at);
        }
        self.run_or_hold(&moment);
    }

    /// Puts `position` of the stream where `moment` was meant to be.
    fn place(&mut self, moment: &Moment, position: Rational) {
        let line = Playhead::new(moment.intended, position, self.glide.target().step);
        match moment.is_late() && self.glide.leg_from(moment.actual).is_some() {
            true => self.follow(line.bent(moment.actual, line.step()), moment.actual),
            false => self.follow(line, moment.actual),
        }
    }

    #[inline]
    fn follow(&mut self, line: Playhead, at: Rational) {
        self.playhead = match self.glide.leg_from(at) {
            Some(Leg { steps, frame_count }) => line.with_glide(steps, frame_count),
            None => line,
        };
        self.leg_end_frame = self.glide.leg_end_frame(at);
        self.news.has_new_playhead = true;
    }

    /// Ends a fade at `frame` that is only there to hide a click.
    pub(super) fn cut_declick_short(&mut self, frame: i64) {
        if matches!(self.life, Life::Fading { end_frame, .. } if end_frame <= self.declick.end_frame(frame.into()))
        {
            self.hold(self.position_at(frame.into()), frame.into());
        }
    }

    /// Takes up again a run from `start` that its source had ended.
    pub(super) fn revive(&mut self, start: Rational) {
        self.run_from(start);
    }

    /// Bends the playhead to follow a clock. The speed that was asked for stays as it is.
    pub(super) fn steer(&mut self, playhead: Playhead) {
        self.playhead = playhead;
    }

    /// Goes wherever the source's own timeline says, with no fade. It began at position `start`.
    pub(super) fn adopt(&mut self, playhead: Playhead, start: Rational) {
        let (step, sign) = (playhead.step(), if self.is_backwards { -1.0 } else { 1.0 });
        self.glide = Glide::steady(Pace { velocity: sign * step.to_f64(), step });
        (self.is_paused, self.gates.pause) = (false, Envelope::steady(1.0));
        self.follow(playhead, start);
        self.mark_started(start);
        self.news.entry = Some(Entry::At(i64::MIN));
        self.run_from(i64::MIN.into());
    }

    /// Holds where it is, with no fade, as the source has no timeline.
    pub(super) fn hold_at(&mut self, frame: i64) {
        self.is_paused = true;
        self.hold(self.position_at(frame.into()), frame.into());
    }

    /// The mixer has jumped at `frame`: its positions have `moved`, and its frames are `stretch`
    /// times as long. Whatever was under way ends on the first frame of the next job.
    pub(super) fn rebase(
        &mut self,
        frame: i64,
        moved: impl Fn(Rational) -> Rational,
        stretch: TimelineRate,
    ) {
        let Gates { fade_in, pause, stop } = &mut self.gates;
        [fade_in, pause, stop].into_iter().for_each(Envelope::settle);
        self.glide.settle();
        self.leg_end_frame = self.leg_end_frame.map(|_| i64::MIN);
        if let Some(first_start) = self.first_start.take() {
            self.mark_started(moved(first_start));
        }
        let Some(start) = self.run_start() else { return };
        let (dest, source, step) = self.playhead.tangent(frame);
        self.playhead = Playhead::new(moved(dest), source, step.saturating_mul(stretch));
        self.news.has_new_playhead = true;
        self.run_from(if start.floor() == i64::MIN { start } else { moved(start) });
    }
}
