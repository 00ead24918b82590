//! One run of a node's tasks, from a start or resumption to a suspension or stop.

use std::sync::Arc;

use hopweave_proto::{PowerProfile, mesh::Config};
use tokio::sync::mpsc;
use tokio_util::task::TaskTracker;
use tracing::{Instrument, Span, field, info_span, warn};

use super::{link_table::LinkTable, memory};
use crate::{
    Error, StreamError, files,
    mesh::{Driver, Inputs, Mesh, Streams},
    messaging::{Client, Messaging, MessagingConfig},
    net::Network,
    stream::{Listeners, StreamSessions},
};

/// How many inputs may wait for the router, from the links and from messaging.
const QUEUE: usize = 256;

/// All that a run starts from.
#[derive(Clone)]
pub(super) struct Settings {
    pub messaging: MessagingConfig,
    pub power: PowerProfile,
    pub vicinity: usize,
    pub scouts: bool,
    pub links: LinkTable,
    pub listeners: Arc<Listeners>,
}

/// Dropping it ends the tasks, without waiting.
pub(super) struct Run {
    pub messaging: Messaging,
    pub mesh: Mesh,
    pub network: Network,
    pub streams: Streams,
    tasks: TaskTracker,
}

impl Run {
    /// `client` is the earlier run's, if there was one. After an error the client is suspended.
    pub async fn start(settings: &Settings, client: Option<Arc<Client>>) -> Result<Self, Error> {
        let span = info_span!("node", id = field::Empty);
        Self::launch(settings, client).instrument(span).await
    }

    async fn launch(settings: &Settings, client: Option<Arc<Client>>) -> Result<Self, Error> {
        let (to_mesh, from_messaging) = mpsc::channel(QUEUE);
        let (to_router, from_net) = mpsc::channel(QUEUE);
        let (config, refusals) = (settings.messaging.clone(), &settings.messaging.refusals);
        let (messaging, roster) = Messaging::start(config, client, to_mesh).await?;
        let (client, key) = (&messaging.client, &roster.node);
        Span::current().record("id", field::debug(key.id()));

        let prepared = async {
            let epoch = memory::next_epoch(client).await?;
            let network = Network::new(key, settings.power, to_router, refusals.clone())?;
            match settings.links.start(&network, refusals).await {
                Ok(()) => Ok((epoch, network)),
                Err(error) => {
                    network.shutdown().await;
                    Err(Error::from(error))
                }
            }
        };
        let (epoch, network) = match prepared.await {
            Ok(prepared) => prepared,
            Err(error) => {
                messaging.suspend().await;
                return Err(error);
            }
        };
        let config = Config {
            relay: settings.messaging.relay,
            power: settings.power,
            vicinity: settings.vicinity,
            scouts: settings.scouts,
            epoch,
            refusals: refusals.clone(),
            ..Config::new(key.clone(), rand::random())
        };
        let sessions = StreamSessions::new(settings.listeners.clone(), refusals);
        let driver = Driver::new(config, roster, sessions, network.clone(), &messaging);
        let ((mesh, commands), tasks) = (Mesh::new(), TaskTracker::new());
        let inputs = Inputs {
            net: from_net,
            messaging: from_messaging,
            commands,
        };
        tasks.spawn(memory::store_epochs(driver.epoch(), client.clone()).in_current_span());
        tasks.spawn(driver.run(inputs).in_current_span());
        let streams = Streams::new(mesh.clone(), settings.listeners.clone());
        let files = files::start(&messaging, streams.clone(), &tasks, refusals);
        tasks.close();

        let run = Self {
            messaging,
            mesh,
            network,
            streams,
            tasks,
        };
        if let Err(error) = files.and(run.dial_stored_peers().await) {
            run.suspend().await;
            return Err(error);
        }
        Ok(run)
    }

    async fn dial_stored_peers(&self) -> Result<(), Error> {
        for peer in memory::peers(&self.messaging.client).await? {
            if let Err(error) = self.network.add_peer(peer) {
                warn!(%error, "a remembered peer is not dialled");
            }
        }
        Ok(())
    }

    pub async fn stop(&self) {
        self.streams.close_all(StreamError::Stopped).await;
        self.messaging.stop().await;
        self.network.shutdown().await;
        self.tasks.wait().await;
    }

    /// Like [`stop`](Self::stop), but the client and the listeners wait for another run.
    pub async fn suspend(&self) {
        self.mesh.suspend();
        self.streams.close_all(StreamError::Suspended).await;
        self.messaging.suspend().await;
        self.network.shutdown().await;
        self.tasks.wait().await;
        self.messaging.client.status.clear();
    }
}
