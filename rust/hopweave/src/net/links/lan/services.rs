//! One run of a discovery plugin, and the services that it has found.

use std::{collections::BTreeMap, net::SocketAddr, sync::Arc};

use hopweave_proto::{limits::LAN_SERVICES, link::beacon::Token};

use super::filter::SubnetFilter;
use crate::{
    link::{Advert, Discovery, DiscoveryListener, DiscoveryReceiver, LinkFault, WarningKind},
    lock::Lock,
    net::{dial::Signal, links::worker::Job, quic::udp::canonical},
};

const MAX_ADDRESSES: usize = 8;

/// A DNS label has at most this many bytes.
const MAX_NAME: usize = 63;

pub struct ServiceCache {
    advert: Lock<Advert>,
    filter: Arc<SubnetFilter>,
    /// By name, until the run stops.
    instances: Lock<Option<BTreeMap<String, Vec<SocketAddr>>>>,
}

impl ServiceCache {
    pub fn new(token: Token, port: u16, filter: Arc<SubnetFilter>) -> Arc<Self> {
        let name = name_of(token);
        Arc::new(Self {
            advert: Lock::new(Advert { name, port }),
            filter,
            instances: Lock::new(Some(BTreeMap::new())),
        })
    }

    /// Takes a new token for this node's own, and returns the advert that shows it.
    pub fn rename(&self, token: Token) -> Advert {
        let mut advert = self.advert.lock();
        advert.name = name_of(token);
        advert.clone()
    }

    fn on_the_lan(&self, addresses: &[SocketAddr]) -> Vec<SocketAddr> {
        let mut usable = Vec::new();
        for subnet in self.filter.subnets() {
            for mut address in addresses.iter().copied().map(canonical) {
                if let SocketAddr::V6(v6) = &mut address {
                    // A scope means something only on a link-local address, which must have one.
                    match (v6.ip().is_unicast_link_local(), v6.scope_id()) {
                        (true, 0) => v6.set_scope_id(subnet.index),
                        (true, _) => {}
                        (false, _) => v6.set_scope_id(0),
                    }
                }
                let fits = usable.len() < MAX_ADDRESSES;
                if fits && subnet.contains(address) && !usable.contains(&address) {
                    usable.push(address);
                }
            }
        }
        usable
    }
}

impl DiscoveryListener for ServiceCache {
    fn update(&self, name: &str, addresses: &[SocketAddr]) {
        let mut instances = self.instances.lock();
        let Some(instances) = &mut *instances else {
            return;
        };
        let old = instances.remove(name).unwrap_or_default();
        let mut new = self.on_the_lan(addresses);
        let own = name == self.advert.lock().name;
        let refusals = &self.filter.signals.refusals;
        if own || name.len() > MAX_NAME || !refusals.allow(LAN_SERVICES, instances.len() + 1) {
            new.clear();
        }
        // A node that changes its token is listed under two names for a moment.
        let listed = |address| instances.values().flatten().any(|it| it == address);
        for address in old.iter().filter(|&it| !new.contains(it) && !listed(it)) {
            self.filter.signals.send(Signal::Withdrawn(*address));
        }
        let token = u64::from_str_radix(name, 16).ok();
        let token = token.map(|token| Token(token.to_be_bytes()));
        for &address in new.iter().filter(|it| !old.contains(it)) {
            self.filter.signals.send(Signal::Reported(address, token));
        }
        if !new.is_empty() {
            instances.insert(name.into(), new);
        }
    }

    fn failed(&self, fault: LinkFault) {
        (self.filter.signals).warn_once(WarningKind::Discovery, Advert::SERVICE_TYPE, &fault);
    }
}

fn name_of(token: Token) -> String {
    format!("{:016x}", u64::from_be_bytes(token.0))
}

impl Job<Arc<dyn Discovery>> for ServiceCache {
    fn start(self: Arc<Self>, discovery: &Arc<dyn Discovery>) -> Result<(), LinkFault> {
        let advert = self.advert.lock().clone();
        discovery.start(&advert, DiscoveryReceiver(self))
    }

    fn stop(&self, discovery: &Arc<dyn Discovery>) {
        let instances = self.instances.lock().take().unwrap_or_default();
        for address in instances.into_values().flatten() {
            self.filter.signals.send(Signal::Withdrawn(address));
        }
        discovery.stop();
    }

    fn fail(&self, fault: LinkFault) {
        self.failed(fault);
    }
}
