//! Shares the first half of a pitched voice's resampling among all the voices of a clip.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::prefetch::Region;
use crate::resampler::Oversampled;

#[cfg(feature = "player")]
mod store;

#[cfg(feature = "player")]
pub use store::ClipCache;

/// A voice's hold on its clip's place in a cache, which is not evicted meanwhile.
#[derive(Clone)]
pub(super) struct CachedClip {
    entry: Arc<Entry>,
    /// The clip, whose addresses must not become another's while they are looked up.
    _clip: Arc<dyn Send + Sync>,
}

/// One clip at one quality.
pub(super) struct Entry {
    oversampled: OnceLock<Oversampled>,
    is_requested: AtomicBool,
    /// Puts it on the list of those to be made.
    request: Box<dyn Fn() + Send + Sync + UnwindSafe + RefUnwindSafe>,
}

impl CachedClip {
    /// It neither locks nor waits.
    #[inline]
    pub(super) fn oversampled(&self) -> Option<&Oversampled> {
        self.entry.oversampled.get()
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        Region::of(&self.entry.oversampled).prefetch();
    }

    /// What a handle keeps, which holds nothing in the cache.
    pub(super) fn downgrade(&self) -> std::sync::Weak<Entry> {
        Arc::downgrade(&self.entry)
    }
}

impl Entry {
    /// Says that a voice is pitched, and would gain by it. For a control thread.
    pub(super) fn request(&self) {
        if !self.is_requested.load(Ordering::Relaxed)
            && !self.is_requested.swap(true, Ordering::Relaxed)
        {
            (self.request)();
        }
    }
}

impl std::fmt::Debug for CachedClip {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CachedClip").finish_non_exhaustive()
    }
}
