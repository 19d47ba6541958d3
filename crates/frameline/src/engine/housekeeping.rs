use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::Duration;

use stages::mixer::ClipCache;

use super::EngineError;
use super::bus_state::BusList;
use super::waiting::HAS_THREADS;

/// More work for each time that the housekeeper wakes. It tells how soon it has to run again.
/// In a browser it is run by whatever sends a command, which may be holding a bus's lock.
type Chore = Box<dyn Fn() -> Option<Duration> + Send + Sync>;

/// The thread that frees what the audio thread is done with, and fills the clip cache. It sleeps
/// until it is woken, and ends when this is dropped. In a browser its work is done after each job.
pub(super) struct Housekeeper(Arc<Wakeup>);

/// How the rest of the engine reaches the housekeeper.
#[derive(Default)]
pub(super) struct Wakeup {
    pub(super) thread: OnceLock<Thread>,
    pub(super) chore: OnceLock<Chore>,
    /// Whether a command has been sent since the chore last cleared this.
    pub(super) has_command: AtomicBool,
    is_dismissed: AtomicBool,
    /// The cache to fill after each job, where there is no thread.
    unattended_cache: OnceLock<ClipCache>,
}

impl Wakeup {
    pub(super) fn wake(&self) {
        self.thread.get().inspect(|thread| thread.unpark());
        // No job would come to do it while the device is suspended.
        if !HAS_THREADS {
            self.do_chore();
        }
    }

    fn do_chore(&self) -> Option<Duration> {
        self.chore.get()?()
    }

    /// To be called for all that is sent to the audio thread, since that may be suspended.
    pub(super) fn note_command(&self) {
        if !self.has_command.swap(true, Ordering::AcqRel) {
            self.wake();
        }
    }
}

impl BusList {
    /// Does the housekeeper's work, if that has no thread.
    pub(super) fn after_job(&self) {
        if !HAS_THREADS && let Some(cache) = self.wakeup.unattended_cache.get() {
            self.tidy();
            self.wakeup.do_chore();
            cache.fill();
        }
    }
}

impl Housekeeper {
    /// Only mixers that are registered from now on wake it.
    pub(super) fn start(buses: &Arc<BusList>, clips: &ClipCache) -> Result<Self, EngineError> {
        let (wakeup, buses, cache) = (buses.wakeup.clone(), buses.clone(), clips.clone());
        if !HAS_THREADS {
            wakeup.unattended_cache.get_or_init(|| cache);
            return Ok(Self(wakeup));
        }
        let work = move || {
            while !buses.wakeup.is_dismissed.load(Ordering::Acquire) {
                buses.tidy();
                match buses.wakeup.do_chore() {
                    _ if cache.fill() => {}
                    Some(timeout) => thread::park_timeout(timeout),
                    None => thread::park(),
                }
            }
            buses.tidy();
        };
        let builder = thread::Builder::new().name("frameline housekeeping".into());
        let thread = builder.spawn(work).map_err(EngineError::Thread)?;
        clips.wake(thread.thread().clone());
        wakeup.thread.get_or_init(|| thread.thread().clone());
        Ok(Self(wakeup))
    }
}

impl Drop for Housekeeper {
    fn drop(&mut self) {
        self.0.is_dismissed.store(true, Ordering::Release);
        self.0.wake();
    }
}
