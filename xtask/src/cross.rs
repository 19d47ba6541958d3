//! Checks for the systems that `ci` does not reach, all from Linux.

mod toolchain;

use self::toolchain::Toolchain;
use crate::ci::{self, Step};
use crate::process::{Run, cargo};
use crate::{Result, system};

const PARTS: [Step; 5] = [
    ("windows", || lint("x86_64-pc-windows-msvc")),
    ("macos", || lint("aarch64-apple-darwin")),
    ("arm", test_under_qemu),
    ("browser", test_in_chromium),
    ("servers", test_on_sound_servers),
];

const WASM: &str = "wasm32-unknown-unknown";
const DENY_WARNINGS: &str = "-- --deny warnings";

pub(crate) fn run(chosen: &[&str]) -> Result {
    ci::run_steps(&PARTS, chosen, &[])
}

/// Builds the example page for release, and serves it until it is interrupted.
pub(crate) fn serve_page() -> Result {
    let toolchain = Toolchain::for_target(WASM)?;
    toolchain.cargo("build", "--release --package web --features browser --bin page")?.run()?;
    let page = toolchain.output("release").join("page.wasm");
    cargo("run --locked --package web --features host --bin serve --").arg(page).run()
}

fn lint(target: &'static str) -> Result {
    let arguments = format!("--all-targets --features stages/sofa {DENY_WARNINGS}");
    Toolchain::for_target(target)?.cargo("clippy", &arguments)?.run()
}

fn test_under_qemu() -> Result {
    const TARGET: &str = "aarch64-unknown-linux-gnu";
    system::provide(&[system::ARM_LINKER, system::QEMU, system::FFMPEG])?;
    let selection = "--package stages --package frameline --no-default-features \
                     --features stages/default,frameline/all-formats --lib --test it --no-fail-fast";
    let mut command = Toolchain::for_target(TARGET)?.cargo("test", selection)?;
    let settings = [
        r#"linker = "aarch64-linux-gnu-gcc""#,
        r#"runner = "qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu""#,
        // No test here opens a device, so ALSA's library need not be there to link to.
        "alsa.rustc-link-lib = []",
    ];
    command.args(settings.map(|setting| format!("--config=target.{TARGET}.{setting}")));
    // Emulated, these long simulations would double the time, and they reach no other kernel.
    let slow = ["drift::", "loudness::", "mixer::random::", "receiver::", "time_stretch::"];
    command.arg("--").args(slow.map(|module| format!("--skip={module}"))).run()
}

fn test_in_chromium() -> Result {
    use system::{ALSA_HEADERS, CHROMIUM, FFMPEG, PKG_CONFIG, PULSEAUDIO};
    system::provide(&[PKG_CONFIG, ALSA_HEADERS, PULSEAUDIO, FFMPEG, CHROMIUM])?;
    let toolchain = Toolchain::for_target(WASM)?;
    let [browser, host] = ["browser", "host"].map(|it| format!("--package web --features {it}"));
    toolchain.cargo("clippy", &format!("{browser} {DENY_WARNINGS}"))?.run()?;
    cargo(&format!("clippy --locked {host} --all-targets {DENY_WARNINGS}")).run()?;
    // Not for release, so that an overflow of a 32-bit `usize` is caught.
    toolchain.cargo("build", &browser)?.env("CARGO_PROFILE_DEV_DEBUG", "false").run()?;
    // One at a time, since each has to keep up with real time.
    cargo(&format!("test --locked {host} --test chromium -- --test-threads 1 --nocapture"))
        .env("WASM_DIRECTORY", toolchain.output("debug"))
        .run()
}

/// cpal's own hosts for PulseAudio, PipeWire and JACK. `ci` reaches only the first, through ALSA.
fn test_on_sound_servers() -> Result {
    use system::{ALSA_HEADERS, ALSA_PULSE_PLUGIN, CLANG, JACK, PIPEWIRE, PKG_CONFIG, PULSEAUDIO};
    system::provide(&[
        PKG_CONFIG,
        ALSA_HEADERS,
        PULSEAUDIO,
        ALSA_PULSE_PLUGIN,
        PIPEWIRE,
        CLANG,
        JACK,
    ])?;
    let selection = "--locked --package io-cpal --features jack,pipewire,pulseaudio";
    cargo(&format!("clippy {selection} --all-targets {DENY_WARNINGS}")).run()?;
    cargo(&format!("test {selection} --test it native")).run()
}
