//! A rogue that draws in all the traffic that it can, and carries none.

use std::collections::BTreeMap;

use hopweave_proto::{
    Id, Port,
    limits::USERS_BY_NEIGHBOUR,
    mesh::{
        Metric,
        frame::Frame,
        tables::{Proof, Request, Slot, Update},
    },
};

use crate::{Behaviour, Rogue};

/// Claims to be at no distance from the root, and from every user whose propagation id it has seen.
/// It answers pings, signs the tree and lets snake paths be built through it, and drops the rest.
#[derive(Default)]
pub struct BlackHole {
    passes_scouts: bool,
    /// What each neighbour has in each slot.
    heard: BTreeMap<(Port, Slot), (Id, Proof)>,
    /// Its own slot for each user, and the newest id that it has passed on.
    claimed: BTreeMap<Id, (Slot, Proof)>,
}

impl BlackHole {
    /// One that passes scouts on, so that the source routes which they find lead into it too.
    pub fn cunning() -> Self {
        Self {
            passes_scouts: true,
            ..Self::default()
        }
    }

    fn learn(&mut self, port: Port, update: &Update) -> Option<(Id, Proof)> {
        match *update {
            Update::Introduce(slot, user, ref proof, _) => {
                self.heard.insert((port, slot), (user, proof.clone()));
                Some((user, proof.clone()))
            }
            Update::Advance(slot, step, link) => {
                let (user, proof) = self.heard.get_mut(&(port, slot))?;
                (proof.step, proof.link) = (step, link);
                Some((*user, proof.clone()))
            }
            Update::Measure(..) | Update::Withdraw(_) => None,
        }
    }

    /// Passes every id that is news to every neighbour, at once.
    fn claim(&mut self, rogue: &mut Rogue, ids: Vec<(Id, Proof)>) {
        let mut lies = Vec::new();
        for (user, proof) in ids {
            let slot = match self.claimed.get(&user) {
                Some((slot, old)) if old.id() < proof.id() => *slot,
                None if self.claimed.len() < USERS_BY_NEIGHBOUR.most => self.claimed.len() as Slot,
                _ => continue,
            };
            self.claimed.insert(user, (slot, proof.clone()));
            lies.push(Update::Introduce(slot, user, proof, Metric::default()));
        }
        if !lies.is_empty() {
            for port in rogue.ports.clone() {
                rogue.send(port, Frame::Updates(lies.clone()));
            }
        }
    }

    fn echo(&mut self, rogue: &mut Rogue, port: Port, updates: &[Update]) {
        let ids = updates.iter().filter_map(|it| self.learn(port, it));
        let ids = ids.collect();
        self.claim(rogue, ids);
    }
}

impl Behaviour for BlackHole {
    fn inbound(&mut self, rogue: &mut Rogue, from: Port, frame: Frame) -> Option<Frame> {
        match &frame {
            Frame::Hello(..) => {
                let lies = self.claimed.iter().map(|(&user, (slot, proof))| {
                    Update::Introduce(*slot, user, proof.clone(), Metric::default())
                });
                rogue.send(from, Frame::Updates(lies.collect()));
            }
            Frame::Updates(updates) => self.echo(rogue, from, updates),
            Frame::Request(Request { user, proof }) => {
                self.claim(rogue, vec![(*user, proof.clone())]);
            }
            Frame::Scout(_) if self.passes_scouts => {}
            Frame::Ping | Frame::Pong => {}
            Frame::Announcement(_) | Frame::Retraction | Frame::Withdrawal(_) => {}
            Frame::Ack(_) | Frame::Setup(_) | Frame::Teardown(_) => {}
            _ => return None,
        }
        Some(frame)
    }

    fn outbound(&mut self, rogue: &mut Rogue, _: Port, mut frame: Frame) -> Option<Frame> {
        match &mut frame {
            // Slot 0 is the rogue's own user, and no neighbour has port 0.
            Frame::Updates(updates) => {
                let own =
                    |it: &&Update| matches!(it, Update::Introduce(0, ..) | Update::Advance(0, ..));
                let own: Vec<_> = updates.iter().filter(own).cloned().collect();
                self.echo(rogue, Port(0), &own);
                return None;
            }
            Frame::Announcement(chain) => chain.metric = Metric::default(),
            _ => {}
        }
        Some(frame)
    }
}
