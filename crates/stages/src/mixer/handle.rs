use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use stream_core::{Format, ReadableStream, StreamError};
use timeline_core::{Seconds, SeqLock, TimelineRate};

use super::Speed;
use super::clip_cache::Entry;
use super::course::{Course, History};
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
    /// timeline. A time before its start gives the place there. It remembers the last three starts,
    /// pauses, seeks and changes of speed, and goes back from the oldest in a straight line.
    pub fn position_at(&self, time: Seconds) -> Seconds {
        Seconds::from_f64(self.0.history().position_at(time.to_f64()))
    }

    /// The time on the mixer's timeline from which the source has stood still, if it is paused or
    /// has finished.
    pub fn still_since(&self) -> Option<Seconds> {
        let Course { time, speed, .. } = self.0.history().latest();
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

/// What a voice publishes. Only the voice writes, and it never waits.
#[derive(Debug)]
pub(super) struct Status {
    pub(super) info: SourceInfo,
    pub(super) drift: DriftGauge,
    state: AtomicU8,
    history: SeqLock<{ History::WORD_COUNT }>,
    /// Whether a stop has gone past a full queue, and has not been obeyed yet.
    is_spare_stop_taken: AtomicBool,
    is_released: AtomicBool,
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
            history: SeqLock::default(),
            is_spare_stop_taken: AtomicBool::new(false),
            is_released: AtomicBool::new(false),
            speeds: Mutex::new([speed.to_f64(); 2]),
        }
    }

    /// Returns whether it is the first time.
    pub(super) fn mark_released(&self) -> bool {
        !self.is_released.swap(true, Ordering::Relaxed)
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
        self.history.write(self.history().then(course).to_words());
        self.state.store(state as u8, Ordering::Release);
    }

    /// Notes that the source did not move from `time` until the course that is published next.
    pub(super) fn stand_still_from(&self, time: f64) {
        let history = self.history();
        let still = Course { time, position: history.position_at(time), ..Course::default() };
        self.history.write(history.then(still).to_words());
    }

    fn history(&self) -> History {
        History::from_words(self.history.read())
    }
}
