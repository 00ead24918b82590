use std::{ops::Deref, time::Duration};

use hopweave::{Builder, Event, Id, Node, Route, link::memory::Medium};
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

const PATIENCE: Duration = Duration::from_secs(60);

/// A node in this folder that keeps off the machine's own networks and its Bluetooth.
pub fn offline(folder: &TempDir) -> Builder {
    Node::builder(folder.path()).lan(false).ble(false)
}

/// A node with LAN off, and the folder that it lives in.
pub struct Device {
    node: Node,
    pub folder: TempDir,
}

impl Deref for Device {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.node
    }
}

impl Device {
    pub async fn start(set_up: impl FnOnce(Builder) -> Builder) -> Self {
        let folder = TempDir::new().unwrap();
        let node = set_up(offline(&folder)).start().await.unwrap();
        Self { node, folder }
    }

    pub async fn restart(&mut self, set_up: impl FnOnce(Builder) -> Builder) {
        self.node.stop().await;
        self.node = set_up(offline(&self.folder)).start().await.unwrap();
    }

    pub fn into_folder(self) -> TempDir {
        self.folder
    }

    pub async fn wait_for(&self, wanted: impl Fn(&Event) -> bool) {
        let search = async { while !wanted(&self.next_event().await.unwrap()) {} };
        timeout(PATIENCE, search).await.unwrap();
    }

    /// Sends a text, and waits for its receipt.
    pub async fn deliver(&self, to: Id, text: &str) {
        let sent = self.send(to, text).await.unwrap();
        self.wait_for(|event| matches!(event, Event::Delivered { id, .. } if *id == sent))
            .await;
    }

    /// Waits until the route in use to `to` starts on `module`.
    pub async fn route_by(&self, to: Id, module: &str) -> Route {
        let search = async {
            loop {
                let mut routes = self.routes().await.unwrap().into_iter();
                match routes.find(|route| route.in_use && route.to == to && route.module == module)
                {
                    Some(route) => return route,
                    None => sleep(Duration::from_millis(20)).await,
                }
            }
        };
        timeout(PATIENCE, search).await.unwrap()
    }
}

/// Devices that each hear only the next, and a medium on which they are "0", "1" and so on.
pub async fn line<const N: usize>(
    set_up: impl Fn(usize, Builder) -> Builder,
) -> (Medium, [Device; N]) {
    let medium = Medium::with_module(1, "wire", hopweave::link::Speed::Fast);
    medium.set_delay(Duration::from_millis(2)).cut_all();
    let mut devices = Vec::new();
    for n in 0..N {
        medium.join(&n.to_string(), &(n + 1).to_string());
        let link = medium.link(&n.to_string());
        devices.push(Device::start(|builder| set_up(n, builder.link(link))).await);
    }
    (medium, devices.try_into().ok().unwrap())
}
