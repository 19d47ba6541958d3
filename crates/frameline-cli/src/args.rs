//! The options that several commands share.

mod clips;
#[cfg(feature = "device")]
pub(crate) mod device;
mod output;
pub(crate) mod values;

use std::path::Path;

pub(crate) use clips::ClipArgs;
#[cfg(feature = "device")]
pub(crate) use device::DeviceArgs;
use frameline::mixdown::Audio;
pub(crate) use output::OutputArgs;

/// Closes the help of every command that takes a TIME.
pub(crate) const TIME_HELP: &str = "A TIME is 1.5, 1.5s, 250ms, 1:02.5, or frames: 72000.25f.";

/// Whether `path` stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn audio_at(path: &Path) -> Audio {
    if is_standard_stream(path) { Audio::stdin() } else { Audio::file(path) }
}
