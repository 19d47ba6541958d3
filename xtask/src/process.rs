//! Running other programs.

use std::ffi::OsStr;
use std::process::{Command, Stdio};

use crate::{Result, workspace};

/// `cargo` in the workspace's root, with these space-separated arguments.
pub(crate) fn cargo(arguments: &str) -> Command {
    cargo_at(std::env::var_os("CARGO").unwrap_or("cargo".into()), arguments)
}

/// Like [`cargo`], for that of another toolchain.
pub(crate) fn cargo_at(program: impl AsRef<OsStr>, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.args(arguments.split_whitespace()).current_dir(workspace::root());
    // `cargo run` describes xtask in these. Build scripts watch some of them, so passing them on
    // would rebuild what a plain `cargo` command has already built.
    for (name, _) in std::env::vars_os() {
        let describes_xtask = |prefix| name.to_string_lossy().starts_with(prefix);
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].into_iter().any(describes_xtask) {
            command.env_remove(name);
        }
    }
    command
}

pub(crate) trait Run {
    /// Shows the command and runs it. It is an error if it fails.
    fn run(&mut self) -> Result;

    /// Runs the command and gives its standard output. If it fails, the error has its messages.
    fn read(&mut self) -> Result<String>;
}

impl Run for Command {
    fn run(&mut self) -> Result {
        let line = command_line(self);
        eprintln!("$ {line}");
        let status = self.status().map_err(|error| format!("cannot run `{line}`: {error}"))?;
        if status.success() { Ok(()) } else { Err(format!("`{line}` failed ({status})").into()) }
    }

    fn read(&mut self) -> Result<String> {
        let line = command_line(self);
        let output = self.stdin(Stdio::null()).output();
        let output = output.map_err(|error| format!("cannot run `{line}`: {error}"))?;
        if !output.status.success() {
            let messages = String::from_utf8_lossy(&output.stderr);
            return Err(format!("`{line}` failed ({})\n{}", output.status, messages.trim()).into());
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

fn command_line(command: &Command) -> String {
    let program = std::path::Path::new(command.get_program()).file_name().unwrap_or_default();
    let words = [program].into_iter().chain(command.get_args());
    words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ")
}
