//! The first frame on a connection, which tells a neighbour the sender's session and tokens.

use bytes::Bytes;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::beacon::Token;
use crate::{Id, wire};

const HELLO: u32 = 0;

type Seed = [u8; 16];

/// What one run of a link tells its neighbours about itself.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Hello {
    /// Changes when the sender's link restarts, which shows that its older connections are dead.
    pub session: [u8; 8],
    /// The seeds of the previous token, the current one and the next.
    seeds: [Seed; 3],
}

impl Hello {
    /// A new session, with new tokens.
    pub fn random(rng: &mut impl RngExt) -> Self {
        Self {
            session: rng.random(),
            seeds: rng.random(),
        }
    }

    /// The sender's current token.
    pub fn token(&self, owner: Id) -> Token {
        token(owner, self.seeds[1])
    }

    /// The sender's previous, current and next token.
    pub fn tokens(&self, owner: Id) -> [Token; 3] {
        self.seeds.map(|seed| token(owner, seed))
    }

    /// Makes the next token the current one.
    pub fn rotate(&mut self, rng: &mut impl RngExt) {
        self.seeds = [self.seeds[1], self.seeds[2], rng.random()];
    }

    /// The frame to send.
    pub fn encode(&self) -> Bytes {
        wire::encode(&(HELLO, self)).into()
    }

    /// Returns `None` for any other kind of frame.
    pub fn decode(frame: &[u8]) -> Option<Self> {
        let (kind, hello): (u32, Self) = wire::decode(frame).ok()?;
        (kind == HELLO).then_some(hello)
    }
}

/// The owner's id is hashed in so that a neighbour cannot claim a token that it overheard. The real
/// owner would otherwise pass for a node that is connected already.
fn token(owner: Id, seed: Seed) -> Token {
    let hash = Sha256::digest([b"hopweave token", &owner.as_bytes()[..], &seed].concat());
    Token(std::array::from_fn(|at| hash[at]))
}

#[cfg(test)]
mod tests {
    use rand::{SeedableRng, rngs::StdRng};

    use super::*;

    const OWNER: Id = Id::from_bytes([1; 32]);

    #[test]
    fn a_neighbour_knows_the_next_token_but_not_the_one_after() {
        let rng = &mut StdRng::seed_from_u64(1);
        let mut hello = Hello::random(rng);
        let known = Hello::decode(&hello.encode()).unwrap().tokens(OWNER);
        hello.rotate(rng);
        assert_eq!(hello.token(OWNER), known[2]);
        hello.rotate(rng);
        assert!(!known.contains(&hello.token(OWNER)));
    }

    #[test]
    fn a_token_cannot_be_claimed_for_another_id() {
        let hello = Hello::random(&mut StdRng::seed_from_u64(1));
        let claimed = hello.tokens(Id::from_bytes([2; 32]));
        assert!(!claimed.contains(&hello.token(OWNER)));
    }
}
