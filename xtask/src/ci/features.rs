//! Each feature builds by itself, and pulls in only what it needs.

use super::all_clear;
use crate::Result;
use crate::process::{Run, cargo};
use crate::workspace::Metadata;

/// Crates, by how their names begin.
const DEVICE: [&str; 3] = ["io-cpal", "cpal", "alsa"];
const DECODERS: [&str; 3] = ["io-file", "hound", "symphonia"];
const FFT: [&str; 2] = ["realfft", "rustfft"];
const PEERS: [&str; 6] = ["criterion", "firewheel", "kira", "resampler", "rubato", "soxr"];

const FEATURES_THAT_NEED_AN_FFT: [&str; 4] = ["convolver", "sofa", "spatial", "time-stretch"];

/// A package with its default features off, and these on.
type Build<'a> = (&'a str, &'a str);

const WITHOUT_STD: [Build<'_>; 3] =
    [("timeline-core", ""), ("sample-resource", ""), ("sample-resource", "alloc")];
const WITHOUT_DEVICE: [Build<'_>; 4] =
    [("io-file", ""), ("frameline", ""), ("frameline", "file"), ("frameline-cli", "")];

pub(super) fn lint_each_alone() -> Result {
    let metadata = Metadata::of_workspace()?;
    let mut builds = [&WITHOUT_STD[..], &[("stages", "")], &WITHOUT_DEVICE].concat();
    for package in ["stages", "io-file"] {
        builds.extend(metadata.features_of(package)?.into_iter().map(|feature| (package, feature)));
    }
    let lint = |build| cargo(&format!("clippy --quiet {} -- --deny warnings", select(build))).run();
    let failures = builds.into_iter().filter_map(|build| lint(build).err());
    all_clear(&failures.map(|error| error.to_string()).collect::<Vec<_>>())
}

pub(super) fn check_dependencies() -> Result {
    let mut problems = Vec::new();
    let mut forbid = |selection: &str, crates: &[&str]| -> Result {
        let is_forbidden = |line: &&str| crates.iter().any(|name| line.starts_with(name));
        let tree = tree(selection)?;
        let found = tree.lines().find(is_forbidden).and_then(|line| line.split(' ').next());
        problems.extend(found.map(|name| format!("`{selection}` pulls in {name}")));
        Ok(())
    };
    let for_users = |build: Build<'_>| format!("{} --edges no-dev", select(build));

    for feature in Metadata::of_workspace()?.features_of("stages")? {
        let fft = if FEATURES_THAT_NEED_AN_FFT.contains(&feature) { &[][..] } else { &FFT };
        forbid(&for_users(("stages", feature)), &[&DEVICE, &DECODERS, fft].concat())?;
    }
    for build in WITHOUT_DEVICE {
        forbid(&for_users(build), &DEVICE)?;
    }
    forbid("--workspace --exclude benches", &PEERS)?;

    // A build for the host has `std` at hand, so a dependency's use of it would go unnoticed.
    for selection in WITHOUT_STD.map(|build| format!("{} --edges normal", select(build))) {
        let tree = tree(&selection)?;
        let uses_std = tree.lines().find(|line| line.split([' ', ',']).any(|word| word == "std"));
        problems.extend(uses_std.map(|line| format!("`{selection}` turns on `std`: {line}")));
    }
    all_clear(&problems)
}

fn select((package, features): Build<'_>) -> String {
    format!("--locked --package {package} --no-default-features --features={features}")
}

/// A line for each crate: its name, its version and its features.
fn tree(selection: &str) -> Result<String> {
    cargo(&format!("tree {selection} --prefix none")).args(["--format", "{p} {f}"]).read()
}
