//! What people paste, type and load: ids, invites, addresses, exports and topologies.

use std::{fmt::Debug, str::FromStr};

use bech32::{Bech32m, Hrp};
use hopweave::{Id, Identity, Invite, link::PeerAddress};
use hopweave_proto::wire;
use hopweave_sim::Topology;

use super::paused;

pub fn run(input: &[u8]) {
    let Some((&kind, bytes)) = input.split_first() else {
        return;
    };
    let text = String::from_utf8_lossy(bytes);
    // No search would find a checksum.
    let checked = |prefix| bech32::encode::<Bech32m>(Hrp::parse_unchecked(prefix), bytes);
    match kind % 7 {
        0 => read::<Id>(&text),
        1 => read::<Invite>(&text),
        2 => read::<PeerAddress>(&text),
        3 => read::<Id>(&checked("hw").unwrap_or_default()),
        4 => read::<Invite>(&checked("hwi").unwrap_or_default()),
        5 => import(bytes),
        _ => drop(Topology::parse(bytes)),
    }
}

/// Whatever is accepted must print as something that reads back the same.
fn read<T: FromStr<Err: Debug> + ToString>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        let printed = value.to_string();
        assert_eq!(printed.parse::<T>().unwrap().to_string(), printed);
    }
}

fn import(rest: &[u8]) {
    // An export may ask for this much memory, and the time that goes with it.
    if let Ok((_, 256..=262_144)) = wire::decode::<(u32, u32)>(rest) {
        return;
    }
    let export = [b"hopweave identity\n", rest].concat();
    assert!(paused(Identity::import(&export, "passphrase")).is_err());
}
