//! Files that are scanned once, and are open only while a part of them sounds.

use std::collections::{HashMap, VecDeque};
use std::mem::{self, discriminant};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use io_file::{
    FileIndex, FileInfo, FileReader, FileWarning, Metadata, PipeReader, StreamedResource,
};
use sample_resource::PlanarResource;
use stages::player::SharedResource;
use stream_core::{ReadableStream, SamplesMut, StreamError};

use super::stdin;
use crate::engine::{EngineError, lock};

/// A part with no more samples than this is read whole. It takes about as much memory as streaming
/// it would, and keeps no file open.
const SHORT_SAMPLE_COUNT: u64 = 1 << 16;
/// Some systems let a process open only 256 files. Near that, longer parts are read whole too.
const MANY_STREAMS: usize = 200;
const CROWDED_SHORT_SAMPLE_COUNT: u64 = 1 << 22;
/// Setting up a decoder can take longer than a short part, so the last few readers are kept.
const IDLE_READER_COUNT: usize = 8;

/// Clones share everything.
#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    /// By path, with `None` for standard input.
    ids: HashMap<Option<PathBuf>, usize>,
    entries: Vec<Entry>,
    /// The most recently used is last.
    idle_readers: VecDeque<(usize, FileReader)>,
    stream_count: usize,
}

#[derive(Debug)]
struct Entry {
    store: Store,
    info: FileInfo,
    frame_count: Arc<OnceLock<u64>>,
    warnings: Vec<FileWarning>,
}

#[derive(Debug)]
enum Store {
    /// A file, or a pipe that has been read to its end.
    File(FileIndex),
    /// Standard input, of which only the head has been read.
    Unread(Box<PipeReader>),
    /// It has been given to its only sound, or was lost to an error.
    Taken,
}

/// A file of a [`Catalog`].
#[derive(Clone, Debug)]
pub(crate) struct IndexedFile {
    catalog: Catalog,
    id: usize,
    /// Of a pipe, what its head tells.
    pub(crate) info: FileInfo,
    /// Unknown until a pipe has ended. Then every clone knows it.
    frame_count: Arc<OnceLock<u64>>,
}

/// Keeps count of a part that is read as it plays.
pub(in crate::engine) struct StreamedPart(IndexedFile, pub(in crate::engine) StreamedResource);

impl Catalog {
    /// Scans the file at `path`, unless that has been done. `None` is standard input, which has no
    /// length until it has been played or [spooled](IndexedFile::spool).
    pub(crate) fn open(&self, path: Option<&Path>) -> Result<IndexedFile, EngineError> {
        let (mut state, key) = (lock(&self.0), path.map(Path::to_owned));
        let id = state.ids.get(&key).copied().unwrap_or(state.entries.len());
        if id == state.entries.len() {
            let reader = match path {
                Some(path) => Ok(FileReader::open(path)?),
                None => match stdin::open()? {
                    stdin if stdin.is_spooled() => Ok(stdin.spool()?),
                    stdin => Err(Box::new(stdin)),
                },
            };
            let (frame_count, warnings) = Default::default();
            let info = match &reader {
                Ok(reader) => reader.info(),
                Err(stdin) => stdin.info(),
            };
            state.entries.push(Entry { store: Store::Taken, info, frame_count, warnings });
            state.ids.insert(key, id);
            match reader {
                Ok(reader) => state.index(id, reader),
                Err(stdin) => state.entries[id].store = Store::Unread(stdin),
            }
        }
        let Entry { info, frame_count, .. } = &state.entries[id];
        Ok(IndexedFile { catalog: self.clone(), id, info: *info, frame_count: frame_count.clone() })
    }

    /// At most one of each kind for each file, from the parts that are over.
    pub(crate) fn warnings(&self) -> Vec<FileWarning> {
        lock(&self.0).entries.iter().flat_map(|entry| &entry.warnings).cloned().collect()
    }
}

impl IndexedFile {
    pub(crate) fn frame_count(&self) -> Option<u64> {
        self.frame_count.get().copied()
    }

    /// Gives it a length, and the ability to seek, if it lacks them.
    pub(crate) fn spool(&self) -> Result<(), EngineError> {
        if let Some(stdin) = self.take_unread() {
            let reader = stdin.spool()?;
            lock(&self.catalog.0).index(self.id, reader);
        }
        Ok(())
    }

    /// Its tags. Of standard input that is unread, those that its head holds.
    pub(crate) fn metadata(&self) -> Result<Metadata, EngineError> {
        if let Store::Unread(stdin) = &lock(&self.catalog.0).entries[self.id].store {
            return Ok(Metadata::clone(stdin.metadata()));
        }
        self.with_reader(|reader| Ok(reader.metadata()?))
    }

    /// Decodes `part` into memory.
    pub(crate) fn load(&self, part: Range<u64>) -> Result<SharedResource, EngineError> {
        let (format, frame_count) = (self.info.format(), (part.end - part.start) as usize);
        let mut samples = vec![0.0; format.channel_count() * frame_count];
        self.with_reader(|reader| {
            reader.seek(part.start);
            Ok(reader.read(SamplesMut::from_planar(&mut samples, format.channel_count()))?)
        })?;
        let channel = |index: usize| samples[index * frame_count..][..frame_count].to_vec();
        let channels = (0..format.channel_count()).map(channel).collect();
        let resource = PlanarResource::new(channels, f64::from(format.rate()));
        Ok(SharedResource::new(resource.map_err(StreamError::external)?)
            .with_layout(format.layout()))
    }

    /// Opens the file to be read as it plays, unless `part` is better [loaded](Self::load).
    pub(in crate::engine) fn stream(
        &self,
        part: &Range<u64>,
    ) -> Result<Option<StreamedPart>, EngineError> {
        let mut state = lock(&self.catalog.0);
        let is_crowded = state.stream_count >= MANY_STREAMS;
        let short = if is_crowded { CROWDED_SHORT_SAMPLE_COUNT } else { SHORT_SAMPLE_COUNT };
        if part.end - part.start <= short / self.info.format().channel_count() as u64 {
            return Ok(None);
        }
        let resource = StreamedResource::waiting(state.reader(self)?);
        state.stream_count += 1;
        Ok(Some(StreamedPart(self.clone(), resource)))
    }

    /// All of it as it arrives, if it is a pipe that has not been read.
    pub(in crate::engine) fn arriving(&self) -> Result<Option<ReadableStream>, EngineError> {
        self.take_unread().map(|stdin| stdin::play(*stdin, self.clone())).transpose()
    }

    pub(super) fn set_frame_count(&self, frame_count: u64) {
        self.frame_count.get_or_init(|| frame_count);
    }

    pub(super) fn note(&self, warnings: &[FileWarning]) {
        lock(&self.catalog.0).entries[self.id].note(warnings);
    }

    fn take_unread(&self) -> Option<Box<PipeReader>> {
        let store = &mut lock(&self.catalog.0).entries[self.id].store;
        match mem::replace(store, Store::Taken) {
            Store::Unread(stdin) => return Some(stdin),
            other => *store = other,
        }
        None
    }

    fn with_reader<T>(
        &self,
        work: impl FnOnce(&mut FileReader) -> Result<T, EngineError>,
    ) -> Result<T, EngineError> {
        let mut state = lock(&self.catalog.0);
        let mut reader = state.reader(self)?;
        let result = work(&mut reader)?;
        state.keep_idle(self.id, reader);
        Ok(result)
    }
}

impl Drop for StreamedPart {
    fn drop(&mut self) {
        self.0.note(&self.1.warnings());
        lock(&self.0.catalog.0).stream_count -= 1;
    }
}

impl Entry {
    fn note(&mut self, warnings: &[FileWarning]) {
        for warning in warnings {
            self.warnings.retain(|old| discriminant(&old.kind()) != discriminant(&warning.kind()));
            self.warnings.push(warning.clone());
        }
    }
}

impl State {
    fn index(&mut self, id: usize, reader: FileReader) {
        self.entries[id].frame_count.get_or_init(|| reader.info().frame_count());
        self.entries[id].store = Store::File(reader.index());
        self.keep_idle(id, reader);
    }

    fn keep_idle(&mut self, id: usize, reader: FileReader) {
        self.entries[id].note(reader.warnings());
        if self.idle_readers.len() == IDLE_READER_COUNT {
            self.idle_readers.pop_front();
        }
        self.idle_readers.push_back((id, reader));
    }

    fn reader(&mut self, file: &IndexedFile) -> Result<FileReader, EngineError> {
        let idle = self.idle_readers.iter().position(|(id, _)| *id == file.id);
        if let Some((_, reader)) = idle.and_then(|index| self.idle_readers.remove(index)) {
            return Ok(reader);
        }
        let Store::File(index) = &mut self.entries[file.id].store else {
            return Err(EngineError::Unsupported("standard input can be played only once"));
        };
        let reader = index.open()?;
        *index = reader.index();
        // One that has grown, as a recording does, still has all that was counted on.
        let (format, frame_count) = (reader.info().format(), reader.info().frame_count());
        match format == file.info.format() && Some(frame_count) >= file.frame_count() {
            true => Ok(reader),
            false => Err(EngineError::FileChanged { path: reader.path().to_owned() }),
        }
    }
}
