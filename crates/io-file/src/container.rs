//! Finding the audio in a file, by its content.
//!
//! A container's parser says what the audio is and where its bytes and its tags lie. It reads one
//! file, and tells where that ends, since another may have been joined to it.

#[cfg(feature = "aiff")]
mod aiff;
#[cfg(any(feature = "aiff", feature = "caf", feature = "symphonia"))]
mod apple;
#[cfg(feature = "au")]
mod au;
#[cfg(feature = "caf")]
mod caf;
#[cfg(feature = "symphonia")]
mod flac;
#[cfg(feature = "symphonia")]
mod listing;
#[cfg(feature = "symphonia")]
mod matroska;
#[cfg(feature = "symphonia")]
mod mp4;
#[cfg(feature = "symphonia")]
mod mpeg;
#[cfg(feature = "symphonia")]
mod ogg;
mod pipe;
mod scan;
mod signature;
mod tags;
mod walk;
mod wav;

use std::io::{self, Cursor, Read, Seek, Write};

pub(crate) use self::pipe::Demuxer;
pub(crate) use self::scan::Contents;
use self::scan::Scan;
use crate::error::FileErrorKind;
use crate::input::Input;
use crate::warning::{FileWarningKind, Warnings};

/// How much of a pipe is looked at before it is spooled.
const HEAD_LEN: u64 = 64 << 10;

/// Takes the offset at which a file starts, and returns the one at which it ends.
type Parser = fn(&mut Input, u64, &mut Scan) -> Result<u64, FileErrorKind>;

pub(crate) fn scan(input: &mut Input, warnings: Warnings) -> Result<Contents, FileErrorKind> {
    if input.len() == 0 {
        return Err(FileErrorKind::Empty);
    }
    let mut scan = Scan::new(warnings);
    scan_files(input, &mut scan)?;
    scan.finish()
}

/// Adds the file that `input` starts with, and those that are joined to it.
fn scan_files(input: &mut Input, scan: &mut Scan) -> Result<(), FileErrorKind> {
    let start = tags::note_from(input, 0, scan)?;
    scan.content_end = tags::end_of_content(input, start)?;
    let mut next = Some(find_file(input, start)?.unwrap_or((start, parse_unmarked)));
    while let Some((start, parse)) = next {
        match parse(input, start, scan) {
            Ok(end) => {
                next = find_file(input, end.max(start + 1))?;
                // Tags between two files are the second one's.
                if next.is_none() {
                    tags::note_after(input, end, scan)?;
                }
                scan.end_file();
            }
            Err(error @ FileErrorKind::Io(_)) => return Err(error),
            Err(error) if scan.chain.frame_count() == 0 => return Err(error),
            Err(_) => {
                let frame = scan.frame_count();
                scan.warnings.push(FileWarningKind::FormatChange { frame });
                break;
            }
        }
    }
    Ok(())
}

/// Copies all of `pipe` to a temporary file with no name, or in a browser to memory.
pub(crate) fn spool(pipe: &mut dyn Read) -> Result<impl Read + Seek + Send + use<>, FileErrorKind> {
    let mut head = Vec::new();
    pipe.take(HEAD_LEN).read_to_end(&mut head)?;
    check_head(&mut Input::new(Cursor::new(head.clone()))?)?;
    #[cfg(not(target_family = "wasm"))]
    let mut file = tempfile::tempfile()?;
    #[cfg(target_family = "wasm")]
    let mut file = Cursor::new(Vec::new());
    file.write_all(&head)?;
    io::copy(pipe, &mut file)?;
    file.rewind()?;
    Ok(file)
}

/// Refuses a stream by its first bytes, so that an endless one that is not audio is not spooled.
fn check_head(input: &mut Input) -> Result<(), FileErrorKind> {
    if input.len() == 0 {
        return Err(FileErrorKind::Empty);
    }
    if input.bytes(0, 3)? == b"ID3" || signature::parser_at(input, 0)?.transpose()?.is_some() {
        return Ok(());
    }
    signature::refuse_known(input, 0)?;
    #[cfg(feature = "symphonia")]
    if mpeg::is_present(input)? || flac::is_present(input)? {
        return Ok(());
    }
    Err(FileErrorKind::NotAudio)
}

/// The file that starts at `offset`, or after tags and zeros there.
fn find_file(input: &mut Input, mut offset: u64) -> io::Result<Option<(u64, Parser)>> {
    loop {
        offset = tags::skip_between(input, offset)?;
        let Some(first) = skip_zeros(input, offset)? else { return Ok(None) };
        // An MP4 file opens with zeros of its own.
        for start in offset.max(first.saturating_sub(3))..=first {
            if let Some(parser) = signature::parser_at(input, start)? {
                return Ok(Some((start, parser.unwrap_or(signature::refuse))));
            }
        }
        if first == offset {
            break;
        }
        offset = first;
    }
    #[cfg(feature = "symphonia")]
    if mpeg::starts_at(input, offset)? {
        return Ok(Some((offset, mpeg::parse)));
    }
    Ok(None)
}

fn skip_zeros(input: &mut Input, offset: u64) -> io::Result<Option<u64>> {
    input.find(offset, u64::MAX, |bytes| bytes.iter().position(|&byte| byte != 0))
}

/// Streams of frames need no signature, and often start with junk or half a frame.
fn parse_unmarked(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    signature::refuse_known(input, start)?;
    #[cfg(feature = "symphonia")]
    return match mpeg::parse(input, start, scan) {
        Err(FileErrorKind::NotAudio) => flac::parse_headless(input, start, scan),
        result => result,
    };
    #[cfg(not(feature = "symphonia"))]
    match (scan, start > 0 || input.bytes(0, 1)? == [0xFF]) {
        (_, true) => Err(FileErrorKind::FeatureOff { format: "MP3", feature: "mp3" }),
        (_, false) => Err(FileErrorKind::NotAudio),
    }
}
