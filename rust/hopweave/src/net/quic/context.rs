//! What a link's tasks share, what all links share, and the events that they emit.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use bytes::Bytes;
use hopweave_proto::{
    Module, PowerProfile,
    limits::{CONNECTION_CREDIT, CONNECTION_MEMORY, CONNECTIONS, HANDSHAKES, Refusals},
    sign::Keypair,
};
use tokio::{
    runtime::Handle,
    sync::{Semaphore, mpsc, watch},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{connection::Connection, id::ConnectionId, sizing::Sizing, tls::Credentials};
use crate::{
    budget::Budget,
    link::{LinkError, LinkFault, LinkId, LinkState, LinkStatus, LinkWarning, WarningKind},
};

/// What happens beneath routing.
#[derive(Debug)]
pub enum NetEvent {
    /// Precedes the connection's frames, and follows the end of any connection that it replaces.
    Connected(Connection),
    Frame {
        connection: ConnectionId,
        frame: Bytes,
    },
    /// Follows each `Connected` once, unless the whole network stops first.
    Disconnected(ConnectionId),
    Link(LinkStatus),
    Warning(LinkWarning),
}

/// A link is up, or has a reason not to be.
pub type Condition = Result<(), LinkFault>;

pub struct Shared {
    pub credentials: Credentials,
    pub runtime: Handle,
    /// Tasks that end by themselves once `stop` is cancelled.
    pub tasks: TaskTracker,
    pub stop: CancellationToken,
    pub connections: Arc<Semaphore>,
    pub handshakes: Arc<Semaphore>,
    /// Memory for data that waits to be sent or acknowledged.
    pub budget: Budget,
    /// Memory for receive windows. It is apart from `budget`, because credit cannot be taken back.
    pub credit: Budget,
    pub refusals: Refusals,
    pub power: watch::Sender<PowerProfile>,
    pub network_changed: watch::Sender<()>,
    events: mpsc::Sender<NetEvent>,
    serial: AtomicU64,
}

impl Shared {
    pub fn new(
        key: &Keypair,
        power: PowerProfile,
        events: mpsc::Sender<NetEvent>,
        refusals: Refusals,
    ) -> Result<Self, LinkError> {
        Ok(Self {
            credentials: Credentials::new(key, "hopweave")?,
            runtime: Handle::try_current().map_err(LinkError::setup)?,
            tasks: TaskTracker::new(),
            stop: CancellationToken::new(),
            connections: Arc::new(Semaphore::new(CONNECTIONS.most)),
            handshakes: Arc::new(Semaphore::new(HANDSHAKES.most)),
            budget: Budget::new(CONNECTION_MEMORY, &refusals),
            credit: Budget::new(CONNECTION_CREDIT, &refusals),
            refusals,
            power: watch::Sender::new(power),
            network_changed: watch::Sender::new(()),
            events,
            serial: AtomicU64::new(1),
        })
    }

    /// A number that this network has not used before.
    pub fn next_serial(&self) -> u64 {
        self.serial.fetch_add(1, Ordering::Relaxed)
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn_on(task, &self.runtime);
    }

    /// Waits for room in the channel, but not past a stop, when the router may no longer be
    /// reading.
    pub async fn emit(&self, event: NetEvent) {
        tokio::select! {
            biased;
            _ = self.events.send(event) => {}
            () = self.stop.cancelled() => {}
        }
    }
}

pub struct LinkContext {
    pub id: LinkId,
    pub module: Module,
    pub sizing: Sizing,
    pub shared: Arc<Shared>,
    condition: watch::Sender<Option<Condition>>,
}

impl LinkContext {
    pub fn new(shared: Arc<Shared>, id: LinkId, module: Module, sizing: Sizing) -> Arc<Self> {
        Arc::new(Self {
            id,
            module,
            sizing,
            condition: watch::Sender::new(None),
            shared,
        })
    }

    pub fn status(&self) -> LinkStatus {
        let condition = self.condition.borrow().clone();
        let fault = condition.map_or(Some(LinkFault::off("starting")), Result::err);
        LinkStatus {
            id: self.id,
            module: self.module.name.to_string(),
            state: fault.as_ref().map_or(LinkState::Up, |fault| fault.state),
            reason: fault.map(|fault| fault.reason),
        }
    }

    /// Records the link's condition, and emits it if it has changed.
    pub async fn report(&self, condition: Condition) {
        let condition = Some(condition);
        if self.condition.send_replace(condition.clone()) != condition {
            let status = self.status();
            tracing::info!(status.module, ?status.state, status.reason, "link state");
            self.shared.emit(NetEvent::Link(status)).await;
        }
    }

    pub async fn first_report(&self) {
        let mut condition = self.condition.subscribe();
        let _ = condition.wait_for(Option::is_some).await;
    }

    pub async fn warn(&self, kind: WarningKind, subject: String, reason: String) {
        let module = self.module.name.to_string();
        tracing::warn!(module, ?kind, reason, "part of a link does not work");
        let warning = LinkWarning {
            link: self.id,
            module,
            kind,
            subject,
            reason,
        };
        self.shared.emit(NetEvent::Warning(warning)).await;
    }
}
