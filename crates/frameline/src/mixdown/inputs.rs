//! The files and resources of a mixdown: probed once each, and opened for a clip when it is due.

mod input;
mod stdin;

use std::collections::{HashMap, VecDeque};
use std::mem;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use io_file::{FileError, FileIndex, FileReader, FileWarning, Metadata, StreamedResource};
use sample_resource::PlanarResource;
use stages::player::{Player, PlayerSettings, SharedResource};
use stream_core::{ReadableStream, SamplesMut, StreamError};

pub(super) use self::input::Input;
use self::stdin::Stdin;
use super::audio::Origin;
use super::{Audio, MixdownError, Warning};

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
pub(super) struct Inputs(Arc<Mutex<Shelf>>);

#[derive(Debug, Default)]
struct Shelf {
    /// By [`Input::id`].
    slots: Vec<Slot>,
    /// By path, with `None` for standard input.
    known: HashMap<Option<PathBuf>, Input>,
    /// The most recently used is last.
    idle_readers: VecDeque<(usize, FileReader)>,
    /// Each is shared with its player, and is closed by the first sweep after that has gone.
    streams: Vec<(usize, Arc<StreamedResource>)>,
    error: Option<FileError>,
}

#[derive(Debug)]
struct Slot {
    store: Store,
    warnings: Vec<FileWarning>,
}

#[derive(Debug)]
enum Store {
    /// A file, or a pipe that has been read to its end.
    File(FileIndex),
    /// Standard input, of which only the head has been read.
    Unread(Stdin),
    Shared(SharedResource),
    /// It has been given to its only clip, or was lost to an error.
    Taken,
}

impl Inputs {
    fn shelf(&self) -> MutexGuard<'_, Shelf> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Finds out what `audio` is. Standard input has no length until it is [spooled](Self::spool).
    pub(super) fn probe(&self, audio: &Audio) -> Result<Input, MixdownError> {
        let mut shelf = self.shelf();
        let (id, name) = (shelf.slots.len(), audio.to_string());
        let path = match &audio.0 {
            Origin::File(path) => Some(path.clone()),
            Origin::Stdin => None,
            Origin::Resource { resource, .. } => {
                shelf.add(Store::Shared(resource.clone()));
                return Input::of_resource(id, name, resource);
            }
        };
        if let Some(input) = shelf.known.get(&path) {
            return Ok(input.clone());
        }
        let reader = match &path {
            Some(path) => FileReader::open(path)?,
            None => {
                let stdin = Stdin::peek();
                if let Some(info) = stdin.pcm_info() {
                    let input = Input::of_pipe(id, name, info);
                    shelf.add(Store::Unread(stdin));
                    return Ok(shelf.known.entry(None).or_insert(input).clone());
                }
                stdin.spool()?
            }
        };
        let input = Input::of_file(id, name, reader.info());
        shelf.add(Store::File(reader.index()));
        shelf.keep_idle(id, reader);
        Ok(shelf.known.entry(path).or_insert(input).clone())
    }

    /// Gives `input` a length, and the ability to seek, if it lacks them.
    pub(super) fn spool(&self, input: &Input) -> Result<(), MixdownError> {
        let mut shelf = self.shelf();
        shelf.slots[input.id].store = match shelf.take(input) {
            Store::Unread(stdin) => {
                let reader = stdin.spool()?;
                input.set_frame_count(reader.info().frame_count());
                let index = reader.index();
                shelf.keep_idle(input.id, reader);
                Store::File(index)
            }
            store => store,
        };
        Ok(())
    }

    /// The tags of `input`. Of standard input that is unread, those that its head holds.
    pub(super) fn metadata(&self, input: &Input) -> Result<Metadata, MixdownError> {
        let mut shelf = self.shelf();
        match &shelf.slots[input.id].store {
            Store::File(_) => {
                let mut reader = shelf.reader(input)?;
                let metadata = reader.metadata()?;
                shelf.keep_idle(input.id, reader);
                Ok(metadata)
            }
            Store::Unread(stdin) => Ok(stdin.head_reader()?.metadata()?),
            Store::Shared(_) | Store::Taken => Ok(Metadata::default()),
        }
    }

    /// All of `input`, in memory unless it is the caller's own resource.
    pub(super) fn load(&self, input: &Input) -> Result<SharedResource, MixdownError> {
        self.shelf().load(input, input.all_frames()).map(|resource| input.describe(resource))
    }

    /// Plays `part` of `input`. Standard input that is unread is played whole, as it arrives.
    pub(super) fn play(
        &self,
        input: &Input,
        part: Range<u64>,
        settings: PlayerSettings,
    ) -> Result<ReadableStream, MixdownError> {
        let mut shelf = self.shelf();
        shelf.sweep();
        let is_crowded = shelf.streams.len() >= MANY_STREAMS;
        let short = if is_crowded { CROWDED_SHORT_SAMPLE_COUNT } else { SHORT_SAMPLE_COUNT };
        let is_short = part.end - part.start <= short / input.format.channel_count() as u64;

        let (resource, region) = match &shelf.slots[input.id].store {
            Store::Shared(resource) => (resource.clone(), part),
            Store::File(_) if is_short => {
                (shelf.load(input, part.clone())?, 0..part.end - part.start)
            }
            Store::File(_) => {
                let reader = shelf.reader(input)?;
                (shelf.stream(input, reader), part)
            }
            _ => match shelf.take(input) {
                Store::Unread(stdin) => {
                    drop(shelf);
                    return stdin.into_stream(input.clone(), self.clone());
                }
                _ => return Err(input.changed()),
            },
        };
        let player = Player::new(input.describe(resource), &settings.region(region));
        Ok(player.map_err(|cause| input.unplayable(cause))?.into())
    }

    /// Closes the files of clips that are over. Gives the first error that streaming has met.
    pub(super) fn check(&self) -> Result<(), MixdownError> {
        let mut shelf = self.shelf();
        shelf.sweep();
        shelf.error.take().map_or(Ok(()), |error| Err(error.into()))
    }

    /// At most one of each kind for each file.
    pub(super) fn warnings(&self) -> Vec<Warning> {
        let mut shelf = self.shelf();
        shelf.sweep();
        shelf.slots.iter().flat_map(|slot| &slot.warnings).cloned().map(Warning::File).collect()
    }
}

impl Shelf {
    fn add(&mut self, store: Store) {
        self.slots.push(Slot { store, warnings: Vec::new() });
    }

    fn take(&mut self, input: &Input) -> Store {
        mem::replace(&mut self.slots[input.id].store, Store::Taken)
    }

    fn note(&mut self, id: usize, warnings: &[FileWarning]) {
        let known = &mut self.slots[id].warnings;
        for warning in warnings {
            known
                .retain(|old| mem::discriminant(&old.kind()) != mem::discriminant(&warning.kind()));
            known.push(warning.clone());
        }
    }

    fn keep_idle(&mut self, id: usize, reader: FileReader) {
        self.note(id, reader.warnings());
        if self.idle_readers.len() == IDLE_READER_COUNT {
            self.idle_readers.pop_front();
        }
        self.idle_readers.push_back((id, reader));
    }

    fn reader(&mut self, input: &Input) -> Result<FileReader, MixdownError> {
        let idle = self.idle_readers.iter().position(|(id, _)| *id == input.id);
        if let Some((_, reader)) = idle.and_then(|index| self.idle_readers.remove(index)) {
            return Ok(reader);
        }
        let Store::File(index) = &mut self.slots[input.id].store else {
            return Err(input.changed());
        };
        let reader = index.open()?;
        *index = reader.index();
        // One that has grown, as a recording does, still has all that was arranged.
        let (format, frame_count) = (reader.info().format(), reader.info().frame_count());
        match format == input.format && frame_count >= input.all_frames().end {
            true => Ok(reader),
            false => Err(input.changed()),
        }
    }

    /// `part` of a file, or all of anything else.
    fn load(&mut self, input: &Input, part: Range<u64>) -> Result<SharedResource, MixdownError> {
        if let Store::Shared(resource) = &self.slots[input.id].store {
            return Ok(resource.clone());
        }
        let mut reader = self.reader(input)?;
        let resource = read_part(&mut reader, part)?;
        self.keep_idle(input.id, reader);
        Ok(resource)
    }

    fn stream(&mut self, input: &Input, reader: FileReader) -> SharedResource {
        let stream = Arc::new(StreamedResource::waiting(reader));
        self.streams.push((input.id, Arc::clone(&stream)));
        stream.into()
    }

    /// Gathers what the streams have met, and closes those whose players have gone.
    fn sweep(&mut self) {
        let mut streams = mem::take(&mut self.streams);
        streams.retain(|(id, stream)| {
            let is_played = Arc::strong_count(stream) > 1;
            self.note(*id, &stream.warnings());
            self.error = self.error.take().or_else(|| stream.take_error());
            is_played
        });
        self.streams = streams;
    }
}

fn read_part(reader: &mut FileReader, part: Range<u64>) -> Result<SharedResource, MixdownError> {
    let (format, frame_count) = (reader.info().format(), (part.end - part.start) as usize);
    let mut samples = vec![0.0; format.channel_count() * frame_count];
    reader.seek(part.start);
    reader.read(SamplesMut::from_planar(&mut samples, format.channel_count()))?;
    let channels = samples.chunks(frame_count.max(1)).map(<[f32]>::to_vec).collect();
    let resource = PlanarResource::new(channels, f64::from(format.rate()));
    Ok(resource.map_err(StreamError::external)?.into())
}
