//! What the host asks for, and all that must be remembered to start each run from it.

use std::{net::SocketAddr, sync::Arc};

use hopweave::{
    Builder, StorageKey,
    link::{LinkError, PeerAddress},
};

use super::{LinkStatus, Run};
use crate::{
    error::{NodeError, Result},
    identity::Identity,
    log::{LogLevel, Logger},
    message::Maybe,
    plugin::{Discovery, Link, LinkInfo, LinkSeat, Plugin, Power, Radio},
    storage::KeySource,
};

/// The library's `Builder` explains the fields.
#[derive(uniffi::Record)]
pub struct Settings {
    pub data_dir: String,
    #[uniffi(default = None)]
    pub key_source: Option<Arc<dyn KeySource>>,
    #[uniffi(default = None)]
    pub identity: Option<Arc<Identity>>,
    #[uniffi(default = true)]
    pub relay: bool,
    #[uniffi(default = true)]
    pub scouts: bool,
    #[uniffi(default = None)]
    pub power: Option<Power>,
    #[uniffi(default = None)]
    pub vicinity: Option<u32>,
    #[uniffi(default = true)]
    pub lan: bool,
    #[uniffi(default = None)]
    pub discovery: Option<Arc<dyn Discovery>>,
    /// With none, there is no Bluetooth link.
    #[uniffi(default = None)]
    pub radio: Option<Arc<dyn Radio>>,
    /// An IP address and a port.
    #[uniffi(default = None)]
    pub listen: Option<String>,
    #[uniffi(default = [])]
    pub peers: Vec<String>,
    #[uniffi(default = None)]
    pub logger: Option<Arc<dyn Logger>>,
    #[uniffi(default = None)]
    pub log_level: Option<LogLevel>,
}

pub struct Plan {
    data_dir: String,
    key: Option<StorageKey>,
    identity: Option<hopweave::Identity>,
    relay: bool,
    scouts: bool,
    pub power: Option<Power>,
    vicinity: Option<usize>,
    lan: bool,
    discovery: Option<Plugin<dyn Discovery>>,
    radio: Option<Plugin<dyn Radio>>,
    listen: Option<SocketAddr>,
    pub peers: Vec<PeerAddress>,
    /// The library's own links, which are named for their modules.
    built_in: Vec<String>,
    added: Vec<Added>,
    /// How many links have ever been added, which makes their names differ.
    serial: u64,
    switched_off: Vec<String>,
}

/// A link of the host's.
pub struct Added {
    name: String,
    info: LinkInfo,
    plugin: Plugin<dyn Link>,
}

impl Plan {
    pub fn new(settings: Settings, key: Option<StorageKey>) -> Result<Self> {
        let listen = settings.listen.map(|address| address.parse()).transpose();
        let listen = listen.map_err(|_| {
            let detail = "to listen takes an IP address and a port, such as 0.0.0.0:4433";
            NodeError::new("invalid_address", detail)
        })?;
        let peers = settings.peers.iter().map(|peer| peer.parse());
        Ok(Self {
            data_dir: settings.data_dir,
            key,
            identity: settings.identity.map(|identity| identity.0.clone()),
            relay: settings.relay,
            scouts: settings.scouts,
            power: settings.power,
            vicinity: settings.vicinity.map(|users| users as usize),
            lan: settings.lan,
            discovery: settings.discovery.map(Plugin::new),
            radio: settings.radio.map(Plugin::new),
            listen,
            peers: peers.collect::<Result<_, _>>()?,
            built_in: Vec::new(),
            added: Vec::new(),
            serial: 0,
            switched_off: Vec::new(),
        })
    }

    pub fn builder(&self) -> Builder {
        let builder = hopweave::Node::builder(&self.data_dir)
            .maybe(self.key.clone(), Builder::storage_key)
            .maybe(self.identity.clone(), Builder::identity)
            .relay(self.relay)
            .scouts(self.scouts)
            .maybe(self.power.map(Into::into), Builder::power)
            .maybe(self.vicinity, Builder::vicinity)
            .lan(self.lan)
            .maybe(self.discovery.as_ref(), |builder, discovery| {
                builder.discovery(Arc::new(discovery.seat()))
            })
            .ble(self.radio.is_some())
            .maybe(self.radio.as_ref(), |builder, radio| {
                builder.radio(Arc::new(radio.seat()))
            })
            .maybe(self.listen, Builder::listen);
        let builder = self.peers.iter().cloned().fold(builder, Builder::peer);
        (self.switched_off.iter()).fold(builder, Builder::switched_off)
    }

    /// Adds the host's links to a new run, and learns what the next run must repeat.
    pub fn attach(&mut self, run: &Run) -> Result<()> {
        let built_in = run.node.links().into_iter().map(|link| link.module);
        self.built_in = built_in.collect();
        // Peers may have been told a port that the system chose.
        self.listen = run.node.listen_address().or(self.listen);
        for link in &self.added {
            link.attach(run, !self.switched_off.contains(&link.name))?;
        }
        Ok(())
    }

    /// Names a link. It is not part of the plan until it is [kept](Self::keep).
    pub fn prepare(&mut self, info: LinkInfo, link: Arc<dyn Link>) -> Added {
        self.serial += 1;
        Added {
            // No module has a `#`, so neither has a built-in link.
            name: format!("{}#{}", info.module, self.serial),
            info,
            plugin: Plugin::new(link),
        }
    }

    pub fn keep(&mut self, link: Added) -> String {
        let name = link.name.clone();
        self.added.push(link);
        name
    }

    /// Forgets a link of the host's, and returns it. A built-in one stays switched off instead.
    pub fn remove(&mut self, name: &str) -> Result<Option<Added>> {
        self.switch(name, false)?;
        let Some(index) = self.added.iter().position(|link| link.name == name) else {
            return Ok(None);
        };
        self.switched_off.retain(|other| other != name);
        Ok(Some(self.added.remove(index)))
    }

    pub fn switch(&mut self, name: &str, on: bool) -> Result<()> {
        if !self.suspended_links().any(|link| link.id == name) {
            return Err(LinkError::UnknownLink.into());
        }
        self.switched_off.retain(|other| other != name);
        if !on {
            self.switched_off.push(name.into());
        }
        Ok(())
    }

    pub fn suspended_links(&self) -> impl Iterator<Item = LinkStatus> {
        let built_in = self.built_in.iter().map(|module| (module, module));
        let added = (self.added.iter()).map(|link| (&link.name, &link.info.module));
        (built_in.chain(added)).map(|(name, module)| LinkStatus::suspended(name, module))
    }
}

impl Added {
    /// The node has one thread, so a link that is to be off is switched before it can start.
    pub fn attach(&self, run: &Run, on: bool) -> Result<()> {
        let (info, seat) = (self.info.clone(), self.plugin.seat());
        let id = run.node.add_link(Arc::new(LinkSeat { info, seat }))?;
        run.name_link(id, &self.name);
        Ok(run.node.set_link_enabled(id, on)?)
    }
}
