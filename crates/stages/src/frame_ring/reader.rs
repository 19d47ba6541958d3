use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::fence;

use stream_core::{AudioBuffer, Format, PacketTags, Produced, ReadRequest};

use super::{Ring, RingWriter, known, unpack};

/// Copies frames out of a ring, and never gives one that is stale, torn or unwritten.
#[derive(Clone, Debug)]
pub(crate) struct RingReader {
    ring: Arc<Ring>,
    /// The audio that was last found.
    pub(crate) buffer: AudioBuffer,
    /// Whether frames have been missed since the last audio.
    starved: bool,
}

/// What a ring holds of some frames.
#[derive(Debug, Default)]
pub(crate) struct Found {
    /// The first audio, which is now in the reader's buffer.
    pub(crate) audio: Option<(Range<i64>, PacketTags)>,
    /// The frames before it that were overwritten.
    pub(crate) overwritten: Range<i64>,
    /// If there is no audio, the frames that the writer has still to reach.
    unwritten: Range<i64>,
}

/// The answer to a stage's read.
#[derive(Debug)]
pub(crate) struct Served {
    pub(crate) audio: Option<Produced>,
    /// Whether a run of missed frames began.
    pub(crate) underflowed: bool,
    pub(crate) missed_frame_count: u64,
}

fn length(frames: &Range<i64>) -> u64 {
    frames.end.max(frames.start).abs_diff(frames.start)
}

impl RingWriter {
    pub(crate) fn reader(&self) -> RingReader {
        RingReader::new(self.ring.clone())
    }
}

impl RingReader {
    const MAX_FRAME_COUNT: usize = 2_048;

    fn new(ring: Arc<Ring>) -> Self {
        let frame_count = ring.capacity().min(Self::MAX_FRAME_COUNT);
        let buffer = AudioBuffer::new(ring.format.channel_count(), frame_count);
        Self { ring, buffer, starved: false }
    }

    pub(crate) fn format(&self) -> Format {
        self.ring.format
    }

    #[cfg(feature = "splitter")]
    pub(crate) fn written_end(&self) -> Option<i64> {
        known(&self.ring.end)
    }

    pub(crate) fn final_end(&self) -> Option<i64> {
        known(&self.ring.final_end)
    }

    /// Answers a read. Frames are not missed before the first write or after the final end.
    pub(crate) fn serve(&mut self, request: ReadRequest) -> Served {
        let first = request.start.floor();
        let found = self.find(first..first.saturating_add_unsigned(request.frame_count as u64));
        let missed_frame_count = length(&found.overwritten) + length(&found.unwritten);
        let underflowed = missed_frame_count > 0 && !self.starved;
        self.starved = found.audio.is_none() && (self.starved || underflowed);
        let audio = found.audio.map(|(frames, tags)| {
            Produced::uncached(frames.start, length(&frames) as usize).with_tags(tags)
        });
        Served { audio, underflowed, missed_frame_count }
    }

    pub(crate) fn find(&mut self, frames: Range<i64>) -> Found {
        let found = self.ring.clearings.try_read(|| self.ring.find(frames, &mut self.buffer));
        found.unwrap_or_default()
    }
}

impl Ring {
    fn find(&self, frames: Range<i64>, buffer: &mut AudioBuffer) -> Found {
        let final_end = known(&self.final_end).unwrap_or(i64::MAX);
        let (Some(end), Some(start)) = (known(&self.end), known(&self.start)) else {
            return Found::default();
        };
        let (first, last) = (frames.start.max(start), frames.end.min(end));
        let mut held = first.max(self.oldest(end));
        loop {
            let audio = self.copy_first_audio(held..last, buffer);
            fence(Acquire);
            let oldest = self.oldest(self.claimed_end.load(Acquire));
            if oldest <= held || held >= last {
                let unwritten = match audio {
                    Some(_) => 0..0,
                    None => frames.start.max(end)..frames.end.min(final_end),
                };
                return Found { audio, overwritten: first..held.min(last), unwritten };
            }
            // The writer came round meanwhile. Each new try starts later, so this ends.
            held = oldest;
        }
    }

    /// Copies the first run of frames that are in their slots and have the same tags.
    fn copy_first_audio(
        &self,
        frames: Range<i64>,
        buffer: &mut AudioBuffer,
    ) -> Option<(Range<i64>, PacketTags)> {
        let mut slots = self.slots(frames);
        let (first, slot) = slots.find(|(frame, slot)| slot.frame.load(Relaxed) == *frame)?;
        let tags = slot.tags.load(Relaxed);
        let rest = slots.take(buffer.frame_count() - 1).take_while(|(frame, slot)| {
            slot.frame.load(Relaxed) == *frame && slot.tags.load(Relaxed) == tags
        });
        let frame_count = 1 + rest.count();
        for (index, dest) in buffer.slice_mut(..frame_count).channels_mut().enumerate() {
            let [head, tail] = self.samples(index, first, frame_count);
            let (dest_head, dest_tail) = dest.split_at_mut(head.len());
            for (dest, source) in [(dest_head, head), (dest_tail, tail)] {
                dest.iter_mut().zip(source).for_each(|(x, s)| *x = f32::from_bits(s.load(Relaxed)));
            }
        }
        Some((first..first + frame_count as i64, unpack(tags)))
    }
}
