//! The project's chores: `cargo xtask TASK`.

mod bench;
mod ci;
mod compat;
mod cross;
mod demo;
mod packages;
mod process;
mod slopes;
mod system;
mod workspace;

use std::process::ExitCode;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "\
Usage: cargo xtask TASK

  ci [STEP]...      Run every check, or only the steps named
  cross [PART]...   Check other systems: windows, macos, arm, browser, servers
  web               Build the example page, and serve it
  demo [--no-play]  Mix a few clips with a release build, and play the result
  bench [ROW]...    Time Frameline beside its peers: every row, or those named. See its --help
  plots             Draw the resampler's and the binaural decoder's plots into docs/
  kemar             Compute the built-in binaural decoder from the MIT KEMAR measurements
  slopes [ARG]...   Derive the resampler's constants, or new ones from WIDTH DEPTH SINCS
  soak [ARG]...     Simulate a day of clock drift
  compat [PART]...  Check the release's API, tests, examples and mixes against today's
  packages          Install the last commit from git and from its archives, and use both";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let outcome = match arguments[..] {
        ["ci", ref steps @ ..] => ci::run(steps),
        ["cross", ref parts @ ..] => cross::run(parts),
        ["web"] => cross::serve_page(),
        ["demo"] => demo::run(true),
        ["demo", "--no-play"] => demo::run(false),
        ["bench", ref rows @ ..] => bench::compare(rows),
        ["plots"] => bench::plots(),
        ["kemar"] => bench::kemar(),
        ["slopes", ref design @ ..] => slopes::run(design),
        ["soak", ref options @ ..] => bench::soak(options),
        ["compat", ref parts @ ..] => compat::run(parts),
        ["packages"] => packages::run(),
        ["help" | "--help" | "-h"] => {
            println!("{USAGE}");
            Ok(())
        }
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
