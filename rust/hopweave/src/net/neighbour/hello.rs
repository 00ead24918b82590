//! The note that neighbours open with, and the tokens that it tells of.

use bytes::Bytes;
use hopweave_proto::{Id, wire};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const HELLO: u32 = 0;

type Seed = [u8; 16];

/// What a node shows in the open in place of its id. Without the seed, it is a random number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::net) struct Token(pub [u8; 8]);

impl Token {
    /// Hashing the id in keeps a neighbour from claiming a token that it overheard, which would
    /// make us take the real owner for someone we are already connected to.
    fn new(owner: Id, seed: &Seed) -> Self {
        let hash = Sha256::digest([b"hopweave token", &owner.as_bytes()[..], seed].concat());
        Self(std::array::from_fn(|at| hash[at]))
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(in crate::net) struct Hello {
    /// Changes when the sender's link restarts, which tells that older connections are dead.
    pub session: [u8; 8],
    /// Of the previous token, the current one and the next.
    seeds: [Seed; 3],
}

impl Hello {
    pub fn random() -> Self {
        Self {
            session: rand::random(),
            seeds: rand::random(),
        }
    }

    pub fn token(&self, owner: Id) -> Token {
        Token::new(owner, &self.seeds[1])
    }

    pub fn tokens(&self, owner: Id) -> [Token; 3] {
        self.seeds.map(|seed| Token::new(owner, &seed))
    }

    pub fn rotate(&mut self) {
        self.seeds = [self.seeds[1], self.seeds[2], rand::random()];
    }

    pub fn encode(&self) -> Bytes {
        wire::encode(&(HELLO, self)).into()
    }

    /// Returns `None` for any other kind of note.
    pub fn decode(note: &[u8]) -> Option<Self> {
        let (kind, hello): (u32, Self) = wire::decode(note).ok()?;
        (kind == HELLO).then_some(hello)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OWNER: Id = Id::from_bytes([1; 32]);

    #[test]
    fn a_neighbour_knows_the_next_token_but_not_the_one_after() {
        let mut hello = Hello::random();
        let known = Hello::decode(&hello.encode()).unwrap().tokens(OWNER);
        hello.rotate();
        assert_eq!(hello.token(OWNER), known[2]);
        hello.rotate();
        assert!(!known.contains(&hello.token(OWNER)));
    }

    #[test]
    fn a_token_cannot_be_claimed_for_another_id() {
        let hello = Hello::random();
        let claimed = hello.tokens(Id::from_bytes([2; 32]));
        assert!(!claimed.contains(&hello.token(OWNER)));
    }
}
