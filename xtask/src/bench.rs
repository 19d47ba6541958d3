//! The programs of the `benches` package, built for release.

use std::process::Command;

use crate::process::{Run, cargo};
use crate::{Result, system, workspace};

pub(crate) fn compare(rows: &[&str]) -> Result {
    use system::{FFMPEG, GNU_TIME, PKG_CONFIG, SOX, SOXR_HEADERS};
    system::provide(&[PKG_CONFIG, SOXR_HEADERS, SOX, FFMPEG, GNU_TIME])?;
    let command = workspace::build_command(false)?;
    program("compare --features peers").args(rows).env("FRAMELINE", command).run()
}

pub(crate) fn plots() -> Result {
    program("plots").arg("docs/plots").run()
}

pub(crate) fn soak(options: &[&str]) -> Result {
    program("drift_soak").args(options).run()
}

fn program(name_and_features: &str) -> Command {
    cargo(&format!("run --release --package benches --bin {name_and_features} --"))
}
