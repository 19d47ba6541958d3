//! No public item or feature of the release has gone, or changed its type's shape.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::PACKAGES;
use crate::Result;
use crate::ci::all_clear;
use crate::process::{Run, cargo};
use crate::workspace::{self, Metadata};

const CHECKER: &str = "cargo-semver-checks";
/// It has to read the JSON of the rustdoc in use.
const CHECKER_VERSION: &str = "0.51";

/// These only choose cpal's back ends, which need libraries of their own.
const BACK_ENDS: [&str; 4] = ["jack", "pipewire", "pulseaudio", "realtime"];

pub(super) fn check(directory: &Path, release: &Path) -> Result {
    let checker = checker(&directory.join("tools"))?;
    let libraries = &PACKAGES[..PACKAGES.len() - 1];
    let (then, now) = (Metadata::of_workspace_in(release)?, Metadata::of_workspace()?);

    let (mut problems, mut selection) = (Vec::new(), String::new());
    for package in PACKAGES {
        let (kept, lost): (Vec<_>, Vec<_>) = then
            .features_of(package)?
            .into_iter()
            .partition(|feature| now.features_of(package).is_ok_and(|all| all.contains(feature)));
        problems.extend(lost.iter().map(|it| format!("{package} has lost its feature `{it}`")));
        if libraries.contains(&package) {
            selection += &format!(" --package {package}");
            for feature in kept.iter().filter(|feature| !BACK_ENDS.contains(feature)) {
                selection += &format!(" --features {package}/{feature}");
            }
        }
    }

    // The checker would build each crate's dependencies anew, twice. This builds them once a side.
    let baseline = describe(release, &selection, &directory.join("api-then"))?;
    let current = describe(workspace::root(), &selection, &directory.join("api-now"))?;
    for library in libraries {
        let file = format!("{}.json", library.replace('-', "_"));
        let mut command = Command::new(&checker);
        // Whatever the version numbers say, additions are allowed and nothing else is.
        command.args(["semver-checks", "--release-type", "minor"]);
        command.arg("--baseline-rustdoc").arg(baseline.join(&file));
        command.arg("--current-rustdoc").arg(current.join(&file));
        problems.extend(command.run().err().map(|error| format!("{library}: {error}")));
    }
    all_clear(&problems)
}

/// Has rustdoc describe the libraries in JSON, and gives the directory that holds it.
fn describe(workspace: &Path, selection: &str, target: &Path) -> Result<PathBuf> {
    let flags = "-Z unstable-options --output-format json --cap-lints allow \
                 --document-private-items --document-hidden-items";
    cargo(&format!("doc --locked --no-deps --lib --no-default-features {selection}"))
        .current_dir(workspace)
        .env("CARGO_TARGET_DIR", target)
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
        // The JSON format is unstable.
        .env("RUSTC_BOOTSTRAP", "1")
        .env("RUSTDOCFLAGS", flags)
        .run()?;
    Ok(target.join("doc"))
}

/// The checker on the `PATH` if it is the right one, and else one that is installed under `root`.
fn checker(root: &Path) -> Result<PathBuf> {
    let own = root.join("bin").join(CHECKER);
    let is_right = |program: &&Path| {
        let version = Command::new(program).args(["semver-checks", "--version"]).read();
        version.is_ok_and(|version| version.contains(&format!(" {CHECKER_VERSION}.")))
    };
    if let Some(found) = [Path::new(CHECKER), &own].into_iter().find(is_right) {
        return Ok(found.to_owned());
    }
    // Optimising it, as even its own debug profile does, takes far longer than it would save.
    cargo(&format!("install {CHECKER} --version ~{CHECKER_VERSION} --locked --debug --root"))
        .arg(root)
        .args(["--config", "profile.dev.debug=false"])
        .args(["--config", "profile.dev.package.'*'.opt-level=0"])
        .run()?;
    Ok(own)
}
