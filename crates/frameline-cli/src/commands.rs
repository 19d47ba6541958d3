//! One file for each command.

mod completions;
#[cfg(feature = "device")]
mod devices;
mod info;
mod mix;
#[cfg(feature = "device")]
mod monitor;
#[cfg(feature = "device")]
mod play;
#[cfg(feature = "device")]
mod record;

use clap::Subcommand;

use crate::failure::Failure;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Mix or convert files into one WAV, FLAC or Opus file
    Mix(mix::Mix),
    /// Play files, mixed as by the mix command
    #[cfg(feature = "device")]
    Play(play::Play),
    /// Record a device into a WAV, FLAC or Opus file
    #[cfg(feature = "device")]
    Record(record::Record),
    /// Play an input device on an output device at a steady latency
    #[cfg(feature = "device")]
    Monitor(monitor::Monitor),
    /// Show the format, length, tags and loudness of files
    Info(info::Info),
    /// List the audio devices
    #[cfg(feature = "device")]
    Devices(devices::Devices),
    /// Print a completion script for a shell
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn run(self) -> Result<(), Failure> {
        match self {
            Self::Mix(command) => command.run(),
            Self::Info(command) => command.run(),
            #[cfg(feature = "device")]
            Self::Play(command) => command.run(),
            #[cfg(feature = "device")]
            Self::Record(command) => command.run(),
            #[cfg(feature = "device")]
            Self::Monitor(command) => command.run(),
            #[cfg(feature = "device")]
            Self::Devices(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
