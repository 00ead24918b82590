//! Writing lines to stdout.

use std::{
    io::{self, Write},
    sync::{LazyLock, mpsc},
    thread,
};

use hopweave::{Cursor, Node};
use serde::Serialize;
use serde_json::Value;

/// A pipe takes this much whole or not at all, so a kill leaves no half of a line.
const ATOMIC: usize = 4096;
/// How many lines from other tasks may wait for a reader that has stalled.
const ASIDES: usize = 1024;

/// Writes one line, at once and in one piece.
pub fn print(line: &impl Serialize) -> io::Result<()> {
    write(&encode(line)?)
}

/// Writes a line for a task that must not wait for the reader, or drops it if too many do.
pub fn print_aside(line: Value) {
    static QUEUE: LazyLock<mpsc::SyncSender<Value>> = LazyLock::new(|| {
        let (queue, lines) = mpsc::sync_channel(ASIDES);
        // If the output fails, the main loop finds that out for itself.
        thread::spawn(move || lines.iter().try_for_each(|line| print(&line)));
        queue
    });
    let _ = QUEUE.try_send(line);
}

/// Gathers lines into fewer writes, and counts events as handled only once they are written.
pub struct Output {
    node: Node,
    lines: Vec<u8>,
    /// The place after the last event whose line is written or gathered.
    reached: Option<Cursor>,
}

impl Output {
    pub fn new(node: Node) -> Self {
        Self {
            node,
            lines: Vec::new(),
            reached: None,
        }
    }

    pub fn push(&mut self, line: &impl Serialize) -> io::Result<()> {
        let line = encode(line)?;
        if self.lines.len() + line.len() > ATOMIC {
            self.flush()?;
        }
        self.lines.extend(line);
        Ok(())
    }

    /// Notes that the events up to `cursor` need nothing more than the next flush.
    pub fn reach(&mut self, cursor: Cursor) {
        self.reached = Some(cursor);
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if !self.lines.is_empty() {
            write(&self.lines)?;
            self.lines.clear();
            self.lines.shrink_to(ATOMIC);
        }
        if let Some(cursor) = self.reached.take() {
            self.node.mark_handled(cursor);
        }
        Ok(())
    }
}

fn encode(line: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(line)?;
    line.push(b'\n');
    Ok(line)
}

fn write(lines: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(lines)?;
    stdout.flush()
}
