//! Linux: follows the system bus, bluetoothd and the adapter as each comes and goes.

mod bus;
mod peripheral;

use std::{collections::BTreeMap, convert::Infallible, sync::Arc};

use btleplug::{
    api::{Central, Manager as _},
    platform::{Adapter, Manager},
};
use futures_util::{StreamExt, future::BoxFuture, stream::BoxStream};
use hopweave_proto::{PowerProfile, link::retry};
use tokio::{
    sync::broadcast::Receiver,
    time::{Instant, sleep},
};

use self::{
    bus::{Bus, Change},
    peripheral::Peripheral,
};
use super::{
    fault::{LONGEST_PAUSE, failed, no_adapter, switched_off},
    peers::Peers,
    session::{Outcome, Platform, SessionSlot},
};
use crate::{
    link::{LinkFault, LinkState, TransmitError},
    wait::retry_pause,
};

pub async fn run(wanted: Option<&str>, slot: &SessionSlot) -> Infallible {
    let mut backoff = retry::backoff(LONGEST_PAUSE);
    loop {
        let started = Instant::now();
        let fault = match Bus::open().await.map(Arc::new) {
            Ok(bus) => tokio::select! {
                never = follow(&bus, wanted, slot) => match never {},
                () = bus.broken() => LinkFault::off("the D-Bus system bus has gone"),
            },
            Err(fault) => fault,
        };
        slot.receiver.down(fault);
        slot.clear().await;
        sleep(retry_pause(&mut backoff, started)).await;
    }
}

/// Serves on one connection to the bus, whenever there is an adapter to serve on.
async fn follow(bus: &Arc<Bus>, wanted: Option<&str>, slot: &SessionSlot) -> Infallible {
    let mut backoff = retry::backoff(LONGEST_PAUSE);
    let mut clients = None;
    loop {
        let (started, mut changes) = (Instant::now(), bus.changes());
        let Err(fault) = serve(bus, &mut clients, wanted, slot, &mut changes).await else {
            slot.clear().await;
            continue;
        };
        // The bus announces the end of whatever is off, but not of a refusal or a failure.
        let announced = fault.state == LinkState::Off;
        slot.receiver.down(fault);
        slot.clear().await;
        tokio::select! {
            _ = changes.recv() => {}
            () = sleep(retry_pause(&mut backoff, started)), if !announced => {}
        }
    }
}

/// Serves on one adapter until it is lost, and reports that.
async fn serve(
    bus: &Arc<Bus>,
    clients: &mut Option<Clients>,
    wanted: Option<&str>,
    slot: &SessionSlot,
    changes: &mut Receiver<Change>,
) -> Result<(), LinkFault> {
    let name = find_adapter(bus, wanted).await?;
    let clients = match clients {
        Some(clients) => clients,
        None => clients.insert(Clients::open().await?),
    };
    let (central, peers) = (clients.central(&name).await?, Arc::new(Peers::default()));
    let peripheral = clients.bluer.adapter(&name).map_err(failed)?;
    let platform = Linux {
        peripheral: Peripheral::publish(peripheral, peers.clone(), slot).await?,
        bus: bus.clone(),
        adapter: name.clone(),
    };
    let lost = loss(&name, changes);
    slot.serve(central, platform, peers, lost).await?;
    // It may be back already, but the node must still learn that its connections are gone.
    let cause = find_adapter(bus, Some(&name)).await.err();
    slot.receiver.down(cause.unwrap_or_else(switched_off));
    Ok(())
}

/// The name of the adapter to use.
async fn find_adapter(bus: &Bus, wanted: Option<&str>) -> Result<String, LinkFault> {
    if bus.has_daemon().await? {
        let adapters = bus.adapters().await;
        // A daemon that was on its way out has not failed.
        if adapters.is_ok() || bus.has_daemon().await? {
            return choose(adapters?, wanted);
        }
    }
    Err(LinkFault::off("bluetoothd is not running"))
}

fn choose(mut adapters: BTreeMap<String, bool>, wanted: Option<&str>) -> Result<String, LinkFault> {
    adapters.retain(|name, _| wanted.is_none_or(|wanted| wanted == name));
    if adapters.is_empty() {
        return Err(no_adapter(wanted));
    }
    let powered = adapters.into_iter().find(|&(_, powered)| powered);
    powered.map(|(name, _)| name).ok_or_else(switched_off)
}

/// Waits until what was set up on this adapter is gone, however soon the adapter is back.
async fn loss(adapter: &str, changes: &mut Receiver<Change>) {
    loop {
        match changes.recv().await {
            Ok(Change::Gained) => {}
            Ok(Change::Lost(other)) if other != adapter => {}
            Ok(Change::Lost(_) | Change::Daemon) | Err(_) => return,
        }
    }
}

/// The two libraries' own connections to the bus. They outlast bluetoothd and its adapters.
struct Clients {
    btleplug: Manager,
    bluer: bluer::Session,
}

impl Clients {
    async fn open() -> Result<Self, LinkFault> {
        Ok(Self {
            btleplug: Manager::new().await.map_err(failed)?,
            bluer: bluer::Session::new().await.map_err(peripheral::fault)?,
        })
    }

    async fn central(&self, name: &str) -> Result<Adapter, LinkFault> {
        for adapter in self.btleplug.adapters().await.map_err(failed)? {
            // It is like "hci0 (usb:v1D6Bp0246d0542)".
            let info = adapter.adapter_info().await.map_err(failed)?;
            if info.split(' ').next() == Some(name) {
                return Ok(adapter);
            }
        }
        Err(failed(format!("btleplug does not list {name}")))
    }
}

struct Linux {
    bus: Arc<Bus>,
    adapter: String,
    peripheral: Peripheral,
}

impl Platform for Linux {
    fn scan(&self, on: bool) -> Outcome<'_> {
        Box::pin(async move { self.bus.scan(&self.adapter, on).await.map_err(bus::fault) })
    }

    fn advertise(&self, tag: String, power: PowerProfile) -> Outcome<'_> {
        Box::pin(self.peripheral.advertise(tag, power))
    }

    fn notify(&self, value: &[u8]) -> Result<(), TransmitError> {
        self.peripheral.notify(value)
    }

    fn renamed(&self) -> BoxStream<'static, String> {
        self.bus.renamed().boxed()
    }

    fn withdraw(&self) {
        self.peripheral.withdraw();
    }

    fn hang_up(&self, address: String) -> BoxFuture<'static, ()> {
        let (bus, adapter) = (self.bus.clone(), self.adapter.clone());
        Box::pin(async move {
            let _ = bus.hang_up(&adapter, &address).await;
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(adapters: &[(&str, bool)], wanted: Option<&str>) -> Result<String, LinkFault> {
        let adapters = adapters.iter().map(|&(name, on)| (name.to_owned(), on));
        choose(adapters.collect(), wanted)
    }

    #[test]
    fn without_a_name_the_first_adapter_that_is_on_is_used() {
        let adapters = [("hci2", true), ("hci0", false), ("hci1", true)];
        assert_eq!(chosen(&adapters, None).unwrap(), "hci1");
        assert_eq!(chosen(&[("hci0", false)], None), Err(switched_off()));
        assert_eq!(chosen(&[], None), Err(no_adapter(None)));
    }

    #[test]
    fn no_other_adapter_stands_in_for_a_named_one() {
        let adapters = [("hci0", true), ("hci1", false), ("hci2", true)];
        assert_eq!(chosen(&adapters, Some("hci2")).unwrap(), "hci2");
        assert_eq!(chosen(&adapters, Some("hci1")), Err(switched_off()));
        let missing = Some("hci3");
        assert_eq!(chosen(&adapters, missing), Err(no_adapter(missing)));
    }
}
