//! What the mesh remembers from one run to the next: the router's epoch, and Internet peers.

use std::{collections::BTreeSet, sync::Arc};

use hopweave_proto::wire;
use tokio::sync::watch;
use tracing::debug;

use crate::{Error, link::PeerAddress, messaging::Client};

const EPOCH: &str = "epoch";
const PEERS: &str = "peers";

/// An epoch above all that have been stored.
///
/// One that cannot be stored is still good to use: a router that repeats an epoch is told so by
/// its neighbours, as after a restore. So a full disk does not keep a node from starting.
pub(super) async fn next_epoch(client: &Client) -> Result<u64, Error> {
    let stored = client
        .value(EPOCH)
        .await?
        .and_then(|bytes| wire::decode::<u64>(&bytes).ok());
    let epoch = stored.unwrap_or(0).saturating_add(1);
    store_epoch(client, epoch).await;
    Ok(epoch)
}

/// Stores each epoch that the router moves to, for as long as it runs.
pub(super) async fn store_epochs(mut epochs: watch::Receiver<u64>, client: Arc<Client>) {
    while epochs.changed().await.is_ok() {
        let epoch = *epochs.borrow_and_update();
        store_epoch(&client, epoch).await;
    }
}

async fn store_epoch(client: &Client, epoch: u64) {
    if let Err(error) = client
        .update_value(EPOCH, move |_| wire::encode(&epoch))
        .await
    {
        debug!(%error, "the routing epoch is not stored");
    }
}

pub(super) async fn peers(client: &Client) -> Result<BTreeSet<PeerAddress>, Error> {
    Ok(parse_peers(client.value(PEERS).await?.as_deref()))
}

/// Adds a peer to those that are remembered, or removes it.
pub(super) async fn set_peer(
    client: &Client,
    peer: PeerAddress,
    remembered: bool,
) -> Result<(), Error> {
    let change = move |stored: Option<&[u8]>| {
        let mut peers = parse_peers(stored);
        peers.retain(|other| *other != peer);
        peers.extend(remembered.then_some(peer));
        peers
            .iter()
            .flat_map(|peer| format!("{peer}\n").into_bytes())
            .collect()
    };
    client.update_value(PEERS, change).await.map(drop)
}

fn parse_peers(stored: Option<&[u8]>) -> BTreeSet<PeerAddress> {
    let text = String::from_utf8_lossy(stored.unwrap_or_default());
    text.lines().filter_map(|line| line.parse().ok()).collect()
}
