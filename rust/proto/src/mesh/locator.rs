//! Learning a far user's coordinates, so that later packets can take the tree's shorter path.

use std::{collections::BTreeMap, time::Duration};

use serde::Serialize;

use super::{
    context::Context,
    packet::{Packet, Protocol},
    tree::{Coordinates, Tree},
};
use crate::{
    Id, Time,
    limits::COORDINATES,
    sign::{Signable, Signature},
    wire,
};

const ANSWER_GAP: Duration = Duration::from_secs(2);

/// A root's key, and a position in its tree.
type Locator = (Id, Coordinates);

#[derive(Serialize)]
struct StandsAt<'a>(&'a Locator);

impl Signable for StandsAt<'_> {
    const DOMAIN: &'static str = "locator";
}

#[derive(Default)]
pub(crate) struct Locators {
    /// The users that we write to, when we last did, and where they said they are.
    known: BTreeMap<Id, (Time, Option<Locator>)>,
    answered: BTreeMap<(Id, Id), Time>,
}

impl Locators {
    /// Where `user` is in our tree. A locator is accepted only from a user who has been looked up.
    pub fn look_up(&mut self, cx: &Context, tree: &Tree, user: Id) -> Option<Coordinates> {
        let new = !self.known.contains_key(&user);
        if new && !cx.refusals.allow(COORDINATES, self.known.len() + 1) {
            let (&idlest, _) = self.known.iter().min_by_key(|(_, (used, _))| *used)?;
            self.known.remove(&idlest);
        }
        let (used, locator) = self.known.entry(user).or_default();
        *used = cx.now;
        let (root, coordinates) = locator.as_ref()?;
        (tree.root()?.key == *root).then(|| coordinates.clone())
    }

    pub fn forget(&mut self, user: Id) {
        self.known.remove(&user);
    }

    /// The locator to send back for a packet that asked, unless its sender has just had one.
    pub fn answer(&mut self, cx: &Context, tree: &Tree, asked: &Packet) -> Option<Packet> {
        self.answered.retain(|_, &mut at| cx.now - at < ANSWER_GAP);
        let pair = (asked.to, asked.from);
        let told = self.answered.contains_key(&pair);
        if told || !cx.refusals.allow(COORDINATES, self.answered.len() + 1) {
            return None;
        }
        self.answered.insert(pair, cx.now);
        let locator = (tree.root()?.key, tree.position()?.coordinates.clone());
        let signature = cx.users.get(&asked.to)?.sign(&StandsAt(&locator));
        let payload = wire::encode(&(locator, signature));
        Some(Packet::new(
            asked.to,
            asked.from,
            Protocol::LOCATOR,
            payload,
        ))
    }

    pub fn handle_locator(&mut self, cx: &Context, packet: &Packet) {
        if let Some((_, known)) = self.known.get_mut(&packet.from)
            && let Ok((locator, signature)) = wire::decode::<(Locator, Signature)>(&packet.payload)
            && locator.1.is_possible()
            && let statement = StandsAt(&locator)
            && cx.verifier.verify(packet.from, &statement, &signature)
        {
            *known = Some(locator);
        }
    }
}
