//! Printing that neither panics on a closed pipe nor lets a file's name command the terminal.

use std::fmt::Display;
use std::io::{self, Write};

use frameline::mixdown::Warning;

use crate::failure::Failure;

/// Prints a line of results to standard output. Names in it must already be [`printable`].
pub(crate) fn print(line: impl Display) -> Result<(), Failure> {
    writeln!(io::stdout(), "{line}").map_err(|error| Failure::io("standard output", &error))
}

/// Prints one line to standard error.
pub(crate) fn message(line: impl Display) {
    // There is nowhere left to report that this failed.
    let _ = writeln!(io::stderr(), "{}", printable(line));
}

pub(crate) fn warning(line: impl Display) {
    message(format_args!("warning: {line}"));
}

/// A warning from the library, with the option that cures it.
pub(crate) fn mixdown_warning(about: &Warning) {
    match about {
        Warning::PanInMono { .. } => warning(format_args!("{about}: add --channels 2")),
        _ => warning(about),
    }
}

pub(crate) fn error(line: impl Display) {
    message(format_args!("error: {line}"));
}

/// `text`, with an escape in place of each character that a terminal would act on.
pub(crate) fn printable(text: impl Display) -> String {
    let mut shown = String::new();
    for character in text.to_string().chars() {
        match is_command(character) {
            true => shown.extend(character.escape_default()),
            false => shown.push(character),
        }
    }
    shown
}

/// JSON for people and programs to read.
pub(crate) fn json(value: &serde_json::Value) -> String {
    // JSON escapes only the first 32 control characters by itself.
    let mut shown = String::new();
    for character in format!("{value:#}").chars() {
        match character != '\n' && is_command(character) {
            true => shown += &format!("\\u{:04x}", u32::from(character)),
            false => shown.push(character),
        }
    }
    shown
}

/// Whether this is a control character, or one that reorders the text after it.
pub(crate) fn is_command(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A length as `M:SS.mmm` or `H:MM:SS.mmm`, which is also a valid TIME.
pub(crate) fn clock(seconds: f64) -> String {
    let millis = (seconds * 1e3).round() as u64;
    let (minutes, seconds, millis) = (millis / 60_000, millis / 1_000 % 60, millis % 1_000);
    match minutes / 60 {
        0 => format!("{minutes}:{seconds:02}.{millis:03}"),
        hours => format!("{hours}:{:02}:{seconds:02}.{millis:03}", minutes % 60),
    }
}
