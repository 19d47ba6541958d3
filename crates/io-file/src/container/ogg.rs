//! Ogg, holding Vorbis, Opus or FLAC, also beside video. Each link of a chain is a file of its own.

mod page;
mod stream;

use self::page::Page;
use self::stream::Stream;
use super::walk::Walk;
use super::{Scan, find_file};
use crate::error::FileErrorKind;
use crate::input::Input;

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    Pages::new(start).finish(input, scan)
}

pub(super) struct Pages {
    start: u64,
    /// Of the pages so far.
    end: u64,
    stream: Option<Stream>,
    /// The latest codec that has been passed over.
    unsupported: Option<&'static str>,
    is_past_head: bool,
    has_junk: bool,
}

impl Pages {
    pub(super) fn new(start: u64) -> Self {
        Self {
            start,
            end: start,
            stream: None,
            unsupported: None,
            is_past_head: false,
            has_junk: false,
        }
    }

    /// Why there is no audio.
    fn error(&self) -> FileErrorKind {
        let headless = FileErrorKind::malformed("Ogg", "it has no audio stream with whole headers");
        self.unsupported.map_or(headless, FileErrorKind::unsupported)
    }

    fn close(&mut self, input: &mut Input, scan: &mut Scan) -> Result<(), FileErrorKind> {
        let mut stream = self.stream.take().filter(Stream::has_headers).ok_or(self.error())?;
        stream.finish(input, scan)?;
        if !stream.has_ended {
            scan.truncated(None);
        }
        Ok(())
    }
}

impl Walk for Pages {
    fn step(&mut self, input: &mut Input, scan: &mut Scan) -> Result<Option<u64>, FileErrorKind> {
        let end = self.end;
        let page = match Page::read(input, end)? {
            Some(page) => page,
            None if end > self.start
                && input.bytes(end, 4)? != b"OggS"
                && find_file(input, end)?.is_some() =>
            {
                return self.close(input, scan).and(Ok(Some(end)));
            }
            None => match Page::find(input, end)? {
                Some(page) => page,
                None => {
                    let has_ended = self.stream.as_ref().is_some_and(|stream| stream.has_ended);
                    scan.find_content_end(input)?;
                    self.close(input, scan)?;
                    // Without its mark, the last page is cut short.
                    let end = if has_ended { end } else { end.max(scan.content_end) };
                    scan.check_rest(input, end)?;
                    return Ok(Some(end));
                }
            },
        };
        // The first pages of all streams that play together come before any other.
        if page.is_first && self.is_past_head {
            if self.stream.as_ref().is_some_and(Stream::has_headers) {
                return self.close(input, scan).and(Ok(Some(page.bytes.start)));
            }
            // Later audio must not hide that some was left out.
            if self.unsupported.is_some() {
                return Err(self.error());
            }
            self.stream = None;
        }
        if let (None, true, Some((first, _))) = (&self.stream, page.is_first, page.pieces.first()) {
            match input.bytes(first.start, 5)? {
                b"\x01vorb" | b"\x7fFLAC" | b"OpusH" => {
                    self.stream = Some(Stream::new(page.serial));
                }
                b"Speex" => self.unsupported = Some("Speex"),
                b"CELT " => self.unsupported = Some("CELT"),
                b"PCM  " => self.unsupported = Some("PCM in Ogg"),
                [b'f', b'L', b'a', b'C', _] => self.unsupported = Some("FLAC 1.0 in Ogg"),
                _ => {}
            }
        }
        self.has_junk |= page.bytes.start > end;
        (self.end, self.is_past_head) = (page.bytes.end, !page.is_first);
        if let Some(stream) = self.stream.as_mut().filter(|stream| stream.serial == page.serial) {
            stream.add_page(input, &page, input.is_pipe() && !self.has_junk, scan)?;
        }
        Ok(None)
    }

    fn flush(&mut self, input: &mut Input, scan: &mut Scan) -> Result<u64, FileErrorKind> {
        let Some(stream) = &mut self.stream else { return Ok(self.end) };
        Ok(stream.flush(input, scan)?.unwrap_or(self.end))
    }
}
