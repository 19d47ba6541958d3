use clap::Args;
use frameline::io_cpal::{self, DeviceInfo, Direction, HostInfo};
use serde_json::json;

use crate::args::device::HostArgs;
use crate::failure::Failure;
use crate::terminal::{self, printable};

const EXAMPLES: &str = "\
The default of each kind is marked with *. Give a name to --device or --input. The last line \
lists the audio layers that --host takes.

With --json it prints an array with one object for each device and direction: name, direction, \
default, host and description.";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Devices {
    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    host: HostArgs,
}

impl Devices {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let failure = |error| Failure::Error(format!("cannot list the devices: {error}"));
        let options = self.host.device(None, None);
        let list =
            |direction| options.devices(direction).map(|it| (direction, it)).map_err(failure);
        let lists = [list(Direction::Output)?, list(Direction::Input)?];
        if self.json {
            let objects = lists.iter().flat_map(|(direction, devices)| {
                devices.iter().map(move |device| to_json(*direction, device))
            });
            return terminal::print(terminal::json(&objects.collect()));
        }
        let names = lists.iter().flat_map(|(_, devices)| devices).map(|it| printable(&it.name));
        let width = names.map(|name| name.chars().count()).max().unwrap_or(0);
        for (direction, devices) in &lists {
            let note = if devices.is_empty() { " none" } else { "" };
            terminal::print(format_args!("{direction} devices:{note}"))?;
            for device in devices {
                let mark = if device.is_default { '*' } else { ' ' };
                let (name, description) = (printable(&device.name), printable(&device.description));
                match name == description {
                    true => terminal::print(format_args!("{mark} {name}")),
                    false => terminal::print(format_args!("{mark} {name:width$}  {description}")),
                }?;
            }
        }
        let hosts: Vec<_> = io_cpal::hosts().map_err(failure)?.iter().map(describe).collect();
        terminal::print(format_args!("hosts: {}", hosts.join(", ")))
    }
}

fn describe(host: &HostInfo) -> String {
    match (host.is_default, host.is_available) {
        (true, _) => format!("{} (default)", host.name),
        (_, true) => host.name.to_owned(),
        (_, false) => format!("{} (not running)", host.name),
    }
}

fn to_json(direction: Direction, device: &DeviceInfo) -> serde_json::Value {
    json!({
        "name": device.name,
        "direction": direction.to_string(),
        "default": device.is_default,
        "host": device.host,
        "description": device.description,
    })
}
