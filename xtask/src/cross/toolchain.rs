//! A Rust toolchain that can build for another target.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::Result;
use crate::process::{Run, cargo, cargo_at};
use crate::workspace::{self, Metadata};

pub(super) struct Toolchain {
    target: &'static str,
    /// Where conda-forge's is installed, if the one in use cannot get the target.
    prefix: Option<PathBuf>,
    /// Cargo's target directory.
    directory: PathBuf,
}

impl Toolchain {
    /// Has rustup add `target`. Failing that, micromamba installs a toolchain under `target/`.
    pub(super) fn for_target(target: &'static str) -> Result<Self> {
        let in_root = |program| {
            let mut command = Command::new(program);
            command.current_dir(workspace::root());
            command
        };
        let directory = Metadata::of_workspace()?.target_directory();
        let libraries =
            in_root("rustc").args(["--print=target-libdir", "--target", target]).read()?;
        let added = match Path::new(libraries.trim()).exists() {
            true => Ok(()),
            false => in_root("rustup").args(["target", "add", target]).run(),
        };
        let Err(rustup_error) = added else { return Ok(Self { target, prefix: None, directory }) };

        let directory = directory.join("cross").join(target);
        let prefix = directory.join("toolchain");
        if !prefix.join("lib/rustlib").join(target).exists() {
            let installed = install_from_conda_forge(target, &prefix);
            installed.map_err(|error| format!("no Rust for {target}: {rustup_error}; {error}"))?;
        }
        Ok(Self { target, prefix: Some(prefix), directory })
    }

    /// A `cargo` command that builds for the target.
    pub(super) fn cargo(&self, subcommand: &str, arguments: &str) -> Result<Command> {
        let start = format!("{subcommand} --locked --target {}", self.target);
        let Some(prefix) = &self.prefix else { return Ok(cargo(&format!("{start} {arguments}"))) };
        // Cargo might find rustup's Clippy before the one beside it.
        let program = if subcommand == "clippy" { "cargo-clippy" } else { "cargo" };
        // For some targets, conda-forge's newest is older than the one that the crates claim.
        let (programs, path) = (prefix.join("bin"), env::var_os("PATH").unwrap_or_default());
        let mut command =
            cargo_at(programs.join(program), &format!("{start} --ignore-rust-version {arguments}"));
        command
            .env("PATH", env::join_paths([programs].into_iter().chain(env::split_paths(&path)))?);
        command.env("CARGO_TARGET_DIR", &self.directory).env_remove("CARGO").env_remove("RUSTC");
        Ok(command)
    }

    /// Where the programs that are built in `profile` are.
    pub(super) fn output(&self, profile: &str) -> PathBuf {
        self.directory.join(self.target).join(profile)
    }
}

fn install_from_conda_forge(target: &str, prefix: &Path) -> Result {
    let micromamba = |arguments: &str| {
        let mut command = Command::new("micromamba");
        command.args(arguments.split(' ')).arg("--channel=conda-forge");
        command
    };
    // Left to itself, it pairs the newest compiler with a library that is too old to say no to it.
    let library = format!("rust-std-{target}");
    let found: Value = micromamba(&format!("search --json {library}")).read()?.parse()?;
    let newest = found["result"]["pkgs"][0]["version"].as_str().ok_or("conda-forge has none")?;
    let create = format!("create --yes --quiet rust={newest} {library}={newest}");
    micromamba(&create).arg("--prefix").arg(prefix).run()
}
