//! Probes, which record the path that they take.

use serde::{Deserialize, Serialize};

use super::SearchId;
use crate::{
    Id, Port,
    mesh::{
        Router,
        label::{Hop, Path, TransportId, path::MAX_HOPS},
        packet::{Packet, Protocol},
        tree::Coordinates,
    },
    wire,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Probe {
    pub search: SearchId,
    pub course: Course,
    pub trail: Path,
    /// On the way back: the trail of the way out, and where in the tree that ended.
    pub answer: Option<(Path, Option<Coordinates>)>,
}

impl Probe {
    pub fn carried_by(&self, packet: Packet) -> Packet {
        let payload = wire::encode(self).into();
        Packet { payload, ..packet }
    }
}

/// How a probe picks its way.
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

impl Router {
    pub(in crate::mesh) fn on_probe(&mut self, from: Port, mut packet: Packet) {
        let (Ok(mut probe), Some(neighbour)) = (
            wire::decode::<Probe>(&packet.payload),
            self.neighbours.get(from),
        ) else {
            return;
        };
        if probe.trail.end() != neighbour.id || probe.trail.hops.len() >= MAX_HOPS.into() {
            return;
        }
        probe.trail.push(Hop {
            transport: neighbour.transport,
            to: self.cx.id,
            cost: neighbour.cost(),
        });

        if !self.cx.users.contains_key(&packet.to) {
            let port = self.steer(&mut packet, &mut probe, Some(from));
            self.send_probe(port, packet, &probe);
        } else if probe.answer.is_some() {
            self.on_probe_answer(probe);
        } else if !self.blocked.contains(&packet.from) {
            let coordinates = self.tree.place().map(|place| place.coordinates.clone());
            let mut answer = Probe {
                search: probe.search,
                course: Course::Along(probe.trail.nodes().rev().collect()),
                trail: Path::starting_at(self.cx.id),
                answer: Some((probe.trail, coordinates)),
            };
            let mut packet = Packet::new(packet.to, packet.from, Protocol::PROBE, "");
            let port = self.steer(&mut packet, &mut answer, None);
            self.send_probe(port, packet, &answer);
        }
    }

    pub(super) fn send_probe(&mut self, port: Option<Port>, packet: Packet, probe: &Probe) {
        let packet = probe.carried_by(packet);
        if let Some(port) = port.filter(|_| packet.fits_a_frame()) {
            self.transmit(port, packet);
        }
    }

    /// The first links of a detour, best first: those that keep off the other paths, then by what
    /// the neighbour's tables offer, then by its place in the tree.
    pub(super) fn detour_ports(&self, to: Id, trail: &Path, detour: &Detour) -> Vec<Port> {
        let hops = trail.hops.len() + 1;
        let mut ways = Vec::new();
        for (port, neighbour) in self.neighbours.answering() {
            let offer = self.tables.offered(to, port);
            let possible = match offer.is_some_and(|metric| metric.hops == 1) {
                true => hops >= detour.min_hops.into(),
                false => neighbour.relays() && hops < detour.max_hops.into(),
            };
            if possible && trail.nodes().all(|visited| visited != neighbour.id) {
                let avoided = [
                    detour.relays.contains(&neighbour.id),
                    detour.links.contains(&neighbour.transport),
                ];
                let distance = detour
                    .target
                    .as_ref()
                    .and_then(|at| self.tree.distance_by(self.cx.now, port, at));
                ways.push((
                    avoided,
                    offer.is_none(),
                    offer,
                    distance.unwrap_or(usize::MAX),
                    port,
                ));
            }
        }
        ways.sort_unstable();
        ways.into_iter().map(|(.., port)| port).collect()
    }

    fn steer(&self, packet: &mut Packet, probe: &mut Probe, from: Option<Port>) -> Option<Port> {
        match &mut probe.course {
            Course::Around(detour) => {
                return self
                    .detour_ports(packet.to, &probe.trail, detour)
                    .first()
                    .copied();
            }
            Course::Along(waypoints) => {
                // Only waypoints that are still ahead count, so the target never moves back.
                let ahead = waypoints
                    .iter()
                    .enumerate()
                    .rev()
                    .take_while(|&(_, &node)| node != self.cx.id);
                let known = ahead
                    .filter_map(|(at, &node)| Some((at, self.tables.next_hop(node)?)))
                    .next();
                if let Some((at, port)) = known {
                    waypoints.drain(..at);
                    return Some(port);
                }
                probe.course = Course::Open;
            }
            Course::Open => {}
        }
        self.next_hop(packet, from)
    }
}
