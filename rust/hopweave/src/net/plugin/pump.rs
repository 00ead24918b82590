//! Every call to a running plugin. No lock is held across any of them.

use std::{net::SocketAddr, sync::Arc};

use super::{Hosted, bridge::Bridge, fragment};
use crate::{
    link::{Link, LinkFault, MIN_DATAGRAM, Receiver, TransmitError},
    net::worker::Job,
};

/// How often each address gets a turn before the worker looks at its orders again.
const ROUNDS: usize = 64;

impl Job<Hosted> for Bridge {
    fn start(self: Arc<Self>, hosted: &Hosted) -> Result<(), LinkFault> {
        hosted.link().start(Receiver(self.clone()))?;
        self.signals.started();
        Ok(())
    }

    fn work(&self, hosted: &Hosted) {
        if let Hosted::Polled(link) = hosted {
            link.poll();
        }
        let link = hosted.link();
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

    fn stop(&self, hosted: &Hosted) {
        self.state.lock().stopped = true;
        hosted.link().stop();
    }

    fn fail(&self, fault: LinkFault) {
        self.signals.die(fault);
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
