//! Times Frameline beside its peers, and prints a Markdown table. `cargo xtask bench` runs it.
//!
//! The `frameline` command has to lie beside this program.

mod chart;
mod command;
mod effects;
mod files;
mod growth;
mod limits;
mod race;
mod resampling;
mod spatial;
mod stretching;
mod table;
mod voices;

use std::path::PathBuf;
use std::process::ExitCode;

use benches::Result;
use clap::Parser;

use crate::table::Line;

/// Times Frameline beside its peers.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Arguments {
    /// Run only the rows with these names, or else those whose names start so
    rows: Vec<String>,
    /// Draw the scenes of `voices` that were run into this SVG file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Run only the contenders whose names contain this, as for a profile: `default` is Frameline
    /// as it comes
    #[arg(long, value_name = "NAME")]
    only: Option<String>,
    #[command(flatten, next_help_heading = "Options for `voices` and `job`")]
    scene: voices::Options,
}

/// One piece of work, and how to get its lines of the table.
struct Row {
    name: String,
    run: Box<dyn Fn() -> Result<Vec<Line>>>,
}

impl Row {
    fn new(name: impl Into<String>, run: impl Fn() -> Result<Vec<Line>> + 'static) -> Self {
        Self { name: name.into(), run: Box::new(run) }
    }
}

fn main() -> ExitCode {
    let Arguments { rows: wanted, chart, only, scene } = Arguments::parse();
    race::admit_only(only);
    let rows = [
        voices::rows(scene),
        growth::rows(scene),
        resampling::rows(),
        stretching::rows(),
        effects::rows(),
        spatial::rows(),
        limits::rows(),
        command::rows(),
        files::rows(),
    ];
    let rows: Vec<Row> = rows.into_iter().flatten().collect();
    let names: Vec<&str> = rows.iter().map(|row| row.name.as_str()).collect();
    let selects = |wanted: &str, name: &str| match names.contains(&wanted) {
        true => name == wanted,
        false => name.starts_with(wanted),
    };
    if let Some(unknown) = wanted.iter().find(|it| !names.iter().any(|name| selects(it, name))) {
        eprintln!("error: no row starts with `{unknown}`. The rows are: {}", names.join(", "));
        return ExitCode::from(2);
    }
    let is_wanted =
        |row: &&Row| wanted.is_empty() || wanted.iter().any(|it| selects(it, &row.name));

    table::print_head();
    let (mut exit_code, mut bars) = (ExitCode::SUCCESS, Vec::new());
    let mut fail = |what: &dyn std::fmt::Display, error| {
        eprintln!("error: {what}: {error}");
        exit_code = ExitCode::FAILURE;
    };
    for row in rows.iter().filter(is_wanted) {
        match (row.run)() {
            Ok(lines) => {
                table::print_row(&row.name, &lines);
                bars.extend(lines.into_iter().filter_map(|line| line.bar));
            }
            Err(error) => fail(&row.name, error),
        }
    }
    if let Some(path) = chart
        && let Err(error) = chart::write(&path, &bars)
    {
        fail(&path.display(), error);
    }
    exit_code
}
