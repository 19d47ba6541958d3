//! Reaching the system's audio layers.

use std::ops::Deref;
use std::sync::{Mutex, PoisonError};

use cpal::HostId;
use cpal::traits::HostTrait;

use crate::quirks::Quirks;
use crate::{DeviceError, HostInfo};

/// Connections that [cannot be closed](Quirks::never_disconnects), and that nobody is using.
static IDLE: Mutex<Vec<cpal::Host>> = Mutex::new(Vec::new());

/// A host that answers. It must outlive its devices: some hosts close their connection to the
/// server when they are dropped.
pub(super) struct Host(Option<cpal::Host>);

impl Host {
    fn connect(id: HostId) -> Result<Self, DeviceError> {
        let take_idle = || {
            let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
            idle.iter().position(|host| host.id() == id).map(|index| idle.swap_remove(index))
        };
        // One whose server has gone fails at once, and has already let go of its thread.
        let reused = std::iter::from_fn(take_idle).find(|host| host.devices().is_ok());
        let host = reused.map_or_else(|| cpal::host_from_id(id), Ok);
        let unreachable = || DeviceError::HostUnavailable { host: id.name() };
        match host.map_err(|_| unreachable())? {
            // This host is made whether or not a server runs, and then has no devices.
            host if id.name() == "JACK" && host.default_output_device().is_none() => {
                Err(unreachable())
            }
            host => Ok(Self(Some(host))),
        }
    }

    pub(super) fn name(&self) -> &'static str {
        self.id().name()
    }

    pub(super) fn quirks(&self) -> Quirks {
        Quirks::of(self.name())
    }
}

impl Deref for Host {
    type Target = cpal::Host;

    fn deref(&self) -> &cpal::Host {
        self.0.as_ref().expect("it is taken only on dropping")
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        if self.quirks().never_disconnects {
            IDLE.lock().unwrap_or_else(PoisonError::into_inner).extend(self.0.take());
        }
    }
}

/// In cpal's order of preference, but with JACK last: it is used only when it is asked for.
fn built_in() -> Vec<HostId> {
    let mut ids = cpal::ALL_HOSTS.to_vec();
    ids.sort_by_key(|id| id.name() == "JACK");
    ids
}

/// The host called `name`, or else each one that answers, connected as it is come to.
pub(super) fn connect(name: Option<&str>) -> Result<impl Iterator<Item = Host>, DeviceError> {
    let (mut chosen, mut rest) = (None, built_in());
    if let Some(name) = name {
        let available = rest.iter().map(HostId::name).collect();
        let id = rest.drain(..).find(|id| id.name().eq_ignore_ascii_case(name));
        let unknown = DeviceError::UnknownHost { name: name.to_owned(), available };
        chosen = Some(Host::connect(id.ok_or(unknown)?)?);
    }
    Ok(chosen.into_iter().chain(rest.into_iter().filter_map(|id| Host::connect(id).ok())))
}

pub(super) fn list() -> Vec<HostInfo> {
    let mut has_default = false;
    let describe = |id: HostId| {
        let is_available = Host::connect(id).is_ok();
        let is_default = is_available && !std::mem::replace(&mut has_default, true);
        HostInfo { name: id.name(), is_available, is_default }
    };
    built_in().into_iter().map(describe).collect()
}
