//! Probes, which record the path that they take.

use serde::{Deserialize, Serialize};

use crate::{
    Id, Port,
    mesh::{
        forward::Forwarder,
        label::{Hop, MAX_HOPS, Path, SearchId, TransportId},
        packet::{Packet, Protocol},
        tree::Coordinates,
    },
    wire,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Probe {
    pub search: SearchId,
    pub course: Course,
    /// The path so far.
    pub path: Path,
    /// In an answer: the outward path, and the coordinates of the node at its end.
    pub answer: Option<(Path, Option<Coordinates>)>,
}

/// How a probe picks its next hop.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Course {
    /// As any packet would.
    Open,
    /// Toward the last of these nodes that the tables know, which pulls a known path tight.
    Along(Vec<Id>),
    /// To whichever new node seems nearest the target, keeping off other paths where it can.
    Around(Detour),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Detour {
    pub relays: Vec<Id>,
    pub links: Vec<TransportId>,
    pub target: Option<Coordinates>,
    pub min_hops: u16,
    pub max_hops: u16,
}

/// Adds this node to a probe's path, and passes it on or answers it. Returns an answer that has
/// arrived.
pub(super) fn handle_packet(fwd: &mut Forwarder, from: Port, mut packet: Packet) -> Option<Probe> {
    let mut probe: Probe = wire::decode(&packet.payload).ok()?;
    let neighbour = fwd.neighbours.get(from)?;
    if probe.path.end() != neighbour.id || probe.path.hops.len() >= MAX_HOPS.into() {
        return None;
    }
    probe.path.push(Hop {
        transport: neighbour.transport,
        to: fwd.cx.id,
        cost: neighbour.cost(),
    });

    if !fwd.cx.hosts(packet.to) {
        let port = probe.steer(fwd, &mut packet, Some(from));
        probe.send(fwd, port, packet);
    } else if probe.answer.is_some() {
        return Some(probe);
    } else if !fwd.cx.blocked.contains(&packet.from) {
        let coordinates = fwd.tree.position().map(|at| at.coordinates.clone());
        let mut answer = Probe {
            search: probe.search,
            course: Course::Along(probe.path.nodes().rev().collect()),
            path: Path::starting_at(fwd.cx.id),
            answer: Some((probe.path, coordinates)),
        };
        let mut packet = Packet::new(packet.to, packet.from, Protocol::PROBE, "");
        let port = answer.steer(fwd, &mut packet, None);
        answer.send(fwd, port, packet);
    }
    None
}

impl Probe {
    pub fn carried_by(&self, packet: Packet) -> Packet {
        let payload = wire::encode(self).into();
        Packet { payload, ..packet }
    }

    pub fn send(&self, fwd: &mut Forwarder, port: Option<Port>, packet: Packet) {
        let packet = self.carried_by(packet);
        if let Some(port) = port.filter(|_| packet.fits_a_frame()) {
            fwd.transmit(port, packet);
        }
    }

    fn steer(&mut self, fwd: &Forwarder, packet: &mut Packet, from: Option<Port>) -> Option<Port> {
        match &mut self.course {
            Course::Around(detour) => {
                return detour.ports(fwd, packet.to, &self.path).first().copied();
            }
            Course::Along(waypoints) => {
                // Only waypoints that are still ahead count, so the target never moves back.
                let furthest_first = waypoints.iter().enumerate().rev();
                let known = furthest_first
                    .take_while(|&(_, &node)| node != fwd.cx.id)
                    .find_map(|(at, &node)| Some((at, fwd.tables.next_hop(node)?)));
                if let Some((at, port)) = known {
                    waypoints.drain(..at);
                    return Some(port);
                }
                self.course = Course::Open;
            }
            Course::Open => {}
        }
        fwd.next_hop(packet, from)
    }
}

impl Detour {
    /// The links that could follow `path`, best first: those that keep off the other paths, then by
    /// what the neighbour's tables offer, then by its position in the tree.
    pub fn ports(&self, fwd: &Forwarder, to: Id, path: &Path) -> Vec<Port> {
        let hops = path.hops.len() + 1;
        let mut ranked = Vec::new();
        for (port, neighbour) in fwd.neighbours.answering() {
            let offer = fwd.tables.offered(to, port);
            let possible = match offer.is_some_and(|metric| metric.hops == 1) {
                true => hops >= self.min_hops.into(),
                false => neighbour.relays() && hops < self.max_hops.into(),
            };
            if possible && path.nodes().all(|visited| visited != neighbour.id) {
                let avoided = [
                    self.relays.contains(&neighbour.id),
                    self.links.contains(&neighbour.transport),
                ];
                let by_tree = |at| fwd.tree.distance_by(fwd.cx.now, port, at);
                let distance = self.target.as_ref().and_then(by_tree).unwrap_or(usize::MAX);
                ranked.push((avoided, offer.is_none(), offer, distance, port));
            }
        }
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., port)| port).collect()
    }
}
