//! Reading commands from stdin.

use std::{
    io::{self, BufRead, BufReader, Read},
    thread,
};

use futures_util::{Stream, StreamExt, stream};
use serde::Deserialize;
use serde_json::{Value, value::RawValue};
use tokio::sync::mpsc;

use super::command::Command;
use crate::problem::Problem;

/// The longest line. It is far above any valid command, so an oversized one still gets its `ref`.
const MAX_LINE: usize = 32 << 20;
/// How many bytes are read, and handed over as requests, at a time.
const CHUNK: usize = 32 << 10;

/// One line of input.
pub struct Request {
    /// The `ref` as it was written, so that a number of any size comes back unchanged.
    pub reference: Option<Box<RawValue>>,
    pub command: Result<Command, Problem>,
}

impl Request {
    /// Whether its reply must come in order with the replies of other ordered requests.
    pub fn is_ordered(&self) -> bool {
        matches!(
            self.command,
            Ok(Command::Send { .. } | Command::SendFile { .. } | Command::Broadcast { .. })
        )
    }
}

#[derive(Deserialize)]
struct Tagged {
    #[serde(rename = "ref")]
    reference: Option<Box<RawValue>>,
}

/// The requests on stdin. They are read by a thread, because such a read cannot be cancelled.
pub fn requests() -> impl Stream<Item = Request> {
    let (sender, mut receiver) = mpsc::channel(1);
    thread::spawn(move || {
        let mut stdin = BufReader::with_capacity(CHUNK, io::stdin().lock());
        while let Ok(Some(requests)) = read_chunk(&mut stdin)
            && sender.blocking_send(requests).is_ok()
        {}
    });
    stream::poll_fn(move |context| receiver.poll_recv(context)).flat_map(stream::iter)
}

/// Waits for one line, and takes with it all that have arrived whole. `None` is the end.
fn read_chunk(input: &mut BufReader<impl Read>) -> io::Result<Option<Vec<Request>>> {
    if input.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut requests = Vec::from_iter(read_line(input)?);
    while input.buffer().contains(&b'\n') {
        requests.extend(read_line(input)?);
    }
    Ok(Some(requests))
}

/// The request on the next line, unless that is blank.
fn read_line(input: &mut impl BufRead) -> io::Result<Option<Request>> {
    let mut line = Vec::new();
    input.take(MAX_LINE as u64).read_until(b'\n', &mut line)?;
    if line.len() == MAX_LINE && !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        let problem = Problem::new("too_large", format!("a line has at most {MAX_LINE} bytes"));
        return Ok(Some(Request {
            reference: None,
            command: Err(problem),
        }));
    }
    let line = line
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(&line)
        .trim_ascii();
    Ok((!line.is_empty()).then(|| parse(line)))
}

fn parse(line: &[u8]) -> Request {
    match serde_json::from_slice::<Value>(line) {
        Ok(value) if value.is_object() => Request {
            reference: serde_json::from_slice(line)
                .ok()
                .and_then(|Tagged { reference }| reference),
            command: Command::deserialize(value).map_err(|e| Problem::new("invalid_command", e)),
        },
        other => {
            let detail = other
                .err()
                .map(|error| format!(": {error}"))
                .unwrap_or_default();
            let reason = format!("a line must be one JSON object, in UTF-8{detail}");
            Request {
                reference: None,
                command: Err(Problem::new("invalid_json", reason)),
            }
        }
    }
}
