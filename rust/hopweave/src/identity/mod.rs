//! Identities, their invites, and moving one between devices.

mod export;
mod invite;

use hopweave_proto::{
    Id,
    mail::{Account, Name},
    sign::Keypair,
};
use zeroize::Zeroizing;

pub use self::invite::Invite;

/// A user's secret key and display name, apart from any node.
///
/// Give it to a node's builder to make it the default user of a new data folder, or add it to a
/// running node. Use one identity on one device at a time: messages go to only one of them.
#[derive(Clone, Debug)]
pub struct Identity {
    keypair: Keypair,
    name: Name,
}

impl Identity {
    /// A new, random identity.
    pub fn generate() -> Self {
        Self {
            keypair: Keypair::from_seed(&Zeroizing::new(rand::random())),
            name: Name::default(),
        }
    }

    /// Its id.
    pub fn id(&self) -> Id {
        self.keypair.id()
    }

    pub(crate) fn of(Account { keypair, name, .. }: Account) -> Self {
        Self { keypair, name }
    }

    pub(crate) fn into_account(self) -> Account {
        Account::new(self.keypair, self.name)
    }
}
