//! Adapters, connections and radios that fail.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering},
    mpsc,
};

use hopweave::link::{
    LinkFault, LinkState, Speed, TransmitError,
    ble::{
        Radio, RadioReceiver,
        sim::{Quirk, Room},
    },
    memory::Medium,
};
use tokio::{runtime::Handle, time::sleep};

use crate::{scene::*, support::Device};

#[tokio::test(start_paused = true)]
async fn the_adapter_can_be_off_denied_and_on_fifty_times_while_lan_goes_on() {
    let (room, lan) = (Room::new(1), Medium::with_module(1, "lan", Speed::Fast));
    room.set_quirks("a", Quirk::ANDROID);
    let a = Device::start(|it| with_radio(it, &room, "a").link(lan.link("a"))).await;
    let (b, c) = (
        phone(&room, "b").await,
        Device::start(|it| it.link(lan.link("c"))).await,
    );
    let (log, mut tasks) = (Log::of(&room), Vec::new());
    a.deliver(b.id(), "before").await;
    for _ in 0..50 {
        room.set_adapter("a", Err(LinkFault::off("flight mode")));
        ble_becomes(&a, LinkState::Off).await;
        room.set_adapter("a", Err(LinkFault::denied("no permission")));
        ble_becomes(&a, LinkState::Denied).await;
        assert_eq!(a.ping(c.id()).await.unwrap().hops, 1);
        sleep(SECOND).await;
        tasks.push(Handle::current().metrics().num_alive_tasks());

        room.set_adapter("a", Ok(()));
        ble_becomes(&a, LinkState::Up).await;
        a.deliver(b.id(), "there").await;
        b.deliver(a.id(), "and back").await;
    }
    assert!(
        tasks[40..].iter().min() <= tasks[..10].iter().max(),
        "{tasks:?}"
    );
    assert!(log.connections().len() > 50);
    assert_eq!(texts(&a, &b).await.len(), 101);
}

#[tokio::test(start_paused = true)]
async fn a_message_cut_half_way_arrives_once_when_the_peer_returns_under_a_new_address() {
    for silently in [true, false] {
        let room = Room::new(1);
        let (a, b) = pair(&room).await;
        a.deliver(b.id(), "first").await;
        let (log, long) = (Log::of(&room), "long ".repeat(4000));
        a.send(b.id(), &*long).await.unwrap();
        within(MINUTE, async || log.bytes(|from, _| from == "a") > 10_000).await;
        if silently {
            room.cut("a", "b");
            sleep(10 * SECOND).await;
        }
        room.disconnect("a", "b")
            .rotate_address("a")
            .rotate_address("b")
            .join_all();
        assert_eq!(texts(&b, &a).await, ["first"]);

        a.deliver(b.id(), "last").await;
        assert_eq!(texts(&b, &a).await, ["first", &long, "last"]);
        assert_eq!(b.neighbours().await.unwrap().len(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_node_that_restarts_or_switches_the_link_off_and_on_is_met_again() {
    let room = Room::new(1);
    let (mut a, b) = pair(&room).await;
    a.deliver(b.id(), "first run").await;
    a.restart(|it| with_radio(it, &room, "a")).await;
    b.deliver(a.id(), "second run").await;

    let link = a.links().into_iter().find(|it| it.module == "ble").unwrap();
    a.set_link_enabled(link.id, false).unwrap();
    within(SECOND, async || room.connections().is_empty()).await;
    a.set_link_enabled(link.id, true).unwrap();
    b.deliver(a.id(), "on again").await;
}

#[tokio::test(start_paused = true)]
async fn with_ble_off_a_radio_is_never_touched() {
    let room = Room::new(1);
    let log = Log::of(&room);
    let a = Device::start(|it| with_radio(it, &room, "a").ble(false)).await;
    sleep(MINUTE).await;
    assert_eq!(log.times(|_, _| true), []);
    assert!(a.links().iter().all(|link| link.module != "ble"));
}

/// A radio that runs `trouble` whenever it is told to scan.
struct Troubled<F> {
    radio: Arc<dyn Radio>,
    nonblocking: bool,
    trouble: F,
}

impl<F: Fn() + Send + Sync + 'static> Radio for Troubled<F> {
    fn start(&self, receiver: RadioReceiver) -> Result<(), LinkFault> {
        self.radio.start(receiver)
    }

    fn advertise(&self, tag: &str) {
        self.radio.advertise(tag);
    }

    fn scan(&self, on: bool) {
        (self.trouble)();
        self.radio.scan(on);
    }

    fn connect(&self, address: &str) {
        self.radio.connect(address);
    }

    fn disconnect(&self, address: &str) {
        self.radio.disconnect(address);
    }

    fn write(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        self.radio.write(address, value)
    }

    fn notify(&self, address: &str, value: &[u8]) -> Result<(), TransmitError> {
        self.radio.notify(address, value)
    }

    fn stop(&self) {
        self.radio.stop();
    }

    fn nonblocking(&self) -> bool {
        self.nonblocking
    }
}

#[tokio::test(start_paused = true)]
async fn a_radio_that_panics_is_failed_and_started_again() {
    let (room, armed) = (Room::new(1), Arc::new(AtomicBool::new(false)));
    let trigger = armed.clone();
    let radio = Troubled {
        radio: room.radio("a"),
        nonblocking: true,
        trouble: move || {
            assert!(
                !trigger.swap(false, Ordering::Relaxed),
                "a bug in the radio"
            )
        },
    };
    let a = Device::start(|it| it.ble(true).radio(Arc::new(radio))).await;
    let b = phone(&room, "b").await;
    a.deliver(b.id(), "before").await;
    armed.store(true, Ordering::Relaxed);
    ble_becomes(&a, LinkState::Failed).await;
    a.deliver(b.id(), "after").await;
}

#[tokio::test]
async fn a_radio_that_blocks_holds_up_no_other_link() {
    let (release, held) = mpsc::channel::<()>();
    let (held, stuck) = (Mutex::new(held), Arc::new(AtomicBool::new(false)));
    let flag = stuck.clone();
    let radio = Troubled {
        radio: Room::new(1).radio("a"),
        nonblocking: false,
        trouble: move || {
            flag.store(true, Ordering::Relaxed);
            let _released = held.lock().unwrap().recv();
        },
    };
    let lan = Medium::new(1);
    let a = Device::start(|it| it.ble(true).radio(Arc::new(radio)).link(lan.link("a"))).await;
    within(MINUTE, async || stuck.load(Ordering::Relaxed)).await;
    let b = Device::start(|it| it.link(lan.link("b"))).await;
    a.deliver(b.id(), "regardless").await;
    drop(release);
}
