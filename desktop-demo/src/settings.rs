//! The flags that set a node up.

use std::{
    fs,
    net::{Ipv6Addr, SocketAddr, ToSocketAddrs},
    path::{Path, PathBuf},
};

use clap::{ValueEnum, ValueHint};
use directories::ProjectDirs;
use hopweave::{Builder, Error, Identity, Node, PowerProfile, StorageKey, link::PeerAddress};

use crate::problem::Problem;

#[derive(clap::Args)]
#[command(next_help_heading = "Storage")]
pub struct Folder {
    /// Where the identity and messages are kept [default: your user's data folder]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    data_dir: Option<PathBuf>,
    /// Seal the data folder under the key in this file, which holds 64 hexadecimal digits
    #[arg(long, value_name = "FILE")]
    storage_key_file: Option<PathBuf>,
}

impl Folder {
    /// Starts a node that talks to nobody. A new folder gets `identity`, or else a new one.
    pub async fn open_offline(&self, identity: Option<Identity>) -> Result<Node, Problem> {
        let offline = self
            .builder()?
            .lan(false)
            .ble(false)
            .switched_off("internet");
        self.start(identity.into_iter().fold(offline, Builder::identity))
            .await
    }

    /// Refuses a folder in which starting would make a new identity.
    pub fn must_exist(&self) -> Result<(), Problem> {
        let path = self.path()?;
        if path.join("hopweave.db").exists() {
            return Ok(());
        }
        Err(Problem::invalid_path(&path, "there is no identity here"))
    }

    fn path(&self) -> Result<PathBuf, Problem> {
        let usual = ProjectDirs::from("", "", "hopweave").map(|dirs| dirs.data_local_dir().into());
        let homeless = || Problem::new("storage", "there is no home folder: give --data-dir");
        self.data_dir.clone().or(usual).ok_or_else(homeless)
    }

    fn builder(&self) -> Result<Builder, Problem> {
        let builder = Node::builder(self.path()?);
        Ok(match &self.storage_key_file {
            Some(file) => builder.storage_key(read_key(file)?),
            None => builder,
        })
    }

    async fn start(&self, builder: Builder) -> Result<Node, Problem> {
        let path = self.path()?;
        builder.start().await.map_err(|error| {
            let hint = match error {
                Error::FolderInUse => "; stop that one, or be someone else with --data-dir",
                Error::IdentityExists => "; give a new --data-dir",
                Error::MissingStorageKey => "; give --storage-key-file",
                Error::WrongStorageKey => ", or the folder was made without one",
                _ => "",
            };
            Problem::new(error.kind(), format!("{error}{hint}")).about(path.display())
        })
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Mesh")]
pub struct Settings {
    /// Accept Internet peers on this UDP address, or on this port of every address
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    listen: Option<SocketAddr>,
    /// Keep this Internet peer dialled, as host:port or ID@host:port; may be repeated
    #[arg(long, value_name = "ADDR")]
    peer: Vec<PeerAddress>,
    /// Do not look for neighbours on local networks
    #[arg(long)]
    no_lan: bool,
    /// Do not look for neighbours over Bluetooth
    #[arg(long)]
    no_ble: bool,
    /// Use this Bluetooth adapter, such as hci1 [default: the first]
    #[arg(long, value_name = "NAME")]
    ble_adapter: Option<String>,
    /// Do not carry other people's messages
    #[arg(long)]
    no_relay: bool,
    /// Never ask the whole mesh for a way to someone, which tells it whom you write to
    #[arg(long)]
    no_scouts: bool,
    /// How much to talk when idle
    #[arg(long, default_value = "active")]
    power: Power,
    #[command(flatten)]
    folder: Folder,
}

#[derive(Clone, Copy, ValueEnum)]
enum Power {
    /// Notice changes within seconds
    Active,
    /// Save the battery
    Low,
}

impl Settings {
    /// Starts a node without the links that are not wanted.
    pub async fn start(&self) -> Result<Node, Problem> {
        let builder = self.builder()?.lan(!self.no_lan).ble(!self.no_ble);
        self.folder.start(builder).await
    }

    /// Starts a node with the unwanted links switched off, so that they can be switched on later.
    pub async fn start_switchable(&self) -> Result<Node, Problem> {
        let builder = self.unwanted().fold(self.builder()?, Builder::switched_off);
        self.folder.start(builder).await
    }

    /// The modules of the links that are not wanted.
    pub fn unwanted(&self) -> impl Iterator<Item = &'static str> {
        let modules = [self.no_lan.then_some("lan"), self.no_ble.then_some("ble")];
        modules.into_iter().flatten()
    }

    fn builder(&self) -> Result<Builder, Problem> {
        let power = match self.power {
            Power::Active => PowerProfile::Active,
            Power::Low => PowerProfile::Low,
        };
        let mut builder = self.folder.builder()?.power(power);
        builder = builder.relay(!self.no_relay).scouts(!self.no_scouts);
        if let Some(name) = &self.ble_adapter {
            builder = builder.ble_adapter(name);
        }
        if let Some(address) = self.listen {
            builder = builder.listen(address);
        }
        Ok(self.peer.iter().cloned().fold(builder, Builder::peer))
    }
}

fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    if let Ok(port) = text.strip_prefix(':').unwrap_or(text).parse() {
        return Ok((Ipv6Addr::UNSPECIFIED, port).into());
    }
    // The resolver would read the IPv6 address `::1` as `:` and a port.
    let bare_ipv6 = text.parse::<Ipv6Addr>().is_ok();
    let address = (!bare_ipv6)
        .then(|| text.to_socket_addrs().ok()?.next())
        .flatten();
    address.ok_or("expected a port, or an address such as 0.0.0.0:4747 or [::]:4747")
}

fn read_key(path: &Path) -> Result<StorageKey, Problem> {
    let invalid =
        |reason: String| Problem::new("invalid_storage_key", reason).about(path.display());
    let bytes = fs::read(path).map_err(|error| invalid(error.to_string()))?;
    let text = String::from_utf8_lossy(&bytes);
    let mut key = [0; 32];
    hex::decode_to_slice(text.trim_start_matches('\u{feff}').trim(), &mut key).map_err(|_| {
        invalid("a storage key is 64 hexadecimal digits, saved as ASCII or UTF-8".into())
    })?;
    Ok(StorageKey::from_bytes(key))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bare_port_means_every_address() {
        assert_eq!(listen_address("4747"), listen_address("[::]:4747"));
        assert_eq!(listen_address(":4747"), listen_address("[::]:4747"));
        assert!(listen_address("::1").is_err());
    }
}
