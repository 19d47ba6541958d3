//! Times Frameline beside its peers, and prints a Markdown table. `cargo xtask bench` runs it.
//!
//! Arguments choose the rows whose names start with them. The `frameline` command has to lie beside
//! this program.

mod command;
mod limits;
mod mixing;
mod race;
mod resampling;
mod table;

use std::process::ExitCode;

use benches::Result;

use crate::table::Line;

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
    let prefixes: Vec<String> = std::env::args().skip(1).collect();
    let rows = [resampling::rows(), limits::rows(), mixing::rows(), command::rows()];
    let mut rows: Vec<Row> = rows.into_iter().flatten().collect();
    if let Some(unknown) =
        prefixes.iter().find(|it| !rows.iter().any(|row| row.name.starts_with(*it)))
    {
        let names: Vec<&str> = rows.iter().map(|row| row.name.as_str()).collect();
        eprintln!("error: no row starts with `{unknown}`. The rows are: {}", names.join(", "));
        return ExitCode::from(2);
    }
    rows.retain(|row| prefixes.is_empty() || prefixes.iter().any(|it| row.name.starts_with(it)));

    table::print_head();
    let mut exit_code = ExitCode::SUCCESS;
    for row in rows {
        match (row.run)() {
            Ok(lines) => table::print_row(&row.name, &lines),
            Err(error) => {
                eprintln!("error: {}: {error}", row.name);
                exit_code = ExitCode::FAILURE;
            }
        }
    }
    exit_code
}
