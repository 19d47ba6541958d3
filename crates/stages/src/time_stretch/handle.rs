use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64, AtomicUsize};

use stream_core::LimitError;
use timeline_core::{Seconds, SeqLock};

use super::time_map::TimeMap;

/// How many announced seeks are remembered.
const SEEK_COUNT: usize = 32;
const NO_SEEK: i64 = i64::MIN;

/// Sets the tempo and pitch of a [`TimeStretch`](super::TimeStretch) from any thread, and converts
/// between its time and its source's. Nothing here locks or allocates.
///
/// A change does not click. It comes after the audio that is already being worked on: about 0.1 s
/// for music and 30 ms for speech, and longer in proportion as the pitch is lower.
#[derive(Clone)]
pub struct StretchHandle(Arc<Shared>);

struct Shared {
    rate: u32,
    /// The bits of an `f64`, as is `pitch`.
    tempo: AtomicU64,
    pitch: AtomicU64,
    seeks: [AtomicI64; SEEK_COUNT],
    seek_count: AtomicUsize,
    map: SeqLock<{ TimeMap::WORD_COUNT }>,
    /// How far the stage has been read.
    progress: AtomicI64,
}

impl StretchHandle {
    /// The tempos that can be set.
    pub const TEMPOS: RangeInclusive<f64> = 0.25..=4.0;
    /// The pitch shifts that can be set, in semitones.
    pub const PITCHES: RangeInclusive<f64> = -24.0..=24.0;

    pub(super) fn new(rate: u32) -> Self {
        Self(Arc::new(Shared {
            rate,
            tempo: 1_f64.to_bits().into(),
            pitch: 0_f64.to_bits().into(),
            seeks: [NO_SEEK; SEEK_COUNT].map(AtomicI64::new),
            seek_count: 0.into(),
            map: SeqLock::default(),
            progress: 0.into(),
        }))
    }

    /// Sets how fast the source goes by: at 2 it takes half the time. The pitch stays.
    ///
    /// # Errors
    /// If it is outside [`TEMPOS`](Self::TEMPOS).
    pub fn set_tempo(&self, tempo: f64) -> Result<(), LimitError> {
        LimitError::check("tempo", tempo, Self::TEMPOS, "")?;
        self.0.tempo.store(tempo.to_bits(), Relaxed);
        Ok(())
    }

    /// Shifts the pitch by `semitones`, and the formants with it. The tempo stays.
    ///
    /// # Errors
    /// If it is outside [`PITCHES`](Self::PITCHES).
    pub fn set_pitch(&self, semitones: f64) -> Result<(), LimitError> {
        LimitError::check("pitch shift", semitones, Self::PITCHES, " semitones")?;
        self.0.pitch.store(semitones.to_bits(), Relaxed);
        Ok(())
    }

    /// The tempo that was last set.
    pub fn tempo(&self) -> f64 {
        f64::from_bits(self.0.tempo.load(Relaxed))
    }

    /// The pitch shift that was last set, in semitones.
    pub fn pitch(&self) -> f64 {
        f64::from_bits(self.0.pitch.load(Relaxed))
    }

    /// The place in the source that is played at `time` of the stretched stream, such as a mixer's
    /// [position](crate::mixer::SourceHandle::position_at) for it. It remembers the last 32 changes
    /// and seeks. For a time that is yet to be read, it takes the tempo to stay as it is.
    pub fn source_time(&self, time: Seconds) -> Seconds {
        let frame = time.to_f64() * f64::from(self.0.rate);
        let map = TimeMap::from_words(self.0.map.read());
        let is_sought = || self.seeks().any(|seek| (seek as f64 - frame).abs() <= 1.0);
        if map.latest().is_none() && is_sought() {
            return time;
        }
        let source = map.source_at(frame, self.progress()).unwrap_or(frame * self.tempo());
        Seconds::from_f64(source / f64::from(self.0.rate))
    }

    /// Says that a [seek](crate::mixer::Change::Seek) to `place`, which is about to be sent, is in
    /// the source's time. The stretched stream then counts on from `place`, whatever its tempo has
    /// been. Any other seek is in the stretched stream's time, at the tempo of that moment.
    ///
    /// The last 32 places are remembered, and hold for any seek to within a second of them.
    pub fn announce_seek(&self, place: Seconds) {
        let index = self.0.seek_count.fetch_add(1, Relaxed) % SEEK_COUNT;
        // The queue that carries the seek orders this before it.
        self.0.seeks[index].store(place.to_frames(self.0.rate).floor(), Relaxed);
    }

    fn seeks(&self) -> impl Iterator<Item = i64> {
        self.0.seeks.iter().map(|seek| seek.load(Relaxed)).filter(|&seek| seek != NO_SEEK)
    }

    /// The announced seek that a first read at `frame` belongs to. A resampler reads a little before
    /// its place, and a seek that came late reads after it.
    pub(super) fn seek_near(&self, frame: i64) -> Option<i64> {
        let nearest = self.seeks().min_by_key(|seek| seek.abs_diff(frame))?;
        (nearest.abs_diff(frame) <= u64::from(self.0.rate)).then_some(nearest)
    }

    /// The pitch as a ratio, on a grid that both an `f64` and a resampler's step hold exactly.
    pub(super) fn pitch_ratio(&self) -> f64 {
        const GRID: f64 = (1 << 30) as f64;
        ((self.pitch() / 12.0).exp2() * GRID).round() / GRID
    }

    pub(super) fn publish(&self, map: &TimeMap) {
        self.0.map.write(map.to_words());
    }

    pub(super) fn note_progress(&self, frame: i64) {
        self.0.progress.store(frame, Relaxed);
    }

    pub(super) fn progress(&self) -> i64 {
        self.0.progress.load(Relaxed)
    }
}

impl fmt::Debug for StretchHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StretchHandle")
            .field("tempo", &self.tempo())
            .field("pitch", &self.pitch())
            .finish_non_exhaustive()
    }
}
