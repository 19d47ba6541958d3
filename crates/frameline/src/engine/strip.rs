//! The control side of each mixer in the tree, and of the sources in it.

use std::collections::HashMap;
use std::iter;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use stages::mixer::{
    Change, MixerError, MixerRemote, SourceHandle, SourceOptions, SourceState, VoiceEffects, When,
};
use stream_core::{ReadableStream, StreamError};
use timeline_core::Seconds;

#[cfg(feature = "file")]
use super::AudioFile;
use super::clocks::ClockLease;
use super::ending::Kind;
use super::housekeeping::Wakeup;
use super::{EngineError, lock};

/// A mixer's remote, with a record of each source that has not come back.
pub(super) struct Strip {
    books: Mutex<Books>,
    /// Where the mixer is itself a source, unless it is the top of the tree.
    seat: Option<Seat>,
    wakeup: Arc<Wakeup>,
}

struct Books {
    remote: MixerRemote,
    tenants: HashMap<u64, (Arc<OnceLock<Ending>>, Belongings, SourceHandle)>,
}

/// What the engine holds on to while a source plays.
#[derive(Default)]
pub(super) struct Belongings {
    pub(super) kind: Kind,
    pub(super) _clock: Option<ClockLease>,
    #[cfg(feature = "file")]
    pub(super) file: Option<AudioFile>,
}

/// How a source ended.
pub(super) struct Ending {
    pub(super) time: Seconds,
    pub(super) error: Option<Arc<StreamError>>,
}

/// One source of a strip: a voice, or a bus in its parent.
#[derive(Clone)]
pub(super) struct Seat {
    strip: Arc<Strip>,
    pub(super) source: SourceHandle,
    ending: Arc<OnceLock<Ending>>,
}

/// Every strip of an engine whose mixer is still alive.
#[derive(Default)]
pub(super) struct Strips {
    list: Mutex<Vec<Arc<Strip>>>,
    is_closed: AtomicBool,
    pub(super) wakeup: Arc<Wakeup>,
}

impl Strips {
    pub(super) fn register(&self, remote: MixerRemote, seat: Option<Seat>) -> Arc<Strip> {
        let remote =
            self.wakeup.thread.get().cloned().into_iter().fold(remote, MixerRemote::waking);
        let books = Mutex::new(Books { remote, tenants: HashMap::new() });
        let strip = Arc::new(Strip { books, seat, wakeup: self.wakeup.clone() });
        lock(&self.list).push(strip.clone());
        // A bus may have joined its parent just before the rest were closed.
        if self.is_closed.load(Ordering::Acquire) {
            strip.close();
        }
        strip
    }

    /// What each source of each bus is doing.
    pub(super) fn census(&self) -> Vec<(SourceState, Kind)> {
        let mut sources = Vec::new();
        for strip in lock(&self.list).clone() {
            let books = lock(&strip.books);
            sources.extend(books.tenants.values().map(|(_, it, source)| (source.state(), it.kind)));
        }
        sources
    }

    pub(super) fn close_all(&self) {
        self.is_closed.store(true, Ordering::Release);
        lock(&self.list).iter().for_each(|strip| strip.close());
    }

    /// Whether any source is not a bus. Each strip but the top one is a source of another.
    #[cfg(feature = "device")]
    pub(super) fn has_voices(&self) -> bool {
        let strips = lock(&self.list).clone();
        strips.iter().map(|strip| strip.source_count()).sum::<usize>() >= strips.len()
    }

    /// Frees all that has finished.
    pub(super) fn tidy(&self) {
        // Freeing runs users' destructors, which may use the engine, so no lock is held over it.
        let strips = lock(&self.list).clone();
        for strip in strips {
            let is_gone = lock(&strip.books).remote.is_disconnected();
            strip.free_finished();
            if is_gone {
                let _tenants = std::mem::take(&mut lock(&strip.books).tenants);
                lock(&self.list).retain(|other| !Arc::ptr_eq(other, &strip));
            }
        }
    }
}

impl Strip {
    pub(super) fn add(
        self: &Arc<Self>,
        stream: ReadableStream,
        (options, effects): (SourceOptions, Option<VoiceEffects>),
        belongings: Belongings,
    ) -> Result<Seat, EngineError> {
        self.free_finished();
        let mut books = lock(&self.books);
        let source = match effects {
            Some(effects) => books.remote.add_with_effects(stream, options, effects)?,
            None => books.remote.add(stream, options)?,
        };
        let ending = Arc::default();
        books.tenants.insert(source.id(), (Arc::clone(&ending), belongings, source.clone()));
        self.wakeup.note_command();
        Ok(Seat { strip: self.clone(), source, ending })
    }

    pub(super) fn with_remote<R>(&self, work: impl FnOnce(&mut MixerRemote) -> R) -> R {
        let result = work(&mut lock(&self.books).remote);
        self.wakeup.note_command();
        result
    }

    pub(super) fn source_count(&self) -> usize {
        lock(&self.books).remote.source_count()
    }

    pub(super) fn close(&self) {
        self.with_remote(MixerRemote::close);
    }

    fn free_finished(&self) {
        loop {
            // One lock covers both, so no other thread finds a source gone and its ending missing.
            let mut books = lock(&self.books);
            let Some(mut finished) = books.remote.take_finished() else { return };
            let tenant = books.tenants.remove(&finished.handle.id());
            if let Some((ending, belongings, _)) = &tenant {
                let error = finished.error.take().or_else(|| belongings.take_error()).map(Arc::new);
                ending.get_or_init(|| Ending { time: finished.end_time, error });
            }
            drop(books);
        }
    }
}

impl Belongings {
    fn take_error(&self) -> Option<StreamError> {
        #[cfg(feature = "file")]
        if let Some(file) = &self.file {
            return file.take_error().map(StreamError::external);
        }
        None
    }
}

impl Seat {
    /// This seat, and that of each bus on its way to the output.
    fn chain(&self) -> impl Iterator<Item = &Self> {
        iter::successors(Some(self), |seat| seat.strip.seat.as_ref())
    }

    /// How the source ended, or else the bus that took it along.
    pub(super) fn ending(&self) -> Option<&Ending> {
        self.chain().find_map(|seat| seat.ending.get())
    }

    pub(super) fn state(&self) -> SourceState {
        let is_finished = self.chain().any(|seat| seat.source.state() == SourceState::Finished);
        if is_finished { SourceState::Finished } else { self.source.state() }
    }

    /// The place in the source at `time`. It stands still with any of its buses.
    pub(super) fn position_at(&self, time: Seconds) -> Seconds {
        let halts = self.chain().filter_map(|seat| seat.source.still_since());
        self.source.position_at(halts.fold(time, Seconds::min))
    }

    pub(super) fn release(&self) {
        lock(&self.strip.books).remote.release(&self.source);
    }

    /// Sends a change. A source that has finished ignores it, since it may do so at any moment.
    pub(super) fn change(&self, when: When, change: Change) -> Result<(), EngineError> {
        match self.strip.with_remote(|remote| remote.change(&self.source, when, change)) {
            Err(MixerError::UnknownSource | MixerError::Disconnected) => Ok(()),
            result => Ok(result?),
        }
    }
}
