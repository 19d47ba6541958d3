//! What the parsers gather.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::tags;
use crate::audio::Audio;
use crate::blocks::BlockAudio;
use crate::chain::Chain;
use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;
use crate::metadata::{Block, Collector, Metadata};
use crate::warning::Warnings;

/// More blocks of metadata than any tool writes.
pub(super) const MAX_NOTE_COUNT: usize = 1024;
/// Less than a disk block after the audio is filler, and not worth a warning.
pub(super) const MIN_STRAY_LEN: u64 = 4096;
/// Every frame that some audio has.
pub(super) const ALL: Range<u64> = 0..u64::MAX;

/// Reads some metadata, if that is ever asked for.
type Note = Box<dyn Fn(&mut Input, &mut Collector) -> io::Result<()> + Send + Sync>;

/// All that is known of a file once it is open.
pub(crate) struct Contents {
    pub(crate) audio: Arc<dyn Audio>,
    pub(crate) warnings: Warnings,
    notes: Vec<Note>,
}

impl Contents {
    pub(crate) fn metadata(&self, input: &mut Input) -> io::Result<Metadata> {
        collect(&self.notes, input, self.audio.info())
    }
}

fn collect(notes: &[Note], input: &mut Input, info: FileInfo) -> io::Result<Metadata> {
    let mut collector = Collector::default();
    notes.iter().try_for_each(|note| note(input, &mut collector))?;
    Ok(collector.finish(info))
}

pub(super) struct Scan {
    pub(super) chain: Chain,
    /// The frames of a pipe that came before those in the chain.
    pub(super) passed_count: u64,
    pub(super) warnings: Warnings,
    /// Where the tags at the very end start. In a pipe it is `u64::MAX` until that is known.
    pub(super) content_end: u64,
    notes: Vec<Note>,
    /// Of joined files, the first that has audio gives the metadata.
    has_all_notes: bool,
}

impl Scan {
    pub(super) fn new(warnings: Warnings) -> Self {
        let (chain, content_end, notes) = (Chain::default(), u64::MAX, Vec::new());
        Self { chain, passed_count: 0, warnings, content_end, notes, has_all_notes: false }
    }

    pub(super) fn frame_count(&self) -> u64 {
        self.passed_count + self.chain.frame_count()
    }

    /// Sets `content_end`, if the end of a pipe has been met since the last call.
    pub(super) fn find_content_end(&mut self, input: &mut Input) -> io::Result<()> {
        if self.content_end == u64::MAX && input.len() != u64::MAX {
            self.content_end = tags::end_of_content(input, input.at_hand().start)?;
        }
        Ok(())
    }

    pub(super) fn note(
        &mut self,
        read: impl Fn(&mut Input, &mut Collector) -> io::Result<()> + Send + Sync + 'static,
    ) {
        if !self.has_all_notes && self.notes.len() < MAX_NOTE_COUNT {
            self.notes.push(Box::new(read));
        }
    }

    pub(super) fn note_block(&mut self, block: Block, bytes: Range<u64>) {
        self.note(move |input, collector| collector.read(input, block, bytes.clone()));
    }

    /// Adds PCM or ADPCM that is said to have `stated_len` bytes and to end after `frame_count`.
    pub(super) fn push_blocks(
        &mut self,
        audio: BlockAudio,
        stated_len: Option<u64>,
        frame_count: Option<u64>,
    ) -> Result<(), FileErrorKind> {
        let whole_count = audio.info().frame_count;
        let missing_count = stated_len.map(|len| audio.frames_in(len).saturating_sub(whole_count));
        let is_cut = audio.is_cut(stated_len);
        let frame_count = frame_count.filter(|&count| audio.ends_in_last_block(count));
        self.chain.push(Arc::new(audio), 0..frame_count.unwrap_or(ALL.end))?;
        if is_cut {
            self.truncated(missing_count);
        }
        Ok(())
    }

    /// Warns that the audio so far is cut short, by this many frames if that is known.
    pub(super) fn truncated(&mut self, missing_count: Option<u64>) {
        let frame_count = self.frame_count();
        let stated_count = missing_count.map(|count| frame_count.saturating_add(count));
        self.warnings.truncated(frame_count, stated_count);
    }

    /// For a stream that has no size of its own: warns if what follows its `end` could be more of
    /// it, being neither tags nor zeros nor another file.
    pub(super) fn check_rest(&mut self, input: &mut Input, end: u64) -> io::Result<()> {
        if self.content_end == u64::MAX {
            return Ok(());
        }
        let rest = tags::skip_between(input, end)?;
        let rest = super::skip_zeros(input, rest)?.unwrap_or(u64::MAX);
        let byte_count = self.content_end.saturating_sub(rest);
        if byte_count >= MIN_STRAY_LEN && super::find_file(input, end)?.is_none() {
            self.warnings.push(crate::FileWarningKind::StrayBytes { byte_count });
        }
        Ok(())
    }

    /// Forgets the notes of the earlier files in a pipe.
    pub(super) fn begin_file(&mut self) {
        (self.notes, self.has_all_notes) = (Vec::new(), false);
    }

    /// Reads the notes while a pipe still has their bytes. `first` is the start of its audio.
    pub(super) fn take_metadata(
        &mut self,
        input: &mut Input,
        first: FileInfo,
    ) -> io::Result<Metadata> {
        self.has_all_notes = true;
        // A loop that runs to the end of a stream has no end yet, and is left out.
        let frame_count = if input.is_pipe() { 0 } else { first.frame_count };
        collect(&std::mem::take(&mut self.notes), input, FileInfo { frame_count, ..first })
    }

    pub(super) fn end_file(&mut self) {
        self.has_all_notes = self.chain.frame_count() > 0;
    }

    pub(super) fn finish(self) -> Result<Contents, FileErrorKind> {
        let audio = self.chain.finish().ok_or(FileErrorKind::NotAudio)?;
        Ok(Contents { audio, warnings: self.warnings, notes: self.notes })
    }
}
