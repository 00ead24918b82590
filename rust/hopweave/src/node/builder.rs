//! Setting a node up.

use std::{fmt, net::SocketAddr, path::PathBuf, sync::Arc};

use hopweave_proto::{PowerProfile, limits::Refusals, mesh::Config};

use super::{
    Node,
    lifecycle::Lifecycle,
    link_table::{LinkKind, LinkTable},
    run::Settings,
};
use crate::{
    Error, Identity, StorageKey,
    link::{
        Discovery, Link, PeerAddress,
        ble::{self, Radio},
    },
    messaging::MessagingConfig,
    stream::Listeners,
};

/// A node's settings. Start from [`Node::builder`].
#[must_use]
pub struct Builder {
    settings: Settings,
    built_in: BuiltInLinks,
}

#[derive(Default)]
struct BuiltInLinks {
    no_lan: bool,
    discovery: Option<Arc<dyn Discovery>>,
    no_ble: bool,
    ble_adapter: Option<String>,
    radio: Option<Arc<dyn Radio>>,
}

impl Node {
    /// Begins to set up a node that keeps its identity and messages in `data_dir`.
    pub fn builder(data_dir: impl Into<PathBuf>) -> Builder {
        let settings = Settings {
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
            links: LinkTable::default(),
            listeners: Arc::new(Listeners::new()),
        };
        let built_in = BuiltInLinks::default();
        Builder { settings, built_in }
    }
}

impl Builder {
    /// Seals secrets and messages on disk under this key, which the app keeps somewhere safer.
    ///
    /// Without one, only the folder's permissions protect them.
    pub fn storage_key(mut self, key: StorageKey) -> Self {
        self.settings.messaging.storage_key = Some(key);
        self
    }

    /// Makes this the default user of a new data folder. A folder that has another is refused.
    pub fn identity(mut self, identity: Identity) -> Self {
        self.settings.messaging.identity = Some(identity);
        self
    }

    /// Whether to carry other people's messages, as a node does by default.
    pub fn relay(mut self, relay: bool) -> Self {
        self.settings.messaging.relay = relay;
        self
    }

    /// Whether to search the whole mesh for a path when a message goes unanswered, as a node does
    /// by default.
    ///
    /// Such a *scout* gets round relays that lie, but shows every relay who is writing to whom.
    /// With `false` this node sends none, for any of its users. It still passes on and answers
    /// those of others, so to hide a conversation, turn them off at both ends.
    pub fn scouts(mut self, on: bool) -> Self {
        self.settings.scouts = on;
        self
    }

    /// The power profile to start in.
    pub fn power(mut self, power: PowerProfile) -> Self {
        self.settings.power = power;
        self
    }

    /// How many of the nearest users to keep the best routes to: 128 by default, and at most 256.
    ///
    /// Everyone else is reached by key, on somewhat longer paths. Fewer means less idle traffic.
    pub fn vicinity(mut self, users: usize) -> Self {
        self.settings.vicinity = users;
        self
    }

    /// Whether to look for neighbours on local networks, as a node does by default.
    pub fn lan(mut self, on: bool) -> Self {
        self.built_in.no_lan = !on;
        self
    }

    /// Finds LAN neighbours with this in place of the built-in mDNS, as a phone must.
    pub fn discovery(mut self, discovery: Arc<dyn Discovery>) -> Self {
        self.built_in.discovery = Some(discovery);
        self
    }

    /// Whether to look for neighbours over Bluetooth LE, as a node that has a radio does by
    /// default.
    ///
    /// On Linux, macOS and Windows the `desktop-ble` feature supplies one. Elsewhere there is no
    /// such link unless the app gives a [`radio`](Self::radio).
    pub fn ble(mut self, on: bool) -> Self {
        self.built_in.no_ble = !on;
        self
    }

    /// Has the desktop radio use this adapter, such as `hci1`, in place of the system's first.
    pub fn ble_adapter(mut self, name: impl Into<String>) -> Self {
        self.built_in.ble_adapter = Some(name.into());
        self
    }

    /// Runs Bluetooth LE over this in place of the desktop radio, as a phone must.
    pub fn radio(mut self, radio: Arc<dyn Radio>) -> Self {
        self.built_in.radio = Some(radio);
        self
    }

    /// Accepts Internet peers on this UDP address.
    pub fn listen(mut self, address: SocketAddr) -> Self {
        self.settings.links.listen = Some(address);
        self
    }

    /// Keeps an Internet peer dialled until the node stops. [`Node::add_peer`] also remembers one.
    pub fn peer(mut self, peer: impl Into<PeerAddress>) -> Self {
        self.settings.links.peers.push(peer.into());
        self
    }

    /// Adds a link of the app's own.
    pub fn link(mut self, link: Arc<dyn Link>) -> Self {
        self.settings.links.push(LinkKind::Plugin(link));
        self
    }

    /// Has the links of a module, such as `ble`, begin switched off. They send nothing until
    /// [`Node::set_link_enabled`] switches them on.
    pub fn switched_off(mut self, module: impl Into<String>) -> Self {
        self.settings.links.switched_off.push(module.into());
        self
    }

    /// Opens the data folder, making it and an identity if there is none, and joins the mesh.
    ///
    /// The node runs on the current tokio runtime. A link that cannot start is no error: it reports
    /// its state, and the others go on.
    pub async fn start(self) -> Result<Node, Error> {
        let Self {
            mut settings,
            built_in,
        } = self;
        let (links, refusals) = (&mut settings.links, &settings.messaging.refusals);
        if !built_in.no_lan {
            links.push(LinkKind::Lan(built_in.discovery));
        }
        let system_radio = || ble::system_radio(built_in.ble_adapter, refusals);
        if !built_in.no_ble
            && let Some(radio) = built_in.radio.or_else(system_radio)
        {
            links.push(LinkKind::Ble(radio));
        }
        links.push(LinkKind::Internet);
        Lifecycle::start(settings).await.map(Node)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("data_dir", &self.settings.messaging.data_dir)
            .field("relay", &self.settings.messaging.relay)
            .field("scouts", &self.settings.scouts)
            .finish_non_exhaustive()
    }
}
