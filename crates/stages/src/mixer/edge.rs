//! One source's way into the sum.
//!
//! The [`Reader`] gets the source's samples for the mixer's frames, the [`Crossfade`] hides seeks,
//! and the [`Fader`] scales the samples and routes them onto the bus. `transport` obeys commands,
//! `timelines` keeps the source's timeline and the mixer's in step, and `steering` follows its clock.

mod crossfade;
mod fader;
mod glide;
mod pooling;
mod reader;
mod routes;
mod steering;
mod timelines;
mod transport;

use std::ops::Range;
use std::sync::Arc;

use stream_core::{Format, MixThreadId, ReadableStream, StreamError};
use timeline_core::{Rational, Seconds, Timeline, TimelineRate};

use self::crossfade::Crossfade;
use self::fader::Fader;
use self::reader::Reader;
use self::steering::Steering;
use self::transport::{Motion, Transport};
use super::bus::Job;
use super::handle::{Facts, Status};
use super::options::Start;
use super::pools::PoolTable;
use super::{FinishedSource, SourceHandle, SourceOptions, SourceState, Speed, When};
#[cfg(feature = "player")]
use crate::player::Player;

pub(super) struct Edge {
    id: u64,
    /// The first frame that it has to do with, or `i64::MAX` while it is held and once it finishes.
    wake_frame: i64,
    /// The next frame at which the transport has something to do by itself.
    event_frame: i64,
    /// The next frame at which it checks the source's clock: `i64::MIN` at once, `i64::MAX` never.
    steer_frame: i64,
    crossfade: Crossfade,
    reader: Reader,
    fader: Fader,
    transport: Transport,
    steering: Option<Box<Steering>>,
    status: Arc<Status>,
    /// Kept for its start, and so that its gain controls are not given to others.
    options: SourceOptions,
    end_time: Seconds,
    error: Option<StreamError>,
    pub(super) pending_command_count: usize,
    /// A pool that has been built for the mixer, on its way there.
    pub(super) new_pool: Option<Box<PoolTable>>,
}

/// Source frames for each of the mixer's. A source that is told to stand still creeps as it fades.
pub(super) fn step_at(speed: Speed, rate_ratio: TimelineRate) -> TimelineRate {
    let speed = if speed.is_zero() { Speed::gliding(0.0) } else { speed };
    speed.magnitude().saturating_mul(rate_ratio)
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

/// Turns the player in `source` round. Returns whether there is one.
#[cfg(feature = "player")]
pub(super) fn set_backwards(source: &mut ReadableStream, backwards: bool) -> bool {
    source.stage_mut::<Player>().map(|player| player.set_backwards(backwards)).is_some()
}

#[cfg(not(feature = "player"))]
pub(super) fn set_backwards(_: &mut ReadableStream, _: bool) -> bool {
    false
}

impl Edge {
    /// Builds all that the edge will ever need. `timeline` is only a hint of the mixer's.
    pub(super) fn new(
        source: ReadableStream,
        options: SourceOptions,
        facts: Facts,
        format: Format,
        timeline: &Timeline,
    ) -> Self {
        let speed = starting_speed(&source, &options);
        let step = step_at(speed, facts.rate_ratio);
        let position_at_zero = match (options.start, source.timeline()) {
            (Start::At(When::At(time)), _) => -timeline.frame_at(time) * step,
            (Start::OwnTimeline, Some(own)) => own.frame_at(timeline.time_of(0)),
            _ => Rational::ZERO,
        };
        let is_held = options.start == Start::Paused || speed.is_zero();
        let state = if is_held { SourceState::Paused } else { SourceState::Playing };
        Self {
            id: facts.id,
            wake_frame: i64::MAX,
            event_frame: i64::MAX,
            steer_frame: i64::MAX,
            steering: source.clock().map(|clock| Steering::new(clock, facts.filters, step)),
            fader: Fader::new(&options, source.format().layout(), format),
            crossfade: Crossfade::new(source.format().channel_count(), format),
            reader: Reader::new(source, facts, position_at_zero, step),
            transport: Transport::new(speed),
            status: Arc::new(Status::new(facts, state)),
            options,
            end_time: Seconds::ZERO,
            error: None,
            pending_command_count: 0,
            new_pool: None,
        }
    }

    #[inline]
    pub(super) fn id(&self) -> u64 {
        self.id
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

    fn is_running(&self) -> bool {
        matches!(self.transport.motion, Motion::Running { .. })
    }

    pub(super) fn is_finished(&self) -> bool {
        matches!(self.transport.motion, Motion::Finished { .. })
    }

    #[inline]
    pub(super) fn is_awake_before(&self, frame: i64) -> bool {
        self.wake_frame < frame
    }

    /// When to wake the edge, with its id.
    pub(super) fn alarm(&self) -> Option<(i64, u64)> {
        self.is_running().then_some((self.wake_frame, self.id))
    }

    /// The frame from which it is silent for good, if that is known.
    pub(super) fn end_frame(&self) -> Option<i64> {
        match self.transport.motion {
            Motion::Finished { frame } => Some(frame),
            Motion::Running { .. }
                if self.event_frame == i64::MAX && self.steer_frame != i64::MIN =>
            {
                Some(self.reader.end_frame()?.max(self.crossfade.end_frame()))
            }
            _ => None,
        }
    }

    /// The frame at which the source runs out, if that is not after `frame`. The fading tail of a
    /// seek may outlast the source itself.
    #[inline]
    fn end_frame_by(&self, frame: i64) -> Option<i64> {
        let end = self.reader.is_near_end(frame).then(|| self.reader.end_frame())??;
        Some(end.max(self.crossfade.end_frame())).filter(|&end| end <= frame)
    }

    /// Adds `frames` of the source to the bus.
    #[inline]
    pub(super) fn mix(&mut self, frames: Range<i64>, job: &mut Job<'_>) {
        self.run(frames, job, |edge, frames, job| {
            match edge.reader.is_direct() && frames.start >= edge.crossfade.end_frame() {
                true => edge.mix_packets(frames, job),
                false if let Some(seat) = edge.pool_seat(frames.start, job) => {
                    edge.mix_pooled(seat, frames, job)
                }
                false => edge.mix_rendered(frames, job),
            }
        });
    }

    /// Lets `frames` go by unheard.
    pub(super) fn skip(&mut self, frames: Range<i64>, job: &mut Job<'_>) {
        self.expect_skip(&frames);
        self.run(frames, job, |edge, frames, job| {
            edge.reader.skip_to(job.ctx, frames.end)?;
            Ok(edge.end_frame_by(frames.end))
        });
    }

    /// Does `work` in spans that are cut at the transport's events. `work` gives the frame at which
    /// the source ended, if it has.
    #[inline]
    fn run(
        &mut self,
        frames: Range<i64>,
        job: &mut Job<'_>,
        work: impl Fn(&mut Self, Range<i64>, &mut Job<'_>) -> Result<Option<i64>, StreamError>,
    ) {
        let mut frame = frames.start.max(self.wake_frame);
        while frame < frames.end {
            if frame >= self.event_frame {
                self.handle_events(frame, job);
            } else if frame >= self.steer_frame {
                self.steer(frame, job);
            } else {
                let end = frames.end.min(self.event_frame).min(self.steer_frame);
                match work(self, frame..end, job) {
                    Ok(None) => {}
                    Ok(Some(last)) => self.finish(last.max(frame), job.setting),
                    Err(error) => self.fail(error, frame, job),
                }
                frame = end;
            }
            frame = frame.max(self.wake_frame);
        }
    }

    /// The plain case: packets go from the source to the bus with no copy between.
    #[inline]
    fn mix_packets(
        &mut self,
        frames: Range<i64>,
        job: &mut Job<'_>,
    ) -> Result<Option<i64>, StreamError> {
        let (fader, end) = (&mut self.fader, frames.end);
        let Job { ctx, setting, bus, .. } = job;
        let was_short = self.reader.read_packets(ctx, frames, |frame, packet| {
            let frames = frame..frame + packet.frame_count() as i64;
            fader.add(|index| packet.channel(index), frames, packet.tags(), bus, setting);
        })?;
        Ok(if was_short { self.end_frame_by(end) } else { None })
    }

    fn mix_rendered(
        &mut self,
        frames: Range<i64>,
        job: &mut Job<'_>,
    ) -> Result<Option<i64>, StreamError> {
        let (mut frame, mut last) = (frames.start, None);
        while frame < frames.end {
            let wanted = (frames.end - frame) as usize;
            let mut samples = job.scratch.lend(self.reader.channel_count(), wanted);
            let end = frame + samples.frame_count() as i64;
            let tags = self.reader.render(job.ctx, frame, samples.slice_mut(..))?;
            last = self.end_frame_by(end);
            let heard_end = last.unwrap_or(end);
            let tags = self.crossfade.apply(frame, samples.slice_mut(..), tags);
            if let Some(tags) = tags.filter(|_| frame < heard_end) {
                let (samples, heard) = (samples.as_samples(), frame..heard_end);
                self.fader.add(|index| samples.channel(index), heard, tags, job.bus, job.setting);
            }
            frame = end;
        }
        Ok(last)
    }

    fn fail(&mut self, error: StreamError, frame: i64, job: &mut Job<'_>) {
        job.ctx.metrics_mut().failed_source_count += 1;
        self.error = Some(error);
        self.finish(frame, job.setting);
    }
}
