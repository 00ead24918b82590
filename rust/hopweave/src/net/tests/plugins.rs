use std::sync::{
    atomic::{AtomicBool, Ordering::Relaxed},
    mpsc,
};

use super::*;
use crate::link::{Link, LinkError, LinkFault, LinkInfo, Receiver, TransmitError};

/// An in-memory link that misbehaves on request.
struct Moody {
    inner: Arc<dyn Link>,
    info: LinkInfo,
    receiver: Lock<Option<Receiver>>,
    denied: AtomicBool,
    panics: AtomicBool,
    mute: AtomicBool,
    full_for: Lock<Option<&'static str>>,
    /// The next transmission waits for this channel to close.
    gate: Lock<Option<mpsc::Receiver<()>>>,
}

impl Moody {
    fn new(medium: &Medium, address: &str, info: LinkInfo) -> Arc<Self> {
        Arc::new(Self {
            inner: medium.link(address),
            info,
            receiver: Lock::default(),
            denied: false.into(),
            panics: false.into(),
            mute: false.into(),
            full_for: Lock::default(),
            gate: Lock::default(),
        })
    }

    fn node(medium: &Medium, seed: u8) -> (Node, Arc<Self>) {
        let (node, info) = (Node::new(seed), info().nonblocking());
        let link = Self::new(medium, &seed.to_string(), info);
        node.network.add_link(link.clone()).unwrap();
        (node, link)
    }

    fn receiver(&self) -> Receiver {
        self.receiver.lock().clone().unwrap()
    }
}

fn info() -> LinkInfo {
    LinkInfo::new("moody", Speed::Fast)
}

impl Link for Moody {
    fn info(&self) -> LinkInfo {
        self.info.clone()
    }

    fn start(&self, receiver: Receiver) -> Result<(), LinkFault> {
        if self.denied.load(Relaxed) {
            return Err(LinkFault::denied("no permission"));
        }
        *self.receiver.lock() = Some(receiver.clone());
        self.inner.start(receiver)
    }

    fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
        assert!(!self.panics.swap(false, Relaxed), "on purpose");
        let gate = self.gate.lock().take();
        gate.map(|gate| gate.recv());
        if *self.full_for.lock() == Some(to) {
            return Err(TransmitError::Full);
        }
        self.inner.transmit(to, datagram)
    }

    fn broadcast(&self, datagram: &[u8]) {
        if !self.mute.load(Relaxed) {
            self.inner.broadcast(datagram);
        }
    }

    fn stop(&self) {
        self.receiver.lock().take();
        self.inner.stop();
    }
}

/// Two nodes joined by a sound link, with the connection over it, and then by a moody one.
async fn doubly_linked(info: LinkInfo) -> (Node, Node, Connection, Arc<Moody>, Connection) {
    let (sound, other) = (Medium::new(1), Medium::new(2));
    let (mut a, mut b) = (Node::on(&sound, 1), Node::on(&sound, 2));
    let (over_sound, _) = meet(&mut a, &mut b).await;
    let moody = Moody::new(&other, "1", info);
    a.network.add_link(moody.clone()).unwrap();
    b.network.add_link(other.link("2")).unwrap();
    let (over_moody, _) = meet(&mut a, &mut b).await;
    (a, b, over_sound, moody, over_moody)
}

#[tokio::test(start_paused = true)]
async fn a_plugin_that_panics_is_reported_and_started_again() {
    let (mut a, mut b, sound, link, moody) = doubly_linked(info().nonblocking()).await;
    link.panics.store(true, Relaxed);
    moody.send(None, Lane::Message, "lost".into());
    a.state(LinkState::Failed).await;
    passes(&sound, &mut b).await;
    assert_eq!(a.connected().await.link, moody.link);
}

#[tokio::test]
async fn a_plugin_that_blocks_holds_up_nothing_else_and_is_dropped_when_it_returns() {
    let (mut a, mut b, sound, link, moody) = doubly_linked(info()).await;
    let (release, gate) = mpsc::channel();
    *link.gate.lock() = Some(gate);
    moody.send(None, Lane::Message, "stuck".into());
    eventually(|| link.gate.lock().is_none()).await;
    passes(&sound, &mut b).await;

    tokio::time::pause();
    a.network.remove_link(moody.link).unwrap();
    a.disconnected(&moody).await;
    a.network.shutdown().await;
    tokio::time::resume();
    drop(release);
    eventually(|| Arc::strong_count(&link) == 1).await;
}

#[tokio::test(start_paused = true)]
async fn a_plugin_removed_in_mid_transfer_is_dropped_and_harms_nothing() {
    let (mut a, mut b, sound, link, moody) = doubly_linked(info().nonblocking()).await;
    (0..8).for_each(|_| moody.send(None, Lane::Bulk, vec![0; 60_000].into()));
    b.frame().await;
    a.network.remove_link(moody.link).unwrap();
    a.disconnected(&moody).await;
    a.state(LinkState::Off).await;
    assert_eq!((a.network.links().len(), Arc::strong_count(&link)), (1, 1));
    moody.send(None, Lane::Control, "too late".into());
    b.drain();
    passes(&sound, &mut b).await;
    let again = a.network.remove_link(moody.link);
    assert_eq!(again, Err(LinkError::UnknownLink));
}

#[tokio::test(start_paused = true)]
async fn a_link_that_goes_down_and_up_fifty_times_works_each_time_and_leaks_no_task() {
    let tasks = || {
        tokio::runtime::Handle::current()
            .metrics()
            .num_alive_tasks()
    };
    let medium = Medium::new(1);
    let ((mut a, link), mut b) = (Moody::node(&medium, 1), Node::on(&medium, 2));
    meet(&mut a, &mut b).await;
    sleep(10 * SECOND).await;
    let before = tasks();
    for round in 0..50 {
        if round % 2 == 0 {
            a.network.set_link_enabled(a.link(), false).unwrap();
            a.state(LinkState::Off).await;
            a.network.set_link_enabled(a.link(), true).unwrap();
        } else {
            link.receiver().link_down(LinkFault::denied("revoked"));
            a.state(LinkState::Denied).await;
            sleep(SECOND).await;
            link.receiver().link_up();
        }
        meet(&mut a, &mut b).await;
    }
    sleep(30 * SECOND).await;
    assert_eq!(tasks(), before);
}

#[tokio::test(start_paused = true)]
async fn a_link_that_cannot_start_says_why_once_and_is_tried_again() {
    let (mut node, link) = Moody::node(&Medium::new(1), 1);
    link.denied.store(true, Relaxed);
    node.state(LinkState::Denied).await;
    let reason = node.network.links().remove(0).reason;
    assert_eq!(reason.as_deref(), Some("no permission"));
    sleep(300 * SECOND).await;
    assert!(node.events.is_empty());
    link.denied.store(false, Relaxed);
    node.state(LinkState::Up).await;
}

#[tokio::test(start_paused = true)]
async fn a_full_address_holds_up_no_other() {
    let medium = Medium::new(1);
    medium.cut("2", "3");
    let ((mut a, link), mut b) = (Moody::node(&medium, 1), Node::on(&medium, 2));
    let (to_b, _) = meet(&mut a, &mut b).await;
    *link.full_for.lock() = Some("2");
    to_b.send(None, Lane::Message, "waited".into());
    meet(&mut a, &mut Node::on(&medium, 3)).await;
    assert!(b.drain().is_empty());

    *link.full_for.lock() = None;
    let start = Instant::now();
    link.receiver().ready();
    assert_eq!(b.frame().await, "waited");
    assert_eq!(start.elapsed(), Duration::ZERO);
}

#[tokio::test(start_paused = true)]
async fn with_no_broadcast_one_side_s_report_of_an_address_is_enough() {
    let medium = Medium::new(1);
    let ((mut a, link), (mut b, other)) = (Moody::node(&medium, 1), Moody::node(&medium, 2));
    link.mute.store(true, Relaxed);
    other.mute.store(true, Relaxed);
    sleep(30 * SECOND).await;
    assert_eq!(a.new_peers(), []);
    link.receiver().address_up("2");
    let (to_b, _) = meet(&mut a, &mut b).await;

    let start = Instant::now();
    link.receiver().address_down("2");
    a.disconnected(&to_b).await;
    assert_eq!(start.elapsed(), Duration::ZERO);
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_returns_under_a_new_address_replaces_its_connection() {
    /// A link that moves to another address without a word to its node.
    struct Roaming(Lock<(Arc<dyn Link>, Option<Receiver>)>);

    impl Link for Roaming {
        fn info(&self) -> LinkInfo {
            info().nonblocking()
        }

        fn start(&self, receiver: Receiver) -> Result<(), LinkFault> {
            self.0.lock().1 = Some(receiver.clone());
            self.0.lock().0.start(receiver)
        }

        fn transmit(&self, to: &str, datagram: &[u8]) -> Result<(), TransmitError> {
            self.0.lock().0.transmit(to, datagram)
        }

        fn broadcast(&self, datagram: &[u8]) {
            self.0.lock().0.broadcast(datagram);
        }
    }

    let medium = Medium::new(1);
    let (mut a, mut b) = (Node::on(&medium, 1), Node::new(2));
    let link = Arc::new(Roaming(Lock::new((medium.link("old"), None))));
    b.network.add_link(link.clone()).unwrap();
    let (old, _) = meet(&mut a, &mut b).await;
    sleep(10 * SECOND).await;

    let (left, receiver) = std::mem::replace(&mut *link.0.lock(), (medium.link("new"), None));
    left.stop();
    link.start(receiver.unwrap()).unwrap();
    let start = Instant::now();
    a.disconnected(&old).await;
    assert_eq!(meet(&mut a, &mut b).await.0.peer, id(2));
    assert!(start.elapsed() < 6 * SECOND, "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn noise_from_thousands_of_addresses_disturbs_no_connection() {
    let medium = Medium::new(1);
    let ((mut a, link), mut b) = (Moody::node(&medium, 1), Node::on(&medium, 2));
    let (to_b, to_a) = meet(&mut a, &mut b).await;
    for number in 0..2000 {
        let noise = Vec::from_iter((0..number % 1600).map(|at| (at * 31 + number) as u8));
        link.receiver().receive(&format!("noise {number}"), &noise);
        if number < 1000 {
            link.receiver().receive("2", &noise);
        }
        let who = [1, 1, 0, 0, 0, 0, 0, 0, 0, number as u8];
        link.receiver().receive(&format!("asker {number}"), &who);
        tokio::task::yield_now().await;
    }
    let start = Instant::now();
    passes(&to_b, &mut b).await;
    passes(&to_a, &mut a).await;
    assert_eq!(start.elapsed(), Duration::ZERO);
}

#[tokio::test(start_paused = true)]
async fn a_bad_link_is_refused_with_a_typed_error() {
    let (node, medium) = (Node::new(1), Medium::new(1));
    for name in ["", "a b", &"x".repeat(33)] {
        let link = Moody::new(&medium, "1", LinkInfo::new(name, Speed::Fast));
        assert_eq!(node.network.add_link(link), Err(LinkError::ModuleName));
    }
    let last = (0..65).map(|_| node.network.add_link(medium.link("1")));
    assert_eq!(Vec::from_iter(last)[64], Err(LinkError::TooManyLinks(64)));
    node.network.shutdown().await;
    let late = node.network.add_link(medium.link("1"));
    assert_eq!(late, Err(LinkError::Stopped));
}
