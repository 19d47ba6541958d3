//! Commands that wait for their frame.

#![expect(clippy::vec_box, reason = "unboxing a command would free memory on the audio thread")]

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::mem;

use timeline_core::Timeline;

use super::command::{Command, Moment};
use super::voice::Voice;

/// Every list has room for all the commands, so moving one never allocates.
#[derive(Default)]
pub(super) struct Schedule {
    later: BinaryHeap<Earliest>,
    /// Those for the span that is about to be mixed. A command for now goes straight here.
    due: Vec<Box<Command>>,
    /// Those that are done with, on their way back to the control side.
    pub(super) spent: Vec<Box<Command>>,
    /// Those for a time, which have come while the mixer was held and its timeline out of date.
    pub(super) unplaced: Vec<Box<Command>>,
    pushed_count: u64,
    /// How many of the pending commands are for a voice.
    voice_command_count: usize,
    /// Voices whose commands the next sweep takes out.
    cancelled: Vec<u64>,
}

impl Schedule {
    pub(super) fn make_room(&mut self, count: usize) {
        self.later.reserve(count.saturating_sub(self.later.len()));
        for commands in [&mut self.due, &mut self.spent, &mut self.unplaced] {
            commands.reserve(count.saturating_sub(commands.len()));
        }
        // Each had a command of its own when the last one was pushed.
        self.cancelled.reserve(count);
    }

    #[inline]
    pub(super) fn push(&mut self, mut command: Box<Command>) {
        self.pushed_count += 1;
        self.voice_command_count += usize::from(command.voice != Command::NO_VOICE);
        command.serial = self.pushed_count;
        match command.is_expected {
            true => self.later.push(Earliest(command)),
            false => self.due.push(command),
        }
    }

    /// The frame of the first command that is not due yet.
    pub(super) fn next_frame(&self) -> Option<i64> {
        self.later.peek().map(|Earliest(command)| command.moment.frame())
    }

    /// Makes the commands before `end` due, and returns where the span ends: there, or else at the
    /// first command that `cuts` it.
    #[inline]
    pub(super) fn open_span(&mut self, mut end: i64, cuts: impl Fn(&Command) -> bool) -> i64 {
        while let Some(Earliest(first)) = self.later.peek().filter(|it| it.0.moment.frame() < end) {
            if cuts(first) {
                end = first.moment.frame();
            } else if let Some(Earliest(command)) = self.later.pop() {
                self.due.push(command);
            }
        }
        while let Some(command) = self.due.pop_if(|command| command.moment.frame() >= end) {
            self.later.push(Earliest(command));
        }
        self.due.sort_unstable_by(|a, b| a.voice.cmp(&b.voice).then_with(|| a.cmp_in_time(b)));
        end
    }

    /// The commands of the open span, by voice and then by time.
    #[inline]
    pub(super) fn due(&self) -> &[Box<Command>] {
        &self.due
    }

    #[inline]
    pub(super) fn close_span(&mut self) {
        let for_mixer = self.due.partition_point(|command| command.voice == Command::NO_VOICE);
        self.voice_command_count -= self.due.len() - for_mixer;
        self.spent.append(&mut self.due);
    }

    /// The next span may lie anywhere, so nothing is due any more.
    pub(super) fn defer(&mut self) {
        self.later.extend(self.due.drain(..).map(Earliest));
    }

    /// Has the next sweep take out the commands of `voice`, if it has finished.
    pub(super) fn cancel_for(&mut self, voice: &mut Voice) {
        if voice.is_finished() && mem::take(&mut voice.expected_count) > 0 {
            self.cancelled.push(voice.id());
        }
    }

    /// Takes out the commands of all cancelled voices in one pass.
    #[inline]
    pub(super) fn sweep(&mut self) {
        if self.cancelled.is_empty() {
            return;
        }
        self.cancelled.sort_unstable();
        let (mut later, spent_count) = (mem::take(&mut self.later).into_vec(), self.spent.len());
        let is_cancelled = |it: &mut Earliest| self.cancelled.binary_search(&it.0.voice).is_ok();
        self.spent.extend(later.extract_if(.., is_cancelled).map(|Earliest(command)| command));
        self.voice_command_count -= self.spent.len() - spent_count;
        self.later = later.into();
        self.cancelled.clear();
    }

    pub(super) fn changes_a_voice(&self) -> bool {
        self.voice_command_count > 0 || !self.unplaced.is_empty()
    }

    /// Moves each command to the frame that has its time on the `new` timeline.
    pub(super) fn keep_times(&mut self, old: &Timeline, new: &Timeline) {
        let mut later = mem::take(&mut self.later).into_vec();
        for Earliest(command) in &mut later {
            command.moment = Moment::on_time(new.frame_at(old.time_of(command.moment.actual)));
        }
        self.later = later.into();
    }
}

/// The earliest is the greatest, since that is what a `BinaryHeap` gives first.
struct Earliest(Box<Command>);

impl Ord for Earliest {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp_in_time(&self.0)
    }
}

impl PartialOrd for Earliest {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Earliest {
    fn eq(&self, other: &Self) -> bool {
        self.0.serial == other.0.serial
    }
}

impl Eq for Earliest {}
