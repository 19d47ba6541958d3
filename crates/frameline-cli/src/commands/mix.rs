use std::fs::{self, File};
use std::io;
use std::ops::ControlFlow;
use std::path::Path;

use clap::Args;
use frameline::SampleEncoding;
use frameline::io_file::{FileWriter, is_pipe_or_device};
use frameline::mixdown::{Arrangement, Mixdown, Plot, Report, Warning};

use crate::args::{ClipArgs, OutputArgs, TIME_HELP, is_standard_stream, values};
use crate::failure::Failure;
use crate::progress::RenderBar;
use crate::{interrupt, terminal};

const EXAMPLES: &str = "\
Frames are the output's, except in --from and --to.

Examples:
  frameline mix -o 48k.wav --rate 48000 --format s24 song.flac
  frameline mix -o talk.opus --bitrate 48 talk.flac
  frameline mix -o joined.wav intro.wav --after talk.wav --after outro.wav
  frameline mix -o show.wav --gain -12 --fade-out 2 music.mp3 --at 1.5 --highpass 80 voice.wav
  frameline mix -o beat.wav --from 1 --to 1.5 --loop 8 drums.wav --speed -1 cymbal.wav
  frameline mix -o wet.wav --limit -1 --plot wet.svg dry.wav --gain -18 --convolve hall.wav dry.wav
  ffmpeg -i film.mkv -f wav - | frameline mix -o - --type flac --normalize -23 - > film.flac";

#[derive(Debug, Args)]
#[command(
    override_usage = "frameline mix [OUTPUT OPTIONS] -o OUT.wav ([CLIP OPTIONS] FILE)...",
    after_help = format!("{TIME_HELP} {EXAMPLES}"),
)]
pub(crate) struct Mix {
    #[command(flatten)]
    clips: ClipArgs,
    #[command(flatten)]
    output: OutputArgs,

    /// Reach this loudness with one gain, and limit only true peaks that would pass -1 dBTP
    #[arg(long, value_name = "LUFS", value_parser = values::loudness, allow_hyphen_values = true)]
    #[arg(help_heading = "Output options", alias = "normalise")]
    normalize: Option<f32>,
}

impl Mix {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let Self { clips, output, normalize } = self;
        output.check()?;
        let mixdown = Mixdown::new()
            .clips(clips.clips)
            .rate(output.rate)
            .layout(output.layout)
            .encoding(output.encoding)
            .quality(output.quality)
            .dither(!output.no_dither)
            .normalize(normalize)
            .limit(output.limit);
        let arrangement = output.block.into_iter().fold(mixdown, Mixdown::block).arrange()?;
        let rate = arrangement.format().rate();
        let encoding = output.file_type().encoding_for(arrangement.encoding());

        let mut writer = create_writer(&output, &arrangement)?;
        if let Some(path) = &output.plot {
            check_writable(path).map_err(|error| Failure::io(path.display(), &error))?;
        }
        let mut bar = RenderBar::new(rate);
        let render = arrangement.render().plot(output.plot.is_some());
        let render = render.on_progress(move |progress| {
            bar.update(progress);
            if interrupt::is_requested() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let report = render.to_writer(&mut writer)?;
        // Ctrl-C also ends whatever feeds a pipe, which can look like the end of the audio.
        if interrupt::is_requested() {
            return Err(Failure::Interrupted);
        }
        // Before the audio takes its place, so that any failure leaves the old file.
        if let Some((path, plot)) = output.plot.as_ref().zip(report.plot.as_ref()) {
            write_plot(path, plot)?;
        }
        writer.finish()?;
        for warning in &report.warnings {
            match (warning, report.normalization) {
                (Warning::LoudnessMissed, Some(reached)) => terminal::warning(format_args!(
                    "{warning}, and is at {:.1} LUFS: lower --normalize",
                    reached.loudness
                )),
                _ => terminal::mixdown_warning(warning),
            }
        }
        warn_of_clipping(&report, encoding);
        Ok(())
    }
}

fn create_writer(output: &OutputArgs, arrangement: &Arrangement) -> Result<FileWriter, Failure> {
    let format = arrangement.format();
    let options = output.complete(arrangement.write_options(output.file_type())?, format)?;
    if output.is_stdout() {
        return Ok(FileWriter::stream(io::stdout(), "standard output", format, options)?);
    }
    // A pipe has no temporary file to remove, and a write to it may block for ever.
    if !is_pipe_or_device(&output.path) {
        interrupt::catch()?;
    }
    Ok(FileWriter::create(&output.path, format, options)?)
}

/// Finds a wrong path before a long render and not after it, and changes nothing.
pub(super) fn check_writable(path: &Path) -> io::Result<()> {
    if is_standard_stream(path) || is_pipe_or_device(path) {
        Ok(())
    } else if path.exists() {
        File::options().write(true).open(path).map(drop)
    } else if path.is_symlink() {
        Ok(())
    } else {
        File::create_new(path).and_then(|_| fs::remove_file(path))
    }
}

pub(super) fn write_plot(path: &Path, plot: &Plot) -> Result<(), Failure> {
    let svg = plot.to_string();
    if !is_standard_stream(path) {
        return fs::write(path, svg).map_err(|error| Failure::io(path.display(), &error));
    }
    match terminal::print(svg.trim_end()) {
        // The audio is still wanted.
        Err(Failure::ClosedPipe) => Ok(()),
        result => result,
    }
}

pub(super) fn warn_of_clipping(report: &Report, encoding: SampleEncoding) {
    let Some(clipping) = report.clipping else { return };
    let samples = match clipping.sample_count {
        1 => "1 sample".to_owned(),
        count => format!("{count} samples"),
    };
    let fate =
        if encoding.is_float() { "past full scale would clip on playback" } else { "clipped" };
    terminal::warning(format_args!(
        "{samples} {fate}, first at {}; the peak is {:+.2}: lower the --gain, or add --limit -1",
        terminal::clock(clipping.first_time.to_f64()),
        report.peak,
    ));
}
