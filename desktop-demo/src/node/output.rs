//! Writing lines to stdout.

use std::{
    io::{self, Write},
    sync::{LazyLock, mpsc},
    thread,
};

use hopweave::{Cursor, Node};
use serde::Serialize;
use serde_json::{Serializer, Value, ser::Formatter};

use crate::text::steers;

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
    /// The cursor after the last event whose line is written or gathered.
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

/// JSON that is safe to show. JSON itself demands an escape only for the ASCII controls, but a
/// terminal obeys the others too.
struct EscapeControls;

impl Formatter for EscapeControls {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        to: &mut W,
        text: &str,
    ) -> io::Result<()> {
        let mut written = 0;
        for (at, letter) in text.char_indices().filter(|&(_, letter)| steers(letter)) {
            write!(to, "{}\\u{:04x}", &text[written..at], u32::from(letter))?;
            written = at + letter.len_utf8();
        }
        to.write_all(&text.as_bytes()[written..])
    }
}

fn encode(line: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(128);
    line.serialize(&mut Serializer::with_formatter(&mut bytes, EscapeControls))?;
    bytes.push(b'\n');
    Ok(bytes)
}

fn write(lines: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(lines)?;
    stdout.flush()
}
