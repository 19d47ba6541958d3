use clap::Args;
use frameline::io_cpal::{self, DeviceInfo, Direction};
use serde_json::json;

use crate::failure::Failure;
use crate::terminal::{self, printable};

const EXAMPLES: &str = "\
The default of each kind is marked with *. Give a name to --device or --input.

With --json it prints an array with one object for each device and direction: name, direction, \
default, host and description.";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Devices {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Devices {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let list = |direction| match io_cpal::devices(direction) {
            Ok(devices) => Ok((direction, devices)),
            Err(error) => Err(Failure::Error(format!("cannot list the devices: {error}"))),
        };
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
                terminal::print(format_args!("{mark} {name:width$}  {description}"))?;
            }
        }
        Ok(())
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
