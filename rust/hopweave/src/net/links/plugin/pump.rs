//! Every call to a plugin. No lock is held across any of them.

use std::{net::SocketAddr, sync::Arc};

use hopweave_proto::link::fragment;

use super::bridge::Bridge;
use crate::{
    link::{Link, LinkError, LinkFault, LinkInfo, MIN_DATAGRAM, Polled, Receiver, TransmitError},
    net::links::worker::{Job, guarded},
};

const MAX_MODULE_NAME: usize = 32;

/// How often each address gets a turn before the worker checks whether it should stop.
const ROUNDS: usize = 64;

/// An app's link, or one of the library's own.
pub enum AnyLink {
    Plain(Arc<dyn Link>),
    Polled(Arc<dyn Polled>),
}

impl AnyLink {
    fn link(&self) -> &dyn Link {
        match self {
            Self::Plain(link) => &**link,
            Self::Polled(link) => &**link,
        }
    }

    /// Asks the plugin what it is, and checks the answer.
    pub fn describe(&self) -> Result<LinkInfo, LinkError> {
        let info = guarded(|| self.link().info()).ok_or(LinkError::Panicked)?;
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        let valid =
            (1..=MAX_MODULE_NAME).contains(&info.module.len()) && info.module.bytes().all(allowed);
        valid.then_some(info).ok_or(LinkError::ModuleName)
    }
}

impl Job<AnyLink> for Bridge {
    fn start(self: Arc<Self>, plugin: &AnyLink) -> Result<(), LinkFault> {
        plugin.link().start(Receiver(self.clone()))?;
        self.signals.started();
        Ok(())
    }

    fn work(&self, plugin: &AnyLink) {
        if let AnyLink::Polled(link) = plugin {
            link.poll();
        }
        let link = plugin.link();
        let (power, broadcast, mut turns) = {
            let mut state = self.state.lock();
            let mut turns = Vec::from_iter(state.waiting.iter().copied());
            // Where addresses share one radio, whoever is always first would starve the rest.
            let first = turns.partition_point(|&alias| Some(alias) <= state.last_served);
            turns.rotate_left(first);
            (state.power.take(), state.broadcast.take(), turns)
        };
        if let Some(power) = power {
            link.set_power(power);
        }
        if let Some(datagram) = broadcast {
            // A medium may echo broadcasts, and our address may have changed since the last.
            let own_address = link.address();
            self.state.lock().own_address = own_address;
            link.broadcast(&datagram);
        }
        for _ in 0..ROUNDS {
            turns.retain(|&alias| self.send_packet(link, alias).is_some());
            if turns.is_empty() {
                return;
            }
        }
        self.worker.wake();
    }

    fn stop(&self, plugin: &AnyLink) {
        self.state.lock().stopped = true;
        plugin.link().stop();
    }

    fn fail(&self, fault: LinkFault) {
        self.signals.fail(fault);
    }
}

impl Bridge {
    /// Sends one packet, or the rest of one. Returns `None` if there is none or the link is full.
    fn send_packet(&self, link: &dyn Link, alias: SocketAddr) -> Option<()> {
        let (address, mut datagrams, packet) = {
            let mut state = self.state.lock();
            let remote = state.remotes.get_mut(&alias)?;
            let (address, rest) = (
                remote.address.clone(),
                std::mem::take(&mut remote.fragments),
            );
            let packet = rest.is_empty().then(|| remote.next_packet()).flatten();
            if rest.is_empty() && packet.is_none() {
                state.waiting.remove(&alias);
                return None;
            }
            (address, rest, packet)
        };
        if let Some(packet) = packet {
            let size = link.max_datagram(&address).max(MIN_DATAGRAM);
            datagrams = if packet.len() <= size {
                [packet].into()
            } else {
                let number = self.state.lock().remotes.get_mut(&alias)?.next_number();
                fragment::split(&packet, number, size)
            };
        }
        let count = datagrams.len();
        while let Some(datagram) = datagrams.front() {
            match link.transmit(&address, datagram) {
                Ok(()) => drop(datagrams.pop_front()),
                Err(TransmitError::Unreachable) => datagrams.clear(),
                Err(TransmitError::Full) => break,
            }
        }
        let mut state = self.state.lock();
        if datagrams.len() < count {
            state.last_served = Some(alias);
        }
        let finished = datagrams.is_empty();
        state.remotes.get_mut(&alias)?.fragments = datagrams;
        finished.then_some(())
    }
}
