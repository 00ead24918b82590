//! Setting a node up.

use std::{fmt, net::SocketAddr, path::PathBuf, sync::Arc};

use hopweave_proto::{PowerProfile, limits::Refusals, mesh::Config};
use tokio::sync::mpsc;
use tokio_util::task::TaskTracker;
use tracing::{Instrument, Span, field, info_span};

use super::{Inner, Node, memory};
use crate::{
    Error, Identity, StorageKey, files,
    link::{
        Discovery, Link, PeerAddress,
        ble::{self, BleLink, Radio},
    },
    mesh::{Driver, Inputs, Mesh, Streams},
    messaging::{Messaging, MessagingConfig},
    net::Network,
};

/// How many inputs may wait for the router, from the links and from messaging.
const QUEUE: usize = 256;

/// A node's settings. Start from [`Node::builder`].
#[must_use]
pub struct Builder {
    messaging: MessagingConfig,
    power: PowerProfile,
    vicinity: usize,
    scouts: bool,
    links: Links,
}

#[derive(Default)]
struct Links {
    no_lan: bool,
    discovery: Option<Arc<dyn Discovery>>,
    no_ble: bool,
    ble_adapter: Option<String>,
    radio: Option<Arc<dyn Radio>>,
    listen: Option<SocketAddr>,
    peers: Vec<PeerAddress>,
    plugins: Vec<Arc<dyn Link>>,
    switched_off: Vec<String>,
}

impl Node {
    /// Begins to set up a node that keeps its identity and messages in `data_dir`.
    pub fn builder(data_dir: impl Into<PathBuf>) -> Builder {
        Builder {
            messaging: MessagingConfig {
                data_dir: data_dir.into(),
                storage_key: None,
                relay: true,
                identity: None,
                refusals: Refusals::default(),
            },
            power: PowerProfile::default(),
            vicinity: Config::DEFAULT_VICINITY,
            scouts: true,
            links: Links::default(),
        }
    }
}

impl Builder {
    /// Seals secrets and messages on disk under this key, which the app keeps somewhere safer.
    ///
    /// Without one, only the folder's permissions protect them.
    pub fn storage_key(mut self, key: StorageKey) -> Self {
        self.messaging.storage_key = Some(key);
        self
    }

    /// Makes this the default user of a new data folder. A folder that has another is refused.
    pub fn identity(mut self, identity: Identity) -> Self {
        self.messaging.identity = Some(identity);
        self
    }

    /// Whether to carry other people's messages, as a node does by default.
    pub fn relay(mut self, relay: bool) -> Self {
        self.messaging.relay = relay;
        self
    }

    /// Whether to search the whole mesh for a path when a message goes unanswered, as a node does by
    /// default.
    ///
    /// Such a *scout* gets round relays that lie, but shows every relay who is writing to whom.
    /// With `false` this node sends none, for any of its users. It still passes on and answers
    /// those of others, so to hide a conversation, turn them off at both ends.
    pub fn scouts(mut self, on: bool) -> Self {
        self.scouts = on;
        self
    }

    /// The power profile to start in.
    pub fn power(mut self, power: PowerProfile) -> Self {
        self.power = power;
        self
    }

    /// How many of the nearest users to keep the best routes to: 128 by default, and at most 256.
    ///
    /// Everyone else is reached by key, on somewhat longer paths. Fewer means less idle traffic.
    pub fn vicinity(mut self, users: usize) -> Self {
        self.vicinity = users;
        self
    }

    /// Whether to look for neighbours on local networks, as a node does by default.
    pub fn lan(mut self, on: bool) -> Self {
        self.links.no_lan = !on;
        self
    }

    /// Finds LAN neighbours with this in place of the built-in mDNS, as a phone must.
    pub fn discovery(mut self, discovery: Arc<dyn Discovery>) -> Self {
        self.links.discovery = Some(discovery);
        self
    }

    /// Whether to look for neighbours over Bluetooth LE, as a node that has a radio does by
    /// default.
    ///
    /// On Linux, macOS and Windows the `desktop-ble` feature supplies one. Elsewhere there is no
    /// such link unless the app gives a [`radio`](Self::radio).
    pub fn ble(mut self, on: bool) -> Self {
        self.links.no_ble = !on;
        self
    }

    /// Has the desktop radio use this adapter, such as `hci1`, in place of the system's first.
    pub fn ble_adapter(mut self, name: impl Into<String>) -> Self {
        self.links.ble_adapter = Some(name.into());
        self
    }

    /// Runs Bluetooth LE over this in place of the desktop radio, as a phone must.
    pub fn radio(mut self, radio: Arc<dyn Radio>) -> Self {
        self.links.radio = Some(radio);
        self
    }

    /// Accepts Internet peers on this UDP address.
    pub fn listen(mut self, address: SocketAddr) -> Self {
        self.links.listen = Some(address);
        self
    }

    /// Keeps an Internet peer dialled during this run. [`Node::add_peer`] also remembers one.
    pub fn peer(mut self, peer: impl Into<PeerAddress>) -> Self {
        self.links.peers.push(peer.into());
        self
    }

    /// Adds a link of the app's own.
    pub fn link(mut self, link: Arc<dyn Link>) -> Self {
        self.links.plugins.push(link);
        self
    }

    /// Has the links of a module, such as `ble`, begin switched off. They send nothing until
    /// [`Node::set_link_enabled`] switches them on.
    pub fn switched_off(mut self, module: impl Into<String>) -> Self {
        self.links.switched_off.push(module.into());
        self
    }

    /// Opens the data folder, making it and an identity if there is none, and joins the mesh.
    ///
    /// The node runs on the current tokio runtime. A link that cannot start is no error: it reports
    /// its state, and the others go on.
    pub async fn start(self) -> Result<Node, Error> {
        self.launch()
            .instrument(info_span!("node", id = field::Empty))
            .await
    }

    async fn launch(self) -> Result<Node, Error> {
        let (relay, refusals) = (self.messaging.relay, self.messaging.refusals.clone());
        let (to_mesh, from_messaging) = mpsc::channel(QUEUE);
        let (messaging, roster) = Messaging::start(self.messaging, to_mesh).await?;
        Span::current().record("id", field::debug(roster.node.id()));

        let (to_router, from_net) = mpsc::channel(QUEUE);
        let prepared = async {
            let epoch = memory::next_epoch(&messaging).await?;
            let network = Network::new(&roster.node, self.power, to_router, refusals.clone())?;
            Ok((epoch, network))
        };
        let (epoch, network) = match prepared.await {
            Ok(prepared) => prepared,
            Err(error) => {
                messaging.stop().await;
                return Err(error);
            }
        };
        let config = Config {
            relay,
            power: self.power,
            vicinity: self.vicinity,
            scouts: self.scouts,
            epoch,
            refusals: refusals.clone(),
            ..Config::new(roster.node.clone(), rand::random())
        };
        let driver = Driver::new(config, roster, network.clone(), &messaging);
        let (mesh, commands) = Mesh::new();
        let streams = Streams::new(mesh.clone(), driver.sessions());
        let (messaging, tasks) = (Arc::new(messaging), TaskTracker::new());
        tasks.spawn(
            memory::store_epochs(driver.epoch(), Arc::downgrade(&messaging)).in_current_span(),
        );
        tasks.spawn(
            driver
                .run(Inputs {
                    net: from_net,
                    messaging: from_messaging,
                    commands,
                })
                .in_current_span(),
        );
        let files = files::start(&messaging, streams.clone(), &tasks, &refusals);
        tasks.close();

        let node = Node(Arc::new(Inner {
            messaging,
            mesh,
            network,
            streams,
            tasks,
            refusals,
        }));
        if let Err(error) = files.and(self.links.start(&node.0).await) {
            node.stop().await;
            return Err(error);
        }
        Ok(node)
    }
}

impl Links {
    async fn start(self, node: &Inner) -> Result<(), Error> {
        let Inner {
            network,
            messaging,
            refusals,
            ..
        } = node;
        network.begin_switched_off(self.switched_off);
        for link in self.plugins {
            network.add_link(link)?;
        }
        if !self.no_lan {
            network.add_lan(self.discovery)?;
        }
        if !self.no_ble
            && let Some(radio) =
                (self.radio).or_else(|| ble::system_radio(self.ble_adapter, refusals))
        {
            network.add_polled(Arc::new(BleLink::new(radio, refusals)))?;
        }
        for peer in self.peers {
            network.add_peer(peer)?;
        }
        for peer in memory::peers(messaging).await? {
            if let Err(error) = network.add_peer(peer) {
                tracing::warn!(%error, "a remembered peer is not dialled");
            }
        }
        network.add_internet(self.listen).await?;
        Ok(())
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("data_dir", &self.messaging.data_dir)
            .field("relay", &self.messaging.relay)
            .field("scouts", &self.scouts)
            .finish_non_exhaustive()
    }
}
