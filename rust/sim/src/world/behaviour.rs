//! Misbehaviour. A rogue runs the same router as everyone else, and tampers with frames at its
//! ports.

use hopweave_proto::{Port, mesh::frame::Frame, sign::Keypair};

/// What a rogue does with the frames that cross its ports. Each method gives the frame that goes
/// on.
pub trait Behaviour {
    /// A neighbour has sent a frame, which the rogue's router has yet to see.
    fn inbound(&mut self, _rogue: &mut Rogue, _from: Port, frame: Frame) -> Option<Frame> {
        Some(frame)
    }

    /// The router wants to send a frame.
    fn outbound(&mut self, _rogue: &mut Rogue, _to: Port, frame: Frame) -> Option<Frame> {
        Some(frame)
    }
}

/// All that a rogue has to work with: its own key and its own connections.
pub struct Rogue {
    /// Its key.
    pub key: Keypair,
    /// Its connections.
    pub ports: Vec<Port>,
    pub(super) sent: Vec<(Port, Frame)>,
}

impl Rogue {
    /// Sends a frame behind the router's back.
    pub fn send(&mut self, port: Port, frame: Frame) {
        self.sent.push((port, frame));
    }
}
