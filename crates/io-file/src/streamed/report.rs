//! Carries errors and warnings from whichever thread reads the file to the one that asks.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use stream_core::SamplesMut;

use super::lock;
use crate::{FileError, FileReader, FileWarning};

/// How many separate places are remembered to have failed. Past that, the oldest two become one.
const MAX_FAILURE_COUNT: usize = 64;

pub(super) struct Report {
    error: Mutex<Option<FileError>>,
    /// The latest is last.
    failures: Mutex<VecDeque<Failure>>,
    warnings: Mutex<Vec<FileWarning>>,
}

struct Failure {
    frames: Range<u64>,
    /// Counts the failed reads, from 1.
    number: u64,
    error: FileError,
}

/// What one player has wanted of a file, so that it hears only of the failures that touch it.
pub(super) struct Interest {
    /// The number of the last failure that is no news to it.
    known: AtomicU64,
    /// The first and the last frame at which it has missed. They are in reverse if there is none.
    missed: [AtomicU64; 2],
    /// The same for its pins.
    pinned: [AtomicU64; 2],
}

impl Interest {
    pub(super) fn miss(&self, frame: u64) {
        widen(&self.missed, frame);
    }

    pub(super) fn pin(&self, frame: u64) {
        widen(&self.pinned, frame);
    }
}

fn widen([first, last]: &[AtomicU64; 2], frame: u64) {
    first.fetch_min(frame, Relaxed);
    last.fetch_max(frame, Relaxed);
}

impl Report {
    pub(super) fn new(reader: &FileReader) -> Self {
        let warnings = Mutex::new(reader.warnings().to_vec());
        Self { error: Mutex::default(), failures: Mutex::default(), warnings }
    }

    /// Fills `dest` from `frame` on, and notes what went wrong. Returns the number of frames, or
    /// `None` if the read failed.
    pub(super) fn read(
        &self,
        reader: &mut FileReader,
        frame: u64,
        dest: SamplesMut<'_>,
    ) -> Option<usize> {
        let frames = frame..frame + dest.frame_count() as u64;
        reader.seek(frame);
        // A panic in one file's reader must not take a worker away from all the others.
        let result = catch_unwind(AssertUnwindSafe(|| reader.read(dest))).unwrap_or_else(|_| {
            Err(FileError::new(reader.path(), io::Error::other("its reader panicked")))
        });
        let mut warnings = lock(&self.warnings);
        if *warnings != reader.warnings() {
            *warnings = reader.warnings().to_vec();
        }
        result.map_err(|error| self.fail(frames, error)).ok()
    }

    fn fail(&self, mut frames: Range<u64>, error: FileError) {
        let copy = error.duplicate();
        lock(&self.error).get_or_insert(error);
        let mut failures = lock(&self.failures);
        let number = failures.back().map_or(1, |latest| latest.number + 1);
        let hull = |a: &Range<u64>, b: &Range<u64>| a.start.min(b.start)..a.end.max(b.end);
        failures.retain(|old| {
            let is_apart = old.frames.end < frames.start || frames.end < old.frames.start;
            if !is_apart {
                frames = hull(&frames, &old.frames);
            }
            is_apart
        });
        if failures.len() == MAX_FAILURE_COUNT
            && let Some(oldest) = failures.pop_front()
        {
            failures[0].frames = hull(&failures[0].frames, &oldest.frames);
        }
        failures.push_back(Failure { frames, number, error: copy });
    }

    /// One to which the failures so far are no news.
    pub(super) fn interest(&self) -> Interest {
        let known = lock(&self.failures).back().map_or(0, |latest| latest.number).into();
        let nothing = || [u64::MAX, 0].map(AtomicU64::new);
        Interest { known, missed: nothing(), pinned: nothing() }
    }

    /// A failure that is news, where `interest` has missed, or else has pinned if that `counts_pins`.
    pub(super) fn take_error_for(
        &self,
        interest: &Interest,
        counts_pins: bool,
    ) -> Option<FileError> {
        let failures = lock(&self.failures);
        let touches = |[first, last]: &[AtomicU64; 2], frames: &Range<u64>| {
            first.load(Relaxed) < frames.end && frames.start <= last.load(Relaxed)
        };
        let failure = failures.iter().find(|Failure { frames, number, .. }| {
            *number > interest.known.load(Relaxed)
                && (touches(&interest.missed, frames)
                    || counts_pins && touches(&interest.pinned, frames))
        })?;
        interest.known.store(failures.back()?.number, Relaxed);
        Some(failure.error.duplicate())
    }

    pub(super) fn take_error(&self) -> Option<FileError> {
        lock(&self.error).take()
    }

    pub(super) fn warnings(&self) -> Vec<FileWarning> {
        lock(&self.warnings).clone()
    }
}
