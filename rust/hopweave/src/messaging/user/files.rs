//! What a user can do with files.

use std::{
    fs, io,
    path::{self, PathBuf},
};

use hopweave_proto::{Id, mail::MessageId};

use super::User;
use crate::{
    error::{Error, blocking},
    message::{FailureReason, FileDraft, Message, file_name},
    store::{Location, files::set_location, history, open_source},
};

impl User {
    /// Offers a file, and returns once the offer is on disk.
    ///
    /// The file is not copied. It must stay where it is, unchanged, until [`Event::Delivered`] or
    /// [`Event::Failed`], however many restarts that takes.
    ///
    /// [`Event::Delivered`]: crate::Event::Delivered
    /// [`Event::Failed`]: crate::Event::Failed
    pub async fn send_file(&self, to: Id, file: impl Into<FileDraft>) -> Result<MessageId, Error> {
        let (pair, draft) = (self.with(to), file.into());
        let (path, message) = (draft.path, draft.message);
        let own_name = || {
            path.file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into()
        };
        let name = file_name::safe(&draft.name.unwrap_or_else(own_name));
        let (path, stamp) = with_path(path, |path| {
            let (_, stamp) = open_source(&path)?;
            Ok((path, stamp))
        })
        .await?;
        self.write(move |tx| {
            let (labels, lifetime) = (message.content, message.lifetime);
            let file = (tx.mail.files()).offer(pair, labels, (name, stamp.size), lifetime)?;
            tx.became_known(pair);
            set_location(tx.mail.store(), file, &Location::new(path, Some(stamp)))?;
            Ok(file.id)
        })
        .await
    }

    /// Accepts an [offered](crate::Event::FileOffered) file into a folder, which is made if need
    /// be. Accepting it again does nothing.
    ///
    /// It gets its [name](crate::Attachment::name) once it is whole, with a number added if that
    /// is taken. [`Event::FileReceived`](crate::Event::FileReceived) tells the path.
    pub async fn accept_file(
        &self,
        from: Id,
        id: MessageId,
        folder: impl Into<PathBuf>,
    ) -> Result<(), Error> {
        let make = |folder: PathBuf| fs::create_dir_all(&folder).map(|()| folder);
        let folder = with_path(folder.into(), make).await?;
        self.accept(from, id, move |name| folder.join(name)).await
    }

    /// Like [`accept_file`](Self::accept_file), but under a name of the app's own. That too gets
    /// a number if it is taken.
    pub async fn accept_file_as(
        &self,
        from: Id,
        id: MessageId,
        path: impl Into<PathBuf>,
    ) -> Result<(), Error> {
        let prepare = |path: PathBuf| match path.parent() {
            Some(folder) if path.file_name().is_some() && !path.is_dir() => {
                fs::create_dir_all(folder).map(|()| path)
            }
            _ => Err(io::ErrorKind::IsADirectory.into()),
        };
        let path = with_path(path.into(), prepare).await?;
        self.accept(from, id, |_| path).await
    }

    /// Turns an offer down, and tells its sender.
    pub async fn decline_file(&self, from: Id, id: MessageId) -> Result<(), Error> {
        self.abandon_file(from, id, FailureReason::Declined).await
    }

    /// Stops a file to or from `peer`, and tells them. What had arrived of it is removed.
    ///
    /// It does nothing to one that has failed, and gives [`Error::FileEnded`] if it is complete.
    pub async fn cancel_file(&self, peer: Id, id: MessageId) -> Result<(), Error> {
        self.abandon_file(peer, id, FailureReason::Cancelled).await
    }

    /// The files to and from anyone that are neither complete nor failed, oldest first.
    pub async fn transfers(&self) -> Result<Vec<Message>, Error> {
        let id = self.id();
        self.read(move |store| history::transfers(store, id)).await
    }

    /// `target` is given the file's safe name, and says where the file goes.
    async fn accept(
        &self,
        from: Id,
        id: MessageId,
        target: impl FnOnce(&str) -> PathBuf + Send + 'static,
    ) -> Result<(), Error> {
        let pair = self.with(from);
        self.write(move |tx| {
            let Some((file, offer)) = tx.mail.files().accept(pair, id)? else {
                return Ok(());
            };
            let target = target(&file_name::safe(&offer.name));
            set_location(tx.mail.store(), file, &Location::new(target, None))
        })
        .await
    }

    async fn abandon_file(&self, peer: Id, id: MessageId, why: FailureReason) -> Result<(), Error> {
        let pair = self.with(peer);
        self.write(move |tx| tx.mail.files().abandon(pair, id, why))
            .await
    }
}

/// Works on a path that the app gave, made absolute so that it means the same after a restart.
async fn with_path<T: Send + 'static>(
    path: PathBuf,
    work: impl FnOnce(PathBuf) -> io::Result<T> + Send + 'static,
) -> Result<T, Error> {
    let refuse = |error: io::Error| match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Error::DiskFull,
        _ => Error::InvalidPath {
            reason: error.to_string(),
        },
    };
    blocking(move || Ok(path::absolute(path).and_then(work).map_err(refuse)?)).await
}
