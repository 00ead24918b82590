//! The storage key, and calls on a data folder that no node is using.

use std::sync::Arc;

use hopweave::StorageKey;
use tokio::sync::oneshot;
use zeroize::Zeroizing;

use crate::{
    engine::{Engine, spawn_thread},
    error::{NodeError, PluginError, Result},
};

/// Gives the 32 bytes that seal a data folder. It is called on a thread of its own, and may block.
#[uniffi::export(foreign)]
pub trait KeySource: Send + Sync {
    fn key(&self) -> Result<Vec<u8>, PluginError>;
}

/// Asks for the key. A source that fails is an error, and never a reason to go on without one.
pub async fn fetch_key(source: Option<Arc<dyn KeySource>>) -> Result<Option<StorageKey>> {
    let Some(source) = source else {
        return Ok(None);
    };
    let (reply, answer) = oneshot::channel();
    spawn_thread("hopweave-key", move || {
        drop(reply.send(source.key().map(Zeroizing::new)));
    })?;
    let unavailable = |reason: String| {
        let detail = format!("the storage key cannot be had: {reason}");
        NodeError::new("storage_key_unavailable", detail)
    };
    let bytes = (answer.await)
        .map_err(|_| unavailable("its source panicked".into()))?
        .map_err(|error| unavailable(error.to_string()))?;
    let key = bytes.as_slice().try_into().map_err(|_| {
        let detail = format!("a storage key has 32 bytes, not {}", bytes.len());
        NodeError::new("invalid_storage_key", detail)
    })?;
    Ok(Some(StorageKey::from_bytes(key)))
}

/// Adds, replaces or removes a data folder's key, entirely or not at all.
#[uniffi::export]
pub async fn change_storage_key(
    data_dir: String,
    old: Option<Arc<dyn KeySource>>,
    new: Option<Arc<dyn KeySource>>,
) -> Result<()> {
    let (old, new) = (fetch_key(old).await?, fetch_key(new).await?);
    Engine::once(async { Ok(StorageKey::change(data_dir, old, new).await?) }).await
}

/// Erases what a node stored in a folder, even if the folder is damaged or its key is lost.
#[uniffi::export]
pub async fn wipe_folder(data_dir: String) -> Result<()> {
    Engine::once(async { Ok(hopweave::Node::wipe_folder(data_dir).await?) }).await
}
