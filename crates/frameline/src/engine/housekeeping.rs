use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use super::{EngineError, Shared};

const INTERVAL: Duration = Duration::from_millis(10);

/// The thread that frees what the audio thread is done with. It ends when this is dropped.
pub(super) struct Housekeeper {
    _alive: Sender<()>,
}

impl Housekeeper {
    pub(super) fn start(shared: Arc<Shared>) -> Result<Self, EngineError> {
        let (alive, dropped) = mpsc::channel();
        let work = move || {
            while dropped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                shared.tidy();
            }
            shared.tidy();
        };
        let thread = thread::Builder::new().name("frameline housekeeping".into());
        thread.spawn(work).map_err(EngineError::Thread)?;
        Ok(Self { _alive: alive })
    }
}

impl Shared {
    pub(super) fn tidy(&self) {
        // The mixers go with an engine that has stopped, and their voices never reach their ends.
        self.strips.tidy(|| self.driver.check().is_ok().then(|| self.heard_time()));
    }
}
