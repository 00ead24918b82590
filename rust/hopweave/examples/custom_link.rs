//! A link of your own, in fifty lines. Two nodes use it to exchange a message.
//!
//! It stands in for a radio with 200-byte datagrams, by way of UDP on loopback. The nodes add
//! authentication, encryption, fragmentation and retransmission.
//!
//! Run it with `cargo run --example custom_link`.

use std::{
    error::Error,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex, PoisonError},
};

use hopweave::{
    Event, Node,
    link::{Link, LinkFault, LinkInfo, Receiver, Speed, TransmitError, conformance},
};
use tokio::{net::UdpSocket, task::JoinHandle};

const DATAGRAM: usize = 200;

struct Radio {
    socket: Arc<UdpSocket>,
    other: SocketAddr,
    reader: Mutex<Option<JoinHandle<()>>>,
}

impl Link for Radio {
    fn info(&self) -> LinkInfo {
        LinkInfo::new("radio", Speed::Slow).with_rate(50_000)
    }

    fn start(&self, receiver: Receiver) -> Result<(), LinkFault> {
        // This link cannot broadcast, so it says where a neighbour may be.
        receiver.address_up(&self.other.to_string());
        let socket = self.socket.clone();
        self.set_reader(Some(tokio::spawn(async move {
            let mut buffer = [0; DATAGRAM];
            loop {
                // A UDP socket's errors are about earlier datagrams, and it still works.
                if let Ok((size, from)) = socket.recv_from(&mut buffer).await {
                    receiver.receive(&from.to_string(), &buffer[..size]);
                }
            }
        })));
        Ok(())
    }

    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        let to = to.parse().map_err(|_| TransmitError::Unreachable)?;
        let sent = self.socket.try_send_to(datagram, to);
        sent.map(drop).map_err(|_| TransmitError::Unreachable)
    }

    fn max_datagram(&self, _to: &str) -> usize {
        DATAGRAM
    }

    fn stop(&self) {
        self.set_reader(None);
    }
}

impl Radio {
    async fn pair() -> io::Result<[Arc<Self>; 2]> {
        let a = UdpSocket::bind("127.0.0.1:0").await?;
        let b = UdpSocket::bind("127.0.0.1:0").await?;
        let (at_a, at_b) = (a.local_addr()?, b.local_addr()?);
        Ok([(at_b, a), (at_a, b)].map(|(other, socket)| {
            Arc::new(Self {
                socket: Arc::new(socket),
                other,
                reader: Mutex::default(),
            })
        }))
    }

    fn set_reader(&self, task: Option<JoinHandle<()>>) {
        let mut reader = self.reader.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(old) = std::mem::replace(&mut *reader, task) {
            old.abort();
        }
    }
}

/// Checks the link, and then sends a message over it.
#[tokio::main]
pub async fn main() -> Result<(), Box<dyn Error>> {
    let [a, b] = Radio::pair().await?;
    conformance::check(a.clone(), b.clone()).await?;
    println!("the link passes the conformance suite");

    let folder = tempfile::tempdir()?;
    let start = |name, link| {
        Node::builder(folder.path().join(name))
            .lan(false)
            .ble(false)
            .link(link)
            .start()
    };
    let (alice, bob) = (start("alice", a).await?, start("bob", b).await?);

    alice.send(bob.id(), "hello over the radio").await?;
    while let Some(event) = bob.next_event().await {
        if let Event::Message(message) = event {
            println!("bob got: {}", String::from_utf8_lossy(&message.body));
            break;
        }
    }
    alice.stop().await;
    bob.stop().await;
    Ok(())
}
