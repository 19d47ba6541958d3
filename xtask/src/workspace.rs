//! What Cargo knows about the workspace.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::Result;
use crate::process::{Run, cargo};

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the workspace")
}

/// The output of `cargo metadata`.
pub(crate) struct Metadata(Value);

impl Metadata {
    /// The workspace's own packages.
    pub(crate) fn of_workspace() -> Result<Self> {
        Self::of_workspace_in(root())
    }

    /// The packages of the workspace in `directory`.
    pub(crate) fn of_workspace_in(directory: &Path) -> Result<Self> {
        let mut command = cargo("metadata --format-version 1 --no-deps");
        Ok(Self(command.current_dir(directory).read()?.parse()?))
    }

    /// The package in `directory`, and all that it depends on.
    pub(crate) fn resolved_in(directory: &Path) -> Result<Self> {
        Ok(Self(cargo("metadata --format-version 1").current_dir(directory).read()?.parse()?))
    }

    pub(crate) fn packages(&self) -> impl Iterator<Item = &Value> {
        self.0["packages"].as_array().into_iter().flatten()
    }

    pub(crate) fn package(&self, name: &str) -> Result<&Value> {
        let package = self.packages().find(|package| package["name"] == name);
        Ok(package.ok_or_else(|| format!("there is no package `{name}`"))?)
    }

    /// The path of a program under the target directory, such as `release/frameline`.
    pub(crate) fn program(&self, path: &str) -> PathBuf {
        self.target_directory().join(path).with_extension(std::env::consts::EXE_EXTENSION)
    }

    pub(crate) fn target_directory(&self) -> PathBuf {
        text(&self.0["target_directory"]).into()
    }

    pub(crate) fn features_of(&self, name: &str) -> Result<Vec<&str>> {
        let features = self.package(name)?["features"].as_object().into_iter();
        Ok(features
            .flat_map(|all| all.keys())
            .map(String::as_str)
            .filter(|name| *name != "default")
            .collect())
    }

    pub(crate) fn examples(&self) -> impl Iterator<Item = &str> {
        let targets = self.packages().filter_map(|package| package["targets"].as_array()).flatten();
        targets.filter(|target| target["kind"][0] == "example").map(|target| text(&target["name"]))
    }
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
