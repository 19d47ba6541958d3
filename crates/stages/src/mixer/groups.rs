//! Lets many steady sources with one step share the work of resampling: see [`SharedResampler`].
//!
//! Who is in a group decides how the sum is rounded, so it must not depend on the blocks. Sources
//! join only at a *sync point*, on each multiple of [`SharedResampler::MAX_FRAME_COUNT`], and only if
//! the one before found enough of them. They leave at a command. Spans are cut at both.

use std::ops::Range;

use stream_core::{Format, PacketTags};
use timeline_core::TimelineRate;

use super::bus::{Bus, Scratch};
use crate::resampler::SharedResampler;
use crate::scale::add_scaled;

const PERIOD: i64 = SharedResampler::MAX_FRAME_COUNT as i64;

/// The groups of one mixer. There is room for all of them beforehand.
pub(super) struct Groups {
    #[expect(clippy::vec_box, reason = "unboxing one would free memory on the audio thread")]
    entries: Vec<Box<Group>>,
    min_size: usize,
}

/// A group, and who has come to it.
pub(super) struct Group {
    group: SharedResampler,
    /// The last sync point, how many answered it, and how many answered the one before.
    sync_point_frame: i64,
    count: usize,
    previous_count: usize,
    /// The frames of the span that have audio in the group, and its tags.
    heard: Option<(Range<i64>, PacketTags)>,
}

impl Group {
    pub(super) fn new(group: SharedResampler) -> Box<Self> {
        Box::new(Self {
            group,
            sync_point_frame: i64::MIN,
            count: 0,
            previous_count: 0,
            heard: None,
        })
    }
}

impl Groups {
    /// The most steps that get a group.
    pub(super) const MAX_COUNT: usize = 4;

    pub(super) fn new(format: Format) -> Self {
        Self { entries: Vec::with_capacity(Self::MAX_COUNT), min_size: Self::min_size(format) }
    }

    /// How many sources make a group pay: it filters each of the mixer's channels four times.
    pub(super) fn min_size(format: Format) -> usize {
        match format.channel_count() {
            count @ ..=8 => 4 * count.max(2),
            _ => usize::MAX,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn add(&mut self, entry: Box<Group>) {
        self.entries.push(entry);
    }

    /// The first sync point after `frame`, or `i64::MAX` if there are no groups.
    pub(super) fn next_sync_point(&self, frame: i64) -> i64 {
        if self.entries.is_empty() { i64::MAX } else { (frame.div_euclid(PERIOD) + 1) * PERIOD }
    }

    #[inline]
    pub(super) fn is_sync_point(&self, frame: i64) -> bool {
        frame % PERIOD == 0 && !self.entries.is_empty()
    }

    /// Counts a source with `step` at the sync point on `frame`. Gives the group that it may be in,
    /// with its index.
    pub(super) fn answer(
        &mut self,
        frame: i64,
        step: TimelineRate,
    ) -> Option<(usize, &SharedResampler)> {
        let index = self.entries.iter().position(|entry| entry.group.step() == step)?;
        let entry = &mut self.entries[index];
        if entry.sync_point_frame != frame {
            let is_next = entry.sync_point_frame == frame - PERIOD;
            entry.previous_count = if is_next { entry.count } else { 0 };
            (entry.sync_point_frame, entry.count) = (frame, 0);
        }
        entry.count += 1;
        (entry.previous_count >= self.min_size).then_some((index, &entry.group))
    }

    /// Notes that audio with `tags` is going into group `index`, for the `span` up to `heard_end`.
    #[inline]
    pub(super) fn claim(
        &mut self,
        index: usize,
        span: &Range<i64>,
        heard_end: i64,
        tags: PacketTags,
    ) -> &mut SharedResampler {
        let Group { group, heard, .. } = &mut *self.entries[index];
        *heard = Some(match heard.take() {
            Some((frames, old)) => (frames.start..frames.end.max(heard_end), old.join(tags)),
            None => {
                group.begin(span.start, (span.end - span.start) as usize);
                (span.start..heard_end, tags)
            }
        });
        group
    }

    /// Resamples what the span has put in the groups, and adds it to the bus.
    pub(super) fn pour(&mut self, bus: &mut Bus, scratch: &mut Scratch) {
        for entry in &mut self.entries {
            let Some((frames, tags)) = entry.heard.take() else { continue };
            let first_frame = frames.start;
            let (mut sum, _) = bus.claim(frames, tags);
            let part = scratch.lend(sum.channel_count(), sum.frame_count());
            entry.group.render(first_frame, part, |part| {
                for (sum, part) in sum.channels_mut().zip(part.as_samples().channels()) {
                    add_scaled(sum, part, 1.0);
                }
            });
        }
    }
}
