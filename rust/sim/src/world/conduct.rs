//! Misbehaviour. A rogue runs the same router as everyone else, and meddles at its ports.

use bytes::Bytes;
use hopweave_proto::{Port, mesh::frame::Frame, sign::Keypair};

use super::World;

/// What a rogue does with the frames that cross its ports. Each method gives the frame that goes on.
pub trait Conduct {
    /// A neighbour has sent a frame, which the rogue's router has yet to see.
    fn hears(&mut self, _rogue: &mut Rogue, _from: Port, frame: Frame) -> Option<Frame> {
        Some(frame)
    }

    /// The router wants to send a frame.
    fn says(&mut self, _rogue: &mut Rogue, _to: Port, frame: Frame) -> Option<Frame> {
        Some(frame)
    }
}

/// All that a rogue has to work with: its own key and its own connections.
pub struct Rogue {
    /// Its key.
    pub key: Keypair,
    /// Its connections.
    pub ports: Vec<Port>,
    sent: Vec<(Port, Frame)>,
}

impl Rogue {
    /// Sends a frame behind the router's back.
    pub fn send(&mut self, port: Port, frame: Frame) {
        self.sent.push((port, frame));
    }
}

impl World {
    /// Makes a node a rogue from now on.
    pub fn corrupt(&mut self, node: usize, conduct: impl Conduct + 'static) {
        self.nodes[node].conduct = Some(Box::new(conduct));
    }

    /// Whether a node is no rogue.
    pub fn is_honest(&self, node: usize) -> bool {
        self.nodes[node].conduct.is_none()
    }

    /// Has a node send all its neighbours a frame, behind its router's back.
    pub fn inject(&mut self, node: usize, frame: &Frame) {
        for port in Vec::from_iter(self.nodes[node].ports.keys().copied()) {
            self.send_now(node, port, frame);
        }
    }

    /// Puts a frame to a node's conduct, if it has one.
    pub(super) fn meddle(
        &mut self,
        node: usize,
        bytes: Bytes,
        act: impl FnOnce(&mut dyn Conduct, &mut Rogue, Frame) -> Option<Frame>,
    ) -> Option<Bytes> {
        let state = &mut self.nodes[node];
        let Some(conduct) = &mut state.conduct else {
            return Some(bytes);
        };
        let mut rogue = Rogue {
            key: state.config.key.clone(),
            ports: state.ports.keys().copied().collect(),
            sent: Vec::new(),
        };
        let passed = act(&mut **conduct, &mut rogue, Frame::decode(bytes).ok()??);
        for (port, frame) in rogue.sent {
            self.send_now(node, port, &frame);
        }
        Some(passed?.encode())
    }

    fn send_now(&mut self, node: usize, port: Port, frame: &Frame) {
        if let Some(end) = self.write(node, port, frame.lane(), frame.encode()) {
            self.pump(end);
        }
    }
}
