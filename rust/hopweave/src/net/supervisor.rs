//! Keeps one link running for as long as it is wanted.

use std::{convert::Infallible, sync::Arc, time::Duration};

use tokio::time::{Instant, sleep};

use super::{
    context::LinkContext,
    neighbour::{Endpoints, Neighbours},
};
use crate::{link::LinkFault, wait::Backoff};

const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// One kind of link.
pub(super) trait Driver: Send + 'static {
    /// Opens the link and serves it until it breaks. The future may be dropped at any time.
    fn run(
        &mut self,
        neighbours: &Arc<Neighbours>,
    ) -> impl Future<Output = Result<Infallible, LinkFault>> + Send;

    /// Follows each run, once neighbours have been told.
    fn stop(&mut self) {}

    /// Waits for whatever the driver left running.
    fn finish(self) -> impl Future<Output = ()> + Send;
}

pub(super) async fn supervise(link: Arc<LinkContext>, mut driver: impl Driver) {
    let endpoints = Endpoints::new(link.clone());
    let mut backoff = Backoff::new();
    while !link.removed.is_cancelled() {
        if !*link.enabled.borrow() {
            link.report(Err(LinkFault::off("switched off"))).await;
            link.removed.run_until_cancelled(link.switched(true)).await;
            backoff = Backoff::new();
            continue;
        }
        let started = Instant::now();
        let neighbours = Neighbours::new(link.clone(), endpoints.clone());
        let Some(fault) = run_once(neighbours, &mut driver).await else {
            continue;
        };
        let mut network_changed = link.shared.network_changed.subscribe();
        link.report(Err(fault)).await;
        backoff.forgive_if_stable(started);
        tokio::select! {
            () = sleep(backoff.next(LONGEST_PAUSE)) => {}
            _ = network_changed.changed() => backoff = Backoff::new(),
            () = link.switched(false) => {}
            () = link.removed.cancelled() => {}
        }
    }
    endpoints.finish().await;
    driver.finish().await;
    link.report(Err(LinkFault::off("removed"))).await;
}

/// Returns the fault that ended the run, if the app did not.
async fn run_once(neighbours: Arc<Neighbours>, driver: &mut impl Driver) -> Option<LinkFault> {
    let link = &neighbours.link;
    let fault = tokio::select! {
        ended = driver.run(&neighbours) => ended.err(),
        () = link.switched(false) => None,
        () = link.removed.cancelled() => None,
    };
    *link.listen_addr.lock() = None;
    *link.finder.lock() = None;
    neighbours.shut_down().await;
    driver.stop();
    fault
}
