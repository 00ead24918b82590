use std::{sync::Arc, time::Duration};

use hopweave::{
    Error, Event,
    link::{LinkState, Speed, memory::Medium},
};
use tokio::time::sleep;

use crate::support::{Device, line, offline};

#[tokio::test(start_paused = true)]
async fn links_are_added_switched_and_removed_while_the_node_runs() {
    let (_medium, [alice, bob]) = line(|_, node| node).await;
    let radio = Medium::with_module(2, "radio", Speed::Slow);
    let plugin = radio.link("a");
    let added = alice.add_link(plugin.clone()).unwrap();
    bob.add_link(radio.link("b")).unwrap();

    let wire = alice
        .links()
        .into_iter()
        .find(|link| link.module == "wire")
        .unwrap()
        .id;
    alice.set_link_enabled(wire, false).unwrap();
    let off = |event: &Event| matches!(event, Event::LinkChanged(s) if s.id == wire && s.state == LinkState::Off);
    alice.wait_for(off).await;
    alice.route_by(bob.id(), "radio").await;

    alice.set_link_enabled(wire, true).unwrap();
    alice.remove_link(added).await.unwrap();
    alice.deliver(bob.id(), "by wire again").await;
    sleep(Duration::from_secs(5)).await;
    assert_eq!(Arc::strong_count(&plugin), 1);
    assert_eq!(
        alice.remove_link(added).await.unwrap_err().kind(),
        "unknown_link"
    );
}

#[tokio::test(start_paused = true)]
async fn a_stopped_node_says_so_and_its_neighbours_hear_at_once() {
    let (_medium, [alice, bob]) = line(|_, node| node).await;
    alice.deliver(bob.id(), "hello").await;
    alice.stop().await;
    assert_eq!(alice.send(bob.id(), "late").await, Err(Error::Stopped));
    assert_eq!(alice.ping(bob.id()).await, Err(Error::Stopped));
    assert_eq!(alice.next_event().await, None);
    sleep(Duration::from_millis(100)).await;
    assert_eq!(bob.neighbours().await.unwrap(), []);
}

#[tokio::test(start_paused = true)]
async fn dropping_the_last_handle_ends_every_task_and_frees_the_folder() {
    let (medium, [alice, bob]) = line(|_, node| node).await;
    alice.deliver(bob.id(), "hello").await;
    let (id, folder) = (alice.id(), alice.into_folder());
    drop((medium, bob));
    sleep(Duration::from_secs(10)).await;
    assert_eq!(
        tokio::runtime::Handle::current()
            .metrics()
            .num_alive_tasks(),
        0
    );
    assert_eq!(offline(&folder).start().await.unwrap().id(), id);
}

#[tokio::test(start_paused = true)]
async fn a_start_that_fails_leaves_the_folder_free() {
    let device = Device::start(|node| node).await;
    device.stop().await;
    let builder = || offline(&device.folder);
    let nameless = Medium::with_module(1, "", Speed::Fast).link("a");
    assert!(builder().link(nameless).start().await.is_err());
    assert_eq!(builder().start().await.unwrap().id(), device.id());
}
