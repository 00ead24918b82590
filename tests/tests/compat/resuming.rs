//! Alice and Bob meet again, on the folders in which they parted.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{ChildStdout, Stdio},
    thread,
    time::{Duration, Instant},
};

use hopweave_tests::{PATIENCE, Process};
use serde_json::Value;

use crate::{
    homes::{Homes, history, items, written},
    version::Version,
};

/// What each has left unfinished as its sender, and how that must end.
const FROM_ALICE: &[(&str, &str)] = &[
    ("unanswered.txt", "Delivered"),
    ("half to Bob.txt", "Delivered"),
    ("queued first", "Delivered"),
    ("queued second", "Delivered"),
    ("first words to Dave", "Delivered"),
    ("queued.txt", "Delivered"),
    ("queued by Carol", "Delivered"),
];
const FROM_BOB: &[(&str, &str)] = &[
    ("declined.txt", "Declined"),
    ("half to Alice.txt", "Delivered"),
    ("queued by Bob", "Delivered"),
    ("first words to Erin", "Delivered"),
];

#[derive(Clone, Copy)]
pub enum Link {
    Loopback,
    /// Radios that are Unix sockets.
    Bluetooth,
}

/// Runs both nodes of the `plain` or `sealed` pair, and checks that nothing is lost or done twice.
pub fn finish_what_was_left(pair: &str, alice: Version, bob: Version, link: Link) {
    let homes = Homes::unpack();
    let [hers, his] = ["alice", "bob"].map(|name| homes.path(pair).join(name));
    let mut bob = match link {
        Link::Loopback => Resumed::start(bob, &his, &["listen"]),
        Link::Bluetooth => Resumed::start(bob, &his, &["radio", hers.to_str().unwrap()]),
    };
    let mut alice = match bob.next_line().as_str() {
        Some(address) => Resumed::start(alice, &hers, &["dial", address]),
        None => Resumed::start(alice, &hers, &["radio", his.to_str().unwrap()]),
    };
    alice.next_line();

    let deadline = Instant::now() + PATIENCE;
    loop {
        let contents = [alice.contents(), bob.contents()];
        let waiting = Vec::from_iter(contents.iter().flat_map(unfinished).map(label));
        if waiting.is_empty() {
            break;
        }
        assert!(Instant::now() < deadline, "still waiting: {waiting:?}");
        thread::sleep(Duration::from_millis(200));
    }

    assert_arrived(&mut alice, &mut bob, FROM_ALICE);
    assert_arrived(&mut bob, &mut alice, FROM_BOB);
    assert_eq!(
        outcome(only(&alice.contents(), "cancelled.txt")),
        "Cancelled"
    );
    for (node, name) in [(&alice, "half to Alice.txt"), (&bob, "half to Bob.txt")] {
        node.assert_partial_file_became(name);
        node.assert_kept_its_sessions();
    }
}

fn assert_arrived(sender: &mut Resumed, recipient: &mut Resumed, expected: &[(&str, &str)]) {
    let (before, sent, received) = (
        written(&sender.home),
        sender.contents(),
        recipient.contents(),
    );
    let queued = history(&before).filter(|it| it["status"] == "Queued");
    let outcomes = queued.map(|it| (label(it), outcome(only(&sent, label(it)))));
    assert_eq!(Vec::from_iter(outcomes), expected);

    for &(name, _) in expected.iter().filter(|(_, end)| *end == "Delivered") {
        let (original, copy) = (only(&sent, name), only(&received, name));
        for field in ["id", "from", "body", "content_type", "sent_at"] {
            assert_eq!(original[field], copy[field], "the {field} of {name}");
        }
        if let Some(source) = original["file"]["path"].as_str() {
            let source = fs::read(sender.home.join(source)).unwrap();
            let path = recipient.home.join(copy["file"]["path"].as_str().unwrap());
            assert!(fs::read(path).unwrap() == source, "{name}");
        }
    }

    let [from, to] = [&sent, &received].map(|node| &node["users"][0]["id"]);
    let order = |node: &Value, peer: &Value| {
        let between = |it: &&Value| it["from"] == *from && it["peer"] == *peer;
        let messages = items(&node["users"][0]["history"]).filter(between);
        Vec::from_iter(messages.map(|it| it["id"].clone()))
    };
    assert_eq!(order(&sent, to), order(&received, from));
}

fn unfinished(contents: &Value) -> impl Iterator<Item = &Value> {
    let is_open = |file: &Value| file["state"] == "Offered" || file["state"] == "Accepted";
    history(contents).filter(move |it| it["status"] == "Queued" || is_open(&it["file"]))
}

/// A file's name, or a message's text.
fn label(message: &Value) -> &str {
    let name = message["file"]["name"].as_str();
    name.or(message["body"].as_str()).unwrap()
}

/// Why a file failed, or else the message's status.
fn outcome(message: &Value) -> &str {
    let failure = message["file"]["failure"].as_str();
    failure.or(message["status"].as_str()).unwrap()
}

/// The one message with this label.
fn only<'a>(contents: &'a Value, name: &str) -> &'a Value {
    let found = Vec::from_iter(history(contents).filter(|it| label(it) == name));
    assert_eq!(found.len(), 1, "copies of {name}");
    found[0]
}

/// A `folders resume` process.
struct Resumed {
    process: Process,
    output: BufReader<ChildStdout>,
    home: PathBuf,
}

impl Resumed {
    fn start(version: Version, home: &Path, link: &[&str]) -> Self {
        // A second name for the partial file shows later whether that very file grew.
        let mut received = fs::read_dir(home.join("received")).unwrap().flatten();
        let partial = received.find(|it| it.file_name().to_string_lossy().starts_with('.'));
        fs::hard_link(partial.unwrap().path(), home.join("partial")).unwrap();
        assert!(fs::metadata(home.join("partial")).unwrap().len() > 0);

        let mut command = version.folders();
        command.arg("resume").arg(home).args(link);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = Process::spawn(command.stderr(File::create(home.join("log")).unwrap()));
        let output = BufReader::new(process.0.stdout.take().unwrap());
        Self {
            process,
            output,
            home: home.into(),
        }
    }

    fn contents(&mut self) -> Value {
        writeln!(self.process.0.stdin.as_ref().unwrap()).unwrap();
        self.next_line()
    }

    fn next_line(&mut self) -> Value {
        let mut line = String::new();
        self.output.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap_or_else(|_| panic!("it ended: {}", self.log()))
    }

    fn log(&self) -> String {
        fs::read_to_string(self.home.join("log")).unwrap()
    }

    fn assert_partial_file_became(&self, name: &str) {
        let [partial, whole] = ["partial", &format!("received/{name}")]
            .map(|path| fs::read(self.home.join(path)).unwrap());
        assert!(partial == whole, "{name} was started afresh");
    }

    /// A node that cannot read a stored session opens another, and its mail still arrives, so only
    /// the log tells. Each node has one peer with no session, which shows that the log does tell.
    fn assert_kept_its_sessions(&self) {
        let log = self.log();
        let lines = log
            .lines()
            .filter_map(|it| it.split_once("opened a session"));
        let peers = BTreeSet::from_iter(lines.map(|(_, peer)| peer));
        assert_eq!(peers.len(), 1, "sessions were opened with {peers:?}");
    }
}
