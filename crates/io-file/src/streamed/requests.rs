//! What players want of a file: where they are, how they move, and which places they have pinned.
//!
//! Any thread writes this, in a bounded number of steps. Each method says whether the workers have
//! something new to look at.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use sample_resource::{PlayheadBehavior, SampleCacheInfo};

pub(super) const PLAYHEAD_COUNT: usize = 8;
/// The pins that are promised. One more holds the latest request that ranked below them all, so
/// that even then a start or a seek is fetched.
pub(super) const PIN_COUNT: usize = 16;
/// The blocks that a pin promises. It may begin anywhere in a block, so it takes one more.
pub(super) const PIN_BLOCK_COUNT: u64 = 4;
const MAX_SPEED: f64 = 8.0;
/// A playhead that has had none of this many fills is paused, or was left behind by a jump.
const IDLE_FILL_COUNT: u64 = 8 * PLAYHEAD_COUNT as u64;

pub(super) struct Requests {
    pub(super) cache_info: SampleCacheInfo,
    pub(super) block_frame_count: u64,
    /// Each value is a block plus one.
    playheads: [Entry; PLAYHEAD_COUNT],
    /// Each value is a priority in the high half, and a block plus one in the low half.
    pins: [Entry; PIN_COUNT],
    spare_pin: AtomicU64,
    /// Counts fills and pins, to order them by age.
    clock: AtomicU64,
    /// The speed, rounded up.
    pace: AtomicU64,
    backwards: AtomicBool,
}

/// All zeros while unused, which also makes it the first to be replaced.
#[derive(Default)]
struct Entry {
    value: AtomicU64,
    used_at: AtomicU64,
}

pub(super) struct Playhead {
    pub(super) block: u64,
    pub(super) is_idle: bool,
}

impl Requests {
    /// Begins with one playhead, at the start.
    pub(super) fn new(rate: u32) -> Self {
        // At least 1/12 s: 4096 frames at 44.1 and 48 kHz.
        let block_frame_count = u64::from(rate).div_ceil(12).next_power_of_two();
        let requests = Self {
            cache_info: SampleCacheInfo {
                cache_block_len: (PIN_BLOCK_COUNT * block_frame_count) as usize,
                // A pin then lasts 1/6 s, which outlasts a disk that stalls for 100 ms.
                max_playback_speed: 2.0,
                num_cache_blocks: PIN_COUNT,
            },
            block_frame_count,
            playheads: Default::default(),
            pins: Default::default(),
            spare_pin: AtomicU64::new(0),
            clock: AtomicU64::new(1),
            pace: AtomicU64::new(1),
            backwards: AtomicBool::new(false),
        };
        requests.play_at(0);
        requests
    }

    /// Notes a fill at `frame`. A fill does not say whose it is, so it moves a playhead that is
    /// within a block of it, or else the one that has been still for longest.
    pub(super) fn play_at(&self, frame: u64) -> bool {
        let value = frame / self.block_frame_count + 1;
        let nearest = self.playheads.iter().min_by_key(|playhead| {
            let held = playhead.value.load(Relaxed);
            let distance = if held == 0 { 2 } else { held.abs_diff(value).min(2) };
            let used_at = playhead.used_at.load(Relaxed);
            (distance, if distance < 2 { !used_at } else { used_at })
        });
        nearest.is_some_and(|playhead| {
            playhead.used_at.store(self.clock.fetch_add(1, Relaxed), Relaxed);
            playhead.value.swap(value, Relaxed) != value
        })
    }

    /// Pins the blocks from `frame` on. A place that is pinned twice keeps the higher priority.
    pub(super) fn pin(&self, frame: u64, priority: u32) -> bool {
        // 32 bits of blocks last more than eleven years.
        let Ok(place) = u32::try_from(frame / self.block_frame_count + 1) else { return false };
        let value = u64::from(priority) << 32 | u64::from(place);
        // A try fails only if another thread has just pinned something.
        for _ in 0..PIN_COUNT {
            let pins = self.pins.iter().map(|pin| (pin, pin.value.load(Relaxed)));
            let first_to_go = pins.min_by_key(|&(pin, held)| {
                (held as u32 != place, held >> 32, pin.used_at.load(Relaxed))
            });
            let Some((pin, held)) = first_to_go else { break };
            let is_same_place = held as u32 == place;
            if !is_same_place && held >> 32 > u64::from(priority) {
                break;
            }
            let value = if is_same_place { value.max(held) } else { value };
            if pin.value.compare_exchange(held, value, Relaxed, Relaxed).is_ok() {
                pin.used_at.store(self.clock.fetch_add(1, Relaxed), Relaxed);
                return !is_same_place;
            }
        }
        self.spare_pin.swap(place.into(), Relaxed) != u64::from(place)
    }

    /// Gives the pin at `frame` the lowest priority, if it has `priority`.
    pub(super) fn demote(&self, frame: u64, priority: u32) {
        let Ok(place) = u32::try_from(frame / self.block_frame_count + 1) else { return };
        let held = u64::from(priority) << 32 | u64::from(place);
        for pin in &self.pins {
            _ = pin.value.compare_exchange(held, place.into(), Relaxed, Relaxed);
        }
    }

    pub(super) fn steer(&self, behavior: PlayheadBehavior) -> bool {
        let pace = (behavior.playback_speed.abs().min(MAX_SPEED).ceil() as u64).max(1);
        let backwards = behavior.is_playing_backwards;
        (self.pace.swap(pace, Relaxed) != pace)
            | (self.backwards.swap(backwards, Relaxed) != backwards)
    }

    /// The speed rounded up, from 1 to 8, and whether play is backwards.
    pub(super) fn motion(&self) -> (u64, bool) {
        (self.pace.load(Relaxed), self.backwards.load(Relaxed))
    }

    pub(super) fn playheads(&self) -> impl Iterator<Item = Playhead> {
        let now = self.clock.load(Relaxed);
        self.playheads.iter().filter_map(move |playhead| {
            let block = playhead.value.load(Relaxed).checked_sub(1)?;
            let is_idle = now.saturating_sub(playhead.used_at.load(Relaxed)) > IDLE_FILL_COUNT;
            Some(Playhead { block, is_idle })
        })
    }

    /// The first block of each pin.
    pub(super) fn pinned_blocks(&self) -> impl Iterator<Item = u64> {
        let values = self.pins.iter().map(|pin| &pin.value).chain([&self.spare_pin]);
        values.filter_map(|value| u64::from(value.load(Relaxed) as u32).checked_sub(1))
    }
}
