//! Runs the node's commands for as long as one adapter stays usable.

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
    commands::{Command, CommandQueue},
    fault::failed,
    peers::{Dial, Peers},
    queue::{ValueReceiver, queue},
};
use crate::{
    link::{LinkFault, TransmitError, ble::RadioReceiver},
    lock::Lock,
};

/// How long a hang-up, or closing, may take. BlueZ alone waits 2 s before it disconnects.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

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
pub struct SessionSlot {
    pub receiver: RadioReceiver,
    pub refusals: Refusals,
    session: Lock<Option<Arc<AdapterSession>>>,
}

impl SessionSlot {
    pub fn new(receiver: RadioReceiver, refusals: Refusals) -> Self {
        Self {
            receiver,
            refusals,
            session: Lock::default(),
        }
    }

    pub fn session(&self) -> Option<Arc<AdapterSession>> {
        self.session.lock().clone()
    }

    /// Reports the radio up, and serves until the adapter is `lost` or breaks. Follow it with
    /// [`clear`](Self::clear), even if it was cancelled.
    pub async fn serve<T>(
        &self,
        adapter: Adapter,
        platform: impl Platform + 'static,
        peers: Arc<Peers>,
        lost: impl Future<Output = T>,
    ) -> Result<T, LinkFault> {
        let events = events(&adapter, &platform).await.map_err(failed)?;
        let (commands, inbox) = CommandQueue::new(self.refusals.clone());
        let session = Arc::new(AdapterSession {
            adapter,
            platform: Box::new(platform),
            receiver: self.receiver.clone(),
            peers,
            commands,
            advert: watch::Sender::new(None),
            disconnecting: Lock::default(),
        });
        *self.session.lock() = Some(session.clone());
        self.receiver.up();
        tokio::select! {
            cause = lost => Ok(cause),
            fault = session.run(inbox, events) => Err(fault),
        }
    }

    /// Ends the session, and releases what it held.
    pub async fn clear(&self) {
        if let Some(session) = self.session() {
            let _ = timeout(CLOSE_TIMEOUT, session.close()).await;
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

pub struct AdapterSession {
    adapter: Adapter,
    platform: Box<dyn Platform>,
    receiver: RadioReceiver,
    peers: Arc<Peers>,
    pub commands: CommandQueue,
    advert: watch::Sender<Option<(String, PowerProfile)>>,
    /// The tasks that are disconnecting, by address.
    disconnecting: Lock<BTreeMap<String, AbortOnDropHandle<()>>>,
}

impl AdapterSession {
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
        commands: mpsc::Receiver<Command>,
        events: BoxStream<'static, CentralEvent>,
    ) -> LinkFault {
        tokio::select! {
            () = self.execute(commands) => {}
            () = self.listen(events) => {}
            _ = self.keep_advertising() => {}
            () = self.commands.overflowed() => {}
        }
        LinkFault::failed("the system's Bluetooth service has stopped answering")
    }

    async fn execute(self: &Arc<Self>, mut commands: mpsc::Receiver<Command>) {
        let mut scanning = false;
        while let Some(command) = commands.recv().await {
            match command {
                Command::Scan(on) if on == scanning => {}
                Command::Scan(on) => match self.platform.scan(on).await {
                    Err(fault) if on => self.receiver.scan_failed(fault),
                    _ => scanning = on,
                },
                Command::Connect(address) => self.connect(address),
                Command::Disconnect(address) => self.disconnect(address),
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
        let (writes, queued) = queue(self.receiver.clone());
        let lost = Arc::new(Notify::new());
        self.peers.add_dial(address.clone(), || {
            let task = tokio::spawn(self.clone().dial(address, queued, lost.clone()));
            let _task = AbortOnDropHandle::new(task);
            Dial {
                writes,
                lost,
                _task,
            }
        });
    }

    async fn dial(self: Arc<Self>, address: String, writes: ValueReceiver, lost: Arc<Notify>) {
        // A hang-up that is still in progress would take the new connection with it.
        let task = self.disconnecting.lock().remove(&address);
        if let Some(task) = task {
            let _ = task.await;
        }
        let lost = lost.notified();
        let mut connected = false;
        let talking = async {
            let connection = Connection::open(&self.adapter, &address).await?;
            connected = true;
            self.receiver.connected(&address, connection.mtu());
            connection.run(writes, &self.receiver).await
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
        let hanging_up = timeout(CLOSE_TIMEOUT, self.platform.hang_up(address.clone()));
        let task = tokio::spawn(hanging_up.map(drop));
        let mut disconnecting = self.disconnecting.lock();
        disconnecting.retain(|_, task| !task.is_finished());
        disconnecting.insert(address, AbortOnDropHandle::new(task));
    }

    async fn close(&self) {
        self.platform.withdraw();
        for address in self.peers.addresses() {
            self.disconnect(address);
        }
        let disconnecting = mem::take(&mut *self.disconnecting.lock());
        let _ = tokio::join!(
            self.platform.scan(false),
            join_all(disconnecting.into_values())
        );
    }
}
