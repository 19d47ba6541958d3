//! Native FLAC that cannot seek. Each frame is listed as a packet once it has been found intact.

use std::ops::Range;

use super::Head;
use super::frames::{Frame, Framer};
use super::stream::Stream;
use super::survey::{self, Next};
use crate::container::Scan;
use crate::container::walk::Walk;
use crate::error::FileErrorKind;
use crate::input::Input;
use crate::packets::Track;

pub(in crate::container) struct Frames {
    head: Head,
    framer: Framer,
    /// Where the last frame ends, or else the header.
    end: u64,
    /// The latest run of frames.
    run: Option<(Stream, Track)>,
    frame_count: u64,
}

impl Frames {
    pub(in crate::container) fn new(
        input: &mut Input,
        start: u64,
        scan: &mut Scan,
    ) -> Result<Self, FileErrorKind> {
        let mut bytes = start + 4..input.len();
        Ok(Self::after(Head::take(input, &mut bytes, scan)?, bytes.start))
    }

    /// For frames with no header before them, or a whole file after junk, that begin in `starts`.
    pub(in crate::container) fn headless(
        input: &mut Input,
        starts: Range<u64>,
        scan: &mut Scan,
    ) -> Result<Option<Self>, FileErrorKind> {
        let mut frames = Self::after(Head::default(), starts.start);
        Ok(match survey::next_after(input, &mut frames.framer, starts)? {
            Next::Frame(_) => Some(frames),
            Next::File(start) => Some(Self::new(input, start, scan)?),
            Next::End => None,
        })
    }

    fn after(head: Head, end: u64) -> Self {
        Self { head, framer: Framer::new(head.info, u64::MAX), end, run: None, frame_count: 0 }
    }

    fn list(&mut self, input: &mut Input, frame: &Frame) -> Result<(), FileErrorKind> {
        let lost_count = self.run.as_ref().and_then(|(stream, _)| stream.lost_before(frame));
        let frame_count = frame.header.frame_count;
        let ((stream, track), lost_count) = match (&mut self.run, lost_count) {
            (Some(run), Some(lost_count)) => (run, lost_count),
            (run, _) => {
                let head_end = run.is_none().then_some(self.end);
                let stream = self.head.stream(input, frame, head_end)?;
                let lost_count = stream.frames.end - stream.frames.start - u64::from(frame_count);
                let track = Track::new(stream.codec(self.head.mask, run.is_none())?);
                (run.insert((stream, track)), lost_count)
            }
        };
        if lost_count > 0 {
            track.table.push_lost(lost_count);
        }
        track.table.push_pieces(std::slice::from_ref(&frame.bytes), frame_count);
        stream.extend_to(frame);
        self.end = frame.bytes.end;
        self.frame_count += lost_count + u64::from(frame_count);
        Ok(())
    }
}

impl Walk for Frames {
    fn step(&mut self, input: &mut Input, scan: &mut Scan) -> Result<Option<u64>, FileErrorKind> {
        let next = match self.framer.read(input, self.end, false)? {
            Some(frame) => Next::Frame(frame),
            None => survey::next_after(input, &mut self.framer, self.end..u64::MAX)?,
        };
        scan.find_content_end(input)?;
        let end = match &next {
            Next::Frame(frame) => return self.list(input, frame).and(Ok(None)),
            Next::File(start) => *start,
            Next::End => scan.content_end.max(self.end),
        };
        let is_cut = match self.run {
            Some(_) => survey::is_broken_at(input, self.end..scan.content_end)?,
            None => matches!(next, Next::End) && self.end != scan.content_end,
        };
        if self.run.is_none() {
            scan.chain.push_silence(self.head.codec()?.info(0), 0, false)?;
        }
        let is_whole = self.head.check_length(self.frame_count, is_cut, scan);
        Ok(Some(if is_whole && matches!(next, Next::End) { self.end } else { end }))
    }

    fn flush(&mut self, input: &mut Input, scan: &mut Scan) -> Result<u64, FileErrorKind> {
        if let Some((_, track)) = &mut self.run {
            scan.push_track(input, track, 0, None)?;
        }
        Ok(self.end)
    }
}
