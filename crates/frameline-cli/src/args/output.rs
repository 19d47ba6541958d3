use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use frameline::{ChannelLayout, Decibels, Quality, SampleEncoding};

use super::{is_standard_stream, values};
use crate::failure::Failure;

/// A file with one of these extensions would be taken for something that it is not.
const OTHER_FORMATS: [&str; 11] =
    ["aac", "aif", "aiff", "caf", "flac", "m4a", "mp3", "mp4", "oga", "ogg", "opus"];

/// Where the audio goes, and in what form.
#[derive(Debug, Args)]
#[command(next_help_heading = "Output options")]
pub(crate) struct OutputArgs {
    /// The WAV file to write, or - for standard output
    #[arg(short = 'o', long = "output", value_name = "OUT.wav", value_hint = ValueHint::FilePath)]
    pub(crate) path: PathBuf,

    /// Sample rate [default: the highest input's]
    #[arg(long, value_name = "HZ", value_parser = values::rate, allow_negative_numbers = true)]
    pub(crate) rate: Option<u32>,

    /// Number of channels [default: the layout of the input with the most]
    #[arg(long = "channels", value_name = "N", value_parser = values::layout)]
    #[arg(allow_negative_numbers = true)]
    pub(crate) layout: Option<ChannelLayout>,

    /// Sample format; f32 is not clamped [default: the deepest input's, f32 for lossy inputs]
    #[arg(long = "format", value_name = "FORMAT", value_parser = values::encoding())]
    #[arg(ignore_case = true)]
    pub(crate) encoding: Option<SampleEncoding>,

    /// Quality of resampling
    #[arg(long, value_name = "Q", value_parser = values::quality(), default_value = "high")]
    #[arg(ignore_case = true)]
    pub(crate) quality: Quality,

    /// Round to u8 and s16 without dither
    #[arg(long)]
    pub(crate) no_dither: bool,

    /// Keep the peaks at or below this level with a look-ahead limiter
    #[arg(long, value_name = "DB", value_parser = values::decibels, allow_hyphen_values = true)]
    pub(crate) limit: Option<Decibels>,

    /// Frames per mix job; it does not change the samples
    #[arg(long, value_name = "FRAMES", value_parser = values::count::<usize>)]
    #[arg(allow_negative_numbers = true)]
    pub(crate) block: Option<usize>,

    /// Draw the clips and the mix, with any clipping marked
    #[arg(long, value_name = "FILE.svg", value_hint = ValueHint::FilePath)]
    pub(crate) plot: Option<PathBuf>,
}

impl OutputArgs {
    pub(crate) fn is_stdout(&self) -> bool {
        is_standard_stream(&self.path)
    }

    /// Refuses destinations that cannot be what was meant.
    pub(crate) fn check(&self) -> Result<(), Failure> {
        let path = self.path.display();
        let absolute = |path| std::path::absolute(path).ok();
        Err(Failure::Usage(if has_extension(&self.path, &OTHER_FORMATS) {
            format!("-o {path}: only WAV can be written: end the name in .wav")
        } else if self.is_stdout() && io::stdout().is_terminal() {
            "-o -: standard output is a terminal: pipe it to a program, or name a file".to_owned()
        } else if self.plot.as_ref().is_some_and(|plot| absolute(plot) == absolute(&self.path)) {
            format!("-o and --plot both name {path}: give each a file of its own")
        } else if let Some(plot) = &self.plot
            && (has_extension(plot, &OTHER_FORMATS) || has_extension(plot, &["wav"]))
        {
            format!("--plot {}: the picture would replace audio: name an .svg file", plot.display())
        } else {
            return Ok(());
        }))
    }
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|it| own.eq_ignore_ascii_case(it)))
}
