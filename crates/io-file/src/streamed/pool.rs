//! The worker threads that serve every streamed file in turn.

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::thread::{self, Thread};
use std::time::Duration;

use super::live::LiveFile;
use super::lock;

/// A file has one worker at a time.
const WORKER_COUNT: usize = 4;
/// If files wait and no turn ends for this long, the workers are stuck in their reads. It is far
/// longer than a turn, and far shorter than the read-ahead.
const STALL_TIME: Duration = Duration::from_millis(20);
/// How many relief workers are started at once, for as many files that wait.
const MAX_RELIEF_COUNT: usize = 16;

/// A file's place among those that are served. The workers end when the last one is dropped.
pub(super) struct Membership {
    file: Arc<LiveFile>,
    running: Arc<Running>,
}

/// Keeps a pool's workers alive.
struct Running(Arc<Pool>);

#[derive(Default)]
struct Pool {
    roster: Mutex<Roster>,
    workers: [Worker; WORKER_COUNT],
    /// Is woken when no worker is idle, and starts more if none comes back.
    watchdog: OnceLock<Thread>,
    is_over: AtomicBool,
}

#[derive(Default)]
struct Worker {
    thread: OnceLock<Thread>,
    is_idle: AtomicBool,
}

/// The files, with whether a worker has each.
#[derive(Default)]
struct Roster {
    files: Vec<(Arc<LiveFile>, bool)>,
    /// Where the search for work goes on, so that every file gets its turn.
    next: usize,
    turn_count: u64,
}

impl Membership {
    pub(super) fn new(file: LiveFile) -> io::Result<Self> {
        let membership = Self { file: Arc::new(file), running: Running::shared()? };
        lock(&membership.running.0.roster).files.push((Arc::clone(&membership.file), false));
        membership.request();
        Ok(membership)
    }

    pub(super) fn file(&self) -> &LiveFile {
        &self.file
    }

    /// Has a worker look at the file, and returns the number of this request. It does not block.
    pub(super) fn request(&self) -> u64 {
        let request = self.file.add_request();
        self.running.0.wake_one();
        request
    }

    pub(super) fn request_if(&self, is_needed: bool) {
        if is_needed {
            self.request();
        }
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        lock(&self.running.0.roster).files.retain(|(file, _)| !Arc::ptr_eq(file, &self.file));
    }
}

impl Running {
    fn shared() -> io::Result<Arc<Self>> {
        static CURRENT: Mutex<Weak<Running>> = Mutex::new(Weak::new());
        let mut current = lock(&CURRENT);
        if let Some(running) = current.upgrade() {
            return Ok(running);
        }
        let running = Arc::new(Self(Arc::default()));
        for (index, worker) in running.0.workers.iter().enumerate() {
            let pool = Arc::clone(&running.0);
            let thread = spawn(move || pool.work(&pool.workers[index]))?;
            worker.thread.get_or_init(|| thread);
        }
        let pool = Arc::clone(&running.0);
        let thread = spawn(move || pool.watch())?;
        running.0.watchdog.get_or_init(|| thread);
        *current = Arc::downgrade(&running);
        Ok(running)
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<Thread> {
    Ok(thread::Builder::new().name("frameline-disk".into()).spawn(work)?.thread().clone())
}

/// The workers are not joined: one may be stuck in a read, and a drop should not wait for that.
impl Drop for Running {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
        let threads = self.0.workers.iter().map(|worker| &worker.thread).chain([&self.0.watchdog]);
        threads.filter_map(OnceLock::get).for_each(Thread::unpark);
    }
}

impl Pool {
    /// Safe on an audio thread: `unpark` is an atomic swap and at most one call that does not wait.
    fn wake_one(&self) {
        let idle = self.workers.iter().find(|worker| worker.is_idle.swap(false, SeqCst));
        if let Some(thread) = idle.map_or(&self.watchdog, |worker| &worker.thread).get() {
            thread.unpark();
        }
    }

    fn work(&self, worker: &Worker) {
        while !self.is_over.load(SeqCst) {
            // Idle before the search: a request then is either found by it, or wakes this worker.
            worker.is_idle.store(true, SeqCst);
            let Some(file) = lock(&self.roster).claim() else {
                thread::park();
                continue;
            };
            // If this worker was just woken for another file, that call is passed on.
            if !worker.is_idle.swap(false, SeqCst) || lock(&self.roster).waiting().next().is_some()
            {
                self.wake_one();
            }
            file.serve();
            lock(&self.roster).release(&file);
        }
    }

    fn watch(self: &Arc<Self>) {
        let look = || {
            let roster = lock(&self.roster);
            (roster.waiting().take(MAX_RELIEF_COUNT).count(), roster.turn_count)
        };
        while !self.is_over.load(SeqCst) {
            let (1.., turn_count) = look() else {
                thread::park();
                continue;
            };
            thread::sleep(STALL_TIME);
            let (waiting_count, new_turn_count) = look();
            for _ in (0..waiting_count).filter(|_| new_turn_count == turn_count) {
                let pool = Arc::clone(self);
                // If the system refuses a thread, the next round asks again.
                spawn(move || pool.relieve()).ok();
            }
        }
    }

    /// Stands in for a worker that is stuck, until no file waits.
    fn relieve(&self) {
        let claim = || lock(&self.roster).claim();
        while let Some(file) = claim() {
            file.serve();
            lock(&self.roster).release(&file);
        }
    }
}

impl Roster {
    /// The files that have work and no worker, in the order of their turns.
    fn waiting(&self) -> impl Iterator<Item = usize> {
        let (count, next) = (self.files.len(), self.next.min(self.files.len()));
        (next..count).chain(0..next).filter(|&index| {
            let (file, is_claimed) = &self.files[index];
            !is_claimed && file.has_work()
        })
    }

    fn claim(&mut self) -> Option<Arc<LiveFile>> {
        let index = self.waiting().next()?;
        self.next = index + 1;
        self.files[index].1 = true;
        Some(Arc::clone(&self.files[index].0))
    }

    fn release(&mut self, served: &Arc<LiveFile>) {
        self.turn_count += 1;
        if let Some(entry) = self.files.iter_mut().find(|(file, _)| Arc::ptr_eq(file, served)) {
            entry.1 = false;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;
    use std::time::{Duration, Instant};

    use super::super::Mode;
    use super::*;
    use crate::{FileReader, StreamedResource};

    fn open() -> StreamedResource {
        let sample_format = hound::SampleFormat::Int;
        let spec =
            hound::WavSpec { channels: 1, sample_rate: 8_000, bits_per_sample: 16, sample_format };
        let mut bytes = spec.into_header_for_infinite_file();
        bytes.extend([0; 2_000]);
        StreamedResource::new(FileReader::new(Cursor::new(bytes), "silence").unwrap()).unwrap()
    }

    fn pool_of(resource: &StreamedResource) -> Weak<Pool> {
        let Mode::Live(membership) = &resource.0.mode else { panic!("it is not live") };
        Arc::downgrade(&membership.running.0)
    }

    fn wait_for(condition: impl Fn() -> bool) {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !condition() {
            assert!(Instant::now() < deadline);
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// No other test in this binary may stream a file, since all files share the workers.
    #[test]
    fn files_share_workers_that_sleep_when_idle_and_end_with_the_last_file() {
        for _ in 0..2 {
            let (first, second) = (open(), open());
            let pool = pool_of(&first);
            assert!(pool.ptr_eq(&pool_of(&second)));
            drop(first);
            assert!(second.wait_until_ready(Duration::from_secs(60)).unwrap());
            wait_for(|| pool.upgrade().unwrap().workers.iter().all(|w| w.is_idle.load(SeqCst)));
            drop(second);
            wait_for(|| pool.strong_count() == 0);
        }
    }
}
