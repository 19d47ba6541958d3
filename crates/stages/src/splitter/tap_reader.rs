use std::time::Duration;

use stream_core::{Chunk, Format, Source, StreamError};
use timeline_core::Seconds;

use crate::frame_ring::RingReader;

/// The audio thread may not wake another, so a waiting reader looks this often.
const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// Reads what a [`Tap`](super::Tap) has played, on any thread. A clone reads on from the same place
/// by itself.
///
/// Silence comes as chunks of zeros that are marked as [gaps](Chunk::is_gap). A reader that falls
/// too far behind goes on from the oldest frame that is left: its timestamps skip the rest, and
/// [`missed_frame_count`](Self::missed_frame_count) grows. [`fill`](Source::fill) waits for audio.
#[derive(Clone, Debug)]
pub struct TapReader {
    reader: RingReader,
    next_frame: i64,
    missed_frame_count: u64,
    ended: bool,
}

impl TapReader {
    pub(super) fn new(reader: RingReader) -> Self {
        Self { reader, next_frame: 0, missed_frame_count: 0, ended: false }
    }

    /// How many frames were overwritten before this reader came to them.
    pub fn missed_frame_count(&self) -> u64 {
        self.missed_frame_count
    }

    /// Goes on from the latest frame, as a meter or a late joiner wants. Nothing counts as missed.
    pub fn skip_to_now(&mut self) {
        self.next_frame = self.written_end();
    }

    fn written_end(&self) -> i64 {
        self.reader.written_end().unwrap_or(0)
    }

    /// Puts the next audio or silence in the buffer. Returns its length, and whether it is silence.
    fn load(&mut self) -> (usize, bool) {
        let end = self.written_end();
        let found = self.reader.find(self.next_frame..end);
        if !found.overwritten.is_empty() {
            self.missed_frame_count += found.overwritten.end.abs_diff(self.next_frame);
            self.next_frame = found.overwritten.end;
        }
        let silence_end = match found.audio {
            Some((audio, _)) if audio.start == self.next_frame => {
                return ((audio.end - audio.start) as usize, false);
            }
            Some((audio, _)) => audio.start,
            None => end,
        };
        let mut silence = self.reader.buffer.slice_mut(..(silence_end - self.next_frame) as usize);
        silence.fill(0.0);
        (silence.frame_count(), true)
    }
}

impl Source for TapReader {
    fn is_full(&self) -> bool {
        !self.ended && (self.next_frame < self.written_end() || self.reader.final_end().is_some())
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.reader.format())
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        if !self.is_full() {
            return None;
        }
        let (format, (frame_count, is_gap)) = (self.reader.format(), self.load());
        let timestamp = Seconds::from_frames(self.next_frame, format.rate());
        self.next_frame += frame_count as i64;
        self.ended = self.reader.final_end() == Some(self.next_frame);
        let chunk = Chunk::new(format, self.reader.buffer.slice_mut(..frame_count)).ok()?;
        Some(chunk.with_timestamp(timestamp).with_gap(is_gap).with_end_of_stream(self.ended))
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        while !self.ended && !self.is_full() {
            if cfg!(target_family = "wasm") {
                return Err(StreamError::external("a tap cannot be waited for in a browser"));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(!self.ended)
    }
}
