//! The driver for a [`Link`](crate::link::Link) plugin.

mod bridge;
mod pump;

use std::{convert::Infallible, sync::Arc};

use tokio::runtime::Handle;

use self::bridge::Bridge;
pub use self::pump::AnyLink;
use super::{
    supervisor::{Driver, LinkHandle},
    worker::Worker,
};
use crate::{
    link::{LinkError, LinkFault},
    net::{
        dial::{Finder, Signals},
        quic::{Neighbours, Role},
    },
};

pub struct Plugin(Worker<AnyLink>);

impl Plugin {
    pub fn new(link: AnyLink, nonblocking: bool, runtime: &Handle) -> Result<Self, LinkError> {
        Worker::new(link, nonblocking, runtime).map(Self)
    }
}

impl Driver for Plugin {
    async fn run(
        &mut self,
        handle: &LinkHandle,
        neighbours: &Arc<Neighbours>,
    ) -> Result<Infallible, LinkFault> {
        let (signals, inbox) = Signals::channel(&neighbours.link.shared.refusals);
        let bridge = Bridge::new(signals, self.0.waker(), &neighbours.link.sizing);
        let endpoint = neighbours.endpoint(bridge.clone(), Role::Accepts)?;
        self.0.assign(Some(bridge.clone()));
        let finder = Finder::new(neighbours, endpoint, bridge);
        finder.run(inbox, &handle.seeker).await
    }

    fn stop(&mut self) {
        self.0.assign(None);
    }

    async fn finish(self) {
        self.0.finish().await;
    }
}
