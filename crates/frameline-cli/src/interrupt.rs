//! Turns Ctrl-C and termination into a flag, so that a command can tidy up before it ends.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::failure::Failure;

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on those signals only set the flag. A hang-up is left alone, so that `nohup` works.
pub(crate) fn catch() -> Result<(), Failure> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&REQUESTED))
            .map_err(|error| Failure::io("cannot catch Ctrl-C", &error))?;
    }
    Ok(())
}

/// Whether a signal has come since [`catch`].
pub(crate) fn is_requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}
