//! The task that drives messaging against the store.
//!
//! It gathers whatever has arrived into a batch, runs the batch as one transaction on a blocking
//! thread, and lets packets, answers and events out only after the commit. The busier the node,
//! the more each commit carries.

mod counter;
mod desk;
mod dispatch;
mod intake;
mod mesh;
mod olm;
mod resumed;
mod subscription;
mod task;
#[cfg(test)]
mod tests;
mod user;

use std::path::PathBuf;

use hopweave_proto::{
    Id,
    limits::Refusals,
    mail::{Account, Mail, Now},
    sign::Keypair,
};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

pub(crate) use self::{
    counter::Counter,
    desk::Desk,
    dispatch::{Job, Office, Orders, Work},
    intake::Inlet,
    mesh::{FromMesh, ToMesh},
};
use self::{
    dispatch::Dispatch,
    olm::Olm,
    resumed::Resumed,
    task::{Clocks, Task},
};
pub use self::{
    subscription::{Cursor, Events},
    user::{Submitted, User},
};
use crate::{
    error::{Error, Fault, blocking},
    event::{Board, Event},
    identity::Identity,
    store::{Bookmark, Ledger, StorageKey, Store},
};

pub(crate) struct PostConfig {
    pub data_dir: PathBuf,
    pub storage_key: Option<StorageKey>,
    /// Whether to pass on the broadcasts of others.
    pub relay: bool,
    /// The default user of a new folder. A folder that has another is refused.
    pub identity: Option<Identity>,
    pub refusals: Refusals,
}

/// What the mesh needs to know at the start. [`ToMesh`] tells it of changes.
pub(crate) struct Roster {
    /// The default user's key.
    pub node: Keypair,
    /// Every user's key, the node's first.
    pub hosted: Vec<Keypair>,
    /// The ids that any user blocks.
    pub blocked: Vec<Id>,
}

/// A handle on the task. Dropping it ends the task, without waiting.
pub(crate) struct Post {
    data_dir: PathBuf,
    user: User,
    counter: Counter,
    inlet: Inlet,
    board: Board,
    resumed: Resumed,
    ledger: Ledger,
    orders: Orders,
    stop: CancellationToken,
}

impl Post {
    pub async fn start(
        config: PostConfig,
        to_mesh: mpsc::Sender<ToMesh>,
    ) -> Result<(Self, Roster), Error> {
        let clocks = Clocks::start();
        let (now, data_dir) = (clocks.now(), config.data_dir.clone());
        let inlet = Inlet::new(&config.refusals);
        let (desk, roster, bookmark, latest) = blocking(move || open(config, now)).await?;
        inlet.welcome(desk.mail.store().newly_known.take());
        let (ledger, orders) = (desk.mail.store().ledger(), desk.dispatch.orders.clone());

        let (calls_in, calls) = mpsc::channel(counter::QUEUE);
        let counter = Counter(calls_in);
        let board = Board::new(latest, &roster.blocked);
        let stop = CancellationToken::new();
        let task = Task {
            clocks,
            calls,
            inlet: inlet.clone(),
            to_mesh,
            board: board.clone(),
            stop: stop.clone(),
            retry: None,
        };
        tokio::spawn(task.run(desk).in_current_span());

        let events = Events::new(&board, counter.clone(), Cursor::from(bookmark.get()));
        let post = Self {
            data_dir,
            user: User::new(roster.node.id(), counter.clone()),
            counter,
            inlet,
            board,
            resumed: Resumed::new(events, bookmark),
            ledger,
            orders,
            stop,
        };
        Ok((post, roster))
    }

    /// Finishes the calls already made, counts the last event as handled, and returns once the
    /// folder is free. It may be called again, and from several tasks.
    pub async fn stop(&self) {
        let progress = self.resumed.close();
        self.stop.cancel();
        progress.await;
        self.board.closed().await;
    }

    /// Stops, and removes all that the node has stored.
    pub async fn wipe(&self) -> Result<(), Error> {
        self.stop().await;
        Self::wipe_folder(self.data_dir.clone()).await
    }

    /// Removes all that a node has stored in a folder, even one that cannot be opened.
    pub async fn wipe_folder(data_dir: PathBuf) -> Result<(), Error> {
        blocking(move || Store::wipe(&data_dir)).await
    }

    /// Where the mesh delivers packets and hints.
    pub fn inlet(&self) -> Inlet {
        self.inlet.clone()
    }

    /// Where the mesh publishes the state of peers and links.
    pub fn board(&self) -> Board {
        self.board.clone()
    }

    /// What the tasks that move files work with.
    pub fn office(&self) -> Office {
        Office {
            counter: self.counter.clone(),
            board: self.board(),
            ledger: self.ledger.clone(),
            orders: self.orders.clone(),
            stop: self.stop.clone(),
        }
    }

    /// The default user.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// All users, the default one first.
    pub async fn users(&self) -> Result<Vec<User>, Error> {
        let accounts = self.counter.read(|mail| mail.store().users()).await.await?;
        let handle = |account: &Account| User::new(account.id(), self.counter.clone());
        Ok(accounts.iter().map(handle).collect())
    }

    pub async fn add_user(&self, identity: Identity) -> Result<User, Error> {
        let id = identity.id();
        let add = move |desk: &mut Desk| desk.add_user(identity.into_account());
        self.counter.submit(add).await.await?;
        Ok(User::new(id, self.counter.clone()))
    }

    /// Removes a user, with their key, messages and contacts.
    pub async fn remove_user(&self, id: Id) -> Result<(), Error> {
        if id == self.user.id() {
            return Err(Error::DefaultUser);
        }
        let remove = move |desk: &mut Desk| desk.remove_user(id);
        self.counter.submit(remove).await.await
    }

    /// The next event of the subscription that resumes after a restart. It is cancel-safe.
    pub async fn next_event(&self) -> Option<Event> {
        self.resumed.next().await
    }

    /// The subscription behind [`next_event`](Self::next_event).
    pub fn resumed(&self) -> &Resumed {
        &self.resumed
    }

    /// A subscription to the current state and all that happens from now on.
    pub fn events(&self) -> Events {
        self.events_after(Cursor::from(u64::MAX))
    }

    /// A subscription to the current state and the durable events after `cursor`.
    pub fn events_after(&self, cursor: Cursor) -> Events {
        Events::new(&self.board, self.counter.clone(), cursor)
    }

    /// A small value that the node remembers, sealed like everything else.
    pub async fn value(&self, name: &str) -> Result<Option<Vec<u8>>, Error> {
        let name = format!("node {name}");
        let value = self.counter.read(move |mail| mail.store().value(&name));
        Ok(value.await.await?.map(|value| value.to_vec()))
    }

    /// Replaces such a value with what `change` makes of it, and returns that once it is on disk.
    pub async fn update_value(
        &self,
        name: &str,
        change: impl FnOnce(Option<&[u8]>) -> Vec<u8> + Send + 'static,
    ) -> Result<Vec<u8>, Error> {
        let name = format!("node {name}");
        let update = move |desk: &mut Desk| {
            let store = desk.mail.store();
            let value = change(store.value(&name)?.as_deref());
            store.set_value(&name, &value)?;
            Ok(value)
        };
        self.counter.submit(update).await.await
    }
}

impl Drop for Post {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

fn open(config: PostConfig, now: Now) -> Result<(Desk, Roster, Bookmark, u64), Fault> {
    let expected = config.identity.as_ref().map(Identity::id);
    let first = config.identity.unwrap_or_else(Identity::generate);
    let (key, refusals) = (config.storage_key.as_ref(), &config.refusals);
    let store = Store::open(&config.data_dir, key, &first.into_account(), refusals)?;

    let hosted: Vec<Keypair> = store.users()?.into_iter().map(|a| a.keypair).collect();
    let node = hosted.first().ok_or(Fault::DAMAGED)?.clone();
    if expected.is_some_and(|id| id != node.id()) {
        return Err(Error::IdentityExists.into());
    }
    let mut blocked = Vec::new();
    for user in &hosted {
        blocked.extend(store.blocked_by(user.id())?);
    }
    let roster = Roster {
        node,
        hosted,
        blocked,
    };
    let (bookmark, latest) = (store.bookmark()?, store.latest_event()?);
    let mut dispatch = Dispatch::default();
    for news in store.files_under_way()? {
        dispatch.tell(news);
    }
    store.newly_known.replace(store.known_ids()?);
    let (ratchet, rng) = (Box::new(Olm), rand::make_rng());
    let mail = Mail::new(store, ratchet, rng, config.relay, now, refusals)?;
    Ok((Desk::new(mail, dispatch), roster, bookmark, latest))
}
