use std::{fs, net::UdpSocket, pin::pin, sync::Arc, time::Duration};

use hopweave::{
    Error, Event, Events, Identity, Node, PowerProfile, StreamError,
    link::{LinkState, Speed, ble::sim::Room, memory::Medium},
};
use tokio::{
    io::AsyncReadExt,
    time::{sleep, timeout},
};

use crate::support::{Device, line, offline};

const QUIET: Duration = Duration::from_secs(30);

/// The events until there is none for a while.
async fn drain(events: &mut Events) -> Vec<Event> {
    let mut drained = Vec::new();
    while let Ok(event) = timeout(QUIET, events.next()).await {
        drained.push(event.unwrap());
    }
    drained
}

fn text(event: &Event) -> Option<&str> {
    match event {
        Event::Message(message) => message.text(),
        _ => None,
    }
}

async fn next_text(node: &Node) -> String {
    loop {
        let event = timeout(QUIET, node.next_event()).await.unwrap().unwrap();
        if let Some(text) = text(&event) {
            return text.into();
        }
    }
}

#[tokio::test]
async fn a_suspended_node_frees_its_folder_and_port_and_takes_both_back() {
    let alice = Device::start(|node| node.listen("127.0.0.1:0".parse().unwrap())).await;
    let address = alice.listen_address().unwrap();
    let bob = Device::start(|node| node.peer(address)).await;
    bob.deliver(alice.id(), "before").await;
    for _ in 0..2 {
        alice.suspend().await.unwrap();
    }
    assert!(alice.is_suspended());
    assert_eq!(alice.listen_address(), None);
    drop(UdpSocket::bind(address).unwrap());

    let other = offline(&alice.folder).start().await.unwrap();
    assert_eq!(alice.resume().await, Err(Error::FolderInUse));
    assert!(alice.is_suspended());
    other.stop().await;

    bob.suspend().await.unwrap();
    for node in [&alice, &alice, &bob] {
        node.resume().await.unwrap();
    }
    assert_eq!(alice.listen_address(), Some(address));
    bob.deliver(alice.id(), "after").await;
}

#[tokio::test(start_paused = true)]
async fn calls_made_before_are_finished_and_those_meanwhile_are_refused() {
    let (medium, [alice, bob]) = line(|_, node| node).await;
    let carol = alice.add_user(Identity::generate()).await.unwrap();
    let early = carol.submit(bob.id(), "early").await;
    alice.suspend().await.unwrap();
    early.await.unwrap();

    assert_eq!(carol.send(bob.id(), "no").await, Err(Error::Suspended));
    assert_eq!(alice.ping(bob.id()).await, Err(Error::Suspended));
    assert_eq!(alice.peers().await, Err(Error::Suspended));
    assert_eq!(alice.add_link(medium.link("x")), Err(Error::Suspended));
    assert_eq!(alice.listen(7).unwrap_err(), StreamError::Suspended);

    alice.resume().await.unwrap();
    let by_id = alice.user_by_id(carol.id());
    by_id.send(bob.id(), "late").await.unwrap();
    assert_eq!(next_text(&bob).await, "early");
    assert_eq!(next_text(&bob).await, "late");
    let stranger = alice.user_by_id(bob.id());
    assert_eq!(stranger.contacts().await, Err(Error::UnknownUser));
}

#[tokio::test(start_paused = true)]
async fn calls_that_wait_for_a_peer_end_with_the_suspension() {
    let (medium, [alice, bob]) = line(|_, node| node).await;
    alice.route_by(bob.id(), "wire").await;
    medium.cut_all();
    let suspend = async {
        sleep(Duration::from_millis(100)).await;
        alice.suspend().await.unwrap();
    };
    let (ping, stream, ()) =
        tokio::join!(alice.ping(bob.id()), alice.connect(bob.id(), 7), suspend);
    assert_eq!(ping, Err(Error::Suspended));
    assert_eq!(stream.unwrap_err(), StreamError::Suspended);
}

#[tokio::test(start_paused = true)]
async fn a_subscription_hears_what_no_longer_holds_and_misses_no_message() {
    let (_medium, [alice, bob]) = line(|_, node| node).await;
    let (mut events, wire) = (alice.events(), alice.links()[0].id);
    drain(&mut events).await;
    bob.deliver(alice.id(), "unread").await;
    alice.suspend().await.unwrap();
    bob.send(alice.id(), "meanwhile").await.unwrap();

    let asleep = drain(&mut events).await;
    let lost = |event: &Event| matches!(event, Event::PeerLost { id, .. } if *id == bob.id());
    let wire_is = |state, event: &Event| matches!(event, Event::LinkChanged(link) if (link.id, link.state) == (wire, state));
    assert!(asleep.iter().any(lost));
    assert!(asleep.iter().any(|event| wire_is(LinkState::Off, event)));
    assert_eq!(asleep.iter().find_map(text), None);

    alice.resume().await.unwrap();
    let awake = drain(&mut events).await;
    assert!(awake.iter().any(|event| wire_is(LinkState::Up, event)));
    let texts = Vec::from_iter(awake.iter().filter_map(text));
    assert_eq!(texts, ["unread", "meanwhile"]);
}

#[tokio::test(start_paused = true)]
async fn an_event_in_hand_counts_as_handled_only_once_the_app_moves_on() {
    let mut alice = Device::start(|node| node).await;
    alice.send(alice.id(), "one").await.unwrap();
    assert_eq!(next_text(&alice).await, "one");
    alice.suspend().await.unwrap();
    alice.restart(|node| node).await;
    assert_eq!(next_text(&alice).await, "one");

    alice.suspend().await.unwrap();
    while timeout(QUIET, alice.next_event()).await.is_ok() {}
    alice.resume().await.unwrap();
    alice.send(alice.id(), "two").await.unwrap();
    alice.suspend().await.unwrap();
    alice.restart(|node| node).await;
    assert_eq!(next_text(&alice).await, "two");
}

#[tokio::test(start_paused = true)]
async fn links_keep_their_ids_and_can_be_switched_and_removed_meanwhile() {
    let (_medium, [alice, bob]) = line(|_, node| node).await;
    let radio = Medium::with_module(2, "radio", Speed::Slow);
    alice.deliver(bob.id(), "by wire").await;
    let (wire, spare) = (alice.links()[0].id, radio.link("spare"));
    let removed = alice.add_link(spare.clone()).unwrap();
    let kept = alice.add_link(radio.link("a")).unwrap();
    bob.add_link(radio.link("b")).unwrap();

    alice.suspend().await.unwrap();
    alice.set_link_enabled(wire, false).unwrap();
    alice.remove_link(removed).await.unwrap();
    assert_eq!(Arc::strong_count(&spare), 1);
    let asleep = alice.links();
    assert!(asleep.iter().all(|link| link.state == LinkState::Off));

    alice.resume().await.unwrap();
    alice.route_by(bob.id(), "radio").await;
    let names = |links: Vec<hopweave::link::LinkStatus>| {
        Vec::from_iter(links.into_iter().map(|link| (link.id, link.module)))
    };
    assert_eq!(names(alice.links()), names(asleep.clone()));
    assert_eq!(alice.links()[0].reason.as_deref(), Some("switched off"));
    assert_eq!(alice.neighbours().await.unwrap()[0].link, kept);

    let new = alice.add_link(spare).unwrap();
    assert!(new != removed && asleep.iter().all(|link| link.id != new));
    for id in [new, kept] {
        alice.remove_link(id).await.unwrap();
    }
    assert_eq!(alice.links().len(), asleep.len() - 1);
}

#[tokio::test(start_paused = true)]
async fn bluetooth_lets_its_connections_go_and_a_file_goes_on_afterwards() {
    let room = Room::new(1);
    let phone = async |name| Device::start(|node| node.ble(true).radio(room.radio(name))).await;
    let (alice, bob) = (phone("alice").await, phone("bob").await);
    let (source, bytes) = (alice.folder.path().join("map"), vec![7; 60_000]);
    fs::write(&source, &bytes).unwrap();
    let id = alice.user().send_file(bob.id(), &source).await.unwrap();
    bob.wait_for(|event| matches!(event, Event::FileOffered(_)))
        .await;
    let target = bob.folder.path().join("copy");
    bob.user()
        .accept_file_as(alice.id(), id, &target)
        .await
        .unwrap();
    bob.wait_for(|event| matches!(event, Event::Progress { bytes: 1.., .. }))
        .await;

    bob.suspend().await.unwrap();
    sleep(QUIET).await;
    assert!(room.connections().is_empty() && !target.exists());
    bob.resume().await.unwrap();
    bob.wait_for(|event| matches!(event, Event::FileReceived(_)))
        .await;
    assert!(fs::read(target).unwrap() == bytes);
}

#[tokio::test(start_paused = true)]
async fn streams_end_and_listeners_go_on() {
    let (_medium, [alice, bob]) = line(|_, node| node).await;
    let mut listener = alice.listen(7).unwrap();
    let accept = async { listener.accept().await.unwrap().accept() };
    let (_near, mut far) = tokio::join!(bob.connect(alice.id(), 7), accept);
    // A second stream still waits to be accepted when the node is suspended.
    let suspend = async {
        sleep(Duration::from_secs(1)).await;
        alice.suspend().await.unwrap();
    };
    let (unaccepted, ()) = tokio::join!(alice.connect(alice.id(), 7), suspend);
    assert_eq!(unaccepted.unwrap_err(), StreamError::Suspended);
    let error = far.read_u8().await.unwrap_err();
    assert_eq!(StreamError::from(error), StreamError::Suspended);
    assert!(timeout(QUIET, listener.accept()).await.is_err());

    alice.resume().await.unwrap();
    let accept = async { listener.accept().await.unwrap().accept() };
    let (near, far) = tokio::join!(bob.connect(alice.id(), 7), accept);
    assert_eq!((near.unwrap().peer(), far.peer()), (alice.id(), bob.id()));
}

#[tokio::test(start_paused = true)]
async fn stopping_or_dropping_a_suspended_node_ends_its_handles() {
    for stop in [true, false] {
        let alice = Device::start(|node| node).await;
        let (user, mut events) = (alice.user().clone(), alice.events());
        let mut listener = alice.listen(7).unwrap();
        alice.suspend().await.unwrap();
        if stop {
            alice.stop().await;
            assert!(!alice.is_suspended());
            assert_eq!(alice.resume().await, Err(Error::Stopped));
            assert_eq!(alice.suspend().await, Err(Error::Stopped));
        } else {
            drop(alice);
        }
        assert_eq!(user.contacts().await, Err(Error::Stopped));
        assert_eq!(events.next().await, None);
        assert!(listener.accept().await.is_none());
    }
}

#[tokio::test(start_paused = true)]
async fn a_suspension_that_is_cancelled_still_goes_through() {
    let alice = Device::start(|node| node).await;
    tokio::select! {
        biased;
        _ = alice.suspend() => panic!("the suspension took no time"),
        () = async {} => {}
    }
    sleep(QUIET).await;
    assert!(alice.is_suspended());
    offline(&alice.folder).start().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_node_never_resumes_as_someone_else() {
    let alice = Device::start(|node| node).await;
    alice.suspend().await.unwrap();
    Node::wipe_folder(alice.folder.path()).await.unwrap();
    assert_eq!(alice.resume().await, Err(Error::IdentityExists));
    assert!(alice.is_suspended());
}

#[tokio::test(start_paused = true)]
async fn a_cursor_that_another_process_stored_during_a_suspension_repeats_nothing() {
    let node = Device::start(|node| node).await;
    node.suspend().await.unwrap();
    let other = offline(&node.folder).start().await.unwrap();
    let mut events = other.events();
    other.send(other.id(), "handled elsewhere").await.unwrap();
    assert!(drain(&mut events).await.iter().any(|it| text(it).is_some()));
    other.stop().await;

    let mut events = node.events_after(events.cursor());
    drain(&mut events).await;
    node.resume().await.unwrap();
    node.send(node.id(), "new").await.unwrap();
    let heard = drain(&mut events).await;
    assert_eq!(Vec::from_iter(heard.iter().filter_map(text)), ["new"]);
}

#[tokio::test(start_paused = true)]
async fn calls_that_are_no_longer_polled_do_not_hold_up_a_stop() {
    let node = Device::start(|node| node).await;
    let mut first = pin!(node.set_power(PowerProfile::Low));
    let mut second = pin!(node.set_power(PowerProfile::Low));
    tokio::select! {
        biased;
        _ = &mut first => {}
        _ = &mut second => {}
        () = async {} => {}
    }
    timeout(QUIET, node.stop()).await.unwrap();
}

#[test]
fn a_stop_after_the_runtime_has_shut_down_still_counts_the_last_event_as_handled() {
    let runtime = || tokio::runtime::Runtime::new().unwrap();
    let node = runtime().block_on(async {
        let node = Device::start(|node| node).await;
        node.send(node.id(), "first").await.unwrap();
        assert_eq!(next_text(&node).await, "first");
        node
    });
    runtime().block_on(async {
        node.stop().await;
        let again = offline(&node.folder).start().await.unwrap();
        again.send(again.id(), "second").await.unwrap();
        assert_eq!(next_text(&again).await, "second");
    });
}
