//! Listing the audio track's blocks. Their times are rounded, mostly to milliseconds, so packets
//! play end to end, and times only tell how much a damaged stretch has held.

use std::io;
use std::ops::Range;

use super::NANOS_PER_SECOND;
use super::tracks::AudioTrack;
use crate::container::Scan;
use crate::container::listing::{Listing, frames_in, is_credible_loss};
use crate::error::FileErrorKind;
use crate::input::Input;

/// How far rounding can move a block's time.
const JITTER_NANOS: u64 = 2_000_000;

pub(super) struct Timeline {
    pub(super) track: AudioTrack,
    /// Listed frames that are played, each with the frames that are lost after them.
    spans: Vec<(Range<u64>, u64)>,
    /// The frames that have been taken from the listing.
    taken_count: u64,
    /// Where the span that is still open starts.
    span_start: u64,
    /// The time of the last block in nanoseconds, and its first frame.
    last_block: (u64, u64),
    last_packet_len: u64,
    /// Whether bytes have been skipped since the last block.
    pub(super) has_gap: bool,
}

impl Timeline {
    pub(super) fn new(track: AudioTrack) -> Self {
        let (spans, span_start) = (Vec::new(), track.delay);
        let (last_block, last_packet_len) = ((0, 0), 0);
        Self {
            track,
            spans,
            taken_count: 0,
            span_start,
            last_block,
            last_packet_len,
            has_gap: false,
        }
    }

    /// Lists a block's `packets`. `padding` nanoseconds of them are not audio: at their end, or if
    /// it is negative, at their start.
    pub(super) fn push(
        &mut self,
        input: &mut Input,
        nanos: u64,
        packets: &[Range<u64>],
        padding: i64,
    ) -> io::Result<()> {
        let start = self.frame_count();
        if std::mem::take(&mut self.has_gap)
            && let lost_count @ 1.. = self.lost_before(nanos)
        {
            self.cut(start..start, lost_count);
            if let Listing::Packets(track) = &mut self.track.listing {
                track.table.push_lost(0);
            }
        }
        self.last_block = (nanos, start);
        for packet in packets.iter().filter(|packet| !packet.is_empty()) {
            let pieces = [self.track.prefix.clone(), packet.clone()];
            let (before, unused) = (self.frame_count(), usize::from(pieces[0].is_empty()));
            self.track.listing.push(input, &pieces[unused..], None)?;
            self.last_packet_len = self.frame_count() - before;
        }
        let end = self.frame_count();
        match self.frames_in(padding.unsigned_abs()).min(end - start) {
            0 => {}
            count if padding > 0 => self.cut(end - count..end, 0),
            count => self.cut(start..start + count, 0),
        }
        Ok(())
    }

    /// Adds what has been listed to the chain.
    pub(super) fn flush(
        &mut self,
        input: &mut Input,
        scan: &mut Scan,
    ) -> Result<(), FileErrorKind> {
        let end = self.frame_count();
        self.cut(end..end, 0);
        let audio = self.track.listing.take(input, scan)?;
        let first = std::mem::replace(&mut self.taken_count, end);
        for (frames, lost_count) in self.spans.drain(..) {
            let frames = frames.start.saturating_sub(first)..frames.end.saturating_sub(first);
            scan.chain.push(audio.clone(), frames)?;
            scan.chain.push_silence(audio.info(), lost_count, true)?;
        }
        Ok(())
    }

    /// Leaves `frames` out, and puts `lost_count` frames of silence in their place.
    fn cut(&mut self, frames: Range<u64>, lost_count: u64) {
        self.spans.push((self.span_start..frames.start, lost_count));
        self.span_start = self.span_start.max(frames.end);
    }

    /// The frames between the last block and one at `nanos`. An unknown loss counts as 1, so that it
    /// is reported.
    fn lost_before(&self, nanos: u64) -> u64 {
        let ((last_nanos, last_start), jitter) = (self.last_block, self.frames_in(JITTER_NANOS));
        let Some(elapsed) = nanos.checked_sub(last_nanos) else { return 1 };
        let (elapsed, listed) = (self.frames_in(elapsed), self.frame_count() - last_start);
        let lost_count = elapsed.saturating_sub(listed);
        if elapsed.abs_diff(listed) <= jitter {
            return 0;
        }
        if !is_credible_loss(lost_count) {
            return 1;
        }
        let packet_len = self.last_packet_len.max(1);
        let whole_count = (lost_count + packet_len / 2) / packet_len * packet_len;
        if whole_count.abs_diff(lost_count) <= jitter { whole_count } else { lost_count }
    }

    fn frame_count(&self) -> u64 {
        self.taken_count + self.track.listing.info().frame_count
    }

    fn frames_in(&self, nanos: u64) -> u64 {
        frames_in(nanos, NANOS_PER_SECOND, self.track.listing.info().format.rate())
    }
}
