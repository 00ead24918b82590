//! Nodes that misbehave, and what the honest still get.

mod dropping;
mod flooding;
mod forging;
mod meddling;
mod replaying;

use hopweave_proto::mesh::{
    frame::Frame,
    packet::{Packet, Protocol},
};
use hopweave_sim::{LinkSpec, NodeSpec, Record, World};

use crate::support::*;

/// The kinds of mail packet.
const PROBE: u32 = 1;
const OFFER: u32 = 2;
const SEALED: u32 = 3;

fn mail_in(frame: &Frame) -> Option<&Packet> {
    match frame {
        Frame::Packet(packet) if packet.protocol == Protocol::MAIL => Some(packet),
        _ => None,
    }
}

/// Adds a node that no path crosses, next to each of these.
fn bystander(world: &mut World, next_to: impl IntoIterator<Item = usize>) -> usize {
    let node = world.add_node(NodeSpec {
        relay: false,
        ..NodeSpec::default()
    });
    for neighbour in next_to {
        world.add_link(node, neighbour, LinkSpec::default());
    }
    world.run_for(secs(5));
    node
}

/// The frames sent since the last look at the records, each with its sender.
fn frames(world: &mut World) -> impl Iterator<Item = (usize, Frame)> + use<> {
    let sent = |record| match record {
        Record::Sent { from, frame, .. } => Some((from, frame)),
        Record::Output(..) => None,
    };
    world.take_records().into_iter().filter_map(sent)
}

#[track_caller]
fn assert_all_delivered(world: &World) {
    for message in world.messages() {
        assert!(message.confirmed.is_some(), "{message:?}");
    }
    assert_eq!(world.deceptions(), 0);
}
