//! What passes between the sender and the queue.

use std::sync::atomic::{AtomicI64, AtomicU64};

use stream_core::AudioBuffer;
use timeline_core::Fixed;

use crate::live::Feedback;

#[derive(Debug)]
pub(super) struct Queued {
    pub(super) start: Fixed,
    pub(super) frame_count: usize,
    /// The flushes before this packet. Any later one drops it.
    pub(super) flush_count: u64,
    pub(super) samples: AudioBuffer,
}

#[derive(Debug)]
pub(super) struct Shared {
    pub(super) feedback: Feedback,
    pub(super) flush_count: AtomicU64,
    /// Raw `Fixed`: `MAX` while open, then the end of what was sent, or `MIN` if nothing was.
    pub(super) end: AtomicI64,
    /// When frame 0 is presented as of the last read, in nanoseconds on the stream's clock.
    pub(super) start_time: AtomicI64,
}

impl Queued {
    pub(super) fn end(&self) -> Fixed {
        self.start.plus_frames(self.frame_count)
    }
}
