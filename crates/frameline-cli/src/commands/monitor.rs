use std::time::Duration;

use clap::Args;
use frameline::mixdown::Time;
use frameline::session;

use crate::args::device::{ChannelMap, HostArgs, channel_map, latency};
use crate::args::{TIME_HELP, values};
use crate::failure::Failure;
use crate::live;

const EXAMPLES: &str = "\
Frames are the output's. Ctrl-C fades out.

The devices may differ in rate and channels. The latency stays the same however their clocks drift. \
A microphone that can hear the loudspeaker will howl: use headphones.

Examples:
  frameline monitor
  frameline monitor --input hw:1,0 --device hw:0,0 --latency 20ms
  frameline monitor --host jack --input-channel-map 1 --channel-map 3,4";

#[derive(Debug, Args)]
#[command(after_help = format!("{TIME_HELP} {EXAMPLES}"))]
pub(crate) struct Monitor {
    /// The device to listen to, as `frameline devices` lists it [default: the system's]
    #[arg(long, value_name = "NAME")]
    input: Option<String>,

    /// The device to play on [default: the system's]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,

    #[command(flatten)]
    host: HostArgs,

    /// Listen to only these channels of the input, counted from 1, such as 3,4
    #[arg(long, value_name = "LIST", value_parser = channel_map)]
    input_channel_map: Option<ChannelMap>,

    /// Play on only these channels of the output
    #[arg(long, value_name = "LIST", value_parser = channel_map)]
    channel_map: Option<ChannelMap>,

    /// The time from a sound's capture until it is heard
    #[arg(long, value_name = "TIME", value_parser = latency, default_value = "200ms")]
    #[arg(allow_hyphen_values = true)]
    latency: Duration,

    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = values::length, allow_hyphen_values = true)]
    duration: Option<Time>,
}

impl Monitor {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let input = self.host.device(self.input.as_deref(), self.input_channel_map.as_ref());
        let output = self.host.device(self.device.as_deref(), self.channel_map.as_ref());
        let monitor = session::Monitor::open(&input, &output, self.latency)?;
        let duration = self.duration.map(|time| time.to_seconds(monitor.output_format().rate()));
        let handle = monitor.handle();
        let report =
            live::watch("monitoring", &handle, duration, || monitor.duration(duration).run())?;
        let cure = format!(
            "try a longer --latency; the devices alone take {} ms",
            report.least_latency.as_millis()
        );
        live::warn_of(report.xrun_count, "a device was not served in time", &cure);
        live::warn_of(report.underflow_count, "the input came too late", &cure);
        let resync_count = report.drift.map_or(0, |drift| drift.resync_count);
        live::warn_of(resync_count, "a device's clock jumped", "the sound was faded out and in");
        Ok(())
    }
}
