use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use frameline::io_file::{FileType, WriteOptions};
use frameline::{ChannelLayout, Decibels, Format, Quality, SampleEncoding};

use super::{is_standard_stream, values};
use crate::failure::Failure;

/// Extensions that say a file is something which is never written. Others, such as `tmp`, say nothing.
const OTHER_FORMATS: &str = "\
    3g2 3gp 8svx aa aac aax ac3 act adts adx aif aifc aiff al alac alaw amb amr ape asf au avi avr \
    awb caf cda cdda cdr dff dsd dsf dts eac3 ec3 f32 f4a f64 flv g722 gsm htk ircam it m2a m2ts m3u \
    m4a m4b m4p m4r m4v mid midi mka mkv mlp mod mov mp1 mp2 mp3 mp4 mpa mpc mpeg mpg mts mxf nist \
    nut ofr oga ogg ogv ogx oma pcm qoa ra raw rm s16 s16be s16le s24 s24le s32 s32le f32le s3m s8 \
    sd2 sf sf2 shn sln snd sox sph spx tak thd ts tta u8 ul ulaw voc vorbis vox w64 weba webm wma \
    wmv wv xm \
    avif bmp eps gif heic jpeg jpg jxl pdf png ppm ps svgz tif tiff webp \
    7z bz2 csv gz json npy tar xz zip zst";
const PLOT_FORMAT: &str = "svg";

/// Where the audio goes, and in what form.
#[derive(Debug, Args)]
#[command(next_help_heading = "Output options")]
pub(crate) struct OutputArgs {
    /// The file to write: .wav, .flac or .opus, or - for standard output
    #[arg(short = 'o', long = "output", value_name = "OUT.wav", value_hint = ValueHint::FilePath)]
    pub(crate) path: PathBuf,

    /// What to write, where the name does not say [default: wav]
    #[arg(long = "type", value_name = "TYPE", value_parser = values::file_type(), ignore_case = true)]
    file_type: Option<FileType>,

    /// Bitrate of Opus in kbit/s, such as 128 or 128k [default: 64 for mono, 96 for stereo]
    #[arg(long, value_name = "KBPS", value_parser = values::bitrate, allow_negative_numbers = true)]
    bitrate: Option<u32>,

    /// Sample rate [default: the highest input's]
    #[arg(long, value_name = "HZ", value_parser = values::rate, allow_negative_numbers = true)]
    pub(crate) rate: Option<u32>,

    /// Number of channels [default: the layout of the input with the most]
    #[arg(long = "channels", value_name = "N", value_parser = values::layout)]
    #[arg(allow_negative_numbers = true)]
    pub(crate) layout: Option<ChannelLayout>,

    /// Sample format; f32 is not clamped [default: the deepest input's, f32 for lossy inputs; at most s24 in FLAC]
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

    /// What the name says, or else `--type`.
    pub(crate) fn file_type(&self) -> FileType {
        type_named_by(&self.path).or(self.file_type).unwrap_or(FileType::Wav)
    }

    /// Refuses what cannot be meant, whatever the audio is.
    pub(crate) fn check(&self) -> Result<(), Failure> {
        let (path, file_type) = (self.path.display(), self.file_type());
        let absolute = |path| std::path::absolute(path).ok();
        // Many programs take these for Vorbis, so Opus has to be asked for.
        let is_ogg = has_extension(&self.path, "oga ogg");
        Err(Failure::Usage(if is_ogg && file_type != FileType::Opus {
            format!(
                "-o {path}: of Ogg, only Opus can be written: end the name in .opus, or add --type opus"
            )
        } else if !is_ogg
            && (has_extension(&self.path, OTHER_FORMATS) || has_extension(&self.path, PLOT_FORMAT))
        {
            format!(
                "-o {path}: only WAV, FLAC and Opus can be written: end the name in .wav, .flac or .opus"
            )
        } else if let Some(other) = self.file_type.filter(|&other| other != file_type) {
            format!(
                "-o {path} names {file_type}, but --type is {}: drop one of them",
                other.extension()
            )
        } else if self.bitrate.is_some() && file_type != FileType::Opus {
            format!(
                "--bitrate is for Opus, and {file_type} is lossless: end the name in .opus, or drop it"
            )
        } else if self.encoding.is_some() && file_type == FileType::Opus {
            "--format: Opus has no sample format: its quality is set by --bitrate".to_owned()
        } else if let Some(encoding) = self.encoding.filter(|&it| file_type.encoding_for(it) != it)
        {
            format!("--format {encoding}: {file_type} holds only integers: use s24, or write WAV")
        } else if self.is_stdout() && io::stdout().is_terminal() {
            "-o -: standard output is a terminal: pipe it to a program, or name a file".to_owned()
        } else if self.plot.as_ref().is_some_and(|plot| absolute(plot) == absolute(&self.path)) {
            format!("-o and --plot both name {path}: give each a file of its own")
        } else if let Some(plot) = &self.plot
            && (has_extension(plot, OTHER_FORMATS) || type_named_by(plot).is_some())
        {
            format!("--plot {}: only SVG can be drawn: name an .svg file", plot.display())
        } else {
            return Ok(());
        }))
    }

    /// Adds the bitrate to `options`, and refuses them if they do not suit `format`.
    pub(crate) fn complete(
        &self,
        options: WriteOptions,
        format: Format,
    ) -> Result<WriteOptions, Failure> {
        let refuse = |cure| {
            move |error| Failure::Usage(format!("-o {}: {error}: {cure}", self.path.display()))
        };
        options.check(format).map_err(refuse("set --channels, or write WAV"))?;
        let options = options.bitrate(self.bitrate);
        options.check(format).map_err(refuse("change --bitrate"))?;
        Ok(options)
    }
}

fn type_named_by(path: &Path) -> Option<FileType> {
    let types =
        [("wav wave bwf rf64", FileType::Wav), ("flac", FileType::Flac), ("opus", FileType::Opus)];
    types.into_iter().find(|(extensions, _)| has_extension(path, extensions)).map(|(_, it)| it)
}

/// `extensions` has spaces between them.
fn has_extension(path: &Path, extensions: &str) -> bool {
    path.extension().is_some_and(|own| extensions.split(' ').any(|it| own.eq_ignore_ascii_case(it)))
}
