//! What only a peer that breaks the rules can show, on two connections joined by hand.

use std::{
    sync::Arc,
    task::Waker,
    time::{Duration, Instant},
};

use bytes::Bytes;
use hopweave_proto::{Id, mesh::Metric, sign::Keypair, stream::INITIAL_WINDOW, wire::Malformed};
use quinn_proto::Dir;
use tokio::sync::{Semaphore, oneshot};

use super::{
    flow::Flow,
    handle::Buffers,
    quic::{Quic, SessionEndpoint},
};
use crate::{budget::Budget, net::Credentials};

fn user(seed: u8) -> Credentials {
    Credentials::new(&Keypair::from_seed(&[seed; 32]), "test").unwrap()
}

fn packets(now: Instant, quic: &mut Quic) -> Vec<Bytes> {
    quic.handle_timeout(now);
    let mut buffer = Vec::new();
    let next = || {
        let length = quic.poll_output(now, &mut buffer)?;
        Some(Bytes::copy_from_slice(&buffer[..length]))
    };
    std::iter::from_fn(next).collect()
}

struct Pair {
    caller: Quic,
    called: Quic,
    now: Instant,
}

impl Pair {
    /// A handshake between users 1 and 2, in which each expects the id given for the other.
    fn new(caller_as: Id, called_as: Id) -> Self {
        let (now, path, budget) = (Instant::now(), Metric::default(), &budget());
        let mut caller = Quic::dial(now, &user(1), called_as, path, budget).unwrap();
        let endpoint = SessionEndpoint::server(&user(2), caller_as, path).unwrap();
        let first = packets(now, &mut caller).remove(0);
        let called = endpoint.accept(now, first, budget).unwrap();
        let mut pair = Self {
            caller,
            called,
            now,
        };
        pair.settle();
        pair
    }

    fn settle(&mut self) {
        let Self {
            caller,
            called,
            now,
        } = self;
        for _ in 0..10 {
            *now += Duration::from_millis(10);
            (packets(*now, called).into_iter()).for_each(|it| caller.handle_packet(*now, it));
            (packets(*now, caller).into_iter()).for_each(|it| called.handle_packet(*now, it));
        }
    }

    fn is_open(&self) -> bool {
        let called = &self.called.connection;
        !called.is_handshaking() && !called.is_closed()
    }
}

#[test]
fn whoever_holds_a_route_cannot_stand_in_for_either_user() {
    let [caller, called, other] = [1, 2, 3].map(|seed| user(seed).id);
    assert!(Pair::new(caller, called).is_open());
    assert!(!Pair::new(other, called).is_open());
    assert!(!Pair::new(caller, other).is_open());
}

#[test]
fn a_peer_may_send_its_credit_and_not_a_byte_more() {
    let mut pair = Pair::new(user(1).id, user(2).id);
    let id = pair.caller.connection.streams().open(Dir::Bi).unwrap();
    let permit = Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap();
    let (buffers, (_reply, answer)) = (Buffers::new(&budget(), permit, false), oneshot::channel());
    let mut flow = Flow::pending_accept(id, buffers, answer, Waker::noop().clone(), pair.now);

    for (count, outcome) in [(INITIAL_WINDOW, Ok(None)), (1, Err(Malformed))] {
        let written = pair
            .caller
            .connection
            .send_stream(id)
            .write(&vec![0; count]);
        assert_eq!(written, Ok(count));
        pair.settle();
        assert_eq!(
            flow.drive(pair.now, &mut pair.called.connection, INITIAL_WINDOW),
            outcome
        );
    }
}

fn budget() -> Budget {
    Budget::new(hopweave_proto::limits::STREAM_MEMORY, &Default::default())
}
