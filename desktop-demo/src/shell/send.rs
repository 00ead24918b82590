//! `hopweave send`.

use std::{
    io::{self, IsTerminal, Read, Write},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, Result};
use clap::{ValueHint, builder::NonEmptyStringValueParser};
use hopweave::{Draft, Error, Event, Events, Invite, MessageId, Node};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::{signal::ctrl_c, time::timeout};

use super::common::{no_answer, parse_timeout, trim_stdin};
use crate::{problem::Problem, settings::Settings};

const BAR: &str = "{bar:30} {binary_bytes} of {binary_total_bytes}, {binary_bytes_per_sec}";

const STAYS: &str = "It stays queued, and goes when a node next runs in this data folder.";

/// Send a text or a file, and wait for the receipt
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave send hw1… 'On my way'
  df -h | hopweave send hw1…
  hopweave send hw1… --file map.pdf --peer relay.example:4747")]
pub struct SendMessage {
    /// The recipient's id or invite
    #[arg(value_hint = ValueHint::Other)]
    to: Invite,
    /// What to say [default: what is on stdin]
    #[arg(value_hint = ValueHint::Other, value_parser = NonEmptyStringValueParser::new())]
    text: Option<String>,
    /// Send this file instead
    #[arg(long, value_name = "FILE", conflicts_with = "text")]
    file: Option<PathBuf>,
    /// Stop waiting after this long without progress, or with 0 never; it stays queued
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = parse_timeout)]
    timeout: Duration,
    #[command(flatten)]
    settings: Settings,
}

enum Payload {
    Text(String),
    File(PathBuf),
}

/// What an event says about the message that was sent.
enum Update {
    Progress { bytes: u64, total: u64 },
    Delivered,
}

impl SendMessage {
    pub async fn run(mut self) -> Result<()> {
        let payload = match (self.file.take(), self.text.take()) {
            (Some(path), _) => Payload::File(path),
            (None, Some(text)) => Payload::Text(text),
            (None, None) => Payload::Text(read_text()?),
        };
        let node = self.settings.start().await?;
        let outcome = self.deliver(&node, payload).await;
        node.stop().await;
        outcome?;
        Ok(writeln!(io::stdout(), "delivered")?)
    }

    async fn deliver(&self, node: &Node, payload: Payload) -> Result<()> {
        let (user, to, mut events) = (node.user(), self.to.id(), node.events());
        let id = match payload {
            Payload::Text(text) => user.send(to, text).await?,
            Payload::File(path) => (user.send_file(to, &path).await)
                .map_err(|error| Problem::from(error).about(path.display()))?,
        };

        user.add_contact(self.to.clone()).await?;
        tokio::select! {
            biased;
            Ok(()) = ctrl_c() => Err(Problem::new("interrupted", format!("interrupted. {STAYS}")).into()),
            outcome = self.await_receipt(id, &mut events) => outcome,
        }
    }

    async fn await_receipt(&self, id: MessageId, events: &mut Events) -> Result<()> {
        let bar = ProgressBar::new_spinner()
            .with_message("queued, and waiting for the receipt")
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        while let Ok(update) = timeout(self.timeout, next_update(id, events)).await {
            let Update::Progress { bytes, total } = update? else {
                return Ok(());
            };
            if bar.length().is_none() {
                bar.set_style(ProgressStyle::with_template(BAR)?);
                bar.set_length(total);
            }
            bar.set_position(bytes);
        }
        let what = format!("no receipt in {:?}. {STAYS}", self.timeout);
        Err(no_answer(&self.to, what).into())
    }
}

async fn next_update(sent: MessageId, events: &mut Events) -> Result<Update, Problem> {
    loop {
        match events.next().await.ok_or(Error::Stopped)? {
            Event::Delivered { id, .. } if id == sent => return Ok(Update::Delivered),
            Event::Failed { id, reason, .. } if id == sent => {
                return Err(Problem::new("given_up", format!("not delivered: {reason}")));
            }
            Event::Progress {
                id, bytes, total, ..
            } if id == sent => return Ok(Update::Progress { bytes, total }),
            _ => {}
        }
    }
}

/// All of stdin, less a byte-order mark and the last line's end.
fn read_text() -> Result<String> {
    /// The largest body, with room for a byte-order mark and a line end.
    const MOST: usize = Draft::MAX_BODY + 5;

    if io::stdin().is_terminal() {
        let _ = writeln!(io::stderr(), "Type the text, and end it with Ctrl-D.");
    }
    let mut bytes = Vec::new();
    let mut stdin = io::stdin().take(MOST as u64 + 1);
    stdin.read_to_end(&mut bytes).context("cannot read stdin")?;
    if bytes.len() > MOST {
        let reason = format!("a text has at most {} bytes: use --file", Draft::MAX_BODY);
        return Err(Problem::new("too_large", reason).into());
    }
    let invalid = |reason| Problem::new("invalid_text", reason);
    let text = str::from_utf8(&bytes).map_err(|_| invalid("stdin is not UTF-8: use --file"))?;
    match trim_stdin(text) {
        "" => Err(invalid("there is nothing on stdin to send").into()),
        text => Ok(text.to_owned()),
    }
}
