//! The commands of `--json`, and their direct replies.

use std::path::PathBuf;

use futures_util::{FutureExt, TryFutureExt, future::BoxFuture};
use hopweave::{Error, Id, MessageId, Node, Page};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    report,
    tunnel::{Expose, Forward},
};
use crate::problem::Problem;

#[derive(Deserialize)]
#[serde(tag = "cmd", rename_all = "snake_case")]
pub enum Command {
    Send { to: String, text: String },
    SendFile { to: String, path: PathBuf },
    Broadcast { text: String },
    Ping { to: String },
    History { with: String, limit: Option<usize> },
    Status,
    Expose(Expose),
    Forward(Forward),
}

const DEFAULT_HISTORY: usize = 100;

pub type ReplyFuture = BoxFuture<'static, Result<Value, Problem>>;

impl Command {
    /// Starts the command. A message is queued by the time this returns.
    pub async fn start(self, node: Node) -> Result<ReplyFuture, Error> {
        Ok(match self {
            Self::Send { to, text } => {
                let submitted = node.user().submit(to.parse()?, text).await;
                submitted.map(|id| id.map(queued)).err_into().boxed()
            }
            Self::SendFile { to, path } => {
                let reply = queued(node.user().send_file(to.parse()?, path).await?);
                async { Ok(reply) }.boxed()
            }
            Self::Broadcast { text } => {
                let reply = queued(node.broadcast(text).await?);
                async { Ok(reply) }.boxed()
            }
            Self::Ping { to } => ping(node, to.parse()?).err_into().boxed(),
            Self::History { with, limit } => {
                history(node, with.parse()?, limit.unwrap_or(DEFAULT_HISTORY))
                    .err_into()
                    .boxed()
            }
            Self::Status => status(node).err_into().boxed(),
            Self::Expose(expose) => expose.start(node).boxed(),
            Self::Forward(forward) => forward.start(node).boxed(),
        })
    }
}

fn queued(id: MessageId) -> Value {
    json!({"event": "queued", "message": id})
}

async fn ping(node: Node, to: Id) -> Result<Value, Error> {
    let pong = node.ping(to).await?;
    Ok(json!({"event": "pong", "rtt_ms": report::millis(pong.rtt), "hops": pong.hops}))
}

async fn history(node: Node, with: Id, limit: usize) -> Result<Value, Error> {
    let messages = node.history(with, Page::last(limit)).await?;
    let messages: Vec<_> = messages.iter().map(report::history_entry).collect();
    Ok(json!({"event": "history", "messages": messages}))
}

async fn status(node: Node) -> Result<Value, Error> {
    let (neighbours, routes) = (node.neighbours().await?, node.routes().await?);
    Ok(json!({
        "event": "status",
        "id": node.id(),
        "listen": node.listen_address(),
        "links": node.links().iter().map(report::link).collect::<Vec<_>>(),
        "neighbours": neighbours.iter().map(report::neighbour).collect::<Vec<_>>(),
        "routes": routes.iter().filter(|route| route.in_use).map(report::route).collect::<Vec<_>>(),
        "refusals": node.refusals(),
    }))
}
