use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use frameline::io_file::{FileError, FileInfo, FileReader};
use serde_json::{Value, json};

use crate::args::is_standard_stream;
use crate::failure::Failure;
use crate::terminal;

const EXAMPLES: &str = "\
Examples:
  frameline info song.flac voice.wav
  frameline info --json song.flac";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Info {
    /// Print an array with one object for each file
    #[arg(long)]
    json: bool,

    /// Audio files; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

impl Info {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let mut objects = Vec::new();
        let mut outcome = Ok(());
        for path in &self.files {
            match probe(path) {
                Ok(info) if self.json => objects.push(object(path, info)),
                Ok(info) => terminal::print(line(path, info))?,
                Err(error) => {
                    terminal::error(error);
                    outcome = Err(Failure::Reported);
                }
            }
        }
        if self.json {
            terminal::print(terminal::json(&objects.into()))?;
        }
        outcome
    }
}

fn probe(path: &Path) -> Result<FileInfo, FileError> {
    let reader = match is_standard_stream(path) {
        true => FileReader::spool(io::stdin().lock(), "standard input")?,
        false => FileReader::open(path)?,
    };
    reader.warnings().iter().for_each(terminal::warning);
    Ok(reader.info())
}

fn line(path: &Path, info: FileInfo) -> String {
    format!(
        "{}: {} Hz, {}, {}, {} frames, {}",
        terminal::printable(path.display()),
        info.format().rate(),
        info.format().layout(),
        info.encoding_name(),
        info.frame_count(),
        terminal::clock(info.duration().to_f64()),
    )
}

fn object(path: &Path, info: FileInfo) -> Value {
    json!({
        "path": path.to_string_lossy(),
        "rate": info.format().rate(),
        "channels": info.format().channel_count(),
        "layout": info.format().layout().to_string(),
        "frames": info.frame_count(),
        // One division, so that it is the nearest float.
        "seconds": info.frame_count() as f64 / f64::from(info.format().rate()),
        "encoding": info.encoding_name(),
    })
}
