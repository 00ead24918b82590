//! Why there is no usable adapter.

use std::time::Duration;

use crate::link::LinkFault;

/// The longest wait before another try, after a fault whose end the system does not announce.
pub const LONGEST_PAUSE: Duration = Duration::from_secs(60);

pub fn failed(cause: impl ToString) -> LinkFault {
    LinkFault::failed(cause.to_string())
}

pub fn no_adapter(wanted: Option<&str>) -> LinkFault {
    LinkFault::off(match wanted {
        Some(name) => format!("there is no Bluetooth adapter called {name}"),
        None => "there is no Bluetooth adapter".to_owned(),
    })
}

pub fn switched_off() -> LinkFault {
    LinkFault::off("the Bluetooth adapter is switched off")
}
