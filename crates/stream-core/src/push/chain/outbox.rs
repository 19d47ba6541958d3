use timeline_core::Seconds;

use crate::{AudioBuffer, Chunk, Format};

/// A chain's output that has not been taken: the backlog of a format change, and then one chunk.
#[derive(Default)]
pub(super) struct Outbox {
    /// Kept after it is taken, because taking must not free.
    backlog: Vec<StoredChunk>,
    backlog_taken_count: usize,
    /// One is lent to the reader while the other is filled.
    slots: [StoredChunk; 2],
    next_slot: usize,
    has_next: bool,
}

/// Where a chunk that has been taken is stored.
#[derive(Clone, Copy)]
pub(super) enum Taken {
    Backlog(usize),
    Slot(usize),
}

#[derive(Default)]
struct StoredChunk {
    buffer: AudioBuffer,
    format: Option<Format>,
    frame_count: usize,
    timestamp: Option<Seconds>,
    is_gap: bool,
    is_end_of_stream: bool,
}

impl Outbox {
    pub(super) fn prepare(&mut self, format: Format, max_frame_count: usize) {
        self.slots.iter_mut().for_each(|slot| slot.make_room(format, max_frame_count));
    }

    pub(super) fn clear(&mut self) {
        (self.backlog_taken_count, self.has_next) = (self.backlog.len(), false);
    }

    pub(super) fn clear_backlog(&mut self) {
        self.backlog.clear();
        self.backlog_taken_count = 0;
    }

    pub(super) fn push_backlog(&mut self, chunk: &Chunk<'_>, is_end_of_stream: bool) {
        if chunk.frame_count() > 0 || is_end_of_stream {
            let mut stored = StoredChunk::default();
            stored.store(chunk);
            self.backlog.push(StoredChunk { is_end_of_stream, ..stored });
        }
    }

    pub(super) fn has_next(&self) -> bool {
        self.has_next
    }

    pub(super) fn set_next(&mut self, chunk: &Chunk<'_>) {
        self.slots[self.next_slot].store(chunk);
        self.has_next = true;
    }

    /// The format of the first chunk, if there is one.
    pub(super) fn format(&self) -> Option<Format> {
        let next = self.has_next.then(|| &self.slots[self.next_slot]);
        self.backlog.get(self.backlog_taken_count).or(next)?.format
    }

    /// Takes the first chunk, whose samples stay where they are until the next one is taken.
    pub(super) fn pop(&mut self) -> Option<Taken> {
        if self.backlog_taken_count < self.backlog.len() {
            self.backlog_taken_count += 1;
            return Some(Taken::Backlog(self.backlog_taken_count - 1));
        }
        std::mem::take(&mut self.has_next).then(|| {
            self.next_slot ^= 1;
            Taken::Slot(self.next_slot ^ 1)
        })
    }

    pub(super) fn lend(&mut self, taken: Taken) -> Option<Chunk<'_>> {
        let stored = match taken {
            Taken::Backlog(index) => self.backlog.get_mut(index)?,
            Taken::Slot(index) => self.slots.get_mut(index)?,
        };
        let chunk =
            Chunk::new(stored.format?, stored.buffer.slice_mut(..stored.frame_count)).ok()?;
        let chunk = chunk.with_timestamp(stored.timestamp).with_gap(stored.is_gap);
        Some(chunk.with_end_of_stream(stored.is_end_of_stream))
    }
}

impl StoredChunk {
    fn make_room(&mut self, format: Format, frame_count: usize) {
        let channel_count = format.channel_count();
        if self.buffer.channel_count() != channel_count || self.buffer.frame_count() < frame_count {
            self.buffer = AudioBuffer::new(channel_count, frame_count);
        }
    }

    fn store(&mut self, chunk: &Chunk<'_>) {
        self.make_room(chunk.format(), chunk.frame_count());
        self.buffer.slice_mut(..).copy_from(chunk.samples());
        (self.format, self.frame_count) = (Some(chunk.format()), chunk.frame_count());
        (self.timestamp, self.is_gap) = (chunk.timestamp(), chunk.is_gap());
        self.is_end_of_stream = chunk.is_end_of_stream();
    }
}
