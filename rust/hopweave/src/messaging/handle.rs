//! Starting and stopping the messaging task.

use std::{path::PathBuf, sync::Arc};

use hopweave_proto::{
    Id,
    limits::Refusals,
    mail::{Now, Store as _},
    sign::Keypair,
};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, debug};

use super::{
    Client, InboundQueue, OpenFiles, ToMesh, Transaction,
    olm::Olm,
    task::{Task, read_clocks},
    transaction::Mail,
};
use crate::{
    error::{Error, Fault, blocking},
    identity::Identity,
    store::{Bookmark, ExternalFiles, StorageKey, Store, events, peers},
    wait::Clock,
};

#[derive(Clone)]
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

/// A handle on one run of the task. Dropping it ends the task, without waiting.
pub(crate) struct Messaging {
    pub client: Arc<Client>,
    pub inbound: InboundQueue,
    pub external_files: ExternalFiles,
    pub open_files: OpenFiles,
    /// Cancelled when the run ends.
    pub stopping: CancellationToken,
}

impl Messaging {
    /// Opens the folder and starts the task. After a suspension, it serves the earlier `client`.
    pub async fn start(
        config: MessagingConfig,
        client: Option<Arc<Client>>,
        to_mesh: mpsc::Sender<ToMesh>,
    ) -> Result<(Self, Roster), Error> {
        let (clock, inbound) = (Clock::start(), InboundQueue::new(&config.refusals));
        let (now, queue) = (read_clocks(clock), inbound.clone());
        let known = client.as_ref().map(|client| client.user.id());
        let (tx, roster, bookmark, latest) =
            blocking(move || open(config, known, now, &queue)).await?;

        let client = client.unwrap_or_else(|| Client::new(roster.node.id(), bookmark.get()));
        // Subscribers read the store as soon as the status is open, so the queue comes first.
        let (receiver, status) = (client.commands.open(), client.status.clone());
        client.default_subscription.open(bookmark, latest);
        status.open(latest, &roster.blocked);
        let messaging = Self {
            client,
            inbound: inbound.clone(),
            external_files: tx.mail.store().external_files(),
            open_files: tx.open_files.clone(),
            stopping: CancellationToken::new(),
        };
        let task = Task {
            clock,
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
        self.end(self.client.default_subscription.stop()).await;
    }

    /// Like [`stop`](Self::stop), but the client waits for another run.
    pub async fn suspend(&self) {
        self.client.status.set_suspended(true);
        self.client.commands.suspend();
        self.end(self.client.default_subscription.suspend()).await;
    }

    async fn end(&self, bookmark: Option<Bookmark>) {
        self.stopping.cancel();
        if let Some(bookmark) = bookmark
            && let Err(error) = blocking(move || Ok(bookmark.sync()?)).await
        {
            debug!(%error, "events may be repeated after a loss of power");
        }
        self.client.status.closed().await;
    }

    /// Removes all that a node has stored in a folder, even one that cannot be opened.
    pub async fn wipe_folder(data_dir: PathBuf) -> Result<(), Error> {
        blocking(move || Store::wipe(&data_dir)).await
    }
}

impl Drop for Messaging {
    fn drop(&mut self) {
        self.stopping.cancel();
    }
}

fn open(
    config: MessagingConfig,
    known: Option<Id>,
    now: Now,
    inbound: &InboundQueue,
) -> Result<(Transaction, Roster, Bookmark, u64), Fault> {
    let expected = known.or(config.identity.as_ref().map(Identity::id));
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
