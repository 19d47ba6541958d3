mod metadata;

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use frameline::io_file::{FileInfo, FileReader, Metadata};
use frameline::stages::loudness::{Loudness, LoudnessAnalyzer};
use frameline::stream_core::{Source, StreamError};
use serde_json::{Value, json};

use crate::args::is_standard_stream;
use crate::failure::Failure;
use crate::terminal;

const EXAMPLES: &str = "\
Examples:
  frameline info song.flac voice.wav
  frameline info --json --loudness song.flac";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Info {
    /// Print an array with one object for each file
    #[arg(long)]
    json: bool,

    /// Also measure loudness, loudness range and true peak (EBU R 128), which reads all the audio
    #[arg(long)]
    loudness: bool,

    /// Audio files; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

impl Info {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let mut objects = Vec::new();
        let mut outcome = Ok(());
        for path in &self.files {
            match Probe::of(path, self.loudness) {
                Ok(probe) if self.json => objects.push(probe.object(path)),
                Ok(probe) => probe
                    .lines(path)
                    .iter()
                    .map(terminal::printable)
                    .try_for_each(terminal::print)?,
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

struct Probe {
    info: FileInfo,
    metadata: Metadata,
    loudness: Option<Loudness>,
}

impl Probe {
    fn of(path: &Path, wants_loudness: bool) -> Result<Self, StreamError> {
        let mut reader = match is_standard_stream(path) {
            true => FileReader::spool(io::stdin().lock(), "standard input")?,
            false => FileReader::open(path)?,
        };
        let (info, metadata) = (reader.info(), reader.metadata()?);
        let mut analyzer = wants_loudness.then(|| LoudnessAnalyzer::new(info.format()));
        analyzer.iter_mut().try_for_each(|analyzer| reader.drain_to(analyzer))?;
        reader.warnings().iter().for_each(terminal::warning);
        Ok(Self { info, metadata, loudness: analyzer.map(|analyzer| analyzer.loudness()) })
    }

    fn lines(&self, path: &Path) -> Vec<String> {
        let mut details = metadata::lines(&self.metadata, self.info.format().rate());
        details.extend(self.loudness.map(|Loudness { integrated, range, true_peak, .. }| {
            format!(
                "loudness: {integrated:.1} LUFS, range {range:.1} LU, true peak {:.1} dBTP",
                true_peak.0
            )
        }));
        let details = details.iter().map(|detail| format!("  {detail}"));
        std::iter::once(line(path, self.info)).chain(details).collect()
    }

    fn object(&self, path: &Path) -> Value {
        let mut object = object(path, self.info);
        for (key, value) in metadata::fields(&self.metadata) {
            object[key] = value;
        }
        if let Some(Loudness { integrated, range, true_peak, .. }) = self.loudness {
            for (key, level) in
                [("loudness", integrated), ("loudness_range", range), ("true_peak", true_peak.0)]
            {
                // Minus infinity becomes null.
                object[key] = json!((f64::from(level) * 100.0).round() / 100.0);
            }
        }
        object
    }
}

fn line(path: &Path, info: FileInfo) -> String {
    format!(
        "{}: {} Hz, {}, {}, {} frames, {}",
        path.display(),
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
