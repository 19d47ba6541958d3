//! Blocks of audio that one worker writes while any thread reads, with no lock.
//!
//! Each slot is a sequence lock over atomic samples. A reader never waits or tries again: if a slot
//! changed under it, that is a miss. Workers only overwrite blocks that nobody has asked for.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use stream_core::Samples;
use timeline_core::SeqCount;

const NO_BLOCK: u64 = u64::MAX;

pub(super) struct Slots {
    block_frame_count: usize,
    /// Which block each slot holds. They lie apart from the slots so that a search is one short scan.
    blocks: Box<[AtomicU64]>,
    slots: Box<[Slot]>,
}

#[derive(Default)]
struct Slot {
    /// Guards the samples, and the slot's entry in `blocks`.
    lock: SeqCount,
    /// The bits of planar samples, allocated on first use.
    samples: OnceLock<Box<[AtomicU32]>>,
}

impl Slots {
    pub(super) fn new(slot_count: usize, block_frame_count: usize) -> Self {
        Self {
            block_frame_count,
            blocks: (0..slot_count).map(|_| AtomicU64::new(NO_BLOCK)).collect(),
            slots: (0..slot_count).map(|_| Slot::default()).collect(),
        }
    }

    pub(super) fn holds(&self, block: u64) -> bool {
        self.index_of(block).is_some()
    }

    fn index_of(&self, block: u64) -> Option<usize> {
        self.blocks.iter().position(|held| held.load(Relaxed) == block)
    }

    /// Copies from `offset` frames into `block` to `range` of each buffer. Returns whether the block
    /// was there throughout. If not, the range may hold anything.
    pub(super) fn read(
        &self,
        block: u64,
        offset: usize,
        buffer: &mut [&mut [f32]],
        range: &Range<usize>,
    ) -> bool {
        let Some(index) = self.index_of(block) else { return false };
        let slot = &self.slots[index];
        let Some(samples) = slot.samples.get() else { return false };
        let copy = || {
            let channels = samples.chunks_exact(self.block_frame_count);
            for (dest, source) in buffer.iter_mut().zip(channels) {
                for (dest, source) in dest[range.clone()].iter_mut().zip(&source[offset..]) {
                    *dest = f32::from_bits(source.load(Relaxed));
                }
            }
            self.blocks[index].load(Relaxed)
        };
        slot.lock.try_read(copy) == Some(block)
    }

    /// Stores `block` in the first slot that holds nothing wanted. Slots thus fill from the front,
    /// and a new one is allocated only when all before it are needed.
    ///
    /// One thread writes at a time.
    pub(super) fn write(&self, block: u64, audio: Samples<'_>, is_wanted: impl Fn(u64) -> bool) {
        let Some(index) = self.blocks.iter().position(|held| !is_wanted(held.load(Relaxed))) else {
            return;
        };
        let slot = &self.slots[index];
        let sample_count = audio.channel_count() * self.block_frame_count;
        let samples =
            slot.samples.get_or_init(|| (0..sample_count).map(|_| AtomicU32::new(0)).collect());
        slot.lock.write(|_| {
            self.blocks[index].store(block, Relaxed);
            let channels = samples.chunks_exact(self.block_frame_count);
            for (dest, source) in channels.zip(audio.channels()) {
                dest.iter().zip(source).for_each(|(dest, x)| dest.store(x.to_bits(), Relaxed));
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_that_is_overwritten_while_it_is_read_is_a_miss() {
        const LEN: usize = 4096;
        let slots = Slots::new(1, LEN);
        std::thread::scope(|scope| {
            let reader = scope.spawn(|| {
                let (mut samples, mut hit_count) = ([0.0; LEN], 0);
                while hit_count < 2_000 {
                    if slots.read(1, 0, &mut [&mut samples], &(0..LEN)) {
                        assert_eq!(samples, [1.0; LEN]);
                        hit_count += 1;
                    }
                }
            });
            let mut rng = fastrand::Rng::with_seed(1);
            while !reader.is_finished() {
                let block = rng.u64(0..2);
                slots.write(block, Samples::from_planar(&[block as f32; LEN], 1), |_| false);
                (0..rng.u32(..400)).for_each(|_| std::hint::spin_loop());
            }
        });
    }
}
