//! Catches what ALSA would print to standard error.
//!
//! ALSA's handler is set for each thread and cannot be taken off again, so this is for threads that
//! this crate started, and leaves an application's own use of ALSA alone.

/// Runs `work`. Also returns the first thing that ALSA had to say meanwhile, which often explains a
/// failure better than its error code does.
#[cfg(target_os = "linux")]
pub(super) fn catch<R>(work: impl FnOnce() -> R) -> (R, Option<String>) {
    let log = alsa::Output::local_error_handler();
    let result = work();
    let text = log.map(|log| log.borrow().to_string()).unwrap_or_default();
    // Each line starts with the name of a C function.
    let message = text.lines().next().and_then(|line| line.split_once(": "));
    (result, message.map(|(_, message)| message.replace(char::is_control, " ")))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn catch<R>(work: impl FnOnce() -> R) -> (R, Option<String>) {
    (work(), None)
}
