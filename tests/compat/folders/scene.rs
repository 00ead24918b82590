//! Two nodes that use everything a folder can store, and part with work unfinished.

use std::{fs, path::Path, process, time::Duration};

use hopweave::{
    Draft, FileDraft, FileState, Id, Identity, Message, MessageId, MessageStatus, Node, Page, User,
    link::{PeerAddress, Speed, memory::Medium},
};
use tokio::time::{sleep, timeout};

use crate::{contents::contents, home::Home};

const MINUTE: Duration = Duration::from_secs(60);
const PASSPHRASE: &str = "correct horse";
/// Minutes on the slow link, so that neither of two such files ends before the other is under way.
const LARGE_FILE: usize = 500_000;

/// Writes the homes `alice` and `bob`, each with the `contents.json` that its node last showed.
///
/// Bob's node stops cleanly. Alice's dies with the process, as a phone's does when its app is
/// updated, so her last commits are only in the database's log.
#[tokio::main(flavor = "current_thread", start_paused = true)]
pub async fn write(folder: &Path, key: Option<[u8; 32]>) {
    let air = Medium::with_module(1, "air", Speed::Slow);
    air.set_rate(Some(5_000));
    let mut alice = Device::new(folder, "alice", key, &air).await;
    let bob = Device::new(folder, "bob", key, &air).await;

    introduce(&alice, &bob).await;
    finish_some_business(&alice, &bob).await;
    for device in [&alice, &bob] {
        device.node.mark_handled(device.node.events().cursor());
    }
    let unanswered = begin_more(&alice, &bob).await;
    air.cut_all();
    // Each end gives its stream up, and queues a note that asks whether the other is back.
    sleep(3 * MINUTE).await;
    // A clean stop empties the log, which keeps the fixture small.
    alice.node.stop().await;
    alice.node = alice.home.offline().start().await.unwrap();
    carry_on_apart(&alice, &bob, unanswered).await;

    for Device { node, home } in [&alice, &bob] {
        let shown = contents(node, home).await;
        fs::write(home.path("contents.json"), format!("{shown:#}\n")).unwrap();
    }
    bob.node.stop().await;
    process::exit(0);
}

/// Users, names, contacts, blocks, remembered peers, an invite and an export.
async fn introduce(alice: &Device, bob: &Device) {
    alice.user().set_name("Alice").await.unwrap();
    bob.user().set_name("Bob").await.unwrap();
    for (device, name) in [(alice, "Carol"), (alice, "Erin"), (bob, "Dave")] {
        let user = device.node.add_user(Identity::generate()).await.unwrap();
        user.set_name(name).await.unwrap();
    }
    for device in [alice, bob] {
        let (user, stranger) = (device.user(), Identity::generate().id());
        user.block(stranger).await.unwrap();
        let relay: PeerAddress = "127.0.0.1:9".parse().unwrap();
        let pinned = relay.clone().with_id(Identity::generate().id());
        for peer in [relay, pinned] {
            device.node.add_peer(peer).await.unwrap();
        }
    }
    let invite = bob.user().invite(&["relay.example:4747"]).await.unwrap();
    fs::write(alice.home.path("invite"), invite.to_uri()).unwrap();
    alice.user().add_contact(invite).await.unwrap();
    let export = alice.user().export(PASSPHRASE).await.unwrap();
    fs::write(alice.home.path("export"), export).unwrap();
}

/// History: messages that were delivered, deleted or expired, broadcasts, and files that have
/// ended.
async fn finish_some_business(alice: &Device, bob: &Device) {
    deliver(alice.user(), bob.id(), "Meet at the 橋").await;
    deliver(bob.user(), alice.id(), "When?").await;
    // It is larger than a page of the database.
    let picture = Draft::from(Vec::from_iter((0..=u8::MAX).cycle().take(5000)));
    let picture = picture.content_type("image/webp").conversation("trip");
    deliver(alice.user(), bob.id(), picture).await;

    // Carol stays a stranger to Bob.
    let carol = alice.hosted(1).await;
    deliver(&carol, bob.id(), "deleted").await;
    bob.user().delete_history(carol.id()).await.unwrap();
    deliver(&carol, bob.id(), "from a stranger").await;

    let (absent, brief) = (
        Identity::generate().id(),
        Draft::from("expired").lifetime(MINUTE),
    );
    let id = alice.user().send(absent, brief).await.unwrap();
    reaches(alice.user(), absent, id, MessageStatus::Failed).await;

    let notice = Draft::from("Water at the school").conversation("notices");
    alice.node.broadcast(notice).await.unwrap();

    let id = alice.offer(bob, "complete.txt", 3000).await;
    bob.accept(alice, id).await;
    reaches(alice.user(), bob.id(), id, MessageStatus::Delivered).await;
    let id = bob.offer(alice, "refused.txt", 1000).await;
    alice.user().decline_file(bob.id(), id).await.unwrap();
    reaches(bob.user(), alice.id(), id, MessageStatus::Failed).await;
}

/// Events that nobody handles, offers that nobody answers, and a file under way in each direction.
/// Returns two of Bob's offers.
async fn begin_more(alice: &Device, bob: &Device) -> [MessageId; 2] {
    deliver(bob.user(), alice.id(), "unhandled").await;
    deliver(alice.user(), bob.id(), "unhandled too").await;
    bob.node.broadcast("Bridge closed").await.unwrap();
    alice.offer(bob, "unanswered.txt", 1000).await;
    let unanswered = [
        bob.offer(alice, "declined.txt", 1000).await,
        bob.offer(alice, "cancelled.txt", 1000).await,
    ];

    let to_bob = alice.offer(bob, "half to Bob.txt", LARGE_FILE).await;
    let to_alice = bob.offer(alice, "half to Alice.txt", LARGE_FILE).await;
    bob.accept(alice, to_bob).await;
    alice.accept(bob, to_alice).await;
    until(async || [alice, bob].iter().all(|it| it.received() > 10_000)).await;
    unanswered
}

/// Mail, an offer and the endings of two files, all left in the outboxes.
async fn carry_on_apart(alice: &Device, bob: &Device, [declined, cancelled]: [MessageId; 2]) {
    alice.user().decline_file(bob.id(), declined).await.unwrap();
    bob.user().cancel_file(alice.id(), cancelled).await.unwrap();
    let (carol, erin, dave) = (
        alice.hosted(1).await,
        alice.hosted(2).await,
        bob.hosted(1).await,
    );
    for (from, to, text) in [
        (alice.user(), bob.id(), "queued first"),
        (alice.user(), bob.id(), "queued second"),
        (&carol, bob.id(), "queued by Carol"),
        (bob.user(), alice.id(), "queued by Bob"),
        // These two pairs have no session yet.
        (alice.user(), dave.id(), "first words to Dave"),
        (bob.user(), erin.id(), "first words to Erin"),
    ] {
        from.send(to, text).await.unwrap();
    }
    let draft = alice.draft("queued.txt", 1000);
    alice.user().send_file(bob.id(), draft).await.unwrap();
}

struct Device {
    node: Node,
    home: Home,
}

impl Device {
    async fn new(folder: &Path, name: &str, key: Option<[u8; 32]>, air: &Medium) -> Self {
        let home = Home::at(folder.join(name));
        for folder in ["sent", "received"] {
            fs::create_dir(home.path(folder)).unwrap();
        }
        if let Some(key) = key {
            fs::write(home.path("key"), key).unwrap();
        }
        let node = home.offline().link(air.link(name)).start().await.unwrap();
        Self { node, home }
    }

    fn id(&self) -> Id {
        self.node.id()
    }

    fn user(&self) -> &User {
        self.node.user()
    }

    async fn hosted(&self, number: usize) -> User {
        self.node.users().await.unwrap().remove(number)
    }

    /// Writes a file of numbered lines, so that a piece out of place would show.
    fn draft(&self, name: &str, size: usize) -> FileDraft {
        let lines = (0..size / 1000).map(|number| format!("{number:999}\n"));
        let path = self.home.path("sent").join(name);
        fs::write(&path, String::from_iter(lines)).unwrap();
        FileDraft::from(path).content_type("text/plain")
    }

    /// Offers a file, and waits until the other end has the offer.
    async fn offer(&self, to: &Self, name: &str, size: usize) -> MessageId {
        let draft = self.draft(name, size);
        let id = self.user().send_file(to.id(), draft).await.unwrap();
        let is_offered = |it: Message| it.file.unwrap().state == FileState::Offered;
        until(async || find(to.user(), self.id(), id).await.is_some_and(is_offered)).await;
        id
    }

    async fn accept(&self, from: &Self, id: MessageId) {
        let folder = self.home.path("received");
        let accepting = self.user().accept_file(from.id(), id, folder);
        accepting.await.unwrap();
    }

    /// The length of the longest file, whole or partial, that it has received.
    fn received(&self) -> usize {
        let files = fs::read_dir(self.home.path("received")).unwrap();
        let lengths = files.map(|file| file.unwrap().metadata().unwrap().len());
        lengths.max().unwrap_or(0) as usize
    }
}

async fn deliver(from: &User, to: Id, draft: impl Into<Draft>) {
    let id = from.send(to, draft).await.unwrap();
    reaches(from, to, id, MessageStatus::Delivered).await;
}

async fn reaches(user: &User, peer: Id, id: MessageId, status: MessageStatus) {
    until(async || find(user, peer, id).await.unwrap().status == status).await;
}

async fn find(user: &User, peer: Id, id: MessageId) -> Option<Message> {
    let history = user.history(peer, Page::last(100)).await.unwrap();
    history.into_iter().find(|message| message.id == id)
}

/// Polls, in virtual time.
async fn until(check: impl AsyncFn() -> bool) {
    let polling = async {
        while !check().await {
            sleep(Duration::from_millis(500)).await;
        }
    };
    timeout(10 * MINUTE, polling).await.unwrap();
}
