//! Stands in for the built-in mDNS where its feature is off.

use crate::link::{Advert, Discovery, DiscoveryReceiver, LinkFault};

#[derive(Default)]
pub struct Mdns {}

impl Mdns {
    pub fn rename(&self, _advert: &Advert) -> bool {
        false
    }
}

impl Discovery for Mdns {
    fn start(&self, _: &Advert, _: DiscoveryReceiver) -> Result<(), LinkFault> {
        Err(LinkFault::off("this build has no mDNS of its own"))
    }

    fn stop(&self) {}
}
