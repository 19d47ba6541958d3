use std::time::Duration;

use clap::Args;
use frameline::ChannelLayout;
use frameline::io_cpal::DeviceOptions;
use frameline::mixdown::Time;

use super::values;

/// How long a lost device is waited for.
const GIVE_UP_AFTER: Duration = Duration::from_secs(10);

/// The device of a command that has only one.
#[derive(Debug, Args)]
#[command(next_help_heading = "Device options")]
pub(crate) struct DeviceArgs {
    /// The device, as `frameline devices` lists it [default: the system's]
    #[arg(long = "device", value_name = "NAME")]
    name: Option<String>,

    #[command(flatten)]
    host: HostArgs,

    /// Use only these channels of the device, counted from 1, such as 3,4 or 1-6
    #[arg(long, value_name = "LIST", value_parser = channel_map)]
    channel_map: Option<ChannelMap>,

    /// How much audio the device holds; more rides out a busier machine
    #[arg(long, value_name = "TIME", value_parser = buffer, default_value = "200ms")]
    #[arg(allow_hyphen_values = true)]
    buffer: Duration,
}

#[derive(Debug, Args)]
pub(crate) struct HostArgs {
    /// The audio layer, such as jack, as `frameline devices` lists it [default: the first that works]
    #[arg(long, value_name = "NAME")]
    host: Option<String>,
}

/// Channels of a device, counted from 0.
#[derive(Clone, Debug)]
pub(crate) struct ChannelMap(Vec<usize>);

impl DeviceArgs {
    pub(crate) fn options(&self) -> DeviceOptions {
        self.host.device(self.name.as_deref(), self.channel_map.as_ref()).period(self.buffer / 2)
    }
}

impl HostArgs {
    /// The device called `name`, or the default one.
    pub(crate) fn device(&self, name: Option<&str>, map: Option<&ChannelMap>) -> DeviceOptions {
        let options = DeviceOptions::new().give_up_after(GIVE_UP_AFTER);
        let options = self.host.iter().fold(options, DeviceOptions::host);
        let options = name.into_iter().fold(options, DeviceOptions::name);
        map.into_iter().fold(options, |options, map| options.channel_map(map.0.clone()))
    }
}

pub(crate) fn channel_map(text: &str) -> Result<ChannelMap, String> {
    let index = |number: &str| match number.trim().parse::<u16>() {
        Ok(0) => Err("channels are counted from 1".to_owned()),
        Ok(number) => Ok(usize::from(number) - 1),
        Err(_) => Err("give channel numbers and ranges, such as 3,4 or 1-6".to_owned()),
    };
    let mut channels = Vec::new();
    for item in text.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = index(first)?..=index(last)?;
        if range.is_empty() {
            return Err("a range must go up, as 1-6 does".to_owned());
        }
        for channel in range {
            if channels.contains(&channel) {
                return Err(format!("channel {} is named twice", channel + 1));
            }
            channels.push(channel);
            ChannelLayout::with_count(channels.len()).map_err(|error| error.to_string())?;
        }
    }
    Ok(ChannelMap(channels))
}

fn buffer(text: &str) -> Result<Duration, String> {
    delay(text, 2)
}

pub(crate) fn latency(text: &str) -> Result<Duration, String> {
    delay(text, 10)
}

/// A TIME that is needed before there is a device, and so a rate for frames.
fn delay(text: &str, max_seconds: u64) -> Result<Duration, String> {
    let Time::Seconds(seconds) = values::length(text)? else {
        return Err("give it in seconds or milliseconds, such as 100ms, and not in frames".into());
    };
    let allowed = Duration::from_millis(1)..=Duration::from_secs(max_seconds);
    let delay = Some(seconds.to_duration()).filter(|delay| allowed.contains(delay));
    delay.ok_or_else(|| format!("it must be from 1ms to {max_seconds}s"))
}
