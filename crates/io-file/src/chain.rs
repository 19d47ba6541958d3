//! Parts of audio, end to end. Every trim, edit and join of every container is one of these.

#[cfg(feature = "symphonia")]
mod convert;

use std::io;
use std::ops::Range;
use std::sync::Arc;

use stream_core::SampleEncoding::{F32, F64, S16, S24, S32, U8};
use stream_core::SamplesMut;

use crate::audio::{Audio, Cursor, Faults};
use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;

/// Eleven years at the highest rate. Below it, sums and products of frames and rates cannot wrap.
const MAX_FRAME_COUNT: u64 = 1 << 48;

/// Has the format of its first part that is not empty, and converts the others to that.
#[derive(Default)]
pub(crate) struct Chain {
    parts: Vec<Part>,
    info: Option<FileInfo>,
    /// The latest parts, if they share another format. They are converted as one, so that their
    /// joints stay seamless.
    #[cfg(feature = "symphonia")]
    foreign: Option<Box<Chain>>,
}

struct Part {
    /// In the chain.
    start: u64,
    audio: Arc<dyn Audio>,
    /// In the audio.
    frames: Range<u64>,
}

impl Chain {
    /// Adds as many of `frames` as `audio` has.
    pub(crate) fn push(
        &mut self,
        audio: Arc<dyn Audio>,
        frames: Range<u64>,
    ) -> Result<(), FileErrorKind> {
        let info = audio.info();
        let frames = frames.start..frames.end.min(info.frame_count);
        if frames.end.max(self.frame_count()) > MAX_FRAME_COUNT {
            return Err(FileErrorKind::malformed("audio", "it claims to last for years"));
        }
        if self.parts.is_empty() {
            self.info = Some(FileInfo { frame_count: 0, ..info });
        }
        if frames.is_empty() {
            return Ok(());
        }
        let is_foreign = self.info.is_some_and(|own| own.format != info.format);
        #[cfg(feature = "symphonia")]
        {
            if self.foreign_info().is_some_and(|foreign| foreign.format != info.format) {
                self.convert_foreign();
            }
            if is_foreign {
                return self.foreign.get_or_insert_default().push(audio, frames);
            }
        }
        #[cfg(not(feature = "symphonia"))]
        if is_foreign {
            return Err(FileErrorKind::unsupported("audio that changes its format"));
        }
        self.append(audio, frames);
        Ok(())
    }

    /// Adds silence like the audio of `info`. If that stands for audio that `is_lost`, reading it
    /// is a fault.
    #[cfg(feature = "symphonia")]
    pub(crate) fn push_silence(
        &mut self,
        info: FileInfo,
        frame_count: u64,
        is_lost: bool,
    ) -> Result<(), FileErrorKind> {
        let info = FileInfo { frame_count, ..info };
        self.push(Arc::new(Silence { info, is_lost }), 0..frame_count)
    }

    pub(crate) fn frame_count(&self) -> u64 {
        let Some(own) = self.info else { return 0 };
        #[cfg(feature = "symphonia")]
        if let Some(foreign) = self.foreign_info() {
            return own.frame_count + convert::info(foreign, own.format).frame_count;
        }
        own.frame_count
    }

    /// `None` if nothing was pushed, not even an empty part.
    pub(crate) fn finish(mut self) -> Option<Arc<dyn Audio>> {
        #[cfg(feature = "symphonia")]
        self.convert_foreign();
        let parts = std::mem::take(&mut self.parts);
        Some(Arc::new(Chained { parts, info: self.info? }))
    }

    fn append(&mut self, audio: Arc<dyn Audio>, frames: Range<u64>) {
        let Some(own) = &mut self.info else { return };
        let width =
            |encoding: &_| [U8, S16, S24, F32, S32, F64].iter().position(|it| it == encoding);
        own.lossless_encoding = (own.lossless_encoding.zip(audio.info().lossless_encoding))
            .map(|(own, new)| std::cmp::max_by_key(own, new, width));
        let start = own.frame_count;
        own.frame_count += frames.end - frames.start;
        self.parts.push(Part { start, audio, frames });
    }

    #[cfg(feature = "symphonia")]
    fn foreign_info(&self) -> Option<FileInfo> {
        self.foreign.as_ref()?.info
    }

    #[cfg(feature = "symphonia")]
    fn convert_foreign(&mut self) {
        if let Some(foreign) = self.foreign.take().and_then(|foreign| foreign.finish())
            && let Some(own) = self.info
        {
            let converted = convert::Converted::new(foreign, own.format);
            let frames = 0..converted.info().frame_count;
            self.append(Arc::new(converted), frames);
        }
    }
}

struct Chained {
    parts: Vec<Part>,
    info: FileInfo,
}

impl Audio for Chained {
    fn info(&self) -> FileInfo {
        self.info
    }

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind> {
        let first = self.parts.first().map(|part| part.audio.clone().cursor()).transpose()?;
        Ok(Box::new(ChainCursor { chain: self, part_index: 0, cursor: first }))
    }
}

struct ChainCursor {
    chain: Arc<Chained>,
    part_index: usize,
    /// `None` if the part's decoder cannot be set up.
    cursor: Option<Box<dyn Cursor>>,
}

impl Cursor for ChainCursor {
    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        mut dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        let parts = &self.chain.parts;
        let part_index = parts.partition_point(|part| part.start <= frame) - 1;
        let Part { start, audio, frames } = &parts[part_index];
        if !Arc::ptr_eq(audio, &parts[self.part_index].audio) {
            self.cursor = audio.clone().cursor().ok();
        }
        self.part_index = part_index;

        let first = frames.start + (frame - start);
        let frame_count = (frames.end - first).min(dest.frame_count() as u64) as usize;
        let (mut dest, known_count) = (dest.slice_mut(..frame_count), faults.damaged.len());
        let result = match &mut self.cursor {
            Some(cursor) => cursor.read(input, first, dest, faults),
            None => {
                dest.fill(0.0);
                faults.damaged.push(frames.clone());
                Ok(frame_count)
            }
        };
        let place = |frame: u64| start + (frame.clamp(frames.start, frames.end) - frames.start);
        for damaged in &mut faults.damaged[known_count..] {
            *damaged = place(damaged.start)..place(damaged.end);
        }
        result
    }
}

#[cfg(feature = "symphonia")]
#[derive(Clone)]
struct Silence {
    info: FileInfo,
    is_lost: bool,
}

#[cfg(feature = "symphonia")]
impl Audio for Silence {
    fn info(&self) -> FileInfo {
        self.info
    }

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind> {
        Ok(Box::new(Arc::unwrap_or_clone(self)))
    }
}

#[cfg(feature = "symphonia")]
impl Cursor for Silence {
    fn read(
        &mut self,
        _: &mut Input,
        _: u64,
        mut dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        dest.fill(0.0);
        faults.damaged.extend(self.is_lost.then_some(0..self.info.frame_count));
        Ok(dest.frame_count())
    }
}
