use std::time::Duration;

use clap::Args;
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

    /// How much audio the device holds; more rides out a busier machine
    #[arg(long, value_name = "TIME", value_parser = buffer, default_value = "200ms")]
    #[arg(allow_hyphen_values = true)]
    buffer: Duration,
}

impl DeviceArgs {
    pub(crate) fn options(&self) -> DeviceOptions {
        device_named(self.name.as_deref()).period(self.buffer / 2)
    }
}

/// The device called `name`, or the default one.
pub(crate) fn device_named(name: Option<&str>) -> DeviceOptions {
    name.into_iter().fold(DeviceOptions::new().give_up_after(GIVE_UP_AFTER), DeviceOptions::name)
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
