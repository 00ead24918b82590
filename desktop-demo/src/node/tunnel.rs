//! `expose` and `forward`, which carry TCP connections over streams.

use std::{collections::BTreeSet, io, net::SocketAddr, sync::Arc, time::Duration};

use hopweave::{Error, Id, Incoming, Node, Stream, StreamError};
use serde::Deserialize;
use serde_json::{Value, json};
use socket2::SockRef;
use tokio::{
    io::copy_bidirectional_with_sizes,
    net::{TcpListener, TcpStream, lookup_host},
    time::sleep,
};

use super::output;
use crate::problem::Problem;

/// For each direction of each connection.
const BUFFER: usize = 64 * 1024;

/// The pause after a failure to accept, such as for want of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Joins streams to a mesh port, from the ids that are allowed, to a TCP address.
#[derive(Deserialize)]
pub struct Expose {
    port: u16,
    target: String,
    allow: Vec<String>,
}

/// Makes a stream of each TCP connection to an address.
#[derive(Deserialize)]
pub struct Forward {
    listen: String,
    to: String,
    port: u16,
}

impl Expose {
    pub async fn start(self, node: Node) -> Result<Value, Problem> {
        let allowed = self.allow.iter().map(|id| parse_id(id));
        let allowed = allowed.collect::<Result<BTreeSet<_>, _>>()?;
        let target: Arc<[_]> = resolve(&self.target).await?.into();
        let mut listener = node.listen(self.port).map_err(problem)?;
        tokio::spawn(async move {
            while let Some(call) = listener.accept().await {
                if allowed.contains(&call.peer()) {
                    tokio::spawn(answer(call, self.port, target.clone()));
                }
            }
        });
        Ok(json!({"event": "ok"}))
    }
}

async fn answer(call: Incoming, port: u16, target: Arc<[SocketAddr]>) {
    match TcpStream::connect(&*target).await {
        Ok(socket) => drop(join(socket, async { Some(call.accept()) }).await),
        Err(error) => complain(call.peer(), port, Problem::new("target_failed", error)),
    }
}

impl Forward {
    pub async fn start(self, node: Node) -> Result<Value, Problem> {
        let (to, port) = (parse_id(&self.to)?, self.port);
        if port == 0 {
            return Err(problem(StreamError::ReservedPort));
        }
        let addresses = resolve(&self.listen).await?;
        let failed = |error| Problem::new("listen_failed", error).about(&self.listen);
        let listener = TcpListener::bind(&*addresses).await.map_err(failed)?;
        let mut reply = json!({"event": "ok"});
        if addresses.iter().any(|address| address.port() == 0) {
            reply["listen"] = json!(listener.local_addr().map_err(failed)?);
        }
        tokio::spawn(async move {
            loop {
                match listener.accept().await {
                    Ok((socket, _)) => {
                        drop(tokio::spawn(join(socket, dial(node.clone(), to, port))))
                    }
                    Err(_) => sleep(ACCEPT_PAUSE).await,
                }
            }
        });
        Ok(reply)
    }
}

async fn dial(node: Node, to: Id, port: u16) -> Option<Stream> {
    let stream = node.connect(to, port).await;
    stream
        .map_err(|error| complain(to, port, problem(error)))
        .ok()
}

/// Copies both ways until both have ended. Any other end resets the TCP connection, even the death
/// of this process, so that a program never takes part of the data for all of it.
async fn join(
    mut socket: TcpStream,
    stream: impl Future<Output = Option<Stream>>,
) -> io::Result<()> {
    SockRef::from(&socket).set_linger(Some(Duration::ZERO))?;
    socket.set_nodelay(true)?;
    let mut stream = stream.await.ok_or(io::ErrorKind::ConnectionRefused)?;
    copy_bidirectional_with_sizes(&mut socket, &mut stream, BUFFER, BUFFER).await?;
    SockRef::from(&socket).set_linger(None)
}

/// Says why a connection could not be carried, which TCP has no way to.
fn complain(peer: Id, port: u16, problem: Problem) {
    let mut event = problem.to_json();
    event["event"] = "stream_failed".into();
    (event["peer"], event["port"]) = (json!(peer), port.into());
    output::print_aside(event);
}

async fn resolve(address: &str) -> Result<Vec<SocketAddr>, Problem> {
    let invalid = |error| Problem::new("invalid_address", error).about(address);
    Ok(lookup_host(address).await.map_err(invalid)?.collect())
}

fn parse_id(text: &str) -> Result<Id, Error> {
    Ok(text.parse()?)
}

fn problem(error: StreamError) -> Problem {
    Problem::new(error.kind(), error)
}
