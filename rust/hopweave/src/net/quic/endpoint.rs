//! A link's QUIC endpoints.
//!
//! An endpoint lasts as long as its link, and each run attaches a new socket to it. That keeps its
//! receive buffer of 3 MB from becoming resident: glibc maps the first such buffer lazily, but once
//! that one is freed, it takes the next from its heap and writes all of it.

use std::{
    io, mem,
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::FutureExt;
use quinn::{AsyncTimer, AsyncUdpSocket, Endpoint, EndpointConfig, ServerConfig, TokioRuntime};
use quinn_proto::RandomConnectionIdGenerator;
use tokio::time::timeout;

use super::{context::LinkContext, sizing::PACKET, tasks::Tasks, udp::NullSocket};
use crate::{link::LinkFault, lock::Lock};

/// How long a stopping link gives its closing packets to leave.
const DRAIN_TIMEOUT: Duration = Duration::from_millis(25);

/// Whether an endpoint accepts connections.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Dials,
    Accepts,
    /// Accepts at an address that outlasts the process. After a restart it resets old
    /// connections at their first packet, so that their peers dial again at once.
    Listens,
}

/// At most one endpoint for each role.
pub struct Endpoints {
    link: Arc<LinkContext>,
    kept: Lock<Vec<Kept>>,
    /// The endpoints' own tasks.
    tasks: Tasks,
}

#[derive(Clone)]
struct Kept {
    role: Role,
    endpoint: Endpoint,
    spawner: Arc<Spawner>,
}

impl Endpoints {
    pub fn new(link: Arc<LinkContext>) -> Arc<Self> {
        Arc::new(Self {
            tasks: Tasks::new(link.shared.runtime.clone()),
            kept: Lock::default(),
            link,
        })
    }

    /// Runs QUIC on a socket until it is detached.
    pub(super) fn attach(
        &self,
        socket: Arc<dyn AsyncUdpSocket>,
        role: Role,
    ) -> Result<Endpoint, LinkFault> {
        let mut kept = self.kept.lock();
        if let Some(Kept { endpoint, .. }) = kept.iter().find(|it| it.role == role) {
            endpoint.rebind_abstract(socket)?;
            return Ok(endpoint.clone());
        }
        let config = self.config(role, socket.local_addr()?.port());
        let server = (role != Role::Dials).then(|| self.server()).transpose()?;
        let spawner = Arc::new(Spawner(Lock::new(self.tasks.clone())));
        let endpoint = Endpoint::new_with_abstract_socket(config, server, socket, spawner.clone())?;
        // Whatever the endpoint spawns from now on serves a connection, and ends with the run.
        spawner.renew(&self.link);
        kept.push(Kept {
            role,
            endpoint: endpoint.clone(),
            spawner,
        });
        Ok(endpoint)
    }

    /// Gives closing packets time to leave, and then lets go of every connection and socket.
    pub(super) async fn detach(&self) {
        let kept = self.kept.lock().clone();
        for Kept {
            endpoint, spawner, ..
        } in kept
        {
            let _ = timeout(DRAIN_TIMEOUT, endpoint.wait_idle()).await;
            spawner.renew(&self.link).end().await;
            // Twice, because quinn also holds on to the socket before its current one.
            for _ in 0..2 {
                let _infallible = endpoint.rebind_abstract(Arc::new(NullSocket));
            }
            while let Some(Some(unanswered)) = endpoint.accept().now_or_never() {
                unanswered.ignore();
            }
        }
    }

    /// Follows the link's last run.
    pub async fn finish(&self) {
        self.tasks.end().await;
    }

    fn config(&self, role: Role, port: u16) -> EndpointConfig {
        let mut config = EndpointConfig::default();
        // The fixed bit is what tells QUIC from beacons and fragments.
        config.grease_quic_bit(false);
        // Half quinn's default length, since every packet carries a connection id.
        config.cid_generator(|| Box::new(RandomConnectionIdGenerator::new(4)));
        if role == Role::Listens {
            config.reset_key(self.link.shared.credentials.reset_key(port));
        }
        config
    }

    fn server(&self) -> Result<ServerConfig, LinkFault> {
        let credentials = &self.link.shared.credentials;
        let config = credentials.server(credentials.check(None));
        let mut config = config.map_err(|error| LinkFault::failed(error.to_string()))?;
        config
            .transport_config(self.link.sizing.transport())
            .max_incoming(self.link.sizing.max_inbound_handshakes)
            .incoming_buffer_size(4 * PACKET as u64);
        Ok(config)
    }
}

/// tokio, but with quinn's tasks in a group that can be ended.
#[derive(Debug)]
struct Spawner(Lock<Tasks>);

impl Spawner {
    /// Begins a new group, and returns the last.
    fn renew(&self, link: &LinkContext) -> Tasks {
        mem::replace(&mut self.0.lock(), Tasks::new(link.shared.runtime.clone()))
    }
}

impl quinn::Runtime for Spawner {
    fn new_timer(&self, at: Instant) -> Pin<Box<dyn AsyncTimer>> {
        TokioRuntime.new_timer(at)
    }

    fn spawn(&self, task: Pin<Box<dyn Future<Output = ()> + Send>>) {
        self.0.lock().spawn(task);
    }

    fn wrap_udp_socket(&self, socket: std::net::UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        TokioRuntime.wrap_udp_socket(socket)
    }

    fn now(&self) -> Instant {
        TokioRuntime.now()
    }
}
