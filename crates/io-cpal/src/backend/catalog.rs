//! The devices of one host, and the names that they go by.

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{DeviceDirection, DeviceId};

use super::hosts::Host;
use crate::{DeviceInfo, Direction};

pub(super) struct Entry {
    pub(super) device: cpal::Device,
    /// Whether it is an output that is listed as an input.
    pub(super) is_loopback: bool,
    /// The host's own name for it.
    id: String,
    pub(super) info: DeviceInfo,
}

pub(super) fn default_device(host: &Host, direction: Direction) -> Option<cpal::Device> {
    match direction {
        Direction::Input => host.default_input_device(),
        Direction::Output => host.default_output_device(),
    }
}

/// The default device comes first, and is there even if the host leaves it out of its list.
pub(super) fn list(host: &Host, direction: Direction) -> Vec<Entry> {
    let default = default_device(host, direction);
    let default_id = default.as_ref().and_then(|device| device.id().ok());
    let (own, outputs) = match direction {
        Direction::Input => {
            let outputs = host.quirks().has_loopback.then(|| host.output_devices().ok());
            (host.input_devices(), outputs.flatten())
        }
        Direction::Output => (host.output_devices(), None),
    };
    // JACK lists its input among the outputs, and the other way round.
    let opposite = match direction {
        Direction::Input => DeviceDirection::Output,
        Direction::Output => DeviceDirection::Input,
    };
    let fits = |it: &cpal::Device| !it.description().is_ok_and(|it| it.direction() == opposite);
    let own = own.into_iter().flatten().filter(fits).chain(default).map(|device| (device, false));
    let loopbacks = outputs.into_iter().flatten().map(|device| (device, true));

    let mut entries: Vec<Entry> = Vec::new();
    for (device, is_loopback) in own.chain(loopbacks) {
        let Ok(id) = device.id() else { continue };
        if entries.iter().any(|entry| entry.id == id.id()) {
            continue;
        }
        let about = device.description().map(|about| about.name().to_owned());
        let info = DeviceInfo {
            name: id.id().to_owned(),
            description: about.unwrap_or_default() + if is_loopback { " (loopback)" } else { "" },
            host: host.name(),
            is_default: Some(&id) == default_id.as_ref(),
        };
        entries.push(Entry { device, is_loopback, id: id.id().to_owned(), info });
    }
    if host.quirks().has_opaque_ids {
        name_by_description(entries.iter_mut().map(|entry| &mut entry.info).collect());
    }
    entries.sort_by_key(|entry| !entry.info.is_default);
    entries
}

/// By its listed name, the host's own, or its description in any case.
pub(super) fn find(host: &Host, direction: Direction, name: &str) -> Option<Entry> {
    let name = name.strip_prefix(&format!("{}:", host.id())).unwrap_or(name);
    // The host may know other spellings of a name, as ALSA does `hw:0`.
    let respelled = || host.device_by_id(&DeviceId::new(host.id(), name))?.id().ok();
    let mut entries = list(host, direction);
    let position = |is_it: &dyn Fn(&Entry) -> bool| entries.iter().position(is_it);
    let index = position(&|entry| entry.info.name == name || entry.id == name)
        .or_else(|| respelled().and_then(|id| position(&|entry| entry.id == id.id())))
        .or_else(|| position(&|it| it.info.description.to_lowercase() == name.to_lowercase()))?;
    Some(entries.swap_remove(index))
}

/// Replaces ids with descriptions. Twins are numbered in the order of their ids, which does not
/// change with the default device or the order of listing.
fn name_by_description(mut devices: Vec<&mut DeviceInfo>) {
    devices.retain(|device| !device.description.is_empty());
    devices.sort_by(|a, b| (&a.description, &a.name).cmp(&(&b.description, &b.name)));
    for twins in devices.chunk_by_mut(|a, b| a.description == b.description) {
        for (number, device) in (1..).zip(twins) {
            device.name = match number {
                1 => device.description.clone(),
                _ => format!("{} #{number}", device.description),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guids_give_way_to_descriptions_and_twins_keep_their_numbers_in_any_order() {
        let listed = [
            ("{0.0.0.00000000}.{c3}", "Speakers", "Speakers #2"),
            ("{0.0.0.00000000}.{b2}", "Headphones", "Headphones"),
            ("{0.0.0.00000000}.{a1}", "Speakers", "Speakers"),
            ("{0.0.0.00000000}.{d4}", "", "{0.0.0.00000000}.{d4}"),
        ];
        for first in 0..listed.len() {
            let mut listed = listed;
            listed.rotate_left(first);
            let mut devices = listed.map(|(id, description, _)| DeviceInfo {
                name: id.into(),
                description: description.into(),
                host: "WASAPI",
                is_default: false,
            });
            name_by_description(devices.iter_mut().collect());
            assert_eq!(devices.map(|device| device.name), listed.map(|(_, _, name)| name));
        }
    }
}
