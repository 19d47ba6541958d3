use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering, fence};

use stream_core::{ReadableStream, StreamError};
use timeline_core::{Seconds, TimelineRate};

use super::drift::{DriftGauge, DriftStatus};
use crate::resampler::Filters;

/// Names a source in a mixer, and tells any thread how it is doing. Dropping it changes nothing.
#[derive(Clone, Debug)]
pub struct SourceHandle(pub(super) Arc<Status>);

/// What a source is doing, as of the last frame that was mixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SourceState {
    /// It is playing, or will when its start comes.
    Playing,
    /// It is held: paused, not started, or at speed 0.
    Paused,
    /// It has ended, been stopped or removed, or failed.
    Finished,
}

/// A source that has left its mixer.
#[derive(Debug)]
#[non_exhaustive]
pub struct FinishedSource {
    /// Which source it was.
    pub handle: SourceHandle,
    /// The source itself.
    pub source: ReadableStream,
    /// When it fell silent, on the mixer's timeline.
    pub end_time: Seconds,
    /// Why, if it failed. The rest of the mix carries on.
    pub error: Option<StreamError>,
}

impl SourceHandle {
    /// What the source is doing.
    pub fn state(&self) -> SourceState {
        match self.0.state.load(Ordering::Acquire) {
            0 => SourceState::Playing,
            1 => SourceState::Paused,
            _ => SourceState::Finished,
        }
    }

    /// The place in the source, to a nanosecond, that is presented at `time` on the mixer's
    /// timeline. A time before the last start, pause, seek or change of speed gives the place there.
    pub fn position_at(&self, time: Seconds) -> Seconds {
        let Course { time: since, position, speed } = self.0.course();
        Seconds::from_f64(position + speed * (time.to_f64() - since).max(0.0))
    }

    /// The time on the mixer's timeline from which the source has stood still, if it is paused or
    /// has finished.
    pub fn still_since(&self) -> Option<Seconds> {
        let Course { time, speed, .. } = self.0.course();
        (speed == 0.0 && self.state() != SourceState::Playing).then(|| Seconds::from_f64(time))
    }

    /// How the mixer is following the source's clock. It is `None` for a source on the mixer's own
    /// clock, and until a job has had snapshots of both clocks.
    pub fn drift(&self) -> Option<DriftStatus> {
        self.0.drift.read()
    }

    /// A number that no other source in this process has. Later sources have greater ones.
    pub fn id(&self) -> u64 {
        self.0.facts.id
    }
}

impl PartialEq for SourceHandle {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl Eq for SourceHandle {}

impl std::hash::Hash for SourceHandle {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.id().hash(state);
    }
}

/// What never changes about a source.
#[derive(Clone, Copy, Debug)]
pub(super) struct Facts {
    /// Unique in the process, and in the order of adding.
    pub(super) id: u64,
    pub(super) mixer: u64,
    pub(super) filters: Filters,
    /// Source frames for each of the mixer's at speed 1.
    pub(super) rate_ratio: TimelineRate,
    pub(super) is_reversible: bool,
}

/// At `time` the source was at `position`, both in seconds, and moving at `speed`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Course {
    pub(super) time: f64,
    pub(super) position: f64,
    pub(super) speed: f64,
}

/// What an edge publishes. Only the edge writes, and it never waits.
#[derive(Debug)]
pub(super) struct Status {
    pub(super) facts: Facts,
    pub(super) drift: DriftGauge,
    state: AtomicU8,
    /// Odd while `course` is being written.
    version: AtomicU64,
    course: [AtomicU64; 3],
}

impl Status {
    pub(super) fn new(facts: Facts, state: SourceState) -> Self {
        let state = AtomicU8::new(state as u8);
        Self {
            facts,
            drift: DriftGauge::new(),
            state,
            version: AtomicU64::new(0),
            course: Default::default(),
        }
    }

    pub(super) fn publish(&self, state: SourceState, course: Course) {
        self.version.fetch_add(1, Ordering::Relaxed);
        fence(Ordering::Release);
        for (cell, value) in self.course.iter().zip([course.time, course.position, course.speed]) {
            cell.store(value.to_bits(), Ordering::Relaxed);
        }
        self.version.fetch_add(1, Ordering::Release);
        self.state.store(state as u8, Ordering::Release);
    }

    fn course(&self) -> Course {
        loop {
            let version = self.version.load(Ordering::Acquire);
            let [time, position, speed] =
                self.course.each_ref().map(|cell| f64::from_bits(cell.load(Ordering::Relaxed)));
            fence(Ordering::Acquire);
            if version.is_multiple_of(2) && version == self.version.load(Ordering::Relaxed) {
                return Course { time, position, speed };
            }
            std::thread::yield_now();
        }
    }
}
