//! The signed statement of where a user who is not in the snake can be found.

use serde::{Deserialize, Serialize};

use crate::{
    Id,
    sign::{Keypair, Signable, Signature, Verifier},
};

/// The most nodes that a record names.
pub(crate) const MAX_HOSTS: usize = 3;

/// Says which of a user's records is the newer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Serial {
    /// The publishing node's epoch.
    pub epoch: u64,
    /// Counts what it has published.
    pub count: u64,
}

/// Names snake members that have a user in their connection tables.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LocationRecord {
    /// The user.
    pub user: Id,
    /// Its age.
    pub serial: Serial,
    /// The user's own node if that relays, or else the relays next to it.
    pub hosts: Vec<Id>,
    /// The user's signature over the serial and the hosts.
    pub signature: Signature,
}

#[derive(Serialize)]
struct FoundAt<'a>(Serial, &'a [Id]);

impl Signable for FoundAt<'_> {
    const DOMAIN: &'static str = "location";
}

impl LocationRecord {
    /// Signs a record.
    pub fn new(user: &Keypair, serial: Serial, hosts: Vec<Id>) -> Self {
        Self {
            user: user.id(),
            serial,
            signature: user.sign(&FoundAt(serial, &hosts)),
            hosts,
        }
    }

    pub(crate) fn is_valid(&self, verifier: &dyn Verifier) -> bool {
        let statement = FoundAt(self.serial, &self.hosts);
        (1..=MAX_HOSTS).contains(&self.hosts.len())
            && verifier.verify(self.user, &statement, &self.signature)
    }
}

/// A record on its way to be kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deposit {
    /// The record.
    pub record: LocationRecord,
    /// The keeper, if this is its spare copy for the node above it.
    pub copied_by: Option<Id>,
}

impl Deposit {
    /// A record for its keeper.
    pub fn new(record: LocationRecord) -> Self {
        let copied_by = None;
        Self { record, copied_by }
    }
}
