//! The programs of the `benches` package, built for release.

use std::process::Command;

use crate::process::{Run, cargo};
use crate::workspace::Metadata;
use crate::{Result, system};

pub(crate) fn compare(arguments: &[&str]) -> Result {
    use system::{FFMPEG, GNU_TIME, OPENAL_SOFT, PKG_CONFIG, SOX, SOXR_HEADERS};
    system::provide(&[PKG_CONFIG, SOXR_HEADERS, OPENAL_SOFT, SOX, FFMPEG, GNU_TIME])?;
    // One build for both programs, so that they share their libraries and lie side by side.
    cargo("build --release --no-default-features --features benches/peers")
        .args(["--package", "benches", "--bin", "compare"])
        .args(["--package", "frameline-cli", "--bin", "frameline"])
        .run()?;
    Command::new(Metadata::of_workspace()?.program("release/compare")).args(arguments).run()
}

pub(crate) fn kemar() -> Result {
    system::provide(&[system::KEMAR])?;
    let decoder = "crates/stages/src/spatial/hrtf/kemar.f32";
    program("kemar --features sofa").args([system::KEMAR_PATH, decoder]).run()
}

pub(crate) fn plots() -> Result {
    system::provide(&[system::KEMAR])?;
    program("plots --features plots").arg("docs/plots").run()
}

pub(crate) fn soak(options: &[&str]) -> Result {
    program("drift_soak").args(options).run()
}

fn program(name_and_features: &str) -> Command {
    cargo(&format!("run --release --package benches --bin {name_and_features} --"))
}
