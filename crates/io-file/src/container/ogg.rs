//! Ogg, holding Vorbis, Opus or FLAC, also beside video. Each link of a chain is a file of its own.

mod page;
mod stream;

use self::page::Page;
use self::stream::Stream;
use super::{Scan, find_file};
use crate::error::FileErrorKind;
use crate::input::Input;

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    let mut error = FileErrorKind::malformed("Ogg", "it has no audio stream with whole headers");
    let (mut stream, mut end, mut is_past_head) = (None::<Stream>, start, false);
    let mut is_chained = false;
    loop {
        let page = match Page::read(input, end)? {
            Some(page) => page,
            None if end > start
                && input.bytes(end, 4)? != b"OggS"
                && find_file(input, end)?.is_some() =>
            {
                break;
            }
            None => match Page::find(input, end)? {
                Some(page) => page,
                // The last page is cut short.
                None if !stream.as_ref().is_some_and(|stream| stream.has_ended) => {
                    end = end.max(scan.content_end);
                    break;
                }
                None => break,
            },
        };
        // The first pages of all streams that play together come before any other.
        if page.is_first && is_past_head {
            if stream.as_ref().is_some_and(Stream::has_headers) {
                (end, is_chained) = (page.bytes.start, true);
                break;
            }
            // Later audio must not hide that some was left out.
            if matches!(error, FileErrorKind::UnsupportedCodec { .. }) {
                return Err(error);
            }
            stream = None;
        }
        (end, is_past_head) = (page.bytes.end, !page.is_first);
        if let (None, true, Some((first, _))) = (&stream, page.is_first, page.pieces.first()) {
            match input.bytes(first.start, 5)? {
                b"\x01vorb" | b"\x7fFLAC" | b"OpusH" => stream = Some(Stream::new(page.serial)),
                b"Speex" => error = FileErrorKind::unsupported("Speex"),
                b"CELT " => error = FileErrorKind::unsupported("CELT"),
                b"PCM  " => error = FileErrorKind::unsupported("PCM in Ogg"),
                [b'f', b'L', b'a', b'C', _] => {
                    error = FileErrorKind::unsupported("FLAC 1.0 in Ogg");
                }
                _ => {}
            }
        }
        if let Some(stream) = stream.as_mut().filter(|stream| stream.serial == page.serial) {
            stream.add_page(input, &page, scan)?;
        }
    }
    let stream = stream.filter(Stream::has_headers).ok_or(error)?;
    let has_ended = stream.has_ended;
    stream.finish(input, scan)?;
    if !has_ended {
        scan.truncated(None);
    } else if !is_chained {
        scan.check_rest(input, end)?;
    }
    Ok(end)
}
