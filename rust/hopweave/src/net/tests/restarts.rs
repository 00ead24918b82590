//! What a link keeps from one run to the next, and what it lets go of.

use std::{
    convert::Infallible,
    net::{SocketAddr, UdpSocket},
};

use quinn::Endpoint;
use tokio::sync::mpsc;

use super::*;
use crate::{
    link::LinkFault,
    net::{
        links::{Driver, LinkHandle},
        quic::{
            Neighbours, Role, Sizing,
            udp::{self, SocketHooks},
        },
    },
};

/// A driver that only opens a socket, and shows its address and its endpoint.
struct Opener(mpsc::UnboundedSender<(SocketAddr, Endpoint)>);

struct NoHooks;

impl SocketHooks for NoHooks {
    fn died(&self, _: std::io::Error) {}
}

impl Driver for Opener {
    async fn run(
        &mut self,
        _: &LinkHandle,
        neighbours: &Arc<Neighbours>,
    ) -> Result<Infallible, LinkFault> {
        let socket = udp::bind(any_port())?;
        let socket = udp::UdpSocket::new(socket, Arc::new(NoHooks), &neighbours.tasks)?;
        let opened = (
            socket.address(),
            neighbours.endpoint(socket, Role::Accepts)?,
        );
        self.0.send(opened).unwrap();
        neighbours.link.report(Ok(())).await;
        std::future::pending().await
    }
}

/// A second endpoint would make 3 MB resident.
#[tokio::test(start_paused = true)]
async fn a_link_that_restarts_keeps_its_endpoint_and_not_its_socket() {
    let (mut node, (opened, mut runs)) = (Node::new(1), mpsc::unbounded_channel());
    (node
        .network
        .add("udp", Speed::Fast, Sizing::LAN, Opener(opened)))
    .unwrap();
    let (first_address, first_endpoint) = runs.recv().await.unwrap();

    node.network.set_link_enabled(node.link(), false).unwrap();
    node.state(LinkState::Off).await;
    let _squatter = UdpSocket::bind(first_address).expect("the port is free");

    node.network.set_link_enabled(node.link(), true).unwrap();
    let (second_address, _) = runs.recv().await.unwrap();
    assert_eq!(first_endpoint.local_addr().unwrap(), second_address);
}
