use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering, fence};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use stream_core::{Format, ReadableStream, StreamError};
use timeline_core::{Seconds, TimelineRate};

use super::Speed;
use super::clip_cache::Entry;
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
        Seconds::from_f64(self.0.course().position_at(time.to_f64()))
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
        self.0.info.id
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
#[derive(Debug)]
pub(super) struct SourceInfo {
    /// Unique in the process, and in the order of adding.
    pub(super) id: u64,
    pub(super) mixer: u64,
    pub(super) mixer_format: Format,
    pub(super) rate: u32,
    pub(super) filters: Filters,
    /// Source frames for each of the mixer's at speed 1.
    pub(super) rate_ratio: TimelineRate,
    pub(super) is_reversible: bool,
    pub(super) clip: Weak<Entry>,
}

impl SourceInfo {
    /// Asks for its clip to be cached, if it has one.
    pub(super) fn request_clip(&self) {
        self.clip.upgrade().inspect(|entry| entry.request());
    }
}

/// At `time` the source was at `position`, both in seconds, and moving at `speed`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Course {
    pub(super) time: f64,
    pub(super) position: f64,
    pub(super) speed: f64,
    /// By how much the speed rises in a second, for the first `glide_time` seconds.
    pub(super) acceleration: f64,
    pub(super) glide_time: f64,
}

impl Course {
    fn position_at(self, time: f64) -> f64 {
        let elapsed = (time - self.time).max(0.0);
        let glided = elapsed.min(self.glide_time);
        self.position + self.speed * elapsed + self.acceleration * glided * (elapsed - glided / 2.0)
    }
}

/// What a voice publishes. Only the voice writes, and it never waits.
#[derive(Debug)]
pub(super) struct Status {
    pub(super) info: SourceInfo,
    pub(super) drift: DriftGauge,
    state: AtomicU8,
    /// Odd while `course` is being written.
    version: AtomicU64,
    course: [AtomicU64; 5],
    /// Whether a stop has gone past a full queue, and has not been obeyed yet.
    is_spare_stop_taken: AtomicBool,
    /// The least and the greatest that have been asked for. The audio thread never looks here.
    speeds: Mutex<[f64; 2]>,
}

impl Status {
    pub(super) fn new(info: SourceInfo, state: SourceState, speed: Speed) -> Self {
        let state = AtomicU8::new(state as u8);
        Self {
            info,
            drift: DriftGauge::new(),
            state,
            version: AtomicU64::new(0),
            course: Default::default(),
            is_spare_stop_taken: AtomicBool::new(false),
            speeds: Mutex::new([speed.to_f64(); 2]),
        }
    }

    pub(super) fn take_spare_stop(&self) -> bool {
        !self.is_spare_stop_taken.swap(true, Ordering::Relaxed)
    }

    pub(super) fn return_spare_stop(&self) {
        self.is_spare_stop_taken.store(false, Ordering::Relaxed);
    }

    /// Gives the slowest and the fastest that the source can go between those asked for so far.
    pub(super) fn note_speed(&self, speed: Speed) -> [Speed; 2] {
        let [least, greatest] = &mut *self.speeds.lock().unwrap_or_else(PoisonError::into_inner);
        (*least, *greatest) = (least.min(speed.to_f64()), greatest.max(speed.to_f64()));
        [0_f64.clamp(*least, *greatest).abs(), greatest.max(-*least)].map(Speed::from)
    }

    pub(super) fn publish(&self, state: SourceState, course: Course) {
        self.version.fetch_add(1, Ordering::Relaxed);
        fence(Ordering::Release);
        let Course { time, position, speed, acceleration, glide_time } = course;
        for (cell, value) in
            self.course.iter().zip([time, position, speed, acceleration, glide_time])
        {
            cell.store(value.to_bits(), Ordering::Relaxed);
        }
        self.version.fetch_add(1, Ordering::Release);
        self.state.store(state as u8, Ordering::Release);
    }

    fn course(&self) -> Course {
        loop {
            let version = self.version.load(Ordering::Acquire);
            let [time, position, speed, acceleration, glide_time] =
                self.course.each_ref().map(|cell| f64::from_bits(cell.load(Ordering::Relaxed)));
            fence(Ordering::Acquire);
            if version.is_multiple_of(2) && version == self.version.load(Ordering::Relaxed) {
                return Course { time, position, speed, acceleration, glide_time };
            }
            std::thread::yield_now();
        }
    }
}
