//! Shows that programs written against the release still work.

mod api;
mod corrected;
mod mixes;
mod programs;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::ci::{NEEDS, all_clear};
use crate::process::Run;
use crate::workspace::{self, Metadata};
use crate::{Result, system};

const RELEASE: &str = "085b60f";

/// The release's packages. All but the last are libraries.
const PACKAGES: [&str; 8] = [
    "timeline-core",
    "sample-resource",
    "stream-core",
    "stages",
    "io-file",
    "io-cpal",
    "frameline",
    "frameline-cli",
];

/// Runs the `chosen` parts, or all. A failure does not stop the later ones.
pub(crate) fn run(chosen: &[&str]) -> Result {
    let parts = [&["api", "examples", "mixes"][..], &PACKAGES].concat();
    if let Some(unknown) = chosen.iter().find(|name| !parts.contains(name)) {
        return Err(
            format!("there is no part `{unknown}`: choose from {}", parts.join(", ")).into()
        );
    }
    system::provide(NEEDS)?;
    let directory = Metadata::of_workspace()?.target_directory().join("compat");
    let release = check_out(&directory)?;
    let programs = programs::Programs::new(&release)?;

    let mut failures = Vec::new();
    for part in parts.into_iter().filter(|part| chosen.is_empty() || chosen.contains(part)) {
        eprintln!("\n== {part}");
        let outcome = match part {
            "api" => api::check(&directory, &release),
            "examples" => programs.run_examples(),
            "mixes" => mixes::check(&directory, &release),
            package => programs.run_tests(package),
        };
        failures.extend(outcome.err().map(|error| format!("{part}: {error}")));
    }
    all_clear(&failures)?;
    println!("What worked with {RELEASE} still does.");
    Ok(())
}

/// Unpacks the release from git, unless that has been done.
fn check_out(directory: &Path) -> Result<PathBuf> {
    let release = directory.join(RELEASE);
    if !release.exists() {
        fs::create_dir_all(directory)?;
        let scratch = tempfile::tempdir_in(directory)?;
        let mut git = Command::new("git");
        git.current_dir(workspace::root()).args(["archive", "--prefix=tree/", RELEASE, "--output"]);
        git.arg(scratch.path().join("tree.tar")).read().map_err(|error| {
            format!("{error}\nA shallow clone lacks the release: run `git fetch --unshallow`.")
        })?;
        Command::new("tar").args(["-xf", "tree.tar"]).current_dir(&scratch).run()?;
        fs::rename(scratch.path().join("tree"), &release)?;
    }
    Ok(release)
}
