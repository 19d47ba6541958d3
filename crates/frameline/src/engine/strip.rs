//! The control side of each mixer in the tree, and of the sources in it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use stages::mixer::{
    Change, FinishedSource, MixerError, MixerRemote, SourceHandle, SourceOptions, When,
};
use stream_core::{ReadableStream, StreamError};
use timeline_core::Seconds;

#[cfg(feature = "file")]
use super::AudioFile;
use super::clocks::ClockLease;
use super::{EngineError, lock};

/// A mixer's remote, with a record of each source that has not come back.
pub(super) struct Strip(Mutex<Books>);

struct Books {
    remote: MixerRemote,
    tenants: HashMap<u64, (Arc<OnceLock<Ending>>, Belongings)>,
}

/// What the engine holds on to while a source plays.
#[derive(Default)]
pub(super) struct Belongings {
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
    pub(super) ending: Arc<OnceLock<Ending>>,
}

/// Every strip of an engine whose mixer is still alive.
#[derive(Default)]
pub(super) struct Strips(Mutex<Vec<Arc<Strip>>>);

impl Strips {
    pub(super) fn register(&self, remote: MixerRemote) -> Arc<Strip> {
        let strip = Arc::new(Strip(Mutex::new(Books { remote, tenants: HashMap::new() })));
        lock(&self.0).push(strip.clone());
        strip
    }

    pub(super) fn close_all(&self) {
        lock(&self.0).iter().for_each(|strip| strip.close());
    }

    /// Frees all that has finished. A source whose whole bus has gone ended `now`, if there is one.
    pub(super) fn tidy(&self, now: impl Fn() -> Option<Seconds>) {
        // Freeing runs users' destructors, which may use the engine, so no lock is held over it.
        let strips = lock(&self.0).clone();
        for strip in strips {
            let is_gone = strip.with_remote(|remote| remote.is_disconnected());
            strip.free_finished();
            if is_gone {
                let tenants = std::mem::take(&mut lock(&strip.0).tenants);
                for ((ending, _), time) in tenants.into_values().zip(std::iter::from_fn(&now)) {
                    ending.get_or_init(|| Ending { time, error: None });
                }
                lock(&self.0).retain(|other| !Arc::ptr_eq(other, &strip));
            }
        }
    }
}

impl Strip {
    pub(super) fn add(
        self: &Arc<Self>,
        stream: ReadableStream,
        options: SourceOptions,
        belongings: Belongings,
    ) -> Result<Seat, EngineError> {
        self.free_finished();
        let mut books = lock(&self.0);
        let (source, ending) = (books.remote.add(stream, options)?, Arc::default());
        books.tenants.insert(source.id(), (Arc::clone(&ending), belongings));
        Ok(Seat { strip: self.clone(), source, ending })
    }

    pub(super) fn with_remote<R>(&self, work: impl FnOnce(&mut MixerRemote) -> R) -> R {
        work(&mut lock(&self.0).remote)
    }

    pub(super) fn close(&self) {
        self.with_remote(MixerRemote::close);
    }

    fn free_finished(&self) {
        while let Some(FinishedSource { handle, end_time, error, .. }) =
            self.with_remote(MixerRemote::take_finished)
        {
            let Some((ending, belongings)) = lock(&self.0).tenants.remove(&handle.id()) else {
                continue;
            };
            let error = error.or_else(|| belongings.take_error()).map(Arc::new);
            ending.get_or_init(|| Ending { time: end_time, error });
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
    /// Sends a change. A source that has finished ignores it, since it may do so at any moment.
    pub(super) fn change(&self, when: When, change: Change) -> Result<(), EngineError> {
        match self.strip.with_remote(|remote| remote.change(&self.source, when, change)) {
            Err(MixerError::UnknownSource | MixerError::Disconnected) => Ok(()),
            result => Ok(result?),
        }
    }
}
