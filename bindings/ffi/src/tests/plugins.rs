//! Foreign plugins, good and bad.

use std::sync::{
    atomic::{AtomicBool, AtomicU32, Ordering::SeqCst},
    mpsc,
};

use super::*;
use crate::{
    error::PluginError,
    lock::Lock,
    plugin::{Fault, Link, LinkInfo, LinkReceiver, Power, Radio, RadioReceiver, Transmit},
};

type Socket = Arc<Lock<Option<Arc<LinkReceiver>>>>;

/// One end of a link between two nodes. It keeps its receiver after a stop, as a careless one may.
#[derive(Default)]
pub struct Cable {
    near: Socket,
    far: Socket,
    starts: AtomicU32,
    running: AtomicBool,
    power: Lock<Option<Power>>,
    throws: AtomicBool,
    /// The next broadcast or transmission says that it has begun, and waits to be let go.
    trap: Lock<Option<(mpsc::Sender<()>, mpsc::Receiver<()>)>>,
}

impl Cable {
    pub fn pair() -> (Arc<Self>, Arc<Self>) {
        let (one, mut other) = (Self::default(), Self::default());
        (other.near, other.far) = (one.far.clone(), one.near.clone());
        (Arc::new(one), Arc::new(other))
    }

    /// Makes the link block, and gives what lets it go when dropped.
    async fn jam(&self, provoke: impl Future) -> mpsc::Sender<()> {
        let ((caught, was_caught), (release, released)) = (mpsc::channel(), mpsc::channel());
        *self.trap.lock() = Some((caught, released));
        provoke.await;
        was_caught.recv_timeout(PATIENCE).unwrap();
        release
    }
}

impl Link for Cable {
    fn start(&self, receiver: Arc<LinkReceiver>) -> Result<(), PluginError> {
        assert!(!self.running.swap(true, SeqCst), "started twice");
        self.starts.fetch_add(1, SeqCst);
        *self.near.lock() = Some(receiver.clone());
        receiver.address_up("far".into());
        Ok(())
    }

    fn transmit(&self, _: String, datagram: Vec<u8>) -> Result<Transmit, PluginError> {
        self.broadcast(datagram).map(|()| Transmit::Sent)
    }

    fn broadcast(&self, datagram: Vec<u8>) -> Result<(), PluginError> {
        let trap = self.trap.lock().take();
        if let Some((caught, released)) = trap {
            let _ = (caught.send(()), released.recv());
        }
        if self.throws.load(SeqCst) {
            return Err(uniffi::UnexpectedUniFFICallbackError::new("the cable is cut").into());
        }
        let far = self.far.lock().clone();
        far.inspect(|far| far.receive("far".into(), datagram));
        Ok(())
    }

    fn address(&self) -> Result<Option<String>, PluginError> {
        Ok(None)
    }

    fn max_datagram(&self, _: String) -> Result<u32, PluginError> {
        Ok(1200)
    }

    fn set_power(&self, power: Power) -> Result<(), PluginError> {
        *self.power.lock() = Some(power);
        Ok(())
    }

    fn stop(&self) -> Result<(), PluginError> {
        self.running.store(false, SeqCst);
        Ok(())
    }
}

pub fn info() -> LinkInfo {
    LinkInfo {
        module: "cable".into(),
        slow: false,
        rate: None,
    }
}

/// Two nodes that can talk, the first one's end of the cable, and its id there.
async fn wired() -> (Phone, Phone, Arc<Cable>, String) {
    let (alice, bob, (near, far)) = (Phone::new().await, Phone::new().await, Cable::pair());
    let id = alice.node.add_link(info(), near.clone()).await.unwrap();
    bob.node.add_link(info(), far).await.unwrap();
    alice.say(&bob, "over the cable").await;
    assert_eq!(bob.hear().await, "over the cable");
    (alice, bob, near, id)
}

#[tokio::test]
async fn a_link_that_throws_is_reported_with_its_reason_and_started_again() {
    let (alice, bob, cable, id) = wired().await;
    cable.throws.store(true, SeqCst);
    alice.say(&bob, "in the end").await;
    let reason = alice.expect(|event| match event {
        Event::LinkChanged { status } if status.state == LinkState::Failed => status.reason,
        _ => None,
    });
    assert_eq!(reason.await, "the cable is cut");
    cable.throws.store(false, SeqCst);
    assert_eq!(bob.hear().await, "in the end");
    assert_eq!(alice.link(&id).await.state, LinkState::Up);
}

#[tokio::test]
async fn a_link_that_blocks_holds_up_no_call_and_is_not_started_until_it_has_stopped() {
    let (alice, bob, cable, id) = wired().await;
    let release = cable.jam(alice.say(&bob, "held up")).await;
    alice.say(&alice, "unharmed").await;
    assert_eq!(alice.hear().await, "unharmed");

    patiently(alice.node.suspend_node()).await.unwrap();
    alice.node.resume_node().await.unwrap();
    alice.await_link(&id, LinkState::Failed).await;
    let reason = alice.link(&id).await.reason;
    assert!(reason.is_none_or(|reason| reason.contains("stuck")));
    assert_eq!(cable.starts.load(SeqCst), 1);

    drop(release);
    alice.say(&bob, "afterwards").await;
    assert_eq!(
        [bob.hear().await, bob.hear().await],
        ["held up", "afterwards"]
    );
    assert_eq!(cable.starts.load(SeqCst), 2);
}

#[tokio::test]
async fn links_keep_their_ids_switches_and_power_over_a_suspension() {
    let (alice, bob, cable, id) = wired().await;
    let node = &alice.node;
    node.set_link_enabled("internet".into(), false)
        .await
        .unwrap();
    node.suspend_node().await.unwrap();
    assert!(!cable.running.load(SeqCst));
    assert_eq!(alice.link(&id).await, LinkStatus::suspended(&id, "cable"));
    node.set_link_enabled(id.clone(), false).await.unwrap();
    node.set_power(Power::Low).await.unwrap();

    node.resume_node().await.unwrap();
    for id in [&*id, "internet"] {
        eventually(async || alice.link(id).await.reason.as_deref() == Some("switched off")).await;
    }
    assert_eq!(cable.starts.load(SeqCst), 1);
    node.set_link_enabled(id, true).await.unwrap();
    alice.say(&bob, "again").await;
    assert_eq!(bob.hear().await, "again");
    assert_eq!(*cable.power.lock(), Some(Power::Low));
}

#[tokio::test]
async fn a_link_is_released_when_it_is_removed_refused_or_its_node_stops() {
    let (alice, _bob, cable, id) = wired().await;
    alice.node.remove_link(id.clone()).await.unwrap();
    eventually(async || Arc::strong_count(&cable) == 1).await;
    assert_eq!(kind(alice.node.remove_link(id).await), "unknown_link");

    let module = "no spaces".into();
    let refused = alice
        .node
        .add_link(LinkInfo { module, ..info() }, cable.clone());
    assert_eq!(kind(refused.await), "invalid_module_name");
    alice.node.add_link(info(), cable.clone()).await.unwrap();
    alice.node.stop().await.unwrap();
    assert_eq!(Arc::strong_count(&cable), 1);
}

/// A radio with nobody in range.
#[derive(Default)]
struct Lonely {
    receiver: Lock<Option<Arc<RadioReceiver>>>,
    starts: AtomicU32,
    advertised: AtomicBool,
}

impl Radio for Lonely {
    fn start(&self, receiver: Arc<RadioReceiver>) -> Result<(), PluginError> {
        self.starts.fetch_add(1, SeqCst);
        *self.receiver.lock() = Some(receiver.clone());
        receiver.up();
        Ok(())
    }

    fn advertise(&self, tag: String) -> Result<(), PluginError> {
        self.advertised.store(tag.len() == 8, SeqCst);
        Ok(())
    }

    fn scan(&self, _: bool) -> Result<(), PluginError> {
        Ok(())
    }

    fn connect(&self, _: String) -> Result<(), PluginError> {
        Ok(())
    }

    fn disconnect(&self, _: String) -> Result<(), PluginError> {
        Ok(())
    }

    fn write(&self, _: String, _: Vec<u8>) -> Result<Transmit, PluginError> {
        Ok(Transmit::Unreachable)
    }

    fn notify_central(&self, _: String, _: Vec<u8>) -> Result<Transmit, PluginError> {
        Ok(Transmit::Unreachable)
    }

    fn set_power(&self, _: Power) -> Result<(), PluginError> {
        Ok(())
    }

    fn stop(&self) -> Result<(), PluginError> {
        Ok(())
    }
}

#[tokio::test]
async fn a_radio_is_driven_and_heard_and_stays_off_once_switched_off() {
    let radio = Arc::new(Lonely::default());
    let phone = Phone::with(|settings| settings.radio = Some(radio.clone())).await;
    eventually(async || radio.advertised.load(SeqCst)).await;
    let (state, reason) = (LinkState::Denied, "no permission".into());
    let receiver = radio.receiver.lock().clone().unwrap();
    receiver.down(Fault { state, reason });
    phone.await_link("ble", LinkState::Denied).await;

    let node = &phone.node;
    node.set_link_enabled("ble".into(), false).await.unwrap();
    node.suspend_node().await.unwrap();
    node.resume_node().await.unwrap();
    node.stop().await.unwrap();
    assert_eq!(radio.starts.load(SeqCst), 1);
}
