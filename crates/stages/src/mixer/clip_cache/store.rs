use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread::Thread;

use super::{CachedClip, Entry};
use crate::player::{Planar, SharedResource};
use crate::resampler::{Oversampled, Quality};

/// One clip may take this share of the budget.
const MAX_SHARE: usize = 8;

/// Keeps clips at twice their rate, which halves the work of their pitched voices.
///
/// It is never heard: a voice gives the same bits whether or not its clip is here yet. A clip takes
/// twice its own size, and only once a voice of it has been pitched. Those that no voice is playing
/// make way for others, least recently played first, and one that would take more than an eighth of
/// the budget is left out. Clones share it.
///
/// ```
/// use sample_resource::PlanarResource;
/// use stages::mixer::{ClipCache, Mixer, SourceOptions};
/// use stages::player::{Player, PlayerSettings, SharedResource};
/// use stream_core::Format;
///
/// let (cache, mut mixer) = (ClipCache::new(1 << 20), Mixer::new(Format::stereo(48_000)?));
/// let clip = SharedResource::new(PlanarResource::new(vec![vec![0.0; 4_096]], 44_100.0)?);
/// let options = SourceOptions::new().speed(1.1).cached(&cache, &clip);
/// mixer.add(Player::new(clip, &PlayerSettings::new())?, options)?;
///
/// while cache.fill() {}
/// assert_eq!(cache.byte_count(), 2 * 4_096 * 4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct ClipCache(Arc<Mutex<Store>>);

/// A clip's address, which stays its own while there is a weak pointer to it.
type Key = (usize, Quality);

#[derive(Default)]
struct Store {
    budget: usize,
    byte_count: usize,
    records: HashMap<Key, Record>,
    /// Those that take up room, or are about to.
    filled: Vec<Key>,
    requested: VecDeque<Key>,
    play_count: u64,
    /// Records of clips that are gone are dropped when there are this many in all.
    next_sweep_len: usize,
    worker: Option<Thread>,
}

struct Record {
    clip: Weak<Planar>,
    entry: Arc<Entry>,
    byte_count: usize,
    last_play: u64,
}

impl Record {
    fn is_playing(&self) -> bool {
        Arc::strong_count(&self.entry) > 1
    }
}

fn lock(store: &Mutex<Store>) -> MutexGuard<'_, Store> {
    store.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ClipCache {
    /// An empty cache that never holds more than `budget` bytes of audio.
    pub fn new(budget: usize) -> Self {
        Self(Arc::new(Mutex::new(Store { budget, ..Store::default() })))
    }

    /// Has `thread` [unparked](Thread::unpark) whenever there is a clip to [fill](Self::fill) in.
    pub fn wake(&self, thread: Thread) {
        lock(&self.0).worker = Some(thread);
    }

    /// The bytes of audio that it holds.
    pub fn byte_count(&self) -> usize {
        lock(&self.0).byte_count
    }

    /// Frees the clips that are gone, and makes one that is wanted if there is room. Returns whether
    /// it made one. That takes about a thousandth of the clip's length, and holds up no other call.
    pub fn fill(&self) -> bool {
        // Evicted audio is freed once the lock has been let go.
        let mut evicted = Vec::new();
        let next = lock(&self.0).reserve_next(&mut evicted);
        drop(evicted);
        let Some((clip, entry, quality)) = next else { return false };
        let channels = (0..).map_while(|index| clip.channel(index)).take(clip.info().num_channels);
        Oversampled::new(channels, quality).is_some_and(|it| entry.oversampled.set(it).is_ok())
    }

    /// A voice's hold on `resource`, if that could be kept here.
    pub(in crate::mixer) fn hold(
        &self,
        resource: &SharedResource,
        quality: Quality,
    ) -> Option<CachedClip> {
        let (clip, info) =
            (resource.as_planar().filter(|_| Oversampled::serves(quality))?, resource.info());
        let byte_count =
            Oversampled::byte_count(info.num_channels, info.len_frames.try_into().ok()?)?;
        let (key, store) = ((Arc::as_ptr(clip).addr(), quality), &mut *lock(&self.0));
        if byte_count > store.budget / MAX_SHARE {
            return None;
        }
        if store.records.len() >= store.next_sweep_len {
            store.records.retain(|_, it| {
                it.clip.strong_count() > 0 || it.entry.is_requested.load(Ordering::Relaxed)
            });
            store.next_sweep_len = 2 * store.records.len() + 64;
        }
        let record = store.records.entry(key).or_insert_with(|| {
            let store = Arc::downgrade(&self.0);
            let request =
                Box::new(move || store.upgrade().into_iter().for_each(|it| lock(&it).request(key)));
            let entry = Arc::new(Entry {
                oversampled: OnceLock::new(),
                is_requested: AtomicBool::new(false),
                request,
            });
            Record { clip: Arc::downgrade(clip), entry, byte_count, last_play: 0 }
        });
        store.play_count += 1;
        record.last_play = store.play_count;
        Some(CachedClip { entry: record.entry.clone(), _clip: Arc::new(clip.clone()) })
    }
}

impl Store {
    fn request(&mut self, key: Key) {
        self.requested.push_back(key);
        self.worker.iter().for_each(Thread::unpark);
    }

    /// Makes room for the first clip that is wanted. One that has none waits for a voice to end.
    fn reserve_next(
        &mut self,
        evicted: &mut Vec<Record>,
    ) -> Option<(Arc<Planar>, Arc<Entry>, Quality)> {
        for index in (0..self.filled.len()).rev() {
            if self.records[&self.filled[index]].clip.strong_count() == 0 {
                evicted.extend(self.evict(index));
            }
        }
        let (key, clip, entry, byte_count) = loop {
            let key = *self.requested.front()?;
            match self.records.get(&key).and_then(|it| Some((it.clip.upgrade()?, it))) {
                Some((clip, record)) => break (key, clip, record.entry.clone(), record.byte_count),
                None => (self.requested.pop_front(), self.records.remove(&key)),
            };
        };
        while self.byte_count + byte_count > self.budget {
            let records = self.filled.iter().map(|key| &self.records[key]).enumerate();
            let (index, _) =
                records.filter(|(_, it)| !it.is_playing()).min_by_key(|(_, it)| it.last_play)?;
            evicted.extend(self.evict(index));
        }
        self.requested.pop_front();
        self.filled.push(key);
        self.byte_count += byte_count;
        Some((clip, entry, key.1))
    }

    fn evict(&mut self, index: usize) -> Option<Record> {
        let record = self.records.remove(&self.filled.swap_remove(index))?;
        self.byte_count -= record.byte_count;
        Some(record)
    }
}

impl fmt::Debug for ClipCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClipCache").field("byte_count", &self.byte_count()).finish_non_exhaustive()
    }
}
