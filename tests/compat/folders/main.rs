//! Writes, reads and resumes the data folders of the `compat` suite.
//!
//! The suite builds this program against today's library and against each release, so it uses only
//! the API of the oldest. It works on a *home*: a folder that holds a node's `data` folder, its
//! storage `key` if it has one, and the files that it has `sent` and `received`.

// It is part of a test, which it fails by panicking.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod contents;
mod home;
mod scene;

use std::{
    env, io,
    net::{Ipv4Addr, SocketAddr},
    path::Path,
};

use hopweave::{Error, FileState, Node};
use serde_json::json;
use tracing_subscriber::filter::LevelFilter;

use crate::{contents::contents, home::Home};

const USAGE: &str = "usage: write FOLDER plain|sealed, read HOME, or resume HOME [ADDRESS]";

fn main() {
    let arguments = Vec::from_iter(env::args().skip(1));
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["write", folder, "plain"] => scene::write(Path::new(folder), None),
        ["write", folder, "sealed"] => scene::write(Path::new(folder), Some([7; 32])),
        ["read", home] => read(&Home::at(home)),
        ["resume", home] => resume(&Home::at(home), None),
        ["resume", home, peer] => resume(&Home::at(home), Some(peer.parse().unwrap())),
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

/// Runs a node on loopback that dials `peer`, and prints its address. Then, for each line of input,
/// it accepts the files that are on offer and prints its contents. It logs on stderr.
#[tokio::main]
async fn resume(home: &Home, peer: Option<SocketAddr>) {
    let log = tracing_subscriber::fmt().with_max_level(LevelFilter::DEBUG);
    log.with_writer(io::stderr).without_time().init();

    // The addresses that the folder remembers are not this test's to dial.
    let node = home.offline().start().await.unwrap();
    for remembered in node.peers().await.unwrap() {
        node.remove_peer(&remembered).await.unwrap();
    }
    node.stop().await;

    let builder = home.builder().listen((Ipv4Addr::LOCALHOST, 0).into());
    let node = builder.start().await.unwrap();
    if let Some(peer) = peer {
        node.add_peer(peer).await.unwrap();
    }
    println!("{}", json!(node.listen_address().unwrap()));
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
