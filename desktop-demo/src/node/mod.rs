//! `hopweave node`.

mod command;
mod input;
mod offers;
mod output;
mod report;
mod script;
mod tunnel;

use std::io::{self, Write};

use anyhow::Result;
use hopweave::{Event, Node};

use self::offers::Offers;
use crate::{settings::Settings, signals};

/// Run a node: a relay on its own, or a messenger for scripts with --json
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  hopweave node --no-lan --no-ble --listen 4747
  echo '{"cmd":"status"}' | hopweave node --json"#)]
pub struct Args {
    /// Take one JSON command a line on stdin, and give one JSON event a line on stdout
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    offers: Offers,
    #[command(flatten)]
    settings: Settings,
}

pub async fn run(
    Args {
        json,
        settings,
        offers,
    }: Args,
) -> Result<()> {
    let interrupted = signals::interruption(false)?;
    let started = async {
        offers.prepare()?;
        settings.start().await
    };
    let node = match started.await {
        Ok(node) => node,
        Err(problem) if json => {
            output::print(&problem.to_json())?;
            return Err(problem.into());
        }
        Err(problem) => return Err(problem.into()),
    };
    if json {
        return Ok(script::run(&node, &offers, interrupted).await?);
    }
    tokio::select! {
        () = relay(&node, &offers) => {}
        _ = interrupted => {}
    }
    node.stop().await;
    Ok(())
}

/// Tells an operator what the links are doing, and answers offers of files. Messages stay unread,
/// for a later run to see.
async fn relay(node: &Node, offers: &Offers) {
    // A relay carries on though nobody listens.
    let tell = |line: String| drop(writeln!(io::stdout(), "{line}"));
    tell(format!("id: {}", node.id()));
    if let Some(address) = node.listen_address() {
        tell(format!("listening on {address}"));
    }
    let mut events = node.events();
    offers.catch_up(node).await;
    while let Some(event) = events.next().await {
        if let Event::FileOffered(offer) = &event {
            offers.answer(node, offer).await;
        }
        if let Event::LinkChanged(link) = event {
            let reason = link
                .reason
                .map(|reason| format!(" ({reason})"))
                .unwrap_or_default();
            tell(format!(
                "{}: {}{reason}",
                link.module,
                report::name(link.state)
            ));
        }
    }
}
