//! A `hopweave node --json` process.

use std::{
    env,
    fs::{self, File},
    io::{BufRead, BufReader, Write},
    path::PathBuf,
    process::{Command, ExitStatus, Stdio},
    sync::mpsc::{self, Receiver},
    thread,
    time::Instant,
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Host, PATIENCE, Process, eventually, memory_kib};

/// The `hopweave` binary that was built with this test or benchmark.
pub fn binary() -> PathBuf {
    let program = env::current_exe().unwrap();
    let mut folders = program.ancestors().skip(1);
    let profile = folders.find(|folder| !folder.ends_with("deps")).unwrap();
    profile.join(format!("hopweave{}", env::consts::EXE_SUFFIX))
}

/// A running node, with a data folder that outlasts its restarts.
pub struct Node {
    /// Its id.
    pub id: String,
    /// Every event that has been read and not yet claimed by [`Node::expect`].
    pub unclaimed: Vec<Value>,
    process: Process,
    events: Receiver<Value>,
    command: Command,
    folder: TempDir,
    requests: u64,
}

impl Node {
    /// Starts a node on a test host, with LAN on and Bluetooth off.
    pub fn on(host: &Host, flags: &str) -> Self {
        Self::start(host.command(binary()), &format!("--no-ble {flags}"))
    }

    /// Starts a node on this machine, with LAN and Bluetooth off.
    pub fn on_loopback(flags: &str) -> Self {
        Self::start(
            Command::new(binary()),
            &format!("--no-lan --no-ble {flags}"),
        )
    }

    /// Starts a node with any `hopweave` command, and with no links off but those in `flags`.
    pub fn start(mut command: Command, flags: &str) -> Self {
        let folder = TempDir::new().unwrap();
        command
            .args(["node", "--json", "--data-dir"])
            .arg(folder.path().join("data"));
        command
            .args(flags.split_whitespace())
            .env_remove("RUST_LOG");
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        command.stderr(File::create(folder.path().join("log")).unwrap());
        let (process, events) = launch(&mut command);
        let (id, unclaimed) = Default::default();
        let mut node = Self {
            id,
            unclaimed,
            process,
            events,
            command,
            folder,
            requests: 0,
        };
        node.id = node.expect(json!({"event": "ready"}))["id"]
            .as_str()
            .unwrap()
            .to_owned();
        node
    }

    /// Kills the process with SIGKILL, and keeps whatever it had printed.
    pub fn kill(&mut self) {
        self.process.0.kill().unwrap();
        self.wait();
    }

    /// Starts it again after it has ended, and checks that it is who it was.
    pub fn restart(&mut self) {
        (self.process, self.events) = launch(&mut self.command);
        self.expect(json!({"event": "ready", "id": self.id}));
    }

    /// Sets the level at which it logs from its next start.
    pub fn log_at(&mut self, level: &str) {
        self.command.env("RUST_LOG", level);
    }

    /// Closes its input, and waits for it to end.
    pub fn end_input(&mut self) -> ExitStatus {
        drop(self.process.0.stdin.take());
        self.wait()
    }

    /// Waits for it to end.
    pub fn wait(&mut self) -> ExitStatus {
        let status = eventually("the node to end", || self.process.0.try_wait().unwrap());
        self.unclaimed.extend(self.events.iter());
        status
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.process.0.id()
    }

    /// A figure of its memory, such as `VmRSS`.
    pub fn memory_kib(&self, figure: &str) -> u64 {
        memory_kib(self.pid(), figure)
    }

    /// Its data folder.
    pub fn data_dir(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// What it has written to stderr.
    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    /// Writes one line to its input.
    pub fn write(&mut self, line: impl AsRef<[u8]>) {
        self.process
            .0
            .stdin
            .as_mut()
            .unwrap()
            .write_all(&[line.as_ref(), b"\n"].concat())
            .unwrap();
    }

    /// Gives a command, and waits for its direct reply.
    pub fn request(&mut self, mut command: Value) -> Value {
        self.requests += 1;
        command["ref"] = json!(format!("request {}", self.requests));
        self.write(command.to_string());
        self.expect(json!({"ref": command["ref"]}))
    }

    /// Claims the first event that has all the fields of `pattern`, waiting for it if need be.
    pub fn expect(&mut self, pattern: Value) -> Value {
        let fields = pattern.as_object().unwrap();
        let matches = |event: &Value| fields.iter().all(|(name, value)| &event[name] == value);
        if let Some(at) = self.unclaimed.iter().position(matches) {
            return self.unclaimed.remove(at);
        }
        let deadline = Instant::now() + PATIENCE;
        while let Some(event) = self.next_event(deadline) {
            if matches(&event) {
                return event;
            }
            self.unclaimed.push(event);
        }
        let last: Vec<_> = self
            .unclaimed
            .iter()
            .rev()
            .take(10)
            .map(Value::to_string)
            .collect();
        panic!(
            "no event like {pattern}\nlatest events: {last:#?}\nlog: {}",
            self.log()
        );
    }

    /// The next event that has not been read, unless none comes by `deadline`.
    pub fn next_event(&mut self, deadline: Instant) -> Option<Value> {
        let wait = deadline.saturating_duration_since(Instant::now());
        self.events.recv_timeout(wait).ok()
    }

    /// Queues a text, and returns the message's id.
    pub fn send(&mut self, to: &str, text: &str) -> Value {
        let reply = self.request(json!({"cmd": "send", "to": to, "text": text}));
        assert_eq!(reply["event"], "queued", "{reply}");
        reply["message"].clone()
    }

    /// Sends a text, and checks that it arrives and is confirmed.
    pub fn deliver(&mut self, to: &mut Self, text: &str) {
        let message = self.send(&to.id, text);
        to.expect(json!({"event": "message", "message": message, "from": self.id, "text": text}));
        self.expect(json!({"event": "delivered", "message": message}));
    }

    /// All its messages with someone, oldest first.
    pub fn history(&mut self, with: &str) -> Vec<Value> {
        let mut reply = self.request(json!({"cmd": "history", "with": with, "limit": 100_000}));
        serde_json::from_value(reply["messages"].take()).unwrap()
    }

    /// Waits for a route to a node, and returns it.
    pub fn route_to(&mut self, id: &str) -> Value {
        eventually("a route", || {
            let status = self.request(json!({"cmd": "status"}));
            status["routes"]
                .as_array()
                .unwrap()
                .iter()
                .find(|route| route["to"] == id)
                .cloned()
        })
    }

    /// The flag that makes another node dial this one, which must be listening.
    pub fn as_peer(&mut self) -> String {
        format!(
            "--peer {}",
            self.request(json!({"cmd": "status"}))["listen"]
                .as_str()
                .unwrap()
        )
    }
}

fn launch(command: &mut Command) -> (Process, Receiver<Value>) {
    let mut process = Process::spawn(command);
    let lines = BufReader::new(process.0.stdout.take().unwrap())
        .lines()
        .map_while(Result::ok);
    let (sender, events) = mpsc::channel();
    thread::spawn(move || {
        lines
            .map(|line| serde_json::from_str(&line).unwrap())
            .try_for_each(|event| sender.send(event))
    });
    (process, events)
}
