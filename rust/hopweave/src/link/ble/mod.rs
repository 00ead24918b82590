//! Bluetooth LE: one GATT profile, over any platform's [`Radio`].
//!
//! A radio only moves bytes. Whom to dial, how many connections to keep, fragments, time-outs and
//! scan times are decided by the library, once for all platforms. [`sim`] has radios for tests.

#[cfg_attr(
    not(all(
        feature = "desktop-ble",
        any(target_os = "linux", target_os = "macos", target_os = "windows")
    )),
    path = "desktop/absent.rs"
)]
mod desktop;
mod driver;
#[cfg(feature = "harness")]
pub(crate) mod fuzz;
mod radio;
pub mod sim;
#[cfg(test)]
mod tests;

pub(crate) use desktop::system_radio;
pub(crate) use driver::BleLink;
pub use radio::{NOTIFY_UUID, Radio, RadioReceiver, SERVICE_UUID, WRITE_UUID};
