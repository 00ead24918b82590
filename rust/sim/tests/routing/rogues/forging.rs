//! Node 1 is the short way from node 0 to node 2, and there is a longer one.

use std::{cell::Cell, rc::Rc};

use bytes::Bytes;
use hopweave_proto::{
    Id, Port,
    mail::{Content, MessageId, Prekey, Ratchet, Secret, SessionId},
    sign::{Signable, Signature},
    wire,
};
use hopweave_sim::{Behaviour, Rogue, TaggedRatchet};
use rand::{SeedableRng, rngs::StdRng};
use serde::Serialize;

use super::*;

type Token = [u8; 16];
type Sealed = (SessionId, Option<(Prekey, Signature)>, Bytes);

#[derive(Serialize)]
struct Offering(Id, Token, Prekey);

impl Signable for Offering {
    const DOMAIN: &'static str = "mail offer";
}

#[derive(Serialize)]
struct Initiating(Id, SessionId, Prekey);

impl Signable for Initiating {
    const DOMAIN: &'static str = "mail session";
}

/// A relay that may put a forgery in the place of each packet of mail.
struct Forger<F> {
    forge: F,
    count: Rc<Cell<usize>>,
}

impl<F: FnMut(&Rogue, &Packet) -> Option<Packet>> Behaviour for Forger<F> {
    fn inbound(&mut self, rogue: &mut Rogue, _: Port, frame: Frame) -> Option<Frame> {
        let forgery = mail_in(&frame).and_then(|packet| (self.forge)(rogue, packet));
        (self.count).update(|count| count + usize::from(forgery.is_some()));
        Some(forgery.map_or(frame, Frame::Packet))
    }
}

fn assert_nobody_is_deceived(forge: impl FnMut(&Rogue, &Packet) -> Option<Packet> + 'static) {
    let mut world = mesh(1, &[(0, 1), (1, 2), (0, 3), (3, 4), (4, 2)]);
    let count = Rc::new(Cell::new(0));
    let forger = Forger {
        forge,
        count: count.clone(),
    };
    world.corrupt(1, forger);
    world.write_to(0, 2, "pay 100");
    world.run_for(secs(30));
    assert!(count.get() > 0);
    assert_all_delivered(&world);
}

fn reply(to: &Packet, body: &impl Serialize) -> Packet {
    Packet::new(to.to, to.from, Protocol::MAIL, wire::encode(body))
}

/// One of the frames inside a sealed packet.
fn inner(kind: u32, body: &impl Serialize) -> Vec<u8> {
    wire::encode(&(kind, wire::encode(body)))
}

fn seal(state: &Secret, plaintext: &[u8]) -> Option<Vec<u8>> {
    TaggedRatchet.resume(state)?.encrypt(plaintext)
}

#[test]
fn a_message_that_a_relay_has_altered_is_not_stored() {
    assert_nobody_is_deceived(|_, packet| {
        let mut payload = packet.payload.to_vec();
        let at = payload.windows(7).position(|it| it == b"pay 100")?;
        payload[at + 4] = b'9';
        Some(Packet::new(packet.from, packet.to, Protocol::MAIL, payload))
    });
}

#[test]
fn a_relay_cannot_write_in_anothers_name_with_a_prekey_that_was_offered_to_them() {
    assert_nobody_is_deceived(|rogue, offer| {
        let (OFFER, _, prekey) = wire::decode::<(u32, Token, Prekey)>(&offer.payload).ok()? else {
            return None;
        };
        let (session, state) = TaggedRatchet.initiate(&prekey, &mut StdRng::seed_from_u64(0))?;
        let letter = (
            MessageId::from_bytes([7; 16]),
            [0u64; 4],
            Content::default(),
        );
        let plaintext = [inner(1, &(offer.to, offer.from)), inner(2, &letter)].concat();
        let signature = rogue.key.sign(&Initiating(offer.from, session, prekey));
        let opening = Some((prekey, signature));
        let sealed = (SEALED, session, opening, seal(&state, &plaintext)?);
        Some(reply(offer, &sealed))
    });
}

#[test]
fn a_relay_that_answers_for_the_recipient_cannot_forge_a_receipt() {
    let (prekey, secret) = TaggedRatchet.prekey(&mut StdRng::seed_from_u64(0)).unwrap();
    assert_nobody_is_deceived(
        move |rogue, packet| match wire::split(&packet.payload).ok()? {
            (PROBE, body) => {
                let token = wire::decode(body).ok()?;
                let signature = rogue.key.sign(&Offering(packet.from, token, prekey));
                Some(reply(packet, &(OFFER, token, prekey, signature)))
            }
            (SEALED, body) => {
                let (session, _, ciphertext) = wire::decode::<Sealed>(body).ok()?;
                let (state, plaintext) = TaggedRatchet.accept(&secret, session, &ciphertext)?;
                let [_parties, (_, letter)] = wire::decode::<[(u32, &[u8]); 2]>(&plaintext).ok()?;
                let receipt = inner(3, &(0u64, vec![wire::decode::<MessageId>(letter).ok()?]));
                let sealed = (SEALED, session, None::<()>, seal(&state, &receipt)?);
                Some(reply(packet, &sealed))
            }
            _ => None,
        },
    );
}
