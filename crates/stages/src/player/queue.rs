//! Adds resources to a player while it plays.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering, fence};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rtrb::{Consumer, Producer, RingBuffer};
use sample_resource::PlayheadBehavior;
use stream_core::{Format, LimitError, StreamError};

use super::part::Part;
use super::play_order::PlayOrder;
use super::{PlayerError, QueueError, SharedResource};

const MAX_CAPACITY: usize = 1 << 16;

/// Adds resources to the end of a [`Player`](super::Player)'s play order, from any thread.
///
/// One that comes in time follows the last with no gap. One that comes late starts at once.
///
/// Resources that have finished stay for a seek back until their room is needed, which leaves at
/// least as many as the queue's capacity. After that their frames are silent. They are freed here,
/// or with the player, and never while it reads.
#[derive(Debug)]
pub struct PlayerQueue {
    format: Format,
    parts: Producer<Part>,
    retired: Consumer<Part>,
    pushed_count: usize,
    shared: Arc<Shared>,
}

/// The player's end of a [`PlayerQueue`].
pub(super) struct QueueReceiver {
    parts: Consumer<Part>,
    retired: Producer<Part>,
    received_count: usize,
    shared: Arc<Shared>,
}

#[derive(Debug, Default)]
struct Shared {
    finished_count: AtomicUsize,
    /// The audio thread never looks here.
    failures: Mutex<Failures>,
}

#[derive(Debug, Default)]
struct Failures {
    first: Option<StreamError>,
    /// The resources that have not come back, and so may yet fail.
    watched: VecDeque<Part>,
}

impl Shared {
    fn failures(&self) -> MutexGuard<'_, Failures> {
        self.failures.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn open(
    play_order: &mut PlayOrder,
    format: Format,
    capacity: usize,
) -> Result<(PlayerQueue, QueueReceiver), PlayerError> {
    LimitError::check("queue capacity", capacity as f64, 1.0..=MAX_CAPACITY as f64, "")?;
    play_order.open(2 * capacity)?;
    let (send, receive) = RingBuffer::new(capacity);
    // Each push empties this ring, and each part that is pushed retires at most one.
    let (retire, retired) = RingBuffer::new(capacity + 1);
    let shared = Arc::<Shared>::default();
    shared.failures().watched.extend((0..).map_while(|index| play_order.part(index)).cloned());
    let receiver = QueueReceiver {
        parts: receive,
        retired: retire,
        received_count: 0,
        shared: Arc::clone(&shared),
    };
    Ok((PlayerQueue { format, parts: send, retired, pushed_count: 0, shared }, receiver))
}

impl PlayerQueue {
    /// Adds all of `resource`, and asks it to cache its start.
    ///
    /// # Errors
    /// If the queue is full, the resource has another format, or the player is gone. The error
    /// gives the resource back.
    pub fn push(&mut self, resource: impl Into<SharedResource>) -> Result<(), Box<QueueError>> {
        let resource = resource.into();
        self.try_push(resource.clone()).map_err(|reason| Box::new(QueueError { reason, resource }))
    }

    /// How many of the resources pushed have not yet played to their end.
    pub fn len(&self) -> usize {
        self.pushed_count - self.shared.finished_count.load(Ordering::Relaxed)
    }

    /// Whether every resource pushed has played to its end.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most that [`len`](Self::len) can be after a push.
    pub fn capacity(&self) -> usize {
        self.parts.buffer().capacity()
    }

    fn try_push(&mut self, resource: SharedResource) -> Result<(), PlayerError> {
        let failures = &mut *self.shared.failures();
        // They come back in their order.
        while self.retired.pop().is_ok() {
            let error = failures.watched.pop_front().and_then(|part| part.take_error());
            failures.first = failures.first.take().or(error);
        }
        if self.parts.is_abandoned() {
            return Err(PlayerError::PlayerGone);
        }
        let part = Part::whole(resource, self.format)?;
        let full = PlayerError::QueueFull { capacity: self.capacity() };
        if self.len() >= self.capacity() {
            return Err(full);
        }
        part.prefetch_entry(PlayheadBehavior::default());
        self.parts.push(part.clone()).map_err(|_| full)?;
        failures.watched.push_back(part);
        self.pushed_count += 1;
        Ok(())
    }
}

impl QueueReceiver {
    pub(super) fn take_error(&self) -> Option<StreamError> {
        let mut failures = self.shared.failures();
        failures.first.take().or_else(|| failures.watched.iter().find_map(Part::take_error))
    }

    /// Moves what has been pushed into `play_order`, which is being read at its frame `frame`.
    /// Returns whether the parts have changed.
    pub(super) fn receive(&mut self, play_order: &mut PlayOrder, frame: i64) -> bool {
        let frame = frame.max(0) as u64;
        // Asked first, so that whatever was pushed before the handle went is seen below.
        let is_abandoned = self.parts.is_abandoned();
        fence(Ordering::Acquire);
        let received_before = self.received_count;
        while !self.parts.is_empty()
            && self.make_room(play_order, frame)
            && let Ok(part) = self.parts.pop()
        {
            play_order.push(part);
            self.received_count += 1;
        }
        if is_abandoned && self.parts.is_empty() {
            play_order.close();
        }
        self.report_progress(play_order, frame);
        self.received_count != received_before
    }

    /// Tells the handle how many of its resources end at or before frame `frame`.
    pub(super) fn report_progress(&self, play_order: &PlayOrder, frame: u64) {
        let unfinished = play_order.part_count() - play_order.finished_count(frame);
        let finished = self.received_count.saturating_sub(unfinished);
        self.shared.finished_count.store(finished, Ordering::Relaxed);
    }

    fn make_room(&mut self, play_order: &mut PlayOrder, frame: u64) -> bool {
        if !play_order.has_room()
            && play_order.finished_count(frame) > 0
            && !self.retired.is_full()
            && let Some(oldest) = play_order.pop_first()
        {
            // It cannot fail: only this end adds to the ring.
            let _ = self.retired.push(oldest);
        }
        play_order.has_room()
    }
}
