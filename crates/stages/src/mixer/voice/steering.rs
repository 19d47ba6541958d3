//! How a voice keeps a source on another clock in place.
//!
//! Such a source has its timeline on its own clock. At fixed frames the voice works out where that
//! puts it, and bends the playhead toward there:
//!
//! ```text
//! mixer's frame -> mixer's clock -> monotonic clock -> source's clock -> source's frame
//! ```

use std::ops::Range;

use stream_core::MixJobContext;
use timeline_core::{ClockId, ClockSnapshot, Fixed, Rational, Seconds, Timeline, TimelineRate};

use super::fader::{Factor, Fader};
use super::reader::Reader;
use super::transport::Transport;
use crate::mixer::drift::{Controller, DriftGauge, MAX_CORRECTION, MAX_ERROR};
use crate::mixer::job::Job;
use crate::resampler::{Filters, Playhead, VoiceSampler, tidied};

/// A source that has to go back by up to this many seconds waits in silence, and repeats nothing.
/// One that has to go further has begun its count again, and is reset.
const MAX_WAIT: f64 = 1.0;
/// Over a skip of more frames than this there are no updates, so that it takes bounded time.
const MAX_STEERED_SKIP: i64 = 16_384;

/// The state of a voice whose source names a clock.
pub(super) struct Steering {
    clock: ClockId,
    /// The source's timeline on its clock, or `None` if the playhead has still to be put on that clock.
    timeline: Option<Timeline>,
    /// `None` until the clock is known not to be the mixer's, and both snapshots have come.
    controller: Option<Controller>,
    /// Whether it is fading out, in order to move.
    is_resyncing: bool,
    /// Whether the voice's fade-in belongs at the source's frame 0, wherever its clock puts that.
    places_fade_in: bool,
    /// Where in the mixer the transport last set the playhead.
    since: Rational,
    next_update: Update,
    /// There are no updates before this frame.
    skip_end: Option<i64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Update {
    AtOnce,
    At(i64),
    Never,
}

/// The parts of a voice that are steered.
pub(super) struct Steered<'a> {
    pub(super) transport: &'a mut Transport,
    pub(super) reader: &'a mut Reader,
    pub(super) fader: &'a mut Fader,
    pub(super) gauge: &'a DriftGauge,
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
    /// Also builds any tables for the steps around `step`.
    pub(super) fn new(
        clock: ClockId,
        filters: Filters,
        step: TimelineRate,
        places_fade_in: bool,
    ) -> Box<Self> {
        let [least, greatest] = [-MAX_CORRECTION, MAX_CORRECTION]
            .map(|drift| Controller::in_place(drift).step(step.to_f64()));
        VoiceSampler::prepare(filters, least..=greatest);
        Box::new(Self {
            clock,
            timeline: None,
            controller: None,
            is_resyncing: false,
            places_fade_in,
            since: Rational::ZERO,
            next_update: Update::Never,
            skip_end: None,
        })
    }

    /// Whether the source's timeline is on another clock, so that the mixer's does not move it.
    pub(super) fn is_engaged(&self) -> bool {
        self.controller.is_some() && self.timeline.is_some()
    }

    /// Whether it has yet to find out where the source is.
    pub(super) fn is_pending(&self) -> bool {
        self.next_update == Update::AtOnce
    }

    /// The source's timeline on the clock that it names.
    pub(super) fn timeline(&self) -> Option<Timeline> {
        self.timeline
    }

    pub(super) fn since(&self) -> Rational {
        self.since
    }

    /// The frame of the next update.
    pub(super) fn event_frame(&self) -> Option<i64> {
        match self.next_update {
            Update::AtOnce => Some(i64::MIN),
            Update::At(frame) => Some(frame),
            Update::Never => None,
        }
    }

    /// Steers by `timeline` from the next frame on, or else by `playhead`. A glide is left alone.
    pub(super) fn restart(&mut self, timeline: Option<Timeline>, playhead: &Playhead) {
        (self.timeline, self.since, self.skip_end) = (timeline, playhead.since(), None);
        self.next_update = if playhead.is_gliding() { Update::Never } else { Update::AtOnce };
    }

    pub(super) fn expect_skip(&mut self, frames: &Range<i64>) {
        if frames.end.saturating_sub(frames.start) > MAX_STEERED_SKIP {
            self.skip_end = Some(frames.end);
        }
    }

    /// Sets the playhead from `frame` to the next update. Returns whether it has.
    #[inline(never)]
    pub(super) fn steer(&mut self, frame: i64, voice: Steered<'_>, job: &mut Job<'_>) -> bool {
        if self.clock == job.ctx.consumer_clock() {
            self.next_update = Update::Never;
            return false;
        }
        let period = Controller::period(job.mixer.format.rate());
        let boundary = (frame.div_euclid(period) + 1).saturating_mul(period);
        let next_frame = self.skip_end.map_or(boundary, |end| end.max(boundary));
        self.next_update = Update::At(next_frame);
        let clocks = Clocks::of(job.ctx, self.clock);
        clocks.map(|clocks| self.update(&clocks, frame..next_frame, voice, job)).is_some()
    }

    fn update(
        &mut self,
        clocks: &Clocks,
        frames: Range<i64>,
        voice: Steered<'_>,
        job: &mut Job<'_>,
    ) {
        let Steered { transport, reader, fader, gauge } = voice;
        let (mixer, frame, reach) = (job.mixer, frames.start, reader.reach());
        let timeline = *self.timeline.get_or_insert_with(|| {
            let (dest, source, step) = transport.playhead().tangent(frame);
            let rate = mixer.timeline().frames_per_second().saturating_mul(step);
            let time = clocks.source_time(mixer.timeline().time_of(dest));
            Timeline::new(1).scaled(rate).through(time, source)
        });
        reader.give_timeline(timeline);

        let [source_rate, mixer_rate] =
            [&timeline, mixer.timeline()].map(|it| it.frames_per_second().to_f64());
        let target = timeline.frame_at(clocks.source_time(mixer.timeline().time_of(frame)));
        let actual = transport.playhead().source_at(frame);
        let error = (target - actual).to_f64() / source_rate;

        let is_first = self.controller.is_none();
        let was_resyncing = std::mem::take(&mut self.is_resyncing);
        let controller = self.controller.get_or_insert(Controller::in_place(clocks.drift()));
        // A source that is silent can be put in place for nothing.
        let moves = was_resyncing || !reader.has_sounded();
        if moves {
            *controller = Controller::in_place(clocks.drift());
            if was_resyncing || error.abs() > MAX_ERROR {
                reader.forget();
            }
            if error < if was_resyncing { -MAX_WAIT } else { -MAX_ERROR } {
                reader.stream_mut().reset();
            }
        } else if error.abs() > MAX_ERROR {
            self.is_resyncing = true;
            fader.ramp(Factor::Resync, 0.0, frame.into(), mixer.declick);
            self.next_update = Update::At(mixer.declick.end_frame(frame.into()));
            job.ctx.metrics_mut().resync_count += 1;
            gauge.count_resync();
        } else {
            controller.update(clocks.drift(), error, (frames.end - frame) as f64 / mixer_rate);
        }
        gauge.publish(controller, if moves { 0.0 } else { error });

        let source = tidied(if moves { target } else { actual });
        let playhead =
            Playhead::new(frame.into(), source, controller.step(source_rate / mixer_rate));
        transport.steer(playhead);
        reader.follow(&playhead);
        if reader.reach() != reach {
            reader.share_delay(mixer);
        }
        if was_resyncing {
            // What the source has let go of is silence, so it fades in where it has audio again.
            let position = reader.stream().next_readable_frame().unwrap_or(Fixed::MIN);
            let first_whole = Rational::from(position.plus_frames(reader.reach() as usize));
            let start = playhead.dest_at(first_whole).ceil().max(frame);
            fader.ramp(Factor::Resync, 1.0, start.into(), mixer.declick);
        }
        if is_first && moves && self.places_fade_in {
            transport.restart_fade_in(playhead.dest_at(Rational::ZERO).max(frame.into()));
            fader.set_gates(transport.gates());
        }
    }
}
