//! Which frames have arrived, so that a duplicate can be told from audio that was missed.

use std::collections::VecDeque;
use std::ops::Range;

use timeline_core::Fixed;

/// How many gaps in the past are remembered, at the least. What lies before them counts as missed.
const MIN_HISTORY_LEN: usize = 256;
/// A gap that is shorter holds no frame.
const HALF_FRAME: Fixed = Fixed::from_raw(Fixed::ONE.raw() / 2);

/// Spans of frames, in order and apart. Unbroken audio is one span however long it runs.
#[derive(Debug)]
pub(crate) struct Received(VecDeque<Range<Fixed>>);

impl Received {
    pub(crate) fn new(packet_count: usize) -> Self {
        Self(VecDeque::with_capacity(packet_count + MIN_HISTORY_LEN))
    }

    pub(crate) fn add(&mut self, mut frames: Range<Fixed>) {
        if self.0.len() == self.0.capacity() {
            self.0.pop_front();
        }
        let first = self.0.partition_point(|span| span.end + HALF_FRAME <= frames.start);
        let end = self.0.partition_point(|span| span.start - HALF_FRAME < frames.end);
        for span in self.0.drain(first..end) {
            frames = frames.start.min(span.start)..frames.end.max(span.end);
        }
        self.0.insert(first, frames);
    }

    /// How many of `frames` have arrived, to the nearest whole number.
    pub(crate) fn frame_count_in(&self, frames: Range<Fixed>) -> i64 {
        let first = self.0.partition_point(|span| span.end <= frames.start);
        let spans = self.0.range(first..).take_while(|span| span.start < frames.end);
        let overlaps = spans.map(|span| span.end.min(frames.end) - span.start.max(frames.start));
        overlaps.fold(HALF_FRAME, |sum, overlap| sum + overlap).floor()
    }

    pub(crate) fn forget_from(&mut self, frame: Fixed) {
        self.0.truncate(self.0.partition_point(|span| span.start < frame));
        if let Some(last) = self.0.back_mut() {
            last.end = last.end.min(frame);
        }
    }
}
