//! Tells streamed resources where the playhead is going to jump.

use sample_resource::PlayheadBehavior;

use super::part::Part;
use super::play_order::{Place, PlayOrder};
use super::resource::Filled;

/// A start or a seek is needed once, so it gives way to any place that the user has pinned.
const ONE_JUMP_PRIORITY: u32 = 0;
/// A loop's start is needed on every lap.
const LOOP_PRIORITY: u32 = u32::MAX;

/// Keeps places of a [`Player`](super::Player)'s play order in memory, so that a seek to one of them
/// never misses. Audio that is in memory anyway needs none of this, and ignores it.
///
/// It knows the play order as it was when it was made, and keeps those resources alive.
#[derive(Clone, Debug)]
pub struct Pinner {
    play_order: PlayOrder,
}

impl Pinner {
    pub(super) fn new(play_order: PlayOrder) -> Self {
        Self { play_order }
    }

    /// Has the audio at frame `frame` fetched and kept. This does not wait for it.
    ///
    /// When the resource can keep no more, the oldest place of the lowest `priority` goes. The
    /// player itself uses 0 for its start and its seeks, and `u32::MAX` for its loop.
    pub fn pin(&self, frame: u64, priority: u32) {
        if let Ok(frame) = i64::try_from(frame) {
            self.play_order.pin(frame, priority, PlayheadBehavior::default());
        }
    }
}

impl PlayOrder {
    /// Has the audio at frame `frame` fetched for one jump.
    pub(super) fn prefetch(&self, frame: i64, behavior: PlayheadBehavior) {
        self.pin(frame, ONE_JUMP_PRIORITY, behavior);
    }

    /// Tells the part at `index` how the playhead moves, and pins where it will jump from there.
    pub(super) fn announce(&self, index: usize, behavior: PlayheadBehavior) {
        let backwards = behavior.is_playing_backwards;
        let Some(part) = self.part(index) else { return };
        part.notify(behavior);
        if let Some(frame) = part.lap_entry(backwards) {
            part.pin(frame, LOOP_PRIORITY, behavior);
        }
        let next = if backwards { index.checked_sub(1) } else { Some(index + 1) };
        if let Some(next) = next.and_then(|next| self.part(next)) {
            next.prefetch_entry(behavior);
        }
    }

    /// Lets go of every pin that a loop can have taken, at any speed and in either direction.
    pub(super) fn release_loop(&self) {
        let Some(part) = self.part(0) else { return };
        for is_playing_backwards in [false, true] {
            let behavior = PlayheadBehavior { playback_speed: f64::INFINITY, is_playing_backwards };
            if let Some(frame) = part.lap_entry(is_playing_backwards) {
                part.for_blocks(frame, behavior, |it, first| it.release(first, LOOP_PRIORITY));
            }
        }
    }

    fn pin(&self, frame: i64, priority: u32, behavior: PlayheadBehavior) {
        if let Place::Audio(run) = self.locate(frame, false)
            && let Some(part) = self.part(run.part)
        {
            part.pin(run.first_frame, priority, behavior);
        }
    }
}

impl Part {
    /// Has the audio fetched with which this part begins.
    pub(super) fn prefetch_entry(&self, behavior: PlayheadBehavior) {
        if let Some(frame) = self.entry(behavior.is_playing_backwards) {
            self.pin(frame, ONE_JUMP_PRIORITY, behavior);
        }
    }

    fn descends(&self, behavior: PlayheadBehavior) -> bool {
        self.reversed != behavior.is_playing_backwards
    }

    fn notify(&self, behavior: PlayheadBehavior) {
        if let Some(resource) = self.resource.as_filled() {
            let is_playing_backwards = self.descends(behavior);
            resource
                .notify_playhead_behavior(PlayheadBehavior { is_playing_backwards, ..behavior });
        }
    }

    /// Pins what the playhead will cover just after it has jumped to the resource's `frame`.
    fn pin(&self, frame: u64, priority: u32, behavior: PlayheadBehavior) {
        self.for_blocks(frame, behavior, |resource, first| resource.cache(first, priority));
    }

    fn for_blocks(&self, frame: u64, behavior: PlayheadBehavior, each: impl Fn(&Filled, u64)) {
        let Some(resource) = self.resource.as_filled() else { return };
        let Some(cache) = resource.cache_info() else { return };
        let block = cache.cache_block_len as u64;
        let needed = (behavior.playback_speed / cache.max_playback_speed).ceil() as usize;
        let block_count = needed.min(cache.num_cache_blocks / 2).max(1) as u64;
        // A resampler begins to read a little before the place that it is sent to.
        let margin = block / 8;
        let first = match self.descends(behavior) {
            true => (frame + 1 + margin).saturating_sub(block.saturating_mul(block_count)),
            false => frame.saturating_sub(margin),
        };
        for index in 0..block_count {
            each(resource, first.saturating_add(block.saturating_mul(index)));
        }
    }
}
