//! Keeps one link running for as long as it is wanted.

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use hopweave_proto::link::retry;
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};
use tokio_util::sync::CancellationToken;

use crate::{
    link::LinkFault,
    lock::Lock,
    net::{
        dial::Seeker,
        quic::{Endpoints, LinkContext, Neighbours},
    },
    wait::retry_pause,
};

const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// What the manager and a link's task share.
pub struct LinkHandle {
    pub context: Arc<LinkContext>,
    pub enabled: watch::Sender<bool>,
    pub removed: CancellationToken,
    /// Set by the driver for the length of a run, as is `seeker`.
    pub listen_addr: Lock<Option<SocketAddr>>,
    pub seeker: Lock<Option<Seeker>>,
}

impl LinkHandle {
    pub fn new(context: Arc<LinkContext>, enabled: bool) -> Arc<Self> {
        Arc::new(Self {
            enabled: watch::Sender::new(enabled),
            removed: context.shared.stop.child_token(),
            listen_addr: Lock::default(),
            seeker: Lock::default(),
            context,
        })
    }

    /// Waits until the app has the link switched this way.
    async fn switched(&self, on: bool) {
        let _ = self.enabled.subscribe().wait_for(|&is| is == on).await;
    }
}

/// One kind of link.
pub trait Driver: Sized + Send + 'static {
    /// Opens the link and serves it until it breaks. The future may be dropped at any time.
    fn run(
        &mut self,
        handle: &LinkHandle,
        neighbours: &Arc<Neighbours>,
    ) -> impl Future<Output = Result<Infallible, LinkFault>> + Send;

    /// Follows each run, once neighbours have been told.
    fn stop(&mut self) {}

    /// Waits for whatever the driver left running.
    fn finish(self) -> impl Future<Output = ()> + Send {
        async {}
    }
}

pub async fn supervise(handle: Arc<LinkHandle>, mut driver: impl Driver) {
    let link = &handle.context;
    let endpoints = Endpoints::new(link.clone());
    let mut backoff = retry::backoff(LONGEST_PAUSE);
    while !handle.removed.is_cancelled() {
        if !*handle.enabled.borrow() {
            link.report(Err(LinkFault::off("switched off"))).await;
            handle
                .removed
                .run_until_cancelled(handle.switched(true))
                .await;
            backoff.reset();
            continue;
        }
        let started = Instant::now();
        let neighbours = Neighbours::new(link.clone(), endpoints.clone());
        let Some(fault) = run_once(&handle, neighbours, &mut driver).await else {
            continue;
        };
        let mut network_changed = link.shared.network_changed.subscribe();
        link.report(Err(fault)).await;
        tokio::select! {
            () = sleep(retry_pause(&mut backoff, started)) => {}
            _ = network_changed.changed() => backoff.reset(),
            () = handle.switched(false) => {}
            () = handle.removed.cancelled() => {}
        }
    }
    endpoints.finish().await;
    driver.finish().await;
    link.report(Err(LinkFault::off("removed"))).await;
}

/// Returns the fault that ended the run, if the app did not.
async fn run_once(
    handle: &LinkHandle,
    neighbours: Arc<Neighbours>,
    driver: &mut impl Driver,
) -> Option<LinkFault> {
    let fault = tokio::select! {
        ended = driver.run(handle, &neighbours) => ended.err(),
        () = handle.switched(false) => None,
        () = handle.removed.cancelled() => None,
    };
    *handle.listen_addr.lock() = None;
    *handle.seeker.lock() = None;
    neighbours.shut_down().await;
    driver.stop();
    fault
}
