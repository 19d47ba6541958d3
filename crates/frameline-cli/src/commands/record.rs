use std::io;

use clap::Args;
use frameline::io_file::{FileWriter, WavOptions, WavWriter, WriteOptions, is_pipe_or_device};
use frameline::mixdown::{Clip, Mixdown, Time};
use frameline::stages::limiter::Limiter;
use frameline::{SampleEncoding, session};

use super::mix::{check_writable, write_plot};
use crate::args::{DeviceArgs, OutputArgs, TIME_HELP, values};
use crate::failure::Failure;
use crate::{live, terminal};

const EXAMPLES: &str = "\
Frames are the output's. Ctrl-C finishes the file, which is valid at every moment.

Examples:
  frameline record -o take.wav
  frameline record -o memo.wav --duration 30 --channels 1 --rate 16000 --format s16
  frameline record -o - --device hw:1,0 --type flac > take.flac";

#[derive(Debug, Args)]
#[command(
    override_usage = "frameline record [OPTIONS] -o OUT.wav",
    after_help = format!("{TIME_HELP} {EXAMPLES}"),
    mut_arg("rate", |arg| arg.help("Sample rate [default: the device's]")),
    mut_arg("layout", |arg| arg.help("Number of channels [default: the device's]")),
    mut_arg("encoding", |arg| arg.help("Sample format; f32 is not clamped [default: f32, s24 in FLAC]")),
    mut_arg("block", |arg| arg.help("Frames converted at once; it does not change the samples")),
    mut_arg("plot", |arg| arg.help("Draw the recording, with any clipping marked")),
)]
pub(crate) struct Record {
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = values::length, allow_hyphen_values = true)]
    duration: Option<Time>,

    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl Record {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let Self { duration, device, output } = self;
        output.check()?;
        check_plot(&output)?;
        let usage = |option| move |error| Failure::Usage(format!("{option}: {error}"));
        let limiter = output.limit.map(Limiter::new).transpose().map_err(usage("--limit"))?;

        // The device comes first, so that a wrong name leaves an old file alone.
        let mut record = session::Record::open_as(&device.options(), output.rate, output.layout)?;
        if let Some(frame_count) = output.block {
            record = record.block(frame_count).map_err(usage("--block"))?;
        }
        let format = record.format();
        let duration = duration.map(|time| time.to_seconds(format.rate()));
        let record = record.quality(output.quality).limiter(limiter).duration(duration);
        let encoding =
            output.encoding.unwrap_or(output.file_type().encoding_for(SampleEncoding::F32));
        let dither = !output.no_dither && !record.is_exact_in(encoding);
        let options = WriteOptions::new(output.file_type()).encoding(encoding).dither(dither);
        let options = output.complete(options, format)?;
        let mut writer = match output.is_stdout() {
            true => FileWriter::stream(io::stdout(), "standard output", format, options)?,
            false => FileWriter::record(&output.path, format, options)?,
        };

        let recorded =
            live::watch("recording", &record.handle(), duration, || record.run(&mut writer));
        let (report, written) = match (recorded, writer.finish()) {
            (Err(Failure::Error(cause)), Ok(written)) => {
                let length = terminal::clock(written.frame_count as f64 / f64::from(format.rate()));
                return Err(Failure::Error(format!(
                    "{cause}; the {length} recorded so far is kept"
                )));
            }
            (recorded, written) => (recorded?, written?),
        };
        let cure = match report.dropout_frame_count {
            0 => "try a longer --buffer".to_owned(),
            count => format!("{count} frames of silence stand for it; try a longer --buffer"),
        };
        live::warn_of(report.xrun_count, "the device lost audio", &cure);
        if report.dropped_frame_count > 0 {
            let count = report.dropped_frame_count;
            terminal::warning(format_args!(
                "{count} frames were lost because writing fell behind: silence stands for them"
            ));
        }
        let cure = "turn the input down, or add --limit -1";
        live::warn_of(written.clipped_sample_count, "a sample clipped", cure);
        plot(&output)
    }
}

/// The plot is drawn from the finished file.
fn check_plot(output: &OutputArgs) -> Result<(), Failure> {
    let Some(path) = &output.plot else { return Ok(()) };
    if output.is_stdout() || is_pipe_or_device(&output.path) {
        return Err(Failure::Usage("--plot reads the recording back: give -o a file".to_owned()));
    }
    check_writable(path).map_err(|error| Failure::io(path.display(), &error))
}

fn plot(output: &OutputArgs) -> Result<(), Failure> {
    let Some(path) = &output.plot else { return Ok(()) };
    let arrangement = Mixdown::new().clip(Clip::file(&output.path)).arrange()?;
    let mut nowhere =
        WavWriter::stream(io::sink(), "", arrangement.format(), WavOptions::default());
    let report = arrangement.render().plot(true).to_sink(&mut nowhere)?;
    report.plot.map_or(Ok(()), |plot| write_plot(path, &plot))
}
