//! How an edge keeps a source on another clock in place.
//!
//! Such a source has its timeline on its own clock. At fixed frames the edge works out where that
//! puts it, and bends the reader's line toward there:
//!
//! ```text
//! mixer's frame -> mixer's clock -> monotonic clock -> source's clock -> source's frame
//! ```

use std::ops::Range;

use stream_core::MixJobContext;
use timeline_core::{ClockId, ClockSnapshot, Fixed, Rational, Seconds, Timeline, TimelineRate};

use super::Edge;
use super::fader::Factor;
use super::reader::Line;
use super::transport::tidied;
use crate::gain::Ramp;
use crate::mixer::bus::Job;
use crate::mixer::drift::{Controller, MAX_CORRECTION, MAX_ERROR};
use crate::mixer::options::Start;
use crate::resampler::{self, Filters};

/// A source that has to go back by up to this many seconds waits in silence, and repeats nothing.
/// One that has to go further has begun its count again, and is reset.
const MAX_WAIT: f64 = 1.0;
/// Over a skip of more frames than this there are no updates, so that it takes bounded time.
const MAX_STEERED_SKIP: i64 = 16_384;

/// The state of an edge whose source names a clock.
pub(super) struct Steering {
    clock: ClockId,
    /// The source's timeline on its clock, or `None` if the line has still to be put on that clock.
    timeline: Option<Timeline>,
    /// `None` until the clock is known not to be the mixer's, and both snapshots have come.
    controller: Option<Controller>,
    /// Whether it is fading out, in order to move.
    is_resyncing: bool,
    /// Where in the mixer the transport last set the line.
    since: Rational,
    skip_end: i64,
}

/// The two clocks, as one job knows them.
struct Clocks {
    mixer: ClockSnapshot,
    source: ClockSnapshot,
}

impl Clocks {
    /// `None` if a snapshot is missing, or a clock stands still.
    fn of(ctx: &MixJobContext, source: ClockId) -> Option<Self> {
        let runs = |clock: &ClockSnapshot| clock.monotonic_to_clock().rate() != TimelineRate::ZERO;
        let snapshot = |clock| ctx.snapshot(clock).filter(runs);
        Some(Self { mixer: snapshot(ctx.consumer_clock())?, source: snapshot(source)? })
    }

    fn source_time(&self, mixer_time: Seconds) -> Seconds {
        let monotonic = self.mixer.monotonic_at(mixer_time.to_instant()).unwrap_or_default();
        self.source.reading_at(monotonic).into()
    }

    /// The share by which the source's clock is faster than the mixer's.
    fn drift(&self) -> f64 {
        (self.source.ppm() - self.mixer.ppm()) / (1e6 + self.mixer.ppm())
    }
}

impl Steering {
    /// Also builds the tables for the steps around `step`.
    pub(super) fn new(clock: ClockId, filters: Filters, step: TimelineRate) -> Box<Self> {
        let [least, greatest] = [-MAX_CORRECTION, MAX_CORRECTION]
            .map(|drift| Controller::in_place(drift).step(step.to_f64()));
        resampler::prepare(filters, least..=greatest);
        Box::new(Self {
            clock,
            timeline: None,
            controller: None,
            is_resyncing: false,
            since: Rational::ZERO,
            skip_end: i64::MIN,
        })
    }
}

impl Edge {
    /// Whether the source's timeline is on another clock, so that the mixer's does not move it.
    pub(super) fn is_steered(&self) -> bool {
        self.steering.as_ref().is_some_and(|it| it.controller.is_some() && it.timeline.is_some())
    }

    /// The source's timeline on the clock that it names.
    pub(super) fn clocked_timeline(&self) -> Option<Timeline> {
        self.steering.as_ref()?.timeline
    }

    /// Steers by `timeline` from the next frame on, or else by the line that the reader now has.
    pub(super) fn steer_by(&mut self, timeline: Option<Timeline>) {
        if let Some(steering) = &mut self.steering {
            (steering.timeline, steering.since) = (timeline, self.reader.line().dest);
            (steering.skip_end, self.steer_frame) = (i64::MIN, i64::MIN);
        }
    }

    pub(super) fn expect_skip(&mut self, frames: &Range<i64>) {
        if let Some(steering) = &mut self.steering
            && frames.end.saturating_sub(frames.start) > MAX_STEERED_SKIP
        {
            steering.skip_end = frames.end;
        }
    }

    /// Sets the line from `frame` to the next update.
    #[inline(never)]
    pub(super) fn steer(&mut self, frame: i64, job: &mut Job<'_>) {
        self.steer_frame = i64::MAX;
        let Some(mut steering) = self.steering.take() else { return };
        if steering.clock != job.ctx.consumer_clock() {
            let period = Controller::period(job.setting.format.rate());
            let boundary = (frame.div_euclid(period) + 1).saturating_mul(period);
            self.steer_frame = boundary.max(steering.skip_end);
            if let Some(clocks) = Clocks::of(job.ctx, steering.clock) {
                self.update(&mut steering, &clocks, frame, job);
            }
        }
        self.steering = Some(steering);
    }

    fn update(&mut self, steering: &mut Steering, clocks: &Clocks, frame: i64, job: &mut Job<'_>) {
        let (setting, line, reach) = (job.setting, self.reader.line(), self.reader.reach());
        let timeline = *steering.timeline.get_or_insert_with(|| {
            let rate = setting.timeline.frames_per_second().saturating_mul(line.step);
            let time = clocks.source_time(setting.timeline.time_of(line.dest));
            Timeline::new(1).scaled(rate).through(time, line.source)
        });
        self.reader.give_timeline(timeline);

        let [source_rate, mixer_rate] =
            [timeline, setting.timeline].map(|it| it.frames_per_second().to_f64());
        let target = timeline.frame_at(clocks.source_time(setting.timeline.time_of(frame)));
        let actual = line.source_at(frame);
        let error = (target - actual).to_f64() / source_rate;

        let is_first = steering.controller.is_none();
        let was_resyncing = std::mem::take(&mut steering.is_resyncing);
        let controller = steering.controller.get_or_insert(Controller::in_place(clocks.drift()));
        // A source that is silent can be put in place for nothing.
        let moves = was_resyncing || !self.reader.has_sounded();
        if moves {
            *controller = Controller::in_place(clocks.drift());
            if was_resyncing || error.abs() > MAX_ERROR {
                self.reader.forget();
            }
            if error < if was_resyncing { -MAX_WAIT } else { -MAX_ERROR } {
                self.reader.stream_mut().reset();
            }
        } else if error.abs() > MAX_ERROR {
            steering.is_resyncing = true;
            self.fader.ramp(Factor::Resync, 0.0, (frame.into(), Ramp::default()));
            self.steer_frame = self.fader.silent_frame(Factor::Resync);
            job.ctx.metrics_mut().resync_count += 1;
            self.status.drift.count_resync();
        } else {
            controller.update(
                clocks.drift(),
                error,
                (self.steer_frame - frame) as f64 / mixer_rate,
            );
        }
        self.status.drift.publish(controller, if moves { 0.0 } else { error });

        let source = tidied(if moves { target } else { actual });
        let step = controller.step(source_rate / mixer_rate);
        self.reader.set_line(Line { dest: frame.into(), source, step });
        if self.reader.reach() != reach {
            self.reader.share_delay(setting);
        }
        if was_resyncing {
            self.fade_back_in(frame);
        }
        if is_first && moves {
            self.restart_fade_in(frame);
        }
        self.publish(steering.since, setting);
    }

    /// Fades in where the source has audio again: what it has let go of is silence.
    fn fade_back_in(&mut self, frame: i64) {
        let position = self.reader.stream().next_readable_frame().unwrap_or(Fixed::MIN);
        let first_whole = Rational::from(position.plus_frames(self.reader.reach() as usize));
        let start = self.reader.line().dest_at(first_whole).ceil().max(frame);
        self.fader.ramp(Factor::Resync, 1.0, (start.into(), Ramp::default()));
    }

    /// The source's fade-in was placed before its clock was known.
    fn restart_fade_in(&mut self, frame: i64) {
        if let (Start::OwnTimeline, Some(ramp)) = (self.options.start, self.options.fade_in) {
            let start = self.reader.line().dest_at(Rational::ZERO).max(frame.into());
            self.fader.set(Factor::FadeIn, 0.0);
            self.fader.ramp(Factor::FadeIn, 1.0, (start, ramp));
        }
    }
}
