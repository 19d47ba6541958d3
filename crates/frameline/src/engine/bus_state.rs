//! The control side of each mixer in the tree, and of the sources in it.

use std::collections::HashMap;
use std::iter;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use stages::mixer::{
    Change, MixerError, MixerRemote, SourceHandle, SourceOptions, SourceState, VoiceEffects, When,
};
use stages::player::Player;
use stream_core::{ReadableStream, StreamError};
use timeline_core::Seconds;

#[cfg(feature = "file")]
use super::audio_file::{AudioFile, StreamedPart};
use super::clocks::ClockLease;
use super::ending::Kind;
use super::housekeeping::Wakeup;
use super::{EngineError, lock};

/// A mixer's remote, with a record of each source that has not come back.
pub(super) struct BusState {
    sources: Mutex<Sources>,
    /// Where the mixer is itself a source, unless it is the top of the tree.
    record: Option<SourceRecord>,
    wakeup: Arc<Wakeup>,
    /// Whether it is left open when the engine is finished, to be closed by whatever feeds it.
    is_kept_open: AtomicBool,
}

struct Sources {
    remote: MixerRemote,
    entries: HashMap<u64, (Arc<OnceLock<Ending>>, VoiceResources, SourceHandle)>,
}

/// What the engine holds on to while a source plays.
#[derive(Default)]
pub(super) struct VoiceResources {
    pub(super) kind: Kind,
    pub(super) _clock: Option<ClockLease>,
    #[cfg(feature = "file")]
    pub(super) file: Option<AudioFile>,
    #[cfg(feature = "file")]
    pub(super) part: Option<StreamedPart>,
}

/// How a source ended.
pub(super) struct Ending {
    pub(super) time: Seconds,
    pub(super) error: Option<Arc<StreamError>>,
}

/// One source of a bus: a voice, or a bus in its parent.
#[derive(Clone)]
pub(super) struct SourceRecord {
    bus: Arc<BusState>,
    pub(super) source: SourceHandle,
    ending: Arc<OnceLock<Ending>>,
}

/// The state of every mixer of an engine that is still alive.
#[derive(Default)]
pub(super) struct BusList {
    list: Mutex<Vec<Arc<BusState>>>,
    is_closed: AtomicBool,
    pub(super) wakeup: Arc<Wakeup>,
}

impl BusList {
    pub(super) fn register(
        &self,
        remote: MixerRemote,
        record: Option<SourceRecord>,
    ) -> Arc<BusState> {
        let remote =
            self.wakeup.thread.get().cloned().into_iter().fold(remote, MixerRemote::waking);
        let sources = Mutex::new(Sources { remote, entries: HashMap::new() });
        let bus = Arc::new(BusState {
            sources,
            record,
            wakeup: self.wakeup.clone(),
            is_kept_open: false.into(),
        });
        lock(&self.list).push(bus.clone());
        // A bus may have joined its parent just before the rest were closed.
        if self.is_closed.load(Ordering::Acquire) {
            bus.close();
        }
        bus
    }

    /// What each source of each bus is doing.
    pub(super) fn census(&self) -> Vec<(SourceState, Kind)> {
        let mut states = Vec::new();
        for bus in lock(&self.list).clone() {
            let entries = &lock(&bus.sources).entries;
            states.extend(entries.values().map(|(_, it, source)| (source.state(), it.kind)));
        }
        states
    }

    pub(super) fn close_all(&self) {
        self.is_closed.store(true, Ordering::Release);
        let closes = |bus: &&Arc<BusState>| !bus.is_kept_open.load(Ordering::Relaxed);
        lock(&self.list).iter().filter(closes).for_each(|bus| bus.close());
    }

    #[cfg(feature = "file")]
    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Acquire)
    }

    /// Whether any source is not a bus. Each mixer but the top one is a source of another.
    #[cfg(feature = "device")]
    pub(super) fn has_voices(&self) -> bool {
        let buses = lock(&self.list).clone();
        buses.iter().map(|bus| bus.source_count()).sum::<usize>() >= buses.len()
    }

    /// Frees all that has finished.
    pub(super) fn tidy(&self) {
        // Freeing runs users' destructors, which may use the engine, so no lock is held over it.
        let buses = lock(&self.list).clone();
        for bus in buses {
            let is_gone = lock(&bus.sources).remote.is_disconnected();
            bus.free_finished();
            if is_gone {
                let _entries = std::mem::take(&mut lock(&bus.sources).entries);
                lock(&self.list).retain(|other| !Arc::ptr_eq(other, &bus));
            }
        }
    }
}

impl BusState {
    pub(super) fn add(
        self: &Arc<Self>,
        stream: ReadableStream,
        (options, effects): (SourceOptions, Option<VoiceEffects>),
        resources: VoiceResources,
    ) -> Result<SourceRecord, EngineError> {
        self.free_finished();
        let mut sources = lock(&self.sources);
        let source = match effects {
            Some(effects) => sources.remote.add_with_effects(stream, options, effects)?,
            None => sources.remote.add(stream, options)?,
        };
        let ending = Arc::default();
        sources.entries.insert(source.id(), (Arc::clone(&ending), resources, source.clone()));
        self.wakeup.note_command();
        Ok(SourceRecord { bus: self.clone(), source, ending })
    }

    pub(super) fn with_remote<R>(&self, work: impl FnOnce(&mut MixerRemote) -> R) -> R {
        let result = work(&mut lock(&self.sources).remote);
        self.wakeup.note_command();
        result
    }

    pub(super) fn source_count(&self) -> usize {
        lock(&self.sources).remote.source_count()
    }

    #[cfg(feature = "file")]
    pub(super) fn keep_open(&self) {
        self.is_kept_open.store(true, Ordering::Relaxed);
    }

    pub(super) fn close(&self) {
        self.with_remote(MixerRemote::close);
    }

    fn free_finished(&self) {
        loop {
            // One lock covers both, so no other thread finds a source gone and its ending missing.
            let mut sources = lock(&self.sources);
            let Some(mut finished) = sources.remote.take_finished() else { return };
            let entry = sources.entries.remove(&finished.handle.id());
            if let Some((ending, resources, _)) = &entry {
                let error = finished.error.take().or_else(|| resources.take_error());
                let error =
                    error.or_else(|| finished.source.stage::<Player>()?.take_error()).map(Arc::new);
                ending.get_or_init(|| Ending { time: finished.end_time, error });
            }
            drop(sources);
            // Its meters fall silent.
            finished.source.idle();
        }
    }
}

impl VoiceResources {
    pub(super) fn take_error(&self) -> Option<StreamError> {
        #[cfg(feature = "file")]
        if let Some(error) = self.file.as_ref().and_then(AudioFile::take_error) {
            return Some(StreamError::external(error));
        } else if let Some(part) = &self.part {
            return part.1.take_error().map(StreamError::external);
        }
        None
    }
}

impl SourceRecord {
    /// This record, and that of each bus on its way to the output.
    fn chain(&self) -> impl Iterator<Item = &Self> {
        iter::successors(Some(self), |record| record.bus.record.as_ref())
    }

    /// How the source ended, or else the bus that took it along.
    pub(super) fn ending(&self) -> Option<&Ending> {
        self.chain().find_map(|record| record.ending.get())
    }

    /// Why the source has failed, or else the bus that took it along.
    pub(super) fn check(&self) -> Result<(), Arc<StreamError>> {
        if self.state() == SourceState::Finished {
            self.chain().for_each(|record| record.bus.free_finished());
        }
        self.ending().and_then(|ending| ending.error.clone()).map_or(Ok(()), Err)
    }

    pub(super) fn state(&self) -> SourceState {
        let is_finished = self.chain().any(|record| record.source.state() == SourceState::Finished);
        if is_finished { SourceState::Finished } else { self.source.state() }
    }

    /// The place in the source at `time`. It stands still with any of its buses.
    pub(super) fn position_at(&self, time: Seconds) -> Seconds {
        let halts = self.chain().filter_map(|record| record.source.still_since());
        self.source.position_at(halts.fold(time, Seconds::min))
    }

    pub(super) fn release(&self) {
        lock(&self.bus.sources).remote.release(&self.source);
    }

    /// Sends a change. A source that has finished ignores it, since it may do so at any moment.
    pub(super) fn change(&self, when: When, change: Change) -> Result<(), EngineError> {
        match self.bus.with_remote(|remote| remote.change(&self.source, when, change)) {
            Err(MixerError::UnknownSource | MixerError::Disconnected) => Ok(()),
            result => Ok(result?),
        }
    }
}
