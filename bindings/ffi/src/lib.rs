//! Hopweave for Kotlin and Swift, through UniFFI.
//!
//! The crate converts types, and carries calls to the node's thread. The logic is the library's.
//!
//! This crate and the code generated from it are internal, and may change in any release. Apps use
//! the packages in `bindings/kotlin` and `bindings/swift`. `docs/platforms.md` gives the rules that
//! hold at this boundary: threads, cancelling, suspending, and callbacks that throw or block.

mod cancel;
mod convert;
mod engine;
mod error;
mod event;
mod identity;
mod listener;
mod lock;
mod log;
mod mesh;
mod message;
mod node;
mod plugin;
mod settings;
mod shared;
mod slot;
mod storage;
mod stream;
mod subscription;
#[cfg(test)]
mod tests;
mod user;

use hopweave::{
    Draft,
    link::{Advert, MIN_DATAGRAM, ble},
};

uniffi::setup_scaffolding!("hopweave");

/// The library's constants, which UniFFI cannot export as such.
#[derive(uniffi::Record)]
struct Constants {
    service_type: String,
    service_uuid: String,
    write_uuid: String,
    notify_uuid: String,
    max_body: u32,
    max_broadcast_body: u32,
    min_datagram: u32,
}

/// What radios and discovery plugins need to know, and the limits on a message's size.
#[uniffi::export]
fn constants() -> Constants {
    Constants {
        service_type: Advert::SERVICE_TYPE.into(),
        service_uuid: uuid(ble::SERVICE_UUID),
        write_uuid: uuid(ble::WRITE_UUID),
        notify_uuid: uuid(ble::NOTIFY_UUID),
        max_body: Draft::MAX_BODY as u32,
        max_broadcast_body: Draft::MAX_BROADCAST_BODY as u32,
        min_datagram: MIN_DATAGRAM as u32,
    }
}

fn uuid(number: u128) -> String {
    let mut text = format!("{number:032x}");
    for at in [20, 16, 12, 8] {
        text.insert(at, '-');
    }
    text
}
