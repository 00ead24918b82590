//! The driver for a [`Link`] plugin.

mod bridge;
pub(super) mod fragment;
mod pump;

use std::{convert::Infallible, sync::Arc};

use tokio::runtime::Handle;

use self::bridge::Bridge;
use super::{
    find::{self, Finder},
    neighbour::{Neighbours, Role},
    supervisor::Driver,
    worker::{Worker, guarded},
};
use crate::link::{Link, LinkError, LinkFault, LinkInfo, Polled};

const MAX_MODULE_NAME: usize = 32;

/// Asks a plugin what it is, and checks the answer.
pub(super) fn describe(link: &dyn Link) -> Result<LinkInfo, LinkError> {
    let info = guarded(|| link.info()).ok_or(LinkError::Panicked)?;
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    if !(1..=MAX_MODULE_NAME).contains(&info.module.len()) || !info.module.bytes().all(allowed) {
        return Err(LinkError::ModuleName);
    }
    Ok(info)
}

/// A link, as its worker holds it.
pub(super) enum Hosted {
    Plain(Arc<dyn Link>),
    Polled(Arc<dyn Polled>),
}

impl Hosted {
    pub fn link(&self) -> &dyn Link {
        match self {
            Self::Plain(link) => &**link,
            Self::Polled(link) => &**link,
        }
    }
}

pub(super) struct Plugin(Worker<Hosted>);

impl Plugin {
    pub fn new(link: Hosted, nonblocking: bool, runtime: &Handle) -> Result<Self, LinkError> {
        Worker::new(link, nonblocking, runtime).map(Self)
    }
}

impl Driver for Plugin {
    async fn run(&mut self, neighbours: &Arc<Neighbours>) -> Result<Infallible, LinkFault> {
        let (signals, inbox) = find::signals(&neighbours.link.shared.refusals);
        let bridge = Bridge::new(signals, self.0.waker(), &neighbours.link.sizing);
        let endpoint = neighbours.endpoint(bridge.clone(), Role::Accepts)?;
        self.0.assign(Some(bridge.clone()));
        Finder::new(neighbours, endpoint, bridge).run(inbox).await
    }

    fn stop(&mut self) {
        self.0.assign(None);
    }

    async fn finish(self) {
        self.0.finish().await;
    }
}
