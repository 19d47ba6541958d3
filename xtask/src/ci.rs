//! Every check that a change has to pass.

mod features;
mod rules;

use std::process::Command;
use std::time::Instant;

use crate::process::{Run, cargo};
use crate::workspace::Metadata;
use crate::{Result, system};

pub(crate) type Step = (&'static str, fn() -> Result);

/// What needs no build comes first. Steps that share their builds stand together.
const STEPS: [Step; 9] = [
    ("format", || cargo("fmt --all --check").run()),
    ("rules", rules::check),
    ("dependencies", features::check_dependencies),
    ("clippy", || cargo(&format!("clippy {EVERYTHING} -- --deny warnings")).run()),
    ("check", || cargo(&format!("check {EVERYTHING}")).run()),
    ("docs", build_docs),
    ("features", features::lint_each_alone),
    ("test", || cargo(&format!("test {WITHOUT_PEERS} --no-fail-fast")).run()),
    ("examples", run_examples),
];

const EVERYTHING: &str =
    "--locked --workspace --all-targets --features benches/peers,benches/plots";
const WITHOUT_PEERS: &str =
    "--locked --workspace --exclude benches --exclude openal-loopback --features stages/sofa";

/// What the checks and the tests need of the system.
pub(crate) const NEEDS: &[system::Need] = &[
    system::PKG_CONFIG,
    system::ALSA_HEADERS,
    system::SOXR_HEADERS,
    system::SOX,
    system::FFMPEG,
    system::FLAC,
    system::OPUS_TOOLS,
    system::RECORDED_VOICES,
    system::KEMAR,
    system::PULSEAUDIO,
    system::ALSA_PULSE_PLUGIN,
];

pub(crate) fn run(chosen: &[&str]) -> Result {
    run_steps(&STEPS, chosen, NEEDS)
}

/// Runs the `chosen` steps, or all. A failure does not stop the later ones.
pub(crate) fn run_steps(steps: &[Step], chosen: &[&str], needs: &[system::Need]) -> Result {
    let names: Vec<&str> = steps.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = chosen.iter().find(|name| !names.contains(name)) {
        return Err(
            format!("there is no step `{unknown}`: choose from {}", names.join(", ")).into()
        );
    }
    system::provide(needs)?;

    let mut failures = Vec::new();
    for (name, step) in steps.iter().filter(|(name, _)| chosen.is_empty() || chosen.contains(name))
    {
        eprintln!("\n== {name}");
        let start = Instant::now();
        let outcome = step();
        let verdict = if outcome.is_ok() { "passed" } else { "FAILED" };
        eprintln!("== {name} {verdict} in {:.0} s", start.elapsed().as_secs_f64());
        failures.extend(outcome.err().map(|error| format!("{name}: {error}")));
    }
    all_clear(&failures)
}

/// An error that lists the `problems`, if there are any.
pub(crate) fn all_clear(problems: &[String]) -> Result {
    if problems.is_empty() { Ok(()) } else { Err(problems.join("\n").into()) }
}

fn build_docs() -> Result {
    cargo("doc --locked --no-deps --features stages/sofa,stream-core/test-kit,io-cpal/test-kit")
        .env("RUSTDOCFLAGS", "--deny warnings")
        .run()
}

fn run_examples() -> Result {
    cargo(&format!("build {WITHOUT_PEERS} --examples")).run()?;
    let metadata = Metadata::of_workspace()?;
    run_built_examples(&metadata, metadata.examples())
}

/// Examples named `play_*` need a device, and are only built.
pub(crate) fn run_built_examples<'a>(
    metadata: &Metadata,
    names: impl Iterator<Item = &'a str>,
) -> Result {
    let scratch = tempfile::tempdir()?;
    let failures = names.filter(|name| !name.starts_with("play_")).filter_map(|name| {
        let example = metadata.program(&format!("debug/examples/{name}"));
        Command::new(example).current_dir(&scratch).run().err().map(|error| error.to_string())
    });
    all_clear(&failures.collect::<Vec<_>>())
}
