//! Commands that wait for their frame.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use stream_core::{Decibels, Format};
use timeline_core::{Rational, Seconds, Timeline};

use super::control::ControlKey;
use super::{Change, When};
use crate::gain::Ramp;

/// It owns no memory, so the audio thread can drop it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Command {
    pub(super) when: When,
    pub(super) order: Order,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Order {
    Change { source: u64, change: Change },
    Gain { control: ControlKey, gain: Decibels, ramp: Ramp },
}

/// Where among the mixer's frames a command falls.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    /// Where it was meant to.
    pub(super) intended: Rational,
    /// Where it does: later, if it came too late.
    pub(super) actual: Rational,
}

impl Moment {
    /// `next_frame` is the first that can still be changed, if any have been mixed.
    pub(super) fn new(intended: Rational, next_frame: Option<i64>) -> Self {
        let late_frame = next_frame.filter(|&frame| intended.ceil() < frame);
        Self { intended, actual: late_frame.map_or(intended, Rational::from) }
    }

    /// The first frame that it changes.
    pub(super) fn frame(self) -> i64 {
        self.actual.ceil()
    }

    pub(super) fn is_late(self) -> bool {
        self.actual != self.intended
    }

    /// The start and shape of `ramp` here. A late one is shortened to end on time, but not so far
    /// that it would click.
    pub(super) fn ramp(self, ramp: Ramp, format: Format) -> (Rational, Ramp) {
        if !self.is_late() {
            return (self.actual, ramp);
        }
        let lateness = Seconds::from_frames(self.actual - self.intended, format.rate());
        let shortest = ramp.duration().min(Ramp::default().duration());
        (self.actual, ramp.with_duration((ramp.duration() - lateness).max(shortest)))
    }
}

/// Pending orders by time. Those for one time keep the order in which they came.
#[derive(Default)]
pub(super) struct Schedule {
    entries: BinaryHeap<Entry>,
    pushed_count: u64,
    /// How many of the entries change a source.
    change_count: usize,
    /// Sources whose entries the next sweep takes out.
    cancelled: Vec<u64>,
}

struct Entry {
    moment: Moment,
    serial: u64,
    order: Order,
}

impl Schedule {
    pub(super) fn make_room(&mut self, count: usize) {
        self.entries.reserve(count.saturating_sub(self.entries.len()));
        // Each had an entry of its own when the last one was pushed.
        self.cancelled.reserve(count);
    }

    pub(super) fn push(&mut self, order: Order, moment: Moment) {
        self.pushed_count += 1;
        self.change_count += usize::from(matches!(order, Order::Change { .. }));
        self.entries.push(Entry { moment, serial: self.pushed_count, order });
    }

    /// The frame of the first order, or `i64::MAX`.
    pub(super) fn next_frame(&self) -> i64 {
        self.entries.peek().map_or(i64::MAX, |entry| entry.moment.frame())
    }

    pub(super) fn take_due(&mut self, frame: i64) -> Option<(Order, Moment)> {
        let entry = (self.next_frame() <= frame).then(|| self.entries.pop())??;
        self.change_count -= usize::from(entry.source().is_some());
        Some((entry.order, entry.moment))
    }

    pub(super) fn cancel(&mut self, id: u64) {
        self.cancelled.push(id);
    }

    /// Takes out the orders of all cancelled sources in one pass, and counts them.
    pub(super) fn sweep(&mut self) -> usize {
        let Self { entries, cancelled, .. } = self;
        if cancelled.is_empty() {
            return 0;
        }
        let old_count = entries.len();
        cancelled.sort_unstable();
        entries.retain(|it| it.source().is_none_or(|id| cancelled.binary_search(&id).is_err()));
        cancelled.clear();
        let count = old_count - entries.len();
        self.change_count -= count;
        count
    }

    pub(super) fn changes_a_source(&self) -> bool {
        self.change_count > 0
    }

    /// Moves each order to the frame that has its time on the `new` timeline.
    pub(super) fn keep_times(&mut self, old: &Timeline, new: &Timeline) {
        let mut entries = std::mem::take(&mut self.entries).into_vec();
        for Entry { moment, .. } in &mut entries {
            *moment = Moment::new(new.frame_at(old.time_of(moment.actual)), None);
        }
        self.entries = entries.into();
    }
}

impl Entry {
    fn source(&self) -> Option<u64> {
        match self.order {
            Order::Change { source, .. } => Some(source),
            Order::Gain { .. } => None,
        }
    }
}

/// The earliest is the greatest, since that is what a `BinaryHeap` gives first.
impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.moment.actual, other.serial).cmp(&(self.moment.actual, self.serial))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

impl Eq for Entry {}
