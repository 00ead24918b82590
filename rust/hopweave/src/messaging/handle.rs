//! Starting and stopping the messaging task, and the calls that concern no one user.

use std::path::PathBuf;

use hopweave_proto::{
    Id,
    limits::Refusals,
    mail::{Account, Now, Store as _},
    sign::Keypair,
};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::{
    Commands, Cursor, Events, InboundQueue, OpenFiles, ToMesh, Transaction, User, commands,
    default_subscription::DefaultSubscription,
    olm::Olm,
    task::{Clocks, Task},
    transaction::Mail,
};
use crate::{
    error::{Error, Fault, blocking},
    event::Status,
    identity::Identity,
    store::{Bookmark, ExternalFiles, StorageKey, Store, events, peers},
};

pub(crate) struct MessagingConfig {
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
pub(crate) struct Messaging {
    data_dir: PathBuf,
    /// The default user.
    pub user: User,
    pub commands: Commands,
    pub inbound: InboundQueue,
    pub status: Status,
    pub default_subscription: DefaultSubscription,
    pub external_files: ExternalFiles,
    pub open_files: OpenFiles,
    /// Cancelled when the node stops.
    pub stopping: CancellationToken,
}

impl Messaging {
    pub async fn start(
        config: MessagingConfig,
        to_mesh: mpsc::Sender<ToMesh>,
    ) -> Result<(Self, Roster), Error> {
        let (clocks, inbound) = (Clocks::start(), InboundQueue::new(&config.refusals));
        let (now, data_dir, queue) = (clocks.now(), config.data_dir.clone(), inbound.clone());
        let (tx, roster, bookmark, latest) = blocking(move || open(config, now, &queue)).await?;

        let (sender, receiver) = mpsc::channel(commands::QUEUE);
        let (commands, status) = (Commands(sender), Status::new(latest, &roster.blocked));
        let events = Events::new(&status, commands.clone(), Cursor::from(bookmark.get()));
        let messaging = Self {
            data_dir,
            user: User::new(roster.node.id(), commands.clone()),
            commands,
            inbound: inbound.clone(),
            status: status.clone(),
            default_subscription: DefaultSubscription::new(events, bookmark),
            external_files: tx.mail.store().external_files(),
            open_files: tx.open_files.clone(),
            stopping: CancellationToken::new(),
        };
        let task = Task {
            clocks,
            commands: receiver,
            inbound,
            to_mesh,
            status,
            stop: messaging.stopping.clone(),
            retry: None,
        };
        tokio::spawn(task.run(tx).in_current_span());
        Ok((messaging, roster))
    }

    /// Finishes the calls already made, counts the last event as handled, and returns once the
    /// folder is free. It may be called again, and from several tasks.
    pub async fn stop(&self) {
        let progress = self.default_subscription.close();
        self.stopping.cancel();
        progress.await;
        self.status.closed().await;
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

    /// All users, the default one first.
    pub async fn users(&self) -> Result<Vec<User>, Error> {
        let accounts = self.commands.read(|mail| mail.store().accounts()).await;
        let handle = |account: &Account| User::new(account.id(), self.commands.clone());
        Ok(accounts.await?.iter().map(handle).collect())
    }

    pub async fn add_user(&self, identity: Identity) -> Result<User, Error> {
        let id = identity.id();
        let add = move |tx: &mut Transaction| tx.add_user(identity.into_account());
        self.commands.write(add).await.await?;
        Ok(User::new(id, self.commands.clone()))
    }

    /// Removes a user, with their key, messages and contacts.
    pub async fn remove_user(&self, id: Id) -> Result<(), Error> {
        if id == self.user.id() {
            return Err(Error::DefaultUser);
        }
        let remove = move |tx: &mut Transaction| tx.remove_user(id);
        self.commands.write(remove).await.await
    }

    /// A subscription to the current state and all that happens from now on.
    pub fn events(&self) -> Events {
        self.events_after(Cursor::from(u64::MAX))
    }

    /// A subscription to the current state and the durable events after `cursor`.
    pub fn events_after(&self, cursor: Cursor) -> Events {
        Events::new(&self.status, self.commands.clone(), cursor)
    }

    /// A small value that the node remembers, sealed like everything else.
    pub async fn value(&self, name: &str) -> Result<Option<Vec<u8>>, Error> {
        let name = format!("node {name}");
        let value = self.commands.read(move |mail| mail.store().value(&name));
        Ok(value.await.await?.map(|value| value.to_vec()))
    }

    /// Replaces such a value with what `change` makes of it, and returns that once it is on disk.
    pub async fn update_value(
        &self,
        name: &str,
        change: impl FnOnce(Option<&[u8]>) -> Vec<u8> + Send + 'static,
    ) -> Result<Vec<u8>, Error> {
        let name = format!("node {name}");
        let update = move |tx: &mut Transaction| {
            let store = tx.mail.store();
            let value = change(store.value(&name)?.as_deref());
            store.set_value(&name, &value)?;
            Ok(value)
        };
        self.commands.write(update).await.await
    }
}

impl Drop for Messaging {
    fn drop(&mut self) {
        self.stopping.cancel();
    }
}

fn open(
    config: MessagingConfig,
    now: Now,
    inbound: &InboundQueue,
) -> Result<(Transaction, Roster, Bookmark, u64), Fault> {
    let expected = config.identity.as_ref().map(Identity::id);
    let first = config.identity.unwrap_or_else(Identity::generate);
    let (key, refusals) = (config.storage_key.as_ref(), &config.refusals);
    let store = Store::open(&config.data_dir, key, &first.into_account(), refusals)?;

    let hosted: Vec<Keypair> = store.accounts()?.into_iter().map(|a| a.keypair).collect();
    let node = hosted.first().ok_or(Fault::DAMAGED)?.clone();
    if expected.is_some_and(|id| id != node.id()) {
        return Err(Error::IdentityExists.into());
    }
    let mut blocked = Vec::new();
    for user in &hosted {
        blocked.extend(peers::blocked_by(&store, user.id())?);
    }
    let roster = Roster {
        node,
        hosted,
        blocked,
    };
    inbound.add_known(peers::known(&store)?);
    let (bookmark, latest) = (store.bookmark()?, events::latest(&store)?);
    let (ratchet, rng) = (Box::new(Olm), rand::make_rng());
    let mail = Mail::new(store, ratchet, rng, config.relay, now, refusals)?;
    Ok((Transaction::new(mail)?, roster, bookmark, latest))
}
