//! What btleplug and bluer do not offer: news of the bus, of bluetoothd and of changed tags, and a
//! scan that leaves the adapter's switch alone.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use dbus::{
    Message,
    arg::{PropMap, RefArg, Variant, prop_cast},
    channel::MatchingReceiver,
    message::{MatchRule, SignalArgs},
    nonblock::{
        Proxy, SyncConnection,
        stdintf::org_freedesktop_dbus::{
            ObjectManager, ObjectManagerInterfacesAdded, ObjectManagerInterfacesRemoved,
            Properties, PropertiesPropertiesChanged,
        },
    },
};
use futures_util::{Stream, stream};
use tokio::{
    sync::broadcast::{self, error::RecvError},
    task::spawn_blocking,
};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

use super::super::{central::SERVICE, fault::failed};
use crate::link::LinkFault;

const BLUEZ: &str = "org.bluez";
const ADAPTER: &str = "org.bluez.Adapter1";
const DEVICE: &str = "org.bluez.Device1";
/// An adapter's name, or a device's address, completes this to its object's path.
const ROOT: &str = "/org/bluez/";
pub const ACCESS_DENIED: &str = "org.freedesktop.DBus.Error.AccessDenied";

const CALL_TIMEOUT: Duration = Duration::from_secs(25);

const SIGNALS: [&str; 4] = [
    "type=signal,sender=org.freedesktop.DBus,member=NameOwnerChanged,arg0=org.bluez",
    "type=signal,sender=org.bluez,interface=org.freedesktop.DBus.ObjectManager",
    "type=signal,sender=org.bluez,member=PropertiesChanged,arg0=org.bluez.Adapter1",
    "type=signal,sender=org.bluez,member=PropertiesChanged,arg0=org.bluez.Device1",
];

/// Something that bears on which adapters can be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// bluetoothd has started or stopped.
    Daemon,
    /// An adapter has been plugged in or switched on.
    Gained,
    /// This adapter has been unplugged or switched off.
    Lost(String),
}

/// A connection to the system bus.
pub struct Bus {
    connection: Arc<SyncConnection>,
    changes: broadcast::Sender<Change>,
    renamed: broadcast::Sender<String>,
    broken: CancellationToken,
    _io: AbortOnDropHandle<()>,
}

impl Bus {
    pub async fn open() -> Result<Self, LinkFault> {
        let opening = spawn_blocking(dbus_tokio::connection::new_system_sync);
        let (io, connection) = opening.await.map_err(failed)?.map_err(fault)?;
        let broken = CancellationToken::new();
        // The socket must stay open until `io` has taken it out of the runtime's reactor.
        let held = (connection.clone(), broken.clone().drop_guard());
        let task = tokio::spawn(async move {
            let _held = held;
            io.await;
        });
        let bus = Self {
            connection,
            changes: broadcast::Sender::new(16),
            renamed: broadcast::Sender::new(16),
            broken,
            _io: AbortOnDropHandle::new(task),
        };
        bus.watch().await.map_err(fault)?;
        Ok(bus)
    }

    async fn watch(&self) -> Result<(), dbus::Error> {
        let (changes, devices) = (self.changes.clone(), self.renamed.clone());
        let forward = move |signal: Message, _: &SyncConnection| {
            if let Some(change) = change(&signal) {
                let _ = changes.send(change);
            } else if let Some(address) = renamed(&signal) {
                let _ = devices.send(address);
            }
            true
        };
        let signals = MatchRule::new().with_type(dbus::MessageType::Signal);
        self.connection.start_receive(signals, Box::new(forward));
        for rule in SIGNALS {
            self.connection.add_match_no_cb(rule).await?;
        }
        Ok(())
    }

    /// The changes from now on.
    pub fn changes(&self) -> broadcast::Receiver<Change> {
        self.changes.subscribe()
    }

    /// The devices whose names change from now on. A slow reader misses some.
    pub fn renamed(&self) -> impl Stream<Item = String> + use<> {
        stream::unfold(self.renamed.subscribe(), |mut devices| async {
            loop {
                match devices.recv().await {
                    Ok(address) => return Some((address, devices)),
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return None,
                }
            }
        })
    }

    /// Waits for the connection to break.
    pub async fn broken(&self) {
        self.broken.cancelled().await;
    }

    /// Whether bluetoothd runs. Any call to it would have the bus start it.
    pub async fn has_daemon(&self) -> Result<bool, LinkFault> {
        let name = "org.freedesktop.DBus";
        let bus = Proxy::new(name, "/", CALL_TIMEOUT, &*self.connection);
        let owned = bus.method_call(name, "NameHasOwner", (BLUEZ,)).await;
        owned.map(|(owned,)| owned).map_err(fault)
    }

    /// Whether each adapter is switched on, by name.
    pub async fn adapters(&self) -> Result<BTreeMap<String, bool>, LinkFault> {
        let objects = self.object("/".to_owned()).get_managed_objects().await;
        let objects = objects.map_err(fault)?.into_iter();
        let adapters = objects.filter_map(|(path, interfaces)| {
            let name = path.strip_prefix(ROOT)?.to_owned();
            Some((name, powered(interfaces.get(ADAPTER)?)?))
        });
        Ok(adapters.collect())
    }

    /// btleplug's own scan would switch the adapter on, and give half of its time to classic
    /// Bluetooth.
    pub async fn scan(&self, adapter: &str, on: bool) -> Result<(), dbus::Error> {
        let adapter = self.object(format!("{ROOT}{adapter}"));
        if !on {
            return adapter.method_call(ADAPTER, "StopDiscovery", ()).await;
        }
        let filtering = adapter.method_call(ADAPTER, "SetDiscoveryFilter", (scan_filter(),));
        let () = filtering.await?;
        adapter.method_call(ADAPTER, "StartDiscovery", ()).await
    }

    /// Disconnects a device, and has BlueZ forget it.
    ///
    /// BlueZ trusts the characteristics that it has cached as long as their service has not moved,
    /// and bluer lays them out in a new order each time: every later dial would fail. A paired
    /// device is left alone, as it may be playing music.
    pub async fn hang_up(&self, adapter: &str, address: &str) -> Result<(), dbus::Error> {
        let device = self.object(format!("{ROOT}{address}"));
        if device.get(DEVICE, "Paired").await? {
            return Ok(());
        }
        let adapter = self.object(format!("{ROOT}{adapter}"));
        adapter
            .method_call(ADAPTER, "RemoveDevice", (device.path,))
            .await
    }

    fn object(&self, path: String) -> Proxy<'static, &SyncConnection> {
        // Making a path from text that is none would panic.
        let path = dbus::Path::new(path).unwrap_or_default();
        Proxy::new(BLUEZ, path, CALL_TIMEOUT, &*self.connection)
    }
}

fn scan_filter() -> PropMap {
    let entries: [(_, Box<dyn RefArg>); 2] = [
        ("UUIDs", Box::new(vec![SERVICE.to_string()])),
        ("Transport", Box::new("le".to_owned())),
    ];
    let entries = entries.map(|(key, value)| (key.to_owned(), Variant(value)));
    entries.into()
}

fn powered(adapter: &PropMap) -> Option<bool> {
    prop_cast(adapter, "Powered").copied()
}

fn change(signal: &Message) -> Option<Change> {
    let lost = |path: &str| Some(Change::Lost(path.strip_prefix(ROOT)?.to_owned()));
    match &*signal.member()? {
        "NameOwnerChanged" => Some(Change::Daemon),
        "InterfacesAdded" => {
            let added: ObjectManagerInterfacesAdded = signal.read_all().ok()?;
            added.interfaces.get(ADAPTER).map(|_| Change::Gained)
        }
        "InterfacesRemoved" => {
            let removed: ObjectManagerInterfacesRemoved = signal.read_all().ok()?;
            removed.interfaces.iter().find(|name| *name == ADAPTER)?;
            lost(&removed.object)
        }
        "PropertiesChanged" => {
            let changed: PropertiesPropertiesChanged = signal.read_all().ok()?;
            if powered(&changed.changed_properties)? {
                Some(Change::Gained)
            } else {
                lost(&signal.path()?)
            }
        }
        _ => None,
    }
}

fn renamed(signal: &Message) -> Option<String> {
    let changed = PropertiesPropertiesChanged::from_message(signal)?;
    changed.changed_properties.get("Name")?;
    let address = signal.path()?.strip_prefix(ROOT)?.to_owned();
    (changed.interface_name == DEVICE).then_some(address)
}

pub fn fault(error: dbus::Error) -> LinkFault {
    let cause = error.message().unwrap_or_default();
    match error.name().unwrap_or_default() {
        ACCESS_DENIED => denied(),
        "org.freedesktop.DBus.Error.FileNotFound" | "org.freedesktop.DBus.Error.NoServer" => {
            LinkFault::off(format!("there is no D-Bus system bus: {cause}"))
        }
        _ => LinkFault::failed(format!("a D-Bus call failed: {cause}")),
    }
}

pub fn denied() -> LinkFault {
    LinkFault::denied("D-Bus does not let this user talk to bluetoothd")
}
