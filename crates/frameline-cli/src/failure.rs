//! Why a command stopped early, and how the user learns of it.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use frameline::io_file::FileError;
use frameline::mixdown::{MixdownError, Setting, SettingError};

use crate::terminal;

#[derive(Debug)]
pub(crate) enum Failure {
    /// The parser refused the arguments, or was asked for help.
    Arguments(clap::Error),
    /// The arguments could not be right, whatever the files hold.
    Usage(String),
    /// The work failed.
    Error(String),
    /// The work failed, and the errors have been printed.
    Reported,
    /// Whoever read the output has seen enough.
    ClosedPipe,
    /// Ctrl-C, or a request to terminate.
    Interrupted,
}

impl Failure {
    /// A failure to write to `target`.
    pub(crate) fn io(target: impl Display, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Error(format!("{target}: {error}")),
        }
    }

    /// Prints what there is to say, and gives the exit code.
    pub(crate) fn report(self) -> ExitCode {
        ExitCode::from(match self {
            Self::Arguments(error) => {
                print_parser_error(&error);
                if error.use_stderr() { 2 } else { 0 }
            }
            Self::Usage(message) => {
                terminal::error(message);
                2
            }
            Self::Error(message) => {
                terminal::error(message);
                1
            }
            Self::Reported => 1,
            Self::ClosedPipe => 0,
            Self::Interrupted => {
                terminal::error("interrupted");
                1
            }
        })
    }
}

/// The parser quotes arguments as they are, and a file's name may hold anything.
fn print_parser_error(error: &clap::Error) {
    let is_plain =
        |argument: std::ffi::OsString| !argument.to_string_lossy().contains(terminal::is_command);
    match !error.use_stderr() || std::env::args_os().all(is_plain) {
        true => drop(error.print()),
        false => error.render().to_string().lines().for_each(terminal::message),
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        if error.is_broken_pipe() { Self::ClosedPipe } else { Self::Error(error.to_string()) }
    }
}

impl From<MixdownError> for Failure {
    fn from(error: MixdownError) -> Self {
        match error {
            MixdownError::Cancelled => Self::Interrupted,
            MixdownError::Setting { clip, setting, cause, .. } => {
                let option = option_name(setting);
                let message = match clip {
                    Some(clip) => format!("{option} for {clip}: {cause}"),
                    None => format!("{option}: {cause}"),
                };
                match cause {
                    SettingError::OutOfRange(_)
                    | SettingError::ZeroSpeed
                    | SettingError::EmptyPart { .. } => Self::Usage(message),
                    _ => Self::Error(message),
                }
            }
            MixdownError::File(error) => error.into(),
            error => Self::Error(error.to_string()),
        }
    }
}

fn option_name(setting: Setting) -> &'static str {
    match setting {
        Setting::Gain => "--gain",
        Setting::Pan => "--pan",
        Setting::FadeIn => "--fade-in",
        Setting::FadeOut => "--fade-out",
        Setting::PlayFrom => "--from",
        Setting::PlayTo => "--to",
        Setting::Speed => "--speed",
        Setting::Loops => "--loop",
        Setting::HighPass => "--highpass",
        Setting::LowPass => "--lowpass",
        Setting::Convolve => "--convolve",
        Setting::Rate => "--rate",
        Setting::Limit => "--limit",
        Setting::Block => "--block",
        Setting::Normalize => "--normalize",
        Setting::Tempo => "--tempo",
        Setting::Pitch => "--pitch",
        Setting::Crossfade => "--crossfade",
        _ => "an option",
    }
}
