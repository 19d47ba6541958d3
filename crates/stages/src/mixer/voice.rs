//! One source's way into the sum.
//!
//! ```text
//!             Transport <-- commands        Steering <-- clocks
//!                 | playhead, fades             |
//! source --> Reader --> Crossfade --> VoiceEffects --> Fader --> Routes --> bus
//! ```
//!
//! The [`Transport`] decides when the voice plays and where in the source it is. The [`Reader`]
//! resamples along that playhead, the [`Crossfade`] hides seeks, and the [`Fader`] scales the samples
//! and routes them. The voice passes word between its parts, and cuts a block at its own commands.

mod crossfade;
mod fader;
mod glide;
mod reader;
mod render;
mod routes;
mod steering;
mod timelines;
mod transport;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use stream_core::{MixThreadId, ReadableStream, SamplesMut, StreamError};
use timeline_core::{Rational, Seconds, Timeline, TimelineRate};

use self::crossfade::Crossfade;
use self::fader::{Factor, Fader};
use self::reader::Reader;
pub(super) use self::render::Work;
use self::routes::Routes;
use self::steering::{Steered, Steering};
use self::transport::{Entry, Life, News, Transport};
use super::clip_cache::CachedClip;
use super::command::{Command, Order, Pace, TransportOrder};
use super::course::Course;
use super::groups::Group;
use super::handle::{SourceInfo, Status};
use super::job::{Job, MixerInfo};
use super::options::Start;
use super::{
    FinishedSource, GainControl, SourceHandle, SourceOptions, SourceState, Speed, VoiceEffects,
    When,
};
use crate::gain::Ramp;
use crate::gain::envelope::FrameRamp;
use crate::resampler::Share;

/// In a glide, a source that needs its timeline is given a new one this many frames apart.
const RETIME_PERIOD: i64 = 256;

/// What a block needs comes first, so that it lies in few cache lines.
#[repr(C)]
pub(super) struct Voice {
    /// The first frame that it has to do with, while it runs.
    wake_frame: Option<i64>,
    /// The next frame at which one of its parts has something to do by itself.
    event_frame: Option<i64>,
    last_command_frame: Option<i64>,
    /// How many commands in the schedule it has been told of.
    pub(super) expected_count: usize,
    steering: Option<Box<Steering>>,
    effects: Option<Box<VoiceEffects>>,
    /// Whether its source wants to hear of the jobs in which it is held.
    wants_idle: bool,
    /// Whether no more commands will come, so that it is done once it is held.
    pub(super) is_released: bool,
    retime_frame: Option<i64>,
    status: Arc<Status>,
    /// Its group and its share of that, which hold until its next command.
    group: Option<(usize, Share)>,
    crossfade: Crossfade,
    fader: Fader,
    reader: Reader,
    transport: Transport,
    ring_out: Option<render::RingOut>,
    /// How it is to start, until it has reached a mixer that is running.
    start: Option<Start>,
    /// The wake frame and start of the run that its source ended, for a seek back to before that.
    ended_run: Option<(i64, Rational)>,
    end_time: Seconds,
    error: Option<StreamError>,
    /// Kept so that they are not given to others.
    _controls: Vec<GainControl>,
    /// A group that has been built for the mixer, on its way there.
    pub(super) new_group: Option<Box<Group>>,
}

/// The speed that `source` begins with.
pub(super) fn starting_speed(source: &ReadableStream, options: &SourceOptions) -> Speed {
    match source.timeline() {
        Some(timeline) if options.start == Start::OwnTimeline && options.speed == Speed::NORMAL => {
            let nominal = Timeline::new(source.format().rate());
            timeline.frames_per_second().saturating_mul(nominal.seconds_per_frame()).into()
        }
        _ => options.speed,
    }
}

impl Voice {
    /// Builds all that the voice will ever need. `timeline` is only a hint of the mixer's.
    pub(super) fn new(
        mut source: ReadableStream,
        (options, effects): (SourceOptions, Option<VoiceEffects>),
        (info, clip): (SourceInfo, Option<CachedClip>),
        timeline: &Timeline,
    ) -> Box<Self> {
        let SourceOptions { gain, muted, pan, .. } = options;
        let (format, own) = (info.mixer_format, source.timeline());
        let speed = starting_speed(&source, &options);
        let pace = Pace::new(speed, info.rate_ratio);
        let position_at_zero = match (options.start, own) {
            (Start::At(When::At(time)), _) => -timeline.frame_at(time) * pace.step,
            (Start::OwnTimeline, Some(own)) => own.frame_at(timeline.time_of(0)),
            _ => Rational::ZERO,
        };
        // A source that is given a speed keeps only the start of its own timeline.
        let start = match (options.start, own) {
            (Start::OwnTimeline, Some(own)) if options.speed != Speed::NORMAL => {
                Start::At(When::At(own.time_of(0)))
            }
            (start, _) => start,
        };
        if pace.velocity < 0.0 {
            source.set_backwards(true);
        }
        let is_held = start == Start::Paused || pace.velocity == 0.0;
        let state = if is_held { SourceState::Paused } else { SourceState::Playing };
        let routes =
            Routes::new(options.matrix.as_ref(), source.format().layout(), format.layout(), pan);
        let control_mask = options.controls.iter().fold(0, |mask, it| mask | 1 << it.0.slot);
        let in_frames = |ramp: Ramp| ramp.in_frames(format.rate());
        let places_fade_in = options.start == Start::OwnTimeline;
        Box::new(Self {
            wake_frame: None,
            event_frame: None,
            last_command_frame: None,
            crossfade: Crossfade::new(source.format().channel_count(), format),
            fader: Fader::new(gain, muted, pan, routes, (control_mask, options.usage)),
            effects: effects.filter(|it| !it.is_empty()).map(Box::new),
            wants_idle: source.wants_idle(),
            steering: source
                .clock()
                .map(|clock| Steering::new(clock, info.filters, pace.step, places_fade_in)),
            reader: Reader::new(source, &info, (position_at_zero, pace.step), clip),
            group: None,
            transport: Transport::new(
                pace,
                options.fade_in.map(in_frames),
                in_frames(Ramp::default()),
            ),
            retime_frame: None,
            status: Arc::new(Status::new(info, state, speed)),
            ring_out: None,
            start: Some(start),
            is_released: false,
            ended_run: None,
            expected_count: 0,
            end_time: Seconds::ZERO,
            error: None,
            _controls: options.controls,
            new_group: None,
        })
    }

    pub(super) fn id(&self) -> u64 {
        self.status.info.id
    }

    pub(super) fn handle(&self) -> SourceHandle {
        SourceHandle(self.status.clone())
    }

    pub(super) fn into_finished(self) -> FinishedSource {
        let (handle, mut source) = (self.handle(), self.reader.into_stream());
        source.set_thread(None);
        FinishedSource { handle, source, end_time: self.end_time, error: self.error }
    }

    pub(super) fn set_thread(&mut self, thread: Option<MixThreadId>) {
        self.reader.stream_mut().set_thread(thread);
    }

    pub(super) fn sharable_step(&self) -> Option<TimelineRate> {
        self.reader.sharable_step().filter(|_| self.effects.is_none())
    }

    pub(super) fn is_finished(&self) -> bool {
        matches!(self.transport.life(), Life::Done { .. })
    }

    pub(super) fn wake_frame(&self) -> Option<i64> {
        self.wake_frame
    }

    #[inline]
    pub(super) fn is_active_at(&self, frame: i64) -> bool {
        self.wake_frame.is_some_and(|wake_frame| wake_frame <= frame)
    }

    /// Whether it belongs among the voices that each job looks at, as of `frame`.
    #[inline]
    pub(super) fn needs_jobs_at(&self, frame: i64) -> bool {
        self.is_active_at(frame) || self.wants_idle && !self.is_finished()
    }

    /// A job has gone by in which it was not read.
    pub(super) fn idle(&mut self) {
        if self.wants_idle {
            self.reader.stream_mut().idle();
        }
    }

    /// The frame from which it is silent for good, if that is known.
    pub(super) fn end_frame(&self) -> Option<i64> {
        let is_settled = self.transport.event_frame().is_none()
            && !self.steering.as_ref().is_some_and(|steering| steering.is_pending());
        match self.transport.life() {
            Life::Done { frame, .. } => Some(frame),
            Life::Playing { .. } if is_settled => self.sound_end_frame(),
            _ => None,
        }
    }

    /// Does `work` on `frames`, and obeys each of `commands` on its own frame.
    #[inline]
    pub(super) fn run(
        &mut self,
        work: Work,
        frames: Range<i64>,
        commands: &[Box<Command>],
        job: &mut Job<'_>,
    ) {
        let run = AssertUnwindSafe(|| self.run_unguarded(work, frames.clone(), commands, job));
        if let Err(panic) = catch_unwind(run) {
            let message = panic.downcast_ref::<String>().map(String::as_str);
            let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            self.reader.abandon(job.window);
            self.fail(StreamError::Panicked(message.into()), frames.start, job);
        }
    }

    #[inline]
    fn run_unguarded(
        &mut self,
        work: Work,
        frames: Range<i64>,
        commands: &[Box<Command>],
        job: &mut Job<'_>,
    ) {
        if commands.is_empty() && !self.is_active_at(frames.end - 1) {
            return self.idle();
        }
        let mut frame = frames.start;
        for command in commands {
            let until = command.moment.frame().max(frame);
            if frame < until {
                self.play(work, frame..until, job);
            }
            if self.obey(command, job.mixer, true) {
                self.follow_jump_and_transport(until, job);
            }
            frame = until;
        }
        self.play(work, frame..frames.end, job);
    }

    /// Does `work` in spans that are cut at the voice's own events.
    fn play(&mut self, work: Work, frames: Range<i64>, job: &mut Job<'_>) {
        if let (Work::Skip, Some(steering)) = (work, &mut self.steering) {
            steering.expect_skip(&frames);
        }
        let mut next = frames.start;
        while let Some(frame) = self.wake_frame.map(|it| it.max(next)).filter(|&it| it < frames.end)
        {
            next = self.event_frame.map_or(frames.end, |it| it.clamp(frame, frames.end));
            if next == frame {
                self.handle_event(frame, job);
                continue;
            }
            match self.work(work, frame..next, job) {
                Ok(None) => {}
                Ok(Some(last)) => {
                    self.ended_run = self.wake_frame.zip(self.transport.run_start());
                    self.finish(last.max(frame), job.mixer);
                }
                Err(error) => self.fail(error, frame, job),
            }
        }
    }

    /// Notes a command that is not due yet.
    pub(super) fn expect(&mut self, command: &Command, mixer: &MixerInfo) {
        self.expected_count += 1;
        match command.order {
            Order::Transport(TransportOrder::Start) => {
                self.transport.cue(&command.moment);
                self.follow_transport(mixer);
            }
            Order::Transport(TransportOrder::Seek(frame)) => {
                let stream = self.reader.stream_mut();
                stream.prefetch(Seconds::from_frames(frame, stream.format().rate()));
            }
            _ => {}
        }
    }

    /// Obeys a command while the mixer is held, so that there is no click to hide.
    pub(super) fn obey_unheard(&mut self, command: &Command, mixer: &MixerInfo) {
        if self.obey(command, mixer, false) {
            self.transport.cut_declick_short(command.moment.frame());
            self.follow_transport(mixer);
        }
    }

    /// Returns whether the transport may have news.
    fn obey(&mut self, command: &Command, mixer: &MixerInfo, is_heard: bool) -> bool {
        let Command { moment, order, .. } = command;
        self.expected_count -= usize::from(command.is_expected && self.expected_count > 0);
        (self.group, self.last_command_frame) = (None, Some(moment.frame()));
        // There is no click to hide while it is silent, and it must come in as it was set.
        let declick = mixer.declick;
        let fitted = |ramp| match ramp == declick
            && !(is_heard && self.transport.is_under_way_at(moment.actual))
        {
            true => FrameRamp::STEP,
            false => moment.fit(ramp, declick),
        };
        match *order {
            Order::Gain(amplitude, ramp) => {
                self.fader.ramp(Factor::Gain, amplitude, moment.actual, fitted(ramp));
            }
            Order::Mute(muted) => {
                self.fader.ramp(
                    Factor::Mute,
                    f32::from(u8::from(!muted)),
                    moment.actual,
                    fitted(declick),
                );
            }
            Order::Pan(pan, ramp) => self.fader.ramp_pan(pan, moment.actual, fitted(ramp)),
            Order::Transport(order) if !self.is_finished() => {
                match order {
                    TransportOrder::Stop(_) => self.status.return_spare_stop(),
                    TransportOrder::Start | TransportOrder::Pause | TransportOrder::Resume => {
                        self.start = None;
                    }
                    TransportOrder::Speed(..) | TransportOrder::Seek(_) => {}
                }
                self.transport.obey(order, moment);
                return true;
            }
            Order::Transport(_) | Order::SharedGain(..) => {}
        }
        false
    }

    /// Finishes if it is held, and nothing could ever make it run.
    #[inline]
    pub(super) fn finish_if_stuck(&mut self, frame: i64, mixer: &MixerInfo) {
        let is_held = || matches!(self.transport.life(), Life::Waiting { .. } | Life::Held { .. });
        let is_stuck = || self.expected_count == 0 && self.start.is_none() && is_held();
        if self.is_released && self.wake_frame.is_none() && is_stuck() {
            self.finish(frame, mixer);
        }
    }

    #[inline(never)]
    fn handle_event(&mut self, frame: i64, job: &mut Job<'_>) {
        let is_due = |event_frame: Option<i64>| event_frame.is_some_and(|it| it <= frame);
        if is_due(self.transport.event_frame()) {
            self.transport.pass(frame);
            return self.follow_jump_and_transport(frame, job);
        }
        if is_due(self.retime_frame) {
            self.retime_source(frame, job.mixer);
        } else if let Some(steering) = &mut self.steering {
            let Self { transport, reader, fader, status, .. } = self;
            if steering.steer(
                frame,
                Steered { transport, reader, fader, gauge: &status.drift },
                job,
            ) {
                let since = steering.since();
                self.publish(since, job.mixer);
            }
        }
        self.plan();
    }

    /// Follows the transport where it may have jumped while it was being heard, at `frame`.
    fn follow_jump_and_transport(&mut self, frame: i64, job: &mut Job<'_>) {
        if self.transport.news().jump == Some(true) {
            let render = |frame, samples: SamplesMut<'_>| {
                self.reader.render((job.ctx, job.window), frame, samples)
            };
            if let Err(error) = self.crossfade.begin(frame, job.scratch, render) {
                return self.fail(error, frame, job);
            }
        }
        self.follow_transport(job.mixer);
    }

    /// Brings the other parts, and the handles, into line with what the transport has done.
    fn follow_transport(&mut self, mixer: &MixerInfo) {
        let News { jump, has_new_playhead, entry, halt } = self.transport.take_news();
        if jump.is_some() {
            self.reader.seek(self.transport.is_backwards());
            self.ring_out = None;
        }
        self.fader.set_gates(self.transport.gates());
        if self.transport.run_start().is_none() {
            (self.wake_frame, self.group) = (None, None);
            self.crossfade.cancel();
            halt.into_iter().for_each(|since| self.halt(since, mixer));
        } else if has_new_playhead {
            let (playhead, since) = (self.transport.playhead(), self.transport.playhead().since());
            self.reader.follow(playhead);
            self.steering.iter_mut().for_each(|steering| steering.restart(None, playhead));
            self.wake_frame = match entry {
                Some(Entry::PreRoll) => {
                    Some(playhead.dest_at((-self.reader.reach()).into()).floor())
                }
                Some(Entry::At(frame)) => Some(frame),
                None => self.wake_frame,
            };
            self.group = None;
            self.retime_source(since.ceil(), mixer);
            self.publish(since, mixer);
        }
        self.plan();
    }

    fn halt(&mut self, since: Rational, mixer: &MixerInfo) {
        if self.is_finished() {
            self.end_time = mixer.timeline().time_of(since);
            self.reader.refresh_timeline(since.ceil(), mixer);
        }
        self.publish(since, mixer);
    }

    /// Works out the next event.
    #[inline]
    fn plan(&mut self) {
        let steering = self.steering.as_ref().and_then(|steering| steering.event_frame());
        self.event_frame =
            [self.transport.event_frame(), self.retime_frame, steering].into_iter().flatten().min();
    }

    pub(super) fn finish(&mut self, frame: i64, mixer: &MixerInfo) {
        self.transport.finish(frame);
        self.follow_transport(mixer);
    }

    fn fail(&mut self, error: StreamError, frame: i64, job: &mut Job<'_>) {
        job.ctx.metrics_mut().failed_source_count += 1;
        self.error = Some(error);
        self.finish(frame, job.mixer);
    }

    /// Tells the source when its frames are presented, as of `frame`.
    #[inline]
    fn retime_source(&mut self, frame: i64, mixer: &MixerInfo) {
        self.reader.retime_source(frame, mixer);
        let again = self.transport.playhead().is_gliding() && self.reader.stream().needs_timeline();
        self.retime_frame = again.then(|| frame.saturating_add(RETIME_PERIOD));
    }

    /// Tells the handles what the voice is doing from position `since` of the mixer on.
    fn publish(&self, since: Rational, mixer: &MixerInfo) {
        let still = || [self.transport.position_at(since).to_f64(), 0.0, 0.0, 0.0];
        let (state, [position, step, rise, frame_count]) = match self.transport.life() {
            Life::Playing { .. } | Life::Fading { .. } => {
                (SourceState::Playing, self.transport.playhead().motion(since))
            }
            Life::Waiting { .. } | Life::Held { .. } => (SourceState::Paused, still()),
            Life::Done { .. } => (SourceState::Finished, still()),
        };
        let (time, rate) = mixer.rough_time_of(since);
        let direction = if self.transport.is_backwards() { -1.0 } else { 1.0 };
        let seconds = direction / f64::from(self.reader.stream().format().rate());
        let course = Course {
            time,
            position: position * seconds,
            speed: step * rate * seconds,
            acceleration: rise * rate * rate * seconds,
            glide_time: frame_count / rate,
        };
        self.status.publish(state, course);
    }
}
