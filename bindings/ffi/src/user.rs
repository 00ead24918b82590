//! What a user can do. The library's `User` explains each call.

use std::sync::Arc;

use hopweave::{Error, Id};
use zeroize::Zeroizing;

use crate::{
    cancel::{Canceller, cancellable},
    convert::{each, texts},
    engine::Task,
    error::Result,
    identity::{Contact, Invite},
    listener::Listener,
    message::{ChatMessage, Draft, FileDraft, Page, PublicMessage},
    shared::SharedNode,
    stream::{ByteStream, DialOptions},
};

/// One of a node's users. It outlasts suspensions, and keeps the node alive.
#[derive(uniffi::Object)]
pub struct User {
    shared: Arc<SharedNode>,
    user: hopweave::User,
}

impl User {
    pub(crate) fn new(shared: Arc<SharedNode>, id: Id) -> Arc<Self> {
        let user = shared.node.user_by_id(id);
        Arc::new(Self { shared, user })
    }

    async fn call<T: Send + 'static, W: Task<Result<T, Error>>>(
        &self,
        work: impl FnOnce(hopweave::User) -> W,
    ) -> Result<T> {
        self.shared.call(work(self.user.clone())).await
    }

    /// A call about one other id.
    async fn about<T: Send + 'static, W: Task<Result<T, Error>>>(
        &self,
        other: String,
        work: impl FnOnce(hopweave::User, Id) -> W,
    ) -> Result<T> {
        let other = other.parse()?;
        self.call(move |user| work(user, other)).await
    }
}

/// Fails if the node is suspended or does not host the user. Kotlin and Swift report that before
/// any other error, and before a call touches the disk.
async fn available(user: &hopweave::User) -> Result<&hopweave::User, Error> {
    user.name_of(user.id()).await.map(|_| user)
}

#[uniffi::export]
impl User {
    pub fn id(&self) -> String {
        self.user.id().to_string()
    }

    pub async fn send(&self, to: String, draft: Draft) -> Result<String> {
        let send = self.about(to, async |user, to| user.send(to, draft).await);
        Ok(send.await?.to_string())
    }

    pub async fn broadcast(&self, draft: Draft) -> Result<String> {
        let send = self.call(async |user| user.broadcast(draft).await);
        Ok(send.await?.to_string())
    }

    pub async fn history(&self, peer: String, page: Page) -> Result<Vec<ChatMessage>> {
        let read = self.about(peer, async |user, peer| {
            user.history(peer, page.into()).await
        });
        read.await.map(each)
    }

    pub async fn conversations(&self, page: Page) -> Result<Vec<ChatMessage>> {
        let read = self.call(async |user| user.conversations(page.into()).await);
        read.await.map(each)
    }

    pub async fn broadcasts(&self, page: Page) -> Result<Vec<PublicMessage>> {
        let read = self.call(async |user| user.broadcasts(page.into()).await);
        read.await.map(each)
    }

    pub async fn delete_history(&self, peer: String) -> Result<()> {
        self.about(peer, async |user, peer| user.delete_history(peer).await)
            .await
    }

    pub async fn name_of(&self, id: String) -> Result<Option<String>> {
        self.about(id, async |user, id| user.name_of(id).await)
            .await
    }

    pub async fn set_name(&self, name: String) -> Result<()> {
        self.call(async move |user| user.set_name(&name).await)
            .await
    }

    pub async fn invite(&self, addresses: Vec<String>) -> Result<Invite> {
        let invite = self.call(async move |user| {
            let addresses: Vec<&str> = addresses.iter().map(String::as_str).collect();
            user.invite(&addresses).await
        });
        invite.await.map(Invite::from)
    }

    /// Takes an id, or the text or URI of an invite.
    pub async fn add_contact(&self, who: String) -> Result<()> {
        let invite: hopweave::Invite = who.parse()?;
        self.call(async |user| user.add_contact(invite).await).await
    }

    pub async fn remove_contact(&self, id: String) -> Result<()> {
        self.about(id, async |user, id| user.remove_contact(id).await)
            .await
    }

    pub async fn contacts(&self) -> Result<Vec<Contact>> {
        let read = self.call(async |user| user.contacts().await);
        read.await.map(each)
    }

    pub async fn block(&self, id: String) -> Result<()> {
        self.about(id, async |user, id| user.block(id).await).await
    }

    pub async fn unblock(&self, id: String) -> Result<()> {
        self.about(id, async |user, id| user.unblock(id).await)
            .await
    }

    pub async fn blocked(&self) -> Result<Vec<String>> {
        let read = self.call(async |user| user.blocked().await);
        read.await.map(texts)
    }

    pub async fn export_identity(&self, passphrase: String) -> Result<Vec<u8>> {
        let passphrase = Zeroizing::new(passphrase);
        self.call(async move |user| user.export(&passphrase).await)
            .await
    }

    pub async fn send_file(&self, to: String, file: FileDraft) -> Result<String> {
        let send = self.about(to, async |user, to| {
            available(&user).await?.send_file(to, file).await
        });
        Ok(send.await?.to_string())
    }

    pub async fn accept_file(&self, from: String, id: String, folder: String) -> Result<()> {
        let id = id.parse()?;
        let accept = self.about(from, async move |user, from| {
            available(&user).await?.accept_file(from, id, folder).await
        });
        accept.await
    }

    pub async fn accept_file_as(&self, from: String, id: String, path: String) -> Result<()> {
        let id = id.parse()?;
        let accept = self.about(from, async move |user, from| {
            available(&user).await?.accept_file_as(from, id, path).await
        });
        accept.await
    }

    pub async fn decline_file(&self, from: String, id: String) -> Result<()> {
        let id = id.parse()?;
        let decline = self.about(from, async move |user, from| {
            user.decline_file(from, id).await
        });
        decline.await
    }

    pub async fn cancel_file(&self, peer: String, id: String) -> Result<()> {
        let id = id.parse()?;
        let cancel = self.about(peer, async move |user, peer| {
            user.cancel_file(peer, id).await
        });
        cancel.await
    }

    pub async fn transfers(&self) -> Result<Vec<ChatMessage>> {
        let read = self.call(async |user| user.transfers().await);
        read.await.map(each)
    }

    pub async fn connect(
        &self,
        to: String,
        port: u16,
        options: DialOptions,
        cancel: Option<Arc<Canceller>>,
    ) -> Result<Arc<ByteStream>> {
        let (node, user, to) = (self.shared.node.clone(), self.user.clone(), to.parse()?);
        let dial = async move { Ok(node.connect_as(&user, to, port, options.into()).await?) };
        let stream = cancellable(cancel, self.shared.attempt(dial)).await?;
        ByteStream::start(&self.shared, stream)
    }

    pub async fn listen(&self, port: u16) -> Result<Arc<Listener>> {
        let node = self.shared.node.clone();
        let listen =
            self.call(async move |user| Ok(node.listen_as(available(&user).await?, port)?));
        Listener::start(&self.shared, listen.await?)
    }
}
