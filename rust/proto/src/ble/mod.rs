//! The Bluetooth LE profile: adverts, scans, dials, and datagrams over GATT.
//!
//! [`Machine`] takes a radio's [`Report`]s and gives [`Output`]s. `docs/bluetooth.md` says how it
//! chooses neighbours, and `docs/wire/bluetooth.md` has the bytes.

mod advertiser;
mod component;
mod connection;
mod connections;
mod context;
mod dial;
mod frame;
mod io;
mod machine;
mod scanner;
mod slots;
mod stream;
mod tag;
#[cfg(test)]
mod tests;

pub use self::{
    frame::{Alias, Role},
    io::{Output, Report, SendError, Value},
    machine::Machine,
    stream::MAX_RECORD,
};
