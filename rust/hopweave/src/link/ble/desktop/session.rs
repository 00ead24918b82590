//! Carries out the node's orders for as long as one adapter stays usable.

use std::{collections::BTreeMap, convert::Infallible, mem, sync::Arc, time::Duration};

use btleplug::{
    api::{Central, CentralEvent, Peripheral},
    platform::Adapter,
};
use futures_util::{
    FutureExt, StreamExt,
    future::{BoxFuture, join_all},
    stream::{self, BoxStream},
};
use hopweave_proto::{PowerProfile, limits::Refusals};
use tokio::{
    sync::{Notify, mpsc, watch},
    time::timeout,
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    central::{self, Connection},
    failed,
    orders::{Order, Orders},
    peers::{Dial, Peers},
    queue::{Outlet, queue},
};
use crate::{
    link::{LinkFault, TransmitError, ble::RadioReceiver},
    lock::Lock,
};

/// How long a hang-up, or closing, may take. BlueZ alone waits 2 s before it disconnects.
const CLOSING: Duration = Duration::from_secs(5);

pub type Outcome<'a> = BoxFuture<'a, Result<(), LinkFault>>;

/// What differs between systems. The defaults suit one that is only a central.
pub trait Platform: Send + Sync {
    fn scan(&self, on: bool) -> Outcome<'_>;

    /// Ends a dial or a connection, in either role. The device may have gone already.
    fn hang_up(&self, address: String) -> BoxFuture<'static, ()>;

    fn advertise(&self, _tag: String, _power: PowerProfile) -> Outcome<'_> {
        Box::pin(async { Err(LinkFault::off("this system cannot advertise")) })
    }

    fn notify(&self, _value: &[u8]) -> Result<(), TransmitError> {
        Err(TransmitError::Unreachable)
    }

    /// The address of each device whose name changes, where btleplug does not say so.
    fn renamed(&self) -> BoxStream<'static, String> {
        stream::empty().boxed()
    }

    /// Withdraws the advert and the GATT service.
    fn withdraw(&self) {}
}

/// Holds the session while there is one.
pub struct Slot {
    pub receiver: RadioReceiver,
    pub refusals: Refusals,
    session: Lock<Option<Arc<Session>>>,
}

impl Slot {
    pub fn new(receiver: RadioReceiver, refusals: Refusals) -> Self {
        Self {
            receiver,
            refusals,
            session: Lock::default(),
        }
    }

    pub fn session(&self) -> Option<Arc<Session>> {
        self.session.lock().clone()
    }

    /// Reports the radio up, and serves until the adapter is `lost` or breaks. Follow it with
    /// [`vacate`](Self::vacate), even if it was cancelled.
    pub async fn serve<T>(
        &self,
        adapter: Adapter,
        platform: impl Platform + 'static,
        peers: Arc<Peers>,
        lost: impl Future<Output = T>,
    ) -> Result<T, LinkFault> {
        let events = events(&adapter, &platform).await.map_err(failed)?;
        let (orders, inbox) = Orders::new(self.refusals.clone());
        let session = Arc::new(Session {
            adapter,
            platform: Box::new(platform),
            receiver: self.receiver.clone(),
            peers,
            orders,
            advert: watch::Sender::new(None),
            partings: Lock::default(),
        });
        *self.session.lock() = Some(session.clone());
        self.receiver.up();
        tokio::select! {
            cause = lost => Ok(cause),
            fault = session.run(inbox, events) => Err(fault),
        }
    }

    /// Ends the session, and releases what it held.
    pub async fn vacate(&self) {
        if let Some(session) = self.session() {
            let _ = timeout(CLOSING, session.close()).await;
        }
        *self.session.lock() = None;
    }
}

async fn events(
    adapter: &Adapter,
    platform: &impl Platform,
) -> btleplug::Result<BoxStream<'static, CentralEvent>> {
    let finder = adapter.clone();
    let updates = platform.renamed().filter_map(move |address| {
        let finder = finder.clone();
        async move {
            let peripheral = central::find(&finder, &address).await.ok()?;
            Some(CentralEvent::DeviceUpdated(peripheral.id()))
        }
    });
    Ok(stream::select(adapter.events().await?, updates).boxed())
}

pub struct Session {
    adapter: Adapter,
    platform: Box<dyn Platform>,
    receiver: RadioReceiver,
    peers: Arc<Peers>,
    pub orders: Orders,
    advert: watch::Sender<Option<(String, PowerProfile)>>,
    /// Hang-ups in progress, by address.
    partings: Lock<BTreeMap<String, AbortOnDropHandle<()>>>,
}

impl Session {
    pub fn advertise(&self, tag: &str, power: PowerProfile) {
        self.advert.send_replace(Some((tag.to_owned(), power)));
    }

    pub fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        self.peers.write(address, value)
    }

    pub fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        if !self.peers.contains(address) {
            return Err(TransmitError::Unreachable);
        }
        self.platform.notify(value)
    }

    async fn run(
        self: &Arc<Self>,
        orders: mpsc::Receiver<Order>,
        events: BoxStream<'static, CentralEvent>,
    ) -> LinkFault {
        tokio::select! {
            () = self.obey(orders) => {}
            () = self.listen(events) => {}
            _ = self.keep_advertising() => {}
            () = self.orders.overflowed() => {}
        }
        LinkFault::failed("the system's Bluetooth service has stopped answering")
    }

    async fn obey(self: &Arc<Self>, mut orders: mpsc::Receiver<Order>) {
        let mut scanning = false;
        while let Some(order) = orders.recv().await {
            match order {
                Order::Scan(on) if on == scanning => {}
                Order::Scan(on) => match self.platform.scan(on).await {
                    Err(fault) if on => self.receiver.scan_failed(fault),
                    _ => scanning = on,
                },
                Order::Connect(address) => self.connect(address),
                Order::Disconnect(address) => self.disconnect(address),
            }
        }
    }

    async fn listen(&self, mut events: BoxStream<'static, CentralEvent>) {
        while let Some(event) = events.next().await {
            match event {
                CentralEvent::DeviceDiscovered(id)
                | CentralEvent::DeviceUpdated(id)
                | CentralEvent::RssiUpdate { id, .. }
                | CentralEvent::ServiceDataAdvertisement { id, .. }
                | CentralEvent::ServicesAdvertisement { id, .. } => {
                    // An error means that the device has gone since.
                    let _ = central::report(&self.adapter, &id, &self.receiver).await;
                }
                // A controller stops advertising when it is dialled, and Linux leaves it so.
                CentralEvent::DeviceConnected(_) if cfg!(target_os = "linux") => {
                    self.advert.send_modify(|_| {});
                }
                CentralEvent::DeviceDisconnected(id) => {
                    let address = id.to_string();
                    if self.peers.lose(&address) {
                        self.receiver.disconnected(&address);
                        self.disconnect(address);
                    }
                }
                _ => {}
            }
        }
    }

    async fn keep_advertising(&self) -> Result<Infallible, watch::error::RecvError> {
        let mut wanted = self.advert.subscribe();
        loop {
            let advert = wanted.borrow_and_update().clone();
            if let Some((tag, power)) = advert
                && let Err(fault) = self.platform.advertise(tag, power).await
            {
                self.receiver.advert_failed(fault);
            }
            wanted.changed().await?;
        }
    }

    fn connect(self: &Arc<Self>, address: String) {
        let (writes, outlet) = queue(self.receiver.clone());
        let lost = Arc::new(Notify::new());
        self.peers.add_dial(address.clone(), || {
            let task = tokio::spawn(self.clone().dial(address, outlet, lost.clone()));
            let _task = AbortOnDropHandle::new(task);
            Dial {
                writes,
                lost,
                _task,
            }
        });
    }

    async fn dial(self: Arc<Self>, address: String, writes: Outlet, lost: Arc<Notify>) {
        // A hang-up that is still in progress would take the new connection with it.
        let parting = self.partings.lock().remove(&address);
        if let Some(parting) = parting {
            let _ = parting.await;
        }
        let lost = lost.notified();
        let mut connected = false;
        let talking = async {
            let connection = Connection::open(&self.adapter, &address).await?;
            connected = true;
            self.receiver.connected(&address, connection.mtu());
            connection.carry(writes, &self.receiver).await
        };
        tokio::select! {
            Err(error) = talking => tracing::debug!(%error, connected, "a GATT operation failed"),
            () = lost => {}
        }
        if connected {
            self.receiver.disconnected(&address);
        } else {
            self.receiver.connect_failed(&address);
        }
    }

    fn disconnect(&self, address: String) {
        if !self.peers.remove(&address) {
            return;
        }
        // CoreBluetooth need not answer when there was nothing to hang up.
        let hanging_up = timeout(CLOSING, self.platform.hang_up(address.clone()));
        let task = tokio::spawn(hanging_up.map(drop));
        let mut partings = self.partings.lock();
        partings.retain(|_, parting| !parting.is_finished());
        partings.insert(address, AbortOnDropHandle::new(task));
    }

    async fn close(&self) {
        self.platform.withdraw();
        for address in self.peers.addresses() {
            self.disconnect(address);
        }
        let partings = mem::take(&mut *self.partings.lock());
        let _ = tokio::join!(self.platform.scan(false), join_all(partings.into_values()));
    }
}
