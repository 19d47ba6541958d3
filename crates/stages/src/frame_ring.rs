//! The latest frames of a stream, written by one thread and read by any number, none of which waits.
//!
//! The writer overwrites the oldest frames whether or not they were read. A reader therefore copies
//! first, and then checks that the writer had not claimed those slots. Samples are atomics, which
//! makes that race safe, and costs a plain load or store for each.

mod reader;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI64, AtomicU32, AtomicU64, fence};

pub(crate) use reader::RingReader;
use stream_core::{Format, LimitError, PacketTags};
use timeline_core::SeqCount;

/// Stands for a frame that is not known. It lies before all others.
const UNSET: i64 = i64::MIN;

#[derive(Debug)]
struct Ring {
    format: Format,
    slots: Box<[Slot]>,
    /// The bits of each channel's samples, one channel after the other.
    samples: Box<[AtomicU32]>,
    /// Guards against a clearing, after which frame numbers may come again.
    clearings: SeqCount,
    /// The span that has been written or declared silent. Only its last frames are still held.
    start: AtomicI64,
    end: AtomicI64,
    /// The end of the write that is under way.
    claimed_end: AtomicI64,
    /// Where the stream ends for good.
    final_end: AtomicI64,
}

/// Says which frame the samples at its index are. A frame that is not in its slot is silent.
#[derive(Debug)]
struct Slot {
    frame: AtomicI64,
    tags: AtomicU64,
}

impl Ring {
    fn capacity(&self) -> usize {
        self.slots.len()
    }

    /// The indices of up to a ring's worth of frames: those before the wrap, and those after it.
    fn indices(&self, first: i64, frame_count: usize) -> [Range<usize>; 2] {
        let start = first.rem_euclid(self.capacity() as i64) as usize;
        let end = start + frame_count;
        [start..end.min(self.capacity()), 0..end.saturating_sub(self.capacity())]
    }

    fn slots(&self, frames: Range<i64>) -> impl Iterator<Item = (i64, &Slot)> {
        let frame_count = frames.end.max(frames.start).abs_diff(frames.start) as usize;
        let [head, tail] = self.indices(frames.start, frame_count);
        frames.zip(self.slots[head].iter().chain(&self.slots[tail]))
    }

    fn samples(&self, channel: usize, first: i64, frame_count: usize) -> [&[AtomicU32]; 2] {
        let samples = &self.samples[channel * self.capacity()..];
        self.indices(first, frame_count).map(|indices| &samples[indices])
    }

    /// The first frame that is still held when the ring is written up to `end`.
    fn oldest(&self, end: i64) -> i64 {
        end.saturating_sub(self.capacity() as i64)
    }
}

fn known(frame: &AtomicI64) -> Option<i64> {
    Some(frame.load(Acquire)).filter(|&frame| frame != UNSET)
}

fn pack(tags: PacketTags) -> u64 {
    u64::from(tags.usage) << 32 | u64::from(tags.gain.0.to_bits())
}

fn unpack(bits: u64) -> PacketTags {
    let mut tags = PacketTags::with_usage((bits >> 32) as u32);
    tags.gain.0 = f32::from_bits(bits as u32);
    tags
}

/// The one writer of a ring. Dropping it ends the stream after what it wrote.
#[derive(Debug)]
pub(crate) struct RingWriter {
    ring: Arc<Ring>,
}

impl RingWriter {
    /// A ring that holds `capacity` frames.
    pub(crate) fn new(format: Format, capacity: usize) -> Result<Self, LimitError> {
        // 1 GiB. A slot is as large as four samples.
        let largest = (1 << 28) / (format.channel_count() + 4);
        LimitError::check("capacity", capacity as f64, 1.0..=largest as f64, " frames")?;
        let slot = |_| Slot { frame: AtomicI64::new(UNSET), tags: AtomicU64::new(0) };
        let ring = Ring {
            format,
            slots: (0..capacity).map(slot).collect(),
            samples: (0..capacity * format.channel_count()).map(|_| AtomicU32::new(0)).collect(),
            clearings: SeqCount::default(),
            start: AtomicI64::new(UNSET),
            end: AtomicI64::new(UNSET),
            claimed_end: AtomicI64::new(UNSET),
            final_end: AtomicI64::new(UNSET),
        };
        Ok(Self { ring: Arc::new(ring) })
    }

    pub(crate) fn capacity(&self) -> usize {
        self.ring.capacity()
    }

    /// The frames written or declared silent since the ring was last cleared.
    pub(crate) fn written(&self) -> Option<Range<i64>> {
        Some(known(&self.ring.start)?..known(&self.ring.end)?)
    }

    /// Writes frames from `first` on, which must not lie before the end of those written.
    pub(crate) fn write<'a>(
        &mut self,
        first: i64,
        frame_count: usize,
        channels: impl Iterator<Item = &'a [f32]>,
        tags: PacketTags,
    ) {
        let (ring, end) = (&*self.ring, first + frame_count as i64);
        self.claim(first..end);
        let kept = frame_count.min(ring.capacity());
        let first_kept = end - kept as i64;
        for (frame, slot) in ring.slots(first_kept..end) {
            slot.frame.store(frame, Relaxed);
            slot.tags.store(pack(tags), Relaxed);
        }
        for (index, source) in channels.enumerate() {
            let [head, tail] = ring.samples(index, first_kept, kept);
            let source = &source[frame_count - kept..frame_count];
            for (dest, source) in [(head, source), (tail, &source[head.len()..])] {
                dest.iter().zip(source).for_each(|(dest, x)| dest.store(x.to_bits(), Relaxed));
            }
        }
        ring.end.store(end, Release);
    }

    /// Declares that whatever has not been written before `end` is silent.
    pub(crate) fn skip_to(&mut self, end: i64) {
        if end > self.ring.end.load(Relaxed) {
            self.claim(end..end);
            self.ring.end.store(end, Release);
        }
    }

    fn claim(&self, frames: Range<i64>) {
        if known(&self.ring.start).is_none() {
            self.ring.start.store(frames.start, Relaxed);
        }
        self.ring.claimed_end.store(frames.end, Relaxed);
        fence(Release);
    }

    /// Forgets all that was written, so that writing may start again anywhere.
    pub(crate) fn clear(&mut self) {
        let (ring, Some(written)) = (&*self.ring, self.written()) else { return };
        ring.clearings.write(|_| {
            for (_, slot) in ring.slots(written.start.max(ring.oldest(written.end))..written.end) {
                slot.frame.store(UNSET, Relaxed);
            }
            for frame in [&ring.start, &ring.end, &ring.claimed_end] {
                frame.store(UNSET, Relaxed);
            }
        });
    }

    /// Says where the stream will end, if that is known.
    pub(crate) fn set_final_end(&mut self, end: Option<i64>) {
        self.ring.final_end.store(end.unwrap_or(UNSET), Release);
    }
}

impl Drop for RingWriter {
    fn drop(&mut self) {
        self.set_final_end(Some(self.written().map_or(0, |written| written.end)));
    }
}
