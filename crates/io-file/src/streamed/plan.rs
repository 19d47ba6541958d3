//! Turns requests into the blocks that should be in memory, and the order to read them in.

use std::collections::BTreeMap;

use super::requests::{PIN_BLOCK_COUNT, PIN_COUNT, PLAYHEAD_COUNT, Requests};

/// Blocks are read in aligned groups, from the lowest up, so that even backwards a decoder seeks
/// only once for each group.
const GROUP_LEN: u64 = 4;
/// Half a second for each unit of speed.
const AHEAD_COUNT: u64 = 6;
/// A quarter of a second: enough to turn round in, or to seek to the place that is being heard.
const BEHIND_COUNT: u64 = 3;
/// Room for every playhead at speed 1, and for two at speed 8.
const PLAYHEAD_SLOT_COUNT: usize =
    PLAYHEAD_COUNT * (BEHIND_COUNT + AHEAD_COUNT + GROUP_LEN) as usize + 8;
/// No plan has more blocks than this.
pub(super) const SLOT_COUNT: usize =
    PLAYHEAD_SLOT_COUNT + (PIN_COUNT + 1) * (PIN_BLOCK_COUNT as usize + 1);
/// Puts an idle playhead's blocks after all others.
const IDLE_DELAY: u64 = 1 << 10;

/// The wanted blocks, each with how soon it may be played, in blocks' time at speed 1.
pub(super) struct Plan(BTreeMap<u64, u64>);

impl Plan {
    pub(super) fn new(requests: &Requests, block_count: u64) -> Self {
        let (pace, backwards) = requests.motion();
        let mut wanted = Vec::new();
        for playhead in requests.playheads() {
            let (at, reach) = (playhead.block, AHEAD_COUNT * pace);
            let blocks = match backwards {
                false => {
                    at.saturating_sub(BEHIND_COUNT)..(at + reach + 1).next_multiple_of(GROUP_LEN)
                }
                true => at.saturating_sub(reach) / GROUP_LEN * GROUP_LEN..at + BEHIND_COUNT + 1,
            };
            wanted.extend((blocks.start..blocks.end.min(block_count)).map(|block| {
                let distance = block.abs_diff(at);
                let is_ahead = (block < at) == backwards;
                let delay = if is_ahead { distance.div_ceil(pace) } else { 2 * distance };
                (delay + if playhead.is_idle { IDLE_DELAY } else { 0 }, block)
            }));
        }
        wanted.sort_unstable();
        let mut plan = BTreeMap::new();
        for (delay, block) in wanted {
            if plan.len() < PLAYHEAD_SLOT_COUNT {
                plan.entry(block).or_insert(delay);
            }
        }
        for first in requests.pinned_blocks() {
            for block in first..(first + PIN_BLOCK_COUNT + 1).min(block_count) {
                // A jump can come at any time, but audio that is about to play comes first.
                let delay = plan.entry(block).or_insert(u64::MAX);
                *delay = (*delay).min(2);
            }
        }
        Self(plan)
    }

    pub(super) fn wants(&self, block: u64) -> bool {
        self.0.contains_key(&block)
    }

    /// The blocks to read next: the most urgent one that is missing, with the rest of its group.
    pub(super) fn next_blocks(&self, is_missing: impl Fn(u64) -> bool) -> Vec<u64> {
        let missing = self.0.iter().filter(|&(&block, _)| is_missing(block));
        let Some((&urgent, &delay)) = missing.min_by_key(|&(_, delay)| delay) else {
            return Vec::new();
        };
        let group = urgent / GROUP_LEN * GROUP_LEN;
        // A playhead that is missing its audio now does not wait for the blocks below it.
        let first = if delay == 0 { urgent } else { group };
        (first..group + GROUP_LEN).filter(|&block| self.wants(block) && is_missing(block)).collect()
    }
}
