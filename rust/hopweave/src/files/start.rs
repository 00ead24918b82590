//! Starting a task for each file that must be fetched, and for each stream that asks for one.

use std::{
    collections::BTreeMap,
    io,
    sync::{Arc, Weak},
};

use hopweave_proto::{
    content::files::transfer::PORT,
    limits::{FILES_BY_SENDER, FILES_RECEIVED, Refusals},
    mail::Pair,
};
use tokio_util::task::TaskTracker;
use tracing::{Instrument, debug};

use super::{
    context::TransferContext,
    disk::unblock,
    fetch::Fetcher,
    serve::serve,
    slots::{FetchSlots, SendSlots},
};
use crate::{
    error::Error,
    mesh::Streams,
    messaging::{Messaging, OpenFiles},
    store::ExternalFiles,
    stream::Listener,
};

/// Moves files until the node stops. Once `tasks` have ended, no file is made or renamed.
pub(crate) fn start(
    messaging: &Messaging,
    streams: Streams,
    tasks: &TaskTracker,
    refusals: &Refusals,
) -> Result<(), Error> {
    let open = messaging.open_files.clone();
    let listener = streams.listen_all(PORT, Box::new(move |pair| open.has_offered(pair)))?;
    let cx = Arc::new(TransferContext {
        commands: messaging.client.commands.clone(),
        status: messaging.client.status.clone(),
        streams,
        stop: messaging.stopping.clone(),
        refusals: refusals.clone(),
        fetch_slots: [FILES_RECEIVED; 2].map(FetchSlots::new),
    });
    let (open, external) = (
        messaging.open_files.clone(),
        messaging.external_files.clone(),
    );
    tasks.spawn(serve_all(cx.clone(), listener, tasks.clone()).in_current_span());
    tasks.spawn(fetch_all(cx, open, external, tasks.clone()).in_current_span());
    Ok(())
}

async fn serve_all(cx: Arc<TransferContext>, mut listener: Listener, tasks: TaskTracker) {
    let mut slots = SendSlots::default();
    while let Some(Some(incoming)) = cx.stop.run_until_cancelled(listener.accept()).await {
        // It is accepted even with no free slot, because a refusal says that there is no file.
        let (stream, over) = (incoming.accept(), cx.stop.child_token());
        if slots.admit(stream.peer(), over.clone(), &cx.refusals) {
            let cx = cx.clone();
            let serve = async move {
                over.run_until_cancelled(serve(&cx, stream)).await;
                over.cancel();
            };
            tasks.spawn(serve.in_current_span());
        }
    }
}

async fn fetch_all(
    cx: Arc<TransferContext>,
    open: OpenFiles,
    external: ExternalFiles,
    tasks: TaskTracker,
) {
    let resumed = open.take_work();
    let keys: Vec<_> = resumed.fetch.iter().map(|job| job.file.key).collect();
    tidy(&external, move |external| external.sweep(&keys)).await;
    let mut by_sender = BTreeMap::<Pair, Weak<FetchSlots>>::new();
    let mut next = Some(resumed);
    while let Some(work) = next {
        by_sender.retain(|_, slots| slots.strong_count() > 0);
        for job in work.fetch {
            let shared = by_sender.entry(job.file.key.pair).or_default();
            let slots = shared.upgrade();
            let slots = slots.unwrap_or_else(|| Arc::new(FetchSlots::new(FILES_BY_SENDER)));
            *shared = Arc::downgrade(&slots);
            let (cx, entry) = (cx.clone(), external.entry(job.file.key));
            tasks.spawn(Fetcher { cx, job, entry }.run(slots).in_current_span());
        }
        if work.prune {
            tidy(&external, ExternalFiles::prune).await;
        }
        next = cx.stop.run_until_cancelled(open.next_work()).await;
    }
}

async fn tidy(
    external: &ExternalFiles,
    work: impl FnOnce(&ExternalFiles) -> io::Result<()> + Send + 'static,
) {
    let external = external.clone();
    if let Err(error) = unblock(move || work(&external)).await {
        debug!(%error, "the list of external files is not tidied");
    }
}
