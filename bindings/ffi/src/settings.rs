//! What the host asks of a new node.

use std::sync::Arc;

use hopweave::{Builder, StorageKey, link::PeerAddress};

use crate::{
    convert::Maybe,
    error::{NodeError, Result},
    identity::Identity,
    log::{LogLevel, Logger},
    plugin::{Adapter, Discovery, Power, Radio},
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

impl Settings {
    pub(crate) fn into_builder(self, key: Option<StorageKey>) -> Result<Builder> {
        let listen = self.listen.map(|address| address.parse()).transpose();
        let listen = listen.map_err(|_| {
            let detail = "to listen takes an IP address and a port, such as 0.0.0.0:4433";
            NodeError::new("invalid_address", detail)
        })?;
        let mut builder = hopweave::Node::builder(self.data_dir)
            .maybe(key, Builder::storage_key)
            .maybe(self.identity.map(|it| it.0.clone()), Builder::identity)
            .relay(self.relay)
            .scouts(self.scouts)
            .maybe(self.power.map(Into::into), Builder::power)
            .maybe(self.vicinity.map(|users| users as usize), Builder::vicinity)
            .lan(self.lan)
            .maybe(self.discovery, |builder, discovery| {
                builder.discovery(Arc::new(Adapter::new(discovery)))
            })
            .ble(self.radio.is_some())
            .maybe(self.radio, |builder, radio| {
                builder.radio(Arc::new(Adapter::new(radio)))
            })
            .maybe(listen, Builder::listen);
        for peer in self.peers {
            builder = builder.peer(peer.parse::<PeerAddress>()?);
        }
        Ok(builder)
    }
}
