//! The devices that this radio may report on and disconnect, as opposed to the user's headphones.

use std::{collections::BTreeMap, sync::Arc};

use hopweave_proto::limits::{BLE_DESKTOP_PEERS, Refusals};
use tokio::sync::Notify;
use tokio_util::task::AbortOnDropHandle;

use super::queue::ValueSender;
use crate::{link::TransmitError, lock::Lock};

/// The devices that the radio has dialled or that have written to it, by address.
#[derive(Default)]
pub struct Peers(Lock<BTreeMap<String, Option<Dial>>>);

/// Our connection to a peripheral, from the first attempt on.
pub struct Dial {
    pub writes: ValueSender,
    /// Tells the task that the system has lost the connection.
    pub lost: Arc<Notify>,
    pub _task: AbortOnDropHandle<()>,
}

impl Peers {
    /// Starts a dial under the lock, so that it cannot connect before it can be written to.
    pub fn add_dial(&self, address: String, start: impl FnOnce() -> Dial) {
        let mut peers = self.0.lock();
        peers.insert(address, Some(start()));
    }

    /// Notes a central that has written. Returns whether there was room.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub fn admit(&self, address: &str, refusals: &Refusals) -> bool {
        let mut peers = self.0.lock();
        if !peers.contains_key(address) && refusals.allow(BLE_DESKTOP_PEERS, peers.len() + 1) {
            peers.insert(address.to_owned(), None);
        }
        peers.contains_key(address)
    }

    pub fn contains(&self, address: &str) -> bool {
        self.0.lock().contains_key(address)
    }

    pub fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        match self.0.lock().get(address) {
            Some(Some(dial)) => dial.writes.push(value),
            _ => Err(TransmitError::Unreachable),
        }
    }

    /// Notes that the system has lost a device, and returns whether the caller must report that. A
    /// dial reports its own end.
    pub fn lose(&self, address: &str) -> bool {
        let peers = self.0.lock();
        if let Some(Some(dial)) = peers.get(address) {
            dial.lost.notify_waiters();
            return false;
        }
        peers.contains_key(address)
    }

    /// Forgets a device and ends its dial. Returns whether it was known.
    pub fn remove(&self, address: &str) -> bool {
        self.0.lock().remove(address).is_some()
    }

    pub fn addresses(&self) -> Vec<String> {
        self.0.lock().keys().cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_loss_of_a_known_central_is_reported() {
        let peers = Peers::default();
        assert!(peers.admit("phone", &Refusals::default()));
        assert!(!peers.lose("headphones"));
        assert!(peers.lose("phone"));
        assert!(peers.remove("phone"));
        assert!(!peers.lose("phone"));
    }

    #[test]
    fn a_full_table_admits_only_those_that_it_holds() {
        let (peers, refusals) = (Peers::default(), &Refusals::default());
        assert!((0..BLE_DESKTOP_PEERS.most).all(|n| peers.admit(&n.to_string(), refusals)));
        assert!(!peers.admit("one more", refusals));
        assert!(peers.admit("0", refusals));
        assert_eq!(refusals.of(BLE_DESKTOP_PEERS), 1);
    }
}
