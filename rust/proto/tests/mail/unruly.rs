//! A peer of node A that keeps to no rule, written from the format's documentation.

use bytes::Bytes;
use hopweave_proto::{
    Id,
    mail::{Content, Keys, Name, Output, Prekey, Ratchet, SessionId, memory::ModelRatchet},
    sign::{Keypair, Signable, Signature},
    wire,
};
use rand::{SeedableRng, rngs::StdRng};
use serde::Serialize;

use crate::world::*;

#[derive(Serialize)]
struct Probing(Id, [u8; 16]);

impl Signable for Probing {
    const DOMAIN: &'static str = "mail probe";
}

#[derive(Serialize)]
pub struct Initiating(pub Id, pub SessionId, pub Prekey);

impl Signable for Initiating {
    const DOMAIN: &'static str = "mail session";
}

pub fn stranger(number: u64) -> Keypair {
    let mut seed = [0xee; 32];
    seed[..8].copy_from_slice(&number.to_be_bytes());
    Keypair::from_seed(&seed)
}

/// Hands A a packet through a neighbour, and returns A's answers.
fn exchange(world: &mut World, via: usize, from: Id, packet: &impl Serialize) -> Vec<Bytes> {
    let (to, packet) = (world.id(A), wire::encode(packet));
    let outputs = world.act(A, |mail| {
        mail.handle_packet(Some(port(via)), from, to, &packet)
            .unwrap();
        mail.handle_timeout().unwrap();
        Vec::from_iter(std::iter::from_fn(|| mail.poll_output()))
    });
    let payload = |(Output::Packet { payload, .. } | Output::Flood { payload, .. })| payload;
    outputs.into_iter().map(payload).collect()
}

/// The prekey that A offers, if it answers.
pub fn probe(world: &mut World, via: usize, key: &Keypair) -> Option<Prekey> {
    let signature = key.sign(&Probing(world.id(A), [0; 16]));
    let offer = exchange(world, via, key.id(), &(PROBE, [0u8; 16], signature)).pop()?;
    let (_, _, prekey): (u8, [u8; 16], _) = wire::decode(&offer).unwrap();
    Some(prekey)
}

pub struct Unruly {
    id: Id,
    session: SessionId,
    opening: (Prekey, Signature),
    keys: Box<dyn Keys>,
}

impl Unruly {
    pub fn meet(world: &mut World, key: &Keypair) -> Self {
        Self::with_prekey(key, probe(world, B, key).unwrap())
    }

    pub fn with_prekey(own: &Keypair, prekey: Prekey) -> Self {
        let rng = &mut StdRng::from_seed(*own.seed());
        let (session, state) = ModelRatchet.initiate(&prekey, rng).unwrap();
        Self {
            id: own.id(),
            session,
            opening: (prekey, own.sign(&Initiating(key(A).id(), session, prekey))),
            keys: ModelRatchet.resume(&state).unwrap(),
        }
    }

    /// Sends frames in one packet, and returns A's answers.
    pub fn write(&mut self, world: &mut World, frames: &[Vec<u8>]) -> Vec<Bytes> {
        let plaintext = [frame(1, &(self.id, world.id(A))), frames.concat()].concat();
        let ciphertext = self.keys.encrypt(&plaintext).unwrap();
        let packet = (SEALED, self.session, Some(self.opening), ciphertext);
        exchange(world, B, self.id, &packet)
    }
}

pub fn frame(kind: u32, body: &impl Serialize) -> Vec<u8> {
    wire::encode(&(kind, wire::encode(body)))
}

/// A letter whose sender has given up on none before it.
pub fn letter(epoch: u64, sequence: u64, content: &Content) -> Vec<u8> {
    let id = (epoch.to_be_bytes(), sequence.to_be_bytes());
    frame(2, &(id, epoch, sequence, 0u64, 0u64, content))
}

pub fn name(revision: u64, text: &str, signer: &Keypair) -> Vec<u8> {
    let text = text.into();
    let name = Name { revision, text };
    frame(4, &(&name, signer.sign(&name)))
}
