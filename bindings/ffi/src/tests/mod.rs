//! The exports, called as the generated code calls them.

mod calls;
mod events;
mod lifecycle;
mod plugins;
mod streams;

use std::{
    sync::Arc,
    task::{Context, Waker},
    time::Duration,
};

use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use crate::{
    error::Result,
    event::Event,
    mesh::{LinkState, LinkStatus},
    message::{ChatMessage, Draft},
    node::{Node, start_node},
    settings::Settings,
    subscription::{Delivery, Subscription},
    user::User,
};

/// A guard against hanging, and no measure of speed.
const PATIENCE: Duration = Duration::from_secs(90);

fn settings(folder: &TempDir) -> Settings {
    Settings {
        data_dir: folder.path().display().to_string(),
        key_source: None,
        identity: None,
        relay: true,
        scouts: true,
        power: None,
        vicinity: None,
        lan: false,
        discovery: None,
        radio: None,
        listen: None,
        peers: Vec::new(),
        logger: None,
        log_level: None,
    }
}

struct Phone {
    node: Arc<Node>,
    user: Arc<User>,
    id: String,
    folder: TempDir,
}

impl Phone {
    async fn new() -> Self {
        Self::with(|_| {}).await
    }

    async fn with(change: impl FnOnce(&mut Settings)) -> Self {
        Self::open(TempDir::new().unwrap(), change).await
    }

    async fn open(folder: TempDir, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = settings(&folder);
        change(&mut settings);
        let node = start_node(settings, None).await.unwrap();
        let user = node.user(None).unwrap();
        let id = user.id();
        Self {
            node,
            user,
            id,
            folder,
        }
    }

    /// One that listens on loopback, and one that has dialled it.
    async fn pair() -> (Self, Self) {
        let host = Self::with(|settings| settings.listen = Some("127.0.0.1:0".into())).await;
        let address = host.node.listen_address().await.unwrap().unwrap();
        let guest = Self::with(|settings| settings.peers = vec![address]).await;
        guest.reach(&host).await;
        host.reach(&guest).await;
        (host, guest)
    }

    async fn restart(self) -> Self {
        self.node.stop().await.unwrap();
        Self::open(self.folder, |_| {}).await
    }

    async fn reach(&self, other: &Self) {
        let routes = async || self.node.routes().await.unwrap();
        eventually(async || routes().await.iter().any(|route| route.to == other.id)).await;
    }

    async fn say(&self, to: &Self, text: &str) -> String {
        self.user.send(to.id.clone(), draft(text)).await.unwrap()
    }

    /// Handles events until `pick` takes one.
    async fn expect<T>(&self, pick: impl Fn(Event) -> Option<T>) -> T {
        let events = self.node.events();
        let (serial, picked) = skip_to(&events, pick).await;
        events.handled(serial);
        picked
    }

    async fn hear(&self) -> String {
        self.expect(text).await
    }

    async fn link(&self, id: &str) -> LinkStatus {
        let links = self.node.links().await.unwrap();
        links.into_iter().find(|link| link.id == id).unwrap()
    }

    async fn await_link(&self, id: &str, state: LinkState) {
        eventually(async || self.link(id).await.state == state).await;
    }
}

impl LinkStatus {
    fn suspended(id: &str, module: &str) -> Self {
        Self {
            id: id.into(),
            module: module.into(),
            state: LinkState::Off,
            reason: Some("suspended".into()),
        }
    }
}

fn draft(text: &str) -> Draft {
    let body = text.into();
    Draft {
        body,
        ..Draft::default()
    }
}

fn message(event: Event) -> Option<ChatMessage> {
    match event {
        Event::Message { message } => Some(message),
        _ => None,
    }
}

fn text(event: Event) -> Option<String> {
    String::from_utf8(message(event)?.body).ok()
}

/// Handles the events before the first that `pick` takes, and leaves that one unhandled.
async fn skip_to<T>(events: &Subscription, pick: impl Fn(Event) -> Option<T>) -> (u64, T) {
    loop {
        let Delivery { serial, event, .. } = patiently(events.next(None)).await.unwrap().unwrap();
        match pick(event) {
            Some(picked) => return (serial, picked),
            None => events.handled(serial),
        }
    }
}

fn kind<T>(result: Result<T>) -> String {
    result.err().expect("the call succeeded").kind().into()
}

/// Begins a call and drops it, as Kotlin does when it is cancelled.
fn abandon(call: impl Future) {
    drop(std::pin::pin!(call).poll(&mut Context::from_waker(Waker::noop())));
}

async fn patiently<T>(work: impl Future<Output = T>) -> T {
    timeout(PATIENCE, work).await.expect("gave up waiting")
}

async fn eventually(mut check: impl AsyncFnMut() -> bool) {
    patiently(async {
        while !check().await {
            sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}
