use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, Thread};

use stages::mixer::ClipCache;

use super::EngineError;
use super::strip::Strips;

/// The thread that frees what the audio thread is done with, and fills the clip cache. It sleeps
/// until there is work, and ends when this is dropped.
pub(super) struct Housekeeper {
    thread: Thread,
    is_dismissed: Arc<AtomicBool>,
}

impl Housekeeper {
    /// Only mixers that are registered from now on wake it.
    pub(super) fn start(strips: &Arc<Strips>, clips: &ClipCache) -> Result<Self, EngineError> {
        let is_dismissed = Arc::new(AtomicBool::new(false));
        let work = {
            let (strips, clips, is_dismissed) =
                (strips.clone(), clips.clone(), is_dismissed.clone());
            move || {
                while !is_dismissed.load(Ordering::Acquire) {
                    strips.tidy();
                    if !clips.fill() {
                        thread::park();
                    }
                }
                strips.tidy();
            }
        };
        let builder = thread::Builder::new().name("frameline housekeeping".into());
        let thread = builder.spawn(work).map_err(EngineError::Thread)?.thread().clone();
        clips.wake(thread.clone());
        strips.housekeeper.get_or_init(|| thread.clone());
        Ok(Self { thread, is_dismissed })
    }
}

impl Drop for Housekeeper {
    fn drop(&mut self) {
        self.is_dismissed.store(true, Ordering::Release);
        self.thread.unpark();
    }
}
