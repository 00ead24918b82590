//! `hopweave ping`.

use std::{
    io::{self, Write},
    time::Duration,
};

use anyhow::Result;
use hopweave::{Error, Id, Invite, Node, Pong};
use tokio::time::{sleep, timeout};

use super::common::{no_answer, parse_timeout};
use crate::{settings::Settings, text};

const INTERVAL: Duration = Duration::from_secs(1);
/// How soon to try again while the node is still learning routes.
const RETRY: Duration = Duration::from_millis(200);

/// Measure the round trip to someone
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopweave ping hw1…
  hopweave ping hw1… --count 1 --peer relay.example:4747")]
pub struct Ping {
    /// Their id or invite
    #[arg(value_hint = clap::ValueHint::Other)]
    to: Invite,
    /// How many pings to report, a second apart
    #[arg(short, long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,
    /// Give up if the first answer takes this long, or with 0 never
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = parse_timeout)]
    timeout: Duration,
    #[command(flatten)]
    settings: Settings,
}

impl Ping {
    pub async fn run(self) -> Result<()> {
        let node = self.settings.start().await?;
        let outcome = self.measure(&node).await;
        node.stop().await;
        outcome
    }

    async fn measure(&self, node: &Node) -> Result<()> {
        let silent = |_| no_answer(&self.to, format!("no answer in {:?}", self.timeout));
        let first = timeout(self.timeout, first_answer(node, self.to.id())).await;
        print(Ok(first.map_err(silent)??))?;
        for _ in 1..self.count {
            sleep(INTERVAL).await;
            print(node.ping(self.to.id()).await)?;
        }
        Ok(())
    }
}

/// A node that has just started knows no route yet, so its first pings do not count.
async fn first_answer(node: &Node, to: Id) -> Result<Pong, Error> {
    loop {
        match node.ping(to).await {
            Err(Error::Unreachable | Error::TimedOut | Error::RateLimited { .. }) => {
                sleep(RETRY).await;
            }
            answer => return answer,
        }
    }
}

fn print(answer: Result<Pong, Error>) -> io::Result<()> {
    let line = match answer {
        Ok(pong) => format!("{}, {}", text::hops(pong.hops), text::millis(pong.rtt)),
        Err(error) => error.to_string(),
    };
    writeln!(io::stdout(), "{line}")
}
