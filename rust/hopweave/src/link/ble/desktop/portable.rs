//! macOS and Windows: a central, with nothing but btleplug.

use std::{convert::Infallible, future::ready, sync::Arc};

use btleplug::{
    Error,
    api::{Central, CentralEvent, CentralState, Manager as _, Peripheral as _, ScanFilter},
    platform::{Adapter, Manager},
};
use futures_util::{StreamExt, future::BoxFuture};
use hopweave_proto::{
    limits::{BLE_DESKTOP_SEEN, Refusals},
    link::retry,
};
use tokio::time::{Instant, sleep};

use super::{
    central::{SERVICE, find},
    fault::{LONGEST_PAUSE, failed, no_adapter, switched_off},
    peers::Peers,
    session::{Outcome, Platform, SessionSlot},
};
use crate::{link::LinkFault, wait::retry_pause};

pub async fn run(wanted: Option<&str>, slot: &SessionSlot) -> Infallible {
    let mut backoff = retry::backoff(LONGEST_PAUSE);
    loop {
        let started = Instant::now();
        let Err(fault) = follow(wanted, slot).await;
        slot.receiver.down(fault);
        slot.clear().await;
        // btleplug announces neither a new adapter nor a new permission.
        sleep(retry_pause(&mut backoff, started)).await;
    }
}

/// Opens an adapter and follows its switch. It is kept while off, because on macOS each one that
/// is opened costs a thread.
async fn follow(wanted: Option<&str>, slot: &SessionSlot) -> Result<Infallible, LinkFault> {
    let adapter = open(wanted).await?;
    loop {
        let events = adapter.events().await.map_err(fault)?;
        let state = adapter.adapter_state().await.map_err(fault)?;
        let mut changes = events.filter(|event| {
            ready(matches!(event, CentralEvent::StateUpdate(new) if *new != state))
        });
        match state {
            CentralState::PoweredOn => {
                let peers = Arc::new(Peers::default());
                let platform = Portable {
                    adapter: adapter.clone(),
                    peers: peers.clone(),
                    refusals: slot.refusals.clone(),
                };
                let serving = slot.serve(adapter.clone(), platform, peers, changes.next());
                serving.await?;
                slot.receiver.down(switched_off());
                slot.clear().await;
                continue;
            }
            CentralState::PoweredOff => slot.receiver.down(switched_off()),
            CentralState::Unknown => {
                // Only opening it again tells whether it was refused or unplugged.
                open(wanted).await?;
                let unavailable = LinkFault::off("the Bluetooth adapter is not available");
                slot.receiver.down(unavailable);
            }
        }
        changes.next().await.ok_or_else(|| no_adapter(wanted))?;
    }
}

async fn open(wanted: Option<&str>) -> Result<Adapter, LinkFault> {
    let manager = Manager::new().await.map_err(fault)?;
    let mut fallback = None;
    for adapter in manager.adapters().await.map_err(fault)? {
        if let Some(name) = wanted {
            let address = adapter.adapter_address().await.map_err(fault)?;
            if !address.is_some_and(|address| address.to_string().eq_ignore_ascii_case(name)) {
                continue;
            }
        }
        if adapter.adapter_state().await.map_err(fault)? == CentralState::PoweredOn {
            return Ok(adapter);
        }
        fallback.get_or_insert(adapter);
    }
    fallback.ok_or_else(|| no_adapter(wanted))
}

struct Portable {
    adapter: Adapter,
    peers: Arc<Peers>,
    refusals: Refusals,
}

impl Portable {
    async fn start_scan(&self) -> btleplug::Result<()> {
        let seen = self.adapter.peripherals().await?.len();
        if is_time_to_forget(seen, &self.peers, &self.refusals) {
            self.adapter.clear_peripherals().await?;
        }
        let services = vec![SERVICE];
        self.adapter.start_scan(ScanFilter { services }).await
    }
}

/// btleplug never forgets a device, and phones keep changing address. Clearing its list is all or
/// nothing, and would lose track of a connection.
fn is_time_to_forget(seen: usize, peers: &Peers, refusals: &Refusals) -> bool {
    peers.addresses().is_empty() && !refusals.allow(BLE_DESKTOP_SEEN, seen)
}

impl Platform for Portable {
    fn scan(&self, on: bool) -> Outcome<'_> {
        Box::pin(async move {
            if on {
                self.start_scan().await.map_err(fault)
            } else {
                self.adapter.stop_scan().await.map_err(fault)
            }
        })
    }

    fn hang_up(&self, address: String) -> BoxFuture<'static, ()> {
        let adapter = self.adapter.clone();
        Box::pin(async move {
            if let Ok(peripheral) = find(&adapter, &address).await {
                let _ = peripheral.disconnect().await;
            }
        })
    }
}

fn fault(error: Error) -> LinkFault {
    match error {
        Error::PermissionDenied => LinkFault::denied("this program may not use Bluetooth"),
        Error::NoAdapterAvailable => no_adapter(None),
        other => failed(other),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn devices_are_forgotten_once_there_are_too_many_and_none_is_connected() {
        let (peers, refusals) = (Peers::default(), Refusals::default());
        let forgets = |seen| is_time_to_forget(seen, &peers, &refusals);
        assert!(!forgets(BLE_DESKTOP_SEEN.most));
        assert!(forgets(BLE_DESKTOP_SEEN.most + 1));
        assert!(peers.admit("phone", &refusals));
        assert!(!forgets(BLE_DESKTOP_SEEN.most + 1));
        assert_eq!(refusals.of(BLE_DESKTOP_SEEN), 1);
    }
}
