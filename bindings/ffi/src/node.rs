//! The node. The library's `Node` explains the calls that it shares with this one.

use std::sync::Arc;

use hopweave::{Error, link::PeerAddress};

use crate::{
    cancel::{Canceller, cancellable},
    convert::{each, texts},
    engine::{Engine, Task, boxed},
    error::{Result, shield},
    identity::Identity,
    log::{self, LogLevel},
    mesh::{LinkNames, LinkStatus, Neighbour, Pong, Refusal, Route},
    plugin::{Adapter, Link, LinkAdapter, LinkInfo, Power},
    settings::Settings,
    shared::SharedNode,
    storage::fetch_key,
    subscription::Subscription,
    user::User,
};

/// A member of the mesh, with a thread of its own.
#[derive(uniffi::Object)]
pub struct Node {
    shared: Arc<SharedNode>,
    events: Arc<Subscription>,
}

/// Opens the data folder and joins the mesh.
///
/// `cancel` ends the wait for the storage key. Once that has come, the start goes through, so that
/// a cancelled one never leaves the folder in use.
#[uniffi::export]
pub async fn start_node(
    mut settings: Settings,
    cancel: Option<Arc<Canceller>>,
) -> Result<Arc<Node>> {
    let key = cancellable(cancel, fetch_key(settings.key_source.take())).await?;
    let level = settings.log_level.unwrap_or(LogLevel::Info);
    let log = log::dispatch(settings.logger.take(), level)?;
    let builder = settings.into_builder(key)?;
    let shared = SharedNode::start(Engine::start(log)?, builder).await?;
    let unhandled = shared.node.events_after(shared.node.handled_cursor());
    let events = Subscription::start(&shared, unhandled, true)?;
    Ok(Arc::new(Node { shared, events }))
}

impl Node {
    async fn call<T: Send + 'static, W: Task<Result<T, Error>>>(
        &self,
        work: impl FnOnce(Arc<SharedNode>) -> W,
    ) -> Result<T> {
        self.shared.call(work(self.shared.clone())).await
    }
}

#[uniffi::export]
impl Node {
    /// The default user, or the one with this id. If the node does not host them, their calls fail.
    pub fn user(&self, id: Option<String>) -> Result<Arc<User>> {
        let id = id.map_or(Ok(self.shared.node.id()), |id| id.parse())?;
        Ok(User::new(self.shared.clone(), id))
    }

    pub async fn users(&self) -> Result<Vec<String>> {
        let users = self.call(async |it| it.node.users().await).await?;
        Ok(texts(users.iter().map(hopweave::User::id)))
    }

    pub async fn add_user(&self, identity: Arc<Identity>) -> Result<String> {
        let identity = identity.0.clone();
        let add = self.call(async |it| it.node.add_user(identity).await);
        Ok(add.await?.id().to_string())
    }

    pub async fn remove_user(&self, id: String) -> Result<()> {
        let id = id.parse()?;
        self.call(async move |it| it.node.remove_user(id).await)
            .await
    }

    /// The subscription that carries on where the last run of the app left off.
    pub fn events(&self) -> Arc<Subscription> {
        self.events.clone()
    }

    /// A further subscription: to the present state, and the durable events after a cursor or, with
    /// none, from now on.
    pub fn subscribe(&self, after: Option<u64>) -> Result<Arc<Subscription>> {
        let events = self
            .shared
            .node
            .events_after(after.unwrap_or(u64::MAX).into());
        Subscription::start(&self.shared, events, false)
    }

    /// Finishes the calls already made, then closes the database and every socket, and stops the
    /// plugins. Streams end. Subscriptions, listeners and links wait for `resume_node`.
    pub async fn suspend_node(&self) -> Result<()> {
        let shared = self.shared.clone();
        let suspend = boxed(async move {
            shared.node.suspend().await?;
            shared.suspended.notify_waiters();
            Ok(())
        });
        self.shared.call_alone(suspend).await
    }

    /// Undoes `suspend_node`. If it fails, the node stays suspended.
    pub async fn resume_node(&self) -> Result<()> {
        let node = self.shared.node.clone();
        let resume = boxed(async move { node.resume().await });
        self.shared.call_alone(resume).await
    }

    pub fn is_suspended(&self) -> bool {
        self.shared.node.is_suspended()
    }

    /// Finishes the calls already made, frees the folder, releases the plugins and ends the
    /// node's threads. It may be called again.
    pub async fn stop(&self) -> Result<()> {
        self.shared.stop().await;
        Ok(())
    }

    /// Stops the node, and erases all that it stored.
    pub async fn wipe(&self) -> Result<()> {
        let shared = self.shared.clone();
        let wipe = async move {
            shared.stop().await;
            Ok(shared.node.wipe().await?)
        };
        Engine::once(wipe).await
    }

    pub async fn ping(&self, to: String, cancel: Option<Arc<Canceller>>) -> Result<Pong> {
        let (node, to) = (self.shared.node.clone(), to.parse()?);
        let ping = self.shared.attempt(async move { node.ping(to).await });
        cancellable(cancel, ping).await.map(Pong::from)
    }

    pub async fn neighbours(&self) -> Result<Vec<Neighbour>> {
        let neighbours = self.call(async |it| it.node.neighbours().await).await?;
        let convert = |neighbour| self.shared.links.neighbour(neighbour);
        Ok(neighbours.into_iter().filter_map(convert).collect())
    }

    pub async fn routes(&self) -> Result<Vec<Route>> {
        self.call(async |it| it.node.routes().await).await.map(each)
    }

    /// The limits that have been met since the start, over any suspensions.
    pub fn refusals(&self) -> Vec<Refusal> {
        let refusals = self.shared.node.refusals().into_iter();
        refusals
            .map(|(limit, count)| Refusal { limit, count })
            .collect()
    }

    /// The links and their states. While the node is suspended, all are off.
    pub async fn links(&self) -> Result<Vec<LinkStatus>> {
        let links = self.call(async |it| Ok(it.node.links())).await?;
        let convert = |status| self.shared.links.status(status);
        Ok(links.into_iter().filter_map(convert).collect())
    }

    /// Adds a link to the running node, and gives its id. The node keeps it over suspensions.
    pub async fn add_link(&self, info: LinkInfo, link: Arc<dyn Link>) -> Result<String> {
        let (module, adapter) = (info.module.clone(), Adapter::new(link));
        let add = self.call(async move |it| {
            let id = it.node.add_link(Arc::new(LinkAdapter { info, adapter }))?;
            Ok(it.links.add(id, &module))
        });
        add.await
    }

    /// Stops a link of the host's and releases it. A built-in link is only switched off.
    pub async fn remove_link(&self, id: String) -> Result<()> {
        if LinkNames::is_built_in(&id) {
            return self.set_link_enabled(id, false).await;
        }
        let remove = self.call(async move |it| {
            let id = it.links.id(&id)?;
            it.links.remove(id);
            it.node.remove_link(id).await
        });
        remove.await
    }

    pub async fn set_link_enabled(&self, id: String, enabled: bool) -> Result<()> {
        self.call(async move |it| it.node.set_link_enabled(it.links.id(&id)?, enabled))
            .await
    }

    pub async fn listen_address(&self) -> Result<Option<String>> {
        let address = self.call(async |it| match it.node.is_suspended() {
            true => Err(Error::Suspended),
            false => Ok(it.node.listen_address()),
        });
        Ok(address.await?.map(|address| address.to_string()))
    }

    pub async fn add_peer(&self, address: String) -> Result<()> {
        let peer: PeerAddress = address.parse()?;
        self.call(async |it| it.node.add_peer(peer).await).await
    }

    pub async fn remove_peer(&self, address: String) -> Result<()> {
        let peer: PeerAddress = address.parse()?;
        self.call(async move |it| it.node.remove_peer(&peer).await)
            .await
    }

    pub async fn peers(&self) -> Result<Vec<String>> {
        self.call(async |it| it.node.peers().await).await.map(texts)
    }

    /// It does nothing unless the node is running.
    pub fn network_changed(&self) {
        shield(|| self.shared.node.network_changed());
    }

    pub async fn set_power(&self, power: Power) -> Result<()> {
        self.call(async move |it| it.node.set_power(power.into()).await)
            .await
    }
}
