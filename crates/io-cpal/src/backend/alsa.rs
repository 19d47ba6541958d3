//! What cpal leaves to be done with ALSA itself.

use crate::Direction;

/// Runs `work` and captures what ALSA would print to standard error meanwhile. Its first message is
/// returned too, since that often explains a failure better than the error code does.
///
/// ALSA's handler is set for each thread and cannot be taken off again, so this is for threads that
/// this crate started, and leaves an application's own use of ALSA alone.
#[cfg(target_os = "linux")]
pub(super) fn capture_errors<R>(work: impl FnOnce() -> R) -> (R, Option<String>) {
    let log = alsa::Output::local_error_handler();
    let result = work();
    let text = log.map(|log| log.borrow().to_string()).unwrap_or_default();
    // Each line starts with the name of a C function.
    let message = text.lines().next().and_then(|line| line.split_once(": "));
    (result, message.map(|(_, message)| message.replace(char::is_control, " ")))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn capture_errors<R>(work: impl FnOnce() -> R) -> (R, Option<String>) {
    (work(), None)
}

/// Whether the PCM called `name` has no sound card behind it, as a sound server's plug-in has not.
#[cfg(target_os = "linux")]
pub(super) fn has_no_card(name: &str, direction: Direction) -> bool {
    let direction = match direction {
        Direction::Input => alsa::Direction::Capture,
        Direction::Output => alsa::Direction::Playback,
    };
    let card = || alsa::PCM::new(name, direction, true)?.info().map(|info| info.get_card());
    capture_errors(card).0.is_ok_and(|card| card < 0)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn has_no_card(_: &str, _: Direction) -> bool {
    false
}

/// Whether ALSA defines the PCM called `name` by its speakers.
pub(super) fn names_speakers(name: &str) -> bool {
    name.starts_with("surround") || name.starts_with("hdmi")
}
