//! What a user can do.

mod files;

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use hopweave_proto::{
    Id,
    mail::{MessageId, Pair, Store as _},
};

use super::{
    Transaction,
    commands::{Commands, Reply},
};
use crate::{
    error::{Error, Fault},
    identity::{Identity, Invite},
    message::{Broadcast, Contact, Draft, Message, Page},
    store::{
        Store, broadcasts, history,
        peers::{self, Mark},
    },
};

/// One of a node's users. Clones are cheap, and do not keep the node running.
///
/// Calls take effect in the order in which they are made. One that is cancelled takes effect
/// entirely or not at all.
#[derive(Clone)]
pub struct User {
    id: Id,
    commands: Commands,
}

impl User {
    pub(super) fn new(id: Id, commands: Commands) -> Self {
        Self { id, commands }
    }

    /// The id that others write to.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Queues a private message, and returns once it is on disk.
    ///
    /// It is retried, across restarts, until [`Event::Delivered`] or [`Event::Failed`].
    ///
    /// [`Event::Delivered`]: crate::Event::Delivered
    /// [`Event::Failed`]: crate::Event::Failed
    pub async fn send(&self, to: Id, message: impl Into<Draft>) -> Result<MessageId, Error> {
        self.submit(to, message).await.await
    }

    /// Like [`send`](Self::send), but returns as soon as the message has its place in line.
    ///
    /// Messages that are submitted one after another keep their order and share writes to the
    /// disk, which is far quicker than waiting for each.
    pub async fn submit(&self, to: Id, message: impl Into<Draft>) -> Submitted {
        let (pair, draft) = (self.with(to), message.into());
        let send = move |tx: &mut Transaction| {
            let id = tx.mail.send(pair, draft.content, draft.lifetime)?;
            tx.became_known(pair);
            Ok(id)
        };
        Submitted(self.commands.write(send).await)
    }

    /// Signs a public message and floods it to everyone within its [hops](Draft::hops).
    ///
    /// Nobody confirms it, and it is sent only once. If the node has no neighbour, it waits for
    /// one for ten minutes while the node runs.
    pub async fn broadcast(&self, message: impl Into<Draft>) -> Result<MessageId, Error> {
        let (id, draft) = (self.id, message.into());
        self.write(move |tx| tx.mail.broadcast(id, draft.content, draft.hops))
            .await
    }

    /// A page of the messages to and from `peer`, oldest first.
    ///
    /// They are in the order in which this node stored them, so a reply follows its question
    /// whatever any clock says.
    pub async fn history(&self, peer: Id, page: Page) -> Result<Vec<Message>, Error> {
        let pair = self.with(peer);
        self.read(move |store| history::page(store, pair, &page))
            .await
    }

    /// The last message of each conversation with each peer, a page at a time, oldest first.
    pub async fn conversations(&self, page: Page) -> Result<Vec<Message>, Error> {
        let id = self.id;
        self.read(move |store| history::conversations(store, id, &page))
            .await
    }

    /// A page of the broadcasts that the node has heard or made, oldest first.
    pub async fn broadcasts(&self, page: Page) -> Result<Vec<Broadcast>, Error> {
        self.read(move |store| broadcasts::page(store, &page)).await
    }

    /// Deletes all messages to and from `peer`, and stops sending those that still wait.
    ///
    /// Files on their way are cancelled. Those that have arrived stay where they were put.
    pub async fn delete_history(&self, peer: Id) -> Result<(), Error> {
        let pair = self.with(peer);
        self.write(move |tx| tx.delete_history(pair)).await
    }

    /// The display name of this user, or of a contact or correspondent who has told theirs.
    ///
    /// Anyone may choose any name, so it proves nothing.
    pub async fn name_of(&self, id: Id) -> Result<Option<String>, Error> {
        let pair = self.with(id);
        let name = self.commands.read(move |mail| {
            let own = &mail.account(pair.user)?.name;
            if pair.peer == pair.user {
                Ok(own.clone())
            } else {
                peers::name(mail.store(), pair)
            }
        });
        Ok(name.await.await?.shown().map(String::from))
    }

    /// Sets the display name, or with `""` removes it. It has at most 96 bytes.
    ///
    /// It is public: it goes out with the user's next messages, receipts, broadcasts and invites.
    pub async fn set_name(&self, name: &str) -> Result<(), Error> {
        let (id, name) = (self.id, name.trim().to_owned());
        self.write(move |tx| tx.mail.set_name(id, name)).await
    }

    /// Makes an invite, which any number of people may use. `addresses` are each `host:port`.
    pub async fn invite(&self, addresses: &[&str]) -> Result<Invite, Error> {
        let addresses: Vec<String> = addresses.iter().map(|a| a.trim().to_owned()).collect();
        Invite::check_addresses(&addresses)?;
        let id = self.id;
        self.write(move |tx| {
            let prekey = tx.mail.invite_key(id)?;
            Ok(Invite::new(tx.mail.account(id)?, prekey, addresses))
        })
        .await
    }

    /// Remembers someone, given their id or invite. Quotas for strangers no longer apply to them.
    pub async fn add_contact(&self, who: impl Into<Invite>) -> Result<(), Error> {
        let invite = who.into();
        let pair = self.with(invite.id());
        self.write(move |tx| {
            tx.mark(pair, Mark::Contact, true)?;
            if let Some(name) = invite.signed_name() {
                tx.mail.store_mut().learn_name(pair, name)?;
            }
            let prekey = invite.prekey();
            prekey.map_or(Ok(()), |prekey| tx.mail.use_invite_key(pair, prekey))
        })
        .await
    }

    /// Takes someone off the contacts. Their messages stay.
    pub async fn remove_contact(&self, id: Id) -> Result<(), Error> {
        self.mark(id, Mark::Contact, false).await
    }

    /// The contacts.
    pub async fn contacts(&self) -> Result<Vec<Contact>, Error> {
        let id = self.id;
        self.read(move |store| peers::contacts(store, id)).await
    }

    /// Takes in nothing more from `id`, without telling them, and fails the messages and files
    /// that are on their way.
    ///
    /// Broadcasts, pings and presence concern the whole node, so they are shut out while any of
    /// its users blocks the id.
    pub async fn block(&self, id: Id) -> Result<(), Error> {
        self.mark(id, Mark::Blocked, true).await
    }

    /// Undoes [`block`](Self::block). What they sent meanwhile arrives unless it has expired.
    pub async fn unblock(&self, id: Id) -> Result<(), Error> {
        self.mark(id, Mark::Blocked, false).await
    }

    /// The ids that this user blocks.
    pub async fn blocked(&self) -> Result<Vec<Id>, Error> {
        let id = self.id;
        self.read(move |store| peers::blocked_by(store, id)).await
    }

    /// The secret key and name, sealed under a passphrase, for [`Identity::import`].
    ///
    /// Whoever has both can be this user, though they cannot read past messages.
    pub async fn export(&self, passphrase: &str) -> Result<Vec<u8>, Error> {
        let id = self.id;
        let account = self
            .commands
            .read(move |mail| Ok(mail.account(id)?.clone()));
        Identity::of(account.await.await?).export(passphrase).await
    }

    fn with(&self, peer: Id) -> Pair {
        let user = self.id;
        Pair { user, peer }
    }

    async fn mark(&self, id: Id, mark: Mark, on: bool) -> Result<(), Error> {
        let pair = self.with(id);
        self.write(move |tx| tx.mark(pair, mark, on)).await
    }

    async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Error> {
        let id = self.id;
        let as_user = move |tx: &mut Transaction| {
            tx.mail.account(id)?;
            work(tx)
        };
        self.commands.write(as_user).await.await
    }

    async fn read<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Store) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Error> {
        let id = self.id;
        let reply = self.commands.read(move |mail| {
            mail.account(id)?;
            query(mail.store())
        });
        reply.await.await
    }
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("User").field(&self.id).finish()
    }
}

/// A message on its way to the disk. Await it for what [`User::send`] returns.
///
/// Dropping it does not take the message back.
#[derive(Debug)]
#[must_use = "only awaiting it tells whether the message was queued"]
pub struct Submitted(Reply<MessageId>);

impl Future for Submitted {
    type Output = Result<MessageId, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(context)
    }
}
