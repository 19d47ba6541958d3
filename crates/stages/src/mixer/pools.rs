//! Lets many steady sources with one step share the work of resampling: see [`Pool`].
//!
//! Who is in a pool decides how the sum is rounded, so it must not depend on the blocks. Sources
//! join only at a *roll call*, on each multiple of [`Pool::MAX_FRAME_COUNT`], and only if the roll
//! call before found enough of them. They leave at a command. Spans are cut at both.

use std::ops::Range;

use stream_core::{Format, PacketTags};
use timeline_core::TimelineRate;

use super::bus::{Bus, Scratch};
use crate::resampler::Pool;
use crate::scale::add_scaled;

const PERIOD: i64 = Pool::MAX_FRAME_COUNT as i64;

/// The pools of one mixer. There is room for all of them beforehand.
pub(super) struct Pools {
    #[expect(clippy::vec_box, reason = "unboxing one would free memory on the audio thread")]
    entries: Vec<Box<PoolEntry>>,
    quorum: usize,
}

/// A pool, and who has come to it.
pub(super) struct PoolEntry {
    pool: Pool,
    /// The last roll call, how many answered it, and how many answered the one before.
    roll_call_frame: i64,
    count: usize,
    previous_count: usize,
    /// The frames of the span that have audio in the pool, and its tags.
    heard: Option<(Range<i64>, PacketTags)>,
}

impl PoolEntry {
    pub(super) fn new(pool: Pool) -> Box<Self> {
        Box::new(Self { pool, roll_call_frame: i64::MIN, count: 0, previous_count: 0, heard: None })
    }
}

impl Pools {
    /// The most steps that get a pool.
    pub(super) const MAX_COUNT: usize = 4;

    pub(super) fn new(format: Format) -> Self {
        Self { entries: Vec::with_capacity(Self::MAX_COUNT), quorum: Self::quorum(format) }
    }

    /// How many sources make a pool pay: it filters each of the mixer's channels four times.
    pub(super) fn quorum(format: Format) -> usize {
        match format.channel_count() {
            count @ ..=8 => 4 * count.max(2),
            _ => usize::MAX,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn add(&mut self, entry: Box<PoolEntry>) {
        self.entries.push(entry);
    }

    /// The first roll call after `frame`, or `i64::MAX` if there are no pools.
    pub(super) fn next_roll_call(&self, frame: i64) -> i64 {
        if self.entries.is_empty() { i64::MAX } else { (frame.div_euclid(PERIOD) + 1) * PERIOD }
    }

    #[inline]
    pub(super) fn is_roll_call(&self, frame: i64) -> bool {
        frame % PERIOD == 0 && !self.entries.is_empty()
    }

    /// Counts a source with `step` at the roll call on `frame`. Gives the pool that it may be in,
    /// with its index.
    pub(super) fn answer(&mut self, frame: i64, step: TimelineRate) -> Option<(usize, &Pool)> {
        let index = self.entries.iter().position(|entry| entry.pool.step() == step)?;
        let entry = &mut self.entries[index];
        if entry.roll_call_frame != frame {
            let is_next = entry.roll_call_frame == frame - PERIOD;
            entry.previous_count = if is_next { entry.count } else { 0 };
            (entry.roll_call_frame, entry.count) = (frame, 0);
        }
        entry.count += 1;
        (entry.previous_count >= self.quorum).then_some((index, &entry.pool))
    }

    /// Notes that audio with `tags` is going into pool `index`, for the `span` up to `heard_end`.
    #[inline]
    pub(super) fn claim(
        &mut self,
        index: usize,
        span: &Range<i64>,
        heard_end: i64,
        tags: PacketTags,
    ) -> &mut Pool {
        let PoolEntry { pool, heard, .. } = &mut *self.entries[index];
        *heard = Some(match heard.take() {
            Some((frames, old)) => (frames.start..frames.end.max(heard_end), old.join(tags)),
            None => {
                pool.begin(span.start, (span.end - span.start) as usize);
                (span.start..heard_end, tags)
            }
        });
        pool
    }

    /// Resamples what the span has put in the pools, and adds it to the bus.
    pub(super) fn pour(&mut self, bus: &mut Bus, scratch: &mut Scratch) {
        for entry in &mut self.entries {
            let Some((frames, tags)) = entry.heard.take() else { continue };
            let first_frame = frames.start;
            let (mut sum, _) = bus.claim(frames, tags);
            let part = scratch.lend(sum.channel_count(), sum.frame_count());
            entry.pool.render(first_frame, part, |part| {
                for (sum, part) in sum.channels_mut().zip(part.as_samples().channels()) {
                    add_scaled(sum, part, 1.0);
                }
            });
        }
    }
}
