//! The node, which joins the links, the router and messaging behind one handle.

mod builder;
mod exclusive;
mod lifecycle;
mod link_table;
mod links;
mod memory;
mod run;
mod streams;

use std::{collections::BTreeMap, fmt, path::PathBuf, sync::Arc};

pub use self::builder::Builder;
use self::lifecycle::Lifecycle;
use crate::{
    Cursor, Draft, Error, Event, Events, Id, Identity, Message, MessageId, Page, User,
    messaging::Messaging,
};

/// A member of the mesh.
///
/// Clones are cheap and share the node. It runs until [`stop`](Self::stop) is called or the last
/// clone is dropped. Every call is cancel-safe.
#[derive(Clone)]
pub struct Node(Arc<Lifecycle>);

impl Node {
    /// The node's id, which is also its default user's.
    pub fn id(&self) -> Id {
        self.user().id()
    }

    /// Queues a private message from the default user, as [`User::send`] does.
    pub async fn send(&self, to: Id, message: impl Into<Draft>) -> Result<MessageId, Error> {
        self.user().send(to, message).await
    }

    /// Sends a public message from the default user, as [`User::broadcast`] does.
    pub async fn broadcast(&self, message: impl Into<Draft>) -> Result<MessageId, Error> {
        self.user().broadcast(message).await
    }

    /// A page of the default user's messages with `peer`, as [`User::history`] gives.
    pub async fn history(&self, peer: Id, page: Page) -> Result<Vec<Message>, Error> {
        self.user().history(peer, page).await
    }

    /// Waits for the next event, and gives `None` once the node has stopped.
    ///
    /// This subscription carries on where the last run left off. An event counts as handled when
    /// you ask for the next one or stop the node, so a crash repeats one event at most.
    pub async fn next_event(&self) -> Option<Event> {
        self.0.client.default_subscription.next().await
    }

    /// A further subscription, to the present state and everything from now on.
    pub fn events(&self) -> Events {
        self.0.client.events()
    }

    /// A further subscription, to the present state and the durable events after `cursor`.
    pub fn events_after(&self, cursor: Cursor) -> Events {
        self.0.client.events_after(cursor)
    }

    /// The place after the last event that counts as handled, in this run or an earlier one.
    ///
    /// With [`events_after`](Self::events_after) and [`mark_handled`](Self::mark_handled), it takes
    /// the place of [`next_event`](Self::next_event) for an app that passes events on, and learns
    /// only later that they were handled. A node that has stopped gives [`Cursor::START`].
    pub fn handled_cursor(&self) -> Cursor {
        self.0
            .client
            .default_subscription
            .handled()
            .unwrap_or(Cursor::START)
    }

    /// Remembers that the events up to a subscription's [cursor](Events::cursor) are handled.
    pub fn mark_handled(&self, cursor: Cursor) {
        self.0.client.default_subscription.mark_handled(cursor);
    }

    /// The default user, for contacts, invites, blocking and the rest.
    pub fn user(&self) -> &User {
        &self.0.client.user
    }

    /// The user with this id. While the node does not host them, their calls give
    /// [`Error::UnknownUser`].
    pub fn user_by_id(&self, id: Id) -> User {
        self.0.client.user_by_id(id)
    }

    /// All the users that the node hosts, the default one first.
    pub async fn users(&self) -> Result<Vec<User>, Error> {
        self.0.client.users().await
    }

    /// Hosts another user, in this run and later ones.
    pub async fn add_user(&self, identity: Identity) -> Result<User, Error> {
        self.0.client.add_user(identity).await
    }

    /// Removes a user other than the default one, with their key, messages and contacts.
    pub async fn remove_user(&self, id: Id) -> Result<(), Error> {
        self.0.client.remove_user(id).await
    }

    /// How often each of the node's limits has turned something away since it started, by the
    /// limit's name in the manual. Those that never have are left out.
    pub fn refusals(&self) -> BTreeMap<String, u64> {
        self.0.refusals.by_name().collect()
    }

    /// Finishes the calls already made, tells the neighbours, and frees the data folder.
    pub async fn stop(&self) {
        let stopped = self.0.change(Box::pin(self.0.clone().stop())).await;
        if stopped.is_err() {
            self.0.abandon();
        }
    }

    /// Finishes the calls already made, tells the neighbours, and lets go of every lock, file and
    /// socket until [`resume`](Self::resume). Plugins are stopped. Suspending again does nothing.
    ///
    /// An iOS app needs this before it is frozen: the system kills a frozen app's sockets, and ends
    /// the app if it holds a lock in a shared folder. The storage key stays in memory, since the
    /// key store may be locked when the node resumes.
    ///
    /// | | while suspended | after resuming |
    /// | --- | --- | --- |
    /// | [`Node`] and [`User`] handles | Calls give [`Error::Suspended`], but for those below. | They work again. |
    /// | messages and files | Senders keep trying. | They carry on. |
    /// | subscriptions | Each peer is reported lost, and each working link off. Then they wait. | They miss no durable event. |
    /// | streams | They end with [`Suspended`](crate::StreamError::Suspended). | Open new ones. |
    /// | listeners | They wait. | They accept streams again. |
    /// | links | They can be listed, switched and removed, and the power profile set. | They keep their ids, switches, peers and listening port. Each is asked for its [`info`](crate::link::Link::info) again. |
    /// | [`refusals`](Self::refusals) | They can be read. | They count on. |
    ///
    /// An event that is handled during a suspension is recorded at the resumption. If the node
    /// stops instead, that event comes again after the next start.
    ///
    /// ```no_run
    /// # async fn background(node: hopweave::Node) -> Result<(), hopweave::Error> {
    /// node.suspend().await?;
    /// assert_eq!(node.user().contacts().await, Err(hopweave::Error::Suspended));
    /// node.resume().await?;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn suspend(&self) -> Result<(), Error> {
        self.0.change(Box::pin(self.0.clone().suspend())).await
    }

    /// Undoes [`suspend`](Self::suspend), and does nothing to a node that is running.
    ///
    /// It can fail as a start can, such as with [`Error::FolderInUse`]. It gives
    /// [`Error::IdentityExists`] if the folder now has another identity. The node then stays
    /// suspended.
    pub async fn resume(&self) -> Result<(), Error> {
        self.0.change(Box::pin(self.0.clone().resume())).await
    }

    /// Whether the node is [suspended](Self::suspend). One that has stopped is not.
    pub fn is_suspended(&self) -> bool {
        self.0.with_state(|state| state.run.is_none()) == Ok(true)
    }

    /// Stops the node, and erases its identity, its messages and everything else that it stored.
    pub async fn wipe(&self) -> Result<(), Error> {
        self.stop().await;
        Self::wipe_folder(self.0.data_dir.clone()).await
    }

    /// Erases what a node stored in a folder, even if the folder is damaged or its key is lost.
    pub async fn wipe_folder(data_dir: impl Into<PathBuf>) -> Result<(), Error> {
        Messaging::wipe_folder(data_dir.into()).await
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Node").field(&self.id()).finish()
    }
}
