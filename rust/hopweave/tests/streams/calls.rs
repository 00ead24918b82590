//! Opening streams, and being refused.

use std::{sync::Mutex, time::Duration};

use hopweave::{DialOptions, Identity, StreamError};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    time::{sleep, timeout},
};

use crate::{
    support::Device,
    traffic::{PORT, Transfer, open, read_error, settled_line},
};

#[tokio::test(start_paused = true)]
async fn each_direction_ends_by_itself_and_no_link_shows_the_data() {
    static HEARD: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    let (medium, [alice, _, _, bob]) = &settled_line().await;
    medium.observe(|it| HEARD.lock().unwrap().extend(it.datagram));
    let (mut caller, mut called) = open(alice, bob).await;
    assert_eq!((caller.peer(), called.peer()), (bob.id(), alice.id()));

    let (mut question, mut answer) = (String::new(), String::new());
    caller.write_all(b"the question").await.unwrap();
    caller.shutdown().await.unwrap();
    assert!(caller.write_all(b"too late").await.is_err());
    called.read_to_string(&mut question).await.unwrap();
    called.write_all(b"the answer").await.unwrap();
    called.shutdown().await.unwrap();
    drop(called);
    caller.read_to_string(&mut answer).await.unwrap();

    assert_eq!((&*question, &*answer), ("the question", "the answer"));
    assert!(!String::from_utf8_lossy(&HEARD.lock().unwrap()).contains("question"));
}

#[tokio::test(start_paused = true)]
async fn each_way_for_a_call_to_fail_has_its_own_error() {
    let (_medium, [alice, bob]) = &settled_line().await;
    let call = async |to, port| alice.connect(to, port).await.unwrap_err();
    assert_eq!(call(bob.id(), PORT).await, StreamError::NotListening);
    assert_eq!(call(bob.id(), 0).await, StreamError::ReservedPort);
    let nobody = Identity::generate().id();
    assert_eq!(call(nobody, PORT).await, StreamError::Unreachable);

    let mut listener = bob.listen(PORT).unwrap();
    assert_eq!(bob.listen(PORT).unwrap_err(), StreamError::PortInUse);
    assert_eq!(bob.listen(0).unwrap_err(), StreamError::ReservedPort);
    let refuse = async { listener.accept().await.unwrap().refuse() };
    let (refused, ()) = tokio::join!(call(bob.id(), PORT), refuse);
    assert_eq!(refused, StreamError::Refused);

    assert_eq!(call(bob.id(), PORT).await, StreamError::TimedOut);
    let mut late = listener.accept().await.unwrap().accept();
    assert_eq!(read_error(&mut late).await, StreamError::Aborted);

    drop(listener);
    assert_eq!(call(bob.id(), PORT).await, StreamError::NotListening);
    open(alice, bob).await;
}

#[tokio::test(start_paused = true)]
async fn dial_options_limit_the_routes() {
    let (_medium, [alice, _, bob]) = &settled_line().await;
    let _listener = bob.listen(PORT).unwrap();
    let usual = DialOptions::default;
    for (options, error) in [
        (usual().hops(1..=1), StreamError::Unreachable),
        (usual().routes(2..=2), StreamError::Unreachable),
        (usual().hops(0..=3), StreamError::InvalidOptions),
        (usual().routes(1..=5), StreamError::InvalidOptions),
    ] {
        let call = alice.connect_as(alice.user(), bob.id(), PORT, options.clone());
        assert_eq!(call.await.unwrap_err(), error, "{options:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn hosted_users_call_and_answer_with_their_own_keys() {
    let (_medium, [west, _, east]) = &settled_line().await;
    let carol = west.add_user(Identity::generate()).await.unwrap();
    let dave = east.add_user(Identity::generate()).await.unwrap();
    let mut listener = east.listen_as(&dave, PORT).unwrap();
    let call = |to| west.connect_as(&carol, to, PORT, DialOptions::default());

    let accept = async { listener.accept().await.unwrap().accept() };
    let (caller, mut called) = tokio::join!(call(dave.id()), accept);
    let mut caller = caller.unwrap();
    assert_eq!((caller.user(), caller.peer()), (carol.id(), dave.id()));
    assert_eq!((called.user(), called.peer()), (dave.id(), carol.id()));
    let host = call(east.id()).await;
    assert_eq!(host.unwrap_err(), StreamError::NotListening);

    east.remove_user(dave.id()).await.unwrap();
    assert_eq!(read_error(&mut called).await, StreamError::UnknownUser);
    assert_eq!(read_error(&mut caller).await, StreamError::Lost);
    assert!(listener.accept().await.is_none());
}

#[tokio::test(start_paused = true)]
async fn a_node_with_no_links_can_call_itself() {
    let alone = Device::start(|builder| builder).await;
    let transfer = Transfer::start(open(&alone, &alone).await, 300_000);
    transfer.finish_within(1).await;

    let (caller, mut called) = open(&alone, &alone).await;
    drop(caller);
    assert_eq!(read_error(&mut called).await, StreamError::Aborted);

    let (_caller, mut called) = open(&alone, &alone).await;
    alone.stop().await;
    assert_eq!(read_error(&mut called).await, StreamError::Stopped);
}

#[tokio::test(start_paused = true)]
async fn callers_cannot_take_the_places_of_a_nodes_own_calls() {
    let (_medium, [alice, hub, bob]) = &settled_line().await;
    let mut held = Vec::new();
    for caller in [alice, bob].repeat(128) {
        held.push(open(caller, hub).await);
    }
    let listener = hub.listen(PORT).unwrap();
    let full = alice.connect(hub.id(), PORT).await;
    assert_eq!(full.unwrap_err(), StreamError::Busy);
    open(hub, alice).await;

    drop((listener, held.pop()));
    sleep(Duration::from_secs(1)).await;
    open(alice, hub).await;
}

#[tokio::test(start_paused = true)]
async fn calls_that_are_given_up_leave_nothing_behind() {
    let (_medium, [alice, bob]) = &settled_line().await;
    let nobody = Identity::generate().id();
    for _ in 0..300 {
        let call = timeout(Duration::from_millis(5), alice.connect(nobody, PORT));
        assert!(call.await.is_err());
    }
    for _ in 0..300 {
        open(alice, bob).await;
    }
}
