//! The `frameline` command: arguments and printing. The audio logic is in the `frameline` crate.

mod args;
mod commands;
mod failure;
mod interrupt;
#[cfg(feature = "device")]
mod live;
mod progress;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::commands::Command;
use crate::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  frameline mix -o out.wav music.flac --at 2.5 --gain -6 voice.wav
  frameline mix -o 48k.wav --rate 48000 song.mp3
  frameline info song.mp3

Each command has more under its own --help.";

/// Mix, play and record audio on an exact timeline.
#[derive(Debug, Parser)]
#[command(name = "frameline", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    // In two steps, since `try_parse` would add the wrong usage line to an error about clips.
    let cli = Cli::command().try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches));
    match cli.map_err(Failure::Arguments).and_then(|cli| cli.command.run()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
