//! The threads on which the system's audio layer is called.
//!
//! Any such call can hang, as when a sound server is frozen, so nobody waits for a worker without a
//! limit, and work never queues behind other work. A worker never ends: on Windows cpal keeps a COM
//! object that dies with the first thread that called it. There are only ever as many as were busy
//! at once.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};

use crate::DeviceError;

/// Does its work, and gives back what tells the caller so.
type Task = Box<dyn FnOnce() -> Box<dyn FnOnce()> + Send>;

static IDLE: Mutex<Vec<(Sender<Task>, Thread)>> = Mutex::new(Vec::new());

fn idle() -> MutexGuard<'static, Vec<(Sender<Task>, Thread)>> {
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts `work` on a worker. Its result goes to the receiver, which hangs up if it panics.
pub(super) fn run<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<(Receiver<T>, Thread), DeviceError> {
    let (report, result) = mpsc::channel();
    let task: Task = Box::new(move || {
        let outcome = work();
        Box::new(move || _ = report.send(outcome))
    });
    let spare = idle().pop();
    let (tasks, thread) = spare.map_or_else(spawn, Ok)?;
    tasks.send(task).expect("a worker never ends");
    Ok((result, thread))
}

fn spawn() -> Result<(Sender<Task>, Thread), DeviceError> {
    let (tasks, inbox) = mpsc::channel::<Task>();
    let own_tasks = tasks.clone();
    let serve = move || {
        for task in inbox {
            let report = catch_unwind(AssertUnwindSafe(task));
            // Idle first, so that a caller who comes straight back needs no second worker.
            idle().push((own_tasks.clone(), thread::current()));
            _ = report.map(|report| report());
        }
    };
    let builder = thread::Builder::new().name("device-worker".into());
    Ok((tasks, builder.spawn(serve).map_err(DeviceError::system)?.thread().clone()))
}
