//! The app's side of messaging, which lasts over suspensions.

use std::sync::Arc;

use hopweave_proto::{
    Id,
    mail::{Account, Store as _},
};

use super::{
    Commands, Cursor, Events, Transaction, User, default_subscription::DefaultSubscription,
};
use crate::{error::Error, event::Status, identity::Identity};

/// Makes the calls that concern no one user, and the handles for all others.
pub(crate) struct Client {
    /// The default user.
    pub user: User,
    pub commands: Commands,
    pub status: Status,
    pub default_subscription: DefaultSubscription,
}

impl Client {
    /// `handled` is the last event that the app has handled.
    pub(super) fn new(user: Id, handled: u64) -> Arc<Self> {
        let (commands, status) = (Commands::default(), Status::default());
        // A subscription starts no later than the last event that the status knows of.
        status.committed(handled);
        let events = Events::new(&status, commands.clone(), handled.into());
        Arc::new(Self {
            user: User::new(user, commands.clone()),
            default_subscription: DefaultSubscription::new(events),
            commands,
            status,
        })
    }

    /// Ends a suspension with no further run: calls give [`Error::Stopped`], and subscriptions end.
    pub fn close(&self) {
        drop(self.commands.open());
        self.default_subscription.stop();
        self.status.set_suspended(false);
    }

    pub fn user_by_id(&self, id: Id) -> User {
        User::new(id, self.commands.clone())
    }

    /// All users, the default one first.
    pub async fn users(&self) -> Result<Vec<User>, Error> {
        let accounts = self.commands.read(|mail| mail.store().accounts()).await;
        let handle = |account: &Account| self.user_by_id(account.id());
        Ok(accounts.await?.iter().map(handle).collect())
    }

    pub async fn add_user(&self, identity: Identity) -> Result<User, Error> {
        let id = identity.id();
        let add = move |tx: &mut Transaction| tx.add_user(identity.into_account());
        self.commands.write(add).await.await?;
        Ok(self.user_by_id(id))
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
