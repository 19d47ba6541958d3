use clap::Args;
use frameline::mixdown::Mixdown;
use frameline::{Decibels, Quality, SampleEncoding, session};

use super::mix::warn_of_clipping;
use crate::args::{ClipArgs, DeviceArgs, TIME_HELP, values};
use crate::failure::Failure;
use crate::{live, terminal};

const EXAMPLES: &str = "\
Frames are the device's, except in --from and --to. Ctrl-C fades out.

Examples:
  frameline play song.flac
  frameline play --device hw:1,0 --from 1:30 song.flac --after encore.mp3
  frameline play --limit -1 --gain -12 --loop 4 beat.wav --at 2 --pan -0.5 voice.wav";

#[derive(Debug, Args)]
#[command(
    override_usage = "frameline play [OPTIONS] ([CLIP OPTIONS] FILE)...",
    after_help = format!("{TIME_HELP} {EXAMPLES}"),
)]
pub(crate) struct Play {
    /// Quality of resampling
    #[arg(long, value_name = "Q", value_parser = values::quality(), default_value = "high")]
    #[arg(ignore_case = true)]
    quality: Quality,

    /// Keep the peaks at or below this level with a look-ahead limiter
    #[arg(long, value_name = "DB", value_parser = values::decibels, allow_hyphen_values = true)]
    limit: Option<Decibels>,

    #[command(flatten)]
    clips: ClipArgs,
    #[command(flatten)]
    device: DeviceArgs,

    /// Ask the device for this rate [default: the highest input's, unless others share the device]
    #[arg(long, value_name = "HZ", value_parser = values::rate, allow_negative_numbers = true)]
    rate: Option<u32>,
}

impl Play {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let Self { quality, limit, clips, device, rate } = self;
        let mixdown = Mixdown::new().clips(clips.clips).quality(quality).limit(limit).rate(rate);
        let play = session::Play::open(mixdown, &device.options())?;
        let report = live::watch("playing", &play.handle(), play.duration(), || play.run())?;
        if let Some(mix) = &report.mix {
            mix.warnings.iter().for_each(terminal::mixdown_warning);
            // Whatever a device takes, what it plays ends at full scale.
            warn_of_clipping(mix, SampleEncoding::S32);
        }
        live::warn_of(report.xrun_count, "the device ran dry", "try a longer --buffer");
        let cure = "lower the --quality, or mix to a file first";
        live::warn_of(report.underflow_count, "the mix fell behind", cure);
        Ok(())
    }
}
