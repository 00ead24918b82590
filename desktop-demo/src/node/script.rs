//! The loop behind `--json`: commands in, replies and events out.

use std::{
    cell::RefCell,
    collections::VecDeque,
    future::poll_fn,
    io,
    pin::pin,
    task::{Poll, ready},
};

use futures_util::{
    FutureExt, Stream, StreamExt,
    future::{BoxFuture, Fuse, FusedFuture},
    stream::{self, FuturesUnordered},
};
use hopweave::{Cursor, Event, Node};
use serde::Serialize;
use serde_json::{Value, json, value::RawValue};
use tokio::task::unconstrained;

use super::{
    input::{self, Request},
    offers::Offers,
    output::{self, Output},
    report,
};
use crate::problem::Problem;

/// With this many commands under way, input waits.
const MAX_PENDING: usize = 4_096;

#[derive(Serialize)]
struct Reply {
    #[serde(flatten)]
    fields: Value,
    #[serde(rename = "ref", skip_serializing_if = "Option::is_none")]
    reference: Option<Box<RawValue>>,
}

/// A command that the node has queued.
struct Started {
    ordered: bool,
    reply: BoxFuture<'static, Reply>,
}

/// The commands that have yet to be answered.
#[derive(Default)]
struct Pending {
    sends: VecDeque<BoxFuture<'static, Reply>>,
    others: FuturesUnordered<BoxFuture<'static, Reply>>,
}

impl Pending {
    fn len(&self) -> usize {
        self.sends.len() + self.others.len()
    }

    fn push(&mut self, Started { ordered, reply }: Started) {
        match ordered {
            true => self.sends.push_back(reply),
            false => self.others.push(reply),
        }
    }

    /// The next reply, or `None` if no command is under way.
    async fn next(&mut self) -> Option<Reply> {
        poll_fn(|context| {
            if let Some(first) = self.sends.front_mut()
                && let Poll::Ready(reply) = first.poll_unpin(context)
            {
                self.sends.pop_front();
                return Poll::Ready(Some(reply));
            }
            match ready!(self.others.poll_next_unpin(context)) {
                None if !self.sends.is_empty() => Poll::Pending,
                reply => Poll::Ready(reply),
            }
        })
        .await
    }
}

/// Runs until the input ends and every command has had its reply, or until `interrupted`, and
/// stops the node.
pub async fn run(node: &Node, offers: &Offers, interrupted: impl Future) -> io::Result<()> {
    output::print(&json!({"event": "ready", "id": node.id()}))?;
    offers.catch_up(node).await;

    let output = RefCell::new(Output::new(node.clone()));
    let mut serving = pin!(serve(node, offers, &output, interrupted));
    // Lines are gathered only for as long as there is nothing to wait for.
    poll_fn(|context| {
        let progress = serving.as_mut().poll(context)?;
        output.borrow_mut().flush()?;
        progress.map(Ok)
    })
    .await
}

async fn serve(
    node: &Node,
    offers: &Offers,
    output: &RefCell<Output>,
    interrupted: impl Future,
) -> io::Result<()> {
    let mut interrupted = pin!(interrupted);
    // Both futures outlive a turn of the loop, so neither loses its place in the node's queue.
    let (mut events, mut starting) = (pin!(unhandled(node)), pin!(Fuse::terminated()));
    let (mut requests, mut reading) = (pin!(input::requests()), true);
    let mut pending = Pending::default();

    while reading || pending.len() > 0 {
        let may_read = reading && starting.is_terminated() && pending.len() < MAX_PENDING;
        tokio::select! {
            biased;
            Some(reply) = pending.next() => output.borrow_mut().push(&reply)?,
            _ = &mut interrupted => break,
            started = &mut starting => pending.push(started),
            request = requests.next(), if may_read => match request {
                Some(request) => starting.set(start(node, request).fuse()),
                None => reading = false,
            },
            event = events.next() => {
                let Some((event, cursor)) = event else { break };
                if let Event::FileOffered(offer) = &event {
                    offers.answer(node, offer).await;
                }
                // Replies go first, so that `queued` is always printed before `delivered`.
                while let Some(Some(reply)) = unconstrained(pending.next()).now_or_never() {
                    output.borrow_mut().push(&reply)?;
                }
                print_event(&mut output.borrow_mut(), &event, cursor)?;
            }
        }
    }
    if !starting.is_terminated() {
        pending.push(starting.await);
    }
    output.borrow_mut().flush()?;
    // The node finishes the calls that it has been given, and fails the rest.
    node.stop().await;
    while let Some(reply) = pending.next().await {
        output.borrow_mut().push(&reply)?;
    }
    Ok(())
}

/// The events that no earlier run has printed, each with the cursor after it.
fn unhandled(node: &Node) -> impl Stream<Item = (Event, Cursor)> {
    stream::unfold(
        node.events_after(node.handled_cursor()),
        async |mut events| Some(((events.next().await?, events.cursor()), events)),
    )
}

fn print_event(output: &mut Output, event: &Event, cursor: Cursor) -> io::Result<()> {
    report::event(event)
        .iter()
        .try_for_each(|line| output.push(line))?;
    output.reach(cursor);
    match event {
        // A script acts on these, so a crash must repeat no more than one.
        Event::Message(_) | Event::Broadcast(_) | Event::FileReceived(_) => output.flush(),
        _ => Ok(()),
    }
}

async fn start(node: &Node, request: Request) -> Started {
    let ordered = request.is_ordered();
    let Request { reference, command } = request;
    let started = async { Ok::<_, Problem>(command?.start(node.clone()).await?) }.await;
    let finished = async { started?.await };
    let fields = finished.map(|result| result.unwrap_or_else(|problem| problem.to_json()));
    let reply = fields.map(|fields| Reply { fields, reference }).boxed();
    Started { ordered, reply }
}
