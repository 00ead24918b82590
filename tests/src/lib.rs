//! A harness for testing the `hopweave` binary as its users run it.

// A harness fails its test by panicking.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod guest;
mod host;
mod node;
#[cfg(unix)]
mod terminal;

use std::{
    process::{Child, Command},
    thread,
    time::{Duration, Instant},
};

pub use guest::Guest;
pub use host::Host;
pub use node::{Node, binary};
#[cfg(unix)]
pub use terminal::Terminal;

/// How long anything may take. It is a guard against hanging, and no measure of speed.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `check` gives a value.
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(50));
    }
}

/// Runs a command that must succeed, and returns what it printed.
pub fn output_of(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// A figure of a process's memory, by its name in Linux's `status` file.
pub fn memory_kib(pid: u32, figure: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(figure));
    let amount = line.unwrap().split_whitespace().nth(1);
    amount.unwrap().parse().unwrap()
}

/// A child process that is killed when dropped.
pub struct Process(pub Child);

impl Process {
    /// Starts it.
    pub fn spawn(command: &mut Command) -> Self {
        Self(
            command
                .spawn()
                .unwrap_or_else(|error| panic!("{command:?}: {error}")),
        )
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
