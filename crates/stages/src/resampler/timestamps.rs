//! Carrying the input's timestamps across a filter's look-ahead.

use std::collections::VecDeque;

use timeline_core::{Rational, Seconds};

/// With more jumps than this in one look-ahead, the newest takes the place of the one before.
const MAX_MARK_COUNT: usize = 64;

/// From one input frame on, the time of input frame 0, or `None` where chunks had no timestamps.
#[derive(Clone, Copy, Debug)]
struct Mark {
    frame: i64,
    origin: Option<Seconds>,
}

/// The times of the input frames that output is still to come from.
#[derive(Debug)]
pub(super) struct Timestamps {
    rate: u32,
    /// The origin in force at the output.
    origin: Option<Seconds>,
    /// The jumps that the output has not reached.
    marks: VecDeque<Mark>,
}

impl Timestamps {
    pub(super) fn new(rate: u32) -> Self {
        Self { rate, origin: None, marks: VecDeque::with_capacity(MAX_MARK_COUNT) }
    }

    pub(super) fn clear(&mut self) {
        self.origin = None;
        self.marks.clear();
    }

    /// Notes the timestamp of a chunk that begins at input `frame`.
    pub(super) fn note(&mut self, frame: i64, timestamp: Option<Seconds>) {
        let origin = timestamp.map(|time| time - Seconds::from_frames(frame, self.rate));
        if origin != self.marks.back().map_or(self.origin, |mark| mark.origin) {
            self.marks.truncate(MAX_MARK_COUNT - 1);
            self.marks.push_back(Mark { frame, origin });
        }
    }

    /// Follows the output to input `frame`, and gives the frame of the next jump.
    pub(super) fn advance(&mut self, frame: i64) -> Option<i64> {
        while let Some(mark) = self.marks.pop_front_if(|mark| mark.frame <= frame) {
            self.origin = mark.origin;
        }
        self.marks.front().map(|mark| mark.frame)
    }

    /// The time at the output's `position`, which is worked out only if there is one.
    pub(super) fn time_of(&self, position: impl FnOnce() -> Rational) -> Option<Seconds> {
        Some(self.origin? + Seconds::from_frames(position(), self.rate))
    }
}
