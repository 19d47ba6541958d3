//! The release's integration tests and examples, built and run against today's crates.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::PACKAGES;
use super::corrected::{CORRECTED, CORRECTED_RACES, Corrected};
use crate::Result;
use crate::ci::{all_clear, run_built_examples};
use crate::process::{Run, cargo};
use crate::workspace::{self, Metadata, text};

const MANIFEST: &str = include_str!("programs.toml");
/// A test checks that this has every option that the command has now.
const MANUAL: &str = "docs/command-line.md";

/// A package that has all of them as its targets.
pub(super) struct Programs {
    directory: PathBuf,
    then: Metadata,
    now: Metadata,
}

impl Programs {
    pub(super) fn new(release: &Path) -> Result<Self> {
        let (then, now) = (Metadata::of_workspace_in(release)?, Metadata::of_workspace()?);
        let today = workspace::root();
        let mut manifest = MANIFEST
            .replace("VERSION", text(&now.package("frameline-cli")?["version"]))
            .replace("TODAY/", &format!("{}/", today.join("crates").display()));
        let mut features = BTreeSet::new();
        for package in PACKAGES {
            features.extend(then.features_of(package)?);
            for target in then.package(package)?["targets"].as_array().into_iter().flatten() {
                let (kind, name) = match text(&target["kind"][0]) {
                    "test" => ("test", package),
                    "example" => ("example", text(&target["name"])),
                    _ => continue,
                };
                manifest +=
                    &format!("\n[[{kind}]]\nname = {name:?}\npath = {}\n", target["src_path"]);
            }
        }
        // The tests ask for the features of the packages that they came from.
        manifest += &format!("\n[features]\ndefault = {:?}\n", Vec::from_iter(&features));
        manifest.extend(features.iter().map(|feature| format!("{feature} = []\n")));

        let directory = release.with_file_name("programs");
        fs::create_dir_all(&directory)?;
        fs::write(directory.join("Cargo.toml"), manifest)?;
        fs::copy(today.join("Cargo.lock"), directory.join("Cargo.lock"))?;
        // Writing it when it has not changed would rebuild the tests.
        if fs::read(today.join(MANUAL))? != fs::read(release.join(MANUAL))? {
            fs::write(release.join(MANUAL), fs::read(today.join(MANUAL))?)?;
        }
        Ok(Self { directory, then, now })
    }

    fn cargo(&self, arguments: &str) -> Command {
        let mut command = cargo(arguments);
        command.current_dir(&self.directory).env("CARGO_TARGET_DIR", self.now.target_directory());
        command.env("CARGO_BIN_EXE_frameline", self.now.program("debug/frameline"));
        command
    }

    pub(super) fn run_examples(&self) -> Result {
        self.cargo("build --examples").run()?;
        run_built_examples(&self.now, self.then.examples())
    }

    pub(super) fn run_tests(&self, package: &str) -> Result {
        if package == "frameline-cli" {
            cargo("build --locked --package frameline-cli").run()?;
        }
        let tests = || self.cargo(&format!("test --quiet --test {package} -- --exact"));
        let corrected = || CORRECTED.iter().filter(|it| it.package == package);
        let races = CORRECTED_RACES.iter().filter(|it| it.package == package);
        tests().args(corrected().chain(races).flat_map(|it| ["--skip", it.test])).run()?;

        let mut stale = Vec::new();
        for Corrected { test, reason, .. } in corrected() {
            // A name that matches no test passes too.
            match tests().arg(test).read() {
                Ok(_) => stale.push(format!("`{test}` is listed as corrected, but does not fail")),
                Err(_) => eprintln!("`{test}` fails, as it should: {reason}"),
            }
        }
        all_clear(&stale)
    }
}
