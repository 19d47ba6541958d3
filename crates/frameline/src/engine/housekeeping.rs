use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use super::EngineError;
use super::strip::Strips;

const INTERVAL: Duration = Duration::from_millis(10);

/// The thread that frees what the audio thread is done with. It ends when this is dropped.
pub(super) struct Housekeeper {
    _alive: Sender<()>,
}

impl Housekeeper {
    pub(super) fn start(strips: Arc<Strips>) -> Result<Self, EngineError> {
        let (alive, dropped) = mpsc::channel();
        let work = move || {
            while dropped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                strips.tidy();
            }
            strips.tidy();
        };
        let thread = thread::Builder::new().name("frameline housekeeping".into());
        thread.spawn(work).map_err(EngineError::Thread)?;
        Ok(Self { _alive: alive })
    }
}
