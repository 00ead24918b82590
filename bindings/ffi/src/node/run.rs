//! One run of the library's node, from a start or resumption to a suspension or stop.

use hopweave::{
    Builder, Error, Id, Identity, User,
    link::{self, LinkError, LinkId},
};
use tokio_util::sync::CancellationToken;

use super::LinkStatus;
use crate::{error::Result, lock::Lock};

/// Users and links are few, and lists of them take far less code than maps.
pub struct Run {
    pub node: hopweave::Node,
    /// Cancelled just before the node is stopped.
    pub over: CancellationToken,
    users: Lock<Vec<User>>,
    /// The library's link ids last for one run. The host's are names, which last for all.
    names: Lock<Vec<(LinkId, String)>>,
}

impl Run {
    pub(super) async fn start(builder: Builder) -> Result<Self> {
        let node = builder.start().await?;
        let users = match node.users().await {
            Ok(users) => users,
            Err(error) => {
                node.stop().await;
                return Err(error.into());
            }
        };
        let built_in = node.links().into_iter().map(|link| (link.id, link.module));
        Ok(Self {
            over: CancellationToken::new(),
            users: Lock::new(users),
            names: Lock::new(built_in.collect()),
            node,
        })
    }

    pub(super) async fn stop(&self) {
        self.over.cancel();
        self.node.stop().await;
    }

    pub fn user(&self, id: Id) -> Result<User, Error> {
        let users = self.users.lock();
        let found = users.iter().find(|user| user.id() == id);
        found.cloned().ok_or(Error::UnknownUser)
    }

    pub(super) async fn add_user(&self, identity: Identity) -> Result<Id, Error> {
        let (id, user) = (identity.id(), self.node.add_user(identity).await?);
        self.users.lock().push(user);
        Ok(id)
    }

    pub(super) async fn remove_user(&self, id: Id) -> Result<(), Error> {
        self.node.remove_user(id).await?;
        self.users.lock().retain(|user| user.id() != id);
        Ok(())
    }

    pub(super) fn name_link(&self, id: LinkId, name: &str) {
        self.names.lock().push((id, name.into()));
    }

    pub(super) async fn remove_link(&self, id: LinkId) -> Result<(), Error> {
        self.names.lock().retain(|(known, _)| *known != id);
        self.node.remove_link(id).await
    }

    pub fn link_name(&self, id: LinkId) -> Option<String> {
        let names = self.names.lock();
        let found = names.iter().find(|(known, _)| *known == id);
        found.map(|(_, name)| name.clone())
    }

    pub fn link_id(&self, name: &str) -> Result<LinkId, LinkError> {
        let names = self.names.lock();
        let found = names.iter().find(|(_, known)| known == name);
        found.map(|&(id, _)| id).ok_or(LinkError::UnknownLink)
    }

    pub fn link_status(&self, status: link::LinkStatus) -> Option<LinkStatus> {
        Some(LinkStatus {
            id: self.link_name(status.id)?,
            module: status.module,
            state: status.state.into(),
            reason: status.reason,
        })
    }
}
