//! The checks that run real connections, over a plugin or a built-in link.

use bytes::Bytes;
use hopweave_proto::{Lane, PowerProfile, sign::Keypair, wire::MAX_FRAME};
use tokio::{sync::mpsc, time::timeout};

use super::failure::{Failure, TIMEOUT};
use crate::{
    link::LinkState,
    net::{Connection, NetEvent, Network},
};

/// A node with nothing above its links.
pub(crate) struct End {
    pub network: Network,
    pub events: mpsc::Receiver<NetEvent>,
}

impl End {
    pub fn start(seed: u8) -> Result<Self, Failure> {
        let (sender, events) = mpsc::channel(1024);
        let key = Keypair::from_seed(&[seed; 32]);
        let network = Network::new(&key, PowerProfile::Active, sender, Default::default());
        let network = network.map_err(|error| Failure::new("start", error))?;
        Ok(Self { network, events })
    }

    /// Skips to the first event that `pick` makes something of.
    pub async fn next<T>(&mut self, mut pick: impl FnMut(NetEvent) -> Option<T>) -> Option<T> {
        let picked = async {
            loop {
                if let Some(picked) = pick(self.events.recv().await?) {
                    return Some(picked);
                }
            }
        };
        // The largest frame takes a while on the slowest links.
        timeout(TIMEOUT * 5, picked).await.ok()?
    }

    pub async fn next_connection(&mut self) -> Option<Connection> {
        self.next(|event| match event {
            NetEvent::Connected(connection) => Some(connection),
            _ => None,
        })
        .await
    }

    pub async fn next_frame(&mut self) -> Option<Bytes> {
        self.next(|event| match event {
            NetEvent::Frame { frame, .. } => Some(frame),
            _ => None,
        })
        .await
    }

    pub async fn reaches(&mut self, state: LinkState) -> Option<()> {
        let is_it = |event| matches!(event, NetEvent::Link(link) if link.state == state);
        self.next(|event| is_it(event).then_some(())).await
    }

    async fn restart(&mut self) -> Option<()> {
        let link = self.network.links().first()?.id;
        self.network.set_link_enabled(link, false).ok()?;
        self.reaches(LinkState::Off).await?;
        self.network.set_link_enabled(link, true).ok()
    }
}

/// Checks two ends that each have one link, on which they will meet.
pub(crate) async fn check(ends: &mut [End; 2]) -> Result<(), Failure> {
    let sizes = [
        (Lane::Control, 0),
        (Lane::Message, 1500),
        (Lane::Bulk, MAX_FRAME),
    ];
    exchange(ends, &sizes, "frames").await?;
    for restarted in 0..2 {
        let stopped = ends[restarted].restart().await;
        stopped.ok_or(Failure::new("restart", "the link did not stop"))?;
        exchange(ends, &[(Lane::Message, 100)], "restart").await?;
    }
    Ok(())
}

/// Waits for a new connection, and sends frames both ways on it.
async fn exchange(
    ends: &mut [End; 2],
    sizes: &[(Lane, usize)],
    rule: &'static str,
) -> Result<(), Failure> {
    let mut connections = Vec::new();
    for end in ends.iter_mut() {
        let connection = end.next_connection().await;
        connections.push(connection.ok_or(Failure::new(rule, "the ends did not connect"))?);
    }
    for &(lane, size) in sizes {
        let frame = Bytes::from_iter((0..size).map(|at| (at % 251) as u8));
        for (connection, end) in connections.iter().zip(ends.iter_mut().rev()) {
            connection.send(None, lane, frame.clone());
            if end.next_frame().await.as_ref() != Some(&frame) {
                let detail = format!("a frame of {size} bytes did not arrive");
                return Err(Failure::new(rule, detail));
            }
        }
    }
    Ok(())
}
