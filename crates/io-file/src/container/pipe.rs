//! Finding the audio in a stream that cannot seek, as it arrives.

use std::io;
use std::sync::Arc;

use super::walk::Walk;
use super::{Scan, find_file, scan_files, signature, spool, tags, wav};
#[cfg(feature = "symphonia")]
use super::{flac, matroska, mpeg, ogg};
use crate::audio::Audio;
use crate::error::FileErrorKind;
use crate::input::{Input, needs_seeks};
use crate::metadata::Metadata;
use crate::warning::{FileWarningKind, Warnings};

pub(crate) struct Demuxer {
    scan: Scan,
    state: State,
    /// Where the latest of the joined files starts, with the tags before it.
    file_start: u64,
    /// `None` until that file has given audio. Until then all of it is kept, and can be spooled.
    needed_from: Option<u64>,
    pub(crate) metadata: Arc<Metadata>,
}

enum State {
    BeforeFile,
    InFile(Box<dyn Walk>),
    AfterFile(u64),
    Ended,
}

impl Demuxer {
    pub(crate) fn new(warnings: Warnings) -> Self {
        let (scan, metadata) = (Scan::new(warnings), Arc::default());
        Self { scan, state: State::BeforeFile, file_start: 0, needed_from: None, metadata }
    }

    pub(crate) fn warnings(&self) -> &Warnings {
        &self.scan.warnings
    }

    pub(crate) fn warnings_mut(&mut self) -> &mut Warnings {
        &mut self.scan.warnings
    }

    /// Waits for the next part of the audio, which starts at `frame` and may be empty. It has to be
    /// read before the next call. If the rest has to be spooled, `input` becomes that file.
    pub(crate) fn next(
        &mut self,
        input: &mut Input,
        frame: u64,
    ) -> Result<Option<Arc<dyn Audio>>, FileErrorKind> {
        self.scan.passed_count = frame;
        while !matches!(self.state, State::Ended) {
            input.release(self.needed_from.unwrap_or(self.file_start));
            let outcome = match self.step(input) {
                Err(FileErrorKind::Io(error))
                    if error.kind() == io::ErrorKind::NotSeekable && self.needed_from.is_none() =>
                {
                    self.spool(input)
                }
                outcome => outcome,
            };
            let needed_from = match outcome {
                Ok(offset) => offset,
                Err(error) if frame == 0 || matches!(error, FileErrorKind::Io(_)) => {
                    return Err(error);
                }
                Err(_) => {
                    self.give_up(frame);
                    break;
                }
            };
            let audio = std::mem::take(&mut self.scan.chain).finish();
            if let (None, Some(audio)) = (self.needed_from, &audio) {
                self.metadata = self.scan.take_metadata(input, audio.info())?.into();
            }
            if audio.is_some() || self.needed_from.is_some() {
                self.needed_from = Some(needed_from);
            }
            if audio.is_some() {
                return Ok(audio);
            }
        }
        Ok(None)
    }

    /// Ends the stream at `frame`, since what follows cannot be read.
    pub(crate) fn give_up(&mut self, frame: u64) {
        self.scan.warnings.push(FileWarningKind::FormatChange { frame });
        self.state = State::Ended;
    }

    /// Returns the first offset that is still needed.
    fn step(&mut self, input: &mut Input) -> Result<u64, FileErrorKind> {
        let scan = &mut self.scan;
        match &mut self.state {
            State::BeforeFile => self.state = State::InFile(begin(input, self.file_start, scan)?),
            State::InFile(walk) => match walk.step(input, scan)? {
                Some(end) => self.state = State::AfterFile(end.max(self.file_start + 1)),
                None => return walk.flush(input, scan),
            },
            &mut State::AfterFile(end) if find_file(input, end)?.is_some() => {
                (self.state, self.file_start, self.needed_from) = (State::BeforeFile, end, None);
            }
            &mut State::AfterFile(end) => {
                input.wait_for(u64::MAX)?;
                scan.find_content_end(input)?;
                scan.check_rest(input, end)?;
                self.state = State::Ended;
            }
            State::Ended => {}
        }
        Ok(self.file_start)
    }

    fn spool(&mut self, input: &mut Input) -> Result<u64, FileErrorKind> {
        // The pipe is used up, whatever comes of it.
        self.state = State::Ended;
        let file = spool(&mut input.rest(self.file_start)?)?;
        *input = Input::new(file)?;
        self.scan.begin_file();
        scan_files(input, &mut self.scan).and(Ok(0))
    }
}

/// The parser of the file at `offset`, or after tags there.
fn begin(input: &mut Input, offset: u64, scan: &mut Scan) -> Result<Box<dyn Walk>, FileErrorKind> {
    if !input.holds(1)? {
        return Err(FileErrorKind::Empty);
    }
    scan.begin_file();
    let offset = tags::note_from(input, offset, scan)?;
    let Some((start, _)) = find_file(input, offset)? else {
        return begin_unmarked(input, offset, scan);
    };
    let is_marked = signature::parser_at(input, start)?.transpose()?.is_some();
    Ok(match &input.array(start)?.unwrap_or_default() {
        b"RIFF" | b"RIFX" | b"RF64" | b"BW64" | b"riff" => {
            Box::new(wav::Samples::new(input, start, scan)?)
        }
        #[cfg(feature = "symphonia")]
        b"fLaC" => Box::new(flac::Frames::new(input, start, scan)?),
        #[cfg(feature = "symphonia")]
        b"OggS" => Box::new(ogg::Pages::new(start)),
        #[cfg(feature = "symphonia")]
        b"\x1a\x45\xdf\xa3" => Box::new(matroska::Segment::new(input, start)?),
        _ if is_marked => return Err(needs_seeks().into()),
        _ => return begin_unmarked(input, start, scan),
    })
}

/// As `parse_unmarked`. The two kinds of frames are sought by turns, further and further on, so
/// that neither waits for a megabyte in which the other might be.
#[cfg(feature = "symphonia")]
fn begin_unmarked(
    input: &mut Input,
    start: u64,
    scan: &mut Scan,
) -> Result<Box<dyn Walk>, FileErrorKind> {
    if !mpeg::starts_at(input, start)? {
        signature::refuse_known(input, start)?;
    }
    for distance in [12, 14, 16, 18, 20].map(|power| 1 << power) {
        if let Some(frames) = mpeg::Frames::bare(input, start, distance, scan)? {
            return Ok(Box::new(frames));
        }
        if let Some(frames) = flac::Frames::headless(input, start..start + distance, scan)? {
            return Ok(Box::new(frames));
        }
    }
    Err(FileErrorKind::NotAudio)
}

#[cfg(not(feature = "symphonia"))]
fn begin_unmarked(
    input: &mut Input,
    start: u64,
    scan: &mut Scan,
) -> Result<Box<dyn Walk>, FileErrorKind> {
    super::parse_unmarked(input, start, scan).and(Err(FileErrorKind::NotAudio))
}
