//! Writes, reads and resumes the data folders of the `compat` suite.
//!
//! The suite builds this program against today's library and against each release, so it uses only
//! the API of the oldest. It works on a *home*: a folder that holds a node's `data` folder, its
//! storage `key` if it has one, and the files that it has `sent` and `received`.

// It is part of a test, which it fails by panicking.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod contents;
mod home;
#[cfg(unix)]
mod radio;
mod scene;

use std::{
    env, io,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::Path,
};

use hopweave::{Builder, Error, FileState, Node};
use serde_json::json;
use tracing_subscriber::filter::LevelFilter;

use crate::{contents::contents, home::Home};

const USAGE: &str = "usage:
    write FOLDER plain|sealed
    read HOME
    resume HOME listen|dial ADDRESS|radio OTHER_HOME";
const ANY_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

fn main() {
    let arguments = Vec::from_iter(env::args().skip(1));
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["write", folder, "plain"] => scene::write(Path::new(folder), None),
        ["write", folder, "sealed"] => scene::write(Path::new(folder), Some([7; 32])),
        ["read", home] => read(&Home::at(home)),
        ["resume", home, "listen"] => resume(&Home::at(home), |node, _| node.listen(ANY_PORT)),
        ["resume", home, "dial", address] => {
            let address: SocketAddr = address.parse().unwrap();
            resume(&Home::at(home), |node, _| node.peer(address));
        }
        #[cfg(unix)]
        ["resume", home, "radio", other] => resume(&Home::at(home), |node, home| {
            (node.ble(true)).radio(radio::SocketRadio::new(home, Home::at(other)))
        }),
        _ => panic!("{USAGE}"),
    }
}

/// Starts a node with no links, prints its contents and stops it.
#[tokio::main(flavor = "current_thread")]
async fn read(home: &Home) {
    let node = home.offline().start().await.unwrap();
    println!("{}", contents(&node, home).await);
    node.stop().await;
}

/// Runs a node with one link, and prints the address that it listens on. For each line of input,
/// it accepts the files that are on offer and prints its contents. It logs on stderr.
#[tokio::main]
async fn resume(home: &Home, add_link: impl FnOnce(Builder, &Home) -> Builder) {
    let log = tracing_subscriber::fmt().with_max_level(LevelFilter::DEBUG);
    log.with_writer(io::stderr).with_ansi(false).init();

    // The addresses that the folder remembers are not this test's to dial.
    let node = home.offline().start().await.unwrap();
    for remembered in node.peers().await.unwrap() {
        node.remove_peer(&remembered).await.unwrap();
    }
    node.stop().await;

    let node = add_link(home.builder(), home).start().await.unwrap();
    println!("{}", json!(node.listen_address()));
    for _ in io::stdin().lines() {
        accept_offers(&node, home).await;
        println!("{}", contents(&node, home).await);
    }
    node.stop().await;
}

async fn accept_offers(node: &Node, home: &Home) {
    let user = node.user();
    for offer in user.transfers().await.unwrap() {
        if offer.from != user.id() && offer.file.unwrap().state == FileState::Offered {
            let folder = home.path("received");
            match user.accept_file(offer.from, offer.id, folder).await {
                // Its sender's cancellation may arrive first.
                Ok(()) | Err(Error::FileEnded) => {}
                Err(error) => panic!("{error}"),
            }
        }
    }
}
